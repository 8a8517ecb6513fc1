"""Gurobi, for mixed-integer linear programmes, where the user has it."""

import math
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from cournet.models.errors import SolverError
from cournet.models.tolerances import GUROBI_TOLERANCE, SOLVER_TOLERANCE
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
    "FeasibilityTol": GUROBI_TOLERANCE,
    "OptimalityTol": SOLVER_TOLERANCE,
    "IntFeasTol": GUROBI_TOLERANCE,
    "Presolve": 0,
    # At the default, Gurobi cuts off the optimum of about one random market in a thousand.
    "NumericFocus": 3,
}

POLL_SECONDS = 0.05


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
    _optimize(model, budget)
    if model.Status == codes.INFEASIBLE:
        return MipAnswer(-math.inf, None)
    if (
        model.Status not in (codes.OPTIMAL, codes.TIME_LIMIT, codes.INTERRUPTED)
        or not abs(model.ObjBound) < codes.INFINITY
    ):
        return MipAnswer(math.inf, None)
    return MipAnswer(model.ObjBound, np.array(model.getAttr("X", v)) if model.SolCount else None)


def _optimize(model: Any, budget: Budget) -> None:
    """On a thread of its own: on the main one, Gurobi takes Ctrl-C for itself and Python never hears of it."""
    with ThreadPoolExecutor(1) as thread:
        solving = thread.submit(model.optimize)
        try:
            while not budget.expired and wait([solving], POLL_SECONDS).not_done:
                pass
        finally:
            # Again and again, since a request that comes before the solve has begun is lost.
            while not solving.done():
                model.terminate()
                wait([solving], POLL_SECONDS)
    solving.result()
