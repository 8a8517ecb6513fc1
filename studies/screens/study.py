"""`screen`: the monitors' indices for one period or many, beside each firm's proved gain."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from cournet.cases.files import PathLike
from cournet.cases.periods import Selection, ever_has_losses, observed, select_periods
from cournet.models.case import Case
from cournet.models.case.schema import GameCase
from cournet.models.errors import InputError
from cournet.models.operator.market import Market
from cournet.models.words import counted
from cournet.solvers.budget import Progress, running
from cournet.solvers.options import Options, checks_keywords
from cournet.solvers.results.table import number
from cournet.studies.periods.run import Failure, Run, map_periods
from cournet.studies.periods.totals import named, weakest
from cournet.studies.runs.local import usable_cores
from cournet.studies.screens.period import screen_period
from cournet.studies.screens.results import MISSED, ScreenedPeriod, ScreenResult
from cournet.studies.screens.thresholds import Thresholds
from cournet.studies.screens.totals import totals

PERIOD_SHARE = 0.8
"""Of a time limit, periods share out this much; the rest is for starting processes and for those that overrun."""

MANY_PERIODS = 8
"""With fewer than this, a run may stay in one process, so its periods cannot count on overlapping."""


@checks_keywords
def screen(
    case: GameCase,
    *,
    rsi_threshold: float | None = None,
    hhi_threshold: float | None = None,
    tps_threshold: float | None = None,
    tps_factor: float | None = None,
    tps_price: float | None = None,
    gap_margin: float | None = None,
    min_gain: float | None = None,
    engine: str | None = None,
    solver: str | None = None,
    tolerance: float | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    periods: Selection | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    resume: PathLike | None = None,
    progress: Progress | bool | None = None,
) -> ScreenResult:
    """Screen each firm for market power, and prove what it gains when the others keep to their competitive outputs.

    `time_limit` is for the whole study. docs/screens.md defines the screens and their thresholds.
    """
    thresholds, options = Thresholds.among(locals()), Options.among(locals())
    market = studied(case, periods, "screen")
    if resume is not None and time_limit is not None:
        raise InputError("a screen with a time limit cannot resume, since each run would share it out differently")
    run, say = Run(jobs=jobs, scheduler=scheduler, resume=resume, progress=progress), lines_to(progress)
    with running(time_limit, say):
        result = screened(market, thresholds, options.changed() | {"progress": say}, run)
    return replace(result, definition=market.to_dict())


def lines_to(progress: Progress | bool | None) -> Progress | None:
    """True asks for a bar, which only a run over periods has."""
    return progress if callable(progress) else None


def studied(case: GameCase, periods: Selection | None, command: str) -> Case:
    """The chosen periods of the case, if it is a Cournot market whose periods are separate games."""
    if not isinstance(case, Case):
        return Market(case).case
    case.require_no_reservoirs(f"`{command}`")
    return select_periods(case, periods)


def per_period(options: Mapping[str, Any], case: Case, run: Run, seconds: float) -> dict[str, Any]:
    """The options of one period among many, with its share of the time."""
    count = len(case.periods)
    workers = min(run.jobs or usable_cores(), count) if count >= MANY_PERIODS else 1
    limit = PERIOD_SHARE * seconds * workers / count if seconds < math.inf else None
    return {name: value for name, value in options.items() if name != "progress"} | {"jobs": 1, "time_limit": limit}


def screened(
    case: Case,
    thresholds: Thresholds,
    options: Mapping[str, Any],
    run: Run,
    change: Callable[[Case], Case] | None = None,
) -> ScreenResult:
    """The screens within the enclosing time limit, after making a `change` to each period's case."""
    with running() as budget:
        if case.periods:
            own = per_period(options, case, run, budget.remaining)
            work, seen = partial(_changed, change, thresholds, own), (observed(case, "price"), observed(case, "output"))
            found = map_periods(
                work, case, *map(list, seen), returns=ScreenedPeriod, run=run, seconds=own["time_limit"]
            )
            periods = [
                replace(_undecided(one) if isinstance(one, Failure) else one, name=name, hours=hours)
                for one, name, hours in zip(found, case.periods.names, case.periods.hours.tolist(), strict=True)
            ]
        else:
            periods = [_changed(change, thresholds, options, case)]
        result = ScreenResult(
            case=case.name,
            status=weakest(one.status for one in periods),
            verdict="",
            method="screen",
            stopped=min((one.stopped for one in periods if one.stopped), default=None),
            seconds=budget.elapsed,
            **totals(periods),
            tps=[] if case.periods else periods[0].tps,
            thresholds=thresholds,
            left_out=[one.name for one in periods if case.periods and not one.rsi],
            periods=periods if case.periods else [],
        )
    return replace(result, verdict=_verdict(result, periods), notes=_notes(result, case, periods))


