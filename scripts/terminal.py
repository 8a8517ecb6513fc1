"""Showing results and progress to a person."""

import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cournet.solvers.results.base import Result
    from cournet.solvers.results.table import Table

SHORT_TABLE_ROWS = 20

QUIET_SECONDS = 2.0
"""Progress appears only once a run has lasted this long, and then at most this often."""

UNWRAPPED_WIDTH = 10_000


def show_tables(tables: Iterable["Table"], *, full: bool = False) -> None:
    """Print tables. Users' names are plain text, never markup, and no number is cut to fit the window."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    console = Console(highlight=False, width=UNWRAPPED_WIDTH)
    for table in tables:
        cells = table.cells(None if full else SHORT_TABLE_ROWS)
        title = Text(table.title, style="bold")
        if len(cells) < len(table.rows):
            title.append(f" ({len(cells)} of {len(table.rows)}: {table.shortened}; --full shows all)", style="not bold")
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        for index, column in enumerate(table.columns):
            grid.add_column(Text(column), justify="right" if table.is_numeric(index) else "left")
        for row in cells:
            grid.add_row(*map(Text, row))
        with console.capture() as captured:
            console.print("", title, grid, sep="\n")
        print(captured.get(), end="")


def show(result: "Result", *, full: bool = False) -> None:
    """Print the verdict, its notes and then the tables."""
    print(result.verdict, *result.notes, sep="\n")
    show_tables(result.tables(), full=full)
    print(f"\nStatus: {result.status}. Method: {result.method}. Time: {result.seconds:.2f} s.")


@contextmanager
def reader_may_leave() -> Iterator[None]:
    """Let a reader such as `head` close the pipe early, so that the exit code still tells the status."""
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class ProgressLines:
    """A progress callback that writes to standard error, and stays silent in a short run."""

    def __init__(self) -> None:
        self._started = self._last = time.monotonic()

    def __call__(self, message: str) -> None:
        now = time.monotonic()
        if now - self._last >= QUIET_SECONDS:
            self._last = now
            print(f"[{now - self._started:4.0f} s] {message}", file=sys.stderr, flush=True)
