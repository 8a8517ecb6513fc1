"""PJM's three-pivotal-supplier test, for each limit that binds under competition.

    score of firm j = (all supply of relief - the two largest other firms' - firm j's) / the relief needed

PJM measures relief from where units stand before it redispatches them. A case has no such moment, so here they stand
where the competitive market would put them without the limit.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.models.errors import SolverError
from cournet.models.operator.blocks import Kind
from cournet.models.operator.limits import Limits
from cournet.models.operator.market import Market
from cournet.models.tolerances import AT_LIMIT, NO_POWER, ON_THE_LINE
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.clear import try_clear
from cournet.solvers.dispatch.clearing import Clearing
from cournet.solvers.results.table import finite
from cournet.studies.screens.conduct import offered
from cournet.studies.screens.results import PivotalTest
from cournet.studies.screens.thresholds import Thresholds


@dataclass(frozen=True)
class _Reached:
    """A limit or a link at a bound, as a sum that may not rise: by_bus . injections + by_link . the links' flows."""

    name: str
    row: int | None
    link: int | None
    by_bus: Floats
    by_link: Floats


def pivotal_tests(market: Market, thresholds: Thresholds, budget: Budget) -> tuple[list[PivotalTest], list[str]]:
    """The test of each binding limit, with losses left out; and the limits that there was no time or way to test."""
    if market.case.has_losses:
        lines = tuple(line.model_copy(update={"loss": 0.0}) for line in market.case.lines)
        market = Market(market.case.model_copy(update={"lines": lines}))
    market = market.competitive
    if not (len(market.limits) or market.case.links) or (held := try_clear(market, np.zeros(0))) is None:
        return [], []
    reached = list(_reached(market, held))
    tests, untested = [], []
    for limit in reached:
        try:
            if budget.expired:
                untested.append(limit.name)
            elif (test := _test(market, held, limit, reached, thresholds)) is not None:
                tests.append(test)
        except SolverError:
            untested.append(limit.name)
    return tests, untested


def _reached(market: Market, held: Clearing) -> Iterator[_Reached]:
    case, limits, near = market.case, market.limits, AT_LIMIT * market.power_scale
    flows = market.branch_flows(held.flow, held.x)
    rows, values = limits.reached(flows, near), limits.values(flows)
    links = len(case.lines) + np.arange(len(case.links))
    weights = zip(limits.over_buses(rows, market.network), limits.weights(rows, links), strict=True)
    for row, name, (by_bus, by_link) in zip(rows.tolist(), limits.names(rows), weights, strict=True):
        for sign, bound in ((1, limits.upper[row]), (-1, limits.lower[row])):
            if abs(values[row] - bound) <= near:
                yield _Reached(name, row, None, sign * by_bus, sign * by_link)
    for index, link in enumerate(case.links):
        for sign, bound in ((1, link.max_flow), (-1, link.min_flow)):
            if abs(flows[links[index]] - bound) <= near:
                yield _Reached(link.name, None, index, np.zeros(market.network.size), sign * (links == links[index]))


def _test(
    market: Market, held: Clearing, limit: _Reached, reached: list[_Reached], thresholds: Thresholds
) -> PivotalTest | None:
    blocks, size = market.blocks, market.network.size
    is_link = blocks.kind == Kind.LINK
    # Of two lines side by side or end to end, neither holds anything back while the other is there.
    for lifted in ([limit], reached)[: len(reached)]:
        free = _cleared_without(market, lifted)
        moved = free - held.x
        relief = float(limit.by_bus @ blocks.injection(moved, size) + limit.by_link @ moved[is_link])
        if relief > NO_POWER * market.power_scale:
            break
    else:
        return None
    stuck = [other.link for other in reached if other.link is not None and not limit.by_link[other.link]]
    loading, zone = _loading(market, limit, stuck)
    backed_down = np.maximum(np.bincount(blocks.bus[~is_link], moved[~is_link], size), 0)
    weight = np.bincount(zone, backed_down)[zone]

    def at_reference(values: Floats) -> Floats:
        """The mean over the buses that make less because of the limit, which is where a MW of relief is taken from."""
        total = np.bincount(zone, backed_down * values)[zone]
        return np.divide(total, weight, out=values.copy(), where=weight > NO_POWER * market.power_scale)

    factor = (at_reference(loading) - loading)[blocks.bus]
    dearest = held.price + (thresholds.tps_price - 1) * np.maximum(held.price - at_reference(held.price), 0)
    most = np.maximum(offered(blocks, dearest[blocks.bus] + ON_THE_LINE * market.price_scale), held.x)
    counts = ~is_link & (blocks.kind != Kind.SHORTAGE) & (factor >= max(thresholds.tps_factor, ON_THE_LINE))
    counts &= most - free > AT_LIMIT * market.power_scale
    # A link beside the lines relieves them too. It is the operator's, and counts for as much as it moved.
    steered = (blocks.prices(loading)[is_link] + limit.by_link) * moved[is_link]
    beside = (zone[blocks.bus[is_link]] == zone[blocks.source[is_link]]) & (limit.link is None)
    supply: dict[str | None, float] = {None: max(float(steered[beside].sum()), 0.0)}
    for block in np.flatnonzero(counts):
        firm = market.case.units[blocks.owner[block]].firm if blocks.kind[block] == Kind.UNIT else None
        supply[firm] = supply.get(firm, 0.0) + float(factor[block] * (most[block] - free[block]))
    return _scored(limit.name, relief, supply, thresholds.tps_threshold)


