"""Reading the settings sheet of a case: a key and its value in each row, or keys in one row and values below."""

from collections.abc import Mapping

from cournet.cases.sheets.cells import Cell, Grid
from cournet.cases.sheets.grid import find_table, fold
from cournet.models.errors import suggestion

_KEY_TITLES = ("key", "setting", "settings", "parameter", "option", "name")
TITLES = frozenset((*_KEY_TITLES, "value"))


def setting_pairs(grid: Grid, keys: Mapping[str, str]) -> list[tuple[Cell, Cell]]:
    """The cell of each key with the cell of its value, given the known keys by folded title."""
    rows = [grid.cells(number) for number in grid.rows]
    words = [[fold(cell.value) for cell in row if isinstance(cell.value, str)] for row in rows]
    if any("value" in row and set(row) & set(_KEY_TITLES) for row in words):
        sheet = find_table(grid, lambda title: fold(title) in TITLES)
        titles = dict.fromkeys(_KEY_TITLES, "key") | {"value": "value"}
        return [(row["key"], row["value"]) for row in sheet.records(sheet.columns(titles, ("key", "value")))]
    # Titles come first: rows with a single cell that is no key.
    start = next((at for at, row in enumerate(rows) if _filled(row)[1:] or fold(_filled(row)[0].text) in keys), None)
    if start is None:
        if len(rows) > 1 and rows[-1][-1].is_number:
            return [(rows[-2][-1], rows[-1][-1])]
        if rows:
            raise rows[-1][-1].error("settings need the columns `key` and `value`")
        return []
    rows, first = rows[start:], _filled(rows[start])
    below = _filled(rows[1])[0].text if len(rows) > 1 else ""
    if len(first) > 2 or (len(rows) == 2 and fold(first[-1].text) in keys and fold(below) not in keys):
        return _across(grid, keys)
    return [_pair(row) for row in rows]


def by_key(pairs: list[tuple[Cell, Cell]], keys: Mapping[str, str]) -> dict[str, Cell]:
    """The cell of each setting's value."""
    found: dict[str, Cell] = {}
    for title, value in pairs:
        key = keys.get(fold(title.text))
        if key is None:
            raise title.error(f"unknown key {title.text!r:.60}{suggestion(title.text, keys.values())}")
        if found.setdefault(key, value) is not value:
            raise title.error(f"duplicate key {key!r}")
    return found


def _filled(row: list[Cell]) -> list[Cell]:
    return [cell for cell in row if not cell.empty]


def _pair(row: list[Cell]) -> tuple[Cell, Cell]:
    key = _filled(row)[0]
    value, *extra = key.grid.cells(key.row, key.column + 2)[key.column + 1 :]
    if extra:
        raise extra[-1].error("a setting has one value, next to its key")
    return key, value


def _across(grid: Grid, keys: Mapping[str, str]) -> list[tuple[Cell, Cell]]:
    sheet = find_table(grid, lambda title: fold(title) in keys)
    if len(sheet.row_numbers) != 1:
        raise sheet.header[-1].error("settings need the columns `key` and `value`, or one row of values below the keys")
    return list(zip(sheet.header, sheet.rows[0], strict=True))
