"""Searches in one dimension, each run on many problems or intervals at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cournet.models.arrays import Flags, Floats
from cournet.solvers.budget import Budget

HALVINGS = 60
"""Enough to narrow any bracket to the precision of its larger end."""

SCAN_POINTS = 200
"""The even grid from which a proof starts."""

MOST_EVALUATIONS = 1_000_000
"""A proof that needs more than this settles for a looser bound, which keeps its memory to tens of megabytes."""

MOST_LEVELS = 24
"""After this many splits into quarters, an interval's ends are neighbouring floats."""

ZOOM_POINTS = 65
"""Each zoom narrows the interval by half of one less than this."""


def bisect(passed: Callable[[Floats], Flags], low: ArrayLike, high: ArrayLike) -> tuple[Floats, Floats]:
    """Narrow each bracket round the point from which `passed` holds. It copes with jumps, as it seeks no zero."""
    left, right = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
    for _ in range(HALVINGS):
        middle = (left + right) / 2
        beyond = passed(middle)
        left, right = np.where(beyond, left, middle), np.where(beyond, middle, right)
    return left, right


def zoom(value: Callable[[Floats], Floats], low: Floats, high: Floats, times: int) -> Floats:
    """For each interval, the best point of ever finer grids, the highest of any ties. `value` gets a row for each."""
    rows = np.arange(len(low))
    for _ in range(times):
        grid = np.linspace(low, high, ZOOM_POINTS, axis=1)
        best = ZOOM_POINTS - 1 - np.argmax(value(grid)[:, ::-1], axis=1)
        low, high = grid[rows, np.maximum(best - 1, 0)], grid[rows, np.minimum(best + 1, ZOOM_POINTS - 1)]
    return grid[rows, best]


@dataclass(frozen=True)
class Maximum:
    """The best point that was found, its value, and a bound on the value anywhere."""

    point: float
    value: float
    bound: float


def prove_maximum(
    evaluate: Callable[[Floats], Floats],
    ceiling: Callable[[Floats, Floats], Floats],
    ends: tuple[float, float],
    slack: float,
    budget: Budget,
) -> Maximum:
    """Maximise by branch and bound, until the bound is within `slack` of the best value.

    `evaluate` returns the values in its first row, and in the others whatever `ceiling` needs to bound the value on
    an interval from the columns at its two ends. However early the search stops, the bound holds.
    """
    grid = np.linspace(*ends, SCAN_POINTS)[None, :]
    point, best, bound, spent = ends[0], -np.inf, -np.inf, 0
    for level in range(MOST_LEVELS):
        parts = evaluate(grid.ravel()).reshape(-1, *grid.shape)
        if parts[0].max() > best:
            point, best = float(grid.ravel()[parts[0].argmax()]), float(parts[0].max())
        tops = np.nan_to_num(ceiling(parts[:, :, :-1], parts[:, :, 1:]), nan=np.inf, posinf=np.inf)
        unsettled = tops > best + slack
        spent += 5 * int(unsettled.sum())
        if not unsettled.any() or spent > MOST_EVALUATIONS or budget.expired or level == MOST_LEVELS - 1:
            break
        bound = max(bound, float(tops[~unsettled].max(initial=-np.inf)))
        grid = np.linspace(grid[:, :-1][unsettled], grid[:, 1:][unsettled], 5, axis=1)
    return Maximum(point, best, max(bound, best, float(tops.max())))
