"""The points of a sweep: every combination of the values along its axes."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from numbers import Real
from typing import Any

from cournet.cases.changes import modify, split_assignment
from cournet.cases.fields import NAME_KEYS
from cournet.models.case.schema import GameCase
from cournet.models.errors import InputError
from cournet.solvers.options import Options
from cournet.solvers.results.table import Cell

MAX_POINTS = 1_000_000
"""Just under the rows of a worksheet, and hours of work on the smallest case."""

LABEL = "scenario"
"""The column that names a scenario, and changes nothing."""

BEHAVIOUR = "behaviour"
"""The column that changes the option of that name, and not the case."""

Vary = Mapping[str, Any] | Iterable[str] | str
"""Paths with their values, or "PATH=VALUES" texts. Values as text are FROM:TO:COUNT, or A,B,C, or a list of both."""

_NAME_KEYS = NAME_KEYS | {LABEL, BEHAVIOUR}
_TRIAL_POINTS = 20


@dataclass(frozen=True)
class Axis:
    """Columns that vary together: one path of --vary, or a whole table of scenarios. None changes nothing."""

    columns: tuple[str, ...]
    rows: Sequence[tuple[Cell, ...]]
    source: str = "vary"
    remarks: frozenset[str] = frozenset()
    """The columns that are only carried through to the table."""

    def digest(self) -> str:
        digest = hashlib.sha256()
        for row in self.rows:
            digest.update(json.dumps(row).encode())
        return digest.hexdigest()


@dataclass(frozen=True)
class Grid:
    """The product of the axes. Points are numbered from 0, with the last axis changing fastest."""

    axes: tuple[Axis, ...]

    def __post_init__(self) -> None:
        if not self.axes:
            raise InputError("nothing to sweep: give --vary PATH=FROM:TO:COUNT, --vary PATH=A,B,C or --scenarios FILE")
        require_size(self.size)
        seen: set[str] = set()
        for column in self.columns:
            if column in seen:
                raise InputError(f"{column} is varied twice; list all its values in one place")
            seen.add(column)

    @property
    def size(self) -> int:
        return math.prod(len(axis.rows) for axis in self.axes)

    @property
    def columns(self) -> list[str]:
        return [column for axis in self.axes for column in axis.columns]

    def values(self, point: int) -> list[Cell]:
        values: list[Cell] = []
        for axis in reversed(self.axes):
            point, position = divmod(point, len(axis.rows))
            values[:0] = axis.rows[position]
        return values

    def changes(self, point: int) -> list[tuple[str, Cell]]:
        pairs = zip(self.columns, self.values(point), strict=True)
        inert = {LABEL}.union(*(axis.remarks for axis in self.axes))
        return [(path, value) for path, value in pairs if path not in inert and value is not None]

    def check(self, case: GameCase, options: Mapping[str, Any]) -> None:
        """Refuse what is wrong throughout, such as a misspelt path. A value that is wrong at one point gets a row."""
        for axis in self.axes:
            if BEHAVIOUR in axis.columns:
                _check_behaviours(axis, options)
            used = ((path, [row[place] for row in axis.rows]) for place, path in enumerate(axis.columns))
            first = {path: next((value for value in values if value is not None), None) for path, values in used}
            try:
                modify(case, of_case(pair for pair in first.items() if pair[0] not in axis.remarks))
            except InputError as error:
                if str(error).startswith(f"{case.name}: cannot set "):
                    raise InputError(f"{axis.source}: {error}") from None
        errors = []
        for trial in range(_TRIAL_POINTS):
            try:
                modify(case, of_case(self.changes(trial * (self.size - 1) // (_TRIAL_POINTS - 1))))
                return
            except InputError as error:
                errors.append(error)
        table = self.axes[0].source
        raise errors[0] if table == Axis.source else InputError(f"{table}: the first scenario: {errors[0]}")


def of_case(changes: Iterable[tuple[str, Cell]]) -> list[tuple[str, Cell]]:
    """The changes that are made to the case."""
    return [(path, value) for path, value in changes if path not in (LABEL, BEHAVIOUR) and value is not None]


def _check_behaviours(axis: Axis, options: Mapping[str, Any]) -> None:
    place = axis.columns.index(BEHAVIOUR)
    for behaviour in dict.fromkeys(row[place] for row in axis.rows if row[place] is not None):
        try:
            Options.of({**options, BEHAVIOUR: behaviour})
        except InputError as error:
            raise InputError(f"{axis.source}: {error}") from None


def require_size(points: int) -> None:
    if points > MAX_POINTS:
        raise InputError(
            f"the sweep has at least {points:,} points, and the limit is {MAX_POINTS:,}; "
            "use fewer values, or split it over several files"
        )


def is_name(path: str) -> bool:
    """Whether a path's values are text even when they look like numbers."""
    return path.rpartition(".")[2] in _NAME_KEYS


