"""Reports: a page, or the figures by themselves, for a result or a sweep."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from matplotlib.figure import Figure

from cournet.cases.files import PathLike, replacing, write_text
from cournet.models.errors import InputError, suggestion
from cournet.solvers.budget import running
from cournet.solvers.options import Options
from cournet.solvers.results.base import Result
from cournet.studies.report.content import Content
from cournet.studies.report.markup import RASTER_DPI, page
from cournet.studies.saved import load_result

if TYPE_CHECKING:
    import pandas as pd

Subject: TypeAlias = "Result | pd.DataFrame | PathLike"

IMAGE_FORMATS = ("png", "svg")

DEFAULT_SECONDS = 30.0
"""The time that may go on clearing the market again, for the profit and reaction curves."""

_PAGES = (".html", ".htm")
_SWEEPS = (".csv", ".parquet", ".xlsx", ".sweep")


def figures(result: Subject, *, columns: Sequence[str] = (), time_limit: float | None = None) -> dict[str, Figure]:
    """The report's Matplotlib figures, by name. `result` is a result, a sweep's DataFrame, or the file of either.

    For a sweep, `columns` names the columns to draw in place of the usual ones, with * as a wildcard.
    """
    return describe(result, columns, time_limit).figures


def report(
    result: Subject,
    out: PathLike,
    *,
    figure: str | None = None,
    columns: Sequence[str] = (),
    time_limit: float | None = None,
) -> Path:
    """Write a self-contained page to a name that ends in .html, or one `figure` to a .png or .svg file."""
    check_target(Path(out), figure)
    write(describe(result, columns, time_limit), Path(out), figure)
    return Path(out)


def check_target(out: Path, figure: str | None) -> None:
    is_page = out.suffix.lower() in _PAGES
    if not is_page and out.suffix.lower()[1:] not in IMAGE_FORMATS:
        raise InputError(f"{out}: a report must end in .html, or for one figure in .png or .svg")
    if is_page and figure is not None:
        raise InputError(f"{out}: a page holds every figure; to save {figure!r} alone, write to a .png or .svg file")


def describe(result: Any, columns: Sequence[str] = (), time_limit: float | None = None) -> Content:
    """Work out everything that the report shows."""
    seconds = Options(time_limit=DEFAULT_SECONDS if time_limit is None else time_limit).time_limit
    if isinstance(result, str | os.PathLike):
        from cournet.studies.sweep.table import load_sweep

        result = load_sweep(result) if Path(result).suffix.lower() in _SWEEPS else load_result(result)
    if isinstance(result, Result):
        from cournet.studies.report.results import describe_result

        if columns:
            raise InputError("columns can be chosen only for a sweep")
        with running(seconds) as budget:
            return describe_result(result, budget)
    if not hasattr(result, "columns"):
        raise InputError(f"a report needs a result, a sweep's table or the file of one, not {type(result).__name__}")
    from cournet.studies.report.sweeps.summary import describe_sweep

    return describe_sweep(result, [columns] if isinstance(columns, str) else columns)


def write(content: Content, out: Path, figure: str | None = None) -> None:
    """Write the page, or the named figure. Without a name it is the first."""
    if out.suffix.lower() in _PAGES:
        write_text(out, page(content))
        return
    if not content.figures:
        raise InputError(f"{content.title}: this result has no figures; a page shows its verdict and tables")
    if figure is not None and figure not in content.figures:
        raise InputError(f"{content.title}: there is no figure {figure!r}{suggestion(figure, content.figures)}")
    kind = out.suffix.lower()[1:]
    with replacing(out) as scratch:
        chosen = content.figures[figure or next(iter(content.figures))]
        chosen.savefig(scratch, format=kind, dpi=RASTER_DPI, metadata={"Date": None} if kind == "svg" else None)
