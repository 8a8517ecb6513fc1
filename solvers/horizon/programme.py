"""A convex QP with one stage for each period, linked by the reservoirs' equations, whose duals are water values.

A unit's output is the sum of its steps, each of which only charges or only discharges. The QP may run both kinds at
once, which burns energy. So it is a relaxation: a schedule counts only if `Water.allows` its net outputs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cournet.models.arrays import Flags, Floats, Indices
from cournet.models.horizon.water import Water
from cournet.models.operator.blocks import Blocks
from cournet.models.tolerances import NOISE, SCHEDULE_ROOM, SCHEDULE_SNAP
from cournet.solvers.backends.clarabel import solve_qp
from cournet.solvers.budget import Budget

VAST = 1e4
"""No schedule moves this many times the power scale in every period; one that did would fail its check."""


@dataclass(frozen=True)
class Steps:
    """The columns of a stage that make up units' outputs: each adds its rise above its lower bound to `least`."""

    columns: Indices
    units: Indices
    charging: Flags
    least: Floats
    """Every unit's output, in MW, with all its steps at their lower bounds."""

    @classmethod
    def of(cls, blocks: Blocks, chosen: Indices, columns: Indices, units: Indices, least: Floats) -> "Steps":
        """From the `chosen` blocks, which are in order of output within each unit."""
        lower, upper = blocks.lower[chosen], blocks.upper[chosen]
        earlier = np.tril(units[:, None] == units, -1)
        return cls(
            columns, units, least[units] + np.where(earlier, upper - lower, 0).sum(axis=1) < -_tiny(least), least
        )


def _tiny(least: Floats) -> float:
    """Widths that add up to the way from a unit's least output to zero do so only to within rounding."""
    return 10 * NOISE * float(np.abs(least).max(initial=0))


@dataclass(frozen=True)
class Stage:
    """Minimise cost . v + v . hessian v / 2, in `money` an hour, with matrix v = target and v within its bounds."""

    hessian: sparse.sparray
    cost: Floats
    matrix: sparse.sparray
    target: Floats
    lower: Floats
    upper: Floats
    steps: Steps
    power: float
    """The MW in one unit of a step."""
    money: float


@dataclass(frozen=True)
class Plan:
    """Where the programme ended. The caller has to check it."""

    schedule: Floats
    values: Floats
    """What one more MWh in each reservoir would save, by period."""
    cost: float
    points: list[Floats]
    """Each stage's v."""
    burnt: Floats
    """MWh lost by charging and discharging at once, by period and unit."""
    solved: bool
    infeasible: bool


