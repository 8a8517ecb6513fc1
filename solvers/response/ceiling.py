"""Concave ceilings on a firm's profit, which spare the regions engine most regimes.

Let the firm inject y and hold contracts c, and let x(y) be the price-takers' dispatch, at a cost of V(y). Its spot
revenue (y - c) . price is at most each of:

1. V(c) - V(y), the cost that its output saves the operator. V is convex, and prices are its negative subgradients.
2. sum_b marginal_cost_b(x_b(y)) * (x_b(c) - x_b(y)), since x(y) is optimal and x(c) is feasible. Letting x be anything
   that balances the whole system, at a multiplier m, bounds this by a plane: height(m) + m * sum(y - c).

The first sees congestion, and the second sees that output lowers the price. Less the firm's convex cost, all are
concave. So the outputs at which they all beat the best profit so far form a convex set around that best point, and it
is enough to cross the facets that meet this set.

A firm at one bus has a third. The price there falls as y rises, so further from c than any point, the firm earns no
more than a price-taker would at that point's price.
"""

import math

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.operator.blocks import NO_BUS
from cournet.models.tolerances import CONSTANT
from cournet.solvers.regimes.polytope import FAR, Polytope, maximise
from cournet.solvers.regimes.program import FIRST_PORT, PERTURBED
from cournet.solvers.regimes.regime import Regime
from cournet.solvers.regimes.region import Region
from cournet.solvers.response.space import FirmSpace, Quadratic

MULTIPLIERS = np.linspace(-1, 1, 25)
"""The planes' multipliers: from the firm's marginal cost, up to the price without it, and as far again below."""


