"""Nodal prices, and the rule that picks among them where several support the same dispatch.

In order: (1) those that pay the firms' net positions most, which are the prices for a hair less output, or a hair more
where a firm is over-contracted; (2) the least congestion rent; (3) the least sum of squares. A step that has no
finite answer is skipped. The outcome depends neither on the order of rows nor on the units.
"""

from collections.abc import Callable

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.models.tolerances import DEPENDENT, FINE_TOLERANCE, PRICE_RIDGE, SAME_PRICE, TIGHT
from cournet.solvers.backends.daqp import nearest_point
from cournet.solvers.backends.linear import Rows
from cournet.solvers.regimes.program import EXACT, FIRST_PORT, PERTURBED
from cournet.solvers.regimes.regime import Regime


def nodal_prices(regime: Regime, z: Floats, preferences: Callable[[], list[Floats]]) -> tuple[Floats, bool]:
    """Scaled prices at every bus, and whether they are unique.

    `preferences` gives the bus weights of the sums to maximise in turn; it is called only if there is a choice.
    """
    program, size, islands = regime.program, regime.program.size, regime.program.islands
    near = regime.near(z)
    value, state, column = near.value_at(z, EXACT), regime.state[near.items], EXACT
    least, most = near.least[:, EXACT], near.most[:, EXACT]
    if np.any(np.maximum(value - most, least - value) > SAME_PRICE * (1 + np.abs(value))):
        # The regime is so steep that the exact data fall outside it. The perturbed ones are inside, and as close.
        value, column = near.value_at(z), PERTURBED
    price = (regime.multipliers[:, column] + regime.multipliers[:, FIRST_PORT:] @ z) @ program.bus_rows(regime.rows)
    reach = TIGHT * (1 + np.abs(value))
    at_lower = np.where(state == 0, value - least <= reach, state < 0)
    at_upper = np.where(state == 0, most - value <= reach, state > 0)
    if not np.any((state == 0) & (at_lower | at_upper)):
        return price, True

    # The multipliers of all the limits reached may move along any direction that keeps the inner blocks' prices.
    reached = size + np.flatnonzero((at_lower | at_upper)[size:])
    limits = near.items[reached] - size
    rows = np.append(np.arange(islands), limits + islands)
    over_blocks = program.block_rows(rows)
    directions = null_space(over_blocks[:, ~(at_lower | at_upper)[:size]].T)
    items = np.append(np.arange(size), reached)
    moves = np.vstack([over_blocks.T @ directions, -directions[islands:]])
    pinned = np.append(program.lower[:, EXACT] == program.upper[:, EXACT], program.limits.pinned[limits])
    side = np.where(pinned, 0, at_upper[items].astype(int) - at_lower[items])
    room = np.where(state > 0, value - least, np.where(state < 0, most - value, 0))
    return chosen_prices(price, program.bus_rows(rows).T @ directions, moves, side, room[items], preferences)


def chosen_prices(
    price: Floats, price_moves: Floats, moves: Floats, side: Indices, room: Floats, wanted: Callable[[], list[Floats]]
) -> tuple[Floats, bool]:
    """The rule's pick among price + price_moves @ t, and whether it had no choice.

    The multiplier of a limit reached from below (side +1) or above (-1) is room + side * moves @ t, and not negative.
    """
    if not np.abs(price_moves).max(initial=0) > DEPENDENT:
        return price, True
    moves = np.where(np.abs(moves) > DEPENDENT, moves, 0)
    keep = (side != 0) & moves.any(axis=1)
    choice = _Choice(-side[keep, None] * moves[keep], np.maximum(room[keep], 0))
    if choice.is_single(price_moves):
        return price, True
    for weights in wanted():
        choice.prefer(weights @ price_moves / (np.abs(weights).max() or 1))
    return price + price_moves @ choice.least_squares(price, price_moves), False


def null_space(matrix: Floats) -> Floats:
    """Orthonormal columns that the matrix sends to zero. Importing SciPy's would slow every small solve."""
    _, sizes, basis = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
    return basis[np.count_nonzero(sizes > DEPENDENT) :].T


class _Choice:
    """The polyhedron normals @ t <= offsets, narrowed by one linear objective after another."""

    def __init__(self, normals: Floats, offsets: Floats) -> None:
        from cournet.solvers.backends.highs import Lp, Status

        self.normals, self.offsets = normals, offsets
        self.point, self._optimal = np.zeros(normals.shape[1]), Status.kOptimal
        options = {"primal_feasibility_tolerance": FINE_TOLERANCE, "dual_feasibility_tolerance": DEPENDENT}
        self._lp = Lp(self.point - np.inf, self.point + np.inf, {"presolve": "off", **options})
        self._add(normals, offsets)

    def is_single(self, price_moves: Floats) -> bool:
        """Whether every point gives the same prices: an arbitrary mix of them has no range."""
        probe = np.sin(1 + np.arange(len(price_moves)) ** 2.0) @ price_moves
        probe /= np.abs(probe).max()
        ends = self._maximise(probe), self._maximise(-probe)
        return all(end is not None and np.abs(price_moves @ end).max() <= SAME_PRICE for end in ends)

    def prefer(self, objective: Floats) -> None:
        """Keep only the points that maximise this objective, unless it has no maximum."""
        objective = np.where(np.abs(objective) > DEPENDENT, objective, 0)
        if objective.any() and (best := self._maximise(objective := objective / np.abs(objective).max())) is not None:
            self.point = best
            self.normals = np.vstack([self.normals, -objective])
            self.offsets = np.append(self.offsets, -objective @ best)
            self._add(self.normals[-1:], self.offsets[-1:])

    def least_squares(self, price: Floats, price_moves: Floats) -> Floats:
        """The point with the smallest prices, found as a step from the last one."""
        hessian = price_moves.T @ price_moves
        free = np.linalg.eigh(hessian)
        idle = free.eigenvectors[:, free.eigenvalues <= DEPENDENT]
        step = nearest_point(
            self.normals,
            np.maximum(self.offsets - self.normals @ self.point, 0),
            hessian + PRICE_RIDGE * idle @ idle.T,
            (price + price_moves @ self.point) @ price_moves,
        )
        return self.point if step is None else self.point + step

    def _add(self, normals: Floats, offsets: Floats) -> None:
        self._lp.add_rows(Rows.dense(normals, np.full(len(offsets), -np.inf), offsets))

    def _maximise(self, objective: Floats) -> Floats | None:
        self._lp.set_costs(-objective)
        return self._lp.point if self._lp.run() == self._optimal else None
