"""HiGHS, for small and exact problems that are given as arrays."""

import math
from collections.abc import Callable, Mapping

import highspy
import numpy as np

from cournet.models.arrays import Flags, Floats, Indices
from cournet.models.errors import SolverError
from cournet.models.tolerances import MIP_TOLERANCE, ROUNDING, SOLVER_TOLERANCE
from cournet.solvers.backends.linear import Mip, MipAnswer, Rows
from cournet.solvers.budget import Budget

Status = highspy.HighsModelStatus

DUAL, PRIMAL = 1, 4
"""HiGHS's numbers for the two simplex methods."""

PRECISE = {
    "presolve": "off",
    "primal_feasibility_tolerance": SOLVER_TOLERANCE,
    "dual_feasibility_tolerance": SOLVER_TOLERANCE,
    "small_matrix_value": ROUNDING,
}

# Devex pricing: steepest edge works out its weights anew after each change to the rows.
_OPTIONS = PRECISE | {"simplex_dual_edge_weight_strategy": 1}

_MIP_OPTIONS = {
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": MIP_TOLERANCE,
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


class Stalled(Exception):
    """The LP solver gave no answer that can be relied on, or ran out of time."""


class Lp:
    """Minimise costs @ v within bounds and rows. Each solve starts from the last one's basis, whatever has changed."""

    def __init__(self, lower: Floats, upper: Floats, options: Mapping[str, object] = _OPTIONS) -> None:
        """The solver is silent, and by default has tight tolerances and no presolve."""
        self._highs, self._options = highspy.Highs(), dict(options)
        for name, value in {"output_flag": False, **options}.items():
            self._highs.setOptionValue(name, value)
        self.reset(lower, upper)

    def reset(self, lower: Floats, upper: Floats) -> None:
        """Start again with these columns and no rows or costs, which is far quicker than making a new solver."""
        self._every = np.arange(len(lower), dtype=np.int32)
        self._highs.clearModel()
        self._highs.addVars(len(lower), lower, upper)

    def set_option(self, name: str, value: object) -> None:
        if self._options.get(name) != value:  # Telling HiGHS again would slow a tiny LP.
            self._options[name] = value
            self._highs.setOptionValue(name, value)

    def set_costs(self, costs: Floats) -> None:
        """Of the first columns; the others keep theirs."""
        self._highs.changeColsCost(len(costs), self._every[: len(costs)], costs)

    def set_bounds(self, lower: Floats, upper: Floats, columns: Indices | None = None) -> None:
        """Of these columns, or else of the first ones."""
        self._highs.changeColsBounds(
            len(lower), self._every[: len(lower)] if columns is None else columns, lower, upper
        )

    def set_floor(self, row: int, lower: float) -> None:
        self._highs.changeRowBounds(row, lower, math.inf)

    def set_ranges(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper)

    def set_entries(self, rows: Indices, columns: Indices, values: Floats) -> None:
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._highs.changeCoeff(*entry)

    def suggest_basis(self, columns: Flags, rows: Flags) -> None:
        """Start from these basic columns and rows' slacks. HiGHS completes or trims them, and picks the bounds."""
        basis, statuses = highspy.HighsBasis(), (highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic)
        basis.col_status, basis.row_status = ([statuses[flag] for flag in flags.tolist()] for flags in (columns, rows))
        basis.alien = True
        self._highs.setBasis(basis)

    def set_integer(self, columns: Indices, integer: bool) -> None:
        self._highs.changeColsIntegrality(len(columns), columns, np.full(len(columns), integer, dtype=np.uint8))

    def add_rows(self, rows: Rows) -> None:
        _, columns, values = rows.entries
        indices = rows.starts[:-1].astype(np.int32), columns.astype(np.int32)
        status = self._highs.addRows(len(rows.lower), rows.lower, rows.upper, len(values), *indices, values)
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused a constraint whose numbers are too large; is the case badly scaled?")

    def delete_rows(self, rows: Indices) -> None:
        self._highs.deleteRows(len(rows), rows.astype(np.int32))

    def suggest(self, columns: Indices, values: Floats) -> None:
        """Part of a solution, for `branch` to start from."""
        self._highs.setSolution(len(columns), columns, values)

    @property
    def point(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    @property
    def duals(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual)

    @property
    def cost(self) -> float:
        return float(self._highs.getObjectiveValue())

    @property
    def basic(self) -> Indices:
        """The columns in the basis, with -1 - r for the slack of row r. Empty if there is no basis."""
        status, basic = self._highs.getBasicVariables()
        return basic if status == highspy.HighsStatus.kOk else basic[:0]

    def run(self, seconds: float = math.inf) -> highspy.HighsModelStatus:
        """One attempt at the LP. HiGHS counts all the runs of a solver towards an LP's time limit."""
        self.set_option("time_limit", self._highs.getRunTime() + seconds if seconds < math.inf else seconds)
        self._highs.run()
        return self._highs.getModelStatus()

    def minimise(self, method: int = DUAL, budget: Budget | None = None) -> Floats | float:
        """The optimum; or inf if no point is feasible or under "objective_bound", and -inf if the cost has no floor.

        If the simplex method fails from the last basis, each kind is tried afresh before Stalled is raised.
        """
        for strategy in (method, DUAL, PRIMAL):
            if (seconds := math.inf if budget is None else budget.remaining) <= 0:
                break
            self.set_option("simplex_strategy", strategy)
            status = self.run(seconds)
            if status == Status.kOptimal:
                return self.point
            if status in (Status.kInfeasible, Status.kObjectiveBound, Status.kUnbounded):
                return -math.inf if status == Status.kUnbounded else math.inf
            self._highs.clearSolver()
        raise Stalled

    def branch(self, budget: Budget, report: Callable[[float], None] = lambda _: None) -> MipAnswer:
        """Maximise minus the cost over whole values of the integer columns, reporting the relative gap as it goes."""

        def poll(event: highspy.HighsCallbackEvent) -> None:
            report(event.data_out.mip_gap)
            event.interrupt(budget.expired)

        highs = self._highs
        self.set_option("time_limit", budget.remaining)
        highs.cbMipInterrupt.subscribe(poll)
        highs.run()
        highs.cbMipInterrupt.clear()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == Status.kInfeasible:
            return MipAnswer(-math.inf, None)
        if status not in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt):
            raise Stalled(highs.modelStatusToString(status))
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        return MipAnswer(-info.mip_dual_bound, self.point if found else None)


def solve_mip(mip: Mip, budget: Budget) -> MipAnswer:
    lp = Lp(mip.lower, mip.upper, _OPTIONS | _MIP_OPTIONS | {"mip_abs_gap": mip.gap})
    lp.set_costs(-mip.gain)
    lp.set_integer(np.flatnonzero(mip.binary), True)
    for rows in mip.rows:
        lp.add_rows(rows)
    try:
        return lp.branch(budget)
    except Stalled:
        return MipAnswer(math.inf, None)
