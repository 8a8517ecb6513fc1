"""The behaviour `fixed-state`, whose belief is a regime's own price response, and the test that a regime holds."""

from dataclasses import dataclass, field

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.errors import SolverError
from cournet.models.operator.market import Market
from cournet.models.tolerances import CONSTANT, REGIME_HOLDS, SAME_PRICE
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.behaviours.beliefs import fixed_state
from cournet.solvers.equilibrium.behaviours.conjecture import Conjecture, Conjectured
from cournet.solvers.regimes.program import EXACT, FIRST_PORT
from cournet.solvers.regimes.regime import Breakdown, Regime
from cournet.solvers.regimes.walk import Blocked, Walker

ITERATIONS = 50


@dataclass(frozen=True)
class Believed:
    """Where a search over regimes ended."""

    solution: Conjectured
    beliefs: list[Floats]
    regimes: list[tuple[Regime, float]]
    """The regimes believed in, with their probabilities."""
    settled: bool
    cycle: list[Regime] = field(default_factory=list)
    on_jump: bool = False
    """Whether the solution lies on a jump in prices, where no regime gives the price response."""


def full_lines(regime: Regime) -> list[str]:
    program = regime.program
    return program.limits.names(np.flatnonzero(regime.state[program.size :]))


def regime_at(market: Market, q: Floats) -> Regime:
    walker = market.derived(Walker)
    try:
        return walker.locate(walker.program.port_injection(q))
    except (Blocked, Breakdown) as error:
        raise SolverError(f"{market.case.name}: a conjectured dispatch could not be cleared again: {error}") from None


def strain(regime: Regime, solution: Conjectured) -> float:
    """Zero if the regime holds: the distance to the limits that it breaks, plus the multipliers of its slack lines.

    The twin of a full line is not slack: the regime holds it at its limit too, and either may carry the multiplier.
    """
    program = regime.program
    near = regime.near(z := program.port_injection(solution.q))
    value = near.value_at(z, EXACT)
    excess = np.maximum(value - near.most[:, EXACT], near.least[:, EXACT] - value)
    reached = np.flatnonzero(excess >= -CONSTANT)
    lengths = np.linalg.norm(near.values[reached, FIRST_PORT:], axis=1)
    distance = (excess[reached] / np.where(lengths > CONSTANT, lengths, 1))[excess[reached] > CONSTANT].sum()
    slack = regime.state == 0
    slack[near.items[reached[lengths <= CONSTANT]]] = False
    return float(distance + solution.line_multipliers[slack[program.size :]].sum())


def price_gap(regime: Regime, solution: Conjectured) -> Floats:
    """How far the solution's prices at the ports lie above the regime's, scaled; zero where they agree."""
    program = regime.program
    price = regime.port_prices[:, EXACT] + regime.port_prices[:, FIRST_PORT:] @ program.port_injection(solution.q)
    gap = solution.price[program.ports] / program.market.price_scale - price
    return np.where(np.abs(gap) > SAME_PRICE * (1 + np.abs(price)), gap, 0)


def consistent(conjecture: Conjecture, regime: Regime) -> Believed:
    """The solution when all believe in one regime. It is settled if it lies in that regime, at that regime's prices."""
    market = conjecture.market
    beliefs = [fixed_state(regime)] * len(market.firms)
    solution = conjecture.solve(beliefs)
    agreed = not price_gap(regime, solution).any()
    return Believed(solution, beliefs, [(regime, 1.0)], agreed and strain(regime, solution) <= 10 * REGIME_HOLDS)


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
