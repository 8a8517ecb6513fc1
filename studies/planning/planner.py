"""The search for the cheapest plan: solve the MILP, add the capacity rows that its plan breaks, and solve again."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from cournet.models.arrays import Flags, Floats
from cournet.models.planning.milp import Choices
from cournet.models.tolerances import MET, NO_CHANGE
from cournet.solvers.budget import Budget
from cournet.studies.planning.level import Cut, Level
from cournet.studies.planning.programme import Programme

GUESSING_ROUNDS = 100
"""Off radial networks nothing guarantees that the cuts come to an end."""

SEARCH_SHARE = 0.8
"""Under a time limit the MILP gets this share of what is left, so that its plan can still be verified."""


class Planner:
    """Plans for a tree of nodes, each at one of the levels of demand. Nodes at one level share its cuts."""

    def __init__(self, choices: Choices, levels: Sequence[Level], gap: float, budget: Budget) -> None:
        self.choices, self.levels, self.gap, self.budget = choices, levels, gap, budget
        self.cuts: dict[Level, dict[tuple[int, ...], float]] = {level: {} for level in levels}
        self.bound = 0.0
        """Proved: no plan that keeps the market competitive costs less."""
        self.rows = self.guessed = 0
        """How many cuts have been generated, and how many of them are not proved to be necessary."""
        self.stopped: str | None = None
        self._nodes_at = {level: [n for n, other in enumerate(levels) if other is level] for level in self.cuts}
        self._power = levels[0].base.market.power_scale
        self._allowed: Flags = choices.column("max_size") > 0

    def run(self) -> Floats | None:
        """The MW to add at each node. The plan is still to be verified; None if time ran out before there was one."""
        plan = self._cheapest()
        for _ in range(GUESSING_ROUNDS):
            if plan is None or self.budget.expired or not self._guess(plan):
                break
            if (mended := self._cheapest()) is None:
                break
            plan = mended
        return plan

    def _guess(self, plan: Floats) -> bool:
        """Add cuts where the plan fails and no inequalities are known. False if there are none to add."""
        before, seen = self.guessed, set()
        for node, level, added in zip(self.choices.nodes, self.levels, self.choices.added(plan), strict=True):
            if level.radial is None and level not in seen and not self.budget.expired:
                self.budget.say(f"testing node {node.name}, with {self.guessed} deviations deterred so far")
                if new := self._record(level, level.guessed_cuts(added, self._allowed)):
                    seen.add(level)
                    self.guessed += len(new)
        return self.guessed > before

    def _cheapest(self) -> Floats | None:
        """The cheapest plan that meets the cuts so far and all that are proved."""
        choices, budget = self.choices, self.budget.share(SEARCH_SHARE)
        needed = np.array([level.beyond_today(level.alone) for level in self.levels])
        largest = choices.largest(needed, np.array([level.beyond_today(level.ample) for level in self.levels]))
        if not largest.any():
            return largest
        self._enlargeable: Flags = np.asarray(largest.any(axis=0))
        best, bound, known = None, 0.0, -1
        # The programme is built afresh whenever rows have been added, so that they are disaggregated too.
        while self.rows > known and not budget.expired:
            known, cuts = self.rows, [self.cuts[level] for level in self.levels]
            self._programme = programme = Programme(choices, largest, cuts, self._power)
            relaxed, least = self._settle(None, budget)
            if relaxed is None:
                break
            # More capacity never breaks a cut, so rounding the relaxation up gives a plan.
            best = self._better(best, np.where(relaxed > 0, np.maximum(relaxed, choices.column("min_size")), 0.0))
            bound = max(bound, least)
            if not self.closes(best, bound):
                best = self._better(best, self._sized(programme.dive(budget)))
            if not self.closes(best, bound) and self.rows == known and not budget.expired:
                builds, least = programme.decide(best, self.gap / 2, budget)
                best, bound = self._better(best, self._sized(builds)), max(bound, least if least < math.inf else 0.0)
            if self.closes(best, bound):
                break
        if best is None or not self.closes(best, bound):
            self.stopped = budget.stopped
        if not self.guessed:
            self.bound = bound
        return best

    def _sized(self, builds: Flags | None) -> Floats | None:
        return None if builds is None else self._settle(builds, self.budget)[0]

    def _better(self, one: Floats | None, other: Floats | None) -> Floats:
        return min((plan for plan in (one, other) if plan is not None), key=self.choices.cost)

    def closes(self, plan: Floats, bound: float) -> bool:
        """Whether the plan's cost is within the gap of this bound."""
        return self.choices.cost(plan) * (1 - self.gap - NO_CHANGE) <= bound

    def _settle(self, builds: Flags | None, budget: Budget) -> tuple[Floats | None, float]:
        """The LP's sizes and cost once they break no proved cut, given where to build or with the binaries relaxed."""
        while True:
            plan, cost = self._programme.sizes(builds, budget)
            if plan is None or not self._separate(plan):
                return plan, cost
            if budget.expired:
                return None, cost
            budget.say(f"{self.rows:,} capacity rows generated")

    def _separate(self, plan: Floats) -> bool:
        count, added = self.rows, self.choices.added(plan)
        for level, nodes in self._nodes_at.items():
            for distinct in np.unique(added[nodes], axis=0):
                for lines, needed in self._record(level, level.proved_cuts(distinct, self._enlargeable)):
                    for node in nodes:
                        self._programme.add(node, lines, needed)
        return self.rows > count

    def _record(self, level: Level, cuts: Iterable[Cut]) -> list[Cut]:
        """Keep the cuts that are new or stronger than before, and return them."""
        known, new = self.cuts[level], []
        for lines, needed in cuts:
            if lines and needed > known.get(lines, 0.0) + MET * self._power / 2:
                known[lines] = needed
                new.append((lines, needed))
        self.rows += len(new)
        return new
