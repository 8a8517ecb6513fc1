"""Every snapshot of a PyPSA network as one case, with a column of its table of periods for each number that varies."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cournet.cases.importers.draft import Draft
from cournet.cases.importers.pypsa_network import Snapshots
from cournet.models.arrays import Floats
from cournet.models.case import Periods
from cournet.models.case.periods import check_period_size
from cournet.models.errors import InputError, RowError
from cournet.models.words import counted

Path = tuple[str, int, str]
"""A table, a row of it and a key."""


def periods_draft(
    snapshots: Snapshots, prepare: Callable[[Draft], Draft], progress: Callable[[str], None] | None
) -> Draft:
    """The first snapshot's draft, with the periods among its settings. `prepare` may change each snapshot's draft."""
    chosen = [position for position, hours in enumerate(snapshots.hours) if hours != 0]
    if not chosen:
        raise InputError(f"{snapshots.source}: every snapshot has a weighting of zero")

    def draft_at(position: int) -> Draft:
        return prepare(snapshots.draft(position, storage=True))

    base, usual = draft_at(chosen[0]), draft_at(chosen[0]).settled()
    series: dict[Path, Floats] = {}
    try:
        check_period_size(len(chosen), 0)
        for period, position in enumerate(chosen[1:], 1):
            if progress:
                progress(f"snapshot {period + 1:,} of {len(chosen):,}")
            draft = draft_at(position)
            for (table, row, key), value in _differences(usual, draft.settled(), draft.source).items():
                if (table, row, key) not in series:
                    check_period_size(len(chosen), len(series) + 1)
                    series[table, row, key] = np.full(len(chosen), usual[table][row][key], dtype=float)
                series[table, row, key][period] = value
            base.absorb(draft)
        paths, names = sorted(series), tuple(snapshots.labels[position] for position in chosen)
        columns = tuple(f"{table}.{usual[table][row].get('name', row + 1)}.{key}" for table, row, key in paths)
        numbers = np.array([series[path] for path in paths]).reshape(-1, len(chosen)).T.copy()
        base.settings["period"] = Periods(names, np.array(snapshots.hours)[chosen], columns, numbers)
    except RowError as error:
        where = "" if error.row is None else f": snapshot {snapshots.labels[chosen[error.row]]}: {error.key}"
        raise InputError(f"{snapshots.source}{where}: {error.cause}") from None
    base.source = snapshots.source
    _describe(base, snapshots, chosen, len(columns))
    return base


def _differences(usual: Mapping[str, Any], data: Mapping[str, Any], source: str) -> dict[Path, float]:
    found = {}
    for table in sorted(usual.keys() | data.keys()):
        if usual.get(table, []) == data.get(table, []):
            continue
        before, rows = usual.get(table, []), data.get(table, [])
        if [_identity(row) for row in before] != [_identity(row) for row in rows]:
            cause = f"it has other {table}s than the first snapshot, which a period cannot say"
            raise InputError(f"{source}: {cause}; import each investment period, or each snapshot, by itself")
        for at, (old, row) in enumerate(zip(before, rows, strict=True)):
            for key in () if old == row else row:
                if row[key] != row[key]:
                    raise InputError(f"{source}: {table} {_identity(row)[0]!r}: {key}: must be a number, not NaN")
                if row[key] != old[key]:
                    found[table, at, key] = row[key]
    return found


def _identity(row: Mapping[str, Any]) -> list[str]:
    return [value for value in row.values() if isinstance(value, str)]


def _describe(draft: Draft, snapshots: Snapshots, chosen: list[int], columns: int) -> None:
    size = f"{counted(len(chosen), 'period')} over {sum(snapshots.hours):,.8g} hours"
    draft.report.read.append(
        f"{size}, in which {counted(columns, 'value varies', 'values vary')}; sizes are the first's."
    )
    weightless = [label for label, hours in zip(snapshots.labels, snapshots.hours, strict=True) if hours == 0]
    draft.leave_out("Snapshots whose weighting is zero", weightless)
    if snapshots.components.years:
        resets = ", and any fresh start of storage in each" if draft.tables["reservoir"] else ""
        draft.report.left_out.append(f"The weightings of investment periods{resets}.")
    if draft.tables["reservoir"] and snapshots.hours != snapshots.storage_hours:
        cause = "A period has one length, its objective weighting, but the network gives stores another"
        draft.report.warnings.append(f"{cause}, so storage will not run as it does in PyPSA.")
