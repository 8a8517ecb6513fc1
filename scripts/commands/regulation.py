"""The `merger` and `screen` commands."""

from typing import Annotated, Any

import typer

import cournet
from cournet.scripts import common as arg

Number = float | None


def _threshold(words: str, default: str) -> Any:
    return typer.Option(help=words, show_default=default, rich_help_panel="Thresholds")


RsiOpt = Annotated[Number, _threshold("A residual supply index below this fails.", "1")]
HhiOpt = Annotated[Number, _threshold("Above this HHI a market is highly concentrated.", "1800")]
TpsOpt = Annotated[Number, _threshold("A three-pivotal-supplier score at or below this fails.", "1")]
FactorOpt = Annotated[Number, _threshold("In that test, the least relief that a MW of supply must give.", "0.03")]
PriceOpt = Annotated[Number, _threshold("In that test, the most that relief may cost, as a multiple.", "1.5")]


def merger(
    case: arg.CaseArg,
    firms: Annotated[str, typer.Option(metavar="A,B", help="The firms that merge.")],
    divest: Annotated[str | None, typer.Option(metavar="UNIT,...", help="Units that the merged firm sells.")] = None,
    buyer: Annotated[str | None, typer.Option(metavar="FIRM", help="Who buys them.", show_default="a new firm")] = None,
    remedy: Annotated[bool, typer.Option("--remedy", help="Find the least sales that undo the rise in price.")] = False,
    allow: Annotated[Number, typer.Option(metavar="PERCENT", help="The rise that a remedy may leave.")] = None,
    stations: Annotated[bool, typer.Option("--stations", help="Sell a firm's units at one bus as one lot.")] = False,
    lots: Annotated[
        list[str] | None, typer.Option("--lot", metavar="UNIT,...", help="Units to sell as one lot; * is a wildcard.")
    ] = None,
    max_remedies: Annotated[int | None, typer.Option(help="Stop at this many remedies.", show_default="20")] = None,
    forward_bus: Annotated[str | None, typer.Option(metavar="BUS", help="Where a forward sale is settled.")] = None,
    select: arg.SelectOpt = "lowest",
    hhi_threshold: HhiOpt = None,
    hhi_change: Annotated[Number, _threshold("A merger that adds more than this to HHI may fail.", "100")] = None,
    share_threshold: Annotated[Number, _threshold("A merged firm above this per cent is large.", "30")] = None,
    rsi_threshold: RsiOpt = None,
    tps_threshold: TpsOpt = None,
    tps_factor: FactorOpt = None,
    tps_price: PriceOpt = None,
    engine: arg.EngineOpt = "auto",
    starts: arg.StartsOpt = None,
    changes: arg.SetOpt = None,
    periods: arg.PeriodsOpt = None,
    tolerance: arg.ToleranceOpt = None,
    gap: arg.GapOpt = None,
    time_limit: Annotated[
        Number, typer.Option(metavar="SECONDS", help="For the whole study.", show_default="with --remedy, 60 a period")
    ] = None,
    solver: arg.SolverOpt = None,
    seed: arg.SeedOpt = 0,
    jobs: arg.JobsOpt = None,
    scheduler: arg.SchedulerOpt = None,
    as_json: arg.JsonOpt = False,
    out: arg.OutOpt = None,
    full: arg.FullOpt = False,
) -> None:
    """Work out what a merger does to prices, and the least that undoes it."""
    arg.run(cournet.merger, locals())


def screen(
    case: arg.CaseArg,
    rsi_threshold: RsiOpt = None,
    hhi_threshold: HhiOpt = None,
    tps_threshold: TpsOpt = None,
    tps_factor: FactorOpt = None,
    tps_price: PriceOpt = None,
    gap_margin: Annotated[Number, _threshold("In the output gap, how far price must exceed cost.", "0")] = None,
    min_gain: Annotated[Number, _threshold("A gain an hour of no more than this counts as none.", "0")] = None,
    engine: arg.EngineOpt = "auto",
    changes: arg.SetOpt = None,
    periods: arg.PeriodsOpt = None,
    tolerance: arg.ToleranceOpt = None,
    gap: arg.GapOpt = None,
    time_limit: Annotated[Number, typer.Option(metavar="SECONDS", help="For the whole study.")] = None,
    solver: arg.SolverOpt = None,
    seed: arg.SeedOpt = 0,
    jobs: arg.JobsOpt = None,
    scheduler: arg.SchedulerOpt = None,
    as_json: arg.JsonOpt = False,
    out: arg.OutOpt = None,
    full: arg.FullOpt = False,
) -> None:
    """Screen each firm for market power, beside a proof of what it can gain."""
    arg.run(cournet.screen, locals(), resumes=time_limit is None)


def register(app: typer.Typer) -> None:
    for command in (merger, screen):
        app.command()(command)
