"""A report as one HTML page that needs no script, font or network."""

import io
import re
from html import escape
from importlib.resources import files
from xml.etree import ElementTree

from matplotlib.figure import Figure

from cournet.solvers.results.table import Table
from cournet.studies.report.content import Content

SHORT_ROWS = 20
LONG_ROWS = 2500
"""The most rows of a table that the page holds, folded away beneath the first few."""

RASTER_DPI = 170
"""For PNG files, and the few parts of an SVG that would be too large as shapes."""

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_NOT_TEXT = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def page(content: Content) -> str:
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    highlights = "".join(
        f"<div><dt>{escape(name)}</dt><dd>{escape(value)}<small>{escape(remark)}</small></dd></div>"
        for name, (value, remark) in content.highlights.items()
    )
    record = "".join(
        f"<dt>{escape(name)}</dt><dd>{escape(value)}</dd>" for name, value in content.record.items() if value
    )
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<link rel="icon" href="data:,">',
        f"<title>{escape(content.title)}: {escape(content.status)}</title>\n<style>\n{style}</style>\n</head>\n<body>",
        f"<header>\n<h1>{escape(content.title)}</h1>",
        '<section class="settled">' if content.settled else "<section>",
        f'<p id="verdict">{escape(content.verdict, quote=False)}</p>',
        *(f"<p>{escape(text)}</p>" for text in (content.meaning, *content.notes) if text),
        "</section>\n</header>\n<main>",
        f'<dl class="highlights">{highlights}</dl>' if highlights else "",
        *(_figure(slug, figure) for slug, figure in content.figures.items()),
        *(_section(table) for table in content.tables if table.rows),
        f"</main>\n<footer><dl>{record}</dl></footer>\n</body>\n</html>\n",
    ]
    return _NOT_TEXT.sub("\ufffd", "\n".join(filter(None, parts)))


def _figure(slug: str, figure: Figure) -> str:
    caption = getattr(figure, "caption", "")
    below = f"<figcaption>{escape(caption)}</figcaption>" if caption else ""
    return f'<figure id="{escape(slug)}"><div class="wide">{_inline_svg(slug, figure)}</div>{below}</figure>'


def _inline_svg(slug: str, figure: Figure) -> str:
    """The figure as an element of the page. Its ids get a prefix, since all the pictures share one document."""
    text = io.StringIO()
    figure.savefig(text, format="svg", dpi=RASTER_DPI, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    root = ElementTree.fromstring(_NOT_TEXT.sub("\ufffd", text.getvalue()))
    prefix = re.sub(r"\W", "-", slug) + "-"
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        attributes = {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
        for name, value in attributes.items():
            if name == "id":
                attributes[name] = prefix + value
            elif name == "href" and value.startswith("#"):
                attributes[name] = f"#{prefix}{value[1:]}"
            else:
                attributes[name] = value.replace("url(#", f"url(#{prefix}")
        element.attrib = attributes
        element.tail = None
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": figure.get_suptitle() or slug}
    return ElementTree.tostring(root, encoding="unicode")


def _section(table: Table) -> str:
    total = len(table.rows)
    short = table.cells(SHORT_ROWS)[: 3 * SHORT_ROWS]
    parts = [f"<section>\n<h2>{escape(table.title)}</h2>"]
    if len(short) < total:
        which = table.shortened if table.interest is not None else "the first"
        parts.append(f'<p class="aside">{len(short)} of {total:,} rows: {escape(which)}.</p>')
    parts.append(_table(table, short))
    if len(short) < total:
        long = table.cells(LONG_ROWS)[:LONG_ROWS]
        count = f"all {total:,}" if len(long) == total else f"{len(long):,}"
        parts.append(f"<details><summary>Show {count} rows</summary>{_table(table, long)}</details>")
    return "\n".join([*parts, "</section>"])


def _table(table: Table, rows: list[list[str]]) -> str:
    kinds = [' class="n"' if table.is_numeric(column) else "" for column in range(len(table.columns))]

    def line(tag: str, cells: list[str]) -> str:
        return (
            "<tr>"
            + "".join(f"<{tag}{kind}>{escape(cell)}</{tag}>" for kind, cell in zip(kinds, cells, strict=True))
            + "</tr>\n"
        )

    body = "".join(line("td", row) for row in rows)
    head = line("th", list(table.columns))
    return f'<div class="wide"><table><thead>{head}</thead><tbody>\n{body}</tbody></table></div>'
