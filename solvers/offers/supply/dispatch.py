"""Clearing inflexible, flexible and renewable plant from costs or from offers."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.errors import InputError
from cournet.models.offers.curve import Curve, Stack
from cournet.models.offers.supply_function import Generator, SupplyFunctionCase
from cournet.solvers.offers.checked import MARKET, Corners, named
from cournet.solvers.offers.search import bisect
from cournet.solvers.offers.supply.demand import Demand, Surplus
from cournet.solvers.offers.supply.results import SupplyResult
from cournet.solvers.results.table import number

Pieces = Sequence[tuple[float, float]]
"""An offer as (price, slope) pairs by rising price: from each price on, supply grows at that slope."""


def solve_dispatch(case: SupplyFunctionCase) -> SupplyResult:
    """Clear the market at the case's offers, which are the firms' marginal costs where it gives none."""
    offers = [
        sorted((offer.price, offer.slope) for offer in case.offers if offer.firm == firm.name)
        or [(firm.cost, 1 / firm.cost_slope)]
        for firm in case.firms
    ]
    require_flexible(case)
    demand = Demand.of(case)
    outcome = operate(case, demand, offers)
    verdict = (
        f"Optimal dispatch at {'the offers' if case.offers else 'cost'}: inflexible plant makes "
        f"{number(outcome['inflexible_output'])} and the mean price is {number(outcome['mean_price'])}; "
        "the problem is convex, so its optimality condition is a proof."
    )
    return SupplyResult(
        case=case.name,
        status="optimal",
        verdict=verdict,
        check="proof",
        notes=list(demand.notes),
        method="bisection on inflexible output",
        **outcome,
    )


def require_flexible(case: SupplyFunctionCase) -> None:
    if not any(firm.flexible for firm in case.firms):
        raise InputError("the model assumes at least one flexible firm, to follow demand")


def operate(case: SupplyFunctionCase, demand: Demand, offers: Sequence[Pieces]) -> dict[str, Any]:
    """The fields of a result that describe the market cleared at the offers."""
    surplus, flexible = Surplus.of(case), np.array([firm.flexible for firm in case.firms])
    curves = _curves(offers, max(demand.load.high, demand.net.high) or 1.0)
    following = Stack.of([curve for curve, follows in zip(curves, flexible, strict=True) if follows])
    steady = [curve for curve, follows in zip(curves, flexible, strict=True) if not follows]
    supply = following.total

    def mean_price(q: float) -> float:
        return float(_expectation(demand, supply, q, supply.price, 1.0) + surplus.mean_price(demand, q))

    output, before, q, price, overpayment = np.zeros(len(curves)), 0.0, 0.0, mean_price(0.0), 0.0
    if steady and price > (stack := Stack.of(steady)).total.price[0]:
        most = demand.lowest_load if case.strict_balance else max(demand.net.high, 0.0)
        before, q = map(float, bisect(lambda q: stack.total.price_at(q) >= mean_price(float(q)), 0.0, most))
        # Where the mean price jumps at q, the scenarios on the edge take the price that makes the offers clear.
        price = max(float(stack.total.price_at(q)), mean_price(q))
        overpayment = price - float(stack.total.price_at(q))
        output[~flexible] = stack.shares(q)
    squares, revenue = output**2, price * output
    output[flexible] = _expectation(demand, supply, q, following.parts, 1.0)
    squares[flexible] = _expectation(demand, supply, q, following.parts, following.parts)
    revenue[flexible] = _expectation(demand, supply, q, following.parts, supply.price)

    spread, negative = _price_spread(demand, surplus, supply, (before, q), price)
    excess, excess_square = (0.0, 0.0) if case.strict_balance else surplus.oversupply(demand, q)
    available, curtailment = demand.load.mean - demand.net.mean, max(float(surplus.curtailment(demand, q)), 0.0)
    fields = accounts(case.firms, output, squares, revenue)
    fields["cost"] += surplus.cost * excess + surplus.slope * excess_square / 2
    shown = max(price + 3 * spread, *(1.25 * pieces[-1][0] for pieces in offers))
    parts = [curve.up_to(shown) for curve in curves]
    return fields | {
        "price": {MARKET: price},
        "mean_price": price,
        "price_sd": spread,
        "negative_price_percent": 100 * negative,
        "inflexible_output": q,
        "renewable_output": available - curtailment,
        "curtailment": curtailment,
        "curtailed_percent": 100 * curtailment / available if available > 0 else 0.0,
        "oversupply": excess,
        "overpayment": overpayment if case.strict_balance else None,
        "curves": {firm.name: Corners.of(c.quantity, c.price) for firm, c in zip(case.firms, parts, strict=True)},
    }


def accounts(firms: Sequence[Generator], output: Floats, squares: Floats, revenue: Floats) -> dict[str, Any]:
    """Outputs, profits, cost and emissions, from each firm's mean output, mean squared output and revenue."""
    names = [firm.name for firm in firms]
    cost, slope, by_output, by_cost = np.array(
        [(firm.cost, firm.cost_slope, firm.emissions, firm.fuel_emissions / firm.fuel_price) for firm in firms]
    ).T
    spent = cost * output + slope * squares / 2
    return {
        "output": named(names, output),
        "profit": named(names, revenue - spent),
        "cost": float(spent.sum()),
        "emissions": float(by_output @ output + by_cost @ spent) if by_output.any() or by_cost.any() else None,
    }


