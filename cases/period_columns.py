"""What the columns of a table of periods do to a case, and the check that every period is a valid case."""

import weakref
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from cournet.cases.fields import NAME_KEYS, explain, fields_of, table_models, types_in
from cournet.cases.paths import Data, Editor, Place, Target
from cournet.models.arrays import Floats
from cournet.models.case import Case
from cournet.models.case.periods import PERIOD
from cournet.models.case.schema import LARGEST_NUMBER, SMALLEST_NUMBER
from cournet.models.errors import InputError, RowError, suggestion

OBSERVED = "observed."

_FIXED_KEYS = ("name", "format", "game")

_SELF_CONTAINED = {
    ("bus",),
    ("line",),
    ("link",),
    ("interface",),
    ("term",),
    ("contract",),
    ("unit",),
    ("reservoir",),
    (),
}
"""The tables whose numbers no check of another row reads, steps and a price floor apart."""

_CLASSES = np.array([0, SMALLEST_NUMBER, np.nextafter(LARGEST_NUMBER, np.inf), np.inf])
"""Magnitudes at which a number's validity can change."""


class Columns:
    """A case's period columns, each resolved once, so that a period's case validates only the rows that it changes."""

    def __init__(self, case: Case) -> None:
        self.periods, self.base = case.periods, case.without_periods()
        self.editor = Editor(self.base)
        self.targets: dict[int, Target] = {}
        self.by_place: dict[Place, list[int]] = defaultdict(list)
        for column, title in enumerate(self.periods.columns):
            if not title.startswith(OBSERVED):
                self.targets[column] = self._target(column, title)
                for place in self.targets[column].places:
                    self.by_place[place].append(column)

    def case(self, period: int) -> Case:
        """The period's own case. A RowError names the period and, where one is to blame, the column."""
        cells, keys = self.periods.cells(period), dict(zip(fields_of(Case), Case.model_fields, strict=True))
        data = {key: getattr(self.base, name) for key, name in keys.items()}
        for place, columns in self.by_place.items():
            if all(cells[column] is None for column in columns):
                continue
            (within, index), row = place, self.changed(place, period, cells)
            if not within:
                data |= {self.targets[column].key: row[self.targets[column].key] for column in columns}
            elif index is None:
                data[within[0]] = row
            else:
                if isinstance(data[within[0]], tuple):
                    data[within[0]] = list(data[within[0]])
                data[within[0]][index] = row
        try:
            return Case.model_validate(data, by_name=False)
        except ValidationError as error:
            raise self._blamed(explain(Case, error), period, cells) from None

    def values(self, place: Place, key: str) -> Floats:
        """A number of one row in every period; NaN where there is none."""
        start = self.editor.row(place).get(key)
        values = np.full(len(self.periods), start if isinstance(start, int | float) else np.nan, dtype=float)
        for column in self.by_place.get(place, ()):
            if (target := self.targets[column]).key == key:
                given = self.periods.numbers[:, column]
                values = np.where(np.isnan(given), values, changed_numbers(values, target.operator, given))
        return values

    def check(self) -> None:
        """Refuse a period that is not a valid case, without building them all.

        A row's checks compare its numbers with each other and with fixed magnitudes. Periods that agree in all those
        comparisons stand or fall together, so one of each kind is tried.
        """
        suspects = set(self.periods.texts) | set(range(len(self.periods)) if self._spans_rows() else ())
        for place in self.by_place:
            suspects.update(period for period in self._kinds(place) if not self._is_valid(place, period))
        for period in sorted(suspects):
            self.case(period)

    def _kinds(self, place: Place) -> list[int]:
        varied = {self.targets[column].key for column in self.by_place[place]}
        series = [self.values(place, key) for key in varied]
        steady = {value for key, value in self.editor.row(place).items() if key not in varied and type(value) is float}
        kind = np.zeros(len(self.periods), dtype=np.int64)
        for trait in _traits(series, np.array(sorted(steady | {0.0}))):
            if trait.min() != trait.max():
                kind = np.unique(kind * 128 + trait, return_inverse=True)[1]
        return np.unique(kind, return_index=True)[1].tolist()

    def _is_valid(self, place: Place, period: int) -> bool:
        model: type[BaseModel] = Case
        for key in place[0]:
            model = table_models(model)[key]
        cells = {column: self.periods.numbers[period, column].item() for column in self.by_place[place]}
        try:
            given = {column: value if value == value else None for column, value in cells.items()}
            model.model_validate(self.changed(place, period, given), by_name=False)
        except (ValidationError, InputError):
            return False
        return True

    def _spans_rows(self) -> bool:
        """Whether a column can upset a check that reads several rows, so that every period must be built."""
        base, stepped = self.base, self.base.steps_by_unit()
        for target in self.targets.values():
            table = target.places[0][0]
            if table not in _SELF_CONTAINED or str in types_in(target.field) or target.key == "price_floor":
                return True
            is_cost = table == ("unit",) and target.key == "cost"
            if is_cost and any(base.units[row or 0].name in stepped for _, row in target.places):
                return True
            if base.price_floor is not None and target.key == "price_cap":
                return True
        capacities = (self.values((("unit",), row), "capacity") for row in range(len(base.units)))
        return base.price_floor is not None and any(np.isinf(values).any() for values in capacities)

    def changed(self, place: Place, period: int, cells: Any) -> Data:
        row = dict(self.editor.row(place))
        for column in self.by_place[place]:
            if (value := cells[column]) is not None:
                target = self.targets[column]
                if isinstance(value, float) and target.key in NAME_KEYS and value.is_integer():
                    value = int(value)
                try:
                    row[target.key] = target.changed(row.get(target.key, target.default), value)
                except InputError as error:
                    raise RowError(PERIOD, period, self.periods.columns[column], str(error)) from None
        return row

    def _blamed(self, problem: RowError, period: int, cells: list[Any]) -> RowError:
        place: Place = ((problem.table,) if problem.table else (), problem.row)
        given = [column for column in self.by_place.get(place, ()) if cells[column] is not None]
        named = [column for column in given if self.targets[column].key in (problem.key or problem.cause)] or given
        title, cause = self.periods.columns[named[-1]] if named else None, problem.cause
        if problem.row is not None:
            name = self.editor.row(place).get("name")
            cause = f"{problem.table} {repr(name) if name else f'row {problem.row + 1}'}: {cause}"
        return RowError(PERIOD, period, title, cause if title or not problem.key else f"{problem.key}: {cause}")

    def _target(self, column: int, title: str) -> Target:
        try:
            target = self.editor.target(title)
            if target.key in _FIXED_KEYS:
                raise InputError(f"a period cannot change a {target.key}")
            if len(target.places[0][0]) > 1:
                raise InputError("a period cannot change a table within a table")
        except InputError as error:
            near = suggestion(title.partition(".")[0], ["name", "hours", "observed"])
            cause = f"{str(error).partition(';')[0]}{near}" if "did you mean" in near else str(error)
            raise RowError(PERIOD, _first_use(self.periods, column), title, cause) from None
        return target


