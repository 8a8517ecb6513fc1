"""The joint law of load and renewable output, and what the operator does when they leave too much power."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cournet.models.arrays import Floats
from cournet.models.offers.distributions import GAUSS_NODES, Discrete, Normal, Variable
from cournet.models.offers.supply_function import SupplyFunctionCase

LIKELY_SPREAD = 4.0
"""Where a model needs the lowest net demand, a normal law's is taken this many standard deviations below its mean."""


@dataclass(frozen=True)
class Demand:
    """Load, and net demand: load less the renewable output available."""

    load: Variable
    net: Variable
    lowest_load: float
    lowest_net: float
    scenarios: Floats | None = None
    """Rows of load, net demand and probability, unless the law is normal."""
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, case: SupplyFunctionCase) -> "Demand":
        scale = case.renewable_capacity
        if case.load is None:
            table = np.array([(row.load, scale * row.renewable, row.weight) for row in case.scenarios]).T
            return cls._listed(*table[:, table[2] > 0])
        load = case.load.variable("load", cut_at_zero=False)
        wind: Variable = Discrete([0.0], [1.0])
        if case.renewable is not None and scale:
            wind = case.renewable.variable("renewable", cut_at_zero=False)
        if case.is_normal:
            first, second = math.sqrt(load.variance), scale * math.sqrt(wind.variance)
            spread = math.sqrt(first**2 + second**2 - 2 * case.correlation * first * second)
            net = Normal(load.mean - scale * wind.mean, spread)
            return cls(load, net, load.low, net.centre - LIKELY_SPREAD * spread)
        continuous = sum(not isinstance(law, Discrete) for law in (load, wind))
        loads, winds = (law.nodes(GAUSS_NODES if continuous == 2 else GAUSS_NODES**2) for law in (load, wind))
        grid = np.meshgrid(loads.values, scale * winds.values, indexing="ij")
        listed = cls._listed(grid[0].ravel(), grid[1].ravel(), np.outer(loads.weights, winds.weights).ravel())
        note = f"The distributions are replaced by {grid[0].size:,} quadrature nodes, and the check applies to those."
        lowest = _likely_ends(load)[0] - scale * _likely_ends(wind)[1]
        return cls(listed.load, listed.net, load.low, lowest, listed.scenarios, (note,) if continuous else ())

    @classmethod
    def _listed(cls, load: Floats, wind: Floats, weight: Floats) -> "Demand":
        loads, nets = Discrete(load, weight), Discrete(load - wind, weight)
        return cls(loads, nets, loads.low, nets.low, np.array([load, load - wind, weight / weight.sum()]))


def _likely_ends(law: Variable) -> tuple[float, float]:
    if not isinstance(law, Normal):
        return law.low, law.high
    reach = LIKELY_SPREAD * law.spread
    return max(law.low, min(law.centre, law.mean) - reach), min(law.high, max(law.centre, law.mean) + reach)


@dataclass(frozen=True)
class Surplus:
    """The rule for inflexible output q above net demand D or load L.

    Oversupply e costs `cost * e + slope * e^2 / 2`. Renewables are curtailed once it reaches `margin`, m, where that
    cost meets their subsidy. So e = (q - D)+ - (q - m - D)+ + (q - m - L)+, and the price is
    -(first_step * [q >= D] + second_step * [q >= L] + slope * e).
    """

    cost: float
    slope: float
    margin: float
    first_step: float
    second_step: float

    @classmethod
    def of(cls, case: SupplyFunctionCase) -> "Surplus":
        if case.strict_balance or case.oversupply_slope is None:
            return cls(case.subsidy, 0.0, 0.0, case.subsidy, 0.0)
        cost, slope, first_step = case.oversupply_cost, case.oversupply_slope, min(case.subsidy, case.oversupply_cost)
        return cls(cost, slope, max(case.subsidy - cost, 0.0) / slope, first_step, cost - first_step)

    def curtailment(self, demand: Demand, q: ArrayLike) -> Floats:
        level = np.subtract(q, self.margin)
        return demand.net.below(level)[1] - demand.load.below(level)[1]

    def oversupply(self, demand: Demand, q: float) -> tuple[float, float]:
        """E[e] and E[e^2]."""
        _, first, second = demand.net.below(q)
        if self.margin < math.inf:
            for sign, law in ((-1, demand.net), (1, demand.load)):
                _, beyond, square = law.below(q - self.margin)
                first, second = first + sign * beyond, second + sign * (square + 2 * self.margin * beyond)
        return max(float(first), 0.0), max(float(second), 0.0)

    def mean_price(self, demand: Demand, q: ArrayLike) -> Floats:
        """E[min(P, 0)], which never rises with q."""
        if self.margin == 0 and self.first_step == 0:
            chance, excess, _ = demand.load.below(q)
            return -self.second_step * chance - self.slope * excess
        chance, excess, _ = demand.net.below(q)
        price = -self.first_step * chance - self.slope * excess
        if self.margin < math.inf:
            price = price + self.slope * self.curtailment(demand, q)
        return price - self.second_step * demand.load.below(q)[0] if self.second_step else price

    def price_moments(self, demand: Demand, q: float) -> tuple[float, float]:
        """E[min(P, 0)^2] and P(P < 0), for a law without atoms."""
        first, second = self.oversupply(demand, q)
        over_net, over_load = float(demand.net.below(q)[0]), float(demand.load.below(q)[0])
        steps = self.first_step**2 * over_net + (self.cost**2 - self.first_step**2) * over_load
        square = steps + 2 * self.cost * self.slope * first + self.slope**2 * second
        return square, over_net if self.first_step or self.margin else over_load

    def prices(self, load: Floats, net: Floats, q: float) -> Floats:
        """The price in each scenario, given that no flexible plant runs."""
        excess = np.maximum(np.minimum(q - net, self.margin), q - load)
        return -(self.first_step + self.second_step * (q >= load) + self.slope * excess)
