"""Putting a horizon's dispatch, responses and certificate into words and figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.case import Case, Periods
from cournet.models.horizon.horizon import Horizon
from cournet.models.horizon.offers import described_by
from cournet.models.operator.market import Market
from cournet.models.tolerances import SAME_SCHEDULE
from cournet.models.words import counted
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.accounts import markups, outcome
from cournet.solvers.dispatch.clearing import Clearing
from cournet.solvers.dispatch.result import infeasible_verdict
from cournet.solvers.equilibrium.certificate import STOPPED, no_gain, percent, pivotal_verdict
from cournet.solvers.horizon.assess import Assessment, Judge
from cournet.solvers.horizon.clock import in_time
from cournet.solvers.horizon.dispatch import Dispatch
from cournet.solvers.horizon.response import Aim, Schedule
from cournet.solvers.results.market import Outcome
from cournet.solvers.results.table import finite, number
from cournet.studies.periods.results import PeriodResult, PeriodsResult, ReservoirResult, ScheduleDeviation
from cournet.studies.periods.totals import named, totalled

AT_ONCE = "Each firm chooses its outputs for all periods at once, and takes its rivals' as given."
TAKERS = (
    "The firms also take as given the schedule of each reservoir without a firm ({}), which must in turn be the best "
    "at these prices."
)


def bare(case: Case, method: str, status: str, verdict: str, stopped: str | None) -> ReservoirResult:
    """A result with no dispatch to show."""
    hours = dict(zip(case.periods.names, case.periods.hours.tolist(), strict=True)) or {"1": 1.0}
    return ReservoirResult(
        case=case.name,
        status=status,
        verdict=verdict,
        method=method,
        stopped=stopped if status == "undecided" else None,
        hours=math.fsum(hours.values()),
        left_out=list(hours),
        periods=[PeriodResult(name=name, hours=length, status=status) for name, length in hours.items()],
        definition=case.to_dict(),
    )


@dataclass(frozen=True)
class Writer:
    horizon: Horizon
    method: str
    budget: Budget

    def dispatched(self, found: Dispatch, benchmark: Dispatch) -> ReservoirResult:
        status = "undecided" if found.doubt else "optimal"
        result = self._described(status, found, benchmark)
        opening = "Undecided: the best dispatch found clears" if found.doubt else "The market clears"
        figures = f"at a cost of {number(result.cost or 0.0)} and a mean price of {number(result.mean_price or 0.0)}"
        verdict = f"{opening} over {counted(len(self.horizon), 'period')} together, {figures}"
        notes = []
        if np.any(found.values < 0):
            notes.append(
                "Some water is worth less than nothing. No unit may charge and discharge at once to be rid of it, so "
                "prices are those at which each keeps to its direction."
            )
        verdict += f", but {found.doubt}." if found.doubt else "."
        return replace(result, verdict=verdict, notes=[*notes, *result.notes])

    def certificate(self, judge: Judge, found: Assessment, benchmark: Dispatch, *, searched: bool) -> ReservoirResult:
        if not found.cleared:
            return self._bare("infeasible", self._no_dispatch(found))
        status, gains, firms = found.status, found.gains, self.horizon.firms
        accepted = found.gap <= judge.gap > 0
        bounded = status in ("refuted", "undecided") and np.isfinite(gains).all()
        if bounded and (searched or accepted or status == "undecided"):
            status = "approximate"
        elif searched and status == "refuted":
            status = "undecided"
        values = np.full_like(benchmark.values, np.nan)
        for player, response in found.responses.items():
            values[:, self.horizon.water.reservoirs_of(judge.units[player])] = response.values
        result = self._described(status, Dispatch(found.schedule, values, found.markets, found.clearings), benchmark)
        shown = [finite(gain) for gain in gains.tolist()]
        takers = [self.horizon.water.names[reservoir] for reservoir in judge.reservoirs]
        players = [*firms, *(f"reservoir {name}" for name in takers)]
        return replace(
            result,
            verdict=self._verdict(judge, found, status, _prices(result)),
            notes=[*self._assumptions(judge), *result.notes],
            stopped=None if accepted or status in ("equilibrium", "unbounded") else self.budget.stopped,
            gain=dict(zip(firms, shown, strict=False)),
            reservoir_gain=dict(zip(takers, shown[len(firms) :], strict=True)),
            gap=finite(found.gap),
            price_range=[result.mean_price or 0.0] * 2 if status == "equilibrium" else None,
            deviation={players[p]: self._deviation(judge, p, found.responses[p]) for p in found.deviators},
            tolerance=judge.tolerance,
            allowed_gain=float(found.allowed[: len(firms)].max()),
            allowed_gains=dict(zip(firms, found.allowed.tolist(), strict=False)),
            engine="; ".join(sorted(judge.engines)),
        )

    def best_response(
        self, judge: Judge, firm: int, present: Assessment, response: Schedule, benchmark: Dispatch
    ) -> ReservoirResult:
        name, units = self.horizon.firms[firm], judge.units[firm]
        if response.outputs is None:
            if response.bound == -math.inf:
                verdict = f"No schedule of firm {name} both keeps to its reservoirs' limits and can be dispatched."
                return replace(self._bare("infeasible", verdict), firm=name)
            return replace(self._bare("undecided", "Undecided: no schedule with a dispatch was found."), firm=name)
        schedule = present.schedule.copy()
        schedule[:, units] = response.outputs
        found, values = judge.view(schedule), np.full_like(benchmark.values, np.nan)
        scheduler = judge.scheduler(firm, found, Aim(judge.precision(firm, found)), self.budget)
        proved = response.bound - response.profit <= max(found.allowed[firm], present.allowed[firm] * present.cleared)
        values[:, self.horizon.water.reservoirs_of(units)] = scheduler.values_at(response.outputs)
        earns = f"firm {name} earns {number(response.profit)} over {counted(len(self.horizon), 'period')}"
        if response.pivotal is not None:
            status, verdict = "unbounded", self._pivotal(found, firm, response.pivotal)
        elif proved:
            status, verdict = "optimal", f"Proved best response: {earns}."
        elif math.isfinite(response.bound):
            status = "approximate"
            verdict = (
                f"Not proved best: {earns}, and might earn up to {number(response.bound)}, as {self._doubt(found)}."
            )
        else:
            status, verdict = "undecided", f"Undecided: {earns}, but more is not ruled out, as {self._no_bound()}."
        result = self._described(status, Dispatch(schedule, values, found.markets, found.clearings), benchmark)
        allowed = present.cleared and judge.waters[firm].allows(present.schedule[:, units])
        return replace(
            result,
            verdict=verdict,
            notes=[*self._assumptions(judge), *result.notes],
            method="best response",
            stopped=None if proved else self.budget.stopped,
            firm=name,
            bound=finite(response.bound),
            present_profit=float(present.profits[firm]) if allowed else None,
            engine="; ".join(sorted(judge.engines)),
        )

    def _bare(self, status: str, verdict: str) -> ReservoirResult:
        return bare(self.horizon.case, self.method, status, verdict, self.budget.stopped)

    def _described(self, status: str, found: Dispatch, benchmark: Dispatch) -> ReservoirResult:
        """The periods, their totals and the water, with no verdict yet."""
        horizon, water = self.horizon, self.horizon.water
        (level, spilt), base = water.levels(found.schedule), water.levels(benchmark.schedule)[0]
        here = self._outcomes(found.markets, found.clearings)
        there = here if benchmark is found else self._outcomes(benchmark.markets, benchmark.clearings)
        periods = [
            PeriodResult(
                **_fields(replace(one, binding_limits=[]), Outcome),
                status=status,
                proved=status != "undecided",
                markup=markups(described_by(market, case), one),
                level=self._by_reservoir(level[t]),
                water_value=self._by_reservoir(found.values[t]),
                competitive=replace(other, binding_limits=[], flow={}, consumption={}, fringe={}),
            )
            for t, (one, other, market, case) in enumerate(zip(here, there, found.markets, horizon.cases, strict=True))
        ]
        timed = horizon.case.model_copy(update={"periods": Periods(horizon.names, horizon.hours.copy())})
        totals = totalled(timed, periods, self.method)
        change = (found.schedule - benchmark.schedule) * water.stored
        change[np.abs(change) <= SAME_SCHEDULE * found.markets[0].power_scale] = 0
        shift = {
            name: horizon.hours * change[:, units].sum(axis=1)
            for firm, name in enumerate(horizon.firms)
            if water.stored[units := horizon.units_of(firm)].any() and benchmark is not found
        }
        notes = []
        if tied := [name for name, one in zip(horizon.names, here, strict=True) if not one.prices_unique]:
            notes.append(f"Prices are not unique in {named(tied)}.")
        if benchmark.doubt and benchmark is not found:
            notes.append(f"The competitive benchmark is not proved to be the cheapest: {benchmark.doubt}.")
        stopped = self.budget.stopped if status == "undecided" else None
        return ReservoirResult(
            **_fields(replace(totals, notes=notes, stopped=stopped, definition=horizon.case.to_dict()), PeriodsResult),
            level=self._by_reservoir(level),
            water_value=self._by_reservoir(found.values),
            spilt=self._by_reservoir(spilt),
            competitive_level=self._by_reservoir(base),
            competitive_water_value=self._by_reservoir(benchmark.values),
            shift={firm: energy.tolist() for firm, energy in shift.items()},
            moved={firm: float(np.maximum(-energy, 0).sum()) for firm, energy in shift.items()},
        )

    def _outcomes(self, markets: Sequence[Market], clearings: Sequence[Clearing]) -> list[Outcome]:
        rows = zip(in_time(markets), self.horizon.cases, clearings, strict=True)
        return [outcome(described_by(market, case), clearing) for market, case, clearing in rows]

    def _by_reservoir(self, table: Floats) -> dict[str, Any]:
        return dict(zip(self.horizon.water.names, np.where(np.isnan(table), None, table + 0.0).T.tolist(), strict=True))  # type: ignore[call-overload]

    def _deviation(self, judge: Judge, player: int, response: Schedule) -> ScheduleDeviation:
        assert response.outputs is not None
        names = [self.horizon.cases[0].units[unit].name for unit in judge.units[player]]
        return ScheduleDeviation(dict(zip(names, response.outputs.T.tolist(), strict=True)), response.profit)

    def _assumptions(self, judge: Judge) -> list[str]:
        takers = [self.horizon.water.names[reservoir] for reservoir in judge.reservoirs]
        return [AT_ONCE, *[TAKERS.format(named(takers))] * bool(takers)]

    def _no_dispatch(self, found: Assessment) -> str:
        t = len(found.clearings)
        verdict = infeasible_verdict(found.markets[t], found.schedule[t, self.horizon.strategic])
        return verdict.replace(":", f" in period {self.horizon.names[t]!r}:", 1)

    def _pivotal(self, found: Assessment, firm: int, t: int) -> str:
        return pivotal_verdict(found.markets[t], [firm]).replace(".", f" in period {self.horizon.names[t]!r}.", 1)

    def _doubt(self, found: Assessment) -> str:
        tie = "" if all(clearing.unique for clearing in found.clearings) else ", or a tie in prices,"
        return STOPPED[self.budget.stopped] if self.budget.stopped else f"the water values{tie} leave a gap"

    def _no_bound(self) -> str:
        return STOPPED[self.budget.stopped] if self.budget.stopped else "some period gave no bound (see price_cap)"

    def _verdict(self, judge: Judge, found: Assessment, status: str, prices: str) -> str:
        span = f"over {counted(len(self.horizon), 'period')}"
        if status == "unbounded":
            return self._pivotal(found, firm := found.pivotal[0], found.responses[firm].pivotal or 0)
        if status == "equilibrium":
            return f"Certified equilibrium {span}: {no_gain(judge.tolerance)}, and {prices}."
        gap = f" (a gap of {percent(found.gap)} of the largest profit)" if math.isfinite(found.gap) else ""
        most = f"nobody can gain more than {number(float(found.gains.max()))} {span}{gap}"
        if found.gap <= judge.gap > 0:
            return f"Within the gap asked for: {most}, and {prices}."
        if not found.deviators and status == "approximate":
            return f"No profitable deviation was found, but {self._doubt(found)}: {most}, and {prices}."
        if not found.deviators:
            return f"Undecided: no profitable deviation was found, but none is ruled out, as {self._no_bound()}."
        player = found.deviators[0]
        taken = " at these prices" * (player >= len(self.horizon.firms))
        gains = f"{judge.label(player)} gains {number(found.found_gain(player))}{taken} by another schedule"
        if status == "refuted":
            return f"Not an equilibrium: {gains}."
        cut_short = f" before {STOPPED[self.budget.stopped]}" if self.budget.stopped else ""
        if status == "undecided":
            return f"Undecided: no equilibrium was found{cut_short}; at the best profile seen, {gains}."
        return f"No pure equilibrium was found{cut_short}. At the best profile seen, {gains}; {most}, and {prices}."


def _fields(record: Any, kind: Any) -> dict[str, Any]:
    return {entry.name: record[entry.name] for entry in fields(kind)}


def _prices(result: ReservoirResult) -> str:
    base = result.competitive and result.competitive.mean_price
    against = f", against {number(base)} under competition" if isinstance(base, float) else ""
    return f"the mean price is {number(result.mean_price or 0.0)}{against}"
