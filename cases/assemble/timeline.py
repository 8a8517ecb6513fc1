"""The periods of a case, and each series brought onto them with its gaps named."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from cournet.cases.assemble.recipe import Time
from cournet.cases.assemble.series import CLOCK_CHANGE, DAY, HOUR, Readings, Seconds
from cournet.cases.importers.draft import Report, listing
from cournet.models.arrays import Floats
from cournet.models.errors import InputError
from cournet.models.words import counted

MOST_STEPS = 2_000_000
"""From the first stamp to the last. A span of more steps than this comes from a mistyped year."""


@dataclass(frozen=True)
class Timeline:
    """Periods of one length, whose names and dates follow the clock of the first series."""

    starts: Seconds
    step: int
    leader: Readings

    @cached_property
    def names(self) -> list[str]:
        return [self.leader.label(start) for start in self.starts.tolist()]

    @cached_property
    def days(self) -> list[date]:
        return [self.leader.moment(start).date() for start in self.starts.tolist()]


def timeline_of(leader: Readings, time: Time) -> Timeline:
    """Every period that the first series spans, between the recipe's first and last days."""
    step, begin, end = 60 * time.minutes if time.minutes else leader.step, leader.starts[0], leader.starts[-1]
    span = f"{leader.place}: its stamps run from {leader.label(begin)} to {leader.label(end)}"
    if (end + leader.step - begin) // min(step, leader.step) > MOST_STEPS:
        raise InputError(f"{span}, which is more than {MOST_STEPS:,} steps; is a year mistyped?")
    whole = Timeline(np.arange(begin, end + leader.step - step + 1, step), step, leader)
    wanted = [(time.first or date.min) <= day <= (time.last or date.max) for day in whole.days]
    if not any(wanted):
        raise InputError(f"{span}, so no whole period lies between `first` and `last`")
    return Timeline(whole.starts[wanted], step, leader)


def resample(readings: Readings, timeline: Timeline, report: Report, *, optional: bool = False) -> Floats:
    """A row for each period: the mean of a finer series, or the value of a coarser one. NaN is a gap that stays.

    A gap is an error unless the recipe says what to do with it, or the values are `optional`.
    """
    if readings.is_absolute != timeline.leader.is_absolute:
        files = f"{readings.place} and {timeline.leader.place}"
        raise InputError(f"{files}: only one has times with an offset from UTC; name the `zone` of the other")
    slot = min(readings.step, timeline.step)
    if readings.step < DAY and (
        max(readings.step, timeline.step) % slot or (readings.starts[0] - timeline.starts[0]) % slot
    ):
        raise InputError(
            f"{readings.place}: its steps of {readings.step / 60:g} minutes from {readings.label(readings.starts[0])} "
            f"do not fit periods of {timeline.step / 60:g} minutes from {timeline.names[0]}"
        )
    slots = (timeline.starts[:, None] + np.arange(0, timeline.step, slot)).ravel()
    latest = np.searchsorted(readings.starts, slots, "right") - 1
    # The day on which the clocks go back has 25 hours.
    longer = (np.diff(readings.starts, append=0) == readings.step + HOUR) & (readings.step >= DAY)
    covered = (latest >= 0) & (slots < (readings.starts + readings.step + HOUR * longer)[latest])
    values = np.where(covered[:, None], readings.values[latest], np.nan)
    if np.isnan(values).any():
        rows = np.where(covered[:, None], readings.rows[latest], 0)
        _mend(readings, slots, values, rows, report, optional)
    if slot != readings.step or slot != timeline.step:
        how = "averaged over each period" if slot < timeline.step else "held over the periods that they cover"
        report.assumed.append(f"{readings.place}: values {readings.step / 60:g} minutes apart are {how}.")
    return values.reshape(len(timeline.starts), -1, len(readings.names)).mean(axis=1)


def _mend(readings: Readings, slots: Seconds, values: Floats, rows: Seconds, report: Report, optional: bool) -> None:
    """Fill the gaps in `values` as the recipe says, and name them."""
    missing, policy = np.isnan(values), readings.clock.gaps
    lacking = np.flatnonzero(missing.any(axis=1))
    what = f"{readings.place}: {counted(int(missing.sum()), 'value is', 'values are')} missing"
    times = [readings.label(second) for second in slots[lacking].tolist()]
    if policy in ("hold", "interpolate"):
        for column in np.flatnonzero(missing.any(axis=0)):
            known, gaps = ~np.isnan(readings.values[:, column]), missing[:, column]
            at, given = readings.starts[known], readings.values[known, column]
            if len(at) and policy == "hold":
                before = np.searchsorted(at, slots[gaps], "right") - 1
                values[gaps, column] = np.where(before >= 0, given[before], np.nan)
            elif len(at):
                values[gaps, column] = np.interp(slots[gaps], at, given, left=np.nan, right=np.nan)
        how = "held from the value before" if policy == "hold" else "interpolated"
        report.assumed.append(listing(f"{what}, and {how}", times))
    elif optional:
        report.warnings.append(listing(f"{what}, and left empty", times))
    elif policy == "skip":
        report.left_out.append(listing(f"{what}, so the periods that hold these times", times))
    if not optional and policy != "skip" and np.isnan(values).any():
        raise _gap(readings, slots, np.isnan(values), rows)


def _gap(readings: Readings, slots: Seconds, missing: np.ndarray, rows: Seconds) -> InputError:
    index, column = np.argwhere(missing)[0]
    start, name = int(slots[index]), readings.names[column]
    before = readings.rows[readings.starts < start, column]
    near = f"after row {before[before > 0][-1]}" if before.any() else "before its first row"
    cause = f"no value{f' for {name!r}' if name else ''} in the period from {readings.label(start)}"
    if (count := int(missing.sum())) > 1:
        cause += f", the first of {count:,} that are missing"
    advice = 'give `gaps` = "skip", "hold" or "interpolate"'
    stamped = readings.starts[readings.starts > start]
    if readings.clock.gaps != "refuse":
        advice = 'there is no value to fill it from; give `gaps` = "skip", or `first` and `last` under [time]'
    elif not readings.is_absolute and len(stamped) and stamped[0] == start + HOUR and not rows[index].any():
        hour = readings.moment(start).hour
        advice = f"{CLOCK_CHANGE}, or else {advice}" if hour <= 3 or (hour == 23 and readings.clock.period) else advice
    elif readings.unknown and not rows[index, column]:
        advice = f"it may be misspelt as one of {', '.join(map(repr, readings.unknown[:5]))}; or else {advice}"
    place = f"row {rows[index, column]}" if rows[index, column] else near
    return InputError(f"{readings.place}: {place}: {cause}; {advice}")
