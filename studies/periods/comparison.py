"""`compare` for a case with periods."""

from collections.abc import Callable
from functools import partial
from typing import Any

from cournet.models.case import Case
from cournet.models.words import counted
from cournet.solvers.budget import running
from cournet.solvers.results.table import number
from cournet.studies.periods.results import ComparedPeriod, PeriodResult, PeriodsComparison
from cournet.studies.periods.run import Failure, Run, map_periods
from cournet.studies.periods.totals import summarised, totalled, weakest

_Compared = tuple[str, dict[str, PeriodResult], dict[str, str]]
"""A period's status, its result under each behaviour, and why the others gave none."""


def compare_periods(compare: Callable[[Case], Any], case: Case, run: Run, seconds: float | None) -> PeriodsComparison:
    """`compare` takes one period. Only behaviours that clear in every period are ranked by price."""
    with running() as budget:
        found = map_periods(partial(_one, compare), case, returns=_Compared, run=run, seconds=seconds)
    rows: list[_Compared] = [("undecided", {}, {}) if isinstance(one, Failure) else one for one in found]
    behaviours = {}
    for name in dict.fromkeys(name for _, results, _ in rows for name in results):
        own = [one if isinstance(one, Failure) else one[1].get(name) or Failure(one[2][name]) for one in found]
        behaviours[name] = totalled(case, own, name)
    undefined = {name: why for _, _, reasons in rows for name, why in reasons.items() if name not in behaviours}
    whole = {
        name: one.mean_price for name, one in behaviours.items() if not one.left_out and one.mean_price is not None
    }
    verdict = "No behaviour gave a price in every period."
    if whole:
        low, high = min(whole, key=whole.__getitem__), max(whole, key=whole.__getitem__)
        spread = f"from {number(whole[low])} ({low}) to {number(whole[high])} ({high})"
        verdict = f"Over {counted(len(rows), 'period')}, the mean price runs {spread} with the model of behaviour."
    stops = [one.stopped for one in (*found, *behaviours.values()) if not isinstance(one, tuple) and one.stopped]
    return PeriodsComparison(
        case=case.name,
        status=weakest(status for status, _, _ in rows),
        verdict=verdict,
        notes=[f"{why}." for why in undefined.values()]
        + [f"Undecided: {one.reason}." for one in found if isinstance(one, Failure) and not behaviours][:1]
        + [f"{name}: {one.verdict}" for name, one in behaviours.items() if one.exit_code],
        method="compare",
        stopped=min(stops, default=None),
        seconds=budget.elapsed,
        definition=case.to_dict(),
        behaviours=behaviours,
        undefined=undefined,
        periods=[
            ComparedPeriod(name=name, hours=hours, status=status, price=_prices(results))
            for name, hours, (status, results, _) in zip(
                case.periods.names, case.periods.hours.tolist(), rows, strict=True
            )
        ],
    )


def _one(compare: Callable[[Case], Any], case: Case) -> _Compared:
    result = compare(case)
    return str(result.status), {name: summarised(one) for name, one in result.behaviours.items()}, result.undefined


def _prices(results: dict[str, PeriodResult]) -> dict[str, float]:
    return {name: one.mean_price for name, one in results.items() if one.mean_price is not None}