class Ceilings:
    """One firm's ceilings, in its coordinates s. Raises Blocked if the market has no dispatch at y = c."""

    def __init__(self, space: FirmSpace) -> None:
        self.space = space
        withdrawn = space.slice.origin - space.position
        regime = space.slice.walker.locate(withdrawn, remember=False)
        self._withdrawn_cost = regime.cost(withdrawn)
        self._heights, self._slopes = _planes(space, regime, withdrawn)
        self._summit: tuple[float, Quadratic, Floats] | None = None
        """The highest point of the first ceiling seen so far."""
        self._costs_curve = bool(space.curvature.any()) or len(space.summation) < len(space.width)
        """Only then is a plane tighter than the fence that is made of it."""
        self._fence: tuple[float, Floats, Floats] | None = None
        """The last cutoff, and the rows that fence in what may reach it."""

    def fenced(self, region: Polytope, cutoff: float) -> Polytope:
        """The part of a region, in u, where every plane reaches the cutoff. The region's own rows come first.

        Each bus's output is charged at its least marginal cost, which makes the planes linear in u.
        """
        if self._fence is None or self._fence[0] != cutoff:
            slopes = np.where(self.space.summation > 0, self._slopes[:, None], -np.inf).max(axis=2)
            lengths = np.linalg.norm(slopes, axis=1)
            lowest = self._heights + np.minimum(slopes * region.lower, slopes * region.upper).sum(axis=1)
            cuts = (lowest < cutoff) & (lengths > CONSTANT)
            normals, offsets = -slopes[cuts] / lengths[cuts, None], (self._heights[cuts] - cutoff) / lengths[cuts]
            needed = Polytope(normals, offsets, region.lower, region.upper).facets()
            self._fence = cutoff, normals[needed], offsets[needed]
        _, normals, offsets = self._fence
        return Polytope(
            np.concatenate([region.normals, normals]),
            np.concatenate([region.offsets, offsets]),
            region.lower,
            region.upper,
        )

    def saving(self, regime: Regime, profit: Quadratic, inside: Floats) -> Quadratic:
        """The first ceiling within one regime, given the profit there and a point of it."""
        space = self.space
        gradient = space.prices(regime)[0].dot(space.injects) - space.marginal
        hessian = 0.5 * (profit.hessian + space.curvature)
        saved = self._withdrawn_cost - regime.cost(space.slice.origin + space.injects.dot(inside))
        rest = space.marginal + gradient + 0.5 * (space.curvature - hessian).dot(inside)
        return Quadratic(saved + space.fixed - float(rest.dot(inside)), gradient, hessian)

    def on_facet(self, saving: Quadratic, polytope: Polytope, row: int, cutoff: float) -> float:
        """How high the ceilings are over one facet: under the cutoff only if that is proved, inf if it has no point."""
        top = maximise(saving.hessian, saving.gradient, polytope, on_row=row, enough=cutoff - saving.constant)
        if top is None:
            return math.inf
        height, s, curvature = saving.constant + top.value, top.point, self.space.curvature
        if self._summit is None or height > self._summit[0]:
            self._summit = height, saving, s
        if (bound := saving.constant + top.bound) < cutoff:
            return bound
        if self._costs_curve and len(self._heights):
            planes = self._heights + self._slopes.dot(s)
            lowest = int(planes.argmin())
            if planes[lowest] - 0.5 * s.dot(curvature).dot(s) < cutoff:
                level = float(self._heights[lowest])
                if top := maximise(curvature, self._slopes[lowest], polytope, on_row=row, enough=cutoff - level):
                    if level + top.bound < cutoff:
                        return level + top.bound
                    height = min(height, level + top.value)
        return max(height, cutoff)

    def past_end(self, region: Region, row: int) -> float:
        """The third ceiling, over everything beyond one end of a region. It is inf where there is none."""
        space, polytope = self.space, region.polytope
        if len(polytope.lower) > 1:
            return math.inf
        side = polytope.normals.item(row)
        u, port = side * polytope.offsets.item(row), space.slice.directions.argmax()
        if side * (space.position[port] + u) < 0:
            return math.inf
        affine = region.regime.port_prices[port].dot(space.slice.substitution)
        price, curvature = affine[PERTURBED] + affine[FIRST_PORT] * u, space.curvature.diagonal()
        margin = np.maximum(price - space.marginal, 0.0)
        s = np.minimum(space.width, np.divide(margin, curvature, out=space.width.copy(), where=curvature > 0))
        return float(space.fixed + price * space.position[port] + (margin - 0.5 * curvature * s).dot(s))

    def overall(self) -> float | None:
        """A bound on profit at any output, if the ceilings give a finite one."""
        width = self.space.width
        bounds = (self._heights + np.maximum(self._slopes, 0) @ width).tolist()
        if self._summit is not None:
            height, saving, s = self._summit
            slope = saving.gradient - saving.hessian @ s
            bounds.append(height + float(slope @ (np.where(slope > 0, width, 0) - s)))
        return min((bound for bound in bounds if bound < math.sqrt(FAR)), default=None)


def _planes(space: FirmSpace, regime: Regime, withdrawn: Floats) -> tuple[Floats, Floats]:
    """Profit is at most height + slope @ s, less the firm's quadratic cost, for each plane."""
    program, anchor = regime.program, regime.outputs(withdrawn)
    cost, lower, upper = (column[:, PERTURBED] for column in (program.cost, program.lower, program.upper))
    prices = regime.port_prices[:, PERTURBED] + regime.port_prices[:, FIRST_PORT:] @ withdrawn
    cheapest, dearest = float(space.marginal.min()), float(prices.max())
    multipliers = cheapest + MULTIPLIERS * abs(dearest - cheapest)
    margin = cost - multipliers[:, None] * (program.source == NO_BUS)
    best = np.where(program.flat, np.where(margin > 0, -np.inf, np.inf), (anchor - margin * program.response) / 2)
    x = np.clip(best, lower, upper)
    finite = np.isfinite(x).all(axis=1)
    x, margin, multipliers = x[finite], margin[finite], multipliers[finite]
    heights = ((margin + program.slope * x) * (anchor - x)).sum(axis=1) + multipliers * space.position.sum()
    return heights + space.fixed, multipliers[:, None] * space.injects.sum(axis=0) - space.marginal
