"""The command that solves a case at many points."""

import json
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import cournet
from cournet.models.errors import InputError
from cournet.scripts import common as arg
from cournet.scripts.options import SEARCH, SOLVING, CaseArg, taking

if TYPE_CHECKING:
    from cournet.studies.runs.progress import Tally

VaryOpt = Annotated[
    list[str] | None,
    typer.Option(metavar="PATH=VALUES", help="FROM:TO:COUNT or A,B,C: carbon_price=0:40:81, 'bus.*.demand*=0.9,1.1'."),
]
ScenariosOpt = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A table with one row a run, and a column for each PATH.")
]
TableOpt = Annotated[Path, typer.Option("--out", metavar="FILE", help="The table: .csv, .parquet or .xlsx.")]
JobsOpt = Annotated[int | None, typer.Option(help="Points to solve at once.", show_default="every core")]


@taking("scheduler", SEARCH, "changes periods gap", SOLVING, "as_json")
def sweep(
    case: CaseArg,
    out: TableOpt,
    vary: VaryOpt = None,
    scenarios: ScenariosOpt = None,
    jobs: JobsOpt = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Discard what --out holds, and start again.")] = False,
    retry: Annotated[bool, typer.Option("--retry", help="Solve again the points that failed or timed out.")] = False,
    extend: Annotated[Path | None, typer.Option(hidden=True)] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="For each point.")] = None,
    **shared: Any,
) -> None:
    """Solve a case over a grid of values or a table of scenarios. The same command resumes after a kill."""
    from cournet.solvers.options import Options
    from cournet.studies.runs.progress import watcher
    from cournet.studies.sweep.run import Settings, prepare, swept

    if extend is not None:
        raise InputError(
            "a sweep cannot take --extend: it resumes from saved rows, and could not tell that the code had changed. "
            "Run `cournet solve --extend` with --set for each point, or call cournet.solve(case, extend=...) in a loop"
        )
    started, options = time.monotonic(), Options.among(arg.keywords(locals(), "jobs")).changed()
    job, grid = prepare(
        cournet.load_case(case, shared["changes"] or ()), vary or (), scenarios, options, shared["periods"]
    )
    with watcher(True) as watch:
        settings = Settings(
            out=out, jobs=jobs, scheduler=shared["scheduler"], overwrite=overwrite, retry=retry, watch=watch
        )
        with swept(job, grid, settings) as (tally, _):
            seconds = time.monotonic() - started
    _print_summary(job.case.name, tally, out, seconds, shared["as_json"])
    if tally.interrupted:
        raise KeyboardInterrupt


def _print_summary(name: str, tally: "Tally", out: Path, seconds: float, as_json: bool) -> None:
    statuses = dict(sorted(tally.statuses.items(), key=lambda pair: (-pair[1], pair[0])))
    if as_json:
        summary = {"format": 1, "case": name, "status": "interrupted" if tally.interrupted else "complete"}
        counts = {"points": tally.points, "solved": tally.done - tally.kept, "kept": tally.kept, "statuses": statuses}
        print(json.dumps({**summary, "out": str(out), **counts, "notes": tally.notes, "seconds": seconds}, indent=2))
        return
    found = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
    print(f"{out} has {tally}{': ' if found else ''}{found}.", *tally.notes, sep="\n")
    if tally.first_error:
        print(f"The first error: {tally.first_error}")
    if tally.interrupted:
        print("Interrupted. The same command does the rest.", file=sys.stderr)
    else:
        kept = f" and kept {tally.kept:,} from an earlier run" if tally.kept else ""
        print(f"Solved {tally.done - tally.kept:,} in {seconds:.1f} s{kept}. `cournet report` draws them.")


def register(app: typer.Typer) -> None:
    app.command()(sweep)
