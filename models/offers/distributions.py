"""Random quantities, each with the partial moments that every expectation in the offer games is made of."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cournet.models.arrays import Floats

Moments = tuple[Floats, Floats, Floats]

NORMAL_REACH = 9.0
"""Standard deviations beyond which a normal law holds less probability than a float can add to 1."""

GAUSS_NODES = 512
"""The most nodes that a Gauss rule is asked for: beyond it the midpoint rule is as good on kinked integrands."""


class Variable:
    """A random quantity X that lies between `low` and `high`."""

    low: float
    high: float

    def above(self, t: ArrayLike) -> Moments:
        """P(X > t), E[(X - t)+] and E[((X - t)+)^2]."""
        raise NotImplementedError

    def density(self, x: Floats) -> Floats:
        """The density, up to a constant factor."""
        raise NotImplementedError

    def below(self, t: ArrayLike) -> Moments:
        """P(X <= t), E[(t - X)+] and E[((t - X)+)^2]."""
        level = np.maximum(t, self.low)
        chance, first, second = self.above(level)
        gap, reached = level - self.mean, np.greater_equal(t, self.low)
        return reached * (1 - chance), reached * (gap + first), reached * (gap**2 + self.variance - second)

    @cached_property
    def mean(self) -> float:
        return self.low + float(self.above(self.low)[1])

    @cached_property
    def variance(self) -> float:
        _, first, second = self.above(self.low)
        return max(0.0, float(second - first**2))

    def nodes(self, count: int) -> "Discrete":
        """A quadrature rule of `count` nodes; a discrete law is its own."""
        if count <= GAUSS_NODES:
            from scipy.special import roots_legendre

            places, weights = roots_legendre(count)
        else:
            places, weights = (2 * np.arange(count) + 1) / count - 1, np.ones(count)
        values = self.low + (self.high - self.low) * (places + 1) / 2
        return Discrete(values, weights * self.density(values))


class Discrete(Variable):
    """Weighted values. They are sorted once, so a moment costs one binary search however many there are."""

    def __init__(self, values: ArrayLike, weights: ArrayLike) -> None:
        mass = np.asarray(weights, dtype=float)
        self.values, place = np.unique(np.asarray(values, dtype=float)[mass > 0], return_inverse=True)
        self.weights: Floats = np.bincount(place, mass[mass > 0]) / mass.sum()
        self.low, self.high = float(self.values[0]), float(self.values[-1])
        # Distances are taken from the top, where the moments are smallest and rounding would matter most.
        terms = self.weights * (self.values - self.high) ** np.arange(3)[:, None]
        self._sums = np.pad(np.cumsum(terms[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))

    def above(self, t: ArrayLike) -> Moments:
        chance, first, second = self._sums[:, np.searchsorted(self.values, t, side="right")]
        shift = np.subtract(self.high, t)
        return chance, first + shift * chance, second + shift * (2 * first + shift * chance)

    def nodes(self, count: int) -> "Discrete":
        return self


class Normal(Variable):
    """A normal law with the given centre and spread, cut off at `low` and `high`."""

    def __init__(self, centre: float, spread: float, low: float = -math.inf, high: float = math.inf) -> None:
        self.centre, self.spread = centre, spread
        self.low, self.high = max(low, centre - NORMAL_REACH * spread), min(high, centre + NORMAL_REACH * spread)
        self._top = (self.high - centre) / spread
        self._beyond = math.erfc(self._top / math.sqrt(2)) / 2
        self.mass = math.erfc((self.low - centre) / spread / math.sqrt(2)) / 2 - self._beyond
        """The share of the uncut law that lies between the bounds."""

    def above(self, t: ArrayLike) -> Moments:
        from scipy.special import ndtr

        level = np.minimum(np.maximum(t, self.low), self.high)
        z, shift = (level - self.centre) / self.spread, np.subtract(self.centre, t)
        here, top = _bell(z), _bell(self._top)
        inside = (level < self.high) / self.mass
        chance = (ndtr(-z) - self._beyond) * inside
        first = self.spread * (here - top) * inside
        second = self.spread**2 * (chance + (z * here - self._top * top) * inside)
        return chance, first + shift * chance, second + shift * (2 * first + shift * chance)

    def density(self, x: Floats) -> Floats:
        return _bell((x - self.centre) / self.spread)


def _bell(z: Floats | float) -> Floats:
    return np.exp(-np.square(z) / 2) / math.sqrt(2 * math.pi)


class Polygonal(Variable):
    """A law whose density runs in straight lines between corners, such as the uniform and the triangular."""

    def __init__(self, corners: list[float], heights: list[float]) -> None:
        self._corners = np.array(corners, dtype=float)
        self._heights = np.array(heights) / np.trapezoid(heights, corners)
        self.low, self.high = corners[0], corners[-1]

    def above(self, t: ArrayLike) -> Moments:
        level = np.asarray(t, dtype=float)
        chance, first, second = (np.zeros(level.shape) for _ in range(3))
        for start, end in zip(self._corners[:-1], self._corners[1:], strict=True):
            half = (end - np.clip(level, start, end)) / 2
            for place in (-1 / math.sqrt(3), 1 / math.sqrt(3)):  # Two Gauss nodes integrate a cubic exactly.
                x = end - half * (1 + place)
                mass = half * self.density(x)
                chance, first, second = chance + mass, first + mass * (x - level), second + mass * (x - level) ** 2
        return chance, first, second

    def density(self, x: Floats) -> Floats:
        return np.interp(x, self._corners, self._heights)


class Shifted(Variable):
    """A continuous law with a constant added."""

    def __init__(self, law: Variable, shift: float) -> None:
        self._law, self._shift = law, shift
        self.low, self.high = law.low + shift, law.high + shift

    def above(self, t: ArrayLike) -> Moments:
        return self._law.above(np.subtract(t, self._shift))

    def density(self, x: Floats) -> Floats:
        return self._law.density(x - self._shift)
