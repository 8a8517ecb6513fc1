"""The competitive market as one line is enlarged: who gains what, as exact functions of the MW added.

The dispatch is a convex QP with the line's capacity in its bounds. So [0, xmax] splits into spans, one for each
regime, on which prices and quantities are affine in x, and surpluses and the value of rights are quadratic.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from cournet.models.arrays import Floats
from cournet.models.operator.blocks import Kind
from cournet.models.operator.market import Market
from cournet.models.tolerances import ACROSS_JUMP, SAME_PRICE, STEADY_SLACK
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.clear import clear
from cournet.solvers.dispatch.clearing import Clearing
from cournet.solvers.regimes.program import EXACT
from cournet.solvers.regimes.regime import States
from cournet.solvers.regimes.walk import Walker
from cournet.studies.planning.grid import resized, with_capacities

OFF_CENTRE = 0.4637
"""Where a stretch is sampled: kinks often lie at round numbers."""


@dataclass(frozen=True)
class Trade:
    """The market cleared with `size` MW added."""

    size: float
    market: Market
    clearing: Clearing
    withdrawal: Floats
    """T: consumption less production at each bus."""
    surplus: Floats
    """Of each party."""

    @property
    def rent(self) -> float:
        return float(self.clearing.price @ self.withdrawal)

    @property
    def welfare(self) -> float:
        return float(self.surplus.sum()) + self.rent


@dataclass(frozen=True)
class Span:
    """A range of sizes with one regime. Each curve is a change from today, as a polynomial in the size."""

    start: float
    end: float
    whole: tuple[float, float]
    """The ends with no hair taken off: welfare has no jumps, so the planner may go right up to them."""
    value: Polynomial
    """V: what the investor's right pays."""
    welfare: Polynomial
    sizes: Floats
    surpluses: Floats
    """Each party's gain at the three `sizes`."""

    def surplus(self, members: list[int]) -> Polynomial:
        return _through(self.sizes, self.surpluses[:, members].sum(axis=1))


