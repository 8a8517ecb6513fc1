"""Running a sweep: deciding which points are left, solving them, and saving each as it finishes."""

import json
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cournet.cases.files import PathLike, check_folder
from cournet.cases.load import load_case
from cournet.cases.periods import Selection, select_periods
from cournet.models.case.schema import GameCase, require_case
from cournet.models.errors import InputError
from cournet.models.version import VERSION
from cournet.solvers.budget import running
from cournet.solvers.options import Options, checks_keywords
from cournet.studies.runs.journal import SWEEP_FORMAT, Journal, journal_path, open_journal
from cournet.studies.runs.progress import Tally, Watch, watcher
from cournet.studies.runs.task import Row
from cournet.studies.runs.workers import Workers, saved
from cournet.studies.sweep.formats import SUFFIXES, LiveTable, digest, has_content
from cournet.studies.sweep.grid import BEHAVIOUR, Grid, Vary, vary_axes
from cournet.studies.sweep.point import Job, may_improve
from cournet.studies.sweep.scenarios import Scenarios, scenario_axis
from cournet.studies.sweep.table import journal_frame

if TYPE_CHECKING:
    import pandas as pd

_TO_DO, _DONE, _TO_REDO = 0, 1, 2


@dataclass(frozen=True, kw_only=True)
class Settings(Workers):
    """Where a sweep runs and is saved. None of this changes a row."""

    out: Path | None = None
    overwrite: bool = False
    retry: bool = False
    watch: Watch = lambda tally: None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.out is not None and self.out.suffix.lower() not in SUFFIXES:
            raise InputError(f"{self.out}: a sweep's table must end in {', '.join(SUFFIXES[:-1])} or {SUFFIXES[-1]}")
        check_folder(self.out)


@checks_keywords
def sweep(
    case: GameCase | PathLike,
    vary: Vary = (),
    *,
    scenarios: Scenarios | None = None,
    out: PathLike | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    retry: bool = False,
    progress: bool | Callable[[str], None] | None = None,
    periods: Selection | None = None,
    method: str | None = None,
    behaviour: str | None = None,
    all: bool | None = None,
    mixed: bool | None = None,
    start: Mapping[str, float] | None = None,
    rounds: int | None = None,
    damping: float | None = None,
    weights: Mapping[str, Mapping[str, float]] | None = None,
    gains: bool | None = None,
    select: str | None = None,
    engine: str | None = None,
    solver: str | None = None,
    starts: int | None = None,
    gap: float | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
) -> "pd.DataFrame":
    """Solve the case at every point of a grid, or for every scenario, and return one row a point.

    `vary` maps paths to their values, as in {"carbon_price": range(41)} or {"bus.*.demand*": "0.8:1.2:9"}. With `out`,
    each row is saved as it finishes and the same call resumes. `progress` is True for a bar, or a function that takes
    a line of text. Other keywords go to `solve`. After Ctrl-C the rows so far are returned, with a warning.
    """
    options = Options.among(locals() | {"jobs": None, "progress": None}).changed()
    job, grid = prepare(case, vary, scenarios, options, periods)
    with watcher(progress) as watch:
        table = None if out is None else Path(out)
        settings = Settings(out=table, jobs=jobs, scheduler=scheduler, overwrite=overwrite, retry=retry, watch=watch)
        with swept(job, grid, settings) as (tally, journal):
            frame = journal_frame(journal)
    if tally.interrupted:
        tally.notes.append(f"The sweep was interrupted after {tally.done:,} of {tally.points:,} points.")
    for note in tally.notes:
        warnings.warn(note, stacklevel=3)
    return frame


def prepare(
    case: GameCase | PathLike,
    vary: Vary,
    scenarios: Scenarios | None,
    options: Mapping[str, Any],
    periods: Selection | None = None,
) -> tuple[Job, Grid]:
    """Check all that can be checked before any work is done."""
    case = load_case(case) if isinstance(case, str | os.PathLike) else require_case(case)
    case = case if periods is None else select_periods(case, periods)
    # Defaults are left out, so that an option that a later version adds does not make a saved sweep a different one.
    chosen = {name: _as_json(value, name) for name, value in Options.of(options).changed().items()}
    tables = [] if scenarios is None else [scenario_axis(scenarios, case)]
    grid = Grid((*tables, *vary_axes(() if vary is None else vary, len(tables[0].rows) if tables else 1)))
    grid.check(case, chosen)
    return Job(case, chosen), grid


