"""The page of `merger`: prices by bus and by hour, who gains and loses, the remedies, the screens, the assumptions."""

import math

import numpy as np
from matplotlib.figure import Figure

from cournet.solvers.results.market import ACCOUNTS
from cournet.solvers.results.table import Cell, Table, difference, in_percent
from cournet.studies.mergers.results import FAILS, WORKS, MergerResult
from cournet.studies.mergers.words import signed_percent
from cournet.studies.periods.results import PeriodsResult
from cournet.studies.report.content import Content
from cournet.studies.report.screen import definitions, screens_figure
from cournet.studies.report.style import BLUE, GREEN, GREY, INK, ORANGE, RED, label, legend, new_figure, rounded
from cournet.studies.report.timelines import Timeline, by_hour_figure, over_time_figure

NAMED_BUSES, NAMED_REMEDIES, MOST_FIRMS = 24, 3, 10

_OTHERS = ("price_taker_surplus", "counterparty_surplus", "congestion_rent", "carbon_revenue")


def describe(content: Content, result: MergerResult) -> None:
    content.title = f"{result.case}: merger of {', '.join(result.firms)}"
    content.settled &= result.established
    if result.price_change is not None:
        _add_highlights(content, result)
        content.add("buses", _buses_figure(result))
        if isinstance(result.before, PeriodsResult) and isinstance(result.after, PeriodsResult):
            _add_hours(content, result.before, result.after)
        content.add("accounts", _accounts_figure(result))
        content.add("remedies", _remedies_figure(result))
    rules = {}
    if screens := {f", {name}": one for name, one in result.screens.items() if one.rsi}:
        content.add("screens", screens_figure(screens, "The screens, before and after"))
        limits = next(iter(screens.values())).thresholds
        rules = {name: rule for name, rule in definitions(limits).items() if name != "Output gap"}
        rules["HHI"] = (
            f"A merger fails if it adds more than {limits.hhi_change:g}, and leaves HHI above {limits.hhi_threshold:g} "
            f"or the merged firm above {limits.share_threshold:g}%. Price-takers count as many small firms."
        )
    assumptions = Table("Assumptions", ["Subject", "Assumed"], list((result.assumptions | rules).items()))
    content.tables += [_trials_table(result), assumptions]


def _add_highlights(content: Content, result: MergerResult) -> None:
    share = result.price_change_percent
    prices = f"{rounded(result.before['mean_price'])} to {rounded(result.after['mean_price'])}"
    content.highlights["Mean price"] = (
        _signed(result["price_change"]) if share is None else signed_percent(share),
        prices + ", not established" * (not result.established),
    )
    content.highlights["Consumer surplus"] = _signed(result.change["consumer_surplus"]), "after less before"
    if hhi := result.hhi:
        remark = f"to {hhi.after:,.0f}: {'passes' if hhi.passes else 'fails'} the screen"
        content.highlights["Concentration (HHI)"] = f"{hhi.change:+,.0f}", remark
    if result.remedies:
        first = result.remedies[0]
        size = "unlimited" if first.capacity is None else f"{rounded(first.capacity)} MW"
        name = "Least remedy" if result.least_proved else "Least remedy found"
        content.highlights[name] = size, f"sell {label(', '.join(first.units), 60)}"


def _signed(value: float) -> str:
    return "+" * (value > 0) + rounded(value)


def _buses_figure(result: MergerResult) -> Figure:
    change = result.change_by_bus["price"]
    buses = sorted(change, key=lambda bus: -change[bus])
    named = len(buses) <= NAMED_BUSES
    caption = "Buses are in order of the change." + " Prices are means over all hours." * hasattr(result.after, "hours")
    figure, (levels, changes) = new_figure("Prices by bus", 2, height=3.1, caption=caption)
    places, rises = np.arange(1, len(buses) + 1), [change[bus] for bus in buses]
    old, new = ([market.price.get(bus, math.nan) for bus in buses] for market in (result.before, result.after))
    levels.vlines(places, old, new, color=GREY, lw=0.8 if named else 0.2)
    levels.plot(places, old, "o", color=GREY, ms=7 if named else 2.5, label="Before")
    levels.plot(places, new, "o", color=ORANGE, ms=5 if named else 2.5, label="After")
    if named:
        bars = changes.bar(places, rises, 0.6, color=[RED if rise > 0 else GREEN for rise in rises])
        changes.bar_label(bars, [_signed(rise) * (len(buses) <= 8) for rise in rises], padding=2, fontsize=9)
        changes.margins(y=0.12)
    else:
        changes.fill_between(places, rises, step="mid", color=RED, lw=0)
    changes.axhline(0, color=INK, lw=0.8)
    for axes, title in ((levels, "Price"), (changes, "Change")):
        axes.set(title=title, xlim=(0.2, len(buses) + 0.8), xlabel="" if named else "Buses")
        axes.grid(False, axis="x")
        if named:
            axes.set_xticks(places, [label(bus, 12) for bus in buses], rotation=90 * (len(buses) > 6))
    legend(figure)
    return figure


