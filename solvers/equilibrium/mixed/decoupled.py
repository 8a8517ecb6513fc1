"""A firm's best response to a mixture on a small radial network, bounded one scenario at a time.

A firm that saw its rivals' draw before choosing its injections y would earn at least as much, and the zones engine says
how much. That stays a bound if the firm is also paid a *premium* l[k] @ y in scenario k, so long as the premia average
zero. Cutting planes find the premia that take away most of what the knowledge is worth. What is left comes from dips in
the profit, and goes when the box of injections is cut between the points that the informed firm would choose.
"""

import heapq
import math
from dataclasses import replace
from itertools import count

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.tolerances import CLEAR, PREMIUM_RIDGE
from cournet.solvers.backends.daqp import FAR, minimise
from cournet.solvers.budget import Budget
from cournet.solvers.response.zonal import Portfolio

MOST_NODES = 200

OFFSETS = np.array([0.002, 0.008, 0.03, -0.002, -0.008, -0.03])
"""How far from a box's best point planes are taken in each direction, relative to the power scale."""

HOPELESS = 0.8
"""A box is cut when the planes show that premia leave this share of the room between the best profit and the goal."""


class Decoupled:
    """The search. Profits are in the market's scales, less the firm's constant."""

    def __init__(self, firm: Portfolio, rests: Floats, chances: Floats, played: Floats) -> None:
        """`rests` has what all else injects in each scenario, and `played` the firm's present injections."""
        self.firm, self.rests, self.chances = firm, rests, chances
        self.points, self.profits = np.zeros((0, rests.shape[1])), np.zeros((0, len(chances)))
        """The injections that have been tried, and what each earns in each scenario."""
        self._capacity = firm.width @ firm.injects
        self._axes = np.eye(len(self._capacity))[np.unique(firm.bus)]
        self._try(played)

    @property
    def best(self) -> float:
        return float((self.profits @ self.chances).max())

    @property
    def point(self) -> Floats:
        return np.asarray(self.points[(self.profits @ self.chances).argmax()])

    def bound(self, enough: float, gap: float, budget: Budget) -> float:
        """A bound on the expected profit, sought until it is under `enough` or within `gap` of the best. May be inf."""
        order = count(1)
        frontier = [(-math.inf, 0, np.zeros_like(self._capacity), self._capacity, np.zeros_like(self.rests))]
        for number in range(MOST_NODES):
            if -frontier[0][0] <= (goal := max(enough, self.best + gap)) or budget.expired:
                break
            inherited, _, low, high, premia = heapq.heappop(frontier)
            bound, halves = -inherited, []
            if number:
                if (planned := self._premia(low, high, premia)) is None:
                    return bound
                premia, least, points, weights = planned
                if least - self.best > HOPELESS * (goal - self.best):
                    halves = self._halves(low, high, points, weights)
            if not halves:
                bound = min(bound, self._informed(low, high, premia))
            for box in halves or [(low, high)]:
                heapq.heappush(frontier, (-bound, next(order), *box, premia))
        return -frontier[0][0]

    def _try(self, points: Floats) -> Floats:
        firm = self.firm
        prices = firm.zones.prices((points[:, None] + self.rests).reshape(-1, points.shape[1]))
        revenue = np.einsum("pkb,pb->pk", prices.reshape(len(points), *self.rests.shape), firm.position + points)
        profits = revenue - (firm.cheapest(points) @ firm.cost)[:, None]
        self.points, self.profits = np.vstack([self.points, points]), np.vstack([self.profits, profits])
        return np.asarray(profits)

    def _informed(self, low: Floats, high: Floats, premia: Floats) -> float:
        """The bound in a box, or inf unless the prices at each reply bear it out. A premium is a cut in cost."""
        firm, bounds, replies = self.firm, [], []
        floor, top = firm.cheapest(np.array([low, high]))
        for rest, premium in zip(self.rests, premia, strict=True):
            boxed = replace(firm, cost=firm.cost - premium[firm.bus], width=top - floor, position=firm.position + low)
            if (reply := boxed.best(rest + low)) is None:
                return math.inf
            bounds.append(reply.bound + premium @ low - firm.cost @ floor)
            replies.append(low + reply.s @ firm.injects)
        points = np.array(replies)
        earned = self._try(np.vstack([points, self.chances @ points])).diagonal() + (premia * points).sum(axis=1)
        return float(self.chances @ bounds) if np.abs(earned - bounds).max() <= CLEAR else math.inf

    def _planes(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The points tried in a box, with some around the best of them, and their profits."""
        inside = ((self.points >= low - CLEAR) & (self.points <= high + CLEAR)).all(axis=1)
        lead = self.points[np.where(inside, self.profits @ self.chances, -np.inf).argmax()]
        steps = np.multiply.outer(OFFSETS, np.vstack([self._axes, self._axes.sum(axis=0)]))
        around, known = np.clip(lead + steps.reshape(-1, len(low)), low, high), self.points[inside]
        profits = self.profits[inside]
        if len(around := around[(around[:, None] != known).any(axis=2).all(axis=1)]):
            return np.vstack([known, around]), np.vstack([profits, self._try(around)])
        return known, profits

    def _premia(self, low: Floats, high: Floats, premia: Floats) -> tuple[Floats, float, Floats, Floats] | None:
        """The premia, near these, that make the bound least among the points tried; that bound; the points' weights.

        The variables are the change in the premia and in each scenario's best profit, which lies above a plane for
        each point. The multipliers are the chances with which the informed firm would choose the points.
        """
        (points, profits), chances, axes = self._planes(low, high), self.chances, self._axes
        scenarios, size = len(chances), len(chances) * len(axes)
        centring, moves = np.eye(scenarios) - chances, points - points.mean(axis=0)
        normals = np.hstack([np.kron(centring, moves @ axes.T), -np.repeat(np.eye(scenarios), len(points), axis=0)])
        height = profits + moves @ premia.T
        most = np.append(np.full(size + scenarios, FAR), (height.max(axis=0) - height).T)
        hessian = np.diag(np.append(PREMIUM_RIDGE * np.repeat(chances, len(axes)), chances))
        found = minimise(
            hessian, np.append(np.zeros(size), chances), normals, (np.full_like(most, -FAR), most), None, 0
        )
        if found is None:
            return None
        premia = centring @ (premia + found[0][:size].reshape(scenarios, -1) @ axes)
        weights = np.maximum(found[1], 0).reshape(scenarios, -1).sum(axis=0)
        return premia, float((profits + points @ premia.T).max(axis=0) @ chances), points, weights / weights.sum()

    def _halves(self, low: Floats, high: Floats, points: Floats, weights: Floats) -> list[tuple[Floats, Floats]]:
        """The box cut through the weighted points' centre, at the bus where they are most spread out."""
        centre = np.clip(weights @ points, low, high)
        along = np.arange(len(low)) == (weights @ np.abs(points - centre)).argmax()
        self._try(np.vstack([centre, np.where(along, centre, points[weights > 0])]))
        return [(low, np.where(along, centre, high)), (np.where(along, centre, low), high)]
