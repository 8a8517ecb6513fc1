"""One regime of the dispatch: a set of binding limits, within which everything is affine in the firms' injections.

Each item has a state, -1 (at its lower limit), 0 (free) or +1 (at its upper limit), and one *value* that must stay
within a range for the regime to hold:

    free block: its output       block at a bound: the price it faces
    slack limit: its flow        binding limit: its multiplier

When a value passes the top of its range the state rises by one, and when it passes the bottom it falls by one.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cournet.models.arrays import Flags, Floats, Indices
from cournet.models.tolerances import CONSTANT, DEPENDENT, ROUNDING
from cournet.solvers.regimes.program import EXACT, FIRST_PORT, PERTURBED, Program

States = NDArray[np.int8]

WELL_CONDITIONED = 1e4
"""Beyond this condition number a regime's solution is refined."""

REFINEMENTS = 3


class Breakdown(ArithmeticError):
    """A regime could not be found or solved: rounding error, too many pivots, or the time limit."""


@dataclass(frozen=True)
class Ray:
    """How the multipliers move when a limit is reached that the free blocks cannot respect."""

    rows: Indices
    multipliers: Floats
    block_prices: Floats
    blocking: Indices
    """The items that the move takes towards release. With none, no dispatch exists beyond the limit."""
    rates: Floats
    """How fast each of them loses its slack."""


class Blocked(Exception):
    """No dispatch exists. Every z that has one satisfies normal . z >= level, and the one asked for does not."""

    def __init__(self, program: Program, ray: Ray) -> None:
        self.ray = ray
        used = ray.multipliers != 0
        rows, weights = ray.rows[used], ray.multipliers[used]
        combined = weights @ program.base[rows]
        # The ray's own block prices have had their noise cut off, by a rule that a proof should not rest on.
        rates = ray.multipliers @ program.block_rows(ray.rows)
        ends = np.where(rates > 0, program.upper[:, EXACT], program.lower[:, EXACT])
        size = float(np.abs(ray.multipliers).max())
        ends[np.isinf(ends) & (np.abs(rates) <= DEPENDENT * size)] = 0
        needed = weights @ np.where(weights > 0, program.row_lower[rows, EXACT], program.row_upper[rows, EXACT])
        self.normal: Floats = combined[FIRST_PORT:]
        self.level = float(needed - rates @ ends - combined[EXACT])
        self._rounding = CONSTANT * size

    def excludes(self, z: Floats) -> bool:
        """Whether this is a proof, by Farkas's lemma, that there is no dispatch at z."""
        return bool(self.level - self.normal @ z > self._rounding)


