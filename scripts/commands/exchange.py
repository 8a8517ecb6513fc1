"""The commands that bring a network in and write a case out."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import cournet
from cournet.cases.files import check_folder
from cournet.models.errors import InputError
from cournet.scripts import common as arg
from cournet.scripts.options import CaseArg, JsonOpt, SetOpt
from cournet.scripts.terminal import ProgressLines

if TYPE_CHECKING:
    from cournet.cases.importers.draft import Report

CaseOutOpt = Annotated[
    str, typer.Option("--out", metavar="CASE", help="FILE.toml, FILE.xlsx, or a folder for CSV files.")
]


def import_network(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="MATPOWER .m or .mat, PSS/E .raw, pandapower or PowerModels .json, PyPSA .nc or folder.",
        ),
    ],
    out: CaseOutOpt,
    owners: Annotated[Path | None, typer.Option(metavar="TABLE", help="A table of `unit` and `firm`.")] = None,
    firms: Annotated[int | None, typer.Option(help="Deal the largest units to this many firms.")] = None,
    units_each: Annotated[int | None, typer.Option(help="The units that each firm gets.", show_default="1")] = None,
    share: Annotated[
        float | None, typer.Option(help="Deal units until the firms own this share of capacity, as in 0.8.")
    ] = None,
    elasticity: Annotated[
        float | None, typer.Option(help="Of demand, at the reference price.", show_default="0.2 in a market")
    ] = None,
    reference_price: Annotated[
        float | None, typer.Option(help="The price at which demand equals load.", show_default="the mean at cost")
    ] = None,
    costs: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="A table of `unit` and `cost`, in place of the file's costs.")
    ] = None,
    susceptance: Annotated[
        str, typer.Option(help="matpower: 1/(x tap), with phase shifts. series: x/(r^2 + x^2), without.")
    ] = "matpower",
    angle_limits: Annotated[
        bool, typer.Option("--angle-limits", help="Lower each capacity to the line's angle limit.")
    ] = False,
    snapshot: Annotated[
        str | None, typer.Option(help="PyPSA: a snapshot's label, or its place from 0.", show_default="the first")
    ] = None,
    all_snapshots: Annotated[
        bool, typer.Option("--all-snapshots", help="PyPSA: make every snapshot a period, and keep the storage.")
    ] = False,
    scenarios: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="PyPSA: also write a row for each snapshot, for `sweep`.")
    ] = None,
    changes: SetOpt = None,
    as_json: JsonOpt = False,
) -> None:
    """Turn a grid file into a case, and say what was read, assumed and left out."""
    options = arg.keywords(locals(), "file")
    arg.check_case_out(out)
    files = [os.path.realpath(path) for path in (file, owners, costs, scenarios, out) if path is not None]
    check_folder(scenarios)
    for target in (Path(out), scenarios):
        if target is not None and files.count(os.path.realpath(target)) > 1:
            raise InputError(f"{target}: this import already uses that file; write to another")
    reports: list[Report] = []
    with arg.stdout_to_stderr():
        case = cournet.import_case(file, report=reports.append, progress=ProgressLines(), **options)
    case = cournet.modify(case, changes or ())
    cournet.export_case(case, out)
    last = f"Wrote {out}. Next: cournet {'solve' if case.firms else 'dispatch'} {out}"
    if scenarios:
        last = f"Wrote {out} and {scenarios}. Next: cournet sweep {out} --scenarios {scenarios} --out RESULTS.csv"
    arg.show_account(reports[0], {"case": case.name, "status": "imported", "out": out}, last, as_json)


def export(case: CaseArg, out: CaseOutOpt, changes: SetOpt = None, as_json: JsonOpt = False) -> None:
    """Write any case as TOML, as a workbook or as a folder of CSV files."""
    loaded = cournet.load_case(case, changes or ())
    cournet.export_case(loaded, out)
    summary = {"format": 1, "case": loaded.name, "status": "exported", "out": out}
    print(json.dumps(summary, indent=2) if as_json else f"Wrote {out}.")


def register(app: typer.Typer) -> None:
    app.command("import")(import_network)
    app.command()(export)