def typed(path: str, value: Any) -> Cell:
    """A value as the table shows it: a name as text, and a whole number without decimals."""
    value = value.item() if hasattr(value, "item") else value
    if is_name(path):
        return str(int(value) if isinstance(value, float) and value.is_integer() else value)
    if isinstance(value, bool):
        return value
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        if isinstance(value, str):
            return value
        raise InputError(f"{path}: a value must be a number or text (got {value!r:.60})") from None
    if math.isnan(number):
        raise InputError(f"{path}: a value must not be NaN")
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def vary_axes(vary: Vary, points: int = 1) -> list[Axis]:
    """One axis for each path. A grid that is too large, with the `points` it already has, is refused unbuilt."""
    texts = [vary] if isinstance(vary, str) else vary
    pairs = list(vary.items()) if isinstance(vary, Mapping) else [_assignment(text) for text in texts]
    parts = [(str(path).strip(), _parts(str(path), values)) for path, values in pairs]
    require_size(points * math.prod(sum(map(_length, runs)) for _, runs in parts))
    axes = []
    for path, runs in parts:
        rows = [("none" if value is None else typed(path, value),) for run in runs for value in run]
        if not rows:
            raise InputError(f"{path}: there are no values to sweep over")
        axes.append(Axis((path,), rows))
    return axes


def _assignment(text: Any) -> tuple[str, str]:
    try:
        return split_assignment(text)
    except (InputError, TypeError):
        raise InputError(f"vary: {text!r} is not PATH=FROM:TO:COUNT or PATH=A,B,C") from None


@dataclass(frozen=True)
class _Range:
    """Evenly spaced values, with both ends. Exact arithmetic makes 0:1:11 give 0.3, not 0.30000000000000004."""

    first: Fraction
    last: Fraction
    count: int
    logarithmic: bool

    def __iter__(self) -> Any:
        for step in range(self.count):
            share = Fraction(step, max(1, self.count - 1))
            if self.logarithmic and 0 < share < 1:
                yield float(f"{float(self.first) ** float(1 - share) * float(self.last) ** float(share):.12g}")
            else:
                yield float(self.first + (self.last - self.first) * share)


def _length(run: Any) -> int:
    if isinstance(run, range):
        return (run[-1] - run[0]) // run.step + 1 if run else 0
    return run.count if isinstance(run, _Range) else len(run)


def _parts(path: str, values: Any) -> list[Iterable[Any]]:
    if isinstance(values, str):
        items = [item.strip() for item in values.split(",")]
        if not all(items):
            raise InputError(f"{path}={values}: a value is missing; write FROM:TO:COUNT or A,B,C")
        return [_range(path, item) if ":" in item and not is_name(path) else [item] for item in items]
    if values is None or isinstance(values, Real) or not isinstance(values, Iterable):
        return [[values]]
    if isinstance(values, set | frozenset):
        return [sorted(values, key=lambda value: (isinstance(value, str), value))]
    return [values if isinstance(values, Sized) else list(islice(values, MAX_POINTS + 1))]


def _range(path: str, text: str) -> _Range:
    words = [word.strip() for word in text.split(":")]
    logarithmic = words[-1] == "log"
    try:
        start, end, number = words[:-1] if logarithmic else words
        first, last, count = Fraction(repr(float(start))), Fraction(repr(float(end))), int(number)
    except ValueError:
        raise InputError(f"{path}={text}: a range is FROM:TO:COUNT, with finite ends and a whole COUNT") from None
    if count < 1 or (count == 1 and first != last):
        raise InputError(f"{path}={text}: COUNT is the number of points, not the step, and both ends need one")
    if logarithmic and min(first, last) <= 0:
        raise InputError(f"{path}={text}: a logarithmic range needs positive ends")
    return _Range(first, last, count, logarithmic)
