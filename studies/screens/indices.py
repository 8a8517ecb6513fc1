"""Market shares, HHI and the residual supply index, with each firm's place on the network beside them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cournet.models.operator.market import Market
from cournet.models.tolerances import NO_POWER
from cournet.solvers.budget import Budget
from cournet.solvers.results.market import Outcome
from cournet.studies.screens.must_run import Supply


@dataclass(frozen=True)
class Standing:
    """One firm's place in the market."""

    firm: str
    output_share: float
    capacity_share: float | None
    """None if some capacity is unlimited."""
    residual_supply: float
    """The capacity of everyone else, and what the firm has contracted, over consumption."""
    must_run: float | None
    """The least MW that the firm must make for the present consumption to be met within all limits."""
    needed: float | None
    """The part of that which is above its units' minimum outputs, and so could be withheld."""
    behind: list[str]
    """The limits that keep others from making it instead."""


def standings(market: Market, outcome: Outcome, budget: Budget | None = None) -> list[Standing]:
    """Each firm's standing at this outcome's consumption. What it must make is None if the time runs out first."""
    case = market.case
    served = {bus: amount - outcome.shortage.get(bus, 0.0) for bus, amount in outcome.consumption.items()}
    load, fixed = sum(max(amount, 0) for amount in served.values()), sum(max(-amount, 0) for amount in served.values())
    made = sum(max(amount, 0) for amount in (*outcome.output.values(), *outcome.fringe.values())) + fixed
    fringe = sum(max(bus.fringe_max, 0) for bus in case.buses if bus.fringe_slope > 0) + fixed
    by_bus = (np.array([each.get(bus.name, 0.0) for bus in case.buses]) for each in (served, outcome.spill))
    supply = Supply(market, *by_bus)
    found = []
    for index, firm in enumerate(market.firms):
        units = [unit for unit in case.units if unit.firm == firm]
        own = sum(max(unit.capacity, 0) for unit in units)
        others = fringe + sum(max(unit.capacity, 0) for unit in case.units if unit.firm != firm)
        output = sum(max(outcome.output[unit.name], 0) for unit in units)
        committed = float(np.clip(market.contracted[index].sum(), 0, own))
        share = own / (own + others) if 0 < own + others < math.inf else None
        residual = (others + committed) / load if load else math.inf
        least, behind = supply.least_from(firm, budget)
        minimum = sum((max(unit.min_output, 0) for unit in units), 0.0)
        if least is not None and least - minimum <= NO_POWER * load:
            least, behind = minimum, []
        needed = None if least is None else least - minimum
        found.append(Standing(firm, output / made if made else 0.0, share, residual, least, needed, behind))
    return found


def herfindahl(shares: Iterable[float]) -> float:
    """From 0 to 10,000. Price-takers count as many small firms, and so add nothing."""
    return sum(((100 * share) ** 2 for share in shares), 0.0)
