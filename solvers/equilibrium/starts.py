"""Where searches for an equilibrium begin."""

import random
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.operator.market import Market
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.local import Game
from cournet.solvers.regimes.regime import Breakdown, Regime

CANDIDATE_STEPS = 12


@dataclass(frozen=True)
class Starts:
    """Where a search begins, and how far it goes from each start. None lets the search choose."""

    first: Floats | None = None
    count: int | None = None
    rounds: int | None = None
    seed: int = 0
    select: str | None = None
    """The mean price to seek among equilibria: lowest or highest. None takes the first that is found."""

    @property
    def given(self) -> list[Floats]:
        return [] if self.first is None else [self.first]


def candidates(market: Market, competitive: Floats, budget: Budget) -> Iterator[tuple[Floats, bool]]:
    """Regimes' candidates, each with whether it lies in its own regime. Each leads on to the regime that it lies in.

    One chain starts from the regime with no line binding, and one from the competitive dispatch's.
    """
    game = market.derived(Game)
    at_cost = game.regime(game.injection(game.steps(competitive)))
    seen: set[bytes] = set()
    for regime in (_uncongested(game, at_cost), at_cost):
        yield from candidate_chain(game, regime, seen, budget)


def candidate_chain(
    game: Game, regime: Regime | None, seen: set[bytes], budget: Budget
) -> Iterator[tuple[Floats, bool]]:
    """One such chain, until it comes to a regime that has been seen."""
    for _ in range(CANDIDATE_STEPS):
        if regime is None or regime.state.tobytes() in seen or budget.expired:
            break
        seen.add(regime.state.tobytes())
        if (q := game.candidate(regime)) is None:
            break
        landed = game.regime(game.injection(game.steps(q)))
        if landed is not None:
            yield q, np.array_equal(landed.state, regime.state)
        regime = landed


def _uncongested(game: Game, regime: Regime | None) -> Regime | None:
    """Every line slack and every sloped block free; flat blocks stay on the side of the market that they were on."""
    if regime is None:
        return None
    program = regime.program
    state = np.zeros_like(regime.state)
    before, idle = regime.state[: program.size], np.where(np.isinf(program.lower[:, 0]), 1, -1)
    state[: program.size] = np.where(program.flat, np.where(before == 0, idle, before), 0)
    island = game.market.network.island[program.bus]
    if not np.bincount(island[~program.flat], minlength=program.islands).all():
        return None
    try:
        return game.walker.regime(state)
    except Breakdown:
        return None


def plain_starts(market: Market, competitive: Floats, seed: int) -> Iterator[Floats]:
    """The competitive outputs, then full output, then random profiles without end."""
    generator = random.Random(seed)
    plenty = max(float(np.abs(market.demand).sum()), float(np.abs(competitive).sum())) / len(market.firms)
    top = np.minimum(market.upper, np.maximum(market.lower, 0) + 2 * plenty)
    yield competitive
    yield top
    while True:
        yield market.lower + (top - market.lower) * [generator.random() for _ in top]
