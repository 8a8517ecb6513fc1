"""Putting labels beside points, where they hide the least."""

from collections.abc import Sequence
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cournet.models.arrays import Floats
from cournet.studies.report.style import INK

_DIRECTIONS = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))
_LETTER_WIDTH, _LINE_HEIGHT = 0.58, 1.25
"""As shares of the font's size."""

_OVERLAP_COST, _OUTSIDE_COST, _DISTANCE_COST = 40.0, 25.0, 0.04
"""Against 1 for each point that a label hides. Distance is counted in typographic points."""


class Labels:
    """Places labels one by one, in typographic points, on a panel whose limits are already set."""

    def __init__(self, axes: Axes, points: Floats, paths: Sequence[Floats] = ()) -> None:
        self._axes = axes
        cast(Figure, axes.figure).draw_without_rendering()
        self._scale = 72 / axes.figure.dpi
        along = [np.linspace(path[step], path[step + 1], 16) for path in paths for step in range(len(path) - 1)]
        self._obstacles = self._at(np.vstack([points, *along]))
        self._frame = axes.get_window_extent().get_points() * self._scale
        self._boxes: list[tuple[Floats, Floats]] = []

    def keep_clear(self, points: Floats, radius: float) -> None:
        """Covering one of these is as bad as covering a label."""
        self._boxes += [(point - radius, point + radius) for point in self._at(points)]

    def add(
        self, point: Floats, text: str, *, gap: float, size: float, colour: str = INK, leader: bool = False
    ) -> None:
        lines = text.split("\n")
        half = np.array([max(map(len, lines)) * _LETTER_WIDTH, len(lines) * _LINE_HEIGHT]) * size / 2 + 2
        anchor = self._at(point)
        offsets = [
            np.array(direction) * (half + reach * gap / np.hypot(*direction))
            for reach in ((1, 2, 3.5, 5) if leader else (1,))
            for direction in _DIRECTIONS
        ]
        best = min(offsets, key=lambda offset: self._cost(anchor + offset, half) + _DISTANCE_COST * np.hypot(*offset))
        self._boxes.append((anchor + best - half, anchor + best + half))
        self._axes.annotate(
            text,
            (point[0], point[1]),
            (best[0], best[1]),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=size,
            color=colour,
            bbox={"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.85},
            arrowprops={"arrowstyle": "-", "color": colour, "lw": 0.6, "shrinkA": 0, "shrinkB": 3} if leader else None,
            zorder=4,
        ).set_in_layout(False)

    def _at(self, points: Floats) -> Floats:
        return self._axes.transData.transform(points) * self._scale

    def _cost(self, centre: Floats, half: Floats) -> float:
        low, high = centre - half, centre + half
        hidden = np.all(np.abs(self._obstacles - centre) < half + 3, axis=1).sum()
        overlaps = sum(bool(np.all(low < other[1]) and np.all(other[0] < high)) for other in self._boxes)
        outside = bool(np.any(low < self._frame[0]) or np.any(high > self._frame[1]))
        return float(hidden + _OVERLAP_COST * overlaps + _OUTSIDE_COST * outside)
