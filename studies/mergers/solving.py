"""Solving a case under some ownership, always in the same way, so that like is compared with like."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from cournet.cases.periods import ever_has_losses
from cournet.models.case import Case
from cournet.models.operator.market import Market
from cournet.models.tolerances import DEFAULT_TOLERANCE
from cournet.solvers.budget import running
from cournet.solvers.results.market import Certificate
from cournet.solvers.solve import solve
from cournet.studies.mergers.accounts import ByBus, accounts_by_bus
from cournet.studies.mergers.deal import Deal
from cournet.studies.periods.results import PeriodResult, PeriodsResult
from cournet.studies.periods.run import Failure, Run, map_periods
from cournet.studies.periods.totals import summarised, totalled
from cournet.studies.screens.study import per_period

CERTIFIED = ("equilibrium", "mixed")

Solved = Certificate | PeriodsResult


@dataclass(frozen=True)
class _Period:
    result: PeriodResult
    accounts: ByBus = field(default_factory=dict)


def solve_deal(
    case: Case, deal: Deal | None, options: Mapping[str, Any], run: Run, seconds: float, *, accounts: bool = False
) -> tuple[Solved, ByBus]:
    """The market after the deal, or as it is; and, if asked for, its accounts by bus over all hours."""
    with running(seconds) as budget:
        if not case.periods:
            limit = budget.remaining if budget.remaining < math.inf else None
            return _one(deal, {**options, "jobs": run.jobs, "time_limit": limit}, accounts, case)
        own = per_period(options, case, run, budget.remaining)
        work = partial(_summary, deal, own, accounts)
        found = map_periods(work, case, returns=_Period, run=run, seconds=own["time_limit"])
        sums: ByBus = {}
        for one, hours in zip(found, case.periods.hours.tolist(), strict=True):
            for name, values in ({} if isinstance(one, Failure) else one.accounts).items():
                total = sums.setdefault(name, dict.fromkeys(values, 0.0))
                total |= {bus: total[bus] + hours * value for bus, value in values.items()}
        results = [one if isinstance(one, Failure) else one.result for one in found]
        return totalled(case, results, "auto", budget.elapsed), sums


def can_mix(case: Case, options: Mapping[str, Any]) -> bool:
    """Only regimes respond to a mixture, and they need lossless lines."""
    return options.get("engine", "auto") in ("auto", "regions") and not ever_has_losses(case)


def _one(deal: Deal | None, options: Mapping[str, Any], accounts: bool, case: Case) -> tuple[Certificate, ByBus]:
    case = deal(case) if deal else case
    result = solve(case, **{"mixed": can_mix(case, options), **options})
    assert isinstance(result, Certificate)
    return result, accounts_by_bus(Market(case), result) if accounts else {}


def _summary(deal: Deal | None, options: Mapping[str, Any], accounts: bool, case: Case) -> _Period:
    result, by_bus = _one(deal, options, accounts, case)
    return _Period(replace(summarised(result), deviation={}), by_bus)


def _parts(result: Solved) -> list[tuple[float, Certificate | PeriodResult]]:
    if isinstance(result, PeriodsResult):
        return [(one.hours / result.hours, one) for one in result.periods]
    return [(1.0, result)]


def is_certified(result: Solved, gap: float | None = None) -> bool:
    """Whether every period is an equilibrium, or is proved to be within the gap that the user accepts."""
    return all(
        one.status in CERTIFIED or (one.status == "approximate" and one.gap is not None and one.gap <= (gap or 0))
        for _, one in _parts(result)
    )


def price_doubt(result: Solved) -> float:
    """How far the gap leaves the mean price in doubt: sqrt(gap) * |price|, and nothing within the default tolerance.

    This is a guide and no bound. Against a linear residual demand of slope s, a firm whose best reply would move the
    price by d gains s d^2, and it earns at most s price^2; so d <= sqrt(gap) price.
    """
    doubt = 0.0
    for weight, one in _parts(result):
        if one.gap is None or one.mean_price is None:
            return math.inf
        if one.status not in CERTIFIED or one.gap > DEFAULT_TOLERANCE:
            doubt += weight * math.sqrt(one.gap) * abs(one.mean_price)
    return doubt


def whole_price(result: Solved) -> float | None:
    """The mean price, unless it leaves out some period."""
    return None if isinstance(result, PeriodsResult) and result.left_out else result.mean_price
