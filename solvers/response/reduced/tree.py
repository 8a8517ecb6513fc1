"""Branch and bound, highest bound first, so that the bound falls steadily and the search can stop at any node.

A node is split on a pair, of which either the slack or the multiplier is zero, or on the range of a price level.
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import count

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.tolerances import LP_NOISE, NO_VIOLATION
from cournet.solvers.backends.highs import Stalled
from cournet.solvers.budget import Budget
from cournet.solvers.response.reduced.duality import Box
from cournet.solvers.response.reduced.lp import Optimum
from cournet.solvers.response.reduced.problem import FirmProblem
from cournet.solvers.response.reduced.relaxation import Relaxation

SPLIT_WORTH = 2.0
"""Splitting a level's range is first taken to be worth this multiple of the violations that its cuts let through."""

SPLIT_AT = 0.3
"""A range is cut this share of the way from the optimum to its middle; or else down to its start, or to zero."""

ASIDE = 0.6
"""A node whose lead over the best profit has fallen to this share of its parent's waits unrefined for its turn."""

NEAR_COST = 0.02
"""A block whose price is within this share of its cost gains little from a cut, however narrow the ranges."""

PRIOR, MOST_FALL = 0.3, 20.0
"""The weight of the average pair in a pair's own record, and the most that one lucky split may add to it."""


class Part(Enum):
    LEVEL = auto()
    ROW = auto()
    BELOW = auto()
    ABOVE = auto()


@dataclass(frozen=True)
class Choice:
    """A range for one multiplier. With `tight`, its slack is zero."""

    part: Part
    index: int
    least: float
    most: float
    tight: bool
    violation: float
    """What the parent's optimum owed to the lack of this choice."""


Node = tuple[Choice, ...]


