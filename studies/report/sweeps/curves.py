"""Results against one parameter. Where there is no equilibrium the curve breaks, and the ground says why."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cournet.models.arrays import Floats
from cournet.models.tolerances import FLAT_CURVE
from cournet.studies.report.style import BLUE, GREY, INK, colour, label, legend, new_figure
from cournet.studies.report.sweeps.kinds import MISSING, MIXED, SEVERAL, Kind, classify, paint
from cournet.studies.report.sweeps.topics import Panel, Topic
from cournet.studies.report.sweeps.view import EVERY_LABEL, Dimension, View

MARKED_POINTS = 45
"""Up to here every point has a marker. Beyond, only those that no line reaches."""

SQUASHED = 0.25
"""The benchmark gets a panel of its own if sharing one would leave the result less than this share of the height."""

_DASHES = ("-", (0, (5, 1.5)), (0, (1.5, 1.2)), (0, (5, 1.5, 1.5, 1.5)))
_NAMES = {"least_mean_price": "Lowest", "most_mean_price": "Highest"}
_SEVERAL = Kind(SEVERAL.words, "#e3daf3")


def curve_figure(view: View, topic: Topic) -> Figure:
    """One parameter. A panel has a curve for each of its columns."""
    along = view.dimensions[0]
    kinds, cells = classify(view)
    grounds = {index: ground for index, kind in enumerate(kinds) if (ground := _ground(kind))}
    panels = list(topic.panels)
    rival = _benchmark(view, panels[0])
    if len(panels) == 1 and rival and _squashes(view.values(panels[0].columns[0]), view.values(rival)):
        panels.append(Panel("The same under competition", [rival]))
    caption = (
        "Curves stop where there is no equilibrium to show." if any(kind.hatch for kind in grounds.values()) else ""
    )
    caption += " Over mixed equilibria they show expected values." * ("mixed" in view.status)
    caption += " Of several equilibria they follow the first." * (SEVERAL in kinds and topic.slug != "multiplicity")
    figure, axes = new_figure(
        f"{topic.title} against {label(along.title, 44)}",
        len(panels),
        height=3.6 + along.label_height,
        caption=caption.strip(),
    )
    for panel_axes, panel in zip(axes, panels, strict=True):
        apart = panel.columns == [rival]
        for place, column in enumerate(panel.columns):
            named = "." in column or len(panel.columns) > 1
            name = _NAMES.get(column, label(column.partition(".")[2] or column, 24)) if named and not apart else None
            look = {"color": GREY, "ls": "--"} if apart else {"color": colour(place), "ls": _DASHES[place % 4]}
            _plot(panel_axes, along, view.spread(view.values(column)), label=name, **look)
        if (benchmark := _benchmark(view, panel)) and not any(other.columns == [benchmark] for other in panels):
            panel_axes.lines[0].set_label("Result")
            _plot(panel_axes, along, view.spread(view.values(benchmark)), color=GREY, ls="--", label="Competition")
        some = (
            f": the {len(panel.columns)} of {panel.among:,} that move most" if panel.among > len(panel.columns) else ""
        )
        _finish(panel_axes, along, label(panel.title, 40) + some)
        paint(panel_axes, {} if apart else grounds, view.spread(cells, MISSING), along.edges, None)
        if handles := panel_axes.get_legend_handles_labels()[0]:
            _key(panel_axes, handles)
    marks: list[Artist] = [kind.patch() for kind in grounds.values()]
    start = view.spread(view.values(panels[0].columns[0]))[0]
    if len(topic.panels) == len(panels[0].columns) == 1 and np.isfinite(start):
        words = f"Level at {label(along.title)} = {label(along.names[0])}"
        marks.append(axes[0].axhline(start, color=INK, lw=0.9, ls=":", label=words))
    legend(figure, marks)
    return figure


def family_figure(view: View, panels: list[Panel]) -> Figure:
    """A parameter with many values, and a curve for each value of the others. Each panel has one column."""
    along = view.dimensions[0]
    caption = "Curves stop where there is no equilibrium to show; the map above says why."
    figure, axes = new_figure(
        f"Results against {label(along.title, 44)}", len(panels), height=3.0 + along.label_height, caption=caption
    )
    for panel_axes, panel in zip(axes, panels, strict=True):
        for place, (words, rows) in enumerate(view.slices(1)):
            part = view.part(rows, 1)
            values = part.spread(part.values(panel.columns[0]))
            _plot(panel_axes, along, values, color=colour(place), ls=_DASHES[place % 4], label=words)
        _finish(panel_axes, along, label(panel.title, 40))
    legend(figure)
    return figure


def duration_figure(view: View) -> Figure:
    """Many scenarios, such as the hours of a year, sorted by price."""
    caption = "Each curve is sorted by itself. Scenarios without an equilibrium are the empty stretch on the right."
    figure, (axes,) = new_figure("Price duration curve", caption=caption)
    share = 100 * (np.arange(len(view.frame)) + 0.5) / len(view.frame)
    for column, words, ink in (("mean_price", "Result", BLUE), ("competitive.mean_price", "Competition", GREY)):
        if column in view.measures:
            axes.plot(share, -np.sort(-view.values(column)), color=ink, lw=1.8, label=words)
    axes.set(xlim=(0, 100), xlabel="Scenarios with at least this price (%)", ylabel="Mean price")
    legend(figure)
    return figure


def _ground(kind: Kind) -> Kind | None:
    """What lies behind the curves. One pure equilibrium needs nothing."""
    if kind.words.startswith(MIXED.words):
        return MIXED
    return _SEVERAL if kind == SEVERAL else kind if kind.hatch else None


def _benchmark(view: View, panel: Panel) -> str | None:
    column = f"competitive.{panel.columns[0]}"
    return column if len(panel.columns) == 1 and column in view.measures else None


def _squashes(values: Floats, benchmark: Floats) -> bool:
    both = np.append(values, benchmark)
    both, values = both[np.isfinite(both)], values[np.isfinite(values)]
    return bool(len(values) and np.ptp(values) < SQUASHED * np.ptp(both))


def _plot(axes: Axes, along: Dimension, values: Floats, **look: Any) -> None:
    known = np.pad(np.isfinite(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    if not along.numeric and len(along) <= EVERY_LABEL:
        # Named values have nothing between them for a line to pass through.
        marker = "osD^vP"[len(axes.lines) % 6]
        axes.plot(along.places, values, marker=marker, ms=7, alpha=0.85, **look)[0].set_linestyle("")
        return
    marked = known[1:-1] if len(values) <= MARKED_POINTS else alone
    width = 1.9 if len(values) < 500 else 0.6
    marks: dict[str, Any] = {"marker": "o", "ms": 1.9 * width, "markevery": marked.tolist()} if marked.any() else {}
    axes.plot(along.places, values, lw=width, rasterized=len(values) > 2000, **marks, **look)


def _finish(axes: Axes, along: Dimension, title: str) -> None:
    low, high = axes.dataLim.intervaly
    if 0 < high - low < FLAT_CURVE * abs(high):
        axes.set_ylim(low - 0.05 * abs(high), high + 0.05 * abs(high))
    along.lay_along(axes, "x")
    axes.set_title(title, loc="left")


def _key(axes: Axes, handles: list[Any]) -> None:
    """A panel's own legend, between its title and its curves, where it can hide none of them."""
    names = [handle.get_label() for handle in handles]
    columns = max(1, min(len(names), 58 // (max(map(len, names)) + 7)))
    rows = -(-len(names) // columns)
    layout = {"ncols": columns, "borderaxespad": 0, "columnspacing": 1.2, "handletextpad": 0.5, "labelspacing": 0.2}
    box = axes.legend(
        handles, ["-"] * len(names), loc="lower left", bbox_to_anchor=(0, 1), frameon=False, fontsize=8.5, **layout
    )
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set_text(name)
    axes.set_title(axes.get_title("left"), loc="left", pad=9 + 10.5 * rows)
