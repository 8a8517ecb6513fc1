"""Reading the table of periods from a worksheet or a CSV file."""

import difflib
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from cournet.cases.fields import NAME_KEYS, fields_of, table_models
from cournet.cases.sheets.cells import Cell, Grid, Unreadable
from cournet.cases.sheets.delimited import HEADER_ROWS
from cournet.cases.sheets.grid import REMARKS, Known, Sheet, fold, spellings
from cournet.cases.sheets.pasted import TOTAL
from cournet.models.case import Case, Periods
from cournet.models.case.periods import PERIOD
from cournet.models.errors import InputError, RowError

_OWN = {"name": "name", "period": "name", "hours": "hours"}
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?").fullmatch


def path_of(title: str, model: Any = Case) -> str | None:
    """The path that a title stands for. Letter case and spacing matter only in a row's name."""
    keys, tables = spellings(fields_of(model)), table_models(model)
    body = title.removesuffix("=")
    sign = body[len(body.rstrip("*+").rstrip()) :] if body.endswith(("*", "+")) else ""
    head, dot, rest = body.removesuffix(sign).strip().partition(".")
    if (table := keys.get(fold(head), PERIOD)) == PERIOD or bool(dot) != (table in tables):
        return None
    if not dot:
        return table + sign
    name, dot, key = rest.rpartition(".")
    return f"{table}.{name}{dot}{spellings(fields_of(tables[table])).get(fold(key), key)}{sign}"


def is_period_title(title: str) -> bool:
    return _column(title) is not None and not re.search(r"[,;\t|]\s*\w+\.", title)


def read_periods(sheet: Sheet) -> tuple[Periods, dict[str, int]]:
    """The table, and each key's place in a row of the sheet."""
    places: dict[str, int] = {}
    for place, title in enumerate(sheet.header):
        key = _column(title.text) or title.text
        if fold(key) not in REMARKS and places.setdefault(key, place) != place:
            raise title.error(f"a second column for {key!r}")
    columns = [key for key in places if key not in _OWN]
    try:
        return Periods.of_records(columns, _records(sheet, places), len(sheet.row_numbers)), places
    except RowError as error:
        if error.row is None or error.key not in places:
            raise InputError(f"{sheet.place}: {error}") from None
        raise sheet.row(sheet.row_numbers[error.row])[places[error.key]].error(f"{error.key}: {error}") from None


def refuse_misnamed(title: str, place: str, grid: Callable[[Known], Grid]) -> None:
    """Passing over the periods would solve another market. A table of scenarios has no `name` or `hours`."""
    try:
        head = islice(grid(is_period_title).rows.values(), HEADER_ROWS)
    except InputError:
        head = islice((), 0)
    headers = ({_column(value) or "" for value in values if isinstance(value, str)} for values in head)
    alike = any("hours" in keys and any("." in key for key in keys) for keys in headers)
    if alike or difflib.get_close_matches(fold(title), [PERIOD], cutoff=0.8):
        raise InputError(f"{place}: this looks like the {PERIOD} table; name it {PERIOD!r}, or remove it")


def _column(title: str) -> str | None:
    head, _, rest = title.partition(".")
    if fold(head) == "observed":
        kind, _, name = rest.partition(".")
        return f"observed.{fold(kind)}.{name}"
    return _OWN.get(fold(title)) or path_of(title)


def _records(sheet: Sheet, places: dict[str, int]) -> Iterator[dict[str, Any]]:
    """Most cells are plain numbers, which are read without making a Cell of each."""
    grid = sheet.grid
    layout = [
        (key, sheet.header[place].column, key.rpartition(".")[2] in NAME_KEYS and not key.startswith("observed."))
        for key, place in places.items()
    ]
    points = grid.decimal_mark == "."
    for number in sheet.row_numbers:
        values, record = grid.rows[number], dict[str, Any]()
        for key, column, is_name in layout:
            if column >= len(values) or (value := values[column]) is None:
                if key == "name":
                    raise Cell(grid, number, column, None).error("the period's name is missing")
            elif points and not is_name and type(value) is str and _PLAIN(value):
                record[key] = float(value)
            else:
                record[key] = _value(Cell(grid, number, column, value), key, is_name)
        yield record


def _value(cell: Cell, key: str, is_name: bool) -> str | float:
    if key == "name" and isinstance(cell.value, Unreadable) and cell.value.date:
        return cell.value.date
    if key == "name" and TOTAL.fullmatch(cell.text):
        raise cell.error("this row is a total, not a period; delete it, or give it another name")
    is_word = not cell.is_number and key != "hours" and (cell.text.casefold() == "none" or key == "loss_model")
    return cell.text if is_name or is_word else cell.number()
