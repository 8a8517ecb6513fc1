"""Maps over two parameters: which kind of equilibrium exists where, and what it is like."""

import numpy as np
from matplotlib.figure import Figure

from cournet.models.tolerances import FLAT_CURVE
from cournet.studies.report.network import PRICES
from cournet.studies.report.style import PlainNumbers, label, legend, new_figure
from cournet.studies.report.sweeps.kinds import MISSING, classify, paint
from cournet.studies.report.sweeps.topics import Panel
from cournet.studies.report.sweeps.view import View


def existence_figure(view: View) -> Figure:
    """A strip for one parameter, a map for two, and a map for each value of any others."""
    kinds, cells = classify(view)
    across, up = view.dimensions[0], view.dimensions[1] if len(view.dimensions) > 1 else None
    slices = view.slices(2)
    height = 1.3 + 0.12 * len(kinds) if up is None else 3.3 if len(slices) > 1 else min(5.6, 1.7 + 0.45 * len(up))
    height += across.label_height
    caption = "Each cell is one solved point; nothing is known between points."
    if len(cells) < np.prod([len(each) for each in view.dimensions]):
        caption += " Blank cells have no row."
    figure, panels = new_figure("Which kind of equilibrium exists where", len(slices), height=height, caption=caption)
    for axes, (words, rows) in zip(panels, slices, strict=True):
        part = view.part(rows, 2)
        paint(axes, dict(enumerate(kinds)), part.spread(cells[rows], MISSING), across.edges, up.edges if up else None)
        across.lay_along(axes, "x")
        if up is None:
            axes.set_yticks([])
        else:
            up.lay_along(axes, "y")
        axes.set_title(label(words, 56), loc="left")
        axes.spines[:].set_visible(True)
        axes.grid(False)
    legend(figure, [kind.patch() for kind in kinds])
    return figure


def value_figure(view: View, panels: list[Panel]) -> Figure:
    """A coloured map of each panel's one column, for the first value of any third parameter."""
    words, rows = view.slices(2)[0]
    view = view.part(rows, 2)
    across, up = view.dimensions
    kinds, cells = classify(view)
    gaps = {index: kind for index, kind in enumerate(kinds) if kind.hatch}
    title = "Results across the map" + (f", at {words}" if words else "")
    figure, axes = new_figure(
        title, len(panels), height=3.3 + across.label_height, caption="Cells without an equilibrium have no colour."
    )
    for panel_axes, panel in zip(axes, panels, strict=True):
        values = view.spread(view.values(panel.columns[0])).T
        paint(panel_axes, gaps, view.spread(cells, MISSING), across.edges, up.edges)
        if np.isfinite(values).any():
            low, high = np.nanmin(values), np.nanmax(values)
            room = 0.05 * (abs(high) or 1) if high - low <= FLAT_CURVE * abs(high) else 0
            mesh = panel_axes.pcolormesh(
                across.edges, up.edges, values, cmap=PRICES, vmin=low - room, vmax=high + room, rasterized=True
            )
            figure.colorbar(mesh, format=PlainNumbers(), pad=0.02)
        across.lay_along(panel_axes, "x")
        up.lay_along(panel_axes, "y")
        panel_axes.set_title(label(panel.title, 40), loc="left")
        panel_axes.grid(False)
    legend(figure, [kind.patch() for kind in gaps.values()])
    return figure
