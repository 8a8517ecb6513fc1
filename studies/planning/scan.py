"""Tracing the capacity set along one line's capacity, or over two, by testing points."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby, pairwise, product

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.tolerances import COARSE_PRECISION, EDGE_PRECISION, SLIVER
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.clear import try_clear
from cournet.studies.planning.capacity_result import INSIDE, OUTSIDE, OVERLOADED, UNDECIDED, Edge, Point, Stretch
from cournet.studies.planning.grid import resized, with_capacities
from cournet.studies.planning.radial import Radial
from cournet.studies.planning.separation import violated
from cournet.studies.planning.uncongested import Tester, Uncongested

Probe = Callable[[Sequence[float]], Point]
"""Tests one choice of the scanned lines' capacities."""

TAIL = (2.0, 4.0, 16.0, 256.0, math.inf)
"""Multiples of the last even point that are also tested, before an interval is said to have no end."""

STARTS, ROUNDS = 2, 12
"""A short search for other equilibria: where there is none it runs to its end, and it does so at many points."""


def response_probe(base: Uncongested, lines: Sequence[int], tester: Tester, budget: Budget) -> Probe:
    """Tests by every firm's global best response."""
    firms = base.market.firms

    def probe(capacities: Sequence[float]) -> Point:
        capacity = resized(base.market, lines, capacities)
        if base.obstacle(capacity):
            return Point(list(capacities), OVERLOADED)
        found = base.test(capacity, tester, budget)
        state = {"equilibrium": INSIDE, "refuted": OUTSIDE, "unbounded": OUTSIDE}.get(found.status, UNDECIDED)
        movers = [firms[firm] for firm in dict.fromkeys(found.pivotal + found.deviators)]
        return Point(list(capacities), state, movers, {firms[firm]: found.found_gain(firm) for firm in found.deviators})

    return probe


def radial_probe(radial: Radial, lines: Sequence[int]) -> Probe:
    """Tests by the inequalities."""

    def probe(capacities: Sequence[float]) -> Point:
        limits = radial.today.copy()
        limits[list(lines)] = capacities
        movers = [row.firm for row in violated(radial, limits)]
        if None in movers:
            return Point(list(capacities), OVERLOADED)
        names = [radial.market.firms[firm] for firm in movers if firm is not None]
        return Point(list(capacities), OUTSIDE if names else INSIDE, names)

    return probe


def with_other_equilibria(
    probe: Probe, base: Uncongested, lines: Sequence[int], tester: Tester, budget: Budget
) -> Probe:
    """A probe that, outside the set, also searches for whatever pure equilibrium there is."""
    quiet = replace(budget, progress=None)

    def searching(capacities: Sequence[float]) -> Point:
        point = probe(capacities)
        if point.state == INSIDE:
            return point
        market = with_capacities(base.market, resized(base.market, lines, capacities))
        found = tester.solve(market, quiet, STARTS, ROUNDS)
        if found.status != "equilibrium":
            return point
        # Within the tolerance of an edge, the search may certify the very profile that the probe has ruled out.
        moved = np.abs(base.market.profile(found.output) - base.q).max() > EDGE_PRECISION * base.market.power_scale
        return replace(point, congested=found.binding) if moved or point.state == OVERLOADED else point

    return searching


def reach(base: Uncongested, lines: Sequence[int]) -> Floats:
    """How far a scan of each line should go: past the largest flow that a sample of extreme deviations puts on it."""
    market = with_capacities(base.market, resized(base.market, lines, [math.inf] * len(lines)))
    ample = np.maximum(base.q, 0) + np.abs(base.q).max() + np.abs(market.contracted).sum(axis=1)[market.unit_firm]
    groups = [market.unit_firm == firm for firm in range(len(market.firms))] + list(np.eye(len(base.q), dtype=bool))
    flows = [base.flow]
    for moving, end in product(groups, (market.lower, np.minimum(market.upper, ample))):
        if (clearing := try_clear(market, np.where(moving, end, base.q))) is not None:
            flows.append(clearing.flow)
    largest = 1.1 * np.abs(flows).max(axis=0)[list(lines)]
    return np.where(largest > COARSE_PRECISION * market.power_scale, largest, market.power_scale)


