"""The search for a mixed equilibrium: solve a finite game, add best responses to its solution, and repeat.

Alone, that ends in clouds of near-twins. So each round also merges them and solves the support's equations, and the
search ends when such a clean mixture is certified. Global responses are dear, so a mixture gets them only when local
ones leave it a chance of being the best so far.
"""

import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.errors import SolverError
from cournet.models.tolerances import COARSE_GAP, DUST, FINITE_GAME_SHARE, NEWCOMER, USABLE_GAP
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.assess import GAP_SHARE, Referee
from cournet.solvers.equilibrium.local import Game
from cournet.solvers.equilibrium.mixed.assess import MixedAssessment, MixedResponse, assess_mixture
from cournet.solvers.equilibrium.mixed.exact import Climbed, climbed, refined
from cournet.solvers.equilibrium.mixed.finite import solve_pool
from cournet.solvers.equilibrium.mixed.lattice import lattice_mixture
from cournet.solvers.equilibrium.mixed.mixture import Mixture
from cournet.solvers.equilibrium.mixed.payoffs import dispatchable
from cournet.solvers.equilibrium.mixed.pool import Pool
from cournet.solvers.equilibrium.search import rank
from cournet.solvers.regimes.regime import Breakdown

ROUNDS, PATIENCE, MOST_WORK = 60, 12, 300_000
"""Unless told how many rounds to play, the search ends after so many, after so many in a row that have not cut the
proved gain by a tenth, or once its global responses have handled so many pieces and nodes."""

RADIAL_ROUNDS = 5
"""With many units on a radial network later rounds are slow, and a descent among pure profiles does better."""

CLEANING_ROUNDS = 3
"""Played after a rough mixture is certified, in the hope of a clean one."""

MOST_COMBINATIONS = 400
"""A finite game's solution is thinned to this size before anything responds to it."""

POOL, LEAST_POOL = 140, 16
"""The strategies kept for all firms together, and for any one."""

PROMISING = 0.6
"""A mixture is assessed if its local gain is under this share of the best proved gain."""

LATTICES, LATTICE_STEPS = (30, 90, 270, 810), 10
"""The lattices' points. They are tried with at most so many steps of cost, and while the gap is above USABLE_GAP."""

LATTICE_SHARE = 0.03
"""A gain on a lattice of this share of the best proved one is slight beside what can be gained off it."""

LARGE_LATTICE = 250
"""A finer lattice cuts the gap to a third for nine times the combinations. From so many on, COARSE_GAP will do unless a
gap or a number of rounds was asked for."""


