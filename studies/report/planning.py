"""Pictures of planning results: capacity sets, expansion plans and who would invest."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from cournet.solvers.results.base import Result
from cournet.studies.planning.capacity_result import (
    INSIDE,
    KINDS,
    OUTSIDE,
    OVERLOADED,
    UNDECIDED,
    CapacitySet,
    Inequality,
)
from cournet.studies.planning.expansion_result import ExpansionPlan
from cournet.studies.planning.investment_result import Curves, InvestmentStudy, Scheme
from cournet.studies.report.panels import name_rows
from cournet.studies.report.style import BLUE, GREEN, GREY, INK, ORANGE, PALE, RED, colour, label, legend, new_figure

MOST_BARS = 16
MOST_PANELS = 6

_SHADES = {KINDS[INSIDE]: "#a8dfcc", KINDS[OUTSIDE]: "#f8d9b0", KINDS[OVERLOADED]: PALE, KINDS[UNDECIDED]: "#f4f0a8"}
_OTHER_SHADES = ("#a9d3ee", "#e8c4d9", "#c3b6de", "#d3c5a8", "#6fa8cf", "#c98fb0")


def figures(result: Result) -> dict[str, Figure]:
    """The pictures of a planning result, by name. One that has nothing to show is left out."""
    found: dict[str, Figure | None] = {}
    if isinstance(result, CapacitySet):
        found = {"plane": _plane(result), "inequalities": _inequalities(result)}
        found |= {"intervals": _intervals(result), "map": _map(result)}
    elif isinstance(result, ExpansionPlan) and result.nodes:
        found = {"capacities": _capacities(result), "tree": _tree(result)}
    elif isinstance(result, InvestmentStudy) and result.curves:
        found = {"schemes": _schemes(result), "payoffs": _payoffs(result, result.curves), "winners": _winners(result)}
    return {name: figure for name, figure in found.items() if figure is not None}


def _shades(kinds: list[str]) -> dict[str, str]:
    others = [kind for kind in dict.fromkeys(kinds) if kind not in _SHADES]
    shades = _SHADES | {kind: _OTHER_SHADES[index % len(_OTHER_SHADES)] for index, kind in enumerate(others)}
    return {kind: shades[kind] for kind in dict.fromkeys(kinds)}


def _mark_today(axes: Axes, result: CapacitySet, lines: list[str]) -> None:
    """Label a plane of two capacities, and mark today's grid if it is in view."""
    axes.set(xlabel=f"Capacity of {label(lines[0])}", ylabel=f"Capacity of {label(lines[1])}")
    x, y = (result.capacity[line] for line in lines)
    if x is not None and y is not None:
        axes.plot(x, y, "*", color=INK, markersize=13, label="today", scalex=False, scaley=False)


def _inequalities(result: CapacitySet) -> Figure | None:
    def spare(row: Inequality) -> float:
        return math.inf if row.today is None else row.today - row.at_least

    rows = sorted(result.inequalities, key=spare)[:MOST_BARS]
    if not rows:
        return None
    caption = "Each bar is what an inequality asks for, and each mark what today's grid has. No mark means no limit."
    title = "What each firm needs to be restrained" + ("" if rows == result.inequalities else ", tightest first")
    figure, (axes,) = new_figure(title, height=1.2 + 0.32 * len(rows), caption=caption)
    for place, row in enumerate(rows):
        axes.barh(
            place, row.at_least, color=BLUE if row.met else RED, height=0.6, label="met" if row.met else "not met"
        )
        if row.today is not None and row.today <= 3 * max(other.at_least for other in rows):
            axes.plot(row.today, place, "D", color=INK, label="today")
    names = [label(row.terms, 44) + (f"  [{label(row.firm, 14)}]" if row.firm else "") for row in rows]
    name_rows(axes, names, xlabel="MW")
    legend(figure)
    return figure


