"""`solve`, `dispatch` and `verify` for a case with periods."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from cournet.models.case import Case
from cournet.models.errors import InputError, UndefinedBehaviour
from cournet.solvers import solve as one_period
from cournet.solvers.budget import running
from cournet.studies.periods.profiles import profiles_by_period
from cournet.studies.periods.results import PeriodResult, PeriodsResult
from cournet.studies.periods.run import Failure, Run, map_periods
from cournet.studies.periods.totals import summarised, totalled

Command = Literal["solve", "dispatch", "verify"]

PURE_ONLY = "With reservoirs one pure profile is sought: neither a mixed one, nor the lowest or the highest."


def over_periods(command: Command, case: Case, output: Any, options: Mapping[str, Any], run: Run) -> PeriodsResult:
    """Run a command on a case with periods. `output` is its profile or, for `solve`, its start.

    Every study that solves periods passes through here. A time limit is for each period, so where reservoirs make
    them one problem it gets their sum. Such a case has no mixed or selected equilibrium to offer.
    """
    if case.reservoirs:
        from cournet.studies.periods.reservoirs.entry import over_horizon

        if run.scheduler is not None:
            case.require_no_reservoirs("a scheduler")
        own = {name: value for name, value in options.items() if name not in ("mixed", "select")}
        if own.get("time_limit") is not None:
            own["time_limit"] *= len(case.periods)
        result = over_horizon(command, case, output, own)
        return replace(result, notes=result.notes + [PURE_ONLY] * any(map(options.get, ("mixed", "select"))))
    if options.get("all"):
        raise InputError(f"{case.name}: --all lists the equilibria of one period; choose it with --periods N:N")
    with running() as budget:
        profiles = profiles_by_period(case, output, mixed=command == "verify")
        work = partial(_one, command, {**options, "jobs": 1})
        found = map_periods(work, case, profiles, returns=PeriodResult, run=run, seconds=options.get("time_limit"))
        if len(undefined := [one for one in found if isinstance(one, Failure) and one.undefined]) == len(found):
            raise UndefinedBehaviour(f"{case.name}: {undefined[0].reason}")
        method = command if command != "solve" else options.get("behaviour") or options.get("method") or "auto"
        return replace(totalled(case, found, method, budget.elapsed), definition=case.to_dict())


def _one(command: Command, options: dict[str, Any], case: Case, output: Any) -> PeriodResult:
    if command == "solve":
        return summarised(one_period.solve(case, start=output, **options))
    return summarised(getattr(one_period, command)(case, output, **options))
