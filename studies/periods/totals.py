"""From the results of single periods to the result of them all."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from decimal import ROUND_CEILING, Context
from typing import Any

from cournet.models.case import Case
from cournet.models.words import counted, first_few
from cournet.solvers.results.base import Result
from cournet.solvers.results.market import ACCOUNTS, Outcome, proved_gap
from cournet.solvers.results.status import Status
from cournet.solvers.results.table import number
from cournet.studies.periods.results import PeriodResult, PeriodsResult, Totals
from cournet.studies.periods.run import Failure

NAMED = 3
"""A sentence names this many periods, and counts the rest."""

MOST_NOTES = 6

_ACCOUNTS = (*ACCOUNTS, "losses")
_SETTLED = {
    Status.OPTIMAL: "The market clears",
    Status.EQUILIBRIUM: "Certified equilibrium",
    Status.CONJECTURED: "The conjectured outcome is found",
}


def summarised(result: Result) -> PeriodResult:
    """What is kept of one period's result."""
    kept = {entry.name: result[entry.name] for entry in fields(PeriodResult) if hasattr(result, entry.name)}
    if benchmark := kept.get("competitive"):
        # Its load follows from its payment, unless its mean price is zero.
        unpriced = ("consumption",) * (not benchmark["mean_price"])
        keys = ("mean_price", "price", "profit", *unpriced, *_ACCOUNTS)
        kept["competitive"] = Outcome(**{key: benchmark[key] for key in keys})
    if all(len(plays) == 1 for plays in kept.get("strategy", {}).values()):
        kept["strategy"] = {}
    ends = kept.get("price_range")
    kept |= {"status": str(result.status), "binding_limits": [], "price_range": ends and list(ends)}
    return PeriodResult(**kept)


def weakest(statuses: Iterable[str]) -> Status:
    return max(map(Status, statuses), key=list(Status).index)


def totalled(case: Case, found: Sequence[PeriodResult | Failure], method: str, seconds: float = 0.0) -> PeriodsResult:
    """The result of a case's periods, given each one's in order. It does not hold the case's definition."""
    periods = [
        replace(_undecided(one) if isinstance(one, Failure) else one, name=name, hours=hours)
        for one, name, hours in zip(found, case.periods.names, case.periods.hours.tolist(), strict=True)
    ]
    cleared, hours = [one for one in periods if one.price], math.fsum(one.hours for one in periods)
    spent = _sums((one.hours, {one.status: 1.0}) for one in periods)
    totals = _totals([(one.hours, one) for one in cleared])
    benchmarks = [(one.hours, one.competitive) for one in cleared if one.competitive is not None]
    gain, gaps = _gains(periods), [one.gap for one in periods if one.gap is not None]
    result = PeriodsResult(
        case=case.name,
        status=weakest(spent),
        verdict="",
        notes=_notes(periods),
        method=method,
        stopped=min((one.stopped for one in periods if one.stopped), default=None),
        seconds=seconds,
        **totals,
        hours=hours,
        status_share={status.value: spent[status] / hours for status in Status if status in spent},
        left_out=[one.name for one in periods if not one.price],
        energy=_sums((one.hours, one.output) for one in cleared),
        gain=gain,
        gap=proved_gap(gain, totals.get("profit", {})),
        worst_gap=max(gaps) if len(gaps) == len(periods) else None,
        price_range=_price_range(cleared),
        range_complete=all(one.range_complete for one in periods),
        competitive=Totals(**_totals(benchmarks)) if cleared and len(benchmarks) == len(cleared) else None,
        periods=periods,
    )
    return replace(result, verdict=_verdict(result))


def named(names: Sequence[str]) -> str:
    return first_few([repr(name) for name in names], NAMED)


def percent_bound(share: float) -> str:
    """Rounded up, so that it is still a bound."""
    return f"{float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(100 * share)):g}%"


def _undecided(failure: Failure) -> PeriodResult:
    return PeriodResult(status="undecided", verdict=f"Undecided: {failure.reason}.", stopped=failure.stopped)


def _sums(weighted: Iterable[tuple[float, Mapping[str, float]]]) -> dict[str, float]:
    sums: dict[str, float] = defaultdict(float)
    for weight, values in weighted:
        for key, value in values.items():
            sums[key] += weight * value
    return dict(sums)


