"""HiGHS, for small and exact problems that are given as arrays."""

import math

import highspy
import numpy as np

from cournet.models.errors import SolverError
from cournet.solvers.backends.linear import Mip, MipAnswer, Rows
from cournet.solvers.budget import Budget

TOLERANCE = 1e-9
"""Of feasibility and optimality, in a scaled problem: a thousandth of the gain that a certificate allows by default."""

Status = highspy.HighsModelStatus

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
    "small_matrix_value": 1e-12,
    # Devex pricing: steepest edge works out its weights anew after each change to the rows.
    "simplex_dual_edge_weight_strategy": 1,
}

_MIP_OPTIONS = {
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": 1e-7,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    # The caller has a good point already, so looking for one only takes time.
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def new_highs() -> highspy.Highs:
    """A silent solver, with tight tolerances and no presolve."""
    solver = highspy.Highs()
    for name, value in _OPTIONS.items():
        solver.setOptionValue(name, value)
    return solver


def add_rows(solver: highspy.Highs, rows: Rows) -> None:
    _, columns, values = rows.entries
    indices = rows.starts[:-1].astype(np.int32), columns.astype(np.int32)
    status = solver.addRows(len(rows.lower), rows.lower, rows.upper, len(values), *indices, values)
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a constraint whose numbers are too large; is the case badly scaled?")


def solve_mip(mip: Mip, budget: Budget) -> MipAnswer:
    solver, every = new_highs(), np.arange(len(mip.gain), dtype=np.int32)
    for name, value in (_MIP_OPTIONS | {"mip_abs_gap": mip.gap, "time_limit": budget.remaining}).items():
        solver.setOptionValue(name, value)
    solver.addVars(len(every), mip.lower, mip.upper)
    solver.changeColsCost(len(every), every, -mip.gain)
    solver.changeColsIntegrality(len(every), every, mip.binary.astype(np.uint8))
    for rows in mip.rows:
        add_rows(solver, rows)
    solver.cbMipInterrupt.subscribe(lambda event: event.interrupt(budget.expired))
    solver.run()
    status, info = solver.getModelStatus(), solver.getInfo()
    if status == Status.kInfeasible:
        return MipAnswer(-math.inf, None)
    if status not in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt):
        return MipAnswer(math.inf, None)
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    return MipAnswer(-info.mip_dual_bound, np.array(solver.getSolution().col_value) if found else None)
