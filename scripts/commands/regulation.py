"""The `merger` and `screen` commands."""

from typing import Annotated, Any

import typer

import cournet
from cournet.scripts import common as arg
from cournet.scripts.options import RESULT, CaseArg, taking

Number = float | None


def _threshold(words: str, default: str) -> Any:
    return typer.Option(help=words, show_default=default, rich_help_panel="Thresholds")


RsiOpt = Annotated[Number, _threshold("A residual supply index below this fails.", "1")]
HhiOpt = Annotated[Number, _threshold("Above this HHI a market is highly concentrated.", "1800")]
TpsOpt = Annotated[Number, _threshold("A three-pivotal-supplier score at or below this fails.", "1")]
FactorOpt = Annotated[Number, _threshold("In that test, the least relief that a MW of supply must give.", "0.03")]
PriceOpt = Annotated[Number, _threshold("In that test, the most that relief may cost, as a multiple.", "1.5")]


@taking("select engine starts changes periods tolerance gap solver seed jobs scheduler", RESULT, select="lowest")
def merger(
    case: CaseArg,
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
    hhi_threshold: HhiOpt = None,
    hhi_change: Annotated[Number, _threshold("A merger that adds more than this to HHI may fail.", "100")] = None,
    share_threshold: Annotated[Number, _threshold("A merged firm above this per cent is large.", "30")] = None,
    rsi_threshold: RsiOpt = None,
    tps_threshold: TpsOpt = None,
    tps_factor: FactorOpt = None,
    tps_price: PriceOpt = None,
    time_limit: Annotated[
        Number, typer.Option(metavar="SECONDS", help="For the whole study.", show_default="with --remedy, 60 a period")
    ] = None,
    **shared: Any,
) -> None:
    """Work out what a merger does to prices, and the least that undoes it."""
    arg.run(cournet.merger, locals())


@taking("engine changes periods tolerance gap solver seed jobs scheduler", RESULT)
def screen(
    case: CaseArg,
    rsi_threshold: RsiOpt = None,
    hhi_threshold: HhiOpt = None,
    tps_threshold: TpsOpt = None,
    tps_factor: FactorOpt = None,
    tps_price: PriceOpt = None,
    gap_margin: Annotated[Number, _threshold("In the output gap, how far price must exceed cost.", "0")] = None,
    min_gain: Annotated[Number, _threshold("A gain an hour of no more than this counts as none.", "0")] = None,
    time_limit: Annotated[Number, typer.Option(metavar="SECONDS", help="For the whole study.")] = None,
    **shared: Any,
) -> None:
    """Screen each firm for market power, beside a proof of what it can gain."""
    arg.run(cournet.screen, locals(), resumes=time_limit is None)


def register(app: typer.Typer) -> None:
    for command in (merger, screen):
        app.command()(command)
