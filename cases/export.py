"""Writing the case of any game as TOML, as a workbook or as a folder of CSV files."""

import json
import os
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import tomli_w

from cournet.cases.files import MAX_FILE_BYTES, PathLike, replacing, trying, write_text
from cournet.cases.parse import keys_of
from cournet.cases.sheets.layout import SETTINGS, names_table, row_tables, setting_fields
from cournet.cases.sheets.write import Entry, write_csv, write_workbook
from cournet.models.case import Case
from cournet.models.case.periods import PERIOD
from cournet.models.case.schema import GameCase, require_case
from cournet.models.errors import InputError

Tables = dict[str, list[Sequence[Entry]]]

_USUAL_TABLES = ("line", "unit", "contract")
"""Written even when empty, as a form to fill in."""


def export_case(case: GameCase, path: PathLike) -> None:
    """Write a case that `load_case` reads back unchanged: FILE.toml, FILE.xlsx, or a folder if there is no suffix."""
    require_case(case)
    form = export_form(path)
    if form == "toml":
        text = tomli_w.dumps(case.to_dict(), indent=2)
        if len(text) > MAX_FILE_BYTES:
            raise InputError(f"{path}: as TOML the case is too large to read back; write a folder of CSV files")
        write_text(path, text)
    elif form == "xlsx":
        write_workbook(path, {title: rows for title, rows in _tables(case).items() if _is_wanted(title, rows)})
    else:
        _write_folder(Path(path), _tables(case))


def export_form(path: PathLike) -> str:
    """What the name asks for: "toml", "xlsx" or "folder"."""
    suffix = Path(path).suffix.lower()
    if os.path.isdir(path) or not suffix or str(path).endswith(("/", os.sep)):
        return "folder"
    if suffix not in (".toml", ".xlsx"):
        raise InputError(f"{path}: a case is written as FILE.toml, FILE.xlsx, or a folder of CSV files (no suffix)")
    return suffix[1:]


def _tables(case: GameCase) -> Tables:
    """Every table with every column. In a row, a value that equals its default is left empty."""
    if isinstance(case, Case) and case.periods:
        periods = case.periods
        cells = ([name, float(periods.hours[row]), *periods.cells(row)] for row, name in enumerate(periods.names))
        return _tables(case.without_periods()) | {PERIOD: [["name", "hours", *periods.columns], *cells]}
    given, whole = case.to_dict(), case.model_dump(by_alias=True)
    tables: Tables = {SETTINGS: [["key", "value"]]}
    for path in setting_fields(type(case)):
        table, _, key = path.rpartition(".")
        if (values := whole[table] if table else whole) is not None:
            tables[SETTINGS].append([path, _entry(values[key])])
    for table, model in row_tables(type(case)).items():
        keys = keys_of(model)
        # A row of nothing but defaults would be an empty row, so it spells them out.
        rows = [row or whole[table][index] for index, row in enumerate(given.get(table) or ())]
        tables[table] = [keys, *([_entry(row.get(key)) for key in keys] for row in rows)]
    return tables | ({PERIOD: [["name", "hours"]]} if isinstance(case, Case) else {})


def _is_wanted(table: str, rows: list[Sequence[Entry]]) -> bool:
    return len(rows) > 1 or table in _USUAL_TABLES


def _entry(value: Any) -> Entry:
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, ensure_ascii=False)
    return value


def _write_folder(folder: Path, tables: Tables) -> None:
    for file in folder.glob("*.[cC][sS][vV]"):
        for table in tables:
            if names_table(file.stem, table) and file.name != f"{table}.csv":
                raise InputError(f"{file}: it would clash with {table}.csv; remove it, or write to another folder")
    with trying(folder, "make the folder"):
        folder.mkdir(exist_ok=True)
    # No file takes the place of an old one until all have been written.
    with ExitStack() as stack:
        for table, rows in tables.items():
            # The file of an earlier case is emptied, or its rows would join this one.
            if _is_wanted(table, rows) or (folder / f"{table}.csv").exists():
                write_csv(stack.enter_context(replacing(folder / f"{table}.csv")), rows)
