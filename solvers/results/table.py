"""A table of a result, as the terminal, a report and a DataFrame each show it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cournet.models.tolerances import NO_CHANGE

if TYPE_CHECKING:
    import pandas as pd

Cell = str | float | int | bool | None
Columns = Mapping[str, Mapping[str, Cell]]

SIGNIFICANT_DIGITS = 6

SMALL, MOST_PLACES = 1e-4, 9
"""A column of numbers below SMALL is written with exponents, unless this many decimal places hold it exactly."""


@dataclass(frozen=True)
class Table:
    """Rows under column titles. The first column labels the rows."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    interest: Sequence[float] | None = None
    """A score for each row. A display that is short of room keeps the highest; without scores it shows every row."""
    shortened: str = ""
    """Which rows a shortened display keeps, such as "the most loaded"."""

    @classmethod
    def keyed(cls, title: str, label: str, keys: Iterable[str], columns: Columns, *interest: Any) -> "Table":
        """A row for each key, from columns that are keyed alike."""
        rows = [[key, *(column.get(key) for column in columns.values())] for key in keys]
        return cls(title, [label, *columns], rows, *interest)

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(list(self.rows), columns=list(self.columns)).set_index(self.columns[0])

    def cells(self, at_most: int | None = None) -> list[list[str]]:
        """The rows as text, with each column's numbers rounded alike."""
        rows = list(self.rows)
        if at_most is not None and self.interest is not None and len(rows) > at_most:
            score = self.interest
            rows = [rows[index] for index in sorted(sorted(range(len(rows)), key=lambda row: -score[row])[:at_most])]
        places = [_decimal_places(column) for column in zip(*rows, strict=True)]
        return [[_cell(value, count) for value, count in zip(row, places, strict=True)] for row in rows]

    def is_numeric(self, column: int) -> bool:
        return any(isinstance(row[column], int | float) and not isinstance(row[column], bool) for row in self.rows)


def filled(*tables: Table) -> list[Table]:
    return [table for table in tables if table.rows]


def in_use(columns: Columns) -> Columns:
    return {name: column for name, column in columns.items() if any(cell is not None for cell in column.values())}


def finite(value: float) -> float | None:
    """None stands for what is unlimited, as it does in JSON."""
    return value if math.isfinite(value) else None


def in_percent(share: float | None, places: int = 1) -> float | None:
    return None if share is None else round(100 * share, places)


def number(value: float) -> str:
    """For a sentence: six significant digits, but never an exponent in place of a large whole part."""
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value + 0.0:,.{SIGNIFICANT_DIGITS}g}"


def shown_bound(gain: float | None, allowed: float | None) -> float | None:
    """A proved gain for a table. One within the tolerance is rounded up to the allowed gain's leading decimal place.

    Its digits below that place are the arithmetic's and not the market's, and a bound that is rounded up is a bound.
    """
    if not gain or not allowed or not 0 < gain <= allowed < math.inf:
        return gain
    place = -math.floor(math.log10(allowed))
    return min(round(math.ceil(gain * 10.0**place) / 10.0**place, place), allowed)


def difference(here: float, there: float, scale: float) -> float:
    """here - there, or zero if that is rounding error in sums of the size of `scale`."""
    return here - there if abs(here - there) > NO_CHANGE * scale else 0.0


def _decimal_places(column: Sequence[Cell]) -> int | None:
    """Enough places for the column's largest number, or None where all are so small that they need an exponent."""
    sizes = [abs(value) for value in column if isinstance(value, float) and math.isfinite(value)]
    largest = max(sizes, default=0.0)
    if 0 < largest < SMALL and any(size != round(size, MOST_PLACES) for size in sizes):
        return None
    places = max(0, SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(largest))) if largest else 0
    while places and all(round(size, places) == round(size, places - 1) for size in sizes):
        places -= 1
    return places


def _cell(value: Cell, places: int | None) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value + 0.0:.2g}" if places is None else f"{round(value, places) + 0.0:,.{places}f}"
    return f"{value:,}" if isinstance(value, int) else value
