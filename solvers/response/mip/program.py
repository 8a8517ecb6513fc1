"""A firm's MPEC as sparse matrices: the algebra of `mpec_model`, scaled so that its numbers are near 1.

With e = demand - rivals' output - the firm's contracts, the dispatch's KKT conditions turn the firm's revenue into

    e . price - sum over blocks (c x + h x^2) - sum over limits (multiplier * limit) - (the phase shifters' rent)

which is concave, and falls short of the true revenue by the sum of slack * multiplier over the limits.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cournet.models.arrays import Entries, Flags, Floats, Indices, summed
from cournet.models.operator.problem import sparse_problem
from cournet.models.tolerances import GAP_IN_UNITS, SMALLEST_UNIT
from cournet.solvers.backends.linear import Rows
from cournet.solvers.response.response import Question


@dataclass(frozen=True)
class Program:
    """Maximise offset + gain . v - sum(weight * v[squared]^2), with A v = target and v within its bounds.

    For each pair k, one of v[multiplier[k]] and the slack sign[k] * (limit[k] - v[limited[k]]) must be zero.
    """

    entries: Entries
    target: Floats
    lower: Floats
    upper: Floats
    offset: float
    gain: Floats
    squared: Indices
    weight: Floats
    limited: Indices
    sign: Floats
    limit: Floats
    multiplier: Indices
    segments: Indices
    """The columns of the firm's own cost segments."""
    money: float
    """What one unit of the objective is worth."""
    magnified: float
    """How many of those units make up the market's own scale of money."""

    @cached_property
    def binary(self) -> Flags:
        """The pairs that say b (limit - b) = 0. They are met exactly, since b may have a huge coefficient."""
        return self.limited == self.multiplier

    def value(self, point: Floats) -> float:
        return float(self.offset + self.gain @ point - self.weight @ point[self.squared] ** 2)

    def residual(self, point: Floats) -> Floats:
        rows, columns, values = self.entries
        return np.bincount(rows, values * point[columns], len(self.target)) - self.target

    def slack(self, point: Floats) -> Floats:
        return self.sign * (self.limit - point[self.limited])

    def tangents(self, squares: Indices, at: Floats) -> Rows:
        """The rows t >= weight * (2 a v - a^2). The columns t follow those of v."""
        weight = self.weight[squares]
        columns = np.column_stack([self.squared[squares], len(self.gain) + squares]).ravel()
        values = np.column_stack([-2 * weight * at, np.ones(len(at))]).ravel()
        return Rows((np.repeat(np.arange(len(at)), 2), columns, values), -weight * at**2, np.full(len(at), np.inf))


def outputs(question: Question, program: Program, point: Floats) -> Floats:
    """The profile in which the firm plays this point."""
    market = question.market
    owners = market.segments.owner[_own_segments(question)]
    chosen = np.bincount(owners, point[program.segments] * market.power_scale, len(market.units))
    return np.where(market.unit_firm == question.firm, chosen, question.q)


def money_unit(question: Question) -> float:
    """What one unit of a programme's objective should be worth."""
    money = question.market.power_scale * question.market.price_scale
    return min(max(question.gap / GAP_IN_UNITS, SMALLEST_UNIT * money), money)


def formulate(question: Question) -> Program:
    """With the operator's variables v and duals y:  A v + outputs = b,  A'y - slope v - net multipliers = cost."""
    market, power = question.market, question.market.power_scale
    money, unit = power * market.price_scale, money_unit(question)
    sheet, problem = _Sheet(money / unit), market.derived(sparse_problem)
    target = problem.target_at(market, question.q * (market.unit_firm != question.firm))
    settled = np.append(market.contracted[question.firm] / power, np.zeros(len(target) - market.network.size))
    duals, equations = sheet.columns(len(target), gain=target - settled), sheet.rows(target)
    segments, offset = _add_firm(sheet, question, equations)
    lower, upper = problem.lower, problem.upper
    choices, optimality = sheet.columns(len(lower), lower, upper, gain=-problem.cost), sheet.rows(problem.cost)
    rows, columns, values = problem.entries
    sheet.put(equations[rows], choices[columns], values)
    sheet.put(optimality[columns], duals[rows], values)
    sheet.put(optimality, choices, -problem.slope)
    sheet.square(choices, problem.slope)

    pinned, ends = lower == upper, np.array([lower, upper])
    side, choice = np.nonzero(np.isfinite(ends) & ~pinned)
    sign, limit = 2.0 * side - 1, ends[side, choice]
    multiplier = sheet.columns(len(choice), 0.0, gain=-sign * limit)
    sheet.put(optimality[choice], multiplier, -sign)
    sheet.put(optimality[pinned], sheet.columns(int(pinned.sum()), gain=-upper[pinned]), -1.0)
    return Program(
        **sheet.arrays(),
        offset=offset / unit,
        limited=choices[choice],
        sign=sign,
        limit=limit,
        multiplier=multiplier,
        segments=segments,
        money=unit,
        magnified=money / unit,
    )


class _Sheet:
    """A programme being written down. Gains and weights are given at the market's scale, and stored times `factor`."""

    def __init__(self, factor: float) -> None:
        self.factor, self.width, self.height = factor, 0, 0
        self._parts: dict[str, list[Any]] = defaultdict(list)

    def columns(self, count: int, lower: Any = -np.inf, upper: Any = np.inf, *, gain: Any = 0.0) -> Indices:
        zeros = np.zeros(count)
        self._add(lower=zeros + lower, upper=zeros + upper, gain=zeros + gain * self.factor)
        self.width += count
        return np.arange(self.width - count, self.width)

    def rows(self, target: Floats) -> Indices:
        self._add(target=target)
        self.height += len(target)
        return np.arange(self.height - len(target), self.height)

    def square(self, columns: Indices, weight: Floats) -> None:
        self._add(squared=columns[weight > 0], weight=weight[weight > 0] * self.factor)

    def put(self, rows: Indices, columns: Indices, values: Any) -> None:
        """Add to the entry at each row and column."""
        self._add(row=rows, column=columns, value=np.zeros(len(rows)) + values)

    def arrays(self) -> dict[str, Any]:
        joined = {name: np.concatenate(parts) for name, parts in self._parts.items()}
        entries = summed(joined.pop("row"), joined.pop("column"), joined.pop("value"))
        return joined | {"entries": entries}

    def _add(self, **parts: Any) -> None:
        for name, part in parts.items():
            self._parts[name].append(part)


def _own_segments(question: Question) -> Indices:
    market = question.market
    return np.flatnonzero(market.unit_firm[market.segments.owner] == question.firm)


def _add_firm(sheet: _Sheet, question: Question, balances: Indices) -> tuple[Indices, float]:
    """The columns of the firm's cost segments, and the part of its profit that no choice changes."""
    market, own = question.market, _own_segments(question)
    segments, power, price = market.segments, market.power_scale, market.price_scale
    box = segments.lower[own] / power, segments.upper[own] / power
    columns = sheet.columns(len(own), *box, gain=-segments.cost[own] / price)
    sheet.square(columns, segments.slope[own] / 2 * power / price)
    sheet.put(balances[segments.bus[own]], columns, 1.0)
    fixed_cost = market.costs(market.lower)[market.units_of(question.firm)].sum()
    fixed_cost -= segments.costs(segments.lower)[own].sum()
    return columns, float(market.contract_income[question.firm] - fixed_cost)
