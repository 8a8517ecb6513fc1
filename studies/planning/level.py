"""One level of demand in an expansion plan: what it asks of the lines, and the test of a plan against it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cournet.models.arrays import Flags, Floats, Indices
from cournet.models.operator.market import Market
from cournet.models.tolerances import MET, NEARLY_FULL
from cournet.models.words import joined
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.clear import try_clear
from cournet.solvers.equilibrium.assess import Assessment
from cournet.solvers.results.table import number
from cournet.studies.planning.facets import named
from cournet.studies.planning.grid import with_capacities
from cournet.studies.planning.radial import NotPolyhedral, Radial, Requirement
from cournet.studies.planning.separation import ample_capacities, polyhedral, single_line_rows, violated
from cournet.studies.planning.uncongested import Tester, Uncongested

ROWS_EACH = 3
"""Violated rows taken for each firm in a round: more make for fewer rounds and a larger MILP."""

FINE_STEP, COARSE_STEP = 2.0**-19, 2.0**-9
"""How closely the capacity that deters a deviation is sought, relative to the largest output and contract."""

FINE_ROUNDS, DOUBLING_ROUNDS = 2, 10
"""A level that needs more rounds has deviations round many loops. Its steps turn coarse and then grow, so as to end."""

Cut = tuple[tuple[int, ...], float]


class Level:
    """The market at one level of demand. Raises NoEquilibrium if it has none even without limits."""

    def __init__(self, market: Market, tester: Tester, budget: Budget) -> None:
        self.tester, self.budget = tester, replace(budget, progress=None)
        self.today = market.network.capacity
        self.radial: Radial | None = None
        self.reason = ""
        """Why its capacity set is not known to be a polyhedron."""
        try:
            self.radial = polyhedral(market)
        except NotPolyhedral as reason:
            self.reason = str(reason)
        radial = self.radial
        self.base = Uncongested.of_radial(radial) if radial else Uncongested.solved(market, tester, self.budget)
        flow = np.abs(self.base.flow)
        self.alone: Floats = np.array([row.at_least for row in single_line_rows(radial)]) if radial else flow
        """What each line is proved to need, whatever the others have."""
        self.ample: Floats = ample_capacities(radial, np.maximum(self.alone, self.today)) if radial else flow.copy()
        """Capacities that meet every cut of this level."""
        self._slack = MET * market.power_scale
        self._rounds = 0
        self._tests: dict[bytes, Assessment] = {}

    def beyond_today(self, capacity: Floats) -> Floats:
        """The MW to add to each line to bring it up to this capacity."""
        return np.subtract(capacity, self.today, out=np.zeros(len(capacity)), where=capacity > self.today + self._slack)

    def proved_cuts(self, added: Floats, enlargeable: Flags) -> Iterator[Cut]:
        """Cuts that every plan must meet and that these additions break."""
        capacity = self.today + added
        for line in np.flatnonzero(capacity < self.alone - self._slack).tolist():
            yield (line,), float(self.alone[line] - self.today[line])
        if self.radial is not None:
            for row in violated(self.radial, self._limits(self.radial, capacity), ROWS_EACH):
                lines = tuple(item for item in row.items if item < len(added) and enlargeable[item])
                yield lines, row.shortfall(self.radial.today)

    def impossible(self, most: Floats) -> str:
        """Why no plan that adds at most so many MW to each line will do; empty if that is not proved."""
        capacity, names = self.today + most, [line.name for line in self.base.market.case.lines]
        if self.radial is not None:
            limits = self._limits(self.radial, capacity)
            if not (broken := violated(self.radial, limits)):
                return ""
            row, shown = broken[0], named(self.radial, broken[0])
            terms, firm = shown.terms, shown.firm
        elif self.base.pinched:
            return f"the fringe at bus {joined(self.base.pinched)} is too small, and no line can mend that"
        elif short := self.base.overloaded(capacity):
            line, limits, firm = names.index(short[0]), capacity, None
            row, terms = Requirement((line,), float(self.alone[line])), f"K({short[0]})"
        else:
            return ""
        purpose = f"restrain firm {firm}" if firm else "admit the uncongested equilibrium"
        wanted = f"{terms} must be at least {number(row.at_least)} to {purpose}"
        reached, lines = number(row.at_least - row.shortfall(limits)), [item for item in row.items if item < len(names)]
        if most[lines].any():
            return f"{wanted}, but one enlargement of max_size a period brings it only to {reached}"
        why = (
            f"line {joined([names[line] for line in lines])} may not be enlarged" if lines else "no line can mend that"
        )
        return f"{wanted}, but it is {reached} and {why}"

    def test(self, added: Floats) -> Assessment:
        """Every firm's global best response to the uncongested equilibrium, with these additions."""
        key = added.tobytes()
        if key not in self._tests:
            self._tests[key] = self.base.test(self.today + added, self.tester, self.budget)
        return self._tests[key]

    def guessed_cuts(self, added: Floats, enlargeable: Flags) -> Iterator[Cut]:
        """For each firm that deviates, a cut that would deter it. Such a cut may also rule out plans that work.

        The lines that its deviation fills are enlarged alike, until it no longer pays or no longer fills them all.
        """
        found, capacity = self.test(added), self.today + added
        self._rounds += bool(found.pivotal or found.deviators)
        for firm in dict.fromkeys(found.pivotal + found.deviators):
            full = self._filled(firm, capacity) or []
            lines = np.array([line for line in full if enlargeable[line]], dtype=np.intp)
            must_fill = bool(len(lines))
            lines = lines if must_fill else self._strained(firm, capacity, enlargeable)
            if len(lines) and (step := self._deterring_step(firm, capacity, lines, must_fill)) is not None:
                self.ample[lines] = np.maximum(self.ample[lines], capacity[lines] + step * len(lines))
                yield tuple(lines.tolist()), float((added[lines] + step).sum())

    def _filled(self, firm: int, capacity: Floats) -> list[int] | None:
        """The lines that the firm's profitable deviation fills: empty if it is pivotal, and None if it has none."""
        market, q = with_capacities(self.base.market, capacity), self.base.q
        present = try_clear(market, q)
        referee = self.base.sharpened(self.tester).referee(market)
        response = referee.respond(firm, q, present, self.budget)
        if response.bound == math.inf:
            return []
        if present is None or response.clearing is None:
            return None
        profits = market.profits(q, present.price)
        if response.profit - profits[firm] <= referee.allowed(present)[firm]:
            return None
        near = NEARLY_FULL * market.power_scale
        return np.flatnonzero(np.abs(response.clearing.flow) >= capacity - near).tolist()

    def _strained(self, firm: int, capacity: Floats, enlargeable: Flags) -> Indices:
        """The lines that would be full or worse if they gave way to the firm's least or greatest output."""
        market = with_capacities(self.base.market, np.where(enlargeable, math.inf, capacity))
        strained = np.zeros(len(capacity), dtype=bool)
        for end in (market.lower, np.minimum(market.upper, np.abs(self.base.q) + market.power_scale)):
            if (clearing := try_clear(market, np.where(market.unit_firm == firm, end, self.base.q))) is not None:
                strained |= enlargeable & (np.abs(clearing.flow) >= capacity - NEARLY_FULL * market.power_scale)
        return np.flatnonzero(strained)

    def _deterring_step(self, firm: int, capacity: Floats, lines: Indices, must_fill: bool) -> float | None:
        def persists(step: float) -> bool:
            trial = capacity.copy()
            trial[lines] += step
            full = self._filled(firm, trial)
            return full is not None and (not must_fill or set(lines.tolist()) <= set(full))

        size = float(np.abs(self.base.q).max() + np.abs(self.base.market.contracted).max())
        size = max(size, COARSE_STEP * self.base.market.power_scale)
        coarse = size * min(1.0, COARSE_STEP * 2 ** (max(0, self._rounds - FINE_ROUNDS) / DOUBLING_ROUNDS))
        low, high = 0.0, coarse
        while persists(high):
            if high > 4 * size or self.budget.expired:
                return None
            low, high = high, 2 * high
        while high - low > 1.5 * (size * FINE_STEP if self._rounds <= FINE_ROUNDS else coarse):
            if self.budget.expired:
                return None
            middle = (low + high) / 2
            low, high = (middle, high) if persists(middle) else (low, middle)
        return high

    @staticmethod
    def _limits(radial: Radial, capacity: Floats) -> Floats:
        return np.append(capacity, radial.today[radial.lines :])
