"""Solving a price auction with known demand, or checking the bids that its case gives."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.errors import InputError
from cournet.models.offers.price_auction import PriceAuctionCase
from cournet.models.tolerances import ROUNDING
from cournet.solvers.offers.auctions.duopoly import Bids
from cournet.solvers.offers.auctions.network import Grid, Limits
from cournet.solvers.offers.auctions.results import (
    SLICES,
    DemandRange,
    PriceAuctionResult,
    PureEquilibrium,
    WeightedBid,
)
from cournet.solvers.offers.checked import ANY_BID, MARKET, judge, named
from cournet.solvers.offers.search import HALVINGS
from cournet.solvers.results.table import number

REGIME_POINTS = 400
"""The demands at which the table of regimes looks for a change of type. A narrower regime can be missed."""

CHECKED_BIDS = 1001
"""A bid's profit is monotone along the rival's support, so the two ends decide. The rest guard that algebra."""

QUADRATURE_NODES = 200


def uniform_price(bids: Floats, capacity: Floats, demand: float) -> tuple[float, Floats]:
    """The price and outputs when firms are loaded by rising bid, the earlier first among equals."""
    order = np.argsort(bids, kind="stable")
    loaded = np.cumsum(capacity[order])
    output = np.empty(len(bids))
    output[order] = np.clip(demand - (loaded - capacity[order]), 0, capacity[order])
    return float(bids[order][np.searchsorted(loaded, demand * (1 - ROUNDING))]), output


def best_bids(profits: Callable[[Floats], Floats], bids: Floats, cost: Floats, cap: float) -> tuple[Floats, Floats]:
    """Each firm's best bid and its profit. Profit never falls between rivals' bids, so few bids need trying."""
    best, earned = bids.copy(), profits(bids)
    for firm in range(len(bids)):
        for bid in np.unique([cap, cost[firm], *bids, *np.nextafter(bids, -np.inf)]):
            trial = np.where(np.arange(len(bids)) == firm, bid, bids)
            if bid >= cost[firm] and (profit := profits(trial)[firm]) > earned[firm]:
                best[firm], earned[firm] = bid, profit
    return best, earned


def solve_price_auction(case: PriceAuctionCase, tolerance: float) -> PriceAuctionResult:
    """Every pure equilibrium of a duopoly, or else its mixed one. With bids in the case, a check of those."""
    demand, total = case.total_demand, sum(firm.capacity for firm in case.firms)
    if demand > total * (1 + ROUNDING):
        raise InputError(f"the model assumes that demand, {demand:g}, is not above total capacity, {total:g}")
    if len(case.firms) > 2:
        return _check_many(case, tolerance)
    grid = Grid(case)
    limits = grid.limits(demand)
    _require_feasible(case, limits)
    game, names = limits.game, [firm.name for firm in grid.firms]
    grid.confirm(game)
    if case.firms[0].bid is not None:
        bids = np.array([firm.bid for firm in grid.firms], dtype=float)
        fields = _pure_outcome(grid, limits, bids) | _check(case, names, game.profits, bids, tolerance)
    else:
        fields = _pure_fields(grid, limits, tolerance) if game.pure() else _mixed_fields(grid, limits, tolerance)
        fields |= {"type": game.label(), "method": "closed form"}
    regimes, threshold = _regimes(grid)
    return PriceAuctionResult(
        case=case.name,
        demand=demand,
        effective_capacity=named(names, game.effective),
        limiting_line={
            name: None if line is None else case.lines[line].name
            for name, line in zip(names, limits.lines, strict=True)
        },
        threshold=threshold,
        regimes=regimes,
        **fields,
    )


def _require_feasible(case: PriceAuctionCase, limits: Limits) -> None:
    if limits.feasible:
        return
    opening = f"the model assumes that demand, {limits.game.demand:g}, is not above the capacity that can reach it"
    if limits.overloaded is not None:
        raise InputError(f"{opening}, but it overloads line {case.lines[limits.overloaded].name!r} whoever generates")
    lines = "".join(f"; see line {case.lines[line].name!r}" for line in dict.fromkeys(limits.lines) if line is not None)
    first, second = map(number, limits.game.effective)
    raise InputError(f"{opening}, but the effective capacities are {first} and {second}{lines}")


def _check_many(case: PriceAuctionCase, tolerance: float) -> PriceAuctionResult:
    firms = sorted(case.firms, key=lambda firm: firm.cost)
    names = [firm.name for firm in firms]
    bids, cost, capacity = np.array([(firm.bid, firm.cost, firm.capacity) for firm in firms], dtype=float).T

    def profits(trial: Floats) -> Floats:
        price, output = uniform_price(trial, capacity, case.total_demand)
        return (price - cost) * output

    price, output = uniform_price(bids, capacity, case.total_demand)
    fields = _check(case, names, profits, bids, tolerance)
    outcome: dict[str, Any] = {"bid": named(names, bids), "output": named(names, output), "price": {MARKET: price}}
    return PriceAuctionResult(case=case.name, demand=case.total_demand, **outcome, **fields)


def _check(
    case: PriceAuctionCase,
    names: list[str],
    profits: Callable[[Floats], Floats],
    bids: Floats,
    tolerance: float,
    subject: str = "",
) -> dict[str, Any]:
    """Prove or refute that the bids are an equilibrium."""
    cost = np.array(sorted(firm.cost for firm in case.firms))
    best, earned = best_bids(profits, bids, cost, case.price_cap)
    fields: dict[str, Any] = dict(
        judge(
            names,
            profits(bids),
            tolerance,
            bound=earned,
            found=earned,
            subject=subject or "the case's bids hold",
            against=ANY_BID,
            revenue=float(bids.min()) * case.total_demand,
        )
    )
    moves = {
        name: {"bid": float(bid), "profit": float(profit)}
        for name, bid, profit in zip(names, best, earned, strict=True)
        if fields["scan_gain"][name] > fields["allowed_gain"]
    }
    if moves:
        name = max(moves, key=fields["scan_gain"].get)
        edge = "just under " if moves[name]["bid"] in np.nextafter(bids, -np.inf) else ""
        fields["status"] = "refuted"
        fields["verdict"] = (
            f"Not an equilibrium, by proof: {name} gains {number(fields['scan_gain'][name])} "
            f"by bidding {edge}{number(moves[name]['bid'])}."
        )
    return fields | {"deviation": moves, "method": "exact best bids"}


def _outcome(grid: Grid, limits: Limits, first_low: float, bids_by_order: Floats) -> dict[str, Any]:
    """Mean bids, outputs and prices, from the chance that the first firm is lower and E[bid * 1{order}] by order."""
    game, names = limits.game, [firm.name for firm in grid.firms]
    weights = [grid.price_weights(limits, low) for low in (0, 1)]
    price = sum(
        share * first + (1 - share) * second for share, (first, second) in zip(weights, bids_by_order, strict=True)
    )
    output = first_low * game.as_low[0] + (1 - first_low) * game.as_high[0]
    return {
        "bid": named(names, bids_by_order.sum(axis=0)),
        "output": named(names, [output, game.demand - output]),
        "price": named(grid.places, price),
    }


def _pure_outcome(grid: Grid, limits: Limits, bids: Floats) -> dict[str, Any]:
    first_low = float(bids[0] <= bids[1])
    return _outcome(grid, limits, first_low, np.outer([first_low, 1 - first_low], bids))


def _pure_fields(grid: Grid, limits: Limits, tolerance: float) -> dict[str, Any]:
    game, names = limits.game, [firm.name for firm in grid.firms]
    equilibria, checks = [], []
    for label, (lowest, highest) in game.pure().items():
        bids = np.array(lowest)
        outcome = _pure_outcome(grid, limits, bids)
        subject = f"type {label}, in which {names[0]} bids {number(bids[0])} and {names[1]} bids {number(bids[1])}"
        checks.append(outcome | _check(grid.case, names, game.profits, bids, tolerance, subject))
        equilibria.append(
            PureEquilibrium(label, highest_bid=named(names, highest), profit=checks[-1]["profit"], **outcome)
        )
    shown = next((check for check in checks if check["status"] != "equilibrium"), checks[0])
    notes = [f"There is also an equilibrium of type {other.type}." for other in equilibria[1:]]
    at_cap = {name: float(bid == game.cap) for name, bid in shown["bid"].items()}
    return shown | {
        "equilibria": equilibria,
        "notes": notes,
        "lowest_bid": min(shown["bid"].values()),
        "cap_probability": at_cap,
    }


def _mixed_fields(grid: Grid, limits: Limits, tolerance: float) -> dict[str, Any]:
    game, names = limits.game, [firm.name for firm in grid.firms]
    laws = game.mixed()
    support = np.linspace(laws[0].low, game.cap, CHECKED_BIDS)
    # No bid below the support earns more than its lowest bid, and a firm earns at least its worst bid's profit.
    earned = np.array([game.expected_profit(firm, support, laws[1 - firm]) for firm in (0, 1)])
    subject = (
        f"no pure equilibrium exists, and both firms randomise their bids from {number(laws[0].low)} to the cap "
        f"(type {game.mixed_type()})"
    )
    judgement = judge(
        names,
        earned.min(axis=1),
        tolerance,
        bound=earned.max(axis=1),
        subject=subject,
        against=ANY_BID,
        mixed=True,
    )
    places, weights = np.polynomial.legendre.leggauss(QUADRATURE_NODES)
    (first, first_mass), (second, second_mass) = (_spread(law, (places + 1) / 2, weights / 2) for law in laws)
    first_wins = 1 - laws[1].chance_below(first)
    second_loses = np.where(second >= game.cap, 1.0, laws[0].chance_below(second))
    when_first_low = np.array([first_mass @ (first * first_wins), second_mass @ (second * second_loses)])
    by_order = np.array([when_first_low, [first_mass @ first, second_mass @ second] - when_first_low])
    slices = [_spread(law, (np.arange(SLICES) + 0.5) / SLICES, np.full(SLICES, 1 / SLICES)) for law in laws]
    return {
        **judgement,
        **_outcome(grid, limits, float(first_mass @ first_wins), by_order),
        "lowest_bid": laws[0].low,
        "cap_probability": named(names, [law.atom for law in laws]),
        "strategy": {
            name: [WeightedBid(mass, bid) for bid, mass in zip(bids.tolist(), masses.tolist(), strict=True) if mass]
            for name, (bids, masses) in zip(names, slices, strict=True)
        },
    }


def _spread(law: Bids, places: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Bids and their probabilities: a rule on [0, 1] laid over the continuous part, and then the atom."""
    spread = 1 - law.atom
    return np.append(law.inverse(spread * places), law.cap), np.append(spread * weights, law.atom)