class Programme:
    """After the stages' columns come each period's change in level since the start, and then its spill."""

    def __init__(self, stages: Sequence[Stage], water: Water) -> None:
        self.water, count, hours = water, len(water.names), water.hours
        self.energy = float(np.mean([stage.power for stage in stages]) * hours.mean())
        weights = hours * [stage.money for stage in stages]
        self.money, size = float(weights.mean()), len(stages) * count
        self._starts = np.cumsum([0, *(len(stage.cost) for stage in stages)])
        steps = [stage.steps for stage in stages]
        self._period = period = np.repeat(np.arange(len(stages)), [len(own.columns) for own in steps])
        self._columns = self._starts[period] + np.concatenate([own.columns for own in steps])
        self._unit = unit = np.concatenate([own.units for own in steps])
        self._charging = np.concatenate([own.charging for own in steps])
        self._least = np.array([own.least for own in steps])
        self._power = np.array([stage.power for stage in stages])[period]
        self._rate = self._power * hours[period] * np.where(self._charging, water.efficiency[period, unit], 1.0)

        low, high = water.reach(water.box)
        # A bound that is out of reach, or vast, would only spoil the scaling.
        vast = VAST * self.energy * len(stages)
        floor = np.where(
            (low > water.floor) | (water.initial - water.floor > vast), -np.inf, water.floor - water.initial
        )
        ceiling = np.where(
            (high < water.capacity) | (water.capacity - water.initial > vast), np.inf, water.capacity - water.initial
        )
        self.lower = np.concatenate([*(stage.lower for stage in stages), floor.ravel() / self.energy, np.zeros(size)])
        ends = np.append(ceiling, water.spillable) / self.energy
        self.upper = np.concatenate([*(stage.upper for stage in stages), ends])
        costs = [stage.cost * weight / self.money for stage, weight in zip(stages, weights, strict=True)]
        self.cost = np.concatenate([*costs, np.zeros(2 * size)])
        curves = [stage.hessian * (weight / self.money) for stage, weight in zip(stages, weights, strict=True)]
        self.hessian = sparse.block_diag([*curves, sparse.csr_array((2 * size, 2 * size))], format="csr")

        self._stored = stored = water.stored[unit]
        self._rows = period[stored] * count + water.source[unit[stored]]
        places = self._rows, self._columns[stored]
        draws = sparse.csr_array((self._rate[stored] / self.energy, places), shape=(size, self._starts[-1]))
        base = (water.inflow - water.drawn(self._least)).ravel() / self.energy
        base += np.bincount(self._rows, self._rate[stored] / self.energy * self.lower[places[1]], size)
        own = sparse.block_diag([stage.matrix for stage in stages], format="csr")
        levels = sparse.hstack([sparse.eye_array(size) - sparse.eye_array(size, k=-count), sparse.eye_array(size)])
        self.matrix = sparse.block_array([[own, None], [draws, levels]], format="csr")
        self.target = np.concatenate([*(stage.target for stage in stages), base])

    def solve(self, budget: Budget, signs: Floats | None = None) -> Plan:
        """The optimum, where a unit whose sign in a period is +1 may not charge, and one with -1 may not discharge."""
        lower, upper = self._bounds(signs)
        found = solve_qp(self.hessian, self.cost, self.matrix, self.target, (lower, upper), budget)
        v = np.clip(np.nan_to_num(found.point), lower, upper)
        v = np.where(v - lower < SCHEDULE_SNAP, lower, np.where(upper - v < SCHEDULE_SNAP, upper, v))
        rise, place = v[self._columns] - self.lower[self._columns], (self._period, self._unit)
        water, schedule, drawn = (
            self.water,
            self._least.copy(),
            self.water.draws(self._least) * self.water.hours[:, None],
        )
        np.add.at(schedule, place, rise * self._power)
        np.add.at(drawn, place, rise * self._rate * self._stored)
        schedule[np.abs(schedule) < SCHEDULE_SNAP * self._power.max(initial=0)] = 0
        slope = self.cost + self.hessian @ v
        return Plan(
            np.clip(schedule, water.lower, water.upper),
            self._values(v, slope, np.nan_to_num(found.duals), (lower, upper)),
            float((self.cost + slope) @ v / 2 * self.money),
            np.split(v, self._starts[1:])[:-1],
            drawn - water.draws(schedule) * water.hours[:, None],
            found.solved,
            found.infeasible,
        )

    def one_way(self, plan: Plan, budget: Budget) -> Plan:
        """The plan itself if the reservoirs allow it; else the best in which each unit keeps to its net direction."""
        if plan.infeasible or not (bends := self.water.bends(self.water.box)).any() or self.water.allows(plan.schedule):
            return plan
        return self.solve(budget, np.where(bends, np.where(plan.schedule < 0, -1.0, 1.0), 0.0))

    def tighten(self) -> None:
        """Let a unit burn no more than it could by charging for part of a period and discharging for the rest:

        charge / most charge + discharge / most discharge <= 1
        """
        bends, (charge, discharge) = self.water.bends(self.water.box), self._ratings()
        row, size = np.cumsum(bends).reshape(bends.shape) - 1, int(bends.sum())
        chosen = bends[self._period, self._unit]
        place, columns = (self._period[chosen], self._unit[chosen]), self._columns[chosen]
        weights = self._power[chosen] * np.where(self._charging[chosen], -1 / charge[place], 1 / discharge[place])
        rows = sparse.csr_array((weights, (row[place], columns)), shape=(size, len(self.cost)))
        target = (1 + self._least / charge)[bends] + np.bincount(row[place], weights * self.lower[columns], size)
        self.matrix = sparse.block_array([[rows, sparse.eye_array(size)], [self.matrix, None]], format="csr")
        self.hessian = sparse.block_diag([self.hessian, sparse.csr_array((size, size))], format="csr")
        self.target, self.upper = np.append(target, self.target), np.append(self.upper, np.full(size, np.inf))
        self.cost, self.lower = np.append(self.cost, np.zeros(size)), np.append(self.lower, np.zeros(size))

    def rounded(self, plan: Plan) -> Floats:
        """Signs by which each unit has, at all times, discharged for about as long as it has in the plan."""
        water, bends, (charge, discharge) = self.water, self.water.bends(self.water.box), self._ratings()
        both = np.divide(plan.burnt, water.hours[:, None] * (1 - water.efficiency), out=0 * plan.burnt, where=bends)
        out, back = (np.maximum(plan.schedule, 0) + both) / discharge, (np.maximum(-plan.schedule, 0) + both) / charge
        torn = np.minimum(out, back) > SCHEDULE_ROOM
        turns = np.round(np.cumsum(np.divide(out, out + back, out=0 * out, where=torn), axis=0))
        sells = np.where(torn, np.diff(turns, axis=0, prepend=0) > 0, out >= back)
        return np.where(bends, np.where(sells, 1.0, -1.0), 0.0)

    def _ratings(self) -> tuple[Floats, Floats]:
        """The most MW that each unit can buy and sell, neither of them zero."""
        lower, upper = self.water.narrowed(self.water.box)
        least = SCHEDULE_ROOM * self._power.max()
        return np.maximum(-lower, least), np.maximum(upper, least)

    def shortfall(self, budget: Budget) -> Floats | None:
        """The least MWh, by period and reservoir, that must be added (or, if negative, removed), as late as it can be.

        None if that is not found.
        """
        shape, size = self.water.inflow.shape, self.water.inflow.size
        extra = sparse.vstack([sparse.csr_array((len(self.target) - size, size)), -sparse.eye_array(size)])
        lateness = np.tile(np.repeat(np.linspace(1.01, 1, shape[0]), shape[1]), 2)
        cost, matrix = np.append(0 * self.cost, lateness), sparse.hstack([self.matrix, extra, -extra], format="csr")
        lower, upper = self.lower.copy(), self.upper.copy()
        levels = slice(self._starts[-1], self._starts[-1] + size)
        lower[levels] = (self.water.floor - self.water.initial).ravel() / self.energy
        upper[levels] = (self.water.capacity - self.water.initial).ravel() / self.energy
        box = np.append(lower, np.zeros(2 * size)), np.append(upper, np.full(2 * size, np.inf))
        found = solve_qp(sparse.csr_array((len(cost),) * 2), cost, matrix, self.target, box, budget)
        added, removed = found.point[len(self.cost) :].reshape(2, *shape)
        return (
            np.where(np.abs(added - removed) > SCHEDULE_ROOM, added - removed, 0) * self.energy
            if found.solved
            else None
        )

    def _bounds(self, signs: Floats | None) -> tuple[Floats, Floats]:
        lower, upper = self.lower.copy(), self.upper.copy()
        if signs is not None:
            sign = signs[self._period, self._unit]
            full, idle = self._columns[(sign > 0) & self._charging], self._columns[(sign < 0) & ~self._charging]
            lower[full], upper[idle] = upper[full], lower[idle]
        return lower, upper

    def _values(self, v: Floats, slope: Floats, duals: Floats, box: tuple[Floats, Floats]) -> Floats:
        """Of the water values that support v with the other duals, the least: what one more MWh would earn.

        That is its best use in any period to which the levels let it be carried.
        """
        shape, size = self.water.inflow.shape, self.water.inflow.size
        given, rises, falls = -duals[len(duals) - size :], box[1] - v > SCHEDULE_ROOM, v - box[0] > SCHEDULE_ROOM
        columns, (levels, spills) = self._columns[self._stored], self._starts[-1] + np.arange(2 * size).reshape(2, -1)
        uses = given[self._rows] - (slope - self.matrix.T @ duals)[columns] * self.energy / self._rate[self._stored]
        least = np.where(rises[spills], 0.0, np.minimum(given, 0))
        np.maximum.at(least, self._rows[rises[columns]], uses[rises[columns]])
        values = np.vstack([least.reshape(shape), np.zeros(shape[1])])
        onward, back = rises[levels].reshape(shape), falls[levels].reshape(shape)
        for t in range(shape[0] - 1):
            values[t + 1] = np.where(back[t], np.maximum(values[t], values[t + 1]), values[t + 1])
        for t in reversed(range(shape[0])):
            values[t] = np.where(onward[t], np.maximum(values[t], values[t + 1]), values[t])
        return np.where(np.abs(values[:-1]) > SCHEDULE_SNAP, values[:-1], 0.0) * self.money / self.energy
