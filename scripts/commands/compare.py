"""The `compare` command."""

import typer

import cournet
from cournet.scripts import common as arg


def compare(
    case: arg.CaseArg,
    engine: arg.EngineOpt = "auto",
    weights: arg.WeightOpt = None,
    gains: arg.GainsOpt = None,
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
    """Set every model of firm behaviour beside full rationality."""
    arg.run(cournet.compare, locals())


def register(app: typer.Typer) -> None:
    app.command()(compare)