class Regime:
    """A regime's solution as affine maps, with one column for each column of `base`."""

    def __init__(self, program: Program, state: States, base: Floats) -> None:
        self.program, self.state = program, state
        size, islands = program.size, program.islands
        binding = state[size:].nonzero()[0]
        self.rows: Indices = np.concatenate([program.balances, binding + islands])
        self.free = np.logical_not(state[:size])
        self._marginal = marginal = (self.free & program.flat).nonzero()[0]
        self._response = program.response * self.free
        self._g = program.block_rows(self.rows)
        self._invert()

        table = program.table.take(program.middle + state, axis=1)
        self.ends: Floats = table[:2].reshape(-1, 2)
        """Every item's `most`, and then every item's `least`."""
        self.most: Floats = table[0]
        self.least: Floats = table[1]
        self._resting, count, limited = table[2, :size], len(self.rows), size + binding
        wanted = np.zeros((count + len(marginal), base.shape[1]))
        wanted[islands:count, :FIRST_PORT] = table[2].take(limited, axis=0)
        wanted[:count] -= base.take(self.rows, axis=0)
        if len(marginal):
            wanted[count:, :FIRST_PORT] = program.cost.take(marginal, axis=0)
        self.multipliers, prices, x = self._balance(wanted)
        self.values: Floats = np.concatenate([prices, base[islands:]])
        np.copyto(self.values[:size], x, where=self.free[:, None])
        self.values[size:] += program.limit_values(x)
        self.values[limited] = -self.multipliers[islands:]
        self.port_prices: Floats = program.port_rows.take(self.rows, axis=0).T.dot(self.multipliers)

    @property
    def nbytes(self) -> int:
        """The size of its large arrays."""
        return self.values.nbytes + self._g.nbytes + self._inverse.nbytes + 3 * self.least.nbytes

    def value_at(self, z: Floats, column: int = PERTURBED) -> Floats:
        """Every item's value at these port injections."""
        return self.values[:, column] + self.values[:, FIRST_PORT:] @ z

    def excess(self, z: Floats) -> tuple[Indices, Floats, Flags]:
        """The items that are out of range at z by enough to be worth a pivot, how far, and whether they are above."""
        value, most = self.value_at(z), self.most[:, PERTURBED]
        excess = np.maximum(value - most, self.least[:, PERTURBED] - value)
        items = (excess > ROUNDING * (1 + np.abs(value))).nonzero()[0]
        return items, excess[items], value[items] > most[items]

    def outputs(self, z: Floats, column: int = PERTURBED) -> Floats:
        """Every block's output at these port injections."""
        values = self.values[: self.program.size]
        return np.where(self.free, values[:, column] + values[:, FIRST_PORT:].dot(z), self._resting[:, column])

    def cost(self, z: Floats) -> float:
        """The perturbed programme's objective at these port injections."""
        x = self.outputs(z)
        return float((self.program.cost[:, PERTURBED] + 0.5 * self.program.slope * x) @ x)

    def moved(self, item: int, side: int, released: int | None = None) -> States:
        """The states after an item passes the top (+1) or bottom (-1) of its range, and maybe another is released."""
        state = self.state.copy()
        state[item] = state.item(item) + side
        if released is not None:
            state[released] = 0
        return state

    def ray(self, item: int, side: int, dependent: float = DEPENDENT) -> Ray | None:
        """None if the item can simply change state. Otherwise prices jump, and another limit must be released.

        That happens when the new limit's row, over the free blocks, is a combination of the rows that bind already.
        Releasing a limit never fails: a price that the injections move is not tied down by the marginal blocks.
        """
        if self.state[item]:
            return None
        program, size, islands = self.program, self.program.size, self.program.islands
        if item < size:
            row = np.zeros(size)
            row[item] = 1
        else:
            row = program.limit_row(item - size + islands)
        weights, left = np.zeros(len(self.rows)), row
        for _ in range(self._passes):
            known = np.concatenate([self._g.dot(self._response * left), left.take(self._marginal)])
            weights += self._inverse[: len(weights)].dot(known)
            left = row - weights.dot(self._g)
        noise = dependent * max(1.0, *map(abs, weights.tolist()))
        if np.count_nonzero((np.abs(left) > noise) & self.free):
            return None
        rows = self.rows if item < size else np.append(self.rows, item - size + islands)
        multipliers = side * (weights if item < size else np.append(weights, -1.0))
        change = np.zeros(len(self.state))
        change[:size] = side * (weights @ self._g if item < size else -left)
        change[size + rows[islands:] - islands] = -multipliers[islands:]
        change[np.abs(change) <= noise] = 0
        blocking = (change * self.state < 0).nonzero()[0]
        multipliers[np.abs(multipliers) <= noise] = 0
        return Ray(rows, multipliers, change[:size], blocking, np.abs(change[blocking]))

    def slack(self, items: Indices) -> Floats:
        """How far each of these items, all at a limit, is from release, as an affine map."""
        state = self.state[items, None]
        slack = self.values[items] * state
        slack[:, :FIRST_PORT] -= np.where(state > 0, self.least[items], -self.most[items])
        return slack

    def _invert(self) -> None:
        count = len(self.rows)
        matrix = (self._g * self._response).dot(self._g.T)
        if len(self._marginal):
            inner, matrix = matrix, np.zeros((count + len(self._marginal),) * 2)
            matrix[:count, :count] = inner
            matrix[:count, count:] = columns = self._g.take(self._marginal, axis=1)
            matrix[count:, :count] = columns.T
        try:
            self._inverse = np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            raise Breakdown("a regime's equations are singular") from None
        self.condition = largest(matrix) * largest(self._inverse)
        self._passes = 1 if self.condition < WELL_CONDITIONED else REFINEMENTS

    def _balance(self, wanted: Floats) -> tuple[Floats, Floats, Floats]:
        """The multipliers, and the blocks' prices and outputs.

        `wanted` holds what the blocks must add to each binding row, and then the price of each marginal block.
        """
        count, marginal = len(self.rows), self._marginal
        errors = wanted.copy()
        errors[:count, :FIRST_PORT] -= self._g.dot(self._resting)
        multipliers, prices, x = self._step(errors)
        x[:, :FIRST_PORT] += self._resting
        for _ in range(1, self._passes):
            more = self._step(wanted - np.concatenate([self._g.dot(x), prices.take(marginal, axis=0)]))
            multipliers, prices, x = multipliers + more[0], prices + more[1], x + more[2]
        if self._passes > 1 and not largest(wanted[:count] - self._g.dot(x)) <= DEPENDENT * (1 + largest(x)):
            raise Breakdown("a regime's equations are too ill-conditioned to solve")
        return multipliers, prices, x

    def _step(self, errors: Floats) -> tuple[Floats, Floats, Floats]:
        step, count = self._inverse.dot(errors), len(self.rows)
        prices = self._g.T.dot(step[:count])
        x = self._response[:, None] * prices
        if len(step) > count:
            x[self._marginal] = step[count:]
        return step[:count], prices, x


def largest(values: Floats) -> float:
    """The largest absolute value, or NaN if there is one. On small arrays `argmax` is much quicker than `max`."""
    sizes = np.abs(values)
    return sizes.item(sizes.argmax())
