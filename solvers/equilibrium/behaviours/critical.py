"""Barquin's critical congestion: firms expect a mix of the regimes that meet at the outcome."""

import math
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.models.errors import InputError, suggestion
from cournet.models.operator.market import Market
from cournet.models.tolerances import ACROSS_JUMP, CONSTANT, DIFFERENCE, NEARLY_DEPENDENT, NOISE, REGIME_HOLDS
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.behaviours.beliefs import fixed_state
from cournet.solvers.equilibrium.behaviours.conjecture import Conjecture, Conjectured
from cournet.solvers.equilibrium.behaviours.states import Believed, full_lines, price_gap, regime_at, strain
from cournet.solvers.regimes.program import EXACT, FIRST_PORT
from cournet.solvers.regimes.regime import Breakdown, Regime
from cournet.solvers.regimes.walk import Blocked, Walker

STEPS = 300

PATIENCE, PROGRESS = 30, 0.9
"""The search has stalled when none of so many steps has cut the least expected strain so far to this share."""

NEWTON_EVERY, NEWTON_STEPS = 4, 10


UNCONGESTED, CONGESTED = "none", "congested"


class Critical:
    """Looks for probabilities under which every regime that has any holds at the solution, so that it is on their edge.

    That is Barquin's condition: a line with some chance of congestion has no slack, and one with some chance of none
    has no multiplier. Each step adds the regime that the solution lies in, and moves probability from the most
    strained regime to the least strained until the two are level. Now and then Newton's method tries to finish.
    """

    def __init__(self, conjecture: Conjecture, weights: Mapping[str, Mapping[str, float]]) -> None:
        self.conjecture, self.market = conjecture, conjecture.market
        self.weights = _checked(self.market, weights)
        self.regimes: list[Regime] = []
        self._responses: list[Floats] = []
        self._weights: list[list[float]] = []
        self._last: Conjectured | None = None

    def run(self, start: Floats, rounds: int | None, budget: Budget) -> Believed:
        self._add(regime_at(self.market, start))
        chances, history = np.ones(1), list[float]()
        while True:
            solution = self._solve(chances)
            on_jump = self._add_around(solution)
            chances = np.pad(chances, (0, len(self.regimes) - len(chances)))
            strains = self._strains(solution)
            worst, best = int(np.where(chances > 0, strains, -1).argmax()), int(strains.argmin())
            history.append(float(chances @ strains))
            stalled = min(history[-PATIENCE:]) > PROGRESS * min(history[:-PATIENCE], default=math.inf)
            stuck = strains[worst] - strains[best] <= REGIME_HOLDS / 100 or stalled or len(history) > (rounds or STEPS)
            if strains[worst] <= REGIME_HOLDS or stuck or budget.expired:
                held = [(regime, float(p)) for regime, p in zip(self.regimes, chances, strict=True) if p > 0]
                settled = bool(strains[worst] <= 10 * REGIME_HOLDS)
                return Believed(solution, self._beliefs(chances), held, settled, on_jump=on_jump)
            budget.say(f"step {len(history)}: {np.count_nonzero(chances)} regimes have a probability")
            exact = self._on_edges(chances, budget) if len(history) % NEWTON_EVERY == 0 else None
            chances = self._level(chances, worst, best) if exact is None else exact

    def _strains(self, solution: Conjectured) -> Floats:
        return np.array([strain(regime, solution) for regime in self.regimes])

    def _add_around(self, solution: Conjectured) -> bool:
        """Add the regime that the solution lies in. If that is on a jump in prices, add the other side, and say so."""
        regime, walker = regime_at(self.market, solution.q), self.market.derived(Walker)
        self._add(regime)
        if (gap := price_gap(regime, solution)).any():
            with suppress(Blocked, Breakdown):
                self._add(
                    walker.locate(walker.program.port_injection(solution.q) - ACROSS_JUMP * gap / np.abs(gap).max())
                )
        return bool(gap.any())

    def _on_edges(self, chances: Floats, budget: Budget) -> Floats | None:
        """Newton's method for the probabilities that put the solution on every limit that the regimes differ in.

        Regimes whose probability falls to zero are dropped. None unless the outcome is a solution.
        """
        for _ in range(NEWTON_STEPS):
            support = np.flatnonzero(chances)
            solution = self._solve(chances)
            if self._strains(solution)[support].max() <= REGIME_HOLDS:
                return chances
            if len(support) == 1 or budget.expired:
                break
            gaps, corners = self._edge_gaps(support, solution), np.eye(len(chances))[support] - chances
            nudged = [self._edge_gaps(support, self._solve(chances + DIFFERENCE * way)) for way in corners]
            step = np.linalg.lstsq((np.array(nudged) - gaps).T / DIFFERENCE, -gaps, rcond=NEARLY_DEPENDENT)[0] @ corners
            length = float((chances[step < 0] / -step[step < 0]).min(initial=1))
            chances = np.where(chances + length * step > REGIME_HOLDS, chances + length * step, 0)
            chances /= chances.sum()
        return None

    def _edge_gaps(self, support: Indices, solution: Conjectured) -> Floats:
        """The signed distance from each regime to each limit that another of them lies beyond."""
        regimes = [self.regimes[index] for index in support]
        states, z = np.array([regime.state for regime in regimes]), regimes[0].program.port_injection(solution.q)
        gaps = []
        for regime in regimes:
            ranges = regime.everything()
            for beyond, limit in (((states > regime.state), ranges.most), ((states < regime.state), ranges.least)):
                items = np.flatnonzero(beyond.any(axis=0))
                lengths = np.linalg.norm(ranges.values[items, FIRST_PORT:], axis=1)
                gap = ranges.value_at(z, EXACT)[items] - limit[items, EXACT]
                gaps.append(gap[lengths > CONSTANT] / lengths[lengths > CONSTANT])
        return np.concatenate(gaps)

    def _level(self, chances: Floats, worst: int, best: int) -> Floats:
        from scipy.optimize import brentq

        def moved(share: float) -> Floats:
            shifted = chances.copy()
            shifted[worst], shifted[best] = (1 - share) * chances[worst], chances[best] + share * chances[worst]
            return shifted

        def difference(share: float) -> float:
            solution = self._solve(moved(share))
            return strain(self.regimes[worst], solution) - strain(self.regimes[best], solution)

        if difference(1.0) > 0 or difference(0.0) <= 0:
            return moved(1.0)
        # The offset picks the first share at which the two are level, where they stay level over a range.
        offset = min(difference(0.0) / 2, REGIME_HOLDS / 1000)
        return moved(brentq(lambda share: difference(share) - offset, 0, 1, xtol=NOISE, disp=False))

    def _add(self, regime: Regime) -> None:
        if any(np.array_equal(regime.state, known.state) for known in self.regimes):
            return
        lines = frozenset(full_lines(regime))
        self.regimes.append(regime)
        self._responses.append(fixed_state(regime))
        self._weights.append([own.get(lines, own.get(CONGESTED, 1.0) if lines else 1.0) for own in self.weights])

    def _beliefs(self, chances: Floats) -> list[Floats]:
        shares = np.array(self._weights).T * chances
        return list(np.tensordot(shares / shares.sum(axis=1, keepdims=True), np.array(self._responses), axes=1))

    def _solve(self, chances: Floats) -> Conjectured:
        self._last = self.conjecture.solve(self._beliefs(chances), self._last)
        return self._last


