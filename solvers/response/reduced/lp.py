"""One working set as a small dense LP, and the way back from its solution to the whole problem.

Columns: s; each open block's x and two multipliers; each held row's m; one for each group's squares; and the charges
for breaking a row. Rows: the slacks; the open blocks' prices; the cuts of dips.py; and the planes.
"""

import math
from dataclasses import dataclass

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.solvers.backends.highs import Lp
from cournet.solvers.backends.linear import Rows
from cournet.solvers.response.reduced.dips import Dips
from cournet.solvers.response.reduced.duality import Box, Duals
from cournet.solvers.response.reduced.working import WorkingSet

Basis = tuple[Indices, Indices]
"""The keys of the basic columns and of the binding rows. They outlive the LP, so that the next can start warm."""


@dataclass(frozen=True)
class Optimum:
    """The relaxed outcome at the LP's optimum."""

    value: float
    """What the firm would earn if these prices were paid."""
    s: Floats
    x: Floats
    m: Floats
    slack: Floats
    below: Floats
    above: Floats
    """The multipliers of the blocks' bounds."""
    shortfall: Floats
    """How far the planes lie under the squares of each of `DenseLp.groups`."""
    breach: float
    """The most by which a row is broken."""


class DenseLp:
    def __init__(self, working: WorkingSet, dips: Dips) -> None:
        self.working, self.dips, self.problem = working, dips, (problem := working.problem)
        self._rows, self._blocks = rows, blocks = np.flatnonzero(working.rows), np.flatnonzero(working.open)
        self.groups, self._weight, self._solved = working.groups, working.weight, working.solved
        self._cut = np.flatnonzero(working.cuts)
        self._cut_rows = dips.of_rows(self._cut)
        self._normals = normals = problem.taken(rows)
        parts = [np.arange(len(problem.width)), *[blocks] * 3, rows, self.groups, *[rows, blocks] * 2]
        self._column_keys = _keys(*parts)
        self._columns = np.split(np.arange(len(self._column_keys)), np.cumsum(list(map(len, parts)))[:-1])
        s, x, below, above, m, squares, *charges = self._columns
        self._charges = np.concatenate(charges)
        # The blocks without variables are at x = start + response * their prices.
        self._response = np.divide(1, problem.slope, out=np.zeros(len(problem.slope)), where=self._solved)
        resting = np.where(working.open | self._solved, 0.0, working.rest)
        self._start = resting - problem.cost * self._response
        self._needed = -problem.offset[rows] - normals @ self._start

        self._costs = costs = np.zeros(len(self._column_keys))
        lower, upper = (np.nan_to_num(ends[blocks], posinf=0, neginf=0) for ends in (problem.lower, problem.upper))
        costs[s], costs[x], costs[squares] = problem.marginal, problem.cost[blocks], 1
        costs[below], costs[above] = -lower, upper
        costs[m] = problem.withdrawn[rows] + normals @ (resting + problem.cost * self._response)
        slacks, prices, cuts = (np.zeros((len(part), len(costs))) for part in (rows, blocks, self._cut))
        slacks[:, s], slacks[:, x] = problem.own[rows], normals[:, blocks]
        slacks[:, m], prices[:, m] = normals * self._response @ normals.T, normals[:, blocks].T
        for columns, value in ((charges[0], 1), (charges[2], -1)):
            slacks[np.arange(len(rows)), columns] = value
        for columns, values in (
            (x, -problem.slope[blocks]),
            (below, 1),
            (above, -1),
            (charges[1], 1),
            (charges[3], -1),
        ):
            prices[np.arange(len(blocks)), columns] = values
        cuts[:, m], self._steepness, self._floors = self._cut_rows[:, rows], np.zeros(len(cuts)), np.zeros(len(cuts))
        self.lp, self.charge = Lp(np.zeros(len(costs)), np.full(len(costs), math.inf)), 0.0
        self.lp.set_option("simplex_scale_strategy", 0)  # The market is scaled already.
        targets = np.concatenate([self._needed, problem.cost[blocks], self._floors])
        self.lp.add_rows(Rows.dense(np.vstack([slacks, prices, cuts]), targets, targets))
        self.add_planes(len(working.planes))

    def add_planes(self, count: int) -> None:
        """For the last so many planes:  t >= the sum of weight * (2 a v - a^2)  over the group's members v."""
        if not count:
            return
        s, x, _, _, m, squares, *_ = self._columns
        planes, groups, blocks = self.working.planes[-count:], self.working.plane_groups[-count:], len(self._start)
        slopes, rows = 2 * planes * self._weight, np.zeros((count, len(self._costs)))
        rows[:, s], rows[:, x] = -slopes[:, blocks:], -slopes[:, self._blocks]
        rows[:, m] = -(slopes[:, :blocks] * self._response) @ self._normals.T
        rows[np.arange(count), squares[np.searchsorted(self.groups, groups)]] = 1
        floors = slopes[:, :blocks] @ self._start - (slopes * planes).sum(axis=1) / 2
        self.lp.add_rows(Rows.dense(rows, floors, np.full(count, math.inf)))

    def set_charge(self, charge: float) -> None:
        if charge != self.charge:
            self.charge = self._costs[self._charges] = charge
            self.lp.set_costs(self._costs)

    def restrict(self, box: Box, cap: float) -> None:
        rows, blocks, width = self._rows, self._blocks, self.problem.width
        reach = [np.where(priced[blocks], math.inf, 0) for priced in (box.priced_below, box.priced_above)]
        least, most = np.clip([box.least[rows], box.most[rows]], -cap, cap)
        lower = np.concatenate([np.zeros(len(width)), box.lower[blocks], np.zeros(2 * len(blocks)), least])
        self.lp.set_bounds(lower, np.concatenate([width, box.upper[blocks], *reach, most]))
        steepness, self._floors = self.dips.at(self._cut, box)
        cuts, changed = len(rows) + len(blocks) + np.arange(len(steepness)), steepness != self._steepness
        columns = self._columns[1][np.searchsorted(blocks, self._cut[changed] // 2)]
        self.lp.set_entries(cuts[changed], columns, steepness[changed])
        self._steepness = steepness
        self.lp.set_ranges(
            np.append(np.arange(len(rows)), cuts),
            np.append(self._needed, np.where(steepness > 0, self._floors, -math.inf)),
            np.append(np.where(box.tight[rows], self._needed, math.inf), np.full(len(cuts), math.inf)),
        )

    @property
    def basis(self) -> Basis:
        basic = self.lp.basic
        return self._column_keys[basic[basic >= 0]], np.delete(self._row_keys, -1 - basic[basic < 0])

    def start_from(self, basis: Basis) -> None:
        self.lp.suggest_basis(np.isin(self._column_keys, basis[0]), ~np.isin(self._row_keys, basis[1]))

    def optimum(self, point: Floats) -> Optimum:
        problem, rows, blocks, working = self.problem, self._rows, self._blocks, self.working
        s, opened, low, high, held, squares, *_ = (point[columns] for columns in self._columns)
        price = held @ self._normals
        x, m = self._start + self._response * price, np.zeros(len(problem.offset))
        excess = np.where(self._solved, 0.0, price - problem.cost - problem.slope * x)
        below, above = np.where(x == problem.lower, -excess, 0.0), np.where(x == problem.upper, excess, 0.0)
        x[blocks], m[rows], below[blocks], above[blocks] = opened, held, low, high
        working.row_use[m != 0], working.block_use[blocks[low + high > 0]] = working.clock, working.clock
        revenue = held @ (problem.offset[rows] - problem.withdrawn[rows] + problem.own[rows] @ s)
        value = float(problem.fixed + revenue - (problem.marginal + problem.curvature * s / 2) @ s)
        shortfall = np.bincount(problem.group, self._weight * np.append(x, s) ** 2)[self.groups] - squares
        slack = problem.times(x) + problem.offset + problem.own @ s
        return Optimum(value, s, x, m, slack, below, above, shortfall, float(point[self._charges].max()))

    def duals(self, box: Box) -> Duals:
        """A solved block's anchor is the one at which the LP's mix of planes is stationary in its output."""
        problem, rows, blocks, working = self.problem, self._rows, self._blocks, self.working
        rho, prices, cuts, planes = np.split(self.lp.duals, np.cumsum([len(rows), len(blocks), len(self._cut)]))
        rho, cuts = np.where(box.tight[rows], rho, np.maximum(rho, 0)), np.maximum(cuts, 0) * (self._steepness > 0)
        working.plane_use[planes > 0], working.row_use[rows[rho != 0]] = working.clock, working.clock
        working.cut_use[self._cut[cuts > 0]] = working.clock
        of_blocks, touched = rho @ self._normals, (planes @ working.planes)[: len(self._start)]
        anchor = np.where(self._solved, (problem.cost - of_blocks) * self._response + 2 * touched, self._start)
        anchor[blocks] = -prices
        np.add.at(of_blocks, self._cut // 2, cuts * self._steepness)
        of_rows = cuts @ self._cut_rows - problem.times(anchor) - problem.withdrawn
        constant = float(rho @ problem.offset[rows] - cuts @ self._floors)
        return Duals(anchor, of_blocks, rho @ problem.own[rows], of_rows, constant)

    @property
    def _row_keys(self) -> Indices:
        return _keys(self._rows, self._blocks, self._cut, self.working.plane_numbers)


def _keys(*parts: Indices) -> Indices:
    """A number for each member of each part, which stays the same when the parts grow or shrink."""
    return np.concatenate([part * len(parts) + place for place, part in enumerate(parts)])