class MixedSearch:
    """Keeps the best mixture that it has assessed, starting from a pure profile that has a dispatch."""

    def __init__(
        self, referee: Referee, rounds: int | None, budget: Budget, start: MixedAssessment, aim: float = 0.0
    ) -> None:
        market = self.market = referee.market
        self.tolerance, self.rounds, self.budget, self.best = referee.tolerance, rounds, budget, start
        self.referee, self.aim = referee, aim or referee.gap
        """`aim` is the gap at which the search may stop."""
        self.game, self.money = market.derived(Game), market.power_scale * market.price_scale
        first = start.mixture.converted(self.game.steps, self.game.firm)
        self.pool = Pool(first, max(POOL // len(market.firms), LEAST_POOL))
        self.pivotal: set[int] = set()
        """The firms whose profit was unbounded against some mixture on the way."""
        self._clean, self._work = False, 0
        self._rounds = rounds or (RADIAL_ROUNDS if referee.radial else ROUNDS)
        self._assessed: list[Mixture] = []
        for firm, point in self._deviations(start):
            self.pool.add(firm, point)

    def run(self, profiles: Iterable[Floats]) -> MixedAssessment:
        """Search, with these profiles' outputs among the first strategies."""
        for q in profiles:
            for firm in range(len(self.market.firms)):
                self.pool.add(firm, self._own_steps(firm, q))
        mark, since = math.inf, 0
        for number in range(self._rounds):
            proved = f"{self.best.largest_gain:.3g}" if math.isfinite(self.best.largest_gain) else "unknown"
            self.budget.say(f"mixed round {number + 1}: the least proved gain is {proved}")
            certified = self._certified
            with suppress(SolverError, Breakdown):
                self._round()
            if self.best.largest_gain < 0.9 * mark and not certified:
                mark, since = self.best.largest_gain, number
            weary = self.rounds is None and (number - since >= PATIENCE or self._work >= MOST_WORK)
            if self._finished or weary or (certified and number - since >= CLEANING_ROUNDS):
                break
        if self._certified and not self._clean:
            self._simplify()
        if not self._certified and len(self.game.firm) <= LATTICE_STEPS:
            with suppress(SolverError, Breakdown):
                self._play_on_lattices()
        return self.best

    @property
    def _certified(self) -> bool:
        return self.best.status == "equilibrium"

    @property
    def _finished(self) -> bool:
        return self._clean or (self.aim > 0 and self.best.within(self.aim)) or self.budget.expired

    def _round(self) -> None:
        game, pool = self.game, self.pool
        slight = FINITE_GAME_SHARE * min(self.best.largest_gain, self.money)
        enough = max(GAP_SHARE * self.best.allowed.min(), slight) / self.money
        pool.end_round(solve_pool(game, pool.mixture, enough, self.budget))
        if self.budget.expired:
            return
        played = dispatchable(game, pool.mixture.kept(pool.mixture.chance > 0).thinned(MOST_COMBINATIONS))
        if played is None or (rough := climbed(game, played, self.budget)) is None:
            return
        if self.referee.zonal and rough.gain * self.money <= self.aim * np.abs(self.best.profits).max():
            self._consider(rough)
        if not self._finished:
            self._try_clean(rough)
        if not self._certified:
            self._consider(rough)

    def _try_clean(self, rough: Climbed | None) -> None:
        """Solve the support's equations. While that gives the best mixture yet, let its deviations join and repeat."""
        while rough is not None and (clean := refined(self.game, rough, self.budget)) is not None:
            mark = self.best.largest_gain
            found = self._consider(clean, clean=True)
            if found is None or self._finished or not found.largest_gain < PROMISING * mark:
                return
            mixture = clean.mixture
            for firm, point in self._deviations(found):
                mixture = mixture.joined(firm, point, NEWCOMER)
            rough = climbed(self.game, mixture, self.budget) if mixture.combination_count <= MOST_COMBINATIONS else None

    def _consider(self, local: Climbed, *, clean: bool = False) -> MixedAssessment | None:
        """Pool the local responses to a mixture and, if it is promising and new, the global ones."""
        mixture = local.mixture
        for firm, summit in zip(mixture.firm, local.summits, strict=True):
            self.pool.add(firm, summit.point)
        promising = local.gain * self.money <= max(PROMISING * self.best.largest_gain, self.best.allowed.max())
        if not promising or self._finished or any(map(mixture.repeats, self._assessed)):
            return None
        self._assessed.append(mixture)
        found = self._assess(mixture.converted(self._outputs, self.market.unit_firm))
        if found is not None:
            self.pivotal.update(found.pivotal)
            for firm, point in self._deviations(found):
                self.pool.add(firm, point)
            self._clean = clean and found.status == "equilibrium"
            if self._clean or rank(found) < rank(self.best):
                self.best = found
        return found

    def _play_on_lattices(self) -> None:
        """For markets where profit jumps: ever finer lattices, each starting from the last one's mixture."""
        mixture: Mixture | None = self.best.mixture.converted(self.game.steps, self.game.firm)
        for points in LATTICES:
            if mixture is None or self._finished:
                return
            dear = mixture.combination_count >= LARGE_LATTICE and not self.aim and self.rounds is None
            if self.best.gap <= (COARSE_GAP if dear else USABLE_GAP):
                return
            self.budget.say(f"mixing on a lattice of {points} points")
            enough = LATTICE_SHARE * min(self.best.largest_gain, np.abs(self.best.profits).max()) / self.money
            mixture = lattice_mixture(self.game, mixture, points, enough, self.budget.share(0.5))
            found = self._assess(mixture.converted(self._outputs, self.market.unit_firm)) if mixture else None
            if found is not None and rank(found) < rank(self.best):
                self.best = found

    def _simplify(self) -> None:
        """Merge the closest strategies of a certified mixture for as long as it stays certified."""
        while self.best.mixture.combination_count > 1 and not self.budget.expired:
            found = self._assess(self.best.mixture.closest_merged())
            if found is None or found.status != "equilibrium":
                return
            self.best = found

    def _assess(self, outputs: Mixture, aim: float = 0.0) -> MixedAssessment | None:
        try:
            if outputs.combination_count == 1 and self.referee.zonal:
                return MixedAssessment.of_pure(
                    self.market, self.referee.assess(outputs.points.sum(axis=0), self.budget)
                )
            found = assess_mixture(self.market, outputs, self.tolerance, self.budget, self.referee.gap, aim)
        except SolverError:
            return None
        responses = found.responses.values() if found else ()
        self._work += sum(response.work for response in responses if isinstance(response, MixedResponse))
        return found

    def _deviations(self, found: MixedAssessment) -> list[tuple[int, Floats]]:
        cleared = {firm: found.responses[firm].clearing for firm in found.deviators}
        return [(firm, self._own_steps(firm, clearing.q)) for firm, clearing in cleared.items() if clearing]

    def _outputs(self, s: Floats) -> Floats:
        """In MW, with whatever is within rounding error of a unit's bound put on it."""
        q, market = self.game.outputs(s), self.market
        for bound in (market.lower, market.upper):
            q = np.where(np.abs(q - bound) <= DUST * market.power_scale, bound, q)
        return q

    def _own_steps(self, firm: int, q: Floats) -> Floats:
        return np.where(self.game.firm == firm, self.game.steps(q), 0)
