"""The look that all figures share. Nothing here touches pyplot or Matplotlib's global settings."""

import io
import textwrap
import warnings
from collections.abc import Iterable
from typing import Any

from cycler import cycler
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from matplotlib.ticker import Formatter

BLUE, ORANGE, GREEN, PINK, SKY, RED = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"
"""Okabe and Ito's colours, which colour-blind readers can tell apart."""
INK, GREY, PALE = "#1c2530", "#7a848f", "#e4e8ec"
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, RED, "#5d3a9b", "#8c6d31")

WIDTH = 9.0
"""Inches. At this width a figure's text is about as large as the page's."""

_SETTINGS: dict[Any, Any] = {
    "font.size": 10,
    "text.color": INK,
    "text.parse_math": False,
    "text.usetex": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.titlesize": 10.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.color": PALE,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "svg.fonttype": "none",
    "svg.hashsalt": "cournet",
}


class Picture(Figure):
    """A figure whose text is never read as mathematics, so that a firm may be called "$x$"."""

    caption = ""
    """How to read it, in a sentence or two. The page prints this below the picture."""

    def draw(self, renderer: Any) -> None:
        for text in self.findobj(Text):
            text.set_parse_math(False)
        # Ticks are made during the drawing, and take their settings from here.
        with rc_context(_SETTINGS), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            super().draw(renderer)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with rc_context(_SETTINGS):
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """Notebooks show the picture without pyplot."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


class _Panel(Axes):
    def set_title(self, label: str, *arguments: Any, **keywords: Any) -> Text:
        with rc_context(_SETTINGS):
            return super().set_title(label, *arguments, **keywords)


class PlainNumbers(Formatter):
    """Tick labels with neither an offset nor mathematics. Give one to a logarithmic axis after `set_xscale`."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x + 0.0:,.10g}"


def new_figure(
    title: str, panels: int = 1, *, columns: int = 2, height: float = 3.6, caption: str = ""
) -> tuple[Picture, list[Axes]]:
    """A titled figure and its panels, laid out row by row. `height` is that of one row, in inches."""
    columns = min(columns, panels)
    rows = -(-panels // columns)
    with rc_context(_SETTINGS):
        layout = ConstrainedLayoutEngine(h_pad=0.07, w_pad=0.07)
        figure = Picture(figsize=(WIDTH, 0.6 + rows * height), layout=layout, facecolor="white")
        figure.suptitle(textwrap.fill(title, 85), x=0.008, ha="left", fontsize=12.5, fontweight="bold")
        axes = [figure.add_subplot(rows, columns, place + 1, axes_class=_Panel) for place in range(panels)]
    for panel in axes:
        panel.ticklabel_format(useOffset=False, scilimits=(-5, 8), useMathText=False)
    figure.caption = caption
    return figure, axes


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def label(name: object, at_most: int = 28) -> str:
    """A user's name, cut to fit a picture."""
    text = str(name)
    return text if len(text) <= at_most else text[: at_most - 1] + "…"


def legend(figure: Figure, handles: Iterable[Artist] | None = None) -> None:
    """One legend under the panels, with each label once. By default it lists everything that has a label."""
    if handles is None:
        handles = [handle for axes in figure.axes for handle in axes.get_legend_handles_labels()[0]]
    entries = {str(handle.get_label()): handle for handle in handles}
    if not entries:
        return
    columns = max(1, min(len(entries), 125 // (max(map(len, entries)) + 7)))
    # Older versions of Matplotlib drop a label that starts with an underscore, so the words go in afterwards.
    box = figure.legend(
        list(entries.values()), ["-"] * len(entries), loc="outside lower center", ncols=columns, frameon=False
    )
    for text, words in zip(box.get_texts(), entries, strict=True):
        text.set(text=words, fontsize=9.5)


def rounded(value: float, digits: int = 4) -> str:
    """A number for a picture: a few significant digits, but all of its whole part."""
    return f"{value:,.0f}" if 10**digits - 1 <= abs(value) < 1e15 else f"{value + 0.0:,.{digits}g}"
