"""The page of `screen`: each firm's indices beside its proved gain, and the hours in which it can raise prices."""

import math
from collections.abc import Mapping

from matplotlib.figure import Figure

from cournet.solvers.results.table import Table
from cournet.studies.report.concentration import MOST_FIRMS, Bars, bars_figure
from cournet.studies.report.content import Content
from cournet.studies.report.style import rounded
from cournet.studies.report.timelines import Timeline, by_hour_figure, over_time_figure
from cournet.studies.screens.results import ScreenResult
from cournet.studies.screens.thresholds import Thresholds

FIRMS_OVER_TIME = 4


def describe(content: Content, result: ScreenResult) -> None:
    content.title = f"{result.case}: market-power screens"
    if not result.rsi:
        return
    content.meaning = "A gain is what a firm adds to its profit while all others keep to their competitive outputs."
    count, times = len(result.rsi), "in some period" if result.periods else ""
    hhi, basis = (result.hhi_output, "by competitive output") if result.hhi is None else (result.hhi, "by capacity")
    content.highlights = {
        "Firms that can gain": (f"{sum(map(bool, result.can_gain.values()))} of {count}", times or "proved"),
        "Pivotal firms": (f"{sum(map(bool, result.pivotal_share.values()))} of {count}", times or "on the network"),
        "Concentration (HHI)": (f"{hhi or 0:,.0f}", basis),
        "Disagreements": (f"{len(result.disagreements):,}", "between a screen and the proof"),
    }
    content.add("screens", screens_figure({"": result}, "The screens beside the proof"))
    if result.periods:
        _add_hours(content, result)
    content.tables.append(Table("Definitions", ["Screen", "Rule"], list(definitions(result.thresholds).items())))


def screens_figure(results: Mapping[str, ScreenResult], title: str) -> Figure:
    """A row for each firm of each result, under the firm's name and then the result's key."""
    rows = []
    for key, result in results.items():
        gains = {firm: _gain(result, firm) for firm in result.rsi}
        shown = sorted(gains, key=gains.__getitem__, reverse=True)[: MOST_FIRMS // len(results)]
        rows += [(f"{firm}{key}", result, firm) for firm in shown]
    many = any(result.periods for result in results.values())
    least, most = ("Least ", "Peak ") if many else ("", "")
    threshold = rows[0][1].thresholds.rsi_threshold
    columns = [
        Bars(
            f"{least}residual supply index".capitalize(),
            [math.inf if result.rsi[firm] is None else result.rsi[firm] for _, result, firm in rows],
            "{:.2f}".format,
            [result.rsi_share[firm] > 0 for _, result, firm in rows],
            ", fails",
            threshold,
        ),
        Bars(
            f"{most}must run".capitalize() + ", MW",
            [result.must_run[firm] for _, result, firm in rows],
            rounded,
            [result.pivotal_share[firm] > 0 for _, result, firm in rows],
        ),
        Bars(
            "Proved gain" + " over all hours" * many,
            [_gain(result, firm) for _, result, firm in rows],
            rounded,
            [bool(result.can_gain[firm]) for _, result, firm in rows],
            "",
        ),
    ]
    caption = (
        "The residual supply index ignores the network. What a firm must run honours every limit, but ignores what "
        "its rivals' power costs. The gain takes account of both."
    )
    return bars_figure(title, [name for name, *_ in rows], columns, caption)


def definitions(limits: Thresholds) -> dict[str, str]:
    """Each screen's rule, at the thresholds that were used."""
    return {
        "Residual supply index": "All capacity less the firm's uncontracted capacity, over competitive consumption. "
        f"It fails below {limits.rsi_threshold:g}.",
        "Must run": "The least MW that the firm must make for the network to serve that consumption. It is pivotal if "
        "that is above its units' minimum outputs.",
        "Three-pivotal-supplier test": "For each limit that binds under competition: the supply of relief without the "
        f"firm and the two largest others, over the relief needed. It fails at or below {limits.tps_threshold:g}. "
        f"Supply counts at a factor of at least {limits.tps_factor:g}, and up to {limits.tps_price:g} times the "
        "relief's price.",
        "Unilateral gain": "The firm's best profit with the others at their competitive outputs, less its competitive "
        f"profit. It counts above the tolerance{f' and {limits.min_gain:g} an hour' * bool(limits.min_gain)}.",
        "Output gap": f"Output whose marginal cost is more than {limits.gap_margin:g} below the observed price, less "
        "observed output. It needs observed outputs.",
    }


def _gain(result: ScreenResult, firm: str) -> float:
    gain = result.unilateral_gain[firm]
    return math.inf if gain is None else gain


def _add_hours(content: Content, result: ScreenResult) -> None:
    firms = sorted(result.rsi, key=lambda firm: -_gain(result, firm))[:MOST_FIRMS]
    shares = {"Fails RSI": result.rsi_share, "Pivotal": result.pivotal_share}
    shares |= {"Fails three-pivotal": result.tps_share, "Can gain": result.gain_share}
    columns = [
        Bars(name, [100 * share[firm] for firm in firms], "{:.3g}%".format, [False] * len(firms))
        for name, share in shares.items()
    ]
    content.add("hours", bars_figure("Share of hours", firms, columns, "Each panel has its own scale."))
    timeline = Timeline.of(result.periods)
    able = [firm for firm in firms if result.can_gain[firm] and firm in result.price_rise][:FIRMS_OVER_TIME]
    if rises := {firm: [one.price_rise.get(firm, math.nan) for one in result.periods] for firm in able}:
        caption = "The rise in the mean price at the best deviation of each of the firms that gain most. A firm "
        caption += "that has sold more forward than it makes gains by lowering the price."
        content.add("rises", over_time_figure("Who can raise prices, and when", timeline, {"": rises}, "Rise", caption))
        content.add("by-hour", by_hour_figure("The same by hour of day", timeline, rises, "Mean rise"))
    widest = sorted((firm for firm, gap in result.output_gap.items() if gap), key=lambda firm: -result.output_gap[firm])
    if gaps := {f: [one.output_gap.get(f, math.nan) for one in result.periods] for f in widest[:FIRMS_OVER_TIME]}:
        caption = "Economic output that was not made. An outage that the case does not know of looks the same."
        content.add("output-gap", over_time_figure("The widest output gaps", timeline, {"": gaps}, "MW", caption))
