"""The least that a merged firm must sell forward to undo its rise in price, with no plant sold."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter

from cournet.models.tolerances import FORWARD_PRECISION, ROUGH_PRECISION
from cournet.solvers.budget import Budget
from cournet.studies.mergers.deal import Deal
from cournet.studies.mergers.results import FAILS, WORKS, Forward
from cournet.studies.mergers.solving import CERTIFIED
from cournet.studies.mergers.trials import ROUGH_GAP, Judge

STEPS = 24

OTHER_BUSES = 3
"""How many single buses are tried as a better place for the contract."""

BETTER = 0.99
"""Another place is searched only if a contract this much of the best so far works there."""

TRIAL_SHARE, ROUGH_SHARE = 0.5, 0.4
"""Under a time limit: one solve's share of what is left, and the share of the rough solves that choose the place."""


@dataclass(frozen=True)
class Start:
    """What is known before the search."""

    price: float
    """The mean price with no contract."""
    guess: float
    most: float
    """The firm's capacity: it is not asked to sell what it cannot make."""
    places: list[dict[str, float]]
    """Ways to spread a MW over buses, the likeliest first."""
    strike: Mapping[str, float]
    """The contract's price at each bus. It moves money and no output."""


def least_forward(judge: Judge, deal: Deal, start: Start, goal: float, budget: Budget) -> Forward | None:
    """The least contract found that is certified to work. The search takes the price to fall as the contract grows."""
    tried: list[Forward] = []

    def price_at(place: dict[str, float], rough: bool, quantity: float) -> float | None:
        by_bus = {bus: quantity * share for bus, share in place.items()}
        contract = replace(deal, forward={bus: (amount, start.strike[bus]) for bus, amount in by_bus.items()})
        own = replace(judge, seconds=TRIAL_SHARE * budget.remaining)
        budget.say(f"forward sale: trying {quantity:,.6g} MW")
        trial = own.look(contract) if rough else own.confirm(contract)
        tried.extend([] if rough else [Forward(quantity=quantity, by_bus=by_bus, **vars(trial))])
        # The price at a profile that is far from any equilibrium would lead the search astray.
        is_near = trial.gap is not None and trial.gap <= max(ROUGH_GAP, judge.options.get("gap", 0))
        return trial.mean_price if is_near or trial.outcome in (WORKS, FAILS) else None

    search, scouting = partial(_crossing, start.price, goal, judge.target), budget.share(ROUGH_SHARE)
    precision = FORWARD_PRECISION if judge.is_easy else ROUGH_PRECISION
    best, least = start.places[0], None
    for place in start.places[: 1 + OTHER_BUSES]:
        guess, most = (start.guess, start.most) if least is None else (BETTER * least, BETTER * least)
        if (found := search(partial(price_at, place, True), guess, precision, most=most, budget=scouting)) is not None:
            best, least = place, found
    guess = start.guess if least is None else least if judge.is_easy else least * (1 + ROUGH_PRECISION)
    search(partial(price_at, best, False), guess, FORWARD_PRECISION, most=start.most, budget=budget)
    if (first := min((one for one in tried if one.outcome == WORKS), key=attrgetter("quantity"), default=None)) is None:
        return None
    failed = (one.quantity for one in tried if one.status in CERTIFIED and one.outcome != WORKS)
    return replace(first, too_little=max((size for size in failed if size < first.quantity), default=0.0))


def _crossing(
    first: float,
    goal: float,
    target: float,
    price_at: Callable[[float], float | None],
    guess: float,
    precision: float,
    *,
    most: float,
    budget: Budget,
) -> float | None:
    """The least quantity seen at which the price is at most `target`, which is `goal` and a little for rounding.

    The price is piecewise linear, and may lie flat on the goal itself. So steps follow the line through the last two
    quantities that failed; then the chord across the bracket; and every third step halves the bracket.
    """
    failed, high, high_price, quantity = [(0.0, first)], math.inf, goal, min(guess, most)
    for step in range(STEPS):
        if budget.expired or (price := price_at(quantity)) is None:
            break
        if price <= target:
            high, high_price = quantity, price
        else:
            failed.append((quantity, price))
        low, low_price = failed[-1]
        if low >= min(most, high * (1 - precision)):
            break
        earlier, earlier_price = failed[-2] if len(failed) > 1 else failed[-1]
        fall = earlier_price - low_price
        ahead = low + (low - earlier) * (low_price - goal) / fall if fall > 0 else math.inf
        if high == math.inf:
            quantity = min(max(ahead, low * (1 + precision)), 3 * low, most)
            continue
        chord = low + (high - low) * (low_price - goal) / (low_price - high_price) if low_price > high_price else low
        quantity = (low + high) / 2 if step % 3 == 2 else ahead if ahead < high else chord
        quantity = min(max(quantity, low + precision * high / 2), high * (1 - precision))
    return high if high < math.inf else None
