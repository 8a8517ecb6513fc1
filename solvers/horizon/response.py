"""A player's best schedule over the whole horizon, with a proved bound on its profit.

For any water values w, and any schedule that the reservoirs allow,

    profit = sum_t hours_t * (profit_t - w_t . draw_t) + w . drawn <= sum_t hours_t * best_t(w_t) + worth(w)

where best_t is a one-period engine's bound and worth is `Water.worth`. That is all the proof rests on. The rest
looks for good values and good schedules:

- within one concave piece of each period's profit, a QP gives the best schedule and its exact water values;
- an LP mixes the outputs seen so far, and its duals are the next values to try (cutting planes, in a trust region);
- where that mix is of outputs far apart, profit is not concave between them, and the unit's range is split.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.horizon.water import Box, Water
from cournet.models.tolerances import HAIRS
from cournet.solvers.backends.highs import Stalled
from cournet.solvers.budget import Budget, current
from cournet.solvers.horizon.clock import in_time
from cournet.solvers.horizon.earnings import Earnings, best_of_sides
from cournet.solvers.horizon.mixing import Mix, Points, best_mix
from cournet.solvers.horizon.programme import Programme

PASSES, QUESTIONS = 25, 1500
"""A search ends after this many passes over the periods, or this many one-period questions if that is more."""

NODE_PASSES = 25
SETTLED = 0.2
"""Better values are not sought once they could close no more than this share of the gap."""

MOST_SIDES = 4
"""Each unit whose cost is concave doubles a period's work. With more, negative water values are taken for zero."""

FIRST_REACH = 0.1
"""How far, relative to the price scale, the first step may move a water value."""


@dataclass(frozen=True)
class Schedule:
    """A player's answer. It is never worse than the present schedule, if that is allowed."""

    outputs: Floats | None
    profit: float
    bound: float
    """No allowed schedule earns more: inf without a proof, and -inf if none has a dispatch."""
    values: Floats
    """Water values at the present schedule."""
    tightest: Floats
    """The water values that gave the least bound before any range was split."""
    pivotal: int | None = None
    """A period in which the player is proved to be able to earn without limit."""


@dataclass(frozen=True)
class Aim:
    """When to stop: once the bound is within `gap` of the best profit, or within `share` of what that gains."""

    gap: float
    share: float = 0.0
    passes: float = math.inf


