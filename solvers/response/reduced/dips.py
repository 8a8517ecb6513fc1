"""Cuts that keep a cheap price-taker running unless its price dips to its cost.

The relaxation lets the firm displace a block that is in the money. But such a block leaves its upper bound only if its
price is at most its last marginal cost c. That price is at least its island's level less the *dip*

    sum over limits of (how far the limit's multiplier lowers that price, if it does) * (the multiplier)

So a block that is at all idle has dip >= level - c, and any other has dip >= 0. In a node whose level lies between
`least` and `most`, with `idle` the share of the block that does not run, both cases keep to

    dip >= (least - c) * idle               dip + most - level >= (most - c) * idle

Narrowing a level's range, by branching, tightens every block's cuts at once.
"""

import numpy as np

from cournet.models.arrays import Flags, Floats, Indices
from cournet.models.tolerances import CONSTANT, LP_NOISE
from cournet.solvers.response.reduced.duality import Box
from cournet.solvers.response.reduced.problem import FirmProblem

MOST_ROWS = 30_000
"""Each cut holds a number for every row, so beyond this none are made."""

WORTHWHILE = 0.15
"""New cuts are taken in only if they would put at least this share of what is idle back to work."""


class Dips:
    """Block j's two cuts are numbered 2j and 2j + 1. Each reads  of_rows . m + steepness * x_j >= floor."""

    def __init__(self, problem: FirmProblem) -> None:
        self.problem, self._width = problem, problem.upper - problem.lower
        small = len(problem.offset) <= MOST_ROWS
        self._possible: Flags = np.isfinite(self._width) & (self._width > 0) & problem.at_a_bus & small
        self._lowers: dict[int, Floats] = {}

    def idle(self, x: Floats, above: Floats) -> Indices:
        """The blocks that are in the money and yet under their upper bound, among those that can have cuts."""
        return np.flatnonzero(self._possible & (above > LP_NOISE) & (x < self.problem.upper - LP_NOISE))

    def of_rows(self, cuts: Indices) -> Floats:
        problem, (blocks, second) = self.problem, np.divmod(cuts, 2)
        for block in set(blocks.tolist()) - set(self._lowers):
            effects = problem.times(1.0 * (np.arange(len(problem.cost)) == block))
            self._lowers[block] = np.where((effects < -CONSTANT) & ~problem.is_level, -effects, 0.0)
        found = np.array([self._lowers[block] for block in blocks.tolist()]).reshape(-1, len(problem.offset))
        found[np.arange(len(cuts)), problem.level_of[blocks]] = -second
        return found

    def at(self, cuts: Indices, box: Box) -> tuple[Floats, Floats]:
        """Each cut's steepness and floor in a node. One without steepness says nothing there."""
        problem, (blocks, second) = self.problem, np.divmod(cuts, 2)
        end = np.where(second, box.most[problem.level_of[blocks]], box.least[problem.level_of[blocks]])
        end = np.where(np.isfinite(end), end, -np.inf)
        margin = np.maximum(end - problem.cost[blocks] - problem.slope[blocks] * problem.upper[blocks], 0)
        steepness = margin / self._width[blocks]
        return steepness, steepness * problem.upper[blocks] - np.where((margin > 0) & (second == 1), end, 0)

    def broken(self, blocks: Indices, box: Box, x: Floats, m: Floats) -> Indices:
        """For each of these idle blocks, the cut that this point breaks most, if it breaks one."""
        cuts = np.add.outer(2 * blocks, np.arange(2)).ravel()
        steepness, floors = self.at(cuts, box)
        needed = np.divide(floors - self.of_rows(cuts) @ m, steepness, out=x[cuts // 2], where=steepness > 0)
        short = needed.reshape(-1, 2) - x[blocks, None]
        most = np.maximum(short.max(axis=1), 0)
        worthwhile = most.sum() >= WORTHWHILE * (self.problem.upper - x)[blocks].sum()
        return (2 * blocks + short.argmax(axis=1))[(most > LP_NOISE) & worthwhile]
