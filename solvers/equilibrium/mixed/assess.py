"""Testing a mixture of outputs against every firm's global best response to its rivals' part of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.errors import SolverError
from cournet.models.operator.choices import Choices
from cournet.models.operator.market import Market
from cournet.models.tolerances import HAIRS, LOST, ROUNDING
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.clear import try_clear
from cournet.solvers.dispatch.clearing import Clearing
from cournet.solvers.equilibrium.allowance import allowed_gains
from cournet.solvers.equilibrium.assess import CHEAP, GAP_SHARE, LOOSE_SHARE, Assessment, may_overrun
from cournet.solvers.equilibrium.mixed.decoupled import Decoupled
from cournet.solvers.equilibrium.mixed.mixture import Mixture
from cournet.solvers.equilibrium.mixed.overlay import MOST_NODES, Overlay
from cournet.solvers.equilibrium.mixed.regions import MOST_REGIONS, Pivotal, Unproved, survey
from cournet.solvers.regimes.regime import Breakdown
from cournet.solvers.response import zonal
from cournet.solvers.response.fallback import cheap_bound
from cournet.solvers.response.realise import profit_of
from cournet.solvers.response.response import Question, Response
from cournet.solvers.response.select import EARLY_HAND_OVER, has_portfolio, reduced_first

ENGINE = "regions"

MOST_COPIES, SOLVE_WORK = 16, 20
"""The most draws that the reduced engine takes, and how many regions one of its LPs counts as."""

JUST_UNDER, CLOSE = 0.99, 0.04
"""Shares of the gain that a search aims at. A bound must prove the first, or be within the second of a profit."""

ALWAYS_CLEARED = 16
"""A mixture with no more combinations has its expectations worked out however little time there is."""


@dataclass(frozen=True)
class MixedResponse(Response):
    """A response to a mixture. Its profit and bound are expectations, and its clearing is that of one scenario."""

    work: int = 0
    """The pieces and nodes that it took."""


@dataclass(frozen=True)
class MixedAssessment(Assessment):
    """Profits are expectations. `q` and every clearing are those of one combination: one with no dispatch, if any."""

    mixture: Mixture
    draws: list[tuple[float, Clearing]] = field(default_factory=list, kw_only=True)
    """Each combination's chance and dispatch, if all have one."""

    @classmethod
    def of_pure(cls, market: Market, found: Assessment) -> "MixedAssessment":
        mixture = Mixture.pure(found.q, market.unit_firm)
        return cls(
            found.q,
            found.clearing,
            found.profits,
            found.allowed,
            found.responses,
            mixture,
            barred=found.barred,
            trouble=found.trouble,
            asked_gap=found.asked_gap,
            draws=[(1.0, found.clearing)] if found.clearing else [],
        )


def assess_mixture(
    market: Market, mixture: Mixture, tolerance: float, budget: Budget, gap: float = 0.0, aim: float = 0.0
) -> MixedAssessment | None:
    """Clear every combination, then ask every firm. None if the budget runs out before the profits are known.

    On a small radial network a search may give an `aim`, and gains are then bounded only as far as that gap needs.
    """
    profits, draws = np.zeros(len(market.firms)), []
    for number, (q, chance) in enumerate(zip(*mixture.scenarios(), strict=True)):
        if number >= ALWAYS_CLEARED and budget.expired:
            return None
        if (clearing := try_clear(market, q)) is None:
            return MixedAssessment(q, None, np.zeros_like(profits), allowed_gains(market, [], tolerance), {}, mixture)
        profits += chance * market.profits(q, clearing.price)
        draws.append((float(chance), clearing))
    allowed = allowed_gains(market, draws, tolerance)
    found = MixedAssessment(q, clearing, profits, allowed, {}, mixture, asked_gap=gap, draws=draws)
    largest = float(np.abs(profits).max())
    loose = LOOSE_SHARE * gap * largest
    for firm, name in enumerate(market.firms):
        if budget.expired:
            break
        budget.say(f"checking firm {name} against a mixture of {mixture.combination_count:,} combinations")
        question = Question(market, firm, q, clearing, max(GAP_SHARE * float(allowed[firm]), loose), budget)
        try:
            quick = _by_zones(question, mixture, float(profits[firm]), aim * largest) if aim else None
            found.responses[firm] = quick or respond(question, mixture, float(profits[firm]))
        except SolverError as error:
            found.responses[firm] = MixedResponse(None, profits[firm], None, ENGINE, f"a solver failed ({error})")
    return found