_resolved: dict[int, Columns] = {}


def columns_of(case: Case) -> Columns:
    """Kept for as long as the case lives."""
    if id(case) not in _resolved:
        _resolved[id(case)] = Columns(case)
        weakref.finalize(case, _resolved.pop, id(case), None)
    return _resolved[id(case)]


def check_periods(case: Case) -> None:
    """Raise a RowError for a fault in the table of periods."""
    columns, periods = columns_of(case), case.periods
    _check_observed(case)
    position = {title: column for column, title in enumerate(periods.columns)}
    for period, titles in periods.orders.items():
        used = [position[title] for title in titles if position[title] in columns.targets]
        for first, second in combinations(used, 2):
            if first > second and columns.targets[first].overlaps(columns.targets[second]):
                cause = f"it changes what {periods.columns[first]} does, so every row must list the two in one order"
                raise RowError(PERIOD, period, periods.columns[second], cause)
    columns.check()


def changed_numbers(old: Floats, operator: str, value: Floats | float) -> Floats:
    """`Target.changed` for arrays."""
    with np.errstate(all="ignore"):
        if operator == "*":
            return np.where(np.isinf(old) & (value >= 0), old, old * value)
        return old + value if operator else np.broadcast_to(value, old.shape)


def _traits(series: list[Floats], marks: Floats) -> Iterator[Any]:
    """Small whole numbers, by period, that between them settle every comparison that a row's checks can make."""
    for values in series:
        yield np.searchsorted(_CLASSES, np.abs(values), side="right") + 8 * np.isnan(values)
        yield np.searchsorted(marks, values) + np.searchsorted(marks, values, side="right")
    for first, second in combinations(series, 2):
        yield (first > second) + 2 * (first < second)


def _check_observed(case: Case) -> None:
    periods = case.periods
    known = {"price": ("bus", {bus.name for bus in case.buses}), "output": ("unit", {unit.name for unit in case.units})}
    worded = {column: row for row, cells in reversed(list(periods.texts.items())) for column in cells}
    for column, title in enumerate(periods.columns):
        if not title.startswith(OBSERVED):
            continue
        kind, _, name = title.removeprefix(OBSERVED).partition(".")
        if kind not in known:
            cause = "an observation is observed.price.BUS or observed.output.UNIT"
            raise RowError(PERIOD, _first_use(periods, column), title, cause)
        what, names = known[kind]
        if name not in names:
            cause = f"unknown {what} {name!r}{suggestion(name, sorted(names))}"
            raise RowError(PERIOD, _first_use(periods, column), title, cause)
        if (row := worded.get(column)) is not None:
            raise RowError(PERIOD, row, title, f"must be a number (got {periods.texts[row][column]!r:.60})")
        for row in np.flatnonzero(np.abs(periods.numbers[:, column]) > LARGEST_NUMBER).tolist():
            raise RowError(PERIOD, row, title, f"must be finite, and at most {LARGEST_NUMBER:g} in size")


def _first_use(periods: Any, column: int) -> int | None:
    used = np.flatnonzero(~np.isnan(periods.numbers[:, column])).tolist()
    return min([*used[:1], *(row for row, cells in periods.texts.items() if column in cells)], default=None)
