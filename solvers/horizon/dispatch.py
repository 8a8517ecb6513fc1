"""The dispatch of all periods together.

A programme over the whole horizon gives the schedule and the water values. Each period is then cleared twice on its
own: at that schedule, for the quantities, and with the water priced, for the prices. By weak duality the two costs
agree only if the schedule is the cheapest, so the proof does not rest on the programme's solver.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cournet.models.arrays import Floats, Indices
from cournet.models.errors import SolverError
from cournet.models.horizon.horizon import Horizon, held
from cournet.models.horizon.offers import described_by
from cournet.models.operator.blocks import Kind, unit_cost
from cournet.models.operator.limits import NO_OUTAGE
from cournet.models.operator.market import Market
from cournet.models.operator.problem import sparse_problem
from cournet.models.tolerances import COST_GAP, SAME_PRICE, TIGHT
from cournet.solvers.budget import Budget, current
from cournet.solvers.dispatch.accounts import unit_outputs
from cournet.solvers.dispatch.clear import clear
from cournet.solvers.dispatch.clearing import Clearing, Infeasible
from cournet.solvers.horizon.clock import in_time
from cournet.solvers.horizon.directions import one_way_optimum
from cournet.solvers.horizon.programme import Plan, Programme, Stage, Steps

PLAN_EFFORT = 0.05
"""A plan needs no proof, so it gets this share of the search over when to charge."""

Penalty = tuple[Floats, Floats]
"""(H, g): q . H q / 2 + g . q is added to a period's cost, where q is the strategic units' outputs in MW."""


@dataclass(frozen=True)
class Dispatch:
    """Every period cleared, with the schedule that links them."""

    schedule: Floats
    values: Floats
    """By period and reservoir. NaN for a reservoir whose units' outputs were given."""
    markets: list[Market]
    clearings: list[Clearing]
    doubt: str = ""
    """Why it is not proved to be the cheapest, if it is not."""