def completed(market: Market, found: MixedAssessment) -> MixedAssessment:
    """The assessment, with the cheap bound for each firm that has none."""
    for firm, profit in enumerate(found.profits.tolist() if found.clearing else ()):
        response = found.responses.get(firm) or MixedResponse(None, profit, None, CHEAP, "there was no time")
        if response.bound is None and (bound := _cheap_bound(market, found.mixture, firm, found.q)) is not None:
            found.responses[firm] = replace(response, bound=max(bound, response.profit))
    return found


def _cheap_bound(market: Market, mixture: Mixture, firm: int, q: Floats) -> float | None:
    """What the firm could earn at most even if it saw its rivals' draws first."""
    total = 0.0
    for rivals, chance in zip(*mixture.scenarios(without=[firm]), strict=True):
        bound = cheap_bound(market, firm, np.where(market.unit_firm == firm, q, rivals)) if may_overrun() else None
        if bound is None:
            return None
        total += float(chance) * bound
    return total


def _by_reduced(question: Question, profiles: Floats, chances: Floats, present: float) -> MixedResponse:
    """For a firm with too many regimes to survey: one copy of the market for each of its rivals' draws."""
    from cournet.solvers.response.reduced.engine import NAME, Attempt

    if (attempt := Attempt.against(question, profiles, chances)) is None:
        return MixedResponse(None, present, None, NAME, "some draw of its rivals leaves it no dispatch to start from")
    found = attempt.run(question.gap, question.budget)
    clearing, profit = (found.clearing, found.profit) if found.profit > present else (None, present)
    work = SOLVE_WORK * attempt.tree.relaxation.solves
    return MixedResponse(clearing, profit, found.bound, NAME, found.note, work)


def _by_zones(question: Question, mixture: Mixture, present: float, enough: float) -> MixedResponse | None:
    """A response whose gain is proved to be within `enough`, or is found. None unless clearing bears the zones out."""
    market, firm = question.market, question.firm
    portfolio, choices = (market.derived(zonal.portfolios) or [])[firm], market.derived(Choices)
    money, size = market.power_scale * market.price_scale, market.network.size
    at_bus = np.eye(size)[portfolio.zones.place[market.unit_bus]] / market.power_scale
    floor, rows = np.where(market.unit_firm == firm, market.lower, 0), mixture.rows_of(firm)
    rivals, chances = mixture.scenarios(without=[firm])
    search = Decoupled(portfolio, (rivals + floor) @ at_bus, chances, (mixture.points[rows] - floor) @ at_bus)
    fixed = float(market.profits(floor, np.zeros(size))[firm])
    bound = search.bound((present + JUST_UNDER * enough - fixed) / money, CLOSE * enough / money, question.budget)
    bound = fixed + bound * money + ROUNDING * abs(fixed)
    s = np.zeros(len(choices.width))
    s[portfolio.own] = portfolio.cheapest(search.point)
    clearing, profit = expected_profit(market, mixture, firm, choices.outputs(s))
    if bound == math.inf or max(present - bound, abs(fixed + search.best * money - profit)) > LOST * money:
        return None
    return MixedResponse(clearing, profit, max(bound, profit, present), zonal.ENGINE)


def respond(question: Question, mixture: Mixture, present: float) -> MixedResponse:
    """The firm's global best response to its rivals' mixture, given the expected profit that it has now."""
    market, firm = question.market, question.firm
    rivals, chances = mixture.scenarios(without=[firm])
    profiles = np.where(market.unit_firm == firm, question.q, rivals)
    by_overlay = partial(_by_overlay, question, mixture, profiles, chances, present)
    if not has_portfolio(market, firm) or len(chances) > MOST_COPIES:
        return by_overlay(MOST_REGIONS)
    if reduced_first(market, firm):
        return _by_reduced(question, profiles, chances, present)
    # As against pure rivals: a short survey, and a full one only where the reduced engine has no bound.
    found = by_overlay(EARLY_HAND_OVER * len(chances))
    if found.bound is None:
        found = _by_reduced(question, profiles, chances, present)
    return by_overlay(MOST_REGIONS) if found.bound is None else found


