"""The dispatch at one price an island, as if no limit could bind. A walk that knows no regime starts from it."""

from bisect import bisect_left

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.models.operator.blocks import NO_BUS
from cournet.solvers.regimes.program import PERTURBED, Program
from cournet.solvers.regimes.regime import States


class _Stack:
    """Some blocks' supply: each leaves its lower bound at the price `starts`, and reaches its upper at `stops`."""

    def __init__(self, program: Program, blocks: Indices) -> None:
        self.cost, self.lower, self.upper = (
            column[blocks, PERTURBED] for column in (program.cost, program.lower, program.upper)
        )
        self.response, self.flat = program.response[blocks], program.flat[blocks]
        slope = np.where(self.flat, 1, program.slope[blocks])
        self.starts, self.stops = (
            np.where(self.flat, self.cost, self.cost + slope * bound) for bound in (self.lower, self.upper)
        )

    def supply(self, price: float | Floats) -> Floats:
        inside = np.minimum(np.maximum((price - self.cost) * self.response, self.lower), self.upper)
        return np.where(price >= self.stops, self.upper, np.where(price < self.starts, self.lower, inside))

    def states(self, price: float | Floats) -> States:
        return (price >= self.stops).astype(np.int8) - (price < self.starts)

    def cleared(self, need: float) -> tuple[float, States, Floats]:
        """A price near the one that meets the need, and the states and outputs there. Some block is free."""
        kinks = np.concatenate([self.starts, self.stops])
        order = kinks.argsort()
        order = order[np.isfinite(kinks[order])]
        place = bisect_left(range(max(len(order) - 1, 0)), need, key=lambda rank: self.supply(kinks[order[rank]]).sum())
        setter, price = (order[place] % len(self.cost), kinks[order[place]]) if len(order) else (0, 0.0)
        state, x = self.states(price), self.supply(price)
        state[setter] = 0
        if self.flat[setter]:
            x[setter] = 0
            wanted = need - x.sum()
            x[setter] = min(max(wanted, self.lower[setter]), self.upper[setter])
            if x[setter] == wanted:
                return price, state, x
        # Between two kinks, the sloped blocks set the price.
        surplus = x.sum() - need
        beside = (self.starts < price) & (price <= self.stops) if surplus > 0 else self.states(price) == 0
        if np.isfinite(surplus) and (slope := self.response.dot(beside)):
            between = price - surplus / slope
            if not (states := self.states(between)).all() and np.isfinite(outputs := self.supply(between)).all():
                return between, states, outputs
        return price, state, x


def merit_order(program: Program, need: Floats) -> tuple[States, Floats]:
    """States and outputs that are optimal at one price an island, near the price that meets the island's need."""
    island, links = program.market.network.island, program.links
    state, x, prices = np.zeros(len(program.middle), dtype=np.int8), np.zeros(program.size), np.zeros(program.islands)
    home = np.where(program.source == NO_BUS, island[program.bus], NO_BUS)
    for index, wanted in enumerate(need.tolist()):
        blocks = (home == index).nonzero()[0]
        prices[index], state[blocks], x[blocks] = _Stack(program, blocks).cleared(wanted)
    if len(links):
        across, stack = (
            prices[island[program.bus[links]]] - prices[island[program.source[links]]],
            _Stack(program, links),
        )
        state[links], x[links] = stack.states(across), stack.supply(across)
    return state, x
