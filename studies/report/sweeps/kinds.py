"""The kinds of answer that a point can have, and how each is drawn."""

from collections import Counter
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from cournet.models.arrays import Floats, Indices
from cournet.studies.report.style import label
from cournet.studies.report.sweeps.view import View

MISSING = -1


@dataclass(frozen=True)
class Kind:
    """Colour means an equilibrium. Where there is none, or none is known, the ground is pale and hatched."""

    words: str
    colour: str
    hatch: str | None = None

    def patch(self) -> Patch:
        return Patch(fc=self.colour, ec="#8b949e", hatch=self.hatch, lw=0.5, label=self.words)


GAPS = {
    "none": Kind("No pure equilibrium (proved)", "#ffffff", "///"),
    "approximate": Kind("No equilibrium found (not proved)", "#eef0f2", ".."),
    "undecided": Kind("Undecided", "#d5d9de", "\\\\"),
    "unbounded": Kind("Unbounded profit", "#fbe9dd", "||"),
    "infeasible": Kind("No dispatch exists", "#fbe9dd", "--"),
    "error": Kind("Failed", "#f8d7d7", "xx"),
}
MIXED = Kind("Mixed equilibrium", "#f3d3e5")
SEVERAL = Kind("Several pure equilibria", "#5d3a9b")

_ANSWERS = {"equilibrium": "Pure equilibrium", "conjectured": "Conjectured equilibrium", "optimal": "Solved"}
_UNCONGESTED, _OTHER_PATTERNS = "#8ccbf0", "#a08c6a"
_PATTERNS = ("#e69f00", "#009e73", "#0072b2", "#d55e00", "#f0e442")


def classify(view: View) -> tuple[list[Kind], Indices]:
    """The kinds that occur, and each row's. Pure equilibria are told apart by the lines that are full."""
    frame = view.frame
    on_network = "binding" in frame and any(column.startswith("flow.") for column in view.measures)
    binding = frame["binding"].fillna("").astype(str).tolist() if on_network else [""] * len(frame)
    several = view.values("equilibria") > 1 if "equilibria" in view.measures else np.zeros(len(frame), dtype=bool)
    rows = list(zip(view.status, binding, several.tolist(), strict=True))
    common = Counter(lines for status, lines, many in rows if lines and status in _ANSWERS and not many)
    named = sorted((lines for lines, _ in common.most_common(len(_PATTERNS))), key=lambda lines: (len(lines), lines))

    def kind(status: str, lines: str, many: bool) -> tuple[int, Kind]:
        if status not in _ANSWERS:
            return (20, MIXED) if status == "mixed" else (30, GAPS.get(status, Kind(label(status), "#eef0f2", "++")))
        if many:
            return 11, SEVERAL
        if not lines:
            return 0, Kind(_ANSWERS[status] + ", no line full" * on_network, _UNCONGESTED)
        if lines not in named:
            return 10, Kind(f"{_ANSWERS[status]}, other lines full", _OTHER_PATTERNS)
        place = named.index(lines)
        shown = lines.replace("; ", " and ") if len(lines) <= 32 else f"{lines.count('; ') + 1} lines (set {place + 1})"
        return 1 + place, Kind(f"{_ANSWERS[status]}, {shown} full", _PATTERNS[place])

    found = {row: kind(*row) for row in set(rows)}
    kinds = list(dict.fromkeys(entry for _, entry in sorted(found.values(), key=lambda pair: (pair[0], pair[1].words))))
    index = {row: kinds.index(entry) for row, (_, entry) in found.items()}
    return kinds, np.array([index[row] for row in rows], dtype=np.intp)


def paint(axes: Axes, kinds: dict[int, Kind], cells: Indices, across: Floats, up: Floats | None) -> None:
    """Fill the cells of these kinds. Without edges `up` there is one row of cells, as tall as the panel."""
    boxes: dict[int, list[list[tuple[float, float]]]] = {}
    heights = np.array([0.0, 1.0]) if up is None else up
    for row, line in enumerate(cells.reshape(len(cells), -1).T.tolist()):
        start, (low, high) = 0, heights[row : row + 2]
        for index, run in groupby(line):
            end = start + len(list(run))
            left, right = across[start], across[end]
            boxes.setdefault(index, []).append([(left, low), (right, low), (right, high), (left, high)])
            start = end
    transform = axes.get_xaxis_transform() if up is None else axes.transData
    for index, kind in kinds.items():
        if index in boxes:
            shapes = boxes[index]
            # An edge in the fill's own colour hides the seams between neighbours; the hatching needs another.
            looks: list[dict[str, Any]] = [{"fc": kind.colour, "ec": kind.colour, "lw": 0.4}]
            looks += [{"fc": "none", "ec": "#a9b1ba", "lw": 0, "hatch": kind.hatch}] if kind.hatch else []
            for look in looks:
                layer = PolyCollection(shapes, transform=transform, zorder=0.2, rasterized=len(shapes) > 3000, **look)
                axes.add_collection(layer, autolim=False)
