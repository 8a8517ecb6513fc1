"""Which rows, blocks, cuts and tangent planes the LP holds. It grows only as it must, and sheds what goes unused.

Most rows never bind, so a row and its multiplier enter only when the dispatch or the anchor breaks it. Most blocks stay
inside their range, where they are *solved* out, or at one end of it, where they are constants. A block is *open*, with
variables of its own, only when that turns out false. None of this can spoil a bound: see duality.py.
"""

import numpy as np

from cournet.models.arrays import Flags, Floats, Indices
from cournet.models.tolerances import LP_NOISE, TIGHT
from cournet.solvers.response.reduced.problem import FirmProblem

FIRST_PLANES = (0.5, 0.8, 0.95, 1.0, 1.05, 1.25, 2.0)
"""Each group's squares are first touched at these multiples of the present dispatch."""

SPARE_PLANES = 150
"""When there are this many more planes than at the start, the half of them that are longest unused go."""

NEWCOMERS = 12
"""At most so many broken rows enter at once, for the dispatch and for the anchor; and so many solved blocks open."""

MEMORY = 50
"""A row, a cut, or a block that was solved out at first, leaves when it has been of no use in so many LPs."""


class WorkingSet:
    """`clock` counts the LPs solved, and each `_use` array holds the time at which a member was last of use."""

    def __init__(self, problem: FirmProblem, start: Floats) -> None:
        self.problem, self.clock = problem, 0
        x, s = np.split(start, [len(problem.cost)])
        self.rest: Floats = np.where(x <= problem.lower + TIGHT, problem.lower, problem.upper)
        """Where each block that is neither open nor solved stays."""
        inside = (x > problem.lower + TIGHT) & (x < problem.upper - TIGHT)
        self._solvable = inside & (problem.slope > 0) & np.isinf(problem.upper - problem.lower)
        self.open: Flags = inside & ~self._solvable
        self.rows: Flags = problem.is_level | (problem.times(x) + problem.offset + problem.own @ s <= TIGHT)
        self.row_use, self.block_use, self.plane_use = np.zeros(len(self.rows)), np.zeros(len(x)), np.zeros(0)
        self.cuts: Flags = np.zeros(2 * len(x), dtype=bool)
        self.cut_use = np.zeros(len(self.cuts))
        self.planes: Floats = np.zeros((0, len(start)))
        """The x and s at which each plane touches its group, and zeros elsewhere."""
        self.plane_groups: Indices = np.zeros(0, dtype=np.intp)
        self.plane_numbers: Indices = np.zeros(0, dtype=np.intp)
        self._touched = 0
        for share in FIRST_PLANES:
            self.touch(start * share, self.groups)
        self._most_planes = len(self.planes) + SPARE_PLANES

    @property
    def solved(self) -> Flags:
        return self._solvable & ~self.open

    @property
    def weight(self) -> Floats:
        """Of the squares that are in the LP."""
        return self.problem.weight * np.append(self.open | self._solvable, np.ones(len(self.problem.width)))

    @property
    def groups(self) -> Indices:
        return np.unique(self.problem.group[self.weight > 0])

    @property
    def crowded(self) -> bool:
        return len(self.planes) > self._most_planes

    def touch(self, point: Floats, groups: Indices) -> None:
        self.planes = np.vstack([self.planes, np.where(self.problem.group == groups[:, None], point, 0.0)])
        self.plane_groups = np.append(self.plane_groups, groups)
        self.plane_numbers = np.append(self.plane_numbers, self._touched + np.arange(len(groups)))
        self.plane_use = np.append(self.plane_use, np.full(len(groups), self.clock))
        self._touched += len(groups)

    def take(self, rows: Flags, blocks: Flags) -> bool:
        """Hold these rows and open these blocks. False if that changes nothing."""
        self.row_use[rows], self.block_use[blocks] = self.clock, self.clock
        changed = bool((rows & ~self.rows).any() or (blocks & ~self.open).any())
        self.rows, self.open = self.rows | rows, self.open | blocks
        return changed

    def take_cuts(self, cuts: Indices) -> bool:
        """Hold these cuts, whose blocks are open. False if that changes nothing."""
        changed = not self.cuts[cuts].all()
        self.cuts[cuts], self.cut_use[cuts] = True, self.clock
        return changed

    def shed(self, since: int) -> None:
        """Let go of what has long been of no use, but of nothing that has been since the given time."""
        stale = min(self.clock - MEMORY, since)
        self.rows = self.rows & (self.row_use >= stale)
        self.cuts = self.cuts & (self.cut_use >= stale)
        self.open = self.open & ~(self._solvable & (self.block_use < stale))
        keep = np.sort(np.argsort(-self.plane_use, kind="stable")[: self._most_planes - SPARE_PLANES // 2])
        self.planes, self.plane_use = self.planes[keep], self.plane_use[keep]
        self.plane_groups, self.plane_numbers = self.plane_groups[keep], self.plane_numbers[keep]


def worst(excess: Floats, among: Flags) -> Flags:
    """The few largest of these excesses, where they are more than rounding error."""
    wanted, chosen = np.flatnonzero((excess > LP_NOISE) & among), np.zeros(len(excess), dtype=bool)
    chosen[wanted[np.argsort(-excess[wanted], kind="stable")[:NEWCOMERS]]] = True
    return chosen
