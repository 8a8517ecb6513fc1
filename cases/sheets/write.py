"""Writing tables so that `read_table` gives back every number and text as it was, and no text becomes a formula."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cournet.cases.files import PathLike, replacing, write_text
from cournet.cases.sheets.cells import MAX_ROWS
from cournet.cases.sheets.text import escape, looks_like_formula, protect
from cournet.models.errors import InputError

Entry = str | float | int | bool | None
Rows = Iterable[Sequence[Entry]]

_WORKSHEET_COLUMNS = 16_384
_CELL_CHARACTERS = 32_767


def csv_text(rows: Rows) -> str:
    """Rows as CSV lines, each with its line end. None is an empty cell, and numbers keep every digit."""
    text = io.StringIO()
    protected = ([protect(entry) if isinstance(entry, str) else entry for entry in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(protected)
    return text.getvalue()


def write_csv(path: PathLike, rows: Rows) -> None:
    """Write a header and its rows atomically. Beyond ASCII, a byte-order mark tells Excel that it is UTF-8."""
    text = csv_text(rows)
    write_text(path, text if text.isascii() else f"\ufeff{text}")


def write_workbook(path: PathLike, sheets: Mapping[str, Rows]) -> None:
    """Write worksheets by title, atomically and a row at a time. The first row of each is its header."""
    from openpyxl import Workbook

    with replacing(path) as scratch, open(scratch, "wb") as file:
        book = Workbook(write_only=True)
        try:
            for title, rows in sheets.items():
                sheet = book.create_sheet(title)
                sheet.freeze_panes = "A2"
                for number, row in enumerate(rows, 1):
                    _check_fits(path, number, row)
                    sheet.append([None if entry is None else _cell(sheet, entry) for entry in row])
        finally:
            # Saving is also what makes openpyxl close and remove the files in which it keeps the rows.
            book.save(file)


def _check_fits(path: PathLike, number: int, row: Sequence[Entry]) -> None:
    if number > MAX_ROWS or len(row) > _WORKSHEET_COLUMNS:
        raise InputError(f"{path}: a worksheet holds {MAX_ROWS:,} rows of {_WORKSHEET_COLUMNS:,} columns; write CSV")
    if any(isinstance(entry, str) and len(escape(entry)) > _CELL_CHARACTERS for entry in row):
        raise InputError(f"{path}: a workbook's cell holds {_CELL_CHARACTERS:,} characters; write CSV")


def _cell(sheet: Any, entry: str | float | bool) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if isinstance(entry, bool):
        return entry
    # A number goes in as its own digits, because openpyxl would round it to 16 of them.
    cell = WriteOnlyCell(sheet, escape(str(entry)))
    cell.data_type = "n" if not isinstance(entry, str) and math.isfinite(entry) else "s"
    if cell.data_type == "s" and looks_like_formula(cell.value):
        cell.quotePrefix = True
    return cell