def _plane(result: CapacitySet) -> Figure | None:
    """The polyhedron over two lines: those asked for, or else two that share an inequality."""
    shared = sorted((row for row in result.inequalities if len(row.lines) > 1), key=lambda row: row.met)
    lines = result.lines if len(result.lines) == 2 else list(shared[0].lines if shared else result.flow)[:2]
    if len(lines) < 2 or not result.complete:
        return None
    bounds = {
        (row.lines.get(lines[0], 0), row.lines.get(lines[1], 0)): (least, row.firm)
        for least, row in sorted(
            ((_left_for(lines, row, result), row) for row in result.inequalities), key=lambda p: p[0]
        )
    }
    (left, _), (bottom, _), (both, _) = (bounds.get(key, (0.0, None)) for key in ((1, 0), (0, 1), (1, 1)))
    corners = max(left, both - bottom), max(bottom, both - left)
    sizes = [
        max(1.5 * end, 1.15 * min(result.capacity[line] or 0, 3 * end)) or 1
        for end, line in zip(corners, lines, strict=True)
    ]
    caption = "The shaded capacities meet every inequality in which these two lines take part, with all else as today."
    figure, (axes,) = new_figure("The competitive capacity set", height=4.6, caption=caption)
    xs, ys = [left, left, corners[0], sizes[0], sizes[0]], [sizes[1], corners[1], bottom, bottom, sizes[1]]
    axes.fill(xs, ys, color=_SHADES[KINDS[INSIDE]], label=KINDS[INSIDE])
    for index, ((x, y), (least, firm)) in enumerate(sorted(bounds.items(), reverse=True)):
        if (x or y) and least > 0:
            terms = " + ".join(f"K({label(line, 14)})" for line, part in zip(lines, (x, y), strict=True) if part)
            words = f"{terms} ≥ {least:,.5g}" + (f" restrains {label(firm, 14)}" if firm else "")
            start = (least, 0) if x else (0, least)
            axes.axline(
                start, (start[0] + y * least, start[1] - x * least), color=(INK, BLUE, ORANGE)[index], label=words
            )
    axes.set(xlim=(0, sizes[0]), ylim=(0, sizes[1]))
    _mark_today(axes, result, lines)
    legend(figure)
    return figure


def _left_for(lines: list[str], row: Inequality, result: CapacitySet) -> float:
    """What a row asks of these lines once its other limits have given what they do today."""
    buses = {bus["name"]: bus for bus in (result.definition or {}).get("bus", [])}
    others = [result.capacity[line] for line in row.lines if line not in lines]
    for name, sign in row.fringes.items():
        bound = buses.get(name, {}).get("fringe_max" if sign > 0 else "fringe_min")
        others.append(None if bound is None else sign * bound)
    return row.at_least - sum(math.inf if size is None else size for size in others)


