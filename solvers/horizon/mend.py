"""A smaller gap where best responses cycle in some periods. It proves nothing: what it gives is assessed.

At given water values the periods are separate games. Each in which some firm still gains much goes to the one-period
search, which knows how to settle a cycle. The owners then make up the water that this has moved, in the other periods.
"""

import math
from contextlib import suppress

import numpy as np
from scipy import sparse

from cournet.models.arrays import Flags, Floats
from cournet.models.errors import SolverError
from cournet.models.horizon.offers import Reoffered, offered
from cournet.models.horizon.water import Water
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.assess import Referee
from cournet.solvers.equilibrium.search import Method, Search
from cournet.solvers.equilibrium.starts import Starts
from cournet.solvers.horizon.assess import Assessment, Judge
from cournet.solvers.horizon.clock import in_time
from cournet.solvers.horizon.programme import Programme, Stage, Steps
from cournet.solvers.regimes.regime import Breakdown
from cournet.solvers.regimes.walk import Walker

ROUNDS = 8

WORTH_MENDING = 0.5
"""A period is left alone if no gain in it, for an hour, is above this share of the horizon's largest."""

STIFFNESS = 100.0
"""A mended period gives up water this many times less readily than one whose prices have a typical slope."""


def mended(judge: Judge, found: Assessment, budget: Budget) -> Floats | None:
    """A schedule that the reservoirs allow, with its worst periods solved afresh; None if nothing changed."""
    horizon, firms = judge.horizon, range(len(judge.horizon.firms))
    values, gains = np.zeros_like(found.schedule), np.zeros(len(horizon))
    for firm in firms:
        water, units, response = judge.waters[firm], judge.units[firm], found.responses[firm]
        values[:, units] = water.by_unit(response.tightest)
        if response.outputs is not None:
            present = found.schedule[:, units]
            rows = zip(in_time(judge.earnings(firm, found)), response.outputs, present, strict=True)
            used = (values[:, units] * (water.draws(response.outputs) - water.draws(present))).sum(axis=1)
            gains = np.maximum(gains, [period.profit(new) - period.profit(old) for period, new, old in rows] - used)
    schedule, enough = found.schedule.copy(), judge.gap * found.largest_profit / horizon.hours.sum()
    least = max(found.gains.max() / horizon.hours.sum(), enough) * WORTH_MENDING
    box = horizon.water.narrowed(horizon.water.box)
    for t in np.argsort(-gains)[: np.count_nonzero(gains > least)].tolist():
        if not budget.expired:
            budget.say(f"settling period {horizon.names[t]}")
            with suppress(SolverError, Breakdown):
                q = _settled(judge, found, t, (box[0][t], box[1][t], values[t]), WORTH_MENDING * enough, budget)
                schedule[t, horizon.strategic] = q
    if not (changed := (schedule != found.schedule).any(axis=1)).any():
        return None
    moved = judge.view(schedule.copy())
    for firm in firms:
        if judge.waters[firm].names:
            own, loss = values[:, judge.units[firm]], float(found.gains.max())
            if (outputs := _balanced(judge, moved, firm, changed, own, loss, budget)) is None:
                return None
            schedule[:, judge.units[firm]] = outputs
    return schedule


def _settled(
    judge: Judge, found: Assessment, t: int, offers: tuple[Floats, ...], enough: float, budget: Budget
) -> Floats:
    """The strategic outputs with the least gain that a short search finds in one period, with its water priced."""
    horizon, row, (lower, upper, values) = judge.horizon, found.schedule[t], offers
    sided = (values < 0) & (lower < 0) & (upper > 0)
    lower, upper = np.where(sided & (row >= 0), 0, lower), np.where(sided & (row < 0), 0, upper)
    stored = horizon.strategic[horizon.water.stored[horizon.strategic]].tolist()
    case = offered(found.markets[t].case, {unit: (lower[unit], upper[unit], values[unit]) for unit in stored})
    market = Reoffered(found.markets[t], case, [Walker])
    q = np.clip(row[horizon.strategic], market.lower, market.upper)
    largest = float(np.abs(market.profits(q, found.clearings[t].price)).max())
    referee = Referee(market, judge.engine, judge.tolerance, enough / largest if largest else None, 1)
    search = Search(referee, Method(), Starts(q, count=1, rounds=ROUNDS), budget)
    search.consider(q)
    best = search.best if search.finished else search.run()
    return q if best is None or best.clearing is None else best.q


def _balanced(
    judge: Judge, moved: Assessment, firm: int, changed: Flags, values: Floats, loss: float, budget: Budget
) -> Floats | None:
    """The firm's best outputs near these that its reservoirs allow.

    The changed periods barely move, unless the firm loses more than `loss` by that, as when the water was worth just
    what another of its units costs and so was swapped for fuel. As a last resort all barely move.
    """
    water, outputs, periods = judge.waters[firm], moved.schedule[:, judge.units[firm]], judge.earnings(firm, moved)
    pieces = [period.piece(row, 0.0) for period, row in zip(in_time(periods), outputs, strict=True)]
    budget = budget.extended(1.0)
    staying = [
        _staying(water, t, outputs[t], values[t], (market.power_scale, market.price_scale))
        for t, market in enumerate(moved.markets)
    ]

    def best(held: Flags) -> tuple[float, Floats | None]:
        rows = zip(pieces, staying, held.tolist(), strict=True)
        programme = Programme([stay if hold or piece is None else piece[0] for piece, stay, hold in rows], water)
        plan = programme.one_way(programme.solve(budget), budget)
        if plan.infeasible or not water.allows(plan.schedule):
            return -math.inf, None
        profits = [one.profit(row) for one, row in zip(in_time(periods), plan.schedule, strict=True)]
        return float(water.hours @ profits), plan.schedule

    kept, free = best(changed), best(changed & False)
    chosen = kept[1] if kept[0] >= free[0] - loss else free[1]
    return best(changed | True)[1] if chosen is None else chosen


def _staying(water: Water, t: int, outputs: Floats, values: Floats, scales: tuple[float, float]) -> Stage:
    """A stage whose optimum, at these water values, is these outputs. Each unit keeps to its direction."""
    (power, price), charging, count = scales, outputs < 0, len(outputs)
    lower = np.where(charging, water.lower[t], np.maximum(water.lower[t], 0))
    upper = np.where(charging, np.minimum(water.upper[t], 0), water.upper[t])
    earned = values * np.where(charging, water.efficiency[t], 1.0) / price
    return Stage(
        STIFFNESS * sparse.eye_array(count, format="csr"),
        -earned,
        sparse.csr_array((0, count)),
        np.zeros(0),
        (lower - outputs) / power,
        (upper - outputs) / power,
        Steps(np.arange(count), np.arange(count), charging, lower),
        power,
        power * price,
    )
