"""Profits and their slopes under losses, and climbing to the nearest peak. Nothing here is a proof."""

import math
from dataclasses import dataclass

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.operator.choices import Choices
from cournet.models.operator.market import Market
from cournet.models.tolerances import LEAST_CURVATURE, LEAST_GAIN, ROUNDING, SLIGHT
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.losses.dispatch import Operator
from cournet.solvers.dispatch.losses.newton import Diverged, price_slopes
from cournet.solvers.regimes.polytope import FAR, Polytope, maximise

CLIMBS = 20
LINE_STEPS = 30


@dataclass(frozen=True)
class Spot:
    """All the firms' steps, and what they earn there, in scaled terms."""

    s: Floats
    profits: Floats
    marginal: Floats
    """Each step's marginal profit to its owner."""
    impact: Floats
    """How far the price at each step's bus falls for a unit more of each step."""


class Landscape(Choices):
    """The firms' profits over their choices, with losses. Get it with `market.derived`."""

    def __init__(self, market: Market) -> None:
        super().__init__(market)
        self.operator, self.bus, power = market.derived(Operator), market.segments.bus, market.power_scale
        self.money = power * market.price_scale
        self.injects: Floats = (np.arange(market.network.size)[:, None] == self.bus).astype(float)
        firms = range(len(market.firms))
        self.positions: Floats = np.array([market.position(firm, market.lower) for firm in firms]) / power
        """Each firm's net position at each bus when s = 0."""
        self.fixed: Floats = market.profits(market.lower, np.zeros(market.network.size)) / self.money
        """Its contract income less its cost when s = 0."""
        self._owns = np.arange(len(market.firms))[:, None] == self.firm

    def at(self, s: Floats) -> Spot | None:
        """Profits at a stationary dispatch for s, or None if none is found."""
        system = self.operator.system
        point = self.operator.nearby(self.market.injection(self.outputs(s)))
        if point is None:
            return None
        try:
            slopes = price_slopes(system, point, self.injects)
        except Diverged:
            return None
        price, positions = point.y[: system.buses], self.positions + (self._owns * s) @ self.injects.T
        profits = self.fixed + positions @ price - self._owns @ ((self.marginal + self.curvature * s / 2) * s)
        marginal = price[self.bus] + (positions[self.firm] * slopes.T).sum(axis=1) - self.marginal - self.curvature * s
        return Spot(s, profits, marginal, -slopes[self.bus])

    def climb(self, firm: int, here: Spot, budget: Budget) -> Spot:
        """Raise one firm's profit until it reaches a peak or a kink."""
        own = np.flatnonzero(self.firm == firm)
        no_rows = np.zeros((0, len(own))), np.zeros(0)
        for _ in range(CLIMBS):
            impact = here.impact[np.ix_(own, own)]
            sizes, axes = np.linalg.eigh(impact + impact.T + np.diag(self.curvature[own]))
            hessian = (axes * np.clip(np.abs(sizes), LEAST_CURVATURE, 1 / LEAST_CURVATURE)) @ axes.T
            box = Polytope(*no_rows, -here.s[own], np.minimum((self.width - here.s)[own], FAR))
            peak = maximise(hessian, here.marginal[own], box)
            if peak is None or peak.value <= LEAST_GAIN * (abs(here.profits[firm]) + LEAST_GAIN) or budget.expired:
                break
            step = np.zeros(len(here.s))
            step[own] = np.clip(peak.point, box.lower, box.upper)
            if not step.any():
                break
            before, (here, smooth) = here, self._along(firm, here, step, budget)
            if here is before or (not smooth and here.profits[firm] - before.profits[firm] < SLIGHT * peak.value):
                break
        return here

    def _along(self, firm: int, here: Spot, step: Floats, budget: Budget) -> tuple[Spot, bool]:
        """The best point found along a step, by secants of the profit's slope; and whether that slope vanished."""
        moving = step != 0
        farthest = float((np.where(step > 0, self.width - here.s, here.s)[moving] / np.abs(step[moving])).min())
        first = float(here.marginal @ step)
        if first <= 0:
            return here, False
        low, high, rising, length = 0.0, math.inf, first, 1.0
        best, falling = here, math.nan
        for count in range(LINE_STEPS):
            if budget.expired:
                break
            trial = self.at(np.clip(here.s + length * step, 0, self.width))
            slope = math.nan if trial is None else float(trial.marginal @ step)
            improved = trial is not None and trial.profits[firm] >= best.profits[firm]
            if trial is not None and improved:
                best = trial
                if abs(slope) <= 0.05 * first or (slope > 0 and length >= farthest * (1 - ROUNDING)):
                    return best, True
            if improved and slope > 0:
                low, rising = length, slope
            else:
                high, falling = length, slope
            if math.isinf(high):
                length = min(3 * length, farthest)
            else:
                length = low + (high - low) * (rising / (rising - falling) if falling < 0 and count % 3 < 2 else 0.5)
                length = length if count < 4 else (low + high) / 2
        return best, False