def scan_line(probe: Probe, even: Sequence[float], today: float, budget: Budget) -> list[Point]:
    """Test the `even` capacities, today's and a tail beyond them; then bisect wherever two neighbours differ."""
    span = even[-1]
    points = _tested(probe, [[size] for size in sorted({*even, today, *(span * far for far in TAIL)})], budget)
    pending = list(pairwise(points))
    while pending and not budget.expired:
        left, right = pending.pop()
        low, high = left.size(0), right.size(0)
        if high < math.inf and high - low > _precision(left, right) * max(span, low):
            budget.say(f"narrowing a change near {low:.6g}")
            middle = probe([(low + high) / 2])
            if not budget.expired:
                points.append(middle)
                pending += [(left, middle), (middle, right)]
    return sorted(points, key=lambda point: point.size(0))


def scan_plane(probe: Probe, ranges: Sequence[tuple[float, float]], count: int, budget: Budget) -> list[Point]:
    """Test an even grid of two lines' capacities."""
    return _tested(probe, list(product(*(np.linspace(*ends, count).tolist() for ends in ranges))), budget)


def stretches(points: list[Point]) -> list[Stretch]:
    """Runs of neighbouring points of one kind."""
    runs = [list(run) for _, run in groupby(points, key=lambda point: point.kind)]
    ends = [(run[0].size(0), run[-1].size(0), run[0].kind) for run in runs]
    return [Stretch(start, end if end < math.inf else None, kind) for start, end, kind in ends if start < math.inf]


def edges(points: list[Point]) -> list[Edge]:
    """The ends of the intervals that have been pinned down: those with a point outside the set close beside them."""
    decided = [point for point in points if point.state != UNDECIDED]
    # A scan starts where the flow just fits, unless it has points below that.
    found = [Edge(points[0].size(0), "below")] if points[0].state == INSIDE else []
    for low, high in pairwise(decided):
        if (low.state == INSIDE) != (high.state == INSIDE) and high.size(0) - low.size(0) <= SLIVER * high.size(
            0
        ) < math.inf:
            inside, outside, side = (low, high, "above") if low.state == INSIDE else (high, low, "below")
            firm, refuted_at = (outside.firms[0], outside.size(0)) if outside.firms else (None, None)
            found.append(Edge(inside.size(0), side, firm, refuted_at))
    return found


def in_doubt(points: list[Point]) -> bool:
    """Whether any point is undecided, other than in the sliver at an edge where the gain equals the tolerance."""
    unsure = [point for point in points if point.state == UNDECIDED]
    if not unsure or len(points[0].capacity) == 2:
        return bool(unsure)
    slivers = [sorted((edge.capacity, edge.refuted_at)) for edge in edges(points) if edge.refuted_at is not None]
    return not all(any(low < point.size(0) < high for low, high in slivers) for point in unsure)


def _tested(probe: Probe, choices: Sequence[Sequence[float]], budget: Budget) -> list[Point]:
    points = []
    for count, choice in enumerate(choices, 1):
        budget.say(f"testing point {count} of {len(choices)}")
        point = None if budget.expired else probe(choice)
        points.append(Point(list(choice), UNDECIDED) if point is None or budget.expired else point)
    return points


def _precision(left: Point, right: Point) -> float:
    """How closely to look between two points. Where different firms deviate, neither may do so in between."""
    if (left.state == INSIDE) != (right.state == INSIDE):
        return EDGE_PRECISION
    handover = left.state == right.state == OUTSIDE and not set(left.firms) & set(right.firms)
    return COARSE_PRECISION if handover or left.kind != right.kind else math.inf
