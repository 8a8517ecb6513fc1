"""Working with a case that has periods: one period's own case, a part of them, their times, and what was observed.

`case.periods` has `names`, `hours` and a length. Positions count from 0, except in the text that a user types.
"""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from numbers import Integral
from typing import Literal

import numpy as np

from cournet.cases.period_columns import OBSERVED, columns_of
from cournet.models.arrays import Floats
from cournet.models.case import Case
from cournet.models.case.schema import GameCase, require_case
from cournet.models.errors import InputError, RowError, suggestion

Selection = str | int | slice | Iterable[int]
"""As --periods takes it ("3:10", "2017-06-01:2017-06-15", "night"), or positions from 0: one, a slice or several."""

_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d:\d\d(:\d\d)?)?)?")


def has_periods(case: object) -> bool:
    return isinstance(case, Case) and bool(case.periods)


def period_case(case: GameCase, period: int | str) -> Case:
    """The one-period case at a position, counted from 0, or of the period with that name."""
    case = _with_periods(case)
    case.require_no_reservoirs("a study of each period on its own")
    names = case.periods.names
    if isinstance(period, str) and period not in names:
        raise InputError(f"{case.name}: unknown period {period!r}{suggestion(period, names[:1000])}")
    (position,) = positions(case, names.index(period) if isinstance(period, str) else [period])
    try:
        return columns_of(case).case(position)
    except RowError as error:
        where = ": ".join(filter(None, (case.name, f"period {names[position]!r}", error.key)))
        raise InputError(f"{where}: {error.cause}") from None


def period_cases(case: Case) -> Iterator[Case]:
    """Each period's own case in turn; a case without periods gives itself."""
    return (period_case(case, row) for row in range(len(case.periods))) if case.periods else iter([case])


def select_periods(case: GameCase, periods: Selection | None) -> Case:
    """The case with only some of its periods, or with all of them for None."""
    if periods is None and isinstance(case, Case):
        return case
    case = _with_periods(case)
    rows = positions(case, ":" if periods is None else periods)
    if len(rows) < len(case.periods):
        case.require_no_reservoirs("--periods, which would cut the horizon,")
    return case.model_copy(update={"periods": case.periods.take(rows)})


def positions(case: GameCase, periods: Selection) -> list[int]:
    """The positions, from 0 and in order, that a selection picks. It must pick some."""
    case = _with_periods(case)
    count = len(case.periods)
    if isinstance(periods, str):
        found = _typed(case, periods.strip())
    elif isinstance(periods, slice):
        found = list(range(count)[periods])
    else:
        given = list(periods) if isinstance(periods, Iterable) else [periods]
        for row in given:
            if isinstance(row, bool) or not isinstance(row, Integral) or not -count <= int(row) < count:
                raise InputError(f"{case.name}: a period's position is from 0 to {count - 1} (got {row!r})")
        found = [int(row) % count for row in given]
    if not found:
        first, last = case.periods.names[0], case.periods.names[-1]
        raise InputError(f"{case.name}: {periods!r} picks no period; they run from {first!r} to {last!r}")
    return sorted(set(found))


def observed(case: Case, what: Literal["price", "output"]) -> Floats:
    """Observed prices by period and bus, or outputs by period and unit, in the case's order; NaN if not given."""
    names = [row.name for row in (case.buses if what == "price" else case.units)]
    columns = {title: column for column, title in enumerate(case.periods.columns)}
    values = np.full((len(case.periods), len(names)), np.nan)
    for place, name in enumerate(names):
        if (column := columns.get(f"{OBSERVED}{what}.{name}")) is not None:
            values[:, place] = case.periods.numbers[:, column]
    return values


def period_values(case: Case, path: str) -> Floats:
    """The numbers that a path picks, such as unit.*.capacity, by period and row, without building any period's case."""
    columns = columns_of(case)
    target = columns.editor.target(path)
    values = np.column_stack([columns.values(place, target.key) for place in target.places])
    for period in case.periods.texts:
        rows = [columns.changed(place, period, case.periods.cells(period)) for place in target.places]
        values[period] = [np.nan if row[target.key] is None else float(row[target.key]) for row in rows]
    return values


def capacities(case: Case) -> dict[str, float]:
    """Each unit's capacity, or the greatest that it has in any period."""
    varies = case.periods and case.units
    sizes = period_values(case, "unit.*.capacity").max(axis=0).tolist() if varies else [u.capacity for u in case.units]
    return dict(zip((unit.name for unit in case.units), sizes, strict=True))


def ever_has_losses(case: Case) -> bool:
    """In any period: a column may give a line the loss that the case leaves out."""
    return bool(period_values(case, "line.*.loss").any()) if case.periods and case.lines else case.has_losses


def time_stamps(names: Iterable[str]) -> list[datetime] | None:
    """The periods' times, if every name is an ISO date with or without a time. Either all have an offset, or none."""
    try:
        stamps = [datetime.fromisoformat(name if _DATE.match(name) else "") for name in names]
    except ValueError:
        return None
    return stamps if len({stamp.tzinfo is None for stamp in stamps}) == 1 else None


def _with_periods(case: GameCase) -> Case:
    require_case(case)
    if not isinstance(case, Case) or not case.periods:
        raise InputError(f"{case.name}: the case has no table of periods to choose from")
    return case


def _typed(case: Case, text: str) -> list[int]:
    """Times have colons of their own, so the colon that parts the ends is the one that leaves two that make sense."""
    splits = [(text[:colon], text[colon + 1 :]) for colon, letter in enumerate(text) if letter == ":"]
    for first, last in [(text, text)] * bool(text) + splits:
        after, before = _reached(case, first.strip(), 1), _reached(case, last.strip(), -1)
        if after is not None and before is not None:
            return [row for row, (one, other) in enumerate(zip(after, before, strict=True)) if one and other]
    raise InputError(
        f"{case.name}: --periods {text!r} is not FIRST:LAST, where each is a position from 1 to {len(case.periods):,}, "
        "a period's name or, if the names are ISO dates, a date such as 2017-06-15"
    )


def _reached(case: Case, end: str, side: int) -> list[bool] | None:
    """For each period, whether it is at or after (side 1) or at or before (-1) an end. A date stands for all of it."""
    names = case.periods.names
    if not end:
        return [True] * len(names)
    if end.isascii() and end.isdigit() and len(end) < 9 and 1 <= int(end) <= len(names):
        return [side * (row + 1 - int(end)) >= 0 for row in range(len(names))]
    if end in names:
        at = names.index(end)
        return [side * (row - at) >= 0 for row in range(len(names))]
    if not _DATE.fullmatch(end) or (stamps := time_stamps(names)) is None:
        return None
    end = end.replace(" ", "T")
    if time_stamps([end if len(end) > len("2017-06") else f"{end}-01"]) is None:
        return None
    clocks = (stamp.isoformat()[: len(end)] for stamp in stamps)
    return [clock >= end if side > 0 else clock <= end for clock in clocks]