def _intervals(result: CapacitySet) -> Figure | None:
    points = [point for point in result.points if len(result.lines) == 1 and point.size(0) < math.inf]
    if not points or not result.stretches:
        return None
    changes = [run.start for run in result.stretches]
    end = min(1.6 * changes[-1], points[-1].size(0)) if len(changes) > 1 else points[len(points) * 3 // 4].size(0)
    caption = "Each tick is a capacity that was tested, and the shading between ticks is inferred from them."
    title = f"Equilibria along the capacity of line {label(result.lines[0])}"
    firms = list(dict.fromkeys(firm for point in points for firm in point.gain))
    figure, (axes,) = new_figure(title, height=3.6 if firms else 1.8, caption=caption)
    shades, shown = _shades([run.kind for run in result.stretches]), [p for p in points if p.size(0) <= end]
    for run in result.stretches:
        axes.axvspan(
            run.start, end if run.end is None else run.end, color=shades[run.kind], lw=0, label=label(run.kind, 50)
        )
    tested = [point for point in points if point.state in (INSIDE, OUTSIDE)][: len(shown) + 1]
    for index, firm in enumerate(firms):
        gains = [point.gain.get(firm, 0.0) for point in tested]
        axes.plot([point.size(0) for point in tested], gains, color=colour(index), label=f"gain of {label(firm)}")
    axes.plot([p.size(0) for p in shown], [0.02] * len(shown), "|", color=GREY, transform=axes.get_xaxis_transform())
    if (today := result.capacity[result.lines[0]]) is not None and today <= end:
        axes.axvline(today, color=INK, linestyle="--", label="today")
    axes.set(xlabel="Capacity", xlim=(points[0].size(0), end or 1))
    axes.set(ylabel="Gain from deviating") if firms else axes.set(yticks=[])
    legend(figure)
    return figure


def _map(result: CapacitySet) -> Figure | None:
    if len(result.lines) != 2 or not result.points:
        return None
    shades = _shades([point.kind for point in result.points])
    xs, ys = (sorted({point.size(axis) for point in result.points}) for axis in (0, 1))
    codes = np.array([list(shades).index(point.kind) for point in result.points]).reshape(len(xs), len(ys))
    caption = "Each cell shows what was proved at its centre, with every other line as it is today."
    figure, (axes,) = new_figure("Equilibria over two lines' capacities", height=5, caption=caption)
    palette = ListedColormap(list(shades.values()))
    axes.pcolormesh(xs, ys, codes.T, cmap=palette, vmin=-0.5, vmax=len(shades) - 0.5, rasterized=True)
    _mark_today(axes, result, result.lines)
    patches = [Patch(color=shade, label=label(kind, 50)) for kind, shade in shades.items()]
    legend(figure, [*patches, *axes.get_legend_handles_labels()[0]])
    return figure


def _capacities(result: ExpansionPlan) -> Figure | None:
    lines = sorted(result.added, key=lambda line: -result.added[line])
    if not lines:
        return None
    if len(result.nodes) == 1:
        lines, (node,) = lines[:MOST_BARS], result.nodes
        figure, (axes,) = new_figure("The largest enlargements", height=1.2 + 0.32 * len(lines))
        before = [node.capacity[line] - result.added[line] for line in lines]
        axes.barh(range(len(lines)), before, color=GREY, height=0.6, label="today")
        axes.barh(
            range(len(lines)), [result.added[n] for n in lines], left=before, color=BLUE, height=0.6, label="added"
        )
        axes.plot([abs(node.flow[line]) for line in lines], range(len(lines)), "D", color=INK, label="uncongested flow")
        name_rows(axes, [label(line) for line in lines], xlabel="MW")
        legend(figure)
        return figure
    caption = "One path for each scenario. Lines also have needs in common, so a plan may exceed what each needs alone."
    figure, panels = new_figure("Capacity over time", min(len(lines), MOST_PANELS), height=3.2, caption=caption)
    nodes = {node.name: node for node in result.nodes}
    for axes, line in zip(panels, lines, strict=False):
        paths = []
        for node in result.nodes:
            level = node.capacity[line]
            earlier = level if node.parent is None else nodes[node.parent].capacity[line]
            paths.append([(node.period - 0.5, earlier), (node.period - 0.5, level), (node.period + 0.5, level)])
        widths = [0.6 + 2 * node.probability for node in result.nodes]
        axes.add_collection(LineCollection(paths, colors=BLUE, linewidths=widths, label="capacity"))
        periods = [node.period for node in result.nodes]
        axes.plot(
            periods, [node.at_least[line] for node in result.nodes], "o", ms=4, color=ORANGE, label="needed alone"
        )
        axes.plot(periods, [abs(node.flow[line]) for node in result.nodes], ".", color=GREY, label="uncongested flow")
        axes.set(title=f"Line {label(line)}", xlabel="Period", ylabel="MW")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(figure)
    return figure


def _tree(result: ExpansionPlan) -> Figure | None:
    if len(result.nodes) == 1:
        return None
    caption = "Thicker branches are likelier. A circle's area is the MW added at that node."
    figure, (axes,) = new_figure("Demand, and where the plan builds", height=4, caption=caption)
    places = {node.name: (node.period, node.demand) for node in result.nodes}
    children = [node for node in result.nodes if node.parent is not None]
    branches = [(places[str(node.parent)], places[node.name]) for node in children]
    axes.add_collection(LineCollection(branches, colors=GREY, linewidths=[0.4 + 2.5 * n.probability for n in children]))
    built = dict.fromkeys((step.node for step in result.enlargements), 0.0)
    for step in result.enlargements:
        built[step.node] += step.size
    if built:
        areas = [350 * size / max(built.values()) for size in built.values()]
        periods, demands = np.array([places[name] for name in built]).T
        axes.scatter(periods, demands, s=areas, color=BLUE, alpha=0.6, label="builds")
    for passed, marker, shade, words in ((True, ".", GREEN, "certified"), (False, "X", RED, "not certified")):
        if chosen := [places[node.name] for node in result.nodes if (node.status == "equilibrium") == passed]:
            axes.plot(*np.array(chosen).T, marker, color=shade, label=words)
    axes.set(xlabel="Period", ylabel="Demand, as a multiple of today's")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(figure)
    return figure


def _schemes(result: InvestmentStudy) -> Figure:
    schemes = list(result.schemes.values())
    title = f"Who would enlarge line {label(result.line)}, and by how much"
    figure, panels = new_figure(title, 2, height=1 + 0.3 * len(schemes), caption="The dashed line is the planner's.")
    for axes, field, words in zip(
        panels, ("size", "welfare_gain"), ("Capacity added", "Net welfare gain"), strict=True
    ):
        axes.barh(range(len(schemes)), [scheme[field] for scheme in schemes], color=BLUE, height=0.6)
        axes.axvline(schemes[0][field], color=INK, linestyle="--")
        name_rows(axes, [label(scheme.name) for scheme in schemes], field == "size", xlabel=words)
    return figure


def _payoffs(result: InvestmentStudy, curves: Curves) -> Figure:
    caption = (
        "Each investor builds to the top of its curve. An auction is bid up to where the merchant's falls to zero."
    )
    figure, (payoffs, prices) = new_figure("Payoffs, and the worth of one more MW", 2, height=4, caption=caption)
    for index, (name, payoff) in enumerate(curves.payoff.items()):
        payoffs.plot(curves.size, payoff, color=colour(index), label=label(name))
        payoffs.plot(result.schemes[name].size, result.schemes[name].payoff, "o", color=colour(index))
    payoffs.plot(result.schemes["auction"].size, result.schemes["auction"].payoff, "D", color=INK, label="auction")
    payoffs.axhline(0, color=GREY, linewidth=0.8)
    payoffs.set(xlabel="Capacity added", ylabel="Payoff after cost")
    terms = (result.definition or {}).get("investment", {})
    marginal = terms.get("cost", 0) + 2 * terms.get("cost_quadratic", 0) * np.array(curves.size)
    prices.plot(curves.size, curves.shadow_price, color=INK, label="shadow price")
    prices.plot(curves.size, marginal, color=GREY, linestyle="--", label="marginal cost")
    prices.set(xlabel="Capacity added", ylabel="For each MW")
    legend(figure)
    return figure


def _winners(result: InvestmentStudy) -> Figure | None:
    def changes(scheme: Scheme) -> dict[str, float]:
        return scheme.winners | scheme.losers

    schemes = [scheme for scheme in result.schemes.values() if scheme.rule != "competition" and changes(scheme)]
    if not schemes:
        return None
    schemes = schemes[:MOST_PANELS]
    stakes = {party: gain for scheme in schemes[::-1] for party, gain in changes(scheme).items()}
    parties = sorted(
        sorted(stakes, key=lambda party: -abs(stakes[party]))[:MOST_BARS], key=lambda party: -stakes[party]
    )
    caption = "The change in each party's surplus, before any share of the cost; the largest changes only."
    figure, panels = new_figure(
        "Winners and losers", len(schemes), columns=len(schemes), height=1.2 + 0.24 * len(parties), caption=caption
    )
    for axes, scheme in zip(panels, schemes, strict=True):
        gains = [changes(scheme).get(party, 0.0) for party in parties]
        axes.barh(range(len(parties)), gains, color=[GREEN if gain > 0 else RED for gain in gains])
        name_rows(axes, [label(party, 18) for party in parties], axes is panels[0], title=label(scheme.name, 16))
        axes.xaxis.set_major_locator(MaxNLocator(3))
    ends = [end for axes in panels for end in axes.get_xlim()]
    for axes in panels:
        axes.set_xlim(min(ends), max(ends))
    return figure
