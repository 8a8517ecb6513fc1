"""The network, with its prices and its congested lines."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf, isfinite
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cournet.models.arrays import Floats
from cournet.models.case import Branch, Case, Line, Link
from cournet.models.tolerances import INVISIBLE
from cournet.solvers.results.market import Outcome
from cournet.studies.report.labels import Labels
from cournet.studies.report.layout import positions
from cournet.studies.report.style import GREY, INK, ORANGE, RED, PlainNumbers, label, legend, new_figure, rounded

DETAILED_BUSES, DETAILED_LINES = 10, 14
"""Up to here every bus and line has its figures beside it."""

NAMED_BUSES, NAMED_LINES, UNITS_AT_A_BUS = 24, 10, 4

PRICES = LinearSegmentedColormap.from_list("prices", ["#fdf6c3", "#a6dbb8", "#41b6c4", "#225ea8", "#1a1f63"])

_PARALLEL_GAP = 0.11

_ARROW_STEP = 1e-3
"""An arrow is only a head, so its shaft is this share of the line."""

_HELD: dict[str, Any] = {"color": ORANGE, "linewidth": 7, "alpha": 0.6}


@dataclass(frozen=True)
class _Route:
    """A branch as it is drawn: bent, if another joins the same buses."""

    branch: Branch
    points: Floats
    spot: Floats
    """Where its arrow and its label go."""
    flow: float
    full: float
    """The probability that it is at its limit."""
    held: str = ""
    """The interface or the contingency that limits it, in words, if one binds."""


def network_figure(case: Case, outcome: Outcome, title: str, chances: Mapping[str, float] | None = None) -> Figure:
    """`chances` gives each line's probability of congestion, where the outcome is an expectation."""
    index = {bus.name: place for place, bus in enumerate(case.buses)}
    branches = [*case.lines, *case.links]
    ends = np.array([(index[item.from_bus], index[item.to_bus]) for item in branches], dtype=np.intp).reshape(-1, 2)
    points = positions(len(index), ends[:, 0], ends[:, 1])
    routes = _routes(branches, ends, points, outcome, dict.fromkeys(outcome.binding, 1.0) | dict(chances or {}))
    held = _held(case, outcome)
    routes = [replace(route, held=held.get(route.branch.name, "")) for route in routes]
    detailed = len(index) <= DETAILED_BUSES and len(branches) <= DETAILED_LINES
    named = list(index) if detailed else _notable_buses(case, outcome)
    texts = {bus: _bus_text(case, outcome, bus, detailed) for bus in named}
    tallest = 0.3 + 0.17 * max((text.count("\n") + 1 for text in texts.values()), default=0)
    height, low, high = _frame(points, tallest if detailed else 0.0)
    caption = (
        "Each bus is coloured by its price. Arrows show where power flows, in MW."
        if detailed
        else "Each bus is coloured by its price. Labels mark the full lines, the firms' largest plants, and the "
        "cheapest and dearest buses."
    )
    figure, (axes,) = new_figure(title, height=height, caption=f"{caption} The layout is not geographic.")
    axes.set_axis_off()
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    size = 520.0 if detailed else float(np.clip(9000 / len(index), 5, 170))
    owned = {unit.bus for unit in case.units if unit.firm is not None}
    _draw_lines(axes, routes, detailed)
    _draw_buses(axes, points, np.array([outcome.price[bus] for bus in index]), [bus in owned for bus in index], size)
    _add_legend(figure, routes, bool(owned), len(owned) < len(index))

    labels = Labels(axes, points, [route.points for route in routes if detailed or (route.full and len(routes) < 500)])
    labels.keep_clear(points[[index[bus] for bus in named]], 12 if detailed else 6)
    for bus, text in texts.items():
        labels.add(
            points[index[bus]], text, gap=16 if detailed else 14, size=9.5 if detailed else 8, leader=not detailed
        )
    full = sorted((route for route in routes if route.full or route.held), key=lambda route: -abs(route.flow))
    for route in routes if detailed else full[:NAMED_LINES]:
        text = _line_text(route) if detailed else f"line {label(route.branch.name, 16)}"
        text += f"\n{route.held}" if route.held else ""
        ink = "#a84300" if route.full or route.held else "#4c5661"
        labels.add(route.spot, text, gap=9, size=8.5 if detailed else 8, colour=ink, leader=not detailed)
    return figure