@contextmanager
def swept(job: Job, grid: Grid, settings: Settings) -> Iterator[tuple[Tally, Journal]]:
    """Solve the points that have no row yet, and then lend out the journal."""
    out, tally = settings.out, Tally(grid.size)
    if out is not None and not settings.overwrite and has_content(out) and not journal_path(out).exists():
        raise _not_ours(out)
    with running(), open_journal(out and journal_path(out), writing=True) as journal:
        _adopt(journal, _definition(job, grid), settings, tally)
        table = None if out is None else LiveTable(out, journal, tally.notes)
        state = _states(journal, grid.size, settings.retry)
        tally.kept = tally.done = state.count(_DONE)
        if table is not None:
            table.write()
            journal.record("table", None)
        try:
            points = ((point, grid.changes(point)) for point, mark in enumerate(state) if mark != _DONE)
            finished = settings.solve(job, points, grid.size - tally.kept)
            with closing(saved(finished, journal, tally, settings.watch, partial(_labelled, grid))) as rows:
                for item in rows:
                    if table is not None:
                        if item is not None:
                            table.add(item[1], replaces=state[item[0]] == _TO_REDO)
                        table.refresh()
        finally:
            if out is not None and table is not None:
                table.write()
                journal.record("table", digest(out))
        tally.statuses, tally.first_error = journal.counts(), journal.first_error()
        yield tally, journal


def _states(journal: Journal, size: int, retry: bool) -> bytearray:
    state = bytearray([_TO_DO]) * size
    for point in journal.points():
        state[point] = _DONE
    for point, row in journal.rows() if retry else ():
        state[point] = _TO_REDO if may_improve(row) else _DONE
    return state


def _labelled(grid: Grid, point: int, row: Row) -> Row:
    """The point's values and then its row. A result's column that is also a varied path becomes `result.NAME`."""
    values = dict(zip(grid.columns, grid.values(point), strict=True))
    if BEHAVIOUR in values:
        values[BEHAVIOUR] = values[BEHAVIOUR] or row.get(BEHAVIOUR)
        row = {name: cell for name, cell in row.items() if name != BEHAVIOUR}
    return values | {f"result.{name}" if name in values else name: cell for name, cell in row.items()}


def _as_json(value: Any, name: str) -> Any:
    try:
        return json.loads(json.dumps(value, default=lambda item: dict(item) if hasattr(item, "items") else item.item()))
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"{name} must hold only names and numbers") from None


def _definition(job: Job, grid: Grid) -> dict[str, Any]:
    definition = {
        "format": SWEEP_FORMAT,
        "version": VERSION,
        "name": job.case.name,
        "parameters": grid.columns,
        "points": grid.size,
        "axes": [{"columns": axis.columns, "size": len(axis.rows), "digest": axis.digest()} for axis in grid.axes],
        "options": job.options,
        "case": job.case.to_dict(),
        "ascii": all(str(value).isascii() for axis in grid.axes for row in axis.rows for value in row),
    }
    return _as_json(definition, "the case")


def _adopt(journal: Journal, definition: dict[str, Any], settings: Settings, tally: Tally) -> None:
    """Carry on with the journal's rows only if they answer the same question."""
    out, earlier = settings.out, journal.fact("definition")
    if out is not None and not settings.overwrite:
        if earlier is None and has_content(out):
            raise _not_ours(out)
        if earlier is not None and not (change := _change(earlier, definition)):
            if earlier["version"] != VERSION:
                tally.notes.append(f"The earlier rows are from Cournet {earlier['version']}, and this is {VERSION}.")
            return
        if earlier is not None and has_content(out) and journal.counts():
            raise InputError(
                f"{out} holds a different sweep: {change}. Choose another --out, or add --overwrite to discard its rows"
            )
    journal.clear()
    if out is not None and has_content(out):
        # What the table holds now is to be discarded; a later edit is not.
        journal.record("written", [digest(out)])
    journal.record("definition", definition)


def _change(earlier: dict[str, Any], now: dict[str, Any]) -> str | None:
    for part, words in (("case", "the case has changed"), ("options", "the options have changed")):
        keys = [key for key in earlier[part] | now[part] if earlier[part].get(key) != now[part].get(key)]
        if keys:
            return f"{words} ({', '.join(keys)})"
    if earlier["parameters"] != now["parameters"]:
        return f"it varies {', '.join(earlier['parameters'][:4])}{', ...' if earlier['parameters'][4:] else ''}"
    return "the values to sweep over have changed" if earlier["axes"] != now["axes"] else None


def _not_ours(out: Path) -> InputError:
    return InputError(
        f"{out} exists, and there is no {journal_path(out).name} beside it to resume from. "
        "Choose another --out, or add --overwrite"
    )
