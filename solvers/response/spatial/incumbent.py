"""The best outputs found for a firm so far, by probing its range and climbing."""

import random
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.errors import SolverError
from cournet.models.tolerances import SLIGHT
from cournet.solvers.response.realise import profit_of, realise
from cournet.solvers.response.response import Question, Response
from cournet.solvers.response.spatial.local import Landscape, Spot
from cournet.solvers.response.spatial.pivotal import is_pivotal

ENGINE = "spatial"

UNFINISHED = "the global search did not close its gap in the time it had; --time-limit gives it longer"

PROBES, PEAKS = 10, 3
"""So many outputs are tried, and the best few are climbed from."""


class Incumbent:
    """The best output that a fresh clearing has confirmed."""

    def __init__(self, question: Question) -> None:
        self.question, self.land = question, question.market.derived(Landscape)
        self.clearing, self.profit = question.present, profit_of(question, question.present)
        self.pivotal = False

    def answer(self, bound: float | None, note: str = "") -> Response:
        return Response(self.clearing, self.profit, bound, ENGINE, note)

    def explore(self) -> None:
        """Probe the firm's range, test for being pivotal where a probe has no dispatch, and climb from the best."""
        question, land = self.question, self.land
        firm, spots, outside = question.firm, [], []
        for s in _probes(land, firm, question.q):
            if question.budget.expired:
                return
            spot = land.at(s)
            spots += [spot] if spot else []
            outside += [] if spot else [s]
        highest = sorted(spots, key=lambda spot: -spot.profits[firm])[:PEAKS]
        for s in outside[:2] if spots else ():
            if self._try_edge(highest[0].s, s):
                return
        peaks = [land.climb(firm, spot, question.budget) for spot in highest]
        for peak in sorted(peaks, key=lambda spot: -spot.profits[firm]):
            self._confirm(peak)

    def try_edges_near(self, s: Floats) -> None:
        """Look for the edge of what is feasible beside a point where the global search reached its ceiling."""
        land = self.land
        inner = [] if self.clearing is None else [land.steps(self.clearing.q)]
        for start in (*inner, *_probes(land, self.question.firm, self.question.q), s):
            if self.question.budget.expired:
                return
            if land.at(start) is not None and self._try_edge(start, np.clip(s + SLIGHT * (s - start), 0, land.width)):
                return

    def _try_edge(self, inside: Floats, outside: Floats) -> bool:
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
        if promised > self.profit + SLIGHT * self.question.gap:
            self._clear(spot.s, promised)

    def _clear(self, s: Floats, promised: float) -> None:
        question = self.question
        q = self.land.moved(question.q, question.firm, s)
        towards = [] if self.clearing is None else [self.clearing.q]
        with suppress(SolverError):
            self.clearing, self.profit = realise(replace(question, present=self.clearing), q, promised, towards)


def _probes(land: Landscape, firm: int, q: Floats) -> Iterator[Floats]:
    """The present steps; then the firm's least output, shares of its most, and seeded mixes of its units."""
    market, generator = land.market, random.Random(0)
    span = np.minimum(market.upper - market.lower, 1.5 * market.power_scale)
    yield land.steps(q)
    for index in range(PROBES):
        share = np.full(len(q), (index / (PROBES - 1)) ** 2)
        if index % 2 == 0 and len(market.units_of(firm)) > 1:
            share = share ** np.array([0.05 + 2 * generator.random() for _ in q])
        yield land.steps(np.where(market.unit_firm == firm, market.lower + share * span, q))
