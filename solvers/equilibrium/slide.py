"""Sliding along a continuum of equilibria towards an end of its prices, where its corners are out of reach."""

import math
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.operator.market import Market
from cournet.models.tolerances import ON_EDGE, SAME_PRICE, SLIDE_PROBE
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.accounts import mean_price
from cournet.solvers.dispatch.clear import try_clear
from cournet.solvers.equilibrium.assess import Assessment, Referee
from cournet.solvers.equilibrium.local import Game

LONGEST, HALVINGS = 0.5, 12
"""The longest slide, relative to the power scale, and how often the way to its end is halved."""

EXACT = 0.01
"""A slide may use only this share of the tolerance, lest it run on past the end of the true equilibria."""

BACKS = (0.3, 0.7)

SWEEPS, MOST_DIRECTIONS = 4, 4


def slide(referee: Referee, found: Assessment, sign: int, budget: Budget) -> Assessment:
    """The certified equilibrium with the most `sign` * mean price that is reached by straight moves from this one."""
    market = referee.market
    for _ in range(SWEEPS):
        start = found
        for direction in _directions([sign * way for way in _ways(referee.market, found.q)]):
            origin, low, high = found.q, 0.0, LONGEST * market.power_scale
            for halving in range(HALVINGS):
                if halving and not low:
                    break
                # The shortest move comes first, since most directions leave the continuum at once.
                length = math.sqrt(low * high) if low else high * 2.0**-HALVINGS
                q = origin + length * direction
                trial = None
                if np.all((q >= market.lower) & (q <= market.upper)) and not budget.expired:
                    trial = referee.assess(q, budget, give_up_above=0.0)
                if (
                    trial
                    and trial.clearing
                    and found.clearing
                    and trial.status == "equilibrium"
                    and trial.excess <= EXACT
                ):
                    rise = mean_price(market, trial.clearing) - mean_price(market, found.clearing)
                    found, low = trial if sign * rise > 0 else found, length
                else:
                    high = length
        if found is start:
            break
    return found


def far_ends(market: Market, q: Floats) -> list[Floats]:
    """If an equilibrium lies in a continuum: a profile beyond its dear end and one beyond its cheap end.

    Each lies along the way that changes the price most before a unit reaches a bound.
    """
    ends, ways = [], np.array(_ways(market, q))
    for steps in (ways, -ways) if len(ways) else ():
        room = np.minimum(np.where(steps > 0, market.upper - q, q - market.lower), LONGEST * market.power_scale)
        moves = np.abs(steps) > ON_EDGE * np.abs(steps).max(axis=1, keepdims=True)
        change = np.divide(room, np.abs(steps), out=np.full(steps.shape, math.inf), where=moves).min(axis=1)
        ends.append(np.clip(q + change.max() * steps[change.argmax()], market.lower, market.upper))
    return ends


def _directions(ways: list[Floats]) -> Iterator[Floats]:
    """Where each way alone is barred, an edge of the continuum may lead on: along one, and partly back another."""
    ways = ways + [one - back * other for back in BACKS for one, other in permutations(ways, 2)]
    return (way / np.abs(way).max() for way in ways)


def _ways(market: Market, q: Floats) -> list[Floats]:
    """Moves that keep the same limits reached and the same marginal conditions, and raise the mean price by one.

    The shortest come first. Only at a kink in prices are there any.
    """
    game = market.derived(Game)
    s, replies, ways = game.steps(q), [q] * len(market.firms), list[Floats]()
    if not game.at_kink(s) or (base := game.exact_point(replies, q)) is None or not (here := try_clear(market, base)):
        return []
    for step in np.flatnonzero((s > ON_EDGE) & (s < game.width - ON_EDGE)):
        near = game.exact_point(replies, game.outputs(s + SLIDE_PROBE * (np.arange(len(s)) == step)))
        if near is None or np.abs(near - base).max() < ON_EDGE * market.power_scale:
            continue
        if (there := try_clear(market, near)) is not None:
            rise = mean_price(market, there) - mean_price(market, here)
            if abs(rise) > SAME_PRICE * market.price_scale:
                ways.append((near - base) / rise)
    return sorted(ways, key=lambda way: np.abs(way).max())[:MOST_DIRECTIONS]
