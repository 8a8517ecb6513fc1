"""The search for a mixture within a gap, for many units on a small radial network.

Every firm could mix a little there, and exact supports are dear. So mixtures are kept small, no equations are solved,
only gains that matter enlarge the pools, and a proof goes no further than the gap needs.
"""

import numpy as np

from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.assess import Referee
from cournet.solvers.equilibrium.mixed.assess import MixedAssessment
from cournet.solvers.equilibrium.mixed.exact import climbed
from cournet.solvers.equilibrium.mixed.finite import solve_pool
from cournet.solvers.equilibrium.mixed.search import MixedSearch
from cournet.solvers.equilibrium.search import rank

ROUNDS, POOL = 12, 10

COMBINATIONS, BYSTANDERS = 6, 16
"""The size of the first round's mixture, which grows by one a round, and of those that finite games expand about."""

SLIGHT, SOLVED, PROVABLE = 0.2, 0.3, 0.95
"""Shares of the gain aimed at: a peak's that is not pooled, a finite game's that will do, and one worth a proof."""


class RoughSearch(MixedSearch):
    def __init__(
        self, referee: Referee, rounds: int | None, budget: Budget, start: MixedAssessment, aim: float
    ) -> None:
        super().__init__(referee, rounds or ROUNDS, budget, start, aim)
        self.pool.size, self._most = POOL, COMBINATIONS

    def _round(self) -> None:
        game, pool = self.game, self.pool
        allowed = self.aim * float(np.abs(self.best.profits).max()) / self.money
        pool.end_round(solve_pool(game, pool.mixture, SOLVED * allowed, self.budget, rough=BYSTANDERS))
        played, self._most = pool.mixture.kept(pool.mixture.chance > 0).thinned(self._most), self._most + 1
        if self.budget.expired or (local := climbed(game, played, self.budget)) is None:
            return
        for firm, point, summit, gain in zip(played.firm, played.points, local.summits, local.gains, strict=True):
            pool.add(firm, point)
            if gain > SLIGHT * allowed:
                pool.add(firm, summit.point)
        if local.gain > PROVABLE * allowed:
            return
        if (found := self._assess(played.converted(self._outputs, self.market.unit_firm), self.aim)) is not None:
            self.best = min(self.best, found, key=rank)
            for firm, point in self._deviations(found):
                pool.add(firm, point)
