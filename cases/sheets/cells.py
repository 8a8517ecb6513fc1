"""The cells of a CSV file or a worksheet, each of which knows where it is."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from cournet.cases.sheets.numbers import ambiguous_mark, marks_shown, parse_number
from cournet.models.errors import InputError

MAX_CELLS = 10_000_000
"""In one file. The largest PGLib-OPF case has about a tenth as many."""

MAX_ROWS = 2**20
"""The most that a worksheet holds."""

_NAME_COLUMNS = frozenset({"name", "bus", "from", "to", "firm", "unit", "scenario"})


@dataclass(frozen=True)
class Unreadable:
    """What a cell holds in place of a value, such as a date or #N/A. It is an error only if the cell is used."""

    cause: str
    date: str | None = None
    """A date or time as text, for a column of labels."""


Value = str | float | int | bool | Unreadable | None


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """The rows of one file or worksheet that hold anything, keyed by their numbers. An empty cell is None."""

    place: str
    rows: dict[int, list[Value]]
    separator: str | None = None

    def cells(self, row: int, width: int = 0) -> list["Cell"]:
        """A row's cells, with empty ones added up to the width."""
        values = self.rows[row] + [None] * (width - len(self.rows[row]))
        return [Cell(self, row, column, value) for column, value in enumerate(values)]

    @cached_property
    def decimal_mark(self) -> str | None:
        """The mark that the file's numbers show. Where they show none, a point, unless semicolons hint at commas."""
        names: set[int] = set()
        texts = set()
        for values in self.rows.values():
            for column, value in enumerate(values):
                if isinstance(value, str) and column not in names:
                    texts.add(value)
                    if value.casefold() in _NAME_COLUMNS and len(values) > 1:
                        names.add(column)
        shown = marks_shown(texts) or (set() if self.separator == ";" else {"."})
        return shown.pop() if len(shown) == 1 else None


class Cell(NamedTuple):
    """One cell. Rows count from 1, as a spreadsheet shows them, and columns from 0."""

    grid: Grid
    row: int
    column: int
    value: Value

    @property
    def empty(self) -> bool:
        return self.value is None

    @property
    def address(self) -> str:
        """Such as C7."""
        return f"{column_letters(self.column)}{self.row}"

    @property
    def place(self) -> str:
        return f"{self.grid.place}: cell {self.address} (row {self.row})"

    @property
    def text(self) -> str:
        """What the cell says: nothing if it is empty, and a whole number without decimals."""
        value = self.value
        if isinstance(value, Unreadable):
            raise self.error(value.cause)
        if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
            return str(int(value))
        return "" if value is None else str(value)

    @property
    def is_number(self) -> bool:
        """Whether the cell spells a number, even an ambiguous one."""
        if isinstance(self.value, str):
            return parse_number(self.value) is not None
        return isinstance(self.value, int | float) and not isinstance(self.value, bool)

    def number(self) -> float:
        """The cell's number, which may be infinite or NaN. Anything else is an error that names the cell."""
        if isinstance(self.value, float):
            return self.value
        text = self.text
        number = parse_number(text)
        if number is None:
            raise self.error(f"must be a number (got {text!r:.60})" if text else "is empty, but needs a number")
        if (mark := ambiguous_mark(text)) and mark != self.grid.decimal_mark:
            raise self.error(f"{text!r} is ambiguous: write {text.replace(mark, '')} or {text}0")
        return number

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")


def column_letters(index: int) -> str:
    """A, B, ... Z, AA, ... for an index from 0."""
    before, letter = divmod(index, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + letter)


def check_size(place: str, rows: int, cells: int) -> None:
    """Refuse a table that has grown beyond the limits while it is being read."""
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(f"{place}: larger than the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")


def trimmed(values: list[Value]) -> list[Value]:
    """The row without the empty cells at its end."""
    while values and values[-1] is None:
        values.pop()
    return values
