"""The commands of transmission planning."""

from typing import Annotated, Any

import typer

import cournet
from cournet.models.errors import InputError
from cournet.scripts import common as arg
from cournet.scripts.options import RESULT, SOLVING, CaseArg, taking


@taking("engine changes", SOLVING, RESULT)
def capacity_set(
    case: CaseArg,
    line: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Once for that line's intervals, twice for a map.")
    ] = None,
    fringes: Annotated[bool, typer.Option("--fringes", help="Put every fringe's bounds in the inequalities.")] = False,
    congested: Annotated[bool, typer.Option("--congested", help="Seek other equilibria outside the set.")] = False,
    scan: Annotated[bool, typer.Option("--scan", help="Test by best response even on a radial network.")] = False,
    points: Annotated[
        int | None, typer.Option(help="Even points along each line.", show_default="41, or 25 in a map")
    ] = None,
    up_to: Annotated[float | None, typer.Option(metavar="MW", help="Where the even points end.")] = None,
    tolerance: Annotated[
        float | None, typer.Option(help="The gain allowed, as a share of each firm's stake.", show_default="1e-9")
    ] = None,
    **shared: Any,
) -> None:
    """Find the line capacities that keep a market competitive."""
    arg.run(cournet.capacity_set, locals())


@taking("engine changes", SOLVING, RESULT)
def expand(
    case: CaseArg,
    periods: Annotated[int | None, typer.Option(help="How many periods, today's included.", show_default="1")] = None,
    growth: Annotated[
        list[str] | None,
        typer.Option(metavar="RATE[:PROBABILITY]", help="Demand growth a period: 0.1, or repeated, as 0.02:0.5."),
    ] = None,
    discount: Annotated[float | None, typer.Option(help="The discount factor a period.", show_default="1")] = None,
    lines: Annotated[
        list[str] | None,
        typer.Option("--line", metavar="NAME", help="A line that may be enlarged.", show_default="all"),
    ] = None,
    fixed_cost: Annotated[float | None, typer.Option(help="Of each enlargement.", show_default="0")] = None,
    cost_per_mw: Annotated[float | None, typer.Option(help="Of each MW added.", show_default="1")] = None,
    min_size: Annotated[float | None, typer.Option(metavar="MW", help="The least enlargement.")] = None,
    max_size: Annotated[float | None, typer.Option(metavar="MW", help="The greatest enlargement.")] = None,
    gap: Annotated[
        float | None, typer.Option(help="Stop within this share of the least cost.", show_default="1e-6")
    ] = None,
    **shared: Any,
) -> None:
    """Plan the cheapest expansion that keeps a market competitive as demand grows."""
    arg.run(cournet.expand, locals(), growth=_growth(growth))


@taking("changes", SOLVING, RESULT)
def invest(
    case: CaseArg,
    line: Annotated[str | None, typer.Option(metavar="NAME", help="The line to enlarge.")] = None,
    cost: Annotated[float | None, typer.Option(help="Of each MW, for the time that the market covers.")] = None,
    cost_quadratic: Annotated[
        float | None, typer.Option(help="x MW also cost this times x^2; below zero for economies of scale.")
    ] = None,
    coalitions: Annotated[
        list[str] | None,
        typer.Option(
            "--coalition", metavar="NAME=MEMBERS", help="A coalition, as North=unit:G1,load:2,fringe:3. Repeatable."
        ),
    ] = None,
    merchants: Annotated[
        list[int] | None, typer.Option(help="How many merchants compete. Repeatable.", show_default="2, 3, 5, 20, 100")
    ] = None,
    susceptance: Annotated[
        str | None, typer.Option(help="From the impedance table: series, X/(R^2+X^2), or reactance, 1/X.")
    ] = None,
    tolerance: Annotated[
        float | None, typer.Option(help="Of the checks, as a share of the welfare at stake.", show_default="1e-6")
    ] = None,
    **shared: Any,
) -> None:
    """Compare how much of a line a planner, merchants, coalitions and an auction would build."""
    arg.run(cournet.invest, locals(), coalitions=_coalitions(coalitions))


def _growth(texts: list[str] | None) -> float | list[tuple[float, float]] | None:
    if not texts:
        return None
    try:
        if len(texts) == 1 and ":" not in texts[0]:
            return float(texts[0])
        return [(float(rate), float(chance)) for rate, chance in (text.split(":") for text in texts)]
    except ValueError:
        raise InputError(
            f"--growth {' '.join(texts)}: give one rate, as 0.1, or each as RATE:PROBABILITY, as 0.02:0.5"
        ) from None


def _coalitions(texts: list[str] | None) -> dict[str, list[str]] | None:
    coalitions: dict[str, list[str]] = {}
    for text in texts or ():
        name, _, members = text.partition("=")
        if not members.strip():
            raise InputError(f"--coalition {text!r} is not NAME=MEMBERS, as in North=unit:G1,load:2")
        coalitions.setdefault(name.strip(), []).extend(member.strip() for member in members.split(","))
    return coalitions or None


def register(app: typer.Typer) -> None:
    for command in (capacity_set, expand, invest):
        app.command()(command)
