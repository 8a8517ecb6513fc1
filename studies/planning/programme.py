"""The expansion MILP on HiGHS: compiled once from Pyomo, then solved again and again as rows are added."""

import math
from collections.abc import Sequence

import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

from cournet.models.arrays import Flags, Floats, Indices
from cournet.models.errors import SolverError
from cournet.models.planning.milp import Choices, Cuts, expansion_model
from cournet.models.tolerances import COST_GAP, FINE_TOLERANCE, WHOLE
from cournet.solvers.backends.highs import Lp, Stalled, Status
from cournet.solvers.backends.linear import Rows
from cournet.solvers.budget import Budget

DIVE_STEPS = 60
"""After fixing so many decisions one by one, a dive rounds the rest up."""

LARGEST_COST = 1e3
"""The objective is scaled to this, so that an unlikely node's cost still lies well above the solver's tolerances."""

_FAILED = "HiGHS could not solve the expansion plan"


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
        cost, rows = form.c.toarray().ravel(), form.A.tocsr().tocoo()
        self._money = float(cost.max()) / LARGEST_COST or 1.0
        upper = np.array([math.inf if v.ub is None else v.ub for v in form.columns])
        self._lp = Lp(np.zeros(len(upper)), upper, {"primal_feasibility_tolerance": FINE_TOLERANCE, "mip_abs_gap": 0.0})
        self._lp.set_costs(cost / self._money)
        self._lp.add_rows(Rows((rows.row, rows.col, rows.data), np.full(rows.shape[0], -math.inf), form.rhs))

    def add(self, node: int, lines: tuple[int, ...], needed: float) -> None:
        """Require these lines to have gained so many MW in all by this node."""
        self._lp.add_rows(Rows.one(self._added[node, list(lines)], np.ones(len(lines)), needed / self._power))

    def sizes(self, builds: Flags | None, budget: Budget) -> tuple[Floats | None, float]:
        """The cheapest sizes and their cost, given where to build or with the binaries relaxed; None if infeasible."""
        chosen = None if builds is None else builds[self._build >= 0].astype(float)
        self._set_binaries(chosen, integer=False)
        if not self._solved(budget):
            return None, -math.inf
        return self._values(self._size) * self._power, self._lp.cost * self._money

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
            if cost > before * (1 + COST_GAP):
                opposite = self._relaxed_cost(budget, (column, 1 - nearer))
                cost = opposite if opposite <= cost else self._relaxed_cost(budget, (column, nearer))
        return builds

    def decide(self, start: Floats | None, gap: float, budget: Budget) -> tuple[Flags | None, float]:
        """Where the best plan found builds, and a lower bound on the cost of any: inf if there is none."""
        self._set_binaries(None, integer=True)
        self._lp.set_option("mip_rel_gap", gap)
        if start is not None:
            self._lp.suggest(self._binaries, (start > 0)[self._build >= 0].astype(float))
        try:
            found = self._lp.branch(budget, lambda left: budget.say(f"branching, with a gap of {min(left, 1):.2%}"))
        except Stalled as error:
            raise SolverError(f"{_FAILED}: {error}") from None
        return None if found.point is None else self._values(self._build) > 0.5, -found.bound * self._money

    def _relaxed_cost(self, budget: Budget, fixing: tuple[int, float] | None = None) -> float:
        if fixing is not None:
            column, value = (np.array([entry]) for entry in fixing)
            self._lp.set_bounds(value, value, column)
        return self._lp.cost if not budget.expired and self._solved(budget) else math.inf

    def _set_binaries(self, fixed: Floats | None, *, integer: bool) -> None:
        count = len(self._binaries)
        lower, upper = (np.zeros(count), np.ones(count)) if fixed is None else (fixed, fixed)
        self._lp.set_bounds(lower, upper, self._binaries)
        self._lp.set_integer(self._binaries, integer)

    def _solved(self, budget: Budget) -> bool:
        status = self._lp.run(budget.remaining)
        if status not in (Status.kOptimal, Status.kInfeasible, Status.kInterrupt, Status.kTimeLimit):
            raise SolverError(f"{_FAILED}: {status.name.removeprefix('k')}")
        return bool(status == Status.kOptimal)

    def _values(self, columns: Indices) -> Floats:
        values = np.where(columns >= 0, self._lp.point[columns], 0.0)
        return np.where(values > FINE_TOLERANCE, values, 0.0)
