"""A sweep's table as a file: CSV, Parquet or xlsx."""

import codecs
import hashlib
import json
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from cournet.cases.files import PathLike, replacing, trying
from cournet.cases.sheets.write import csv_text, write_workbook
from cournet.models.errors import InputError
from cournet.solvers.results.table import Cell
from cournet.studies.runs.journal import Journal
from cournet.studies.runs.task import Row

SUFFIXES = (".csv", ".parquet", ".xlsx")

CHUNK_CELLS = 30_000
"""Cells converted at a time, so that writing a table takes no more memory when it is long."""

REWRITE_SHARE = 0.02
"""The share of a run's time that may go on writing the whole table afresh."""

REWRITE_SECONDS = 5.0
"""The least time between two writings of a table that cannot be appended to."""

_METADATA = b"cournet.sweep"

Rows = Callable[[], Iterator[list[Cell]]]


class LiveTable:
    """The table of a running sweep. CSV grows by a line for each point; other formats are rewritten now and then.

    The journal's fact `written` lists the digests that the file may have if nobody else has touched it. It is kept up
    with every write, so an edit is noticed however the last run ended, and during this one.
    """

    def __init__(self, path: Path, journal: Journal, notes: list[str]) -> None:
        self._path, self._journal, self._notes = path, journal, notes
        self._contents = hashlib.sha256()
        self._definition = journal.fact("definition")
        self._appends = path.suffix.lower() == ".csv"
        self._columns: list[str] = []
        self._known: set[str] = set()
        self._stale, self._due = False, 0.0

    def add(self, row: Row, *, replaces: bool) -> None:
        """Show a row that the journal already has."""
        if self._stale or replaces or not self._appends or not self._known.issuperset(row):
            self._stale = True
            return
        line = csv_text([[row.get(column) for column in self._columns]]).encode(errors="replace")
        before = self._contents.hexdigest()
        self._contents.update(line)
        # Both, and before the line is added, so that a kill at any moment leaves a file that is recognised.
        self._journal.record("written", [before, self._contents.hexdigest()])
        try:
            with open(self._path, "ab") as file:
                file.write(line)
        except OSError:
            self._stale = True

    def refresh(self) -> None:
        """Catch up if that is due. A table that a spreadsheet has locked can wait: the journal has the rows."""
        if self._stale and time.monotonic() >= self._due:
            try:
                self.write()
            except InputError:
                self._due = time.monotonic() + REWRITE_SECONDS

    def write(self) -> None:
        """Write every row so far, in the order of the points."""
        started = time.thread_time()
        columns = self._journal.columns(self._definition["parameters"])
        self._keep_edits()
        write_table(self._path, columns, lambda: self._journal.table(columns), self._definition)
        self._contents = _hashed(self._path)
        self._journal.record("written", [self._contents.hexdigest()])
        self._columns, self._known, self._stale = columns, set(columns), False
        pause = (time.thread_time() - started) / REWRITE_SHARE
        self._due = time.monotonic() + (pause if self._appends else max(pause, REWRITE_SECONDS))

    def _keep_edits(self) -> None:
        """The table is about to be written afresh, so somebody's work on it is copied first."""
        out, ours = self._path, [self._journal.fact("table"), *(self._journal.fact("written") or ())]
        if not has_content(out) or (found := digest(out)) in ours:
            return
        copy = out.with_name(f"{out.stem}.edited-{found[:6]}{out.suffix}")
        with replacing(copy) as scratch:
            shutil.copy2(out, scratch)
        if (note := f"{out} had been edited; that version is now {copy}.") not in self._notes:
            self._notes.append(note)


def has_content(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def digest(path: Path) -> str:
    return _hashed(path).hexdigest()


def _hashed(path: Path) -> Any:
    with trying(path, "read it"), open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256")


def write_table(path: Path, columns: list[str], rows: Rows, definition: dict[str, Any]) -> None:
    if path.suffix.lower() == ".xlsx":
        write_workbook(path, {"sweep": chain([columns], rows())})
    elif path.suffix.lower() == ".parquet":
        _write_parquet(path, columns, rows, definition)
    else:
        with replacing(path) as scratch, open(scratch, "wb") as file:
            header = csv_text([columns])
            # Excel needs the mark to read UTF-8, and other readers are better off without it.
            if not (definition["ascii"] and (header + json.dumps(definition, ensure_ascii=False)).isascii()):
                file.write(codecs.BOM_UTF8)
            file.write(header.encode())
            for chunk in _chunks(rows(), len(columns)):
                file.write(csv_text(chunk).encode(errors="replace"))


def _chunks(rows: Iterator[list[Cell]], width: int, at_least: int = 1) -> Iterator[list[list[Cell]]]:
    while chunk := list(islice(rows, max(at_least, CHUNK_CELLS // width))):
        yield chunk


def _write_parquet(path: Path, columns: list[str], rows: Rows, definition: dict[str, Any]) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    kinds: list[set[type]] = [set() for _ in columns]
    for chunk in _chunks(rows(), len(columns)):
        for seen, values in zip(kinds, zip(*chunk, strict=True), strict=True):
            seen.update(type(value) for value in values if value is not None)
    types = [
        pa.bool_() if seen == {bool} else pa.int64() if seen == {int} else pa.string() if str in seen else pa.float64()
        for seen in kinds
    ]
    types[columns.index("status")] = types[-1] = pa.string()
    schema = pa.schema(zip(columns, types, strict=True), {_METADATA: json.dumps(definition)})

    def array(values: Iterable[Cell], kind: Any) -> Any:
        convert: Any = str if kind == pa.string() else float if kind == pa.float64() else None
        return pa.array([value if value is None or not convert else convert(value) for value in values], kind)

    with replacing(path) as scratch, pq.ParquetWriter(scratch, schema) as writer:
        for chunk in _chunks(rows(), len(columns), at_least=256):
            writer.write_batch(pa.record_batch(list(map(array, zip(*chunk, strict=True), types)), schema=schema))


def read_parquet(path: PathLike) -> tuple[Any, dict[str, Any] | None]:
    """The file as a DataFrame, and the definition of the sweep that wrote it, if one did."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with open(path, "rb") as file:
            table = pq.ParquetFile(file).read()
        return table.to_pandas(), json.loads((table.schema.metadata or {}).get(_METADATA, "null"))
    except (OSError, ValueError, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot read it as Parquet: {getattr(error, 'strerror', None) or error}") from None
