"""One firm's choices, in the scaled terms of the dispatch's regimes."""

from typing import NamedTuple

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.operator.choices import Choices
from cournet.models.operator.market import Market
from cournet.models.tolerances import BOX_MARGIN
from cournet.solvers.regimes.polytope import FAR, Polytope
from cournet.solvers.regimes.program import EXACT, FIRST_PORT, PERTURBED
from cournet.solvers.regimes.regime import Regime
from cournet.solvers.regimes.region import Region, Slice
from cournet.solvers.regimes.walk import Walker


class Quadratic(NamedTuple):
    """constant + gradient @ s - s @ hessian @ s / 2"""

    constant: float
    gradient: Floats
    hessian: Floats

    def at(self, s: Floats) -> float:
        return self.constant + float((self.gradient - 0.5 * self.hessian @ s) @ s)


def regime_profit(
    price: Floats,
    slope: Floats,
    position: Floats,
    injects: Floats,
    marginal: Floats,
    curvature: Floats,
    fixed: float = 0,
) -> Quadratic:
    """fixed + (position + injects @ s) @ (price + slope @ s) - marginal @ s - s @ curvature @ s / 2"""
    impact = injects.T.dot(slope)
    gradient = price.dot(injects) + position.dot(slope) - marginal
    return Quadratic(fixed + float(position.dot(price)), gradient, curvature - impact - impact.T)


class FirmSpace:
    """The firm chooses s: how far each step of its units' cost curves runs above its minimum.

    These add up to u, its extra injection at each of its buses, and each regime has a region in u. If it has contracts
    at other buses, u gains one more coordinate, a hair wide, that injects in proportion to them. That brings into view
    every price those contracts can be settled at, where the price there is not unique.
    """

    def __init__(self, market: Market, firm: int, q: Floats) -> None:
        self.market, self.q = market, q
        walker = market.derived(Walker)
        program, segments, power = walker.program, market.segments, market.power_scale
        self.money = power * market.price_scale
        self._firm, self._choices = firm, (choices := market.derived(Choices))
        self._own = own = np.flatnonzero(choices.firm == firm)
        self._floor = np.where(market.unit_firm == firm, market.lower, q)
        ports, place = np.unique(program.unit_port[segments.owner[own]], return_inverse=True)
        self.contracted: Floats = market.contracted[firm, program.ports] / power
        remote = self.contracted.copy()
        remote[ports] = 0
        directions = np.eye(len(program.ports))[:, ports]
        width, marginal, curvature = choices.width[own], choices.marginal[own], choices.curvature[own]
        if remote.any():
            directions = np.column_stack([directions, remote / np.abs(remote).max()])
            place = np.append(place, len(ports))
            width, marginal, curvature = (np.append(array, 0.0) for array in (width, marginal, curvature))
        self.summation: Floats = np.eye(directions.shape[1])[:, place]
        """u = summation @ s"""
        self.marginal: Floats = marginal
        self.curvature: Floats = np.diag(curvature)
        self.width: Floats = np.minimum(width, FAR)
        self._search_box = np.full(len(width), -BOX_MARGIN), self.width + BOX_MARGIN
        box = (self.summation @ end for end in self._search_box)
        self.slice = Slice(walker, program.port_injection(self._floor), directions, *box)
        self.injects: Floats = directions @ self.summation
        """The change in port injections for each unit of s."""
        self._substitution = np.hstack(
            [self.slice.substitution[:, :FIRST_PORT], self.slice.substitution[:, FIRST_PORT:] @ self.summation]
        )
        self.position: Floats = market.position(firm, self._floor)[program.ports] / power
        """The firm's net position at each port when s = 0."""
        self.fixed = float(market.profits(self._floor, np.zeros(market.network.size))[firm]) / self.money
        """Its contract income less its cost when s = 0."""

    def steps(self, q: Floats) -> Floats:
        """The s of a profile."""
        s = np.zeros(len(self.width))
        s[: len(self._own)] = self._choices.steps(q)[self._own]
        return s

    def outputs(self, s: Floats) -> Floats:
        """The whole profile, in MW, when the firm plays s."""
        everyone = np.zeros(len(self._choices.width))
        everyone[self._own] = s[: len(self._own)]
        return self._choices.moved(self.q, self._firm, everyone)

    def polytope(self, region: Region, *, exact: bool = False) -> Polytope:
        """A region in terms of s: perturbed within the search box, or exact within the firm's own."""
        normals = region.polytope.normals.dot(self.summation)
        if exact:
            return Polytope(normals, region.exact_offsets, np.zeros(len(self.width)), self.width)
        return Polytope(normals, region.polytope.offsets, *self._search_box)

    def prices(self, regime: Regime, *, exact: bool = False) -> tuple[Floats, Floats]:
        """Port prices in a regime: their value at s = 0, and their slope in s."""
        prices = regime.port_prices.dot(self._substitution)
        return prices[:, EXACT if exact else PERTURBED], prices[:, FIRST_PORT:]

    def profit(self, regime: Regime, *, exact: bool = False) -> Quadratic:
        """The firm's profit in a regime, in units of `money`. It is concave."""
        price, slope = self.prices(regime, exact=exact)
        return regime_profit(price, slope, self.position, self.injects, self.marginal, self.curvature, self.fixed)