def _checked(market: Market, weights: Mapping[str, Mapping[str, float]]) -> list[dict[frozenset[str] | str, float]]:
    """Each firm's weights, keyed by the set of full lines or by CONGESTED for any other congested regime."""
    lines = [line.name for line in market.case.lines]
    checked: list[dict[frozenset[str] | str, float]] = [{} for _ in market.firms]
    for firm, own in weights.items():
        if not isinstance(own, Mapping):
            raise InputError(f"the weights of firm {firm!r} must map regimes to numbers, as in {{'none': 2}}")
        for label, weight in own.items():
            if isinstance(weight, bool) or not isinstance(weight, int | float) or not 0 < weight < math.inf:
                raise InputError(f"the weight of firm {firm!r} on {label!r} must be a positive number (got {weight!r})")
            names = [label] if label in lines else [] if label in (UNCONGESTED, "uncongested") else label.split("+")
            for name in names:
                if name not in lines and label != CONGESTED:
                    hint = suggestion(name, [*lines, UNCONGESTED, CONGESTED])
                    raise InputError(f"the weights of firm {firm!r} name an unknown line {name!r}{hint}")
            key = CONGESTED if label == CONGESTED and label not in lines else frozenset(names)
            checked[market.firm_index(firm)][key] = float(weight)
    return checked