def _by_overlay(
    question: Question, mixture: Mixture, profiles: Floats, chances: Floats, present: float, most_regions: int
) -> MixedResponse:
    market, floors = question.market, np.full(len(chances), -np.inf)
    questions = [replace(question, q=q, present=None) for q in profiles]
    if (informed := _informed(questions)) is not None:
        tops, here = informed
        if (bound := float(chances @ tops)) <= present + question.gap:
            return MixedResponse(None, present, max(bound, present), zonal.ENGINE)
        # Outputs that earn less than this in one scenario fall short even with the best of every other.
        floors = np.minimum(tops - (bound - present) / chances, here)
    try:
        pieces = survey(questions, chances, floors, most_regions)
        space = pieces.space
        overlay = Overlay(pieces, present / space.money, question.gap / space.money)
        overlay.run(question.budget)
    except Pivotal:
        return MixedResponse(None, present, math.inf, ENGINE)
    except Unproved as doubt:
        return MixedResponse(None, present, None, ENGINE, str(doubt), MOST_REGIONS)
    except Breakdown as doubt:
        return MixedResponse(None, present, None, ENGINE, f"the regimes are not proved to cover every output: {doubt}")

    clearing, profit = None, present
    if overlay.point is not None:
        for q in _near(market, question.firm, space.outputs(overlay.point)):
            cleared, earned = expected_profit(market, mixture, question.firm, q)
            if earned > profit:
                clearing, profit = cleared, earned
            if profit >= overlay.best * space.money - question.gap or question.budget.expired:
                break
    bound = (overlay.bound + ROUNDING * (1 + abs(overlay.bound))) * space.money
    if profit > bound + max(question.gap, LOST * space.money):
        return MixedResponse(clearing, profit, None, ENGINE, "rounding has spoilt the regimes")
    note = "" if overlay.finished else f"the search of their overlay may take only {MOST_NODES:,} steps"
    return MixedResponse(clearing, profit, max(bound, profit), ENGINE, note, len(pieces.top) + overlay.visited)


def _informed(questions: list[Question]) -> tuple[Floats, Floats] | None:
    """In each scenario: a bound on the firm's profit if it knew the draw, and what it earns now. None unless quick."""
    if not zonal.suits(market := questions[0].market):
        return None
    found = []
    for question in questions:
        here = try_clear(market, question.q)
        if here is None or (reply := zonal.respond(replace(question, present=here))) is None:
            return None
        found.append((reply.bound, profit_of(question, here)))
    tops, earned = np.array(found).T
    return tops, earned


def expected_profit(market: Market, mixture: Mixture, firm: int, q: Floats) -> tuple[Clearing | None, float]:
    """What the firm earns by its part of `q`, and one scenario's clearing; None and -inf if any has no dispatch."""
    own, clearing, total = market.unit_firm == firm, None, 0.0
    for rivals, chance in zip(*mixture.scenarios(without=[firm]), strict=True):
        if (clearing := try_clear(market, np.where(own, q, rivals))) is None:
            return None, -math.inf
        total += float(chance * market.profits(clearing.q, clearing.price)[firm])
    return clearing, total


def _near(market: Market, firm: int, q: Floats) -> Iterator[Floats]:
    """`q`, then points a hair away: its promised profit may be a limit from one side of a jump in prices."""
    yield q
    own = market.unit_firm == firm
    selling, axes = np.sign(market.position(firm, q)[market.unit_bus]) * own, np.eye(len(q))[own]
    for hair in HAIRS[:3]:
        for direction in (-selling, selling, *-axes, *axes):
            yield np.clip(q + hair * market.power_scale * direction, market.lower, market.upper)