class Tree:
    """Profits are in units of `problem.money`. Whenever the search stops, `bound` holds."""

    def __init__(self, problem: FirmProblem, start: Floats, known: float) -> None:
        self.problem, self.relaxation = problem, Relaxation(problem, start)
        self.best = known
        """The highest profit in sight. It only steers the search: a node that it closes still counts in the bound."""
        self.leads: list[tuple[float, Floats]] = []
        """Choices of s that are worth clearing, each after a guess at what it earns."""
        self.nodes, self._order, self._closed = 0, count(1), -math.inf
        self._falls: dict[tuple[Part, int, bool] | bool, tuple[float, int]] = {True: (0.3, 1), False: (0.3, 1)}
        """For each choice, and for each side: the sum of the bound's falls per unit of violation, and their number."""
        self._waiting: list[tuple[float, int, Node]] = [(-math.inf, 0, ())]

    @property
    def bound(self) -> float:
        return max(self._closed, -self._waiting[0][0] if self._waiting else -math.inf)

    def finished(self, gap: float) -> bool:
        """Whether more work would not bring the bound nearer than it is, or than it need be."""
        return not self._waiting or -self._waiting[0][0] <= max(self.best + gap, self._closed)

    def run(self, gap: float, solves: float, budget: Budget) -> None:
        """Search until the bound is within the gap of the best profit, or for so many LPs."""
        last = self.relaxation.solves + solves
        while not self.finished(gap) and self.relaxation.solves < last and not budget.expired:
            negated, order, node = heapq.heappop(self._waiting)
            try:
                self._visit(node, -negated, gap, budget)
            except Stalled:
                if budget.expired:
                    heapq.heappush(self._waiting, (negated, order, node))
                else:
                    self._closed = max(self._closed, -negated)

    def _visit(self, node: Node, inherited: float, gap: float, budget: Budget) -> None:
        if (box := self._box(node)) is None:
            return
        self.nodes += 1
        known = self.best
        floor, lead = self.best + gap, inherited - self.best
        aside = self.best + max(gap, ASIDE * lead) if lead < math.inf else floor
        reached, found = self.relaxation.maximise(box, floor, aside, gap / 4, budget)
        bound, products, children = min(inherited, reached), self._products(found), []
        if node and math.isfinite(inherited):
            self._learn(node[-1], inherited - max(bound, min(self.best, inherited)))
        if bound > self.best + gap:
            violation = sum(float(product.sum()) for product in products.values())
            self.leads.append((found.value - 2 * violation, found.s))
            if violation <= gap / 4 and found.breach <= LP_NOISE and found.value <= bound:
                self.best = max(self.best, found.value)
        if self.best + gap < bound <= aside:
            children = [(*node[:-1], *(replace(choice, violation=0.0) for choice in node[-1:]))]
        elif self.best + gap < bound < math.inf:
            children = [(*node, choice) for choice in self._choices(box, found, products, bound - self.best)]
            if not children and (reached < inherited or self.best > known) and found.shortfall.sum() > gap / 4:
                children = [node]
        if not children:
            self._closed = max(self._closed, bound)
        for child in children:
            heapq.heappush(self._waiting, (-bound, next(self._order), child))

    def _box(self, node: Node) -> Box | None:
        """None if the node puts a block at both of its bounds."""
        problem, level = self.problem, self.problem.is_level
        lower, upper = problem.lower.copy(), problem.upper.copy()
        priced = {Part.BELOW: np.isfinite(lower), Part.ABOVE: np.isfinite(upper)}
        least, most, tight = (
            np.where(level, -math.inf, 0),
            np.where(np.isinf(problem.offset), 0, math.inf),
            level.copy(),
        )
        for choice in node:
            index = choice.index
            if choice.part in (Part.LEVEL, Part.ROW):
                least[index], most[index], tight[index] = choice.least, choice.most, tight[index] or choice.tight
            elif not choice.tight:
                priced[choice.part][index] = False
            elif choice.part is Part.ABOVE:
                lower[index], priced[Part.BELOW][index] = problem.upper[index], False
            else:
                upper[index], priced[Part.ABOVE][index] = problem.lower[index], False
        return (
            None
            if np.any(lower > upper)
            else Box(lower, upper, priced[Part.BELOW], priced[Part.ABOVE], least, most, tight)
        )

    def _products(self, found: Optimum) -> dict[Part, Floats]:
        """Each pair's slack times its multiplier."""
        problem = self.problem
        pairs = {
            Part.ROW: (found.slack, found.m * ~problem.is_level),
            Part.BELOW: (found.x - problem.lower, found.below),
            Part.ABOVE: (problem.upper - found.x, found.above),
        }
        return {part: np.where(m > 0, np.maximum(slack, 0), 0) * m for part, (slack, m) in pairs.items()}

    def _choices(self, box: Box, found: Optimum, products: dict[Part, Floats], lead: float) -> Iterator[Choice]:
        """The two sides of the split that promises to lower the bound most on both."""
        products[Part.ROW][box.tight] = 0
        products[Part.LEVEL] = self._level_worths(box, found, products[Part.ABOVE])
        pairs = [
            (part, index, float(values[index]))
            for part, values in products.items()
            for index in np.flatnonzero(values > NO_VIOLATION).tolist()
        ]
        if not pairs:
            return
        part, index, violation = max(pairs, key=lambda pair: self._promise(pair[0], pair[1], pair[2], lead))
        least, cut, most = 0.0, 0.0, math.inf
        if part is Part.LEVEL:
            value, least, most = found.m[index], box.least[index], box.most[index]
            towards = (least + most) / 2 if most - least < math.inf else max(least, value - abs(value))
            cut = value + SPLIT_AT * (towards - value)
        yield Choice(part, index, cut, most, True, violation)
        yield Choice(part, index, least, cut, False, violation)

    def _learn(self, choice: Choice, fall: float) -> None:
        for key in ((choice.part, choice.index, choice.tight), choice.tight) if choice.violation else ():
            total, number = self._falls.get(key, (0.0, 0))
            self._falls[key] = total + min(fall / choice.violation, MOST_FALL), number + 1

    def _promise(self, part: Part, index: int, violation: float, lead: float) -> float:
        """The product of the falls expected on the two sides. An untried pair is taken to be like the average."""
        promise = 1.0
        for tight in (True, False):
            total, number = self._falls.get((part, index, tight), (0.0, 0))
            usual = self._falls[tight][0] / self._falls[tight][1]
            promise *= min(violation * (total + PRIOR * usual) / (number + PRIOR), lead)
        return promise

    def _level_worths(self, box: Box, found: Optimum, violations: Floats) -> Floats:
        """By row: how much of the idle blocks' violations gets through the cuts because a level's range is wide."""
        problem, dips = self.problem, self.relaxation.dips
        blocks = dips.idle(found.x, found.above)
        rows, margin = problem.level_of[blocks], found.above[blocks]
        level, idle = found.m[rows], (problem.upper - found.x)[blocks] / (problem.upper - problem.lower)[blocks]
        down, up = np.minimum(level - box.least[rows], np.abs(level)), box.most[rows] - level
        slack = np.maximum(np.minimum(idle * down, np.maximum(1 - idle, LP_NOISE) * up), 0)
        dip = (1 - idle) * (dips.of_rows(2 * blocks) @ found.m)
        room = np.minimum(1, margin / (NEAR_COST * np.abs(level) + NO_VIOLATION))
        share = slack / (np.maximum(slack + dip, idle * margin) + NO_VIOLATION)
        return np.bincount(rows, SPLIT_WORTH * violations[blocks] * room * share).astype(float)
