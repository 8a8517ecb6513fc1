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

from cournet.models.arrays import Floats, Indices
from cournet.models.tolerances import CONSTANT, DEPENDENT
from cournet.solvers.regimes.program import EXACT, FIRST_PORT, PERTURBED, Program
from cournet.solvers.regimes.ranges import Ranges
from cournet.solvers.regimes.screen import Screen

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

        self._screen = screen = program.screen if base is program.base else None
        items, limited = program.items, size + binding
        if screen is None:
            table = program.table.take(program.middle + state, axis=1)
        else:
            items = np.append(items[: size + screen.first], limited[binding >= screen.first])
            table = program.table.take(program.middle[items] + state[items], axis=1)
            limited = items.searchsorted(limited)
        self._resting, count, own = table[2, :size], len(self.rows), base.take(self.rows, axis=0)
        wanted = np.zeros((count + len(marginal), base.shape[1]))
        wanted[islands:count, :FIRST_PORT] = table[2].take(limited, axis=0)
        wanted[:count] -= own
        if len(marginal):
            wanted[count:, :FIRST_PORT] = program.cost.take(marginal, axis=0)
        self.multipliers, prices, x = self._balance(wanted)
        if screen is None:
            values = np.concatenate([prices, program.limit_values(x) + base[islands:]])
        else:
            self._flows = program.flows(x) + program.base_flows
            later = np.empty((len(items) - size - screen.first, base.shape[1]))
            values = np.concatenate([prices, screen.always(self._flows), later])
        np.copyto(values[:size], x, where=self.free[:, None])
        values[limited] = -self.multipliers[islands:]
        self.held = Ranges(items, values, table[:2])
        """All the items but the screened limits that are slack."""
        own = own if base is program.base else program.base.take(self.rows, axis=0)
        self.port_prices: Floats = own[:, FIRST_PORT:].T.dot(self.multipliers)

    @property
    def nbytes(self) -> int:
        """The size of its large arrays. A screened regime's flows take about as much as its values."""
        ranges = self.held.values.nbytes * (1 if self._screen is None else 2) + 2 * self.held.ends.nbytes
        return ranges + self._g.nbytes + self._inverse.nbytes + 2 * self.state.nbytes

    def screened(self, z: Floats, edges: Floats | None = None) -> Ranges | None:
        """The items outside `held` that may be at a limit, or past it, at z + edges @ t for some -1 <= t <= 1."""
        if self._screen is None:
            return None
        slopes = self._flows[:, FIRST_PORT:]
        swing = None if edges is None else np.abs(slopes @ edges).sum(axis=1)
        return self._slack_limits(self._screen, self._screen.doubtful(self._flows[:, PERTURBED] + slopes @ z, swing))

    def near(self, z: Floats, edges: Floats | None = None) -> Ranges:
        """Those and `held`: every item that can matter there."""
        return self.held if (more := self.screened(z, edges)) is None else self.held.joined(more)

    def everything(self) -> Ranges:
        """All the items, for a caller that must have each in its own place. This is slow where there is a screen."""
        if (screen := self._screen) is None:
            return self.held
        more = self._slack_limits(screen, np.arange(screen.first, len(self.program.limits)))
        return self.held if more is None else self.held.joined(more)

    def holds(self, z: Floats) -> bool:
        return not len(self.near(z).excess(z)[0])

    def outputs(self, z: Floats, column: int = PERTURBED) -> Floats:
        """Every block's output at these port injections."""
        values = self.held.values[: self.program.size]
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
        items = np.append(program.items[:size], size + rows[islands:] - islands)
        change = np.append(side * (weights @ self._g if item < size else -left), -multipliers[islands:])
        change[np.abs(change) <= noise] = 0
        blocking = (change * self.state[items] < 0).nonzero()[0]
        multipliers[np.abs(multipliers) <= noise] = 0
        return Ray(rows, multipliers, change[:size], items[blocking], np.abs(change[blocking]))

    def slack(self, items: Indices) -> Floats:
        """How far each of these items, all at a limit, is from release, as an affine map."""
        state, held = self.state[items, None], self.held
        rows = held.items.searchsorted(items)
        slack = held.values[rows] * state
        slack[:, :FIRST_PORT] -= np.where(state > 0, held.least[rows], -held.most[rows])
        return slack

    def _slack_limits(self, screen: Screen, limits: Indices) -> Ranges | None:
        program = self.program
        limits = limits[self.state[program.size + limits] == 0]
        if not len(limits):
            return None
        items = program.size + limits
        return Ranges(items, screen.values(limits, self._flows), program.table[:2].take(program.middle[items], axis=1))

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
