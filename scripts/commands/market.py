"""The commands that list, clear and solve one case."""

import json
from pathlib import Path
from typing import Annotated

import typer

import cournet
from cournet.cases.files import read_text, write_text
from cournet.scripts import common as arg
from cournet.scripts import completion
from cournet.scripts.terminal import show_tables

AtOpt = typer.Option("--at", metavar="PROFILE", help="The strategic units' outputs: a result, or a table.")


def cases(
    name: Annotated[
        str | None, typer.Argument(help="Print this case, to start your own from.", autocompletion=completion.cases)
    ] = None,
    as_json: arg.JsonOpt = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save it rather than print it.")] = None,
) -> None:
    """List the shipped cases, or print one."""
    from cournet.cases.catalogue import catalogue
    from cournet.cases.load import shipped_path
    from cournet.solvers.results.table import Table

    if name is not None:
        path = shipped_path(name)
        text = json.dumps(cournet.load_case(path).to_dict(), indent=2) + "\n" if as_json else read_text(path)
    elif as_json or out:
        text = json.dumps(catalogue(), indent=2) + "\n"
    else:
        rows = [[entry["name"], entry["description"]] for entry in catalogue()]
        show_tables([Table("Shipped cases", ["Name", "Description"], rows)])
        return
    if out is None:
        print(text, end="")
    else:
        write_text(out, text)


def dispatch(
    case: arg.CaseArg,
    output: Annotated[Path | None, AtOpt] = None,
    changes: arg.SetOpt = None,
    periods: arg.PeriodsOpt = None,
    jobs: arg.JobsOpt = None,
    scheduler: arg.SchedulerOpt = None,
    tolerance: arg.ToleranceOpt = None,
    time_limit: arg.TimeLimitOpt = None,
    solver: arg.SolverOpt = None,
    seed: arg.SeedOpt = 0,
    as_json: arg.JsonOpt = False,
    out: arg.OutOpt = None,
    full: arg.FullOpt = False,
) -> None:
    """Clear the market. Without --at, every unit offers at cost."""
    arg.run(cournet.dispatch, locals(), output=output and cournet.load_profile(output))


def best_response(
    case: arg.CaseArg,
    firm: Annotated[str, typer.Option(help="The firm that responds.")],
    output: Annotated[Path, AtOpt],
    engine: arg.EngineOpt = "auto",
    extend: arg.ExtendOpt = None,
    changes: arg.SetOpt = None,
    periods: arg.PeriodsOpt = None,
    gap: arg.GapOpt = None,
    jobs: arg.JobsOpt = None,
    tolerance: arg.ToleranceOpt = None,
    time_limit: arg.TimeLimitOpt = None,
    solver: arg.SolverOpt = None,
    seed: arg.SeedOpt = 0,
    as_json: arg.JsonOpt = False,
    out: arg.OutOpt = None,
    full: arg.FullOpt = False,
) -> None:
    """Find a firm's globally best outputs, given its rivals'."""
    arg.run(cournet.best_response, locals(), output=cournet.load_profile(output))


def verify(
    case: arg.CaseArg,
    output: Annotated[Path, typer.Argument(metavar="PROFILE", help="Outputs to check, pure or mixed.")],
    engine: arg.EngineOpt = "auto",
    extend: arg.ExtendOpt = None,
    changes: arg.SetOpt = None,
    periods: arg.PeriodsOpt = None,
    scheduler: arg.SchedulerOpt = None,
    gap: arg.GapOpt = None,
    jobs: arg.JobsOpt = None,
    tolerance: arg.ToleranceOpt = None,
    time_limit: arg.TimeLimitOpt = None,
    solver: arg.SolverOpt = None,
    seed: arg.SeedOpt = 0,
    as_json: arg.JsonOpt = False,
    out: arg.OutOpt = None,
    full: arg.FullOpt = False,
) -> None:
    """Prove or refute that a profile is an equilibrium."""
    arg.run(cournet.verify, locals(), output=cournet.load_profile(output, mixed=True))


def solve(
    case: arg.CaseArg,
    method: arg.MethodOpt = "auto",
    engine: arg.EngineOpt = "auto",
    extend: arg.ExtendOpt = None,
    behaviour: arg.BehaviourOpt = "cournot",
    all: arg.AllOpt = False,
    mixed: arg.MixedOpt = False,
    start: arg.StartOpt = None,
    starts: arg.StartsOpt = None,
    rounds: arg.RoundsOpt = None,
    damping: arg.DampingOpt = None,
    weights: arg.WeightOpt = None,
    gains: arg.GainsOpt = None,
    select: arg.SelectOpt = None,
    changes: arg.SetOpt = None,
    periods: arg.PeriodsOpt = None,
    scheduler: arg.SchedulerOpt = None,
    gap: arg.GapOpt = None,
    jobs: arg.JobsOpt = None,
    tolerance: arg.ToleranceOpt = None,
    time_limit: arg.TimeLimitOpt = None,
    solver: arg.SolverOpt = None,
    seed: arg.SeedOpt = 0,
    as_json: arg.JsonOpt = False,
    out: arg.OutOpt = None,
    full: arg.FullOpt = False,
) -> None:
    """Find an equilibrium and certify it."""
    arg.run(cournet.solve, locals())


def register(app: typer.Typer) -> None:
    for command in (solve, verify, best_response, dispatch, cases):
        app.command()(command)
