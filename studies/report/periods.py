"""The page of a case with periods: prices over time, duration curves, mark-ups, and the hours that cost most."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from cournet.models.words import counted
from cournet.solvers.results.base import Result
from cournet.solvers.results.table import Cell, Table
from cournet.studies.periods.results import PeriodResult, PeriodsComparison, PeriodsResult, ReservoirResult
from cournet.studies.periods.totals import percent_bound
from cournet.studies.report.content import Content
from cournet.studies.report.reservoirs import describe_reservoirs
from cournet.studies.report.style import COLOURS, RED, label, new_figure, rounded
from cournet.studies.report.timelines import Series, Timeline, by_hour_figure, duration_figure, over_time_figure

MOST_BUSES = 5
COSTLIEST = 12


def describe(content: Content, result: Result) -> None:
    """Everything drawn is in the result, so no time goes on clearing the market again."""
    if isinstance(result, PeriodsComparison) and result.behaviours:
        _describe_comparison(content, result)
    elif isinstance(result, PeriodsResult) and result.price:
        _describe_periods(content, result)
        if isinstance(result, ReservoirResult):
            describe_reservoirs(content, result)


def _describe_comparison(content: Content, result: PeriodsComparison) -> None:
    timeline = Timeline.of(result.periods)
    series = {name: np.array([one.price.get(name) for one in result.periods], float) for name in result.behaviours}
    content.add("prices", over_time_figure("The mean price under each behaviour", timeline, {"": series}, "Price"))
    content.add("duration", duration_figure("Price duration curves", timeline, {"": series}, "Mean price"))


def _describe_periods(content: Content, result: PeriodsResult) -> None:
    periods = result.periods
    timeline = Timeline.of(periods)
    content.meaning = "Money is summed over all hours, and mean prices are weighted by hours."
    content.notes += [note for note in dict.fromkeys(result.unknown_levels().values()) if note not in content.notes]
    strategic = any(one.competitive and one.competitive.price != one.price for one in periods)
    _add_highlights(content, result, strategic)
    panels = _price_panels(result, strategic)
    gaps = " A break in a line is a period with no dispatch." * bool(result.left_out)
    content.add("prices", over_time_figure("Prices over time", timeline, panels, "Price", f"{_which(result)}{gaps}"))
    caption = "Each curve orders its own hours, from the dearest to the cheapest."
    content.add("duration", duration_figure("Price duration curves", timeline, panels, "Price", caption))
    if strategic:
        content.add("markups", _markup_figure(result, timeline))
        costly = sorted(
            (one for one in periods if (one.consumers_loss or 0.0) > 0), key=lambda one: -one["consumers_loss"]
        )
        if costly:
            content.add("costliest", _costliest_figure(costly))
            content.tables.insert(0, _costliest_table(costly[:COSTLIEST]))


def _add_highlights(content: Content, result: PeriodsResult, strategic: bool) -> None:
    base = result.competitive.mean_price if result.competitive and strategic else None
    against = "" if base is None else f"{rounded(base)} under competition"
    content.highlights["Mean price"] = rounded(result.mean_price or 0.0), against
    content.highlights["Hours"] = rounded(result.hours), f"in {counted(len(result.periods), 'period')}"
    if strategic and (change := result.change("consumer_surplus")) is not None:
        content.highlights["Cost to consumers"] = rounded(-change), "surplus lost against competition"
    if result.gain:
        share = sum(result.status_share.get(status, 0.0) for status in ("equilibrium", "mixed"))
        worst = "" if result.worst_gap is None or share == 1 else f"the widest gap is {percent_bound(result.worst_gap)}"
        content.highlights["Hours certified"] = f"{100 * share:.4g}%", worst


def _which(result: PeriodsResult) -> str:
    if len(result.price) <= MOST_BUSES:
        return "The price at each bus."
    return "The mean price, weighted by consumption, and the buses that are dearest and cheapest on average."


def _price_panels(result: PeriodsResult, strategic: bool) -> dict[str, Series]:
    rows = (result.definition or {}).get("period") or ()

    def panel(bus: str | None) -> Series:
        def prices(outcomes: Sequence[object]) -> Sequence[float | None]:
            return [one and (one["mean_price"] if bus is None else one["price"].get(bus)) for one in outcomes]  # type: ignore[index,misc]

        series = {"This result": prices(result.periods)}
        if strategic:
            series["Competitive"] = prices([one.competitive for one in result.periods])
        seen = [row.get(f"observed.price.{bus}") for row in rows]
        if len(seen) == len(result.periods) and any(price is not None for price in seen):
            series["Observed"] = seen
        return {name: np.array(values, dtype=float) for name, values in reversed(series.items())}

    if len(result.price) <= MOST_BUSES:
        return {f"Bus {bus}": panel(bus) for bus in result.price}
    cheapest, *_, dearest = sorted(result.price, key=result.price.__getitem__)
    return {"Mean price": panel(None), f"Bus {dearest}": panel(dearest), f"Bus {cheapest}": panel(cheapest)}


def _markup_figure(result: PeriodsResult, timeline: Timeline) -> Figure:
    firms = sorted(result.profit, key=lambda firm: -abs(result.profit[firm]))[: len(COLOURS)]
    series = {f"Firm {firm}": 100 * np.array([one.markup.get(firm) for one in result.periods], float) for firm in firms}
    caption = "A firm's mark-up is price less marginal cost, as a share of price, over the units that it runs."
    caption += f" These are the {len(firms)} firms with the largest profits." * (len(firms) < len(result.profit))
    return by_hour_figure("Mark-ups by hour of day", timeline, series, "Mark-up %", caption) or over_time_figure(
        "Mark-ups by period", timeline, {"": series}, "Mark-up %", caption
    )


def _costliest_figure(costly: Sequence[PeriodResult]) -> Figure:
    top = costly[:COSTLIEST]
    losses = [one["consumers_loss"] for one in top]
    share = sum(losses) / sum(one["consumers_loss"] for one in costly)
    caption = f"Consumer surplus lost against competition. These periods hold {100 * share:.3g}% of all that is lost."
    title = "The hours that cost consumers most"
    figure, (axes,) = new_figure(title, height=0.6 + 0.27 * len(top), caption=caption)
    axes.bar_label(axes.barh(range(len(top)), losses, 0.65, color=RED), list(map(rounded, losses)), padding=4)
    axes.set_yticks(range(len(top)), [label(one.name) for one in top])
    axes.set(ylim=(len(top) - 0.4, -0.6), xlim=(0, 1.12 * losses[0]), xticks=[])
    axes.grid(False)
    return figure


def _costliest_table(top: Sequence[PeriodResult]) -> Table:
    rows: list[list[Cell]] = [
        [
            one.name,
            one.status,
            one.consumers_loss,
            one.mean_price,
            one["competitive"].mean_price,
            "; ".join(one.binding),
        ]
        for one in top
    ]
    return Table(
        "Costliest periods", ["Period", "Status", "Surplus lost", "Mean price", "Competitive", "At a limit"], rows
    )