class Scheduler:
    """One search. `money` is a typical profit for an hour, and `price` a typical price."""

    def __init__(
        self, water: Water, periods: Sequence[Earnings], aim: Aim, scales: tuple[float, float], budget: Budget
    ) -> None:
        self.water, self.periods, self.aim, self.budget = water, periods, aim, budget
        self.power, self.price = scales
        self.points: list[Points] = [{} for _ in periods]
        self.best: Floats | None = None
        self.profit = self.before = -math.inf
        self.pivotal: int | None = None
        self._passes = min(aim.passes, max(PASSES, QUESTIONS / len(periods)))
        self._tried: set[bytes] = set()
        self._unreached = 0.0
        """What the last pass's bounds exceeded its replies by, as at a tie in prices. No values can remove that."""

    def respond(self, present: Floats) -> Schedule:
        water = self.water
        self._consider(present)
        self.before = self.profit
        local = self.values_at(present)
        bound, values, split = self._node(water.box, np.nan_to_num(local), math.inf)
        tightest, shown = values, values if bound <= self.before + self.aim.gap else local
        order, closed = count(), -math.inf
        nodes = [(-bound, next(order), water.box, values, split)]
        while nodes and -nodes[0][0] > self._enough and not self._spent:
            above, _, box, values, split = heapq.heappop(nodes)
            if split is None:
                closed = max(closed, -above)
                continue
            for child in _halves(box, *split):
                if water.fault(child) is None:
                    bound, centre, onward = self._node(child, values, -above)
                    heapq.heappush(nodes, (-bound, next(order), child, centre, onward))
        bound = max([closed, *(-node[0] for node in nodes)])
        # A bound under a profit that has been cleared is a contradiction, and so proves nothing.
        bound = max(bound, self.profit) if bound >= self.profit - 10 * self.aim.gap else math.inf
        return Schedule(self.best, self.profit, bound, shown, tightest, self.pivotal)

    def values_at(self, outputs: Floats) -> Floats:
        """The water values of the best schedule near this one; NaN if there is none."""
        found = self._polish(outputs) if self.water.names else None
        return np.full_like(self.water.inflow, np.nan) if found is None else found

    @property
    def _enough(self) -> float:
        gained = self.profit - self.before if self.before > -math.inf else 0.0
        return self.profit + max(self.aim.gap, self.aim.share * gained)

    @property
    def _spent(self) -> bool:
        return self._passes <= 0 or self.budget.expired

    def _node(self, box: Box, centre: Floats, bound: float) -> tuple[float, Floats, tuple[int, int, float] | None]:
        """The least bound found for a box, the values that gave it, and where to split the box if that would help."""
        water, reach = self.water, FIRST_REACH * self.price
        box = water.narrowed(box)
        height = self._bound(box, centre)
        mix: Mix | None = None
        for _ in range(NODE_PASSES if water.names else 0):
            if min(bound, height) <= self._enough or height == math.inf or self.budget.expired:
                break
            try:
                mix = best_mix(water, self.points, box, (centre, reach), (self.power, self.price), self.budget)
            except Stalled:
                break
            before, tried = self.profit, [mix.values]
            if mix.allowed:
                self._consider(mix.mean)
            for outputs in (mix.mean, mix.likeliest) if mix.allowed else (mix.likeliest,):
                if (values := self._polish(outputs)) is not None and self.profit > before + self.aim.gap:
                    before, tried = self.profit, [values, mix.values]
            settled = height - self._unreached - mix.value <= max(self.aim.gap / 2, SETTLED * (height - self._enough))
            if min(bound, height) <= self._enough or self._spent or (settled and mix.allowed and len(tried) == 1):
                break
            for values in tried:
                if height > self._enough and (lower := self._bound(box, values)) < height:
                    reach *= 2 if values is mix.values and not mix.allowed else 1
                    height, centre = lower, values
            reach *= 4 if settled and not mix.allowed else 1
        return min(bound, height), centre, None if mix is None else mix.split

    def _bound(self, box: Box, values: Floats) -> float:
        """The bound that these values give for the schedules in a box."""
        water, bends = self.water, self.water.bends(box)
        crowded = (bends & (water.by_unit(values) < 0)).sum(axis=1) > MOST_SIDES
        values = np.where(crowded[:, None], np.maximum(values, 0), values)
        by_unit, gap = water.by_unit(values), self.aim.gap / (2 * water.hours.sum())
        bounds, replies = np.empty(len(self.periods)), []
        self._passes -= 1
        for t, period in enumerate(in_time(self.periods)):
            offers = list(zip(box[0][t].tolist(), box[1][t].tolist(), by_unit[t].tolist(), strict=True))
            concave = np.flatnonzero(bends[t] & (by_unit[t] < 0))
            # A period may overrun its share of the time, but not starve those after it.
            budget = self.budget.share(min(1.0, 4 / (len(self.periods) - t)))
            sides = best_of_sides(period, offers, concave, gap, budget)
            bounds[t] = max(reply.bound for reply in sides)
            found = [(reply.bound, reply.outputs) for reply in sides if reply.outputs is not None]
            for _, outputs in found:
                self._note(t, outputs)
            replies.append(max(found, key=lambda pair: pair[0])[1] if found else None)
            if any(reply.pivotal for reply in sides):
                self._check_pivotal(t, gap)
        if bounds.min() == -math.inf:
            return -math.inf
        if all(outputs is not None for outputs in replies):
            profits = self._consider(chosen := np.array(replies)) - (by_unit * water.draws(chosen)).sum(axis=1)
            self._unreached = float(water.hours @ (bounds - profits))
        return float(water.hours @ bounds) + water.worth(values, box)

    def _check_pivotal(self, t: int, gap: float) -> None:
        """Profit is unbounded only if the water lets the player get there: try it with the other periods held."""
        if self.pivotal is not None or self.best is None:
            return
        water = self.water
        for unit in np.flatnonzero(water.stored).tolist() or [0]:
            loose = np.zeros_like(self.best, dtype=bool)
            loose[t], loose[t, unit] = ~water.stored, True
            lower, upper = water.narrowed(
                (np.where(loose, water.lower, self.best), np.where(loose, water.upper, self.best))
            )
            offers = [(low, high, 0.0) for low, high in zip(lower[t].tolist(), upper[t].tolist(), strict=True)]
            if self.periods[t].best(offers, gap, self.budget).pivotal:
                self.pivotal = t

    def _note(self, t: int, outputs: Floats) -> float:
        if (profit := self.periods[t].profit(outputs)) > -math.inf:
            self.points[t][outputs.tobytes()] = outputs, profit
        return profit

    def _consider(self, outputs: Floats) -> Floats:
        """Each period's profit. The schedule becomes the best if it is allowed and earns most."""
        profits = np.array([self._note(t, row) for t, row in enumerate(in_time(outputs))])
        if (total := float(self.water.hours @ profits)) > self.profit and self.water.allows(outputs):
            self.best, self.profit = outputs, total
        return profits

    def _polish(self, outputs: Floats) -> Floats | None:
        """Find the best schedule within the pieces that these outputs lie in, and return its water values."""
        margins, values = np.zeros(len(outputs)), None
        budget, signs = current().extended(0), np.sign(outputs) * self.water.bends(self.water.box)
        for hair in (*HAIRS[:3], None):
            rows = zip(in_time(self.periods), outputs, margins, strict=True)
            pieces = [period.piece(row, margin) for period, row, margin in rows]
            stages = [piece[0] for piece in pieces if piece is not None]
            key = b"".join([signs.tobytes(), *(stage.cost.tobytes() + stage.target.tobytes() for stage in stages)])
            if len(stages) < len(pieces) or key in self._tried:
                break
            self._tried.add(key)
            programme = Programme(stages, self.water)
            if not self.water.allows((plan := programme.solve(budget)).schedule) and signs.any():
                plan = programme.solve(budget, signs)
            plan = programme.one_way(plan, budget)
            if plan.infeasible or not self.water.allows(plan.schedule):
                break
            values = plan.values if values is None else values
            promised = np.array([piece[1] for piece in pieces if piece is not None]) - [
                stage.money * (stage.cost + stage.hessian @ v / 2) @ v
                for stage, v in zip(stages, plan.points, strict=True)
            ]
            # At a jump in prices the piece's profit is only a limit, reached from a hair inside.
            short = promised - self._consider(plan.schedule) > self.aim.gap / self.water.hours.sum()
            if not short.any() or hair is None or self.water.hours @ promised <= self.profit + self.aim.gap / 2:
                break
            margins[short] = hair
        return values


def _halves(box: Box, t: int, unit: int, at: float) -> tuple[Box, Box]:
    lower, upper = box[0].copy(), box[1].copy()
    lower[t, unit] = upper[t, unit] = at
    return (box[0], upper), (lower, box[1])
