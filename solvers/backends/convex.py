"""Large sparse convex QPs, stated in Pyomo and solved by Clarabel's interior-point method."""

import math
from typing import Any

import clarabel
import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from cournet.solvers.budget import Budget

ACCURACY = 1e-12
"""Asked for, and not always reached: an interior point is off its degenerate bounds by about the square root."""


def solve_convex(model: pyo.ConcreteModel, budget: Budget) -> tuple[str, Any]:
    """Minimise the objective subject to equations and bounds, and load the point reached into the model.

    Returns "infeasible" or "ended", with each equation's dual. The caller has to check the point.
    """
    variables = [variable for variable in model.component_data_objects(pyo.Var) if not variable.fixed]
    column = {id(variable): index for index, variable in enumerate(variables)}
    objective = generate_standard_repn(model.objective.expr)
    gradient = np.zeros(len(variables))
    np.add.at(gradient, [column[id(variable)] for variable in objective.linear_vars], objective.linear_coefs)
    pairs = np.array([[column[id(v)] for v in pair] for pair in objective.quadratic_vars], dtype=int).reshape(-1, 2)
    half = sparse.coo_array((objective.quadratic_coefs, tuple(pairs.T)), shape=(len(variables),) * 2, dtype=float)

    equations = list(model.component_data_objects(pyo.Constraint, active=True))
    rows: list[tuple[list[Any], list[float], float]] = []
    for equation in equations:
        body = generate_standard_repn(equation.body)
        rows.append((body.linear_vars, body.linear_coefs, equation.ub - body.constant))
    rows += [([v], [1.0], v.ub) for v in variables if v.ub is not None and v.lb == v.ub]
    equalities = len(rows)
    rows += [([v], [1.0], v.ub) for v in variables if v.ub is not None and v.lb != v.ub]
    rows += [([v], [-1.0], -v.lb) for v in variables if v.lb is not None and v.lb != v.ub]
    starts = np.cumsum([0, *(len(terms) for terms, _, _ in rows)])
    entries = (
        [value for _, values, _ in rows for value in values],
        [column[id(v)] for terms, _, _ in rows for v in terms],
    )
    matrix = sparse.csr_array((*entries, starts), shape=(len(rows), len(variables)), dtype=float)

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = ACCURACY
    if math.isfinite(budget.remaining):
        settings.time_limit = budget.remaining
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(rows) - equalities)]
    hessian, limits = (
        sparse.csc_matrix(sparse.triu(half + half.T)),
        np.array([limit for _, _, limit in rows], dtype=float),
    )
    solution = clarabel.DefaultSolver(hessian, gradient, sparse.csc_matrix(matrix), limits, cones, settings).solve()
    for variable, value in zip(variables, solution.x, strict=True):
        variable.set_value(value, skip_validation=True)
    duals = pyo.ComponentMap((equation, -dual) for equation, dual in zip(equations, solution.z, strict=False))
    return "infeasible" if solution.status == clarabel.SolverStatus.PrimalInfeasible else "ended", duals