class Enlarging:
    """One line of a competitive market. Raises Infeasible if today's market has no dispatch."""

    def __init__(self, market: Market, line: int) -> None:
        self.market, self.line = market, line
        self.hair = ACROSS_JUMP * market.power_scale
        """Where prices jump, a span stops this far short. Narrower spans are passed over."""
        case, blocks = market.case, market.blocks
        loads = [index for index, bus in enumerate(case.buses) if bus.demand or bus.demand_slope]
        fringes = [index for index, bus in enumerate(case.buses) if bus.fringe_slope]
        self.parties = [f"unit:{unit.name}" for unit in case.units]
        self.parties += [f"load:{case.buses[bus].name}" for bus in loads]
        self.parties += [f"fringe:{case.buses[bus].name}" for bus in fringes]
        self._loads, self._fringes = loads, fringes
        self._local = blocks.kind != Kind.LINK
        self.today = self.at(0.0)
        flow = abs(float(self.at(math.inf).clearing.flow[line]))
        self.most = flow - float(market.network.capacity[line])
        """xmax: the MW that end the line's congestion."""
        self.most = self.most if self.most > 8 * self.hair else 0.0
        self.short_of_jumps: set[float] = set()
        """The ends of spans that lie a hair from a jump in prices."""
        self.affine = True
        """False once the prices in some span turn out not to follow a straight line."""

    def at(self, size: float) -> Trade:
        market = self._market(size)
        clearing, blocks = clear(market, np.zeros(0)), market.blocks
        margin = blocks.prices(clearing.price) * clearing.x - blocks.costs(clearing.x)

        def earned(kind: Kind, count: int) -> Floats:
            return np.bincount(blocks.owner[blocks.kind == kind], margin[blocks.kind == kind], count).astype(float)

        case, buses = market.case, market.network.size
        # What a load's whole demand is worth: the area under its curve or, if it is fixed, the price cap.
        worth = [
            bus.demand**2 / (2 * bus.demand_slope) if bus.demand_slope else max(bus.demand, 0) * (case.price_cap or 0)
            for bus in case.buses
        ]
        load = np.array(worth) - clearing.price * market.demand + earned(Kind.FORGONE, buses)
        units = earned(Kind.UNIT, len(case.units)) - [unit.cost_constant for unit in case.units]
        surplus = np.concatenate([units, load[self._loads], earned(Kind.FRINGE, buses)[self._fringes]])
        return Trade(size, market, clearing, market.demand - blocks.injection(clearing.x * self._local, buses), surplus)

    def value(self, trade: Trade) -> float:
        """V: the new withdrawals less today's, at the new prices."""
        return float(trade.clearing.price @ (trade.withdrawal - self.today.withdrawal))

    def spans(self, budget: Budget) -> list[Span] | None:
        """The spans in order, or None if the budget runs out. Each regime's range comes from a ratio test."""
        ends = [self._market(size).derived(Walker) for size in (0.0, self.most)]
        found: list[Span] = []
        pending = [(0.0, self.most)]
        while pending:
            low, high = pending.pop()
            if high - low <= 4 * self.hair:
                continue
            if budget.expired:
                return None
            budget.say(f"{len(found)} regimes traced")
            sample = self.at(low + OFF_CENTRE * (high - low))
            state = sample.market.derived(Walker).locate(np.zeros(0)).state
            first, last = (_slacks(walker, state) for walker in ends)
            rising, falling = last - first > STEADY_SLACK, first - last > STEADY_SLACK
            starts, stops = (self.most * first[side] / (first - last)[side] for side in (rising, falling))
            start = min(float(starts.max(initial=low)), sample.size)
            end = max(float(stops.min(initial=high)), sample.size)
            if end - start > 4 * self.hair:
                found.append(self._span(start, end))
            pending += [(low, start), (end, high)]
        return sorted(found, key=lambda span: span.start)

    def _span(self, start: float, end: float) -> Span:
        whole, sizes = (start, end), start + (end - start) * np.array([0.25, 0.5, 0.75])
        trades = [self.at(size) for size in sizes.tolist()]
        low, middle, high = (trade.clearing.price for trade in trades)
        near = SAME_PRICE * self.market.price_scale
        self.affine &= bool(np.abs((low + high) / 2 - middle).max() <= near)
        if np.abs(self.at(start).clearing.price - (middle - (high - low))).max() > near:
            self.short_of_jumps.add(start := start + self.hair)
        if np.abs(self.at(end).clearing.price - (middle + (high - low))).max() > near:
            self.short_of_jumps.add(end := end - self.hair)
        value = _through(sizes, np.array([self.value(trade) for trade in trades]))
        welfare = _through(sizes, np.array([trade.welfare - self.today.welfare for trade in trades]))
        return Span(
            start, end, whole, value, welfare, sizes, np.array([trade.surplus - self.today.surplus for trade in trades])
        )

    def _market(self, size: float) -> Market:
        capacity = self.market.network.capacity[self.line] + size
        return with_capacities(self.market, resized(self.market, [self.line], [capacity]))


def _slacks(walker: Walker, state: States) -> Floats:
    """How far within each of its finite limits a regime's solution lies, at this walker's capacity."""
    ranges = walker.regime(state).everything()
    value = ranges.values[:, EXACT]
    slacks = np.append(value - ranges.least[:, EXACT], ranges.most[:, EXACT] - value)
    return slacks[np.isfinite(slacks)]


def _through(sizes: Floats, values: Floats) -> Polynomial:
    """The parabola through three evenly spaced points."""
    step = sizes[1] - sizes[0]
    slope, bend = (values[2] - values[0]) / (2 * step), (values[0] - 2 * values[1] + values[2]) / (2 * step**2)
    return Polynomial([values[1] - sizes[1] * (slope - bend * sizes[1]), slope - 2 * bend * sizes[1], bend])
