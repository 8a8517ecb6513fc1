"""Equilibria under losses: find where every firm's profit is stationary, then ask the global best response."""

import math
import random
from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.operator.market import Market
from cournet.models.tolerances import DIFFERENCE, LOSSY_SETTLED, SAME_CANDIDATE, STATIONARY
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.accounts import competitive_outputs
from cournet.solvers.equilibrium.assess import Assessment, Referee
from cournet.solvers.equilibrium.dynamics import Run
from cournet.solvers.equilibrium.loop import iterate
from cournet.solvers.equilibrium.starts import Starts
from cournet.solvers.response.spatial.local import Landscape, Spot

QUICK_STARTS, THOROUGH_STARTS = 4, 32
"""How many starts look for one equilibrium, and for all."""

LOCAL_ROUNDS, GLOBAL_ROUNDS, NEWTON_STEPS = 12, 8, 15

FOLLOWED = 3
"""From this many refuted profiles, global best responses are followed in the search for all."""


def candidates(market: Market, starts: Starts, budget: Budget) -> Iterator[Floats]:
    """Distinct profiles at which local responses come to rest. Each has still to be verified."""
    land = market.derived(Landscape)
    seen: list[Floats] = []
    for start in _starts(land, starts, QUICK_STARTS, budget):
        if (q := _rest(land, start, budget)) is not None and _is_new(market, q, seen):
            seen.append(q)
            yield q


def stationary_profiles(market: Market, starts: Starts, budget: Budget) -> Iterator[Floats]:
    """Distinct stationary profiles from many starts, with those that responses move away from."""
    land = market.derived(Landscape)
    seen: list[Floats] = []
    for index, start in enumerate(_starts(land, starts, THOROUGH_STARTS, budget)):
        budget.say(f"start {index + 1}: {len(seen)} stationary profiles so far")
        q = _newton(land, start, budget)
        for found in (q, _rest(land, start, budget) if q is None or index < QUICK_STARTS else None):
            if found is not None and _is_new(market, found, seen):
                seen.append(found)
                yield found


def find_equilibria(referee: Referee, starts: Starts, budget: Budget) -> list[Assessment]:
    """Distinct certified equilibria from seeded starts, by total output. There may be others."""
    market = referee.market
    certified: list[Assessment] = []
    refuted: list[Floats] = []

    def admits(q: Floats) -> bool:
        if not _is_new(market, q, [known.q for known in certified]):
            return True
        found = referee.assess(q, budget, give_up_above=0.0)
        certified.extend([found] if found.status == "equilibrium" else [])
        refuted.extend([q] if found.status == "refuted" else [])
        return found.status == "equilibrium"

    for q in stationary_profiles(market, starts, budget):
        admits(q)
    competitive = [] if certified or (at_cost := competitive_outputs(market)) is None else [at_cost]
    for q in refuted[:FOLLOWED] + competitive:
        run = Run(referee, budget).play(q, starts.rounds or GLOBAL_ROUNDS)
        last = run.settled if run.settled is not None else run.rounds[-1]
        exact = exact_point(market, last, budget)
        if (exact is None or not admits(exact)) and run.settled is not None:
            admits(run.settled)
    return sorted(certified, key=lambda found: float(found.q.sum()))


def exact_point(market: Market, q: Floats, budget: Budget) -> Floats | None:
    """The stationary profile that responses which have nearly settled at `q` are heading for, if there is one."""
    land = market.derived(Landscape)
    spot = land.at(land.steps(q))
    return None if spot is None else _rest(land, spot, budget)


def _is_new(market: Market, q: Floats, seen: list[Floats]) -> bool:
    near = SAME_CANDIDATE * max(float(np.abs(q).max()), SAME_CANDIDATE * market.power_scale)
    return all(np.abs(q - other).max() > near for other in seen)


def _starts(land: Landscape, starts: Starts, default: int, budget: Budget) -> Iterator[Spot]:
    for q in islice(_profiles(land.market, starts), starts.count or default):
        if budget.expired:
            return
        if (spot := land.at(land.steps(q))) is not None:
            yield spot


def _profiles(market: Market, starts: Starts) -> Iterator[Floats]:
    """The given start and the competitive outputs; then, by turns, even shares of their total and random ones."""
    yield from starts.given
    competitive = competitive_outputs(market)
    if competitive is None:
        return
    yield competitive
    generator, span = random.Random(starts.seed), market.upper - market.lower
    each = float((competitive - market.lower).sum()) / len(span) or market.power_scale
    for index in count(1):
        # Multiples of the golden ratio fill the interval evenly however many are taken.
        yield market.lower + np.minimum(span, each) * (index * (math.sqrt(5) - 1) / 2 % 1)
        yield market.lower + np.minimum(span, 2 * each) * [generator.random() for _ in span]


def _rest(land: Landscape, spot: Spot, budget: Budget) -> Floats | None:
    """Where local responses in turn lead, made exact by Newton's method if profit is smooth there."""
    path, rest = [spot], list[Floats]()
    firms = len(land.market.firms)

    def reply(firm: int, _: Floats) -> Floats:
        path.append(land.climb(firm, path[-1], budget))
        return path[-1].s

    def onward(s: Floats) -> Floats | None:
        moved = float(np.abs(s - path[-1 - firms].s).max())
        if len(path[1::firms]) % 3 == 2 or moved <= LOSSY_SETTLED:
            exact = _newton(land, path[-1], budget, 10 * moved + SAME_CANDIDATE * float(s.max()))
            if exact is not None or moved <= LOSSY_SETTLED:
                rest.append(land.outputs(s) if exact is None else exact)
        return None if rest else s

    iterate(reply, onward, spot.s, firms, LOCAL_ROUNDS, budget)
    return rest[0] if rest else None


def _newton(land: Landscape, spot: Spot, budget: Budget, reach: float = math.inf) -> Floats | None:
    """A profile within `reach` at which each step's marginal profit is zero, or holds it at a bound."""
    origin = spot.s
    stiffness = np.clip(np.abs(np.diag(spot.impact)) + land.curvature, 1e-2, 1e4)

    def pull(at: Spot) -> Floats:
        return np.clip(at.marginal / stiffness, -at.s, land.width - at.s)

    for _ in range(NEWTON_STEPS):
        wanted = pull(spot)
        if np.abs(wanted).max() <= STATIONARY:
            return land.outputs(spot.s + wanted) if np.abs(spot.s - origin).max() <= reach else None
        matrix, inner = np.eye(len(wanted)), wanted == spot.marginal / stiffness
        for step in np.flatnonzero(inner | (wanted != 0)):
            nudge = DIFFERENCE if spot.s[step] + DIFFERENCE <= land.width[step] else -DIFFERENCE
            beside = land.at(spot.s + nudge * (np.arange(len(wanted)) == step))
            if beside is None or budget.expired:
                return None
            matrix[inner, step] = ((spot.marginal - beside.marginal) / (nudge * stiffness))[inner]
        direction = np.linalg.lstsq(matrix, wanted, rcond=DIFFERENCE)[0]
        for length in (1, 0.5, 0.2, 0.05):
            trial = land.at(np.clip(spot.s + length * direction, 0, land.width))
            if trial is not None and np.linalg.norm(pull(trial)) < (1 - length / 10) * np.linalg.norm(wanted):
                spot = trial
                break
        else:
            return None
    return None
