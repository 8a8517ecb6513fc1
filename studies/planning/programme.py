"""The expansion MILP on HiGHS: compiled once from Pyomo, then solved again and again as rows are added."""

import math
from collections.abc import Sequence

import highspy
import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

from cournet.models.arrays import Flags, Floats
from cournet.models.errors import SolverError
from cournet.models.planning.milp import Choices, Cuts, expansion_model
from cournet.solvers.budget import Budget

Status = highspy.HighsModelStatus

FEASIBLE = 1e-10
"""Of the LPs that fix a plan's sizes, relative to the power scale: a tenth of what a capacity set lets pass."""

WHOLE = 1e-6
"""A binary this close to 0 or 1 is decided."""

DIVE_STEPS = 60
"""After fixing so many decisions one by one, a dive rounds the rest up."""

NO_DEARER = 1e-7
"""A decision that raises the relaxation's cost by less than this share is kept without trying its opposite."""

LARGEST_COST = 1e3
"""The objective is scaled to this, so that an unlikely node's cost still lies well above the solver's tolerances."""


class Programme:
    """The MILP and its LPs. A plan is its sizes in MW, with a row for each node and a column for each line."""

    def __init__(self, choices: Choices, largest: Floats, cuts: Sequence[Cuts], power: float) -> None:
        model = expansion_model(choices, largest, cuts, power)
        form = LinearStandardFormCompiler().write(model)
        self._choices, self._power = choices, power
        place = {id(variable): column for column, variable in enumerate(form.columns)}
        self._size, self._added, self._build = np.full((3, *largest.shape), -1, dtype=np.int32)
        for columns, variables in ((self._size, model.size), (self._added, model.added), (self._build, model.build)):
            for index, variable in variables.items():
                columns[index] = place[id(variable)]
        self._binaries = self._build[self._build >= 0]
        count = len(form.columns)
        cost, rows = form.c.toarray().ravel(), form.A.tocsr()
        self._money = float(cost.max()) / LARGEST_COST or 1.0
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("primal_feasibility_tolerance", FEASIBLE)
        highs.setOptionValue("mip_abs_gap", 0.0)
        highs.addVars(count, np.zeros(count), np.array([math.inf if v.ub is None else v.ub for v in form.columns]))
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), cost / self._money)
        unbounded = np.full(rows.shape[0], -math.inf)
        highs.addRows(rows.shape[0], unbounded, form.rhs, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)

    @property
    def has_binaries(self) -> bool:
        return bool(len(self._binaries))

    def add(self, node: int, lines: tuple[int, ...], needed: float) -> None:
        """Require these lines to have gained so many MW in all by this node."""
        columns = self._added[node, list(lines)]
        self._highs.addRow(needed / self._power, math.inf, len(lines), columns, np.ones(len(lines)))

    def sizes(self, builds: Flags | None, budget: Budget) -> tuple[Floats | None, float]:
        """The cheapest sizes and their cost, given where to build or with the binaries relaxed; None if infeasible."""
        chosen = None if builds is None else builds[self._build >= 0].astype(float)
        self._set_binaries(chosen, integer=False)
        if self._run(budget) != Status.kOptimal:
            return None, -math.inf
        return self._values(self._size) * self._power, self._highs.getObjectiveValue() * self._money

    def dive(self, budget: Budget) -> Flags | None:
        """Where a good plan builds: fix the relaxation's earliest open decision the cheaper way, and solve it again."""
        self._set_binaries(None, integer=False)
        cost, builds = self._relaxed_cost(budget), None
        for _ in range(DIVE_STEPS):
            if cost == math.inf:
                break
            build = self._values(self._build)
            builds, undecided = build > WHOLE, np.argwhere((build > WHOLE) & (build < 1 - WHOLE))
            if not len(undecided):
                break
            column, nearer = int(self._build[tuple(undecided[0])]), float(round(build[tuple(undecided[0])]))
            before, cost = cost, self._relaxed_cost(budget, (column, nearer))
            if cost > before * (1 + NO_DEARER):
                opposite = self._relaxed_cost(budget, (column, 1 - nearer))
                cost = opposite if opposite <= cost else self._relaxed_cost(budget, (column, nearer))
        return builds

    def decide(self, start: Floats | None, gap: float, budget: Budget) -> tuple[Flags | None, float]:
        """Where the best plan found builds, and a lower bound on the cost of any: inf if there is none."""
        highs = self._highs
        self._set_binaries(None, integer=True)
        highs.setOptionValue("mip_rel_gap", gap)
        if start is not None:
            decided = (start > 0)[self._build >= 0].astype(float)
            highs.setSolution(len(decided), self._binaries, decided)

        def poll(event: highspy.HighsCallbackEvent) -> None:
            budget.say(f"branching, with a gap of {min(event.data_out.mip_gap, 1):.2%}")
            event.interrupt(budget.expired)

        highs.cbMipInterrupt.subscribe(poll)
        status = self._run(budget, integer=True)
        highs.cbMipInterrupt.clear()
        if status == Status.kInfeasible:
            return None, math.inf
        info = highs.getInfo()
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        return self._values(self._build) > 0.5 if found else None, info.mip_dual_bound * self._money

    def _relaxed_cost(self, budget: Budget, fixing: tuple[int, float] | None = None) -> float:
        if fixing is not None:
            self._highs.changeColBounds(fixing[0], fixing[1], fixing[1])
        solved = not budget.expired and self._run(budget) == Status.kOptimal
        return self._highs.getObjectiveValue() if solved else math.inf

    def _set_binaries(self, fixed: Floats | None, *, integer: bool) -> None:
        count = len(self._binaries)
        lower, upper = (np.zeros(count), np.ones(count)) if fixed is None else (fixed, fixed)
        self._highs.changeColsBounds(count, self._binaries, lower, upper)
        self._highs.changeColsIntegrality(count, self._binaries, np.full(count, integer, dtype=np.uint8))

    def _run(self, budget: Budget, *, integer: bool = False) -> highspy.HighsModelStatus:
        # An LP's time limit counts all the runs of its solver, and a MILP's only its own.
        self._highs.setOptionValue("time_limit", budget.remaining + (0 if integer else self._highs.getRunTime()))
        self._highs.run()
        status = self._highs.getModelStatus()
        if status not in (Status.kOptimal, Status.kInfeasible, Status.kInterrupt, Status.kTimeLimit):
            raise SolverError(f"HiGHS could not solve the expansion plan: {self._highs.modelStatusToString(status)}")
        return status

    def _values(self, columns: np.ndarray) -> Floats:
        values = np.where(columns >= 0, np.array(self._highs.getSolution().col_value)[columns], 0.0)
        return np.where(values > FEASIBLE, values, 0.0)