def _scored(name: str, relief: float, supply: dict[str | None, float], threshold: float) -> PivotalTest:
    """Price-takers, under None, are many small suppliers, and so are never among the three."""
    ranked = sorted((firm for firm in supply if firm is not None), key=lambda firm: -supply[firm])
    scores = {}
    for firm in ranked:
        three = {firm, *[other for other in ranked if other != firm][:2]}
        scores[firm] = math.fsum(amount for other, amount in supply.items() if other not in three) / relief
    return PivotalTest(
        limit=name,
        relief=relief,
        supply={firm: finite(supply[firm]) for firm in ranked},
        other_supply=finite(supply.get(None, 0.0)),
        score={firm: finite(score) for firm, score in scores.items()},
        failed=[firm for firm, score in scores.items() if score <= threshold * (1 + ON_THE_LINE)],
    )


def _cleared_without(market: Market, lifted: list[_Reached]) -> Floats:
    """The blocks' outputs in the competitive market without these limits."""
    case, limits = market.case, market.limits
    kept = np.setdiff1d(np.arange(len(limits)), [limit.row for limit in lifted if limit.row is not None]).astype(
        np.intp
    )
    ends = limits.lower[kept], limits.upper[kept]
    fewer = Limits(case, limits.taken(kept), *ends, limits.subject[kept], limits.outage[kept])
    room, opened = float(np.abs(market.demand).sum()) + market.power_scale, {limit.link for limit in lifted}
    links = tuple(
        link.model_copy(update={"min_flow": link.min_flow - room, "max_flow": link.max_flow + room})
        if index in opened
        else link
        for index, link in enumerate(case.links)
    )
    wider = Market(case.model_copy(update={"links": links}), competitive=True, network=market.network, limits=fewer)
    if (clearing := try_clear(wider, np.zeros(0))) is None:
        raise SolverError(f"{case.name}: no dispatch was found with fewer limits")
    return clearing.x


def _loading(market: Market, limit: _Reached, stuck: list[int]) -> tuple[Floats, Indices]:
    """What a MW injected at each bus adds to the limit, up to a constant in each zone; and each bus's zone.

    A zone is the islands that are joined by links with room to move. Sending a MW along a link is the same as injecting
    it at one end and taking it out at the other, which fixes the islands' constants against each other.
    """
    from scipy.sparse.csgraph import connected_components

    blocks, island = market.blocks, market.network.island
    is_link = blocks.kind == Kind.LINK
    start, end = blocks.source[is_link], blocks.bus[is_link]
    moves = np.flatnonzero((island[start] != island[end]) & ~np.isin(np.arange(len(start)), stuck))
    if not len(moves):
        return limit.by_bus, island
    joins = np.zeros((len(moves), island.max() + 1))
    joins[np.arange(len(moves)), island[start[moves]]], joins[np.arange(len(moves)), island[end[moves]]] = 1, -1
    steps = (limit.by_link - limit.by_bus[start] + limit.by_bus[end])[moves]
    constants = np.linalg.lstsq(joins, steps, rcond=None)[0]
    return limit.by_bus + constants[island], connected_components(joins.T @ joins != 0, directed=False)[1][island]
