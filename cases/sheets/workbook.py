"""Reading the values in a workbook. Formulas give their saved values; neither they nor macros are run."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from cournet.cases.files import PathLike, read_bytes
from cournet.cases.sheets.cells import Grid, Unreadable, Value, check_size, trimmed
from cournet.cases.sheets.text import unescape
from cournet.models.errors import InputError

MAX_UNPACKED_BYTES = 128 * 2**20
"""Over twice what the largest PGLib-OPF case unpacks to."""

SizeCheck = Callable[[str, int], None]
"""Given a sheet's title and at least how many of its rows hold a value."""

_UNSAVED = Unreadable("holds a formula with no saved value; open the workbook in a spreadsheet program and save it")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_FILLED_ROW = re.compile(rb"</(?:v|is)></c>(?:<c [^>]*/>)*</row>")
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell ref=\"([A-Z]+\d+:[A-Z]+\d+)\"")
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def is_workbook(path: PathLike) -> bool:
    """Whether the name is a workbook's. The name of a kind of workbook that cannot be read is an error."""
    suffix = Path(path).suffix.lower()
    if suffix in (".xls", ".xlsb", ".ods", ".numbers"):
        raise InputError(f"{path}: {suffix} workbooks are not supported; save it as .xlsx or as CSV")
    return suffix in (".xlsx", ".xlsm")


def read_workbook(path: PathLike, check: SizeCheck | None = None) -> dict[str, Grid]:
    """Every worksheet that holds anything, by its title. `check` sees each one's size before any cell is read."""
    data = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # zipfile never unpacks more than an entry declares, so a false size does not get round this.
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{path}: it unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MiB")
            if check:
                _check_sheets(data, archive, check)
            return {title: grid for title, grid in _grids(str(path), data, archive) if grid.rows}
    except InputError:
        raise
    except Exception as error:  # A damaged file can make zipfile, the XML parser or openpyxl raise almost anything.
        cause = " ".join(str(error).split())[:100]
        raise InputError(f"{path}: not a readable .xlsx workbook; is it damaged or locked? ({cause})") from None


def _check_sheets(data: bytes, archive: zipfile.ZipFile, check: SizeCheck) -> None:
    """Only the list of sheets is parsed, since merely opening a workbook can make openpyxl go through every row."""
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(io.BytesIO(data), read_only=True, keep_links=False)
    reader.read_manifest()
    reader.read_workbook()
    for sheet, part in reader.parser.find_sheets():
        check(sheet.name, len(_FILLED_ROW.findall(archive.read(part.target))))


def _grids(path: str, data: bytes, archive: zipfile.ZipFile) -> Iterator[tuple[str, Grid]]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    formulas = None
    cells = 0
    for sheet in book.worksheets:
        place = f"{path}: sheet {sheet.title!r}"
        source = archive.read(sheet._worksheet_path)
        rows: dict[int, list[Value]] = {}
        sheet.reset_dimensions()
        for number, row in enumerate(sheet.iter_rows(), 1):
            cells += len(row)
            check_size(place, number, cells)
            if values := trimmed([_value(cell) for cell in row]):
                rows[number] = values
        if _FORMULA.search(source):
            formulas = formulas or load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
            _mark_unsaved(rows, sheet, formulas[sheet.title], _has_placeholders(archive))
        for area in _MERGED.findall(source):
            cells += _fill_down(rows, area.decode())
            check_size(place, 0, cells)
        yield sheet.title, Grid(place, dict(sorted(rows.items())))


def _value(cell: Any) -> Value:
    value = cell.value
    if value is None or isinstance(value, int | float):
        return value
    if cell.data_type == "e":
        return Unreadable(f"holds the error {value}")
    if isinstance(value, str):
        return unescape(value) or None
    return Unreadable(
        f"holds a date or time ({value}); if it is a name such as 1-2, format the cell as text", str(value)
    )


def _has_placeholders(archive: zipfile.ZipFile) -> bool:
    """Programs that write formulas without calculating them save a 0 for each, and ask for a full calculation."""
    return "xl/workbook.xml" in archive.namelist() and bool(_NEVER_CALCULATED.search(archive.read("xl/workbook.xml")))


def _mark_unsaved(rows: dict[int, list[Value]], saved: Any, formulas: Any, placeholders: bool) -> None:
    formulas.reset_dimensions()
    for number, pair in enumerate(zip(saved.iter_rows(), formulas.iter_rows(), strict=True), 1):
        for column, (cell, formula) in enumerate(zip(*pair, strict=True)):
            missing = cell.data_type == "n" and (cell.value is None or (placeholders and cell.value == 0))
            if formula.data_type == "f" and missing:
                _put(rows.setdefault(number, []), column, _UNSAVED)


def _fill_down(rows: dict[int, list[Value]], area: str) -> int:
    """Give a merged cell's value to each row that it spans, and return the number of cells that this took."""
    from openpyxl.utils import range_boundaries

    column, top, _, bottom = range_boundaries(area)
    check_size(f"merged cells {area}", bottom, 0)
    value = rows[top][column - 1] if len(rows.get(top, ())) >= column else None
    for number in range(top + 1, bottom + 1):
        if value is not None and number in rows:
            _put(rows[number], column - 1, value)
    return max(0, bottom - top) * column


def _put(values: list[Value], column: int, value: Value) -> None:
    values.extend([None] * (column + 1 - len(values)))
    values[column] = value