def _add_hours(content: Content, before: PeriodsResult, after: PeriodsResult) -> None:
    timeline = Timeline.of(before.periods)
    old, new = (np.array([one.mean_price for one in market.periods], dtype=float) for market in (before, after))
    levels, changes = {"": {"Before": old, "After": new}}, {"": {"After less before": new - old}}
    content.add("periods", over_time_figure("The mean price over time", timeline, levels, "Price"))
    content.add("changes", over_time_figure("The change over time", timeline, changes, "Price"))
    content.add("by-hour", by_hour_figure("The change by hour of day", timeline, {"Mean change": new - old}, "Price"))


def _accounts_figure(result: MergerResult) -> Figure:
    profits = {firm: difference(after, before, abs(before)) for firm, (before, after) in result.profits().items()}
    firms = sorted(
        (firm for firm in profits if profits[firm]), key=lambda firm: (firm != result.merged, -abs(profits[firm]))
    )
    rows = [("Consumers", result.change["consumer_surplus"])]
    rows += [(f"Firm {label(firm, 22)}", profits[firm]) for firm in firms[:MOST_FIRMS]]
    rows += [("Other firms", sum(profits[firm] for firm in firms[MOST_FIRMS:]))] * (len(firms) > MOST_FIRMS)
    rows += [(ACCOUNTS[name], result.change[name]) for name in _OTHERS if result.change[name]]
    names, values = zip(*rows, (ACCOUNTS["welfare"], result.change["welfare"]), strict=True)
    caption = "After less before; the last bar is the sum of the others. The merged firm is set against its parts."
    caption += " The price paid for the units sold is in neither firm's profit." * bool(result.sold)
    figure, (axes,) = new_figure("Who gains and who loses", height=0.6 + 0.34 * len(names), caption=caption)
    bars = axes.barh(range(len(names)), values, 0.62, color=[GREEN if value > 0 else RED for value in values])
    axes.bar_label(bars, [_signed(value) for value in values], padding=4)
    room = 0.2 * np.ptp([0, *values]) or 1
    axes.set(xlim=(min(0, *values) - room, max(0, *values) + room), ylim=(len(names) - 0.4, -0.6), xticks=[])
    axes.set_yticks(range(len(names)), names)
    axes.axvline(0, color=INK, lw=0.8)
    axes.spines[:].set_visible(False)
    axes.grid(False)
    return figure


def _remedies_figure(result: MergerResult) -> Figure | None:
    tried = [one for one in result.trials if one.capacity is not None and one.mean_price is not None]
    if result.target_price is None or not (tried or result.forward):
        return None
    caption = "Each dot is a sale that was tried. A sale that contains a remedy is left out, as it is not least."
    figure, (axes,) = new_figure("Remedies: size against price", height=3.7, caption=caption)
    for words, own, shade, face in (
        ("Certified remedy", [one for one in tried if one.outcome == WORKS], GREEN, GREEN),
        ("Certified to fail", [one for one in tried if one.outcome == FAILS], RED, RED),
        ("Only estimated", [one for one in tried if one.outcome not in (WORKS, FAILS)], GREY, "white"),
    ):
        if own:
            sizes, prices = [one["capacity"] for one in own], [one["mean_price"] for one in own]
            axes.plot(sizes, prices, "o", color=shade, mfc=face, label=words, zorder=3)
    for place, one in enumerate([one for one in tried if one.outcome == WORKS][:NAMED_REMEDIES]):
        spot, lift = (one["capacity"], one["mean_price"]), -14 if place % 2 == 0 else 7
        axes.annotate(label(", ".join(one.units)), spot, (0, lift), textcoords="offset points", ha="center", fontsize=9)
    if result.forward:
        point = result.forward.quantity, result.forward["mean_price"]
        axes.plot(*point, "D", color=BLUE, mfc="none", ms=10, label="Forward sale", zorder=4)
    if not result.sold:
        axes.axhline(result.after["mean_price"], color=ORANGE, ls="--", lw=1.2, label="No remedy")
    axes.axhline(result.target_price, color=INK, ls=":", lw=1.2, label="Price to reach")
    axes.margins(0.1, 0.14)
    axes.set(xlim=(0, None), xlabel="MW sold", ylabel="Mean price")
    legend(figure)
    return figure


def _trials_table(result: MergerResult) -> Table:
    rows: list[list[Cell]] = [
        [", ".join(one.units), one.capacity, one.mean_price, one.outcome, one.status, in_percent(one.gap, 4)]
        for one in result.trials
    ]
    interest = [-float(place) for place in range(len(rows))]
    return Table(
        "Sales tried", ["Units", "MW", "Mean price", "Outcome", "Status", "Gap %"], rows, interest, "the least"
    )
