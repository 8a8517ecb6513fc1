"""Which equilibrium? Looking for others once one is known, for the range of their mean prices and for `select`."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.errors import SolverError
from cournet.models.tolerances import NEW_PRICE, SAME_PRICE, SAME_PROFILE
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.accounts import competitive_outputs, mean_price
from cournet.solvers.dispatch.clear import try_clear
from cournet.solvers.equilibrium.assess import Assessment
from cournet.solvers.equilibrium.local import Game
from cournet.solvers.equilibrium.price_range import Spread
from cournet.solvers.equilibrium.search import LARGE, Search
from cournet.solvers.equilibrium.slide import far_ends, slide
from cournet.solvers.equilibrium.starts import candidate_chain, plain_starts

PLAIN_STARTS, SELECT_STARTS = 2, 6
"""The further starts: a low one, a high one, and then random ones."""

CAPPED_STARTS, CAPPED_WORK, FEW_UNITS = 10, 60, 8
"""Under a price cap, equilibria lie far apart and the first is found at once. So a market with so few units gets at
least this many starts and responses, which take a few tenths of a second."""

RADIAL_WORK = 110
"""On a radial network of many units, others are sought until the whole search has taken so many responses."""

LEAST_ROUNDS = 3
"""Play from a new start takes at least so many, and on a large network more responses than the first search did."""

LEAD_STEPS = 4
"""The candidates, or the rounds of local responses, that one lead is worth."""

TIME_SHARE = 0.8


@dataclass(frozen=True)
class _Metered(Budget):
    """A budget that also ends when so much work has been done."""

    spent: Callable[[], bool] = bool

    @property
    def remaining(self) -> float:
        return 0.0 if self.spent() else super().remaining


def explore(search: Search, first: Assessment) -> Spread:
    """The equilibria found from further starts. A plain search spends no more responses on them than it has used."""
    referee, market, select = search.referee, search.market, search.starts.select
    found = [first] * first.accepted
    if (select or (search.shortcuts and (found or _capped(search)))) and first.clearing is not None:
        count, work = _effort(search)
        limit, share = referee.work + work, search.budget.share(TIME_SHARE)
        budget = _Metered(
            share.deadline, share.progress, share.started, share.interrupt, spent=lambda: referee.work >= limit
        )
        scouts = first.accepted and search.shortcuts and search.has_regimes and not search.radial
        if scouts:
            _widen(search, found, _leads(search, budget), budget)
        for start in islice(_starts(search), count):
            if budget.expired:
                break
            if (other := search.restarted(start, budget)) is not None and other.accepted:
                found.append(other)
        if scouts and not budget.expired:
            _widen(search, found, (search.climb(q, budget, LEAD_STEPS) for q in far_ends(market, first.q)), budget)
    complete, sign = False, 1 if select == "highest" else -1
    if (select or (not found and _capped(search))) and search.can_survey and not search.budget.expired:
        from cournet.solvers.equilibrium.listing.entry import extremes

        ends, complete = extremes(referee, found or [first], search.budget.share(TIME_SHARE))
        found += ends
        certified = [one for one in found if one.status == "equilibrium"]
        if select and certified and not complete:
            outermost = max(certified, key=lambda one: sign * _price(search, one))
            found.append(slide(referee, outermost, sign, search.budget.share(TIME_SHARE)))
    if complete:
        found = [one for one in found if one.status == "equilibrium"]
    if not found:
        return Spread(first, None, False)
    prices = [_price(search, one) for one in found]
    # At what is the same price but for rounding, a certified equilibrium comes before one that is within the gap.
    edge = SAME_PROFILE * market.price_scale * np.array([one.status == "equilibrium" for one in found])
    pick = found[int(np.argmax(sign * np.array(prices) + edge))] if select else found[0]
    return Spread(pick, [min(prices), max(prices)], complete)


def _widen(search: Search, found: list[Assessment], profiles: Iterator[Floats], budget: Budget) -> None:
    """Add the profiles that are equilibria. Only one that would widen the range is put to the proof."""
    market = search.market
    while not budget.expired and (q := next(profiles, None)) is not None:
        prices, price = [_price(search, one) for one in found], math.nan
        with suppress(SolverError):
            price = mean_price(market, clearing) if (clearing := try_clear(market, q)) else price
        if max(min(prices) - price, price - max(prices)) > NEW_PRICE * abs(price) + SAME_PRICE * market.price_scale:
            # The meter does not cut a proof short, for then its work would be lost.
            other = search.referee.assess(q, search.budget.share(TIME_SHARE), give_up_above=0.0)
            found += [other] * other.accepted


def _leads(search: Search, budget: Budget) -> Iterator[Floats]:
    """The candidates that lie in their own regimes: those of the first search, and those reached from least output."""
    yield from search.leads
    game = search.market.derived(Game)
    chain = candidate_chain(game, game.regime(game.origin), set(), budget)
    yield from (q for q, consistent in islice(chain, LEAD_STEPS) if consistent)


def _price(search: Search, found: Assessment) -> float:
    return math.nan if found.clearing is None else mean_price(search.market, found.clearing)


def _capped(search: Search) -> bool:
    return search.market.case.price_cap is not None and len(search.market.units) <= FEW_UNITS and search.has_regimes


def _effort(search: Search) -> tuple[int, float]:
    """How many more starts to play from, and how many responses they may take."""
    referee, select = search.referee, search.starts.select
    if search.radial and (referee.gap or not select):
        return PLAIN_STARTS, min(referee.work, RADIAL_WORK - referee.work)
    capped = _capped(search)
    if select:
        return search.starts.count or (CAPPED_STARTS if capped else SELECT_STARTS), math.inf
    if capped:
        return CAPPED_STARTS, max(referee.work, CAPPED_WORK)
    affordable = referee.work >= LEAST_ROUNDS * len(search.market.firms) and search.market.network.size < LARGE
    return PLAIN_STARTS * affordable, referee.work


def _starts(search: Search) -> Iterator[Floats]:
    """The competitive outputs and every unit's minimum, unless they have been played from, then random profiles."""
    market, competitive = search.market, competitive_outputs(search.market)
    if competitive is None:
        return
    random = islice(plain_starts(market, competitive, search.starts.seed), 2, None)
    yield from (q for q in (competitive, market.lower) if not any(np.array_equal(q, old) for old in search.played))
    yield from random