def _curves(offers: Sequence[Pieces], reach: float) -> list[Curve]:
    """The offers, drawn up to a common price at which any one of them covers all demand."""
    top = max(2 * (pieces[-1][0] + reach / pieces[-1][1]) for pieces in offers)
    curves = []
    for pieces in offers:
        prices, slopes = np.array([*pieces, (top, 0.0)]).T
        curves.append(Curve(np.append(0.0, np.cumsum(slopes[:-1] * np.diff(prices))), prices))
    return curves


def _expectation(demand: Demand, supply: Curve, q: float, first: Floats, second: Floats | float) -> Floats:
    """E[first * second] over the times when flexible plant runs, for values given at the corners of its supply."""
    chance, mean, square = demand.net.above(q + supply.quantity)
    width = np.diff(supply.quantity)
    # The moments of how far along each piece of the supply curve the market clears, from 0 to 1.
    within = chance[:-1] - chance[1:]
    share = (mean[:-1] - mean[1:]) / width - chance[1:]
    share_square = (square[:-1] - square[1:] - 2 * width * mean[1:]) / width**2 - chance[1:]
    other = np.broadcast_to(second, np.shape(first))
    start, rise, other_start, other_rise = first[..., :-1], np.diff(first), other[..., :-1], np.diff(other)
    cross = start * other_rise + rise * other_start
    return (start * other_start * within + cross * share + rise * other_rise * share_square).sum(axis=-1)


def _price_spread(
    demand: Demand, surplus: Surplus, supply: Curve, bracket: tuple[float, float], mean: float
) -> tuple[float, float]:
    """The standard deviation of the price, and the probability that it is negative."""
    if demand.scenarios is None:
        square, negative = surplus.price_moments(demand, bracket[1])
        square += float(_expectation(demand, supply, bracket[1], supply.price, supply.price))
        return math.sqrt(max(square - mean**2, 0.0)), negative
    load, net, weight = demand.scenarios
    higher, lower = (np.where(net > q, supply.price_at(net - q), surplus.prices(load, net, q)) for q in bracket)
    jump = float(weight @ (higher - lower))
    prices = lower + (higher - lower) * (min(max((mean - weight @ lower) / jump, 0.0), 1.0) if jump > 0 else 0.0)
    return math.sqrt(weight @ (prices - weight @ prices) ** 2), float(weight[prices < 0].sum())
