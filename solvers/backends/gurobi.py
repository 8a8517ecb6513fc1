"""Gurobi, for mixed-integer linear programmes, where the user has it."""

import math
from typing import Any

import numpy as np

from cournet.models.errors import SolverError
from cournet.solvers.backends.linear import Mip, MipAnswer
from cournet.solvers.budget import Budget

try:
    import gurobipy
except ImportError:
    raise SolverError(
        "Gurobi is not installed: run `pip install gurobipy` and set up its licence, or use --solver highs or scip"
    ) from None

_PARAMETERS = {
    "OutputFlag": 0,
    "MIPGap": 0,
    "FeasibilityTol": 1e-8,
    "OptimalityTol": 1e-9,
    "IntFeasTol": 1e-8,
    "Presolve": 0,
    # At the default, Gurobi cuts off the optimum of about one random market in a thousand.
    "NumericFocus": 3,
}


def solve_mip(mip: Mip, budget: Budget) -> MipAnswer:
    parameters = _PARAMETERS | {"MIPGapAbs": mip.gap, "TimeLimit": budget.remaining}
    try:
        with gurobipy.Env(params=parameters) as environment, gurobipy.Model(env=environment) as model:
            return _solve(model, mip, budget)
    except gurobipy.GurobiError as error:
        raise SolverError(f"Gurobi failed: {str(error).rstrip('.')}; --solver highs and scip need no licence") from None


def _solve(model: Any, mip: Mip, budget: Budget) -> MipAnswer:
    codes = gurobipy.GRB
    kinds = np.where(mip.binary, codes.BINARY, codes.CONTINUOUS)
    v = model.addMVar(len(mip.gain), lb=mip.lower, ub=mip.upper, obj=mip.gain, vtype=kinds).tolist()
    model.ModelSense = codes.MAXIMIZE
    for rows in mip.rows:
        for columns, values, lower, upper in rows.listed():
            total = gurobipy.LinExpr(values, [v[column] for column in columns])
            if math.isfinite(lower):
                model.addLConstr(total, codes.EQUAL if lower == upper else codes.GREATER_EQUAL, lower)
            if math.isfinite(upper) and lower != upper:
                model.addLConstr(total, codes.LESS_EQUAL, upper)
    model.optimize(lambda solver, _: solver.terminate() if budget.expired else None)
    if model.Status == codes.INFEASIBLE:
        return MipAnswer(-math.inf, None)
    if (
        model.Status not in (codes.OPTIMAL, codes.TIME_LIMIT, codes.INTERRUPTED)
        or not abs(model.ObjBound) < codes.INFINITY
    ):
        return MipAnswer(math.inf, None)
    return MipAnswer(model.ObjBound, np.array(model.getAttr("X", v)) if model.SolCount else None)
