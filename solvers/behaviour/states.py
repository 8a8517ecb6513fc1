"""The behaviours whose belief is a regime's own price response: `fixed-state`, and Barquin's `critical`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.errors import InputError, SolverError, suggestion
from cournet.models.market import Market
from cournet.solvers.behaviour.beliefs import fixed_state
from cournet.solvers.behaviour.conjecture import Conjecture, Conjectured
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.program import EXACT, FIRST_PORT
from cournet.solvers.dispatch.regime import Breakdown, Regime
from cournet.solvers.dispatch.walk import Blocked, Walker
from cournet.solvers.geometry.cells import CONSTANT

HOLDS = 1e-9
"""A regime holds at outputs that are this close to it, relative to the power scale."""

SAME_PRICES = 1e-7

ITERATIONS = 50
TRANSFERS = 300

UNCONGESTED, CONGESTED = "none", "congested"


@dataclass(frozen=True)
class Believed:
    """Where a search over regimes ended."""

    solution: Conjectured
    beliefs: list[Floats]
    regimes: list[tuple[Regime, float]]
    """The regimes believed in, with their probabilities."""
    settled: bool
    cycle: list[Regime] = field(default_factory=list)


def full_lines(regime: Regime) -> list[str]:
    program = regime.program
    return [program.market.case.lines[line].name for line in program.lines[regime.state[program.size :] != 0]]


def regime_at(market: Market, q: Floats) -> Regime:
    walker = market.derived(Walker)
    try:
        return walker.locate(walker.program.port_injection(q))
    except (Blocked, Breakdown) as error:
        raise SolverError(f"{market.case.name}: a conjectured dispatch could not be cleared again: {error}") from None


def strain(regime: Regime, solution: Conjectured) -> float:
    """Zero if the regime holds: the distance to the limits that it breaks, plus the multipliers of its slack lines."""
    program = regime.program
    value = regime.value_at(program.port_injection(solution.q), EXACT)
    excess = np.maximum(value - regime.most[:, EXACT], regime.least[:, EXACT] - value)
    broken = np.flatnonzero(excess > 0)
    lengths = np.linalg.norm(regime.values[broken, FIRST_PORT:], axis=1)
    distance = (excess[broken] / np.where(lengths > CONSTANT, lengths, 1))[excess[broken] > CONSTANT].sum()
    return float(distance + solution.line_multipliers[regime.state[program.size :] == 0].sum())


def consistent(conjecture: Conjecture, regime: Regime) -> Believed:
    """The solution when all believe in one regime. It is settled if it lies in that regime, at that regime's prices."""
    market = conjecture.market
    beliefs = [fixed_state(regime)] * len(market.firms)
    solution, program = conjecture.solve(beliefs), regime.program
    price = regime.port_prices[:, EXACT] + regime.port_prices[:, FIRST_PORT:] @ program.port_injection(solution.q)
    agreed = np.allclose(price, solution.price[program.ports] / market.price_scale, rtol=SAME_PRICES, atol=SAME_PRICES)
    return Believed(solution, beliefs, [(regime, 1.0)], agreed and strain(regime, solution) <= 10 * HOLDS)


def iterate_states(conjecture: Conjecture, start: Floats, rounds: int | None, budget: Budget) -> Believed:
    """Regime, belief, solution, regime, and so on, until a regime is confirmed or comes round again."""
    regime, seen = regime_at(conjecture.market, start), list[Regime]()
    while True:
        found = consistent(conjecture, regime)
        seen.append(regime)
        if found.settled or len(seen) >= (rounds or ITERATIONS) or budget.expired:
            return found
        regime = regime_at(conjecture.market, found.solution.q)
        for index, earlier in enumerate(seen):
            if np.array_equal(earlier.state, regime.state):
                return Believed(found.solution, found.beliefs, found.regimes, False, seen[index:])


class Critical:
    """Looks for probabilities under which every regime that has any holds at the solution, so that it is on their edge.

    That is Barquin's condition: a line with some chance of congestion has no slack, and one with some chance of none
    has no multiplier. Each step adds the regime that the solution lies in, and moves probability from the most
    strained regime to the least strained until the two are level.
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
        chances, steps = np.ones(1), 0
        while True:
            solution = self._solve(chances)
            if self._add(regime_at(self.market, solution.q)):
                chances = np.append(chances, 0.0)
            strains = np.array([strain(regime, solution) for regime in self.regimes])
            worst, best = int(np.where(chances > 0, strains, -1).argmax()), int(strains.argmin())
            settled, steps = strains[worst] <= HOLDS, steps + 1
            if settled or worst == best or steps > (rounds or TRANSFERS) or budget.expired:
                held = [(regime, float(p)) for regime, p in zip(self.regimes, chances, strict=True) if p > 0]
                return Believed(solution, self._beliefs(chances), held, bool(strains[worst] <= 10 * HOLDS))
            budget.say(f"step {steps}: {np.count_nonzero(chances)} regimes have a probability")
            chances = self._level(chances, worst, best)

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
        offset = min(difference(0.0) / 2, HOLDS / 1000)
        return moved(brentq(lambda share: difference(share) - offset, 0, 1, xtol=1e-14, disp=False))

    def _add(self, regime: Regime) -> bool:
        if any(np.array_equal(regime.state, known.state) for known in self.regimes):
            return False
        lines = frozenset(full_lines(regime))
        self.regimes.append(regime)
        self._responses.append(fixed_state(regime))
        self._weights.append([own.get(lines, own.get(CONGESTED, 1.0) if lines else 1.0) for own in self.weights])
        return True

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
