"""An upper bound on a firm's profit: its MPEC, searched globally by SCIP.

Every cheapest dispatch, with any prices that support it, meets the optimality conditions. So the most that the firm can
earn over all the points that meet them is a bound, even where the dispatch is not convex and some of them are false.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from pyscipopt import Expr, quicksum

from cournet.models.arrays import Floats
from cournet.solvers.budget import Budget
from cournet.solvers.losses.local import Landscape
from cournet.solvers.losses.spatial import Goal, Model, Search

TACTICS: tuple[dict[str, Any], ...] = (
    {"propagating/obbt/freq": 1},
    {"propagating/obbt/freq": 3, "numerics/dualfeastol": 1e-9, "randomization/randomseedshift": 1},
    {"propagating/obbt/freq": 1, "numerics/feastol": 1e-8, "randomization/randomseedshift": 2},
)
"""Settings to try in turn. Most searches end in a few dozen nodes, and one that stalls often ends under another."""

CEILING = 1e4
"""The search stops at this multiple of the market's scale, so that it ends even if profit has no limit."""


class FirmModel(Model):
    """The dispatch's feasible set, with one firm's steps as further variables and its rivals held at `q`."""

    def __init__(self, land: Landscape, firm: int, q: Floats) -> None:
        market, system = land.market, land.operator.system
        super().__init__(system)
        self.land, self.q, self.own = land, q, np.flatnonzero(land.firm == firm)
        self.s = [self.variable(0, width) for width in land.width[self.own]]
        self.injected: dict[int, Any] = {}
        for bus, step in zip(land.bus[self.own].tolist(), self.s, strict=True):
            self.injected[bus] = self.injected.get(bus, 0) + step
        self.constants = system.constants(market.injection(np.where(market.unit_firm == firm, market.lower, q)))
        self.add_rows(self.constants, self.injected)

    def search(self, objective: Any, goal: Goal, budget: Budget) -> Search:
        """The result's values are all the firms' steps."""
        found = self.maximise(objective, self.s, goal, budget)
        if found.values is None:
            return found
        steps = self.land.steps(self.q)
        steps[self.own] = np.clip(found.values, 0, self.land.width[self.own])
        return replace(found, values=steps)


def search_feasible(land: Landscape, firm: int, q: Floats, budget: Budget) -> Search:
    """Search for any output of the firm that has a dispatch. The bound is -inf if there is none."""
    return FirmModel(land, firm, q).search(Expr(), Goal(1.0), budget)


def search_profit(land: Landscape, firm: int, q: Floats, goal: Goal, tactics: dict[str, Any], budget: Budget) -> Search:
    """Search for the firm's highest scaled profit."""
    model = FirmModel(land, firm, q)
    system, scip, own = model.system, model.scip, model.own
    scip.setParams(tactics)
    y = [model.variable() for _ in range(system.rows)]
    rents = _add_optimality(model, y)
    revenue = model.variable()
    scip.addCons(revenue <= quicksum(y[bus] * _named(model, total) for bus, total in model.injected.items()))
    # The conditions times their variables, summed, give the same revenue in a form that is concave but for the losses.
    paid = model.convex_cost(model.v, system.cost, 2 * system.slope) + rents + _dot(model.constants, y)
    lost = quicksum(y[bus] * _named(model, total, 0) for bus, total in model.bus_losses.items())
    scip.addCons(revenue + paid + lost <= 0)

    ceiling = CEILING * max(1.0, abs(goal.above) if math.isfinite(goal.above) else 0)
    profit = model.variable(upper=ceiling)
    spent = model.convex_cost(model.s, land.cost[own], land.curvature[own]) - float(land.fixed[firm])
    scip.addCons(profit <= revenue + _dot(land.positions[firm], y) - spent)
    found = model.search(profit, goal, budget)
    return found if found.bound < ceiling / 2 else replace(found, bound=math.inf)


def _add_optimality(model: Model, y: list[Any]) -> Any:
    """Make `y` support the dispatch. Returns the sum of each bound times its multiplier."""
    system, scip = model.system, model.scip
    gradients = [
        cost + slope * v for v, cost, slope in zip(model.v, system.cost.tolist(), system.slope.tolist(), strict=True)
    ]
    valued: dict[int, tuple[int, float, Any, Any]] = {}
    for (row, column, linear), lost in zip(model.entries, model.lost, strict=True):
        gradients[column] -= linear * y[row]
        if lost is not None:
            coefficient, flow = lost
            ends = valued[flow.ptr()][3] if flow.ptr() in valued else 0
            valued[flow.ptr()] = column, coefficient, flow, ends + y[row]
    for column, coefficient, flow, ends in valued.values():
        product = model.variable()
        scip.addCons(product == 2 * coefficient * flow * _named(model, ends))
        gradients[column] += product
    rents = Expr()
    for v, gradient, lower, upper in zip(model.v, gradients, system.lower.tolist(), system.upper.tolist(), strict=True):
        if lower == upper:
            rents -= lower * gradient
            continue
        multipliers = []
        for side, limit in ((-1, lower), (1, upper)):
            if math.isfinite(limit):
                multipliers.append(multiplier := model.variable(0))
                scip.addConsSOS1([multiplier, _named(model, side * (limit - v), 0)])
                gradient += side * multiplier
                rents += side * limit * multiplier
        if len(multipliers) == 2:
            scip.addConsSOS1(multipliers)
        scip.addCons(gradient == 0)
    return rents


def _named(model: Model, expression: Any, lower: float = -math.inf) -> Any:
    """A variable that equals a linear expression."""
    variable = model.variable(lower)
    model.scip.addCons(variable == expression)
    return variable


def _dot(weights: Floats, variables: list[Any]) -> Any:
    return quicksum(weight * variable for weight, variable in zip(weights.tolist(), variables, strict=False) if weight)
