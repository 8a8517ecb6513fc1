"""Small dense concave programmes, solved by DAQP and then bounded by weak duality, so that no bound rests on DAQP."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.models.tolerances import CLEAR, FAINT, FEASIBLE, PROXIMAL_WEIGHTS, SOLVED
from cournet.solvers.backends.daqp import FAR, minimise, needed_rows

REACH = 100.0
"""Along an endless variable, the slope left by rounding is charged over this multiple of the solution's size."""

_NOTHING = np.zeros(0)


@dataclass(frozen=True)
class Polytope:
    """normals @ x <= offsets within the box lower <= x <= upper, where upper may be FAR."""

    normals: Floats
    offsets: Floats
    lower: Floats
    upper: Floats

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """The least and the most of each variable and then each row."""
        most = np.concatenate([self.upper, self.offsets])
        least = np.empty(len(most))
        least[: len(self.lower)], least[len(self.lower) :] = self.lower, -FAR
        return least, most

    def widened(self, margin: float) -> "Polytope":
        return Polytope(self.normals, self.offsets + margin, self.lower, self.upper)

    def facets(self) -> Indices:
        """The rows that the polytope may touch: all its facets, and now and then a row that `touches` rules out."""
        rows, size = self.normals.shape
        if size == 1 or not rows:
            slopes = self.normals[:, 0]
            ends = np.concatenate([self.offsets, self.upper, -self.lower])
            rising = np.append(slopes > 0, [True, False])
            nearest = np.where(slopes > 0, ends[rising].min(), ends[~rising].min()) if rows else 0
            return (self.offsets <= nearest + 10 * FEASIBLE).nonzero()[0]
        normals = np.concatenate([self.normals, _walls(size)])
        offsets = np.concatenate([self.offsets, self.upper, -self.lower])
        return needed_rows(normals, offsets)[:rows].nonzero()[0]

    def bounding_box(self) -> tuple[Floats, Floats]:
        """Proved bounds on each variable. Where there is no proof, the box's own bound stays."""
        size = len(self.lower)
        peaks = (maximise(np.zeros((size, size)), wall, self) for wall in _walls(size))
        reach = np.array([peak.bound if peak and peak.bound - peak.value <= CLEAR else math.inf for peak in peaks])
        lower, upper = np.maximum(self.lower, -reach[size:]), np.minimum(self.upper, reach[:size])
        return np.minimum(lower, upper), upper

    def face(self, row: int) -> "Polytope":
        """The part of the polytope that lies on one row."""
        normals, offsets = np.vstack([self.normals, -self.normals[row]]), np.append(self.offsets, -self.offsets[row])
        return Polytope(normals, offsets, self.lower, self.upper)

    def touches(self, row: int) -> bool:
        """False only if it is proved that the polytope keeps clear of this row."""
        size = len(self.lower)
        if maximise(np.eye(size), np.zeros(size), self, on_row=row) is not None:
            return True
        deepest = depth(self.face(row))
        return deepest is None or deepest.bound >= -CLEAR


@cache
def _walls(size: int) -> Floats:
    return np.vstack([np.eye(size), -np.eye(size)])


class Peak(NamedTuple):
    """A maximiser, its value, and a proved upper bound on the maximum."""

    point: Floats
    value: float
    bound: float
    multipliers: Floats
    """Of the polytope's rows."""


def maximise(
    hessian: Floats, gradient: Floats, polytope: Polytope, *, on_row: int | None = None, enough: float = math.inf
) -> Peak | None:
    """Maximise gradient @ x - x @ hessian @ x / 2, optionally with one row held as an equation.

    None means that DAQP found no point, which is no proof that there is none: see `depth`. A point that is worth
    `enough` comes at once, with an infinite bound and no multipliers.
    """
    scale = sum(hessian.diagonal().tolist()) + max(map(abs, gradient.tolist())) + FAINT
    best = None
    for weight in PROXIMAL_WEIGHTS:
        found = minimise(hessian / scale, gradient / -scale, polytope.normals, polytope.ranges, on_row, weight)
        if found is None:
            continue
        point = found[0]
        if enough < math.inf and (value := float((gradient - 0.5 * hessian.dot(point)).dot(point))) >= enough:
            return Peak(point, value, math.inf, _NOTHING)
        signed = found[1] * scale
        multipliers = np.maximum(signed, 0)
        if on_row is not None:
            multipliers[on_row] = signed[on_row]
        peak = bounded(hessian, gradient, polytope, point, multipliers)
        if best is None or peak.bound < best.bound:
            best = peak
        if peak.bound - peak.value <= SOLVED * (1 + abs(peak.value)):
            break
    return best


def bounded(hessian: Floats, gradient: Floats, polytope: Polytope, point: Floats, multipliers: Floats) -> Peak:
    """The bound that any point and any multipliers give: the Lagrangian's tangent plane, maximised over the box."""
    # On arrays this small, `dot` takes half the time of `@` and Python's `max` a third of NumPy's.
    slope = gradient - hessian.dot(point)
    value = 0.5 * float((gradient + slope).dot(point))
    slope -= multipliers.dot(polytope.normals)
    corner = np.where(slope > 0, polytope.upper, polytope.lower)
    if max(corner.tolist()) >= FAR:
        corner = np.where(corner < FAR, corner, REACH * (1 + np.abs(point)))
    rise = slope.dot(corner - point)
    slack = multipliers.dot(polytope.offsets - polytope.normals.dot(point))
    return Peak(point, value, value + float(rise + slack), multipliers)


def depth(polytope: Polytope) -> Peak | None:
    """The point of the box with most room to every row, capped at 1. A negative bound proves the polytope empty."""
    rows, size = polytope.normals.shape
    worst = float((polytope.offsets - polytope.normals @ polytope.lower).min(initial=0))
    lifted = Polytope(
        np.column_stack([polytope.normals, np.ones(rows)]),
        polytope.offsets,
        np.append(polytope.lower, worst - 1),
        np.append(polytope.upper, 1.0),
    )
    peak = maximise(np.zeros((size + 1, size + 1)), np.eye(size + 1)[-1], lifted)
    return peak and Peak(peak.point[:-1], peak.value, peak.bound, peak.multipliers)
