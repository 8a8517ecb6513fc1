"""SCIP, for mixed-integer linear programmes."""

import math
from typing import Any

import numpy as np
import pyscipopt

from cournet.solvers.backends.linear import Mip, MipAnswer
from cournet.solvers.budget import Budget

_SETTINGS = {
    "numerics/feastol": 1e-7,
    "numerics/dualfeastol": 1e-9,
    "misc/usesymmetry": 0,
    "misc/catchctrlc": False,
}


def solve_mip(mip: Mip, budget: Budget) -> MipAnswer:
    model = pyscipopt.Model()
    model.hideOutput()
    # The caller has a good point and tight bounds already, and presolve's tolerances can cut off the optimum.
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.setParams(_SETTINGS | {"limits/absgap": mip.gap, "limits/time": min(budget.remaining, model.infinity())})
    v = [
        model.addVar(vtype="B" if binary else "C", lb=_finite(lower), ub=_finite(upper), obj=gain)
        for gain, lower, upper, binary in zip(mip.gain, mip.lower, mip.upper, mip.binary, strict=True)
    ]
    model.setMaximize()
    for rows in mip.rows:
        for columns, values, lower, upper in rows.listed():
            total = pyscipopt.quicksum(value * v[column] for column, value in zip(columns, values, strict=True))
            model.addCons(pyscipopt.ExprCons(total, lhs=_finite(lower), rhs=_finite(upper)))

    def poll(solver: Any, _: Any) -> None:
        if budget.expired:
            solver.interruptSolve()

    model.attachEventHandlerCallback(poll, [pyscipopt.SCIP_EVENTTYPE.NODESOLVED])
    try:
        model.optimize()
    except Exception:  # PySCIPOpt raises a bare Exception for numerical trouble.
        return MipAnswer(math.inf, None)
    status, bound = model.getStatus(), model.getDualbound()
    if status == "infeasible":
        return MipAnswer(-math.inf, None)
    if status not in ("optimal", "gaplimit", "timelimit", "userinterrupt") or model.isInfinity(abs(bound)):
        return MipAnswer(math.inf, None)
    return MipAnswer(bound, np.array([model.getVal(variable) for variable in v]) if model.getNSols() else None)


def _finite(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None