def _regimes(grid: Grid) -> tuple[list[DemandRange], float | None]:
    """The types of equilibrium as total demand grows, and the demand at which it first meets the threshold."""

    def label(demand: float) -> str:
        limits = grid.limits(demand)
        return limits.game.label() if limits.feasible else ""

    def past_threshold(demand: float) -> str:
        limits = grid.limits(demand)
        return "past" if limits.feasible and demand >= limits.game.threshold() else ""

    most = sum(min(firm.capacity, firm.effective_capacity) for firm in grid.firms)
    return _ranges(label, most), next((regime.low for regime in _ranges(past_threshold, most)), None)


def _ranges(label: Callable[[float], str], most: float) -> list[DemandRange]:
    """The ranges of demand up to `most` over which a label stays the same and is not empty."""
    demands = np.linspace(0, most, REGIME_POINTS + 1).tolist()[1:]
    left = demands[0] / REGIME_POINTS
    ranges, start, present = [], 0.0, label(left)
    for right in demands:
        while label(right) != present:
            edge = right
            for _ in range(HALVINGS):
                middle = (left + edge) / 2
                left, edge = (middle, edge) if label(middle) == present else (left, middle)
            ranges.append((present, start, edge))
            left, start, present = edge, edge, label(edge)
        left = right
    ranges.append((present, start, most))
    rounded = [DemandRange(name, float(f"{low:.10g}"), float(f"{high:.10g}")) for name, low, high in ranges]
    return [regime for regime in rounded if regime.type and regime.high > regime.low]
