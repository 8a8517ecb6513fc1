"""Sampling a curve that has kinks and jumps, where each sample is dear."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.errors import SolverError
from cournet.models.operator.market import Market
from cournet.models.tolerances import UNSEEN_BEND
from cournet.solvers.budget import Budget

FEWEST_SAMPLES = 5
"""A curve with fewer would mislead, so it is left out."""

FINEST = 1 / 1500
"""The narrowest step, as a share of the curve's width. A rise within a few such steps is a jump."""

JUMP = 0.03
"""The share of the curve's height above which such a rise is drawn as a break."""


@dataclass(frozen=True)
class Curve:
    """NaN marks a place without a value."""

    x: Floats
    y: Floats
    complete: bool

    def broken_at_jumps(self) -> "Curve":
        x, y = self.x, self.y
        narrow = np.diff(x) <= 8 * FINEST * (x[-1] - x[0])
        jumps = 1 + np.flatnonzero(narrow & (np.abs(np.diff(y)) > JUMP * (np.nanmax(y) - np.nanmin(y))))
        return Curve(np.insert(x, jumps, x[jumps]), np.insert(y, jumps, np.nan), self.complete)


def trace(
    function: Callable[[float], float], span: tuple[float, float], through: Iterable[float], levels: int, budget: Budget
) -> Curve | None:
    """Sample at 2^levels even steps, coarse ones first, and then up to twice as often again where the curve bends."""
    low, high = span
    values: dict[float, float] = {}

    def sample(places: Iterable[float]) -> bool:
        for x in places:
            if x not in values:
                if budget.expired:
                    return False
                try:
                    values[x] = function(x)
                except SolverError:
                    values[x] = math.nan
        return True

    even = [low + (high - low) * step / 2**level for level in range(levels + 1) for step in range(2**level + 1)]
    complete = sample([*through, *even])
    while complete and len(values) < 3 * 2**levels and (middles := _worth_splitting(values)):
        complete = sample(middles)
    x, y = np.array(sorted(values.items())).reshape(-1, 2).T
    if np.isfinite(y).sum() < (FEWEST_SAMPLES if high > low else 1):
        return None
    return Curve(x, y, complete)


def _worth_splitting(values: dict[float, float]) -> list[float]:
    """The middles of the steps where the curve is least known: beside its sharpest bends, and at its ends."""
    x, y = np.array(sorted(values.items())).T
    known = np.isfinite(y)
    if len(x) < 3 or not known.any():
        return []
    height, step = np.ptp(y[known]) or 1.0, np.diff(x)
    chord = (y[:-2] * step[1:] + y[2:] * step[:-1]) / (step[1:] + step[:-1])
    bend = np.pad(np.nan_to_num(np.abs(y[1:-1] - chord)) / height, 1)
    doubt = np.minimum(np.maximum(bend[:-1], bend[1:]), np.nan_to_num(np.abs(np.diff(y))) / height + UNSEEN_BEND)
    doubt[known[:-1] != known[1:]] = JUMP
    doubt[step <= FINEST * (x[-1] - x[0])] = 0
    return [float(x[place] + step[place] / 2) for place in np.argsort(-doubt)[:4] if doubt[place] > UNSEEN_BEND]


@dataclass(frozen=True)
class Path:
    """One firm's outputs as a function of their total: from its minimum, through given outputs, to its maximum."""

    corners: Floats

    @classmethod
    def through(cls, market: Market, firm: int, q: Floats, reach: float) -> "Path":
        """Units without a capacity share what it takes to bring the total to `reach`, in proportion to their output."""
        units = market.units_of(firm)
        own, upper = q[units], market.upper[units]
        endless = np.isinf(upper)
        weights = np.where(endless, np.maximum(own, 0) if own[endless].max(initial=0) > 0 else 1.0, 0)
        top = np.where(endless, own + weights / (weights.sum() or 1) * max(0, reach - own.sum()), upper)
        return cls(np.array([market.lower[units], own, top]))

    @property
    def totals(self) -> Floats:
        return self.corners.sum(axis=1)

    def span(self, reach: float) -> tuple[float, float]:
        return float(self.totals[0]), float(min(self.totals[2], max(reach, self.totals[1])))

    def at(self, total: float) -> Floats:
        return np.array([np.interp(total, self.totals, unit) for unit in self.corners.T])
