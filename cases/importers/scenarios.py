"""A table of scenarios, for `sweep`, from cases that differ only in their numbers."""

from collections.abc import Iterable
from typing import Any

from cournet.cases.sheets.write import Entry
from cournet.models.case import Case
from cournet.models.errors import InputError


def scenario_rows(base: Case, cases: Iterable[tuple[str, Case]], source: str) -> list[list[Entry]]:
    """A header and a row for each labelled case, with a column for each path at which any differs from the base."""
    usual = _by_path(base)
    changes = []
    for label, case in cases:
        values = _by_path(case)
        if values.keys() != usual.keys():
            raise InputError(
                f"{source}: snapshot {label} has other lines in service, which a scenario cannot say; "
                "import each investment period by itself"
            )
        changes.append((label, {path: value for path, value in values.items() if value != usual[path]}))
    varied = {path for _, changed in changes for path in changed}
    paths = [path for path in usual if path in varied]
    rows = [[label, *(changed.get(path, usual[path]) for path in paths)] for label, changed in changes]
    return [["scenario", *paths], *rows]


def _by_path(case: Case) -> dict[str, Any]:
    tables = {"bus": case.buses, "line": case.lines, "link": case.links, "unit": case.units}
    return {
        f"{table}.{row.name}.{key}": value  # type: ignore[attr-defined]
        for table, rows in tables.items()
        for row in rows
        for key, value in vars(row).items()
        if isinstance(value, float)
    }