def _changed(
    change: Callable[[Case], Case] | None, thresholds: Thresholds, options: Mapping[str, Any], case: Case, *seen: Any
) -> ScreenedPeriod:
    return screen_period(thresholds, options, change(case) if change else case, *seen)


def _undecided(failure: Failure) -> ScreenedPeriod:
    return ScreenedPeriod(status="undecided", reason=f"Undecided: {failure.reason}.", stopped=failure.stopped)


def _verdict(result: ScreenResult, periods: list[ScreenedPeriod]) -> str:
    if not result.rsi:
        return periods[0].reason
    count, gains = len(result.rsi), result.unilateral_gain
    able = [firm for firm, can in result.can_gain.items() if can]
    when = f" in at least one of {counted(len(periods), 'period')}" if result.periods else ""
    if able:
        most = max(able, key=lambda firm: math.inf if gains[firm] is None else gains[firm] or 0.0)
        size = "without limit" if (gain := gains[most]) is None else number(gain)
        opening = (
            f"{len(able)} of {count} firms can gain by leaving the competitive outputs{when} ({most} the most: {size})"
        )
    elif None in result.can_gain.values() or result.left_out:
        opening = "No firm was found to gain by leaving the competitive outputs, but it is not ruled out"
    else:
        least = result.thresholds.min_gain
        opening = (
            f"No firm can gain{f' more than {number(least)} an hour' * bool(least)} by leaving the competitive outputs"
        )
    pivotal = sum(share > 0 for share in result.pivotal_share.values())
    missed, alarms = (
        list(dict.fromkeys(one.firm for one in result.disagreements if (one.kind == MISSED) is wanted))
        for wanted in (True, False)
    )
    at_times = " at times" * bool(result.periods)
    clashes = [f"A screen{at_times} passes {named(missed)} despite a proved gain."] * bool(missed)
    clashes += [f"A screen{at_times} fails {named(alarms)} with no gain to be had."] * bool(alarms)
    agreement = " ".join(clashes) or "No screen contradicts the proof."
    return f"{opening}; {pivotal} {'is' if pivotal == 1 else 'are'} pivotal. {agreement}"


def _notes(result: ScreenResult, case: Case, periods: list[ScreenedPeriod]) -> list[str]:
    if not result.rsi:
        return []
    hhi, basis = (result["hhi_output"], "competitive output") if result.hhi is None else (result.hhi, "capacity")
    side = "above" if hhi > result.thresholds.hhi_threshold else "not above"
    notes = [f"HHI by {basis} is {hhi:,.0f}, which is {side} {result.thresholds.hhi_threshold:,.0f}."]
    for status in dict.fromkeys(one.status for one in periods if one.reason):
        own = [one for one in periods if one.status == status]
        where = f"In {named([one.name for one in own])}, as in the first: " if result.periods else ""
        notes.append(where + own[0].reason)
    if result.left_out:
        notes.append(
            f"Totals leave out {counted(len(result.left_out), 'period')}, and shares of hours count them as passes."
        )
    if result.unbounded:
        notes.append("A firm that demand cannot do without gains without limit unless the case has a price_cap.")
    if ever_has_losses(case):
        notes.append("The must-run and three-pivotal-supplier tests leave out losses; the gains include them.")
    return notes
