"""The kinds of answer that a point can have, and how each is drawn."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from cournet.models.arrays import Floats, Indices
from cournet.studies.report.style import label
from cournet.studies.report.sweeps.view import View

MISSING = -1

_MOST_SHAPES = 500
"""More boxes than this are smaller as pixels."""


@dataclass(frozen=True)
class Kind:
    """Colour means an equilibrium. Where there is none, or none is known, the ground is pale and hatched."""

    words: str
    colour: str
    hatch: str | None = None

    def patch(self) -> Patch:
        return Patch(fc=self.colour, ec="#8b949e", hatch=self.hatch, lw=0.5, label=self.words)

    def paler(self) -> "Kind":
        red, green, blue = ((1 + part) / 2 for part in to_rgb(self.colour))
        return replace(self, colour=to_hex((red, green, blue)))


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

_ANSWERS = {
    "equilibrium": "Pure equilibrium",
    "conjectured": "Conjectured equilibrium",
    "optimal": "Solved",
    "mixed": MIXED.words,
}
_PLAIN, _OTHER_PATTERNS, _SCANNED = "#8ccbf0", "#a08c6a", "#c9e7d9"
_PATTERNS = ("#e69f00", "#009e73", "#0072b2", "#d55e00", "#f0e442")
_MIXED_PATTERNS = (MIXED.colour, "#cc79a7", "#93407a", "#b9a5dd", "#5f1f4b")


class _Point(NamedTuple):
    status: str
    pattern: str
    """The lines that are full or, in a game that names its types of equilibrium, the type."""
    several: bool
    scanned: bool
    conjectured: bool


def classify(view: View) -> tuple[list[Kind], Indices]:
    """The kinds that occur, and each row's."""
    on_network = "binding" in view.frame and any(column.startswith("flow.") for column in view.measures)
    patterns = view.texts("binding" if on_network else "type")
    several = view.values("equilibria") > 1 if "equilibria" in view.measures else np.zeros(len(patterns), dtype=bool)
    points = [
        _Point(
            status,
            pattern if status in _ANSWERS and not (on_network and status == "mixed") else "",
            many,
            scanned,
            conjectured,
        )
        for status, pattern, many, scanned, conjectured in zip(
            view.status, patterns, several, view.scanned, view.conjectured, strict=True
        )
    ]
    named = {}
    for mixed in (False, True):
        common = Counter(p.pattern for p in points if p.pattern and not p.several and (p.status == "mixed") == mixed)
        named[mixed] = sorted(dict(common.most_common(len(_PATTERNS))), key=lambda pattern: (len(pattern), pattern))
    found = {point: _kind(point, named[point.status == "mixed"], on_network) for point in set(points)}
    if "equilibrium" in view.status:
        found |= {p: (place, kind.paler()) for p, (place, kind) in found.items() if p.status == "conjectured"}
    kinds = list(dict.fromkeys(kind for _, kind in sorted(found.values(), key=lambda pair: (pair[0], pair[1].words))))
    index = {point: kinds.index(kind) for point, (_, kind) in found.items()}
    return kinds, np.array([index[point] for point in points], dtype=np.intp)


def _kind(point: _Point, named: list[str], on_network: bool) -> tuple[int, Kind]:
    """A point's kind, and that kind's place in a legend. `named` lists the patterns that get a colour each."""
    status, pattern = point.status, point.pattern
    if status == "none" and point.conjectured:
        return 50, replace(GAPS[status], words="No equilibrium of this behaviour (proved)")
    if status not in _ANSWERS:
        return 50, GAPS.get(status, Kind(label(status), "#eef0f2", "++"))
    words, mixed = _ANSWERS[status], status == "mixed"
    if point.scanned:
        return 40, Kind(f"{words} (passes a scan, not proved)", MIXED.colour if mixed else _SCANNED)
    if point.several:
        return 11, SEVERAL
    if not pattern:
        return (20, MIXED) if mixed else (0, Kind(words + ", no line full" * on_network, _PLAIN))
    if pattern not in named:
        return 10, Kind(f"{words}, {'other lines full' if on_network else 'other types'}", _OTHER_PATTERNS)
    place = named.index(pattern)
    lines = (
        pattern.replace("; ", " and ") if len(pattern) <= 32 else f"{pattern.count('; ') + 1} lines (set {place + 1})"
    )
    words += f", {lines} full" if on_network else f", type {label(pattern)}"
    return 1 + place + 20 * mixed, Kind(words, (_MIXED_PATTERNS if mixed else _PATTERNS)[place])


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
            # One shape for all of a kind's cells has no seams, and is hatched once.
            shape = Path.make_compound_path_from_polys(np.array(boxes[index]))
            patch = PathPatch(shape, fc=kind.colour, ec="#a9b1ba", lw=0, hatch=kind.hatch, transform=transform)
            patch.set(zorder=0.2, rasterized=len(boxes[index]) > _MOST_SHAPES, in_layout=False)
            axes.add_artist(patch)
