"""The `regions` engine: maximise the firm's profit in every regime that its outputs can reach.

The search starts at the present outputs and crosses facets, except those that ceiling.py proves cannot lead to more.
"""

import heapq
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.tolerances import DEPENDENT, FEASIBLE, LOST, PRUNING_MARGIN, ROUNDING, TIGHT
from cournet.solvers.regimes.polytope import Peak, Polytope, depth, maximise
from cournet.solvers.regimes.program import FIRST_PORT
from cournet.solvers.regimes.regime import Breakdown, Ray, Regime
from cournet.solvers.regimes.region import Region
from cournet.solvers.regimes.walk import Blocked
from cournet.solvers.response.ceiling import Ceilings
from cournet.solvers.response.realise import profit_of, realise
from cournet.solvers.response.response import Question, Response
from cournet.solvers.response.space import FirmSpace, Quadratic

CLIMB = 100
"""The most regimes that a local search visits."""

REPORT_EVERY = 500


def respond(question: Question, most_regions: float = math.inf) -> Response:
    """The firm's global best response on a lossless network, after visiting at most so many regimes."""
    search = Search(question)
    try:
        search.run(most_regions)
    except Breakdown as error:
        search.doubt = str(error)
    return search.response()


def climb(question: Question) -> Response:
    """A local best response, with no bound: cross only the facets that hold the best point back."""
    search = Search(question, local=True)
    with suppress(Breakdown):
        search.run(CLIMB)
    return replace(search.response(), bound=None, note="only the nearby regimes were searched")