class Operator:
    """The horizon's operator, with the strategic units offered at cost or else held at the `given` schedule."""

    def __init__(self, horizon: Horizon, given: Floats | None = None) -> None:
        self.horizon, self.given, water = horizon, given, horizon.water
        self.free: Indices = np.flatnonzero(water.stored) if given is None else horizon.takers
        """The units with a reservoir that it schedules."""
        self.water = water.part(self.free)
        self._markets = []
        for t in in_time(range(len(horizon))):
            offers = {unit: (water.lower[t, unit], water.upper[t, unit], 0.0) for unit in self.free.tolist()}
            offers |= {} if given is None else held(horizon.strategic, given[t])
            self._markets.append(horizon.market(t, offers, competitive=True))
        self._rows = [np.flatnonzero(market.limits.outage == NO_OUTAGE) for market in self._markets]
        self._stages = [self._stage(t) for t in in_time(range(len(horizon)))]

    def plan(self, budget: Budget, penalties: Sequence[Penalty] | None = None) -> Floats | None:
        """Every unit's outputs in a cheap schedule that the reservoirs allow, with no proof; None if none is found."""
        programme, plan = self._relaxed(budget, penalties)
        with suppress(Infeasible, SolverError):
            plan = one_way_optimum(programme, plan, budget, PLAN_EFFORT)[0] if plan.solved else plan
        return self._outputs(plan) if not plan.infeasible and self.water.allows(plan.schedule) else None

    def dispatch(self, budget: Budget) -> Dispatch:
        """The cheapest dispatch. Raises Infeasible if there is none, and SolverError if none was found.

        The budget limits the search over when to charge. The rest has all the time of the call that is running.
        """
        programme, root = self._relaxed(needed := current().extended(0))
        if not root.solved:
            self._refute(programme, needed)
        plan, box, doubt = one_way_optimum(programme, root, budget)
        horizon, schedule, wide = self.horizon, self._outputs(plan), self.water.narrowed(self.water.box)[1]
        values = self.water.by_unit(plan.values)
        # Where water is worth less than nothing, cost is concave across zero, so a unit keeps to its own side.
        sided = self.water.bends(box) & (values < 0)
        lower = np.where(sided & (plan.schedule >= 0), 0.0, box[0])
        upper = np.where(sided & (plan.schedule < 0), 0.0, box[1])
        upper = np.where(np.isinf(upper), 2 * np.abs(wide) + self._markets[0].power_scale, upper)
        markets, clearings, excess, size = [], [], self.water.worth(plan.values, (lower, upper)), 0.0
        for t, hours in enumerate(in_time(horizon.hours.tolist())):
            q = np.zeros(0) if self.given is None else self.given[t, horizon.strategic]
            offers = dict(zip(self.free.tolist(), zip(lower[t], upper[t], values[t], strict=True), strict=True))
            market, priced = (
                horizon.market(t, own, competitive=self.given is None) for own in (held(self.free, schedule[t]), offers)
            )
            try:
                clearing, dual = clear(market, q), clear(priced, q)
            except Infeasible:
                raise SolverError(f"the schedule found has no dispatch in period {horizon.names[t]!r}") from None
            spent = _cost(market, clearing)
            excess += hours * (spent - _cost(priced, dual))
            size += hours * max(abs(spent), market.power_scale * market.price_scale)
            if not (clearing.unique and np.abs(clearing.price - dual.price).max() <= SAME_PRICE * market.price_scale):
                clearing = replace(clearing, price=dual.price, unique=dual.unique)
            schedule[t] = unit_outputs(market, clearing)
            markets.append(described_by(market, horizon.cases[t]))
            clearings.append(clearing)
        if not doubt and (excess > COST_GAP * size or not all(clearing.proved for clearing in clearings)):
            doubt = f"it may cost {excess:,.6g} more than the cheapest"
        every = np.full_like(horizon.water.inflow, np.nan)
        every[:, horizon.water.reservoirs_of(self.free)] = plan.values
        return Dispatch(schedule, every, markets, clearings, doubt)

    def _refute(self, programme: Programme, budget: Budget) -> None:
        """Raise Infeasible if some period has no dispatch whatever the water, or if the water does not go round."""
        short = programme.shortfall(budget)
        for name, market in zip(self.horizon.names, in_time(self._markets), strict=True) if short is None else ():
            try:
                clear(market, np.zeros(0))
            except Infeasible as fault:
                raise Infeasible(f"in period {name!r}, {fault}") from None
        if short is None or not short.any():
            return
        water, (t, reservoir) = self.water, np.argwhere(short)[0]
        name, period, amount = water.names[reservoir], water.periods[t], short[t, reservoir]
        if amount < 0:
            raise Infeasible(
                f"reservoir {name!r} is too full in period {period!r} to take what nothing else can absorb"
            )
        final = f" and leave its final level of {water.floor[t, reservoir]:,.6g}" * bool(water.floor[t, reservoir])
        raise Infeasible(
            f"reservoir {name!r} has too little water in period {period!r}: it needs {amount:,.6g} MWh more to meet "
            f"demand{final} (see price_cap)"
        )

    def _relaxed(self, budget: Budget, penalties: Sequence[Penalty] | None = None) -> tuple[Programme, Plan]:
        """Contingencies' limits are added as they turn out to be broken."""
        while True:
            stages = self._stages
            if penalties is not None:
                stages = [self._penalised(t, *penalty) for t, penalty in enumerate(in_time(penalties))]
            programme = Programme(stages, self.water)
            plan = programme.solve(budget)
            added = [self._secure(t, point) for t, point in enumerate(in_time(plan.points)) if plan.solved]
            if not any(added):
                return programme, plan

    def _secure(self, t: int, point: Floats) -> bool:
        """Add the limits that a period's point breaks, and say whether there were any."""
        market = self._markets[t]
        network, limits = market.network, market.limits
        if len(self._rows[t]) == len(limits):
            return False
        x = point[: len(market.blocks)] * market.power_scale
        flow = network.flows(market.blocks.injection(x, network.size) - market.demand) + network.shift_flow
        values = limits.values(market.branch_flows(flow, x))
        excess = np.maximum(values - limits.upper, limits.lower - values)
        broken = np.setdiff1d(np.flatnonzero(excess > TIGHT * market.power_scale), self._rows[t])
        self._rows[t] = np.union1d(self._rows[t], broken[np.argsort(-excess[broken])][: network.size])
        self._stages[t] = self._stage(t)
        return bool(len(broken))

    def _stage(self, t: int) -> Stage:
        market = self._markets[t]
        problem, (chosen, units) = sparse_problem(market, self._rows[t]), _blocks_of(market, self.free)
        rows, columns, values = problem.entries
        return Stage(
            sparse.diags_array(problem.slope, format="csr"),
            problem.cost,
            sparse.csr_array((values, (rows, columns)), shape=(len(problem.target), len(problem.cost))),
            problem.target,
            problem.lower,
            problem.upper,
            Steps.of(market.blocks, chosen, chosen, units, self.water.lower[t]),
            market.power_scale,
            market.power_scale * market.price_scale,
        )

    def _penalised(self, t: int, hessian: Floats, gradient: Floats) -> Stage:
        stage, (chosen, units) = self._stages[t], _blocks_of(self._markets[t], self.horizon.strategic)
        block = sparse.coo_array(hessian[np.ix_(units, units)] * stage.power**2 / stage.money)
        extra = sparse.csr_array((block.data, (chosen[block.row], chosen[block.col])), shape=stage.hessian.shape)
        cost = stage.cost + np.bincount(chosen, gradient[units] * stage.power / stage.money, len(stage.cost))
        return replace(stage, hessian=stage.hessian + extra, cost=cost)

    def _outputs(self, plan: Plan) -> Floats:
        water, schedule = self.horizon.water, np.zeros_like(self.horizon.water.lower)
        for t, (market, point) in enumerate(zip(self._markets, plan.points, strict=True)):
            own = np.flatnonzero(market.blocks.kind == Kind.UNIT)
            schedule[t] = np.bincount(market.blocks.owner[own], point[own] * market.power_scale, schedule.shape[1])
        schedule[:, self.free] = plan.schedule
        if self.given is not None:
            schedule[:, self.horizon.strategic] = self.given[:, self.horizon.strategic]
        return np.clip(schedule, water.lower, water.upper)


def _blocks_of(market: Market, units: Indices) -> tuple[Indices, Indices]:
    """The blocks of these units, and the place among them of each block's unit."""
    chosen = np.flatnonzero((market.blocks.kind == Kind.UNIT) & np.isin(market.blocks.owner, units))
    return chosen, np.searchsorted(units, market.blocks.owner[chosen])


def _cost(market: Market, clearing: Clearing) -> float:
    """The operator's objective with the constants that its blocks leave out, which differ from offer to offer."""
    case, steps = market.case, market.case.steps_by_unit()
    return float(market.blocks.costs(clearing.x)[market.blocks.kind != Kind.UNIT].sum()) + math.fsum(
        unit_cost(unit, steps.get(unit.name, ()), made) + case.carbon_price * unit.emissions * made
        for unit, made in zip(case.units, unit_outputs(market, clearing).tolist(), strict=True)
    )