def _totals(outcomes: Sequence[tuple[float, Outcome]]) -> dict[str, Any]:
    if not outcomes:
        return {}
    hours = math.fsum(weight for weight, _ in outcomes)
    sums = {
        key: math.fsum(weight * (one[key] or 0.0) for weight, one in outcomes) for key in ("mean_price", *_ACCOUNTS)
    }
    # A period's mean price is its payment over its consumption, and the benchmark keeps only those two.
    loads = [
        weight * (one.consumer_payment / one.mean_price if one.consumer_payment and one.mean_price else _load(one))
        for weight, one in outcomes
    ]
    return sums | {
        "mean_price": sums["mean_price"] / hours,
        "load_weighted_price": sums["consumer_payment"] / sum(loads) if any(loads) else None,
        "price": _sums((weight / hours, one.price) for weight, one in outcomes),
        "profit": _sums((weight, one.profit) for weight, one in outcomes),
    }


def _load(outcome: Outcome) -> float:
    return sum(max(load, 0.0) for load in outcome.consumption.values())


def _gains(periods: Sequence[PeriodResult]) -> dict[str, float | None]:
    """Periods are separate games, so a firm's gain over all of them is the sum of its gains in each."""
    firms = dict.fromkeys(firm for one in periods for firm in one.gain)
    # A firm that has no plant in a period has nothing to gain in it.
    bounds = {firm: [one.gain.get(firm, 0.0) if one.gain else None for one in periods] for firm in firms}
    return {
        firm: None
        if None in own
        else math.fsum(one.hours * (gain or 0.0) for one, gain in zip(periods, own, strict=True))
        for firm, own in bounds.items()
    }


def _price_range(cleared: Sequence[PeriodResult]) -> list[float] | None:
    """Only if every period has a certified equilibrium."""
    if not cleared or not all(one.price_range for one in cleared):
        return None
    hours = math.fsum(one.hours for one in cleared)
    return [math.fsum(one.hours * one["price_range"][end] for one in cleared) / hours for end in (0, 1)]


def _verdict(result: PeriodsResult) -> str:
    count, shares = len(result.periods), result.status_share
    if len(shares) == 1 and result.status in _SETTLED and result.proved:
        opening = f"{_SETTLED[Status(result.status)]} in {'all ' * (count > 1)}{counted(count, 'period')}"
    else:
        counts = Counter(one.status for one in result.periods)
        parts = [f"{status} in {counts[status]:,} ({100 * share:.3g}% of hours)" for status, share in shares.items()]
        opening = f"Of {counted(count, 'period')}, the status is {', '.join(parts)}"
        if result.exit_code and result.worst_gap is not None and "refuted" not in shares:
            opening += f"; no period's proved gap is above {percent_bound(result.worst_gap)}"
    if result.mean_price is None:
        return f"{opening}."
    price = f"The mean price is {number(result.mean_price)}"
    base = result.competitive and result.competitive.mean_price
    if isinstance(base, float) and number(base) != number(result.mean_price):
        price += f", against {number(base)} under competition"
    if result.price_range and (ends := result.price_range)[1] - ends[0] > 0.01 * abs(result.mean_price):
        price += f"; other equilibria put it between {number(ends[0])} and {number(ends[1])}"
    left = f" Totals leave out {counted(len(result.left_out), 'period')} with no dispatch." if result.left_out else ""
    return f"{opening}. {price}.{left}"


def _notes(periods: Sequence[PeriodResult]) -> list[str]:
    """An example of each status that is no success, and then the periods' commonest notes."""
    troubled: dict[str, list[PeriodResult]] = defaultdict(list)
    remarks: dict[str, list[str]] = defaultdict(list)
    for one in periods:
        if one.status not in (*_SETTLED, Status.MIXED):
            troubled[one.status].append(one)
        for note in one.notes:
            remarks[note].append(one.name)
    notes = [
        f"{status.capitalize()}: {named([one.name for one in own])}. In {own[0].name!r}: {own[0].verdict}"
        for status, own in troubled.items()
    ]
    for note, names in sorted(remarks.items(), key=lambda pair: -len(pair[1]))[:MOST_NOTES]:
        notes.append(note if len(names) == len(periods) else f"In {named(names)}: {note}")
    return notes + ["The periods have further notes of their own."] * (len(remarks) > MOST_NOTES)
