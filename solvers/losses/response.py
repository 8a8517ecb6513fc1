"""A firm's best response under losses: climb to the peaks, then bound all the rest by a global search."""

import math
import random
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.errors import SolverError
from cournet.models.market import Market
from cournet.solvers.budget import Budget
from cournet.solvers.losses.local import Landscape, Spot
from cournet.solvers.losses.pivotal import is_pivotal
from cournet.solvers.response.realise import profit_of, realise
from cournet.solvers.response.response import Question, Response

ENGINE = "spatial"

PROBES = 10
PEAKS = 3
"""So many outputs are tried, and the best few are climbed from."""

RESOLUTION = 1e-9
"""The global search cannot tell apart profits that differ by less than this share, and every bound allows for it."""

AUDIT = 1e3
"""The search must keep the points within this many gaps under the best known profit. If it loses them, it is wrong."""

FIRST_SECONDS, LEAST_SECONDS = 24.0, 0.5
"""Without a time limit a search gets the first. Each that fails quarters the next one's time, down to the second."""

MOST_LINES = 60
"""With more lossy lines than this, the global search is tried only under a time limit."""


@dataclass
class _Failures:
    """How many searches on this market have ended without a proof."""

    market: Market
    count: int = 0


def respond(question: Question) -> Response:
    """The best output found, with a bound that covers every output and every price that supports its dispatch."""
    market, budget = question.market, question.budget
    best = _Best(question)
    best.explore()
    if not best.pivotal and not budget.expired:
        lines = np.count_nonzero(market.network.loss)
        if lines > MOST_LINES and math.isinf(budget.deadline):
            return best.answer(
                None, f"{lines} lossy lines are too many for a global search, unless it has --time-limit"
            )
        failures = market.derived(_Failures)
        seconds = max(FIRST_SECONDS / 4**failures.count, LEAST_SECONDS) if math.isinf(budget.deadline) else math.inf
        answer = _prove(best, budget.share(0.7, seconds))
        failures.count += answer.note == _UNFINISHED
        return answer
    return best.answer(math.inf if best.pivotal else None, "" if best.pivotal else _UNFINISHED)


_UNFINISHED = "the global search did not close its gap in the time it had; --time-limit gives it longer"
_UNREALISED = "the bound comes from a stationary dispatch that is not the cheapest, or from a tie in prices"


class _Best:
    """The best output that a fresh clearing has confirmed."""

    def __init__(self, question: Question) -> None:
        self.question, self.land = question, question.market.derived(Landscape)
        self.clearing, self.profit = question.present, profit_of(question, question.present)
        self.pivotal = False

    def answer(self, bound: float | None, note: str = "") -> Response:
        return Response(self.clearing, self.profit, bound, ENGINE, note)

    def explore(self) -> None:
        question, land = self.question, self.land
        firm, spots, outside = question.firm, [], []
        for s in probes(land, firm, question.q):
            if question.budget.expired:
                return
            spot = land.at(s)
            spots += [spot] if spot else []
            outside += [] if spot else [s]
        highest = sorted(spots, key=lambda spot: -spot.profits[firm])[:PEAKS]
        for s in outside[:2] if spots else ():
            if self.try_edge(highest[0].s, s):
                return
        peaks = [land.climb(firm, spot, question.budget) for spot in highest]
        for peak in sorted(peaks, key=lambda spot: -spot.profits[firm]):
            self._confirm(peak)

    def try_edge(self, inside: Floats, outside: Floats) -> bool:
        question = self.question
        ends = (self.land.moved(question.q, question.firm, s) for s in (inside, outside))
        self.pivotal = is_pivotal(question.market, question.firm, next(ends), next(ends), question.budget)
        return self.pivotal

    def follow(self, s: Floats, promised: float) -> None:
        """Take what can be had at or near a point that the global search found."""
        self._clear(s, promised)
        if (spot := self.land.at(s)) is not None:
            self._confirm(self.land.climb(self.question.firm, spot, self.question.budget))

    def _confirm(self, spot: Spot) -> None:
        promised = float(spot.profits[self.question.firm]) * self.land.money
        if promised > self.profit + 1e-3 * self.question.gap:
            self._clear(spot.s, promised)

    def _clear(self, s: Floats, promised: float) -> None:
        question = self.question
        q = self.land.moved(question.q, question.firm, s)
        towards = [] if self.clearing is None else [self.clearing.q]
        with suppress(SolverError):
            self.clearing, self.profit = realise(replace(question, present=self.clearing), q, promised, towards)


def probes(land: Landscape, firm: int, q: Floats) -> Iterator[Floats]:
    """The present steps; then the firm's least output, shares of its most, and seeded mixes of its units."""
    market, generator = land.market, random.Random(0)
    span = np.minimum(market.upper - market.lower, 1.5 * market.power_scale)
    yield land.steps(q)
    for index in range(PROBES):
        share = np.full(len(q), (index / (PROBES - 1)) ** 2)
        if index % 2 == 0 and len(market.units_of(firm)) > 1:
            share = share ** np.array([0.05 + 2 * generator.random() for _ in q])
        yield land.steps(np.where(market.unit_firm == firm, market.lower + share * span, q))


def _prove(best: _Best, budget: Budget) -> Response:
    from cournet.solvers.losses.bound import TACTICS, search_feasible, search_profit
    from cournet.solvers.losses.spatial import Goal

    question, land = best.question, best.land
    firm, q, money = question.firm, question.q, land.money
    if best.clearing is None:
        anywhere = search_feasible(land, firm, q, budget)
        if anywhere.bound == -math.inf:
            return best.answer(-math.inf)
        if anywhere.values is not None:
            best.follow(anywhere.values, -math.inf)
    bounds, note = [], _UNFINISHED
    # A stalled search is soon dropped for the next tactics; the last round has all the time that is left.
    for tactics, share in zip((*TACTICS, TACTICS[0]), (0.05, 0.07, 0.1, 1.0), strict=True):
        known = best.profit / money
        size = max(abs(known) if math.isfinite(known) else 0, 0.1)
        margin = max(question.gap / money / 4, RESOLUTION * size)
        goal = Goal(2 * margin, known - AUDIT * margin, known + 2 * margin)
        found = search_profit(land, firm, q, goal, tactics, budget.share(share))
        if found.values is not None and found.bound > goal.enough:
            best.follow(found.values, (found.bound - 2 * margin) * money if found.finished else -math.inf)
            if math.isinf(found.bound) and _pivotal_near(best, found.values):
                return best.answer(math.inf)
        bounds.append((found.bound + margin) * money)
        # A bound below a profit that has been cleared is the solver's mistake, and is dropped.
        bounds = [bound for bound in bounds if best.profit <= bound and math.isfinite(bound)]
        if bounds and min(bounds) - best.profit <= 8 * margin * money:
            return best.answer(min(bounds))
        if found.finished and found.values is not None and (found.bound + margin) * money >= best.profit:
            note = _UNREALISED
            if found.bound * money - best.profit > AUDIT * margin * money:
                break
        if budget.expired:
            break
    return best.answer(min(bounds, default=None), note)


def _pivotal_near(best: _Best, s: Floats) -> bool:
    """Test the edge beside a point where the search reached its ceiling."""
    land, firm = best.land, best.question.firm
    inner = [] if best.clearing is None else [land.steps(best.clearing.q)]
    for start in (*inner, *probes(land, firm, best.question.q)):
        if land.at(start) is not None and best.try_edge(start, np.clip(s + 1e-3 * (s - start), 0, land.width)):
            return True
    return best.try_edge(s, s)
