"""A firm's profit in each scenario of its rivals' outputs, as a concave quadratic on each region."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.models.tolerances import LOST, TIGHT
from cournet.solvers.regimes.polytope import FAR
from cournet.solvers.regimes.regime import Breakdown, Ray
from cournet.solvers.regimes.region import Region
from cournet.solvers.response.regions import Search, peak_within
from cournet.solvers.response.response import Question
from cournet.solvers.response.space import FirmSpace

MOST_REGIONS = 200_000
"""Over all the scenarios of one best response. It bounds both memory and time."""


class Unproved(Exception):
    """The survey ran out of time or room. The message says which."""


class Pivotal(Exception):
    """The firm's expected profit is proved to be unbounded."""


@dataclass(frozen=True)
class ScenarioRegions:
    """The regions of all scenarios, in scenario order, in the coordinates s and u of `space`, which they all share."""

    space: FirmSpace
    scenario: Indices
    chance: Floats
    """Of each region's scenario."""
    constant: Floats
    gradient: Floats
    hessian: Floats
    top: Floats
    """A proved bound on the profit within each region."""
    normals: Floats
    offsets: Floats
    """Region k is normals[k] @ u <= offsets[k], padded with rows that always hold."""
    perturbed_offsets: Floats


class _Survey(Search):
    """The regions engine's search, made to record each regime that reaches a floor, not to keep the best."""

    def __init__(self, question: Question, floor: float) -> None:
        super().__init__(question)
        self.best = floor / self.space.money
        self.found: list[tuple[Any, ...]] = []
        """Each region's entries in ScenarioRegions, from `constant` on. Whole regimes would not fit in memory."""
        self.edges: list[tuple[Region, int, Ray]] = []

    def _contend(self, region: Region) -> None:
        profit = self.space.profit(region.regime, exact=True)
        peak, _ = peak_within(profit, self.space.polytope(region, exact=True), TIGHT)
        if peak is not None:
            # The facets of a region that is all but empty cannot be told apart, so those of a wider one are kept too.
            rows = np.union1d(region.polytope.facets(), region.polytope.widened(LOST).facets())
            sides = region.polytope.normals[rows], region.exact_offsets[rows], region.polytope.offsets[rows]
            self.found.append((profit.constant, profit.gradient, profit.hessian, profit.constant + peak.bound, *sides))

    def _check_pivotal(self, region: Region, row: int, ray: Ray) -> None:
        self.edges.append((region, row, ray))

    def complete(self, most_regions: int) -> None:
        """Visit every regime, or raise to say why not."""
        self.run(most_regions)
        if self.doubt:
            raise Breakdown(self.doubt)
        if self._frontier and self.question.budget.expired:
            raise Unproved("the search was stopped")
        if self._frontier:
            raise Unproved(f"the scenarios have more than {MOST_REGIONS:,} regimes between them")

    def require_bounded(self, normals: Floats, offsets: Floats) -> None:
        """Prices have no limit at the edge of this scenario's dispatch: can the firm gain there, within these walls?"""
        for region, row, ray in self.edges:
            if self.question.budget.expired:
                raise Unproved("the search was stopped")
            polytope = replace(
                region.polytope,
                normals=np.vstack([region.polytope.normals, normals]),
                offsets=np.append(region.polytope.offsets, offsets),
            )
            walled = replace(region, polytope=polytope, exact_offsets=np.append(region.exact_offsets, offsets))
            super()._check_pivotal(walled, row, ray)
        if self.bound == math.inf:
            raise Pivotal
        if self.doubt:
            raise Breakdown(self.doubt)


def survey(questions: list[Question], chances: Floats, floors: Floats, most: int) -> ScenarioRegions:
    """The regions of every scenario in which profit reaches its floor, as it must at the outputs in its question."""
    found: list[list[tuple[Any, ...]]] = []
    edged, left = [], min(most, MOST_REGIONS)
    for question, floor in zip(questions, floors.tolist(), strict=True):
        if question.budget.expired:
            raise Unproved("the search was stopped")
        search = _Survey(question, floor)
        search.complete(left)
        if not search.found:
            raise Breakdown("a scenario that has a dispatch was left without a regime")
        left -= search.visited
        found.append(search.found)
        edged += [search] if search.edges else []
    # Only outputs that have a dispatch in every scenario are available.
    walls = [(region.polytope.normals[row], region.exact_offsets[row]) for one in edged for region, row, _ in one.edges]
    for one in edged:
        one.require_bounded(*map(np.array, zip(*walls, strict=True)))
    scenario = np.repeat(np.arange(len(found)), [len(regions) for regions in found])
    flat = [region for regions in found for region in regions]
    constant, gradient, hessian, top, normals, exact, perturbed = zip(*flat, strict=True)
    profits = np.array(constant), np.array(gradient), np.array(hessian), np.array(top)
    sides = _padded(normals, 0.0), _padded(exact, FAR), _padded(perturbed, FAR)
    return ScenarioRegions(search.space, scenario, chances[scenario], *profits, *sides)


def _padded(arrays: tuple[Floats, ...], filling: float) -> Floats:
    stacked = np.full((len(arrays), max(1, *map(len, arrays)), *arrays[0].shape[1:]), filling)
    for index, array in enumerate(arrays):
        stacked[index, : len(array)] = array
    return stacked