def _held(case: Case, outcome: Outcome) -> dict[str, str]:
    """By branch, the interface or the contingency that limits it."""
    terms = [term for term in case.terms if term.coefficient and term.interface in outcome.binding]
    held = {term.line: f"interface {label(term.interface, 16)} is full" for term in terms}
    for name in outcome.binding:
        line, _, lost = name.partition(" after loss of ")
        if lost:
            held[line] = f"full after loss of {label(lost, 16)}"
    return held


def _frame(points: Floats, margin: float) -> tuple[float, Floats, Floats]:
    """The panel's height and its corners. Labels need `margin` inches above and below the buses."""
    extent = np.ptp(points, axis=0)
    inches = float(np.clip(6.5 * extent[1] / max(extent[0], 1), 0, 3.6 if margin else 6.0))
    side = max(extent[0] * (0.22 if margin else 0.05), 0.3)
    if inches < 0.7:
        above, below = max(margin, 0.8) + inches / 2, 0.5 + inches / 2
        per_inch, middle = max(extent[0], 1) / 6.5, points[:, 1].mean()
        bottom, top = middle - below * per_inch, middle + above * per_inch
    else:
        above = below = (room := max(margin, 0.35)) + inches / 2
        bottom, top = points[:, 1].min() - room * extent[1] / inches, points[:, 1].max() + room * extent[1] / inches
    corners = np.array([[points[:, 0].min() - side, bottom], [points[:, 0].max() + side, top]])
    return above + below + 0.7, corners[0], corners[1]


def _routes(
    branches: list[Any], ends: Any, points: Floats, outcome: Outcome, chances: Mapping[str, float]
) -> list[_Route]:
    pairs = [(min(pair), max(pair)) for pair in ends.tolist()]
    total, seen = Counter(pairs), Counter[tuple[int, int]]()
    routes = []
    for branch, (start, end), pair in zip(branches, ends, pairs, strict=True):
        along = points[pair[1]] - points[pair[0]]
        bend = (2 * seen[pair] + 1 - total[pair]) * _PARALLEL_GAP * np.array([-along[1], along[0]])
        seen[pair] += 1
        path = np.array([points[start], (points[start] + points[end]) / 2 + bend, points[end]])
        routes.append(_Route(branch, path, path[1], outcome.flow.get(branch.name, 0.0), chances.get(branch.name, 0.0)))
    return [_off_crossings(route, routes) for route in routes] if len(routes) <= DETAILED_LINES else routes


def _off_crossings(route: _Route, routes: list[_Route]) -> _Route:
    """Lines often cross at their middles, where nobody could tell whose arrow is whose."""
    crowded = any(other is not route and np.hypot(*(other.spot - route.spot)) < 1.5 * _PARALLEL_GAP for other in routes)
    return replace(route, spot=(route.points[0] + route.points[1]) / 2) if crowded else route


def _draw_lines(axes: Axes, routes: list[_Route], detailed: bool) -> None:
    largest = max((abs(route.flow) for route in routes), default=0.0) or 1.0
    if held := [route.points for route in routes if route.held]:
        axes.add_collection(LineCollection(held, zorder=0.5, **_HELD))
    for full, ink, width in ((False, GREY if detailed else "#aab2bb", 1.8 if detailed else 0.8), (True, RED, 3.6)):
        chosen = [route for route in routes if bool(route.full) == full]
        styles = ["--" if isinstance(route.branch, Link) else "-" for route in chosen] or "-"
        paths = [route.points for route in chosen]
        axes.add_collection(LineCollection(paths, colors=ink, linewidths=width, linestyles=styles, zorder=1 + full))
        for route in chosen if detailed or (full and len(routes) < 500) else ():
            if abs(route.flow) > INVISIBLE * largest:
                step = np.sign(route.flow) * (route.points[2] - route.points[0]) * _ARROW_STEP
                arrow = {"arrowstyle": "-|>", "color": ink, "mutation_scale": 22 if detailed else 15, "shrinkB": 0}
                tip = route.spot + step * (30 if detailed else 200)
                axes.annotate("", tuple(tip), tuple(tip - step), arrowprops=arrow | {"shrinkA": 0}, zorder=2.5)


