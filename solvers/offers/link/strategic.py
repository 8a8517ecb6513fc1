"""Southern firms' offer curves: a best reply, rounds of them, and a reply to a tax on incremental benefit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.errors import InputError
from cournet.models.offers.curve import Curve, Stack
from cournet.models.offers.distributions import Discrete, Shifted, Variable
from cournet.models.offers.link_charges import SOUTH, LinkChargesCase, Plant
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.loop import iterate
from cournet.solvers.offers.checked import Corners, allowance, judge, named, reply_fields
from cournet.solvers.offers.link.results import StrategicResult, Taxed
from cournet.solvers.offers.reply import best_offer, best_points, seller, with_shortage
from cournet.solvers.offers.supply.affine import linear_slopes
from cournet.solvers.results.table import number

DEMAND_LEVELS = 200
"""The quadrature nodes that stand for a continuous demand."""

OFFER_PRICES = 12
"""The corners that an offer keeps between rounds. A reply depends on rivals' slopes, so more would amplify ripples."""

ROUND_STEPS = 100
"""The lattice's steps within a round: ample for so few corners."""

DEFAULT_ROUNDS = 60


def marginal_cost(plants: Sequence[Plant], most: float) -> Curve:
    """The plants' joint marginal cost, with no plant taken beyond `most`."""
    sizes = [min(plant.capacity, most) for plant in plants]
    return Stack.of(
        [
            Curve(np.array([0.0, size]), np.array([plant.cost, plant.cost + plant.cost_slope * size]))
            for plant, size in zip(plants, sizes, strict=True)
        ]
    ).total


def _demand(case: LinkChargesCase) -> Variable:
    """Southern demand with the link full."""
    law, link = case.demand_law(), case.link_capacity or 0.0
    if law.high + link <= 0:
        raise InputError("the model assumes some demand, and there is none")
    return Discrete(law.values + link, law.weights) if isinstance(law, Discrete) else Shifted(law, link)


def _one_firm(case: LinkChargesCase, most: float) -> tuple[str, Curve, Curve]:
    """The firm's name, its marginal cost and its rivals' curve."""
    firms = case.firms_at(SOUTH)
    if len(firms) > 1:
        raise InputError(f"the {case.model} model assumes that one firm owns every plant; put the others in `rival`")
    rival = Curve.through([point.quantity for point in case.rivals], [point.price for point in case.rivals])
    return firms[0], marginal_cost(case.plants, most), with_shortage(rival, case.price_cap or 0.0, most)


def solve_offer_reply(case: LinkChargesCase, tolerance: float) -> StrategicResult:
    """One firm's best offer against its rivals' total supply."""
    demand = _demand(case)
    firm, cost, rival = _one_firm(case, demand.high)
    levels = demand.nodes(DEMAND_LEVELS)
    path, profit, bound = best_offer(rival, cost, demand, levels)
    output, price, _ = path.at(levels.values) @ levels.weights
    curve = path.curve()
    return StrategicResult(
        case=case.name,
        method="best point for each demand" if profit == bound else "longest path on a lattice",
        output={firm: float(output)},
        price={SOUTH: float(price)},
        bound=bound,
        curves={firm: Corners.of(curve.quantity, curve.price)},
        **reply_fields(firm, profit, bound if isinstance(demand, Discrete) else None, tolerance, "offer"),
    )


@dataclass(frozen=True)
class _Round:
    """Offers, the market at each level of demand, and a bound on each firm's profit against its rivals."""

    offers: list[Curve]
    rivals: list[Curve]
    price: Floats
    output: Floats
    profit: Floats
    bound: Floats


def _play(offers: list[Curve], costs: list[Curve], levels: Discrete, cap: float) -> _Round:
    stack, most = Stack.of([offer.up_to(cap) for offer in offers]), levels.high
    price, output = stack.total.price_at(levels.values), stack.shares(levels.values)
    rivals = [
        with_shortage(Stack.of(offers[:firm] + offers[firm + 1 :]).total, cap, most) for firm in range(len(offers))
    ]
    profit = [levels.weights @ (price * sold - cost.area(sold)) for sold, cost in zip(output, costs, strict=True)]
    bound = [
        levels.weights @ seller(cost)(*best_points(rival, cost, levels.values).points)
        for rival, cost in zip(rivals, costs, strict=True)
    ]
    return _Round(offers, rivals, price, output, np.array(profit), np.array(bound))


def _gain(played: _Round) -> float:
    return float((played.bound - played.profit).max())


def _corner_prices(costs: list[Curve], cap: float, most: float) -> Floats:
    """Prices up to the cap: evenly spaced over the range of competitive prices, and geometrically beyond it."""
    total = Stack.of(costs).total
    lowest = min(float(total.price[0]), cap)
    scale = float(total.price_at(most)) - lowest or cap - lowest or 1.0
    prices = lowest + scale * np.expm1(np.linspace(0, math.log1p((cap - lowest) / scale), OFFER_PRICES))
    return np.append(prices[:-1], cap)


def _starts(case: LinkChargesCase, costs: list[Curve], most: float) -> list[list[Curve]]:
    """Offers at cost plus the mark-up, and the linear equilibrium if every firm has one plant with rising cost."""
    starts = [[Curve(cost.quantity, cost.price + case.start_markup) for cost in costs]]
    if len(case.plants) == len(costs) and all(plant.cost_slope for plant in case.plants):
        unlimited = all(plant.capacity == math.inf for plant in case.plants)
        if len(costs) > 2 or unlimited:
            slopes = linear_slopes(np.array([plant.cost_slope for plant in case.plants]), 0.0)
            steeper = [
                plant.model_copy(update={"cost_slope": 1 / b}) for plant, b in zip(case.plants, slopes, strict=True)
            ]
            starts.append([marginal_cost([plant], most) for plant in steeper])
    return starts