class Search:
    """A search of one firm's regimes, highest ceiling first. Profits are in units of `space.money`."""

    def __init__(self, question: Question, *, local: bool = False) -> None:
        self.question, self.local = question, local
        self.space = FirmSpace(question.market, question.firm, question.q)
        self.best = -math.inf
        """The highest profit found, at the prices that suit the firm."""
        self.bound = -math.inf
        self.peaks: list[tuple[float, Floats, Polytope]] = []
        self.doubt = ""
        """Why the cover of the firm's outputs is not proved, if it is not."""
        self.visited = 0
        self._seen: set[bytes] = set()
        self._frontier: list[tuple[float, int, bytes]] = []
        self._order = count()
        self._ceilings: Ceilings | None = None

    def run(self, most_regions: float = math.inf) -> None:
        space, budget, walker = self.space, self.question.budget, self.space.slice.walker
        found = space.slice.find(space.summation @ space.steps(self.question.q))
        if found is None:
            return
        if not self.local:
            with suppress(Blocked, Breakdown):
                self._ceilings = Ceilings(space)
        self._queue(found[0].state.tobytes(), math.inf)
        # A queued regime is visited even if its facet has since fallen under the cutoff: it may have a higher one.
        while self._frontier and self.bound < math.inf:
            if self.visited and (budget.expired or self.visited >= most_regions):
                return
            state = np.frombuffer(heapq.heappop(self._frontier)[2], dtype=np.int8)
            self.visited += 1
            try:
                self._visit(walker.regime(state))
            except Breakdown as error:
                self.doubt = str(error)
            if self.visited % REPORT_EVERY == 0:
                budget.say(f"firm {space.market.firms[self.question.firm]}: {self.visited:,} regimes searched")
        self._frontier.clear()

    def response(self) -> Response:
        question, space = self.question, self.space
        clearing, profit = question.present, profit_of(question, question.present)
        for value, s, polytope in sorted(self.peaks, key=lambda peak: -peak[0]):
            if value * space.money <= profit:
                break
            promised = value * space.money
            cleared, earned = realise(question, space.outputs(s), promised, self._inside(polytope))
            if earned > profit:
                clearing, profit = cleared, earned
            if earned >= promised - question.gap or question.budget.expired:
                break
        if self.bound == math.inf:
            return Response(clearing, profit, math.inf, "regions")
        bound, note = self._final_bound()
        if bound is not None and math.isfinite(bound):
            bound = (bound + ROUNDING * (1 + abs(bound))) * space.money
        if bound is not None and profit > bound + max(question.gap, LOST * space.money):
            bound, note = (
                None,
                "clearing the market gave more profit than the regimes allow, so rounding has spoilt them",
            )
        return Response(clearing, profit, None if bound is None else max(bound, profit), "regions", note)

    def _inside(self, polytope: Polytope) -> Iterator[Floats]:
        if (deepest := depth(polytope)) is not None:
            yield self.space.outputs(deepest.point)

    def _final_bound(self) -> tuple[float | None, str]:
        if self.doubt:
            return None, f"the regimes are not proved to cover every output: {self.doubt}"
        if not self._frontier:
            return self.bound, ""
        note = f"the search stopped after {self.visited:,} regimes"
        height = None if self._ceilings is None else self._ceilings.overall()
        return None if height is None else max(self.bound, height + PRUNING_MARGIN * (1 + abs(height))), note

    @property
    def _cutoff(self) -> float:
        return self.best - PRUNING_MARGIN * (1 + abs(self.best))

    def _queue(self, key: bytes, ceiling: float) -> None:
        if key not in self._seen:
            self._seen.add(key)
            heapq.heappush(self._frontier, (-ceiling, next(self._order), key))

    def _visit(self, regime: Regime) -> None:
        space = self.space
        region = space.slice.region(regime)
        profit, polytope = space.profit(regime), space.polytope(region)
        peak, widening = peak_within(profit, polytope, LOST)
        if peak is None:
            raise Breakdown("a neighbouring regime turned out to be empty")
        if widening:
            region, polytope = replace(region, polytope=region.polytope.widened(widening)), polytope.widened(widening)
        if profit.constant + peak.bound >= self._cutoff:
            self._contend(region)
        elif self.local:
            return
        saving = None
        for row in self._exits(region, peak):
            if region.across(row).tobytes() in self._seen:
                continue
            height = math.inf
            if self._ceilings is not None:
                if not widening and self._ceilings.past_end(region, row) < self._cutoff:
                    continue
                saving = saving or self._ceilings.saving(regime, profit, peak.point)
                height = self._ceilings.on_facet(saving, polytope, row, self._cutoff)
            if height < self._cutoff or (height == math.inf and not region.polytope.touches(row)):
                continue
            beyond = space.slice.beyond(region, row)
            if isinstance(beyond, Ray):
                self._check_pivotal(region, row, beyond)
            else:
                for state in beyond:
                    self._queue(state.tobytes(), profit.constant + peak.value if self.local else height)

    def _exits(self, region: Region, peak: Peak) -> list[int]:
        """The rows that may be worth crossing."""
        if self.local:
            return peak.multipliers.nonzero()[0].tolist()
        within = region.polytope if self._ceilings is None else self._ceilings.fenced(region.polytope, self._cutoff)
        return [row for row in within.facets().tolist() if row < len(region.items)]

    def _contend(self, region: Region) -> None:
        """Solve a promising regime again with the exact data, within the firm's true bounds."""
        profit, polytope = self.space.profit(region.regime, exact=True), self.space.polytope(region, exact=True)
        peak, _ = peak_within(profit, polytope, TIGHT)
        if peak is not None:
            self.best = max(self.best, profit.constant + peak.value)
            self.bound = max(self.bound, profit.constant + peak.bound)
            self.peaks.append((profit.constant + peak.value, peak.point, polytope))

    def _check_pivotal(self, region: Region, row: int, ray: Ray) -> None:
        """At the edge of what can be dispatched prices have no limit. Does the firm stand to gain from that?"""
        space = self.space
        rise = ray.multipliers @ space.slice.walker.program.base[ray.rows, FIRST_PORT:]
        rise /= np.abs(rise).max()
        size = len(space.width)
        exposure = Quadratic(float(space.position @ rise), rise @ space.injects, np.zeros((size, size)))
        peak, _ = peak_within(exposure, space.polytope(region, exact=True).face(row), TIGHT)
        if peak is None:
            return
        if exposure.constant + peak.value > LOST:
            self.bound = math.inf
        elif exposure.constant + peak.bound > 10 * DEPENDENT:
            self.doubt = "the firm is too close to being pivotal to tell"


def peak_within(objective: Quadratic, polytope: Polytope, slack: float) -> tuple[Peak | None, float]:
    """The maximum, and how far a thin polytope was widened to find it. None if it is proved empty by over `slack`."""
    if (peak := maximise(objective.hessian, objective.gradient, polytope)) is not None:
        return peak, 0.0
    deepest = depth(polytope)
    if deepest is not None and deepest.bound < -slack:
        return None, 0.0
    widening = 10 * FEASIBLE + (max(0.0, -deepest.value) if deepest else 0.0)
    while widening < 100 * LOST:
        if (peak := maximise(objective.hessian, objective.gradient, polytope.widened(widening))) is not None:
            return peak, widening
        widening *= 10
    raise Breakdown("the profit in one regime could not be maximised")