def _draw_buses(axes: Axes, points: Floats, prices: Floats, owned: list[bool], size: float) -> None:
    uniform = np.ptp(prices) <= INVISIBLE * np.abs(prices).max()
    low, high = np.percentile(prices, [2, 98]) if len(prices) > 50 else (prices.min(), prices.max())
    if high - low < 0.01 * np.ptp(prices) or high - low > 0.7 * np.ptp(prices):
        low, high = prices.min(), prices.max()
    shades = ScalarMappable(Normalize(low, high), PRICES)
    colours = PRICES(np.full(len(prices), 0.4)) if uniform else shades.to_rgba(prices)
    for chosen, marker, area in ((~np.array(owned), "o", size), (np.array(owned), "s", max(size, 45))):
        edge = 1.1 if marker == "s" else min(0.7, size / 60)
        x, y = points[chosen].T
        axes.scatter(x, y, s=area, c=colours[chosen], marker=marker, edgecolors=INK, lw=edge, zorder=3)
    if uniform:
        axes.set_title(f"The price is {rounded(prices[0])} at every bus", loc="left")
    else:
        beyond = ("neither", "min", "max", "both")[int(prices.min() < low) + 2 * int(prices.max() > high)]
        axes.figure.colorbar(shades, ax=axes, label="Price", shrink=0.7, pad=0.01, extend=beyond, format=PlainNumbers())


def _add_legend(figure: Figure, routes: list[_Route], firms: bool, others: bool) -> None:
    marks: dict[str, Any] = {"ls": "", "mfc": "white", "mec": INK, "ms": 9}
    sometimes = any(0 < route.full < 1 for route in routes)
    entries: list[tuple[bool, str, dict[str, Any]]] = [
        (firms, "Bus with a firm's plant", marks | {"marker": "s"}),
        (others, "Other bus" if firms else "Bus", marks | {"marker": "o"}),
        (any(not route.full for route in routes), "Line with room", {"color": GREY}),
        (any(route.full for route in routes), f"Line at its limit{' at times' * sometimes}", {"color": RED, "lw": 3.6}),
        (any(route.held for route in routes), "Held by an interface or a contingency", _HELD),
        (any(isinstance(route.branch, Link) for route in routes), "DC link", {"color": GREY, "ls": "--"}),
    ]
    legend(figure, [Line2D([], [], label=words, **look) for shown, words, look in entries if shown])


def _notable_buses(case: Case, outcome: Outcome) -> list[str]:
    plants = sorted((unit for unit in case.units if unit.firm), key=lambda unit: -outcome.output.get(unit.name, 0))
    prices = outcome.price
    ends = [max(prices, key=prices.__getitem__), min(prices, key=prices.__getitem__)]
    spread = prices[ends[0]] - prices[ends[1]] > INVISIBLE * abs(prices[ends[0]])
    rest = list(prices) if len(prices) <= NAMED_BUSES else []
    return list(dict.fromkeys([*ends * spread, *(unit.bus for unit in plants[: NAMED_BUSES // 2 + 4]), *rest]))


def _bus_text(case: Case, outcome: Outcome, bus: str, detailed: bool) -> str:
    units = [unit for unit in case.units if unit.bus == bus and (detailed or unit.firm)]
    if not detailed:
        firms = label(", ".join(dict.fromkeys(str(unit.firm) for unit in units)), 16)
        return f"{f'{firms}, ' if firms else ''}bus {label(bus, 14)}\nprice {rounded(outcome.price[bus], 3)}"
    units.sort(key=lambda unit: -outcome.output.get(unit.name, 0))
    lines = [f"Bus {label(bus, 20)}: price {rounded(outcome.price[bus], 5)}"]
    for unit in units[:UNITS_AT_A_BUS]:
        owner = f" ({label(unit.firm, 14)})" if unit.firm and unit.firm != unit.name else ""
        lines.append(f"{label(unit.name, 16)}{owner} makes {rounded(outcome.output.get(unit.name, 0))}")
    if units[UNITS_AT_A_BUS:]:
        rest = sum(outcome.output.get(unit.name, 0) for unit in units[UNITS_AT_A_BUS:])
        lines.append(f"{len(units) - UNITS_AT_A_BUS} more: {rounded(rest)}")
    for words, amounts in (("fringe makes", outcome.fringe), ("consumes", outcome.consumption)):
        lines += [f"{words} {rounded(amounts[bus])}"] if amounts.get(bus) else []
    return "\n".join(lines)


def _line_text(route: _Route) -> str:
    branch = route.branch
    limit = branch.capacity if isinstance(branch, Line) else inf
    if isinstance(branch, Link):
        limit = abs(branch.max_flow if route.flow >= 0 else branch.min_flow)
    text = rounded(abs(route.flow)) + (f" of {rounded(limit)}" if isfinite(limit) else "")
    if branch.name != f"{branch.from_bus}-{branch.to_bus}":
        text = f"{label(branch.name, 16)}: {text}"
    return text + (f"\nfull {route.full:.0%} of the time" if 0 < route.full < 1 else "")