def solve_offer_curves(
    case: LinkChargesCase, tolerance: float, rounds: int | None, damping: float, budget: Budget
) -> StrategicResult:
    """Damped rounds of best replies. They need not converge, so the result is the round with the smallest gain."""
    firms, demand, cap = case.firms_at(SOUTH), _demand(case), case.price_cap or 0.0
    if len(firms) < 2:
        raise InputError("the offer-curves model assumes at least two firms; for one, use offer-reply")
    costs = [marginal_cost([plant for plant in case.plants if plant.firm == firm], demand.high) for firm in firms]
    levels, prices, played = demand.nodes(DEMAND_LEVELS), _corner_prices(costs, cap, demand.high), 0
    present = best = min((_play(offers, costs, levels, cap) for offers in _starts(case, costs, demand.high)), key=_gain)

    def reply(firm: int, offered: Floats) -> Floats:
        """A profile is each firm's quantities at `prices`. Shrinking steps average out a fixed step's cycles."""
        kept, moved = 1 - (1 - damping) * 3 / (played + 3), offered.copy()
        wanted = best_offer(present.rivals[firm], costs[firm], demand, levels, ROUND_STEPS)[0].curve()
        moved[firm] = np.maximum.accumulate(kept * offered[firm] + (1 - kept) * wanted.quantity_at(prices))
        return moved

    def onward(offered: Floats) -> Floats | None:
        nonlocal present, best, played
        present, played = _play([Curve.through(row, prices) for row in offered], costs, levels, cap), played + 1
        best = min(best, present, key=_gain)
        budget.say(f"round {played}: the least gain so far is {number(_gain(best))}")
        return offered if _gain(best) > allowance(best.profit, tolerance) else None

    if _gain(best) > allowance(best.profit, tolerance):
        first = np.array([offer.quantity_at(prices) for offer in best.offers])
        iterate(reply, onward, first, len(firms), rounds or DEFAULT_ROUNDS, budget, together=True)
    price, exact = float(levels.weights @ best.price), isinstance(demand, Discrete)
    shown = [offer.up_to(cap) for offer in best.offers]
    judgement = judge(
        firms,
        best.profit,
        tolerance,
        bound=best.bound if exact else None,
        found=None if exact else best.bound,
        subject=f"the mean price is {number(price)}",
        against="any other offer" if exact else f"any other output at {DEMAND_LEVELS} levels of demand",
    )
    return StrategicResult(
        case=case.name,
        method="damped best replies" if played else "starting offers",
        stopped=None if judgement["status"] == "equilibrium" else budget.stopped,
        output=named(firms, best.output @ levels.weights),
        price={SOUTH: price},
        rounds=played,
        curves={firm: Corners.of(offer.quantity, offer.price) for firm, offer in zip(firms, shown, strict=True)},
        **judgement,
    )


def solve_benefit_tax(case: LinkChargesCase, tolerance: float) -> StrategicResult:
    """A firm's offer when its benefit from the link is taxed, at true costs or at the costs that it declares."""
    law, link, rate = case.demand_law(), case.link_capacity or 0.0, case.benefit_rate or 0.0
    if law.low < law.high:
        raise InputError("the benefit-tax model assumes that demand is certain: give one period")
    firm, cost, rival = _one_firm(case, law.high + link)
    path = best_points(rival, cost, np.array([law.high, law.high + link]))
    if not path.is_monotone:
        raise InputError(
            "the benefit-tax model assumes that the firm's best output is no lower with the link than without, "
            "and against these rivals it is"
        )
    (before, after), (low_price, price), _ = path.points
    # Flat at the final price, the firm serves whatever its rivals leave at that price, with the link or without.
    flat_before = min(max(law.high - float(rival.quantity_at(price, "left")), 0.0), after)
    flat_price = price if flat_before else float(rival.price_at(law.high))
    untaxed = float(price * after - cost.area(after))

    def taxed(offer: Curve, without: float, price_without: float, *, known: bool) -> Taxed:
        extra = price * after - price_without * without
        benefit, declared = (float(extra - curve.area(after) + curve.area(without)) for curve in (cost, offer))
        tax = rate * max(benefit if known else declared, 0.0)
        return Taxed(float(without), float(after), benefit, declared, tax, untaxed - tax)

    rising, flat = path.curve(), Curve.through([after], [price])
    outcomes = {
        "costs known": taxed(rising, before, low_price, known=True),
        "untaxed offer": taxed(rising, before, low_price, known=False),
        "flat offer": taxed(flat, flat_before, flat_price, known=False),
    }
    fields = reply_fields(firm, outcomes["flat offer"].profit, untaxed, tolerance, "offer")
    fields["verdict"] = (
        f"Best reply: if costs are read from offers, {firm} offers flat at {number(price)}, still makes "
        f"{number(after)} and pays {number(outcomes['flat offer'].tax)} in tax, against "
        f"{number(outcomes['costs known'].tax)} if they are known; {fields['verdict'].rpartition('; ')[2]}"
    )
    return StrategicResult(
        case=case.name,
        method="best point for each demand",
        output={firm: float(after)},
        price={SOUTH: float(price)},
        bound=untaxed,
        taxed=outcomes,
        curves={
            "untaxed offer": Corners.of(rising.quantity, rising.price),
            "flat offer": Corners.of(flat.quantity, flat.price),
        },
        **fields,
    )
