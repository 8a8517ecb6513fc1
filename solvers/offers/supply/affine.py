"""Equilibria in straight-line offers that have closed forms: the classical one, and the daytime one."""

import math
from typing import Any

import numpy as np

from cournet.models.arrays import Flags, Floats
from cournet.models.errors import InputError
from cournet.models.offers.supply_function import SupplyFunctionCase
from cournet.models.tolerances import SMALLEST_TOTAL
from cournet.solvers.offers.checked import MARKET, Corners, judge, named
from cournet.solvers.offers.search import bisect
from cournet.solvers.offers.supply.demand import LIKELY_SPREAD, Demand
from cournet.solvers.offers.supply.dispatch import accounts
from cournet.solvers.offers.supply.results import Benchmark, SupplyResult
from cournet.solvers.results.table import number


def require_three(count: int, who: str) -> None:
    if count < 3:
        raise InputError(
            f"linear offers facing inelastic demand assume at least three {who}, not {count}: "
            "with fewer, each wants a steeper offer than its rival's, and prices rise without limit"
        )


def linear_slopes(cost_slope: Floats, demand_slope: float, who: str = "firms") -> Floats:
    """The slopes beta that solve beta / (1 - c * beta) = demand_slope + the sum of the rivals' slopes."""
    if demand_slope == 0:
        require_three(len(cost_slope), who)

    def shares(total: Floats) -> Floats:
        # beta / total, from beta = 1/c + total/2 - sqrt(1/c^2 + total^2/4) in a form that does not cancel.
        half = cost_slope * total / 2
        return 1 / (1 + half + np.hypot(1, half))

    def passed(log_total: Floats) -> Flags:
        return demand_slope / np.exp(log_total) + shares(np.exp(log_total)).sum() <= 1

    most = demand_slope + (1 / cost_slope).sum()
    total = np.exp(bisect(passed, math.log(demand_slope or most * SMALLEST_TOTAL), math.log(most))[1])
    return total * shares(total)


def all_flexible(case: SupplyFunctionCase, demand: Demand) -> Benchmark | None:
    """The classical equilibrium with inelastic demand, if there are firms enough for one."""
    if len(case.firms) < 3:
        return None
    cost, cost_slope = _costs(case)
    slope = linear_slopes(cost_slope, 0.0)
    mean, spread = (demand.net.mean + slope @ cost) / slope.sum(), math.sqrt(demand.net.variance) / slope.sum()
    return Benchmark(named((firm.name for firm in case.firms), slope), float(mean), float(spread))


def solve_linear(case: SupplyFunctionCase, tolerance: float) -> SupplyResult:
    """The classical linear equilibrium, in which every firm is flexible."""
    cost, cost_slope = _costs(case)
    slope = linear_slopes(cost_slope, case.demand_slope)
    others = case.demand_slope + slope.sum() - slope
    flexible = np.ones(len(slope), dtype=bool)
    fields = affine_outcome(case, flexible, slope, cost, case.demand_slope, tolerance)
    if not all(firm.flexible for firm in case.firms):
        fields["notes"].append("The linear model treats every firm as flexible.")
    return SupplyResult(
        method="classical linear equilibrium",
        competitiveness=float(slope.sum() / (1 / cost_slope).sum()),
        residual=named(fields["slope"], slope * (1 + cost_slope * others) / others - 1),
        **fields,
    )


def solve_daytime(case: SupplyFunctionCase, tolerance: float) -> SupplyResult:
    """The equilibrium in which flexible plant always sets the price, and bids below cost to displace inflexible."""
    cost, cost_slope = _costs(case)
    flexible, demand = np.array([firm.flexible for firm in case.firms]), Demand.of(case)
    slope = np.empty(len(cost))
    slope[flexible] = linear_slopes(cost_slope[flexible], 0.0, "flexible firms")
    slope[~flexible] = linear_slopes(cost_slope[~flexible], slope[flexible].sum())
    steady, margin = slope[~flexible].sum(), 1 - cost_slope * slope
    # A flexible firm offers `extra` MW more, at every price, for each unit by which the mean price exceeds its cost.
    extra = flexible * margin**2 * steady / (1 + cost_slope * margin * steady)
    mean_price = (demand.net.mean + (slope + extra) @ cost) / (slope + extra).sum()
    intercept = cost - extra * (mean_price - cost) / slope
    return SupplyResult(
        method="daytime equilibrium",
        all_flexible=all_flexible(case, demand),
        **affine_outcome(case, flexible, slope, intercept, 0.0, tolerance),
    )


def _costs(case: SupplyFunctionCase) -> Floats:
    return np.array([(firm.cost, firm.cost_slope) for firm in case.firms]).T


def affine_outcome(
    case: SupplyFunctionCase, flexible: Flags, slope: Floats, intercept: Floats, demand_slope: float, tolerance: float
) -> dict[str, Any]:
    """Clear the offers slope * (price - intercept), and bound what any firm could earn with any other offer.

    Against straight lines, a firm's profit splits into a part that depends on its mean output and one that depends
    on how its output varies. Each is a concave quadratic, so the bound is their two peaks.
    """
    names, (cost, cost_slope), demand = [firm.name for firm in case.firms], _costs(case), Demand.of(case)
    total, following = demand_slope + slope.sum(), demand_slope + slope[flexible].sum()
    mean = float((demand.net.mean + slope @ intercept) / total)
    spread = float(math.sqrt(demand.net.variance) / following)
    lowest = float(mean + (demand.lowest_net - demand.net.mean) / following)
    for name, follows, own in zip(names, flexible, np.maximum(cost, intercept), strict=True):
        if (price := lowest if follows else mean) <= own:
            raise InputError(
                f"the {case.model} model assumes that every firm always runs, but the "
                f"{'lowest' if follows else 'mean'} price, {number(price)}, is not above {number(own)}, "
                f"the cost of {name!r}"
            )
    output, swing = slope * (mean - intercept), flexible * slope * spread
    fields = accounts(case.firms, output, output**2 + swing**2, mean * output + swing * spread)

    rivals, rivals_following = total - slope, np.where(flexible, following - slope, 1.0)
    margin_alone = mean + output / rivals - cost
    bound = margin_alone**2 / (4 / rivals + 2 * cost_slope)
    bound += flexible * demand.net.variance / (4 * rivals_following + 2 * cost_slope * rivals_following**2)

    notes = list(demand.notes)
    if any(law is not None and law.sd for law in (case.load, case.renewable)):
        notes.append(
            f"The lowest price takes normal laws {LIKELY_SPREAD:g} standard deviations out, or to their bounds; "
            "beyond that the offers are continued as straight lines."
        )
    subject = f"the mean price is {number(mean)}, with standard deviation {number(spread)}"
    against = "any other offer curve while its rivals keep to their straight lines"
    top = mean + 3 * spread
    return {
        **fields,
        **judge(names, list(fields["profit"].values()), tolerance, bound=bound, subject=subject, against=against),
        "case": case.name,
        "notes": notes,
        "slope": named(names, slope),
        "intercept": named(names, intercept),
        "markup": named(names, 1 / (slope * cost_slope)),
        "price": {MARKET: mean},
        "mean_price": mean,
        "price_sd": spread,
        "lowest_price": lowest,
        "inflexible_output": None if flexible.all() else float(output[~flexible].sum()),
        "curves": {
            name: Corners.of([0.0, rise * (top - start)], [start, top])
            for name, rise, start in zip(names, slope, intercept, strict=True)
        },
    }
