"""The command that turns a result or a sweep into a page or pictures."""

import json
from pathlib import Path
from typing import Annotated

import typer

from cournet.cases.files import check_folder, trying
from cournet.models.errors import InputError
from cournet.scripts import common as arg
from cournet.scripts.options import JsonOpt


def report(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A result's JSON file, or a sweep's table.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The page (.html), or one figure (.png or .svg).")],
    figure: Annotated[str | None, typer.Option(metavar="NAME", help="The figure for a .png or .svg file.")] = None,
    folder: Annotated[
        Path | None, typer.Option("--figures", metavar="FOLDER", help="Also save every figure in this folder.")
    ] = None,
    image_format: Annotated[str, typer.Option("--format", help="Of the files in that folder: png or svg.")] = "png",
    columns: Annotated[
        list[str] | None, typer.Option("--column", metavar="NAME", help="For a sweep: draw these, as 'price.*'.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For tracing profit and reaction curves.", show_default="30")
    ] = None,
    as_json: JsonOpt = False,
) -> None:
    """Draw a result or a sweep, on one self-contained page."""
    from cournet.studies.report import page

    check_folder(out)
    page.check_target(out, figure)
    if image_format not in page.IMAGE_FORMATS:
        raise InputError(f"unknown format {image_format!r}; choose from {', '.join(page.IMAGE_FORMATS)}")
    with arg.stdout_to_stderr():
        content = page.describe(result, columns or (), time_limit)
    page.write(content, out, figure)
    written = [out]
    if folder is not None:
        with trying(folder, "make the folder"):
            folder.mkdir(parents=True, exist_ok=True)
        for name in content.figures:
            written.append(folder / f"{name}.{image_format}")
            page.write(content, written[-1], name)
    if as_json:
        summary = {"format": 1, "case": content.title, "status": content.status, "verdict": content.verdict}
        print(json.dumps({**summary, "figures": list(content.figures), "files": list(map(str, written))}, indent=2))
    else:
        print(content.verdict)
        print(f"Wrote {', '.join(map(str, written))}. Figures: {', '.join(content.figures) or 'none'}.")


def register(app: typer.Typer) -> None:
    app.command()(report)
