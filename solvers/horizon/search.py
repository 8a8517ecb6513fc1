"""The search for an equilibrium over the horizon. It proves nothing: whatever it finds is assessed.

While each period stays in one regime, prices are affine in the injections with symmetric slopes -M, and the game has
a potential: welfare less the sum over firms of position . M position / 2. So the first guess is the dispatch with that
penalty, which also schedules the reservoirs without a firm. Then the firms play best responses in turn.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.errors import SolverError
from cournet.models.operator.market import Market
from cournet.models.tolerances import SOLVER_TOLERANCE
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.clearing import Clearing, Infeasible
from cournet.solvers.equilibrium.assess import GAP_SHARE
from cournet.solvers.equilibrium.local import Game
from cournet.solvers.equilibrium.loop import iterate
from cournet.solvers.horizon.assess import GAIN_SHARE, Assessment, Judge
from cournet.solvers.horizon.clock import OutOfTime, in_time
from cournet.solvers.horizon.dispatch import Operator, Penalty
from cournet.solvers.horizon.mend import mended
from cournet.solvers.horizon.response import Aim
from cournet.solvers.regimes.program import FIRST_PORT

GUESSES, ROUNDS, SHORTLIST, MENDS = 6, 30, 2, 4
PATIENCE, PROGRESS = 2, 0.8
"""Play ends when none of so many rounds has cut the least gain so far to this share."""

PLAY_PASSES, PLAY_QUESTIONS = 3, 100
"""A response in play gets this many passes over the periods, or this many one-period questions if that is more."""

GUESS_SHARE, PLAY_SHARE = 0.2, 0.5
"""Under a time limit: the shares of what is left for the first guess and for a round, which leave time for a proof."""

ROUNDS_LEFT = 2.5
"""Another round is played only if there is time for this many like the last: a proof takes longer than one."""

PROMISING = 4.0
"""A round's gains are several times those left after it, so it is assessed if they are within this many gaps."""


class Search:
    """Keeps the best schedule that it has assessed."""

    def __init__(self, judge: Judge, operator: Operator, budget: Budget) -> None:
        self.judge, self.horizon, self.operator, self.budget = judge, judge.horizon, operator, budget
        self.best: Assessment | None = None
        self._passes = max(PLAY_PASSES, PLAY_QUESTIONS / len(self.horizon))
        self._gains = [0.0]
        """The largest gain seen in each round."""
        self._visits: list[Floats] = []
        self._mended: Assessment | None = None
        self._assessed: set[bytes] = set()
        self._round, self._round_began, self._largest_profit = budget, 0.0, 0.0

    @property
    def finished(self) -> bool:
        best, asked = self.best, self.judge.gap
        return best is not None and (best.status == "equilibrium" or best.gap <= asked > 0 or self.budget.expired)

    def run(self, competitive: Floats, start: Floats | None, rounds: int | None, guessing: Budget) -> Assessment:
        """The first guess is worth far more than the rest and costs only another dispatch, so it has its own budget."""
        with suppress(OutOfTime):
            self._run(competitive, start, rounds, guessing)
        if self.best is None:
            raise OutOfTime
        return self.best

    def _run(self, competitive: Floats, start: Floats | None, rounds: int | None, guessing: Budget) -> None:
        first = self._guess(competitive, guessing) if start is None else start
        for schedule in (first, competitive):
            if not self.finished:
                self._play(schedule, rounds or ROUNDS)
                self._mend(MENDS if rounds is None else 0)
            if start is not None or len(self.horizon) * PLAY_PASSES > PLAY_QUESTIONS:
                break
        if self.best is None or (not self.finished and self.budget.remaining == math.inf):
            self._consider(first)
        assert self.best is not None
        if not self.finished and not self.best.deviators and math.isfinite(self.best.gap):
            self._keep(self.judge.assess(self.best, self.budget))
        if self.best.status == "equilibrium" and any(self._gains) and not self.budget.expired:
            self._sharpen(self.best)

    def _guess(self, schedule: Floats, first: Budget) -> Floats:
        """Where the dispatch with a penalty leads. Slopes that keep changing are averaged, which ends near a kink."""
        share, last = self.budget.share(GUESS_SHARE), None
        slopes: list[Floats] = []
        for step in range(GUESSES):
            budget = share if step else first
            if (
                budget.expired
                or (found := self._slopes(schedule)) is None
                or (slopes and all(map(np.allclose, found, slopes)))
            ):
                break
            self.budget.say(f"guess {step + 1}")
            steady = [step < 2 or np.allclose(new, old) for new, old in zip(found, last or found, strict=True)]
            slopes = [
                new if step == 0 or (same and step < 3) else old + (new - old) / step
                for new, old, same in zip(found, slopes or found, steady, strict=True)
            ]
            ahead = self.operator.plan(budget, self._penalties(schedule, slopes))
            if ahead is None or budget.expired or not self.judge.view(ahead).cleared:
                break
            schedule, last = ahead, found
        return schedule

    def _slopes(self, schedule: Floats) -> list[Floats] | None:
        """Each period's M, over its ports, in money per MWh and MW."""
        slopes = []
        for t, row in enumerate(in_time(schedule)):
            game = (market := self.horizon.game(t, row)).derived(Game)
            if (regime := game.regime(game.walker.program.port_injection(row[self.horizon.strategic]))) is None:
                return None
            impact = -regime.port_prices[:, FIRST_PORT:] * market.price_scale / market.power_scale
            slopes.append((impact + impact.T) / 2)
        return slopes

    def _penalties(self, schedule: Floats, slopes: list[Floats]) -> list[Penalty]:
        penalties = []
        for t, (row, slope) in enumerate(zip(schedule, slopes, strict=True)):
            market = self.horizon.game(t, row)
            program, firm = market.derived(Game).walker.program, market.unit_firm
            port = program.unit_port
            sold = (market.contracted[:, program.ports] @ slope)[firm, port]
            penalties.append((slope[np.ix_(port, port)] * (firm[:, None] == firm), -sold))
        return penalties

    def _sharpen(self, found: Assessment) -> None:
        """Gains within tolerance leave outputs loose by its square root. Give the exact point, if it does as well."""
        slopes = self._slopes(found.schedule)
        exact = slopes and self.operator.plan(self.budget, self._penalties(found.schedule, slopes))
        if isinstance(exact, np.ndarray):
            sharper = self.judge.assess(self.judge.view(exact), self.budget, self._passes)
            self.best = sharper if sharper.status == "equilibrium" else found

    def _consider(self, schedule: Floats) -> None:
        if (key := schedule.tobytes()) in self._assessed:
            return
        self._assessed.add(key)
        found = self.judge.assess(self.judge.view(schedule), self.budget, 2 * self._passes)
        self._keep(with_joint_prices(self.judge, found, self.budget))

    def _keep(self, found: Assessment) -> None:
        if self.best is None or _rank(found) <= _rank(self.best):
            self.best = found

    def _play(self, schedule: Floats, rounds: int) -> None:
        self._gains, self._visits = [0.0], []
        self._begin_round()
        players = len(self.horizon.firms) + bool(len(self.horizon.takers))
        with suppress(SolverError):
            schedule = iterate(self._reply, self._onward, schedule, players, rounds, self.budget)
        # A round's gains are those at the schedules within it, so they speak for both its ends.
        order = np.argsort(self._gains[: len(self._visits)], kind="stable")[:SHORTLIST]
        for promising in [self._visits[index] for index in order] or [schedule]:
            if not self.finished and (self.best is None or not self.budget.cut_short.is_set()):
                self._consider(promising)

    def _mend(self, tries: int) -> None:
        """Settle the best schedule's worst periods one by one, for as long as that narrows the gap."""
        for _ in range(tries):
            if (best := self.best) is None or self.finished or not best.deviators or math.isinf(best.gap):
                return
            if best is self._mended:
                return
            self._mended = best
            with suppress(SolverError):
                if (schedule := mended(self.judge, best, self.budget.share(PLAY_SHARE / 2))) is not None:
                    self._consider(self._rescheduled(schedule, self.budget))
            if self.best is None or self.best.gap > (1 + PROGRESS) / 2 * best.gap:
                return

    def _rescheduled(self, schedule: Floats, budget: Budget) -> Floats:
        """The schedule with the takers' part chosen afresh by the operator."""
        ahead = Operator(self.horizon, schedule).plan(budget) if len(self.horizon.takers) else None
        return schedule if ahead is None or budget.expired else ahead

    def _begin_round(self) -> None:
        self._round, self._round_began = self.budget.share(PLAY_SHARE), self.budget.elapsed

    def _reply(self, player: int, schedule: Floats) -> Floats:
        """A firm moves if that is worth its while. After the firms, the operator reschedules the takers."""
        judge, budget = self.judge, self._round
        if budget.expired:
            return schedule
        if player == len(self.horizon.firms):
            return self._rescheduled(schedule, budget) if self._gains[-1] or not self._visits else schedule
        budget.say(f"round {len(self._gains)}: {judge.label(player)} responds")
        found = judge.view(schedule)
        self._largest_profit = found.largest_profit
        response = judge.respond(player, found, Aim(judge.precision(player, found), GAIN_SHARE, self._passes), budget)
        gain = response.profit - found.profits[player] if found.cleared else math.inf
        if response.outputs is None or response.pivotal is not None or gain <= GAP_SHARE * found.allowed[player]:
            return schedule
        self._gains[-1], moved = max(self._gains[-1], gain), schedule.copy()
        moved[:, judge.units[player]] = response.outputs
        return moved

    def _onward(self, schedule: Floats) -> Floats | None:
        gains, spent = self._gains, self.budget.elapsed - self._round_began
        if self._round.expired:
            # The gains of a round that was cut short say nothing about where it ended.
            return None
        self._visits.append(schedule)
        if gains[-1] <= PROMISING * self.judge.gap * self._largest_profit:
            self._consider(schedule)
            self._mend(1)
        stalled = min(gains[-PATIENCE:]) > PROGRESS * min(gains[:-PATIENCE], default=math.inf)
        if self.finished or stalled or not gains[-1] or self.budget.remaining < ROUNDS_LEFT * spent:
            return None
        gains.append(0.0)
        self._begin_round()
        return schedule


def with_joint_prices(judge: Judge, found: Assessment, budget: Budget) -> Assessment:
    """Where a period's own rule chose among prices, those of the joint dispatch may suit the takers better.

    The firms' bounds hold at any supporting prices, so only the takers are asked again.
    """
    takers = range(len(judge.horizon.firms), len(judge.units))
    if not set(takers) & set(found.deviators) or all(clearing.unique for clearing in found.clearings):
        return found
    with suppress(Infeasible, SolverError):
        joint = Operator(judge.horizon, found.schedule).dispatch(budget)
        prices = [
            new.price if not (old.unique or joint.doubt) and _supports(market, old, new) else old.price
            for market, old, new in zip(found.markets, found.clearings, joint.clearings, strict=True)
        ]
        other = judge.view(found.schedule, prices)
        asked = {p: judge.respond(p, other, Aim(judge.precision(p, other), GAIN_SHARE), budget) for p in takers}
        return min(found, replace(other, responses=found.responses | asked), key=_rank)
    return found


def _supports(market: Market, clearing: Clearing, other: Clearing) -> bool:
    """Whether the prices of a dispatch at other takers' outputs support this one: the same blocks do as well at them.

    Both dispatches keep to the same limits, so they do if this one's blocks and lines earn as much as the other's.
    """
    blocks, earned = market.blocks, []
    for one in (clearing, other):
        moved = np.where(blocks.lower < blocks.upper, blocks.prices(other.price) * one.x - blocks.costs(one.x), 0)
        earned.append(moved.sum() - other.price @ market.network.outflow(one.flow))
    return bool(earned[0] >= earned[1] - SOLVER_TOLERANCE * market.power_scale * market.price_scale)


def _rank(found: Assessment) -> tuple[int, float]:
    """Lower is better: an equilibrium, then proved gains, then gains merely found."""
    if math.isfinite(largest := float(found.gains.max())):
        return int(found.status != "equilibrium"), largest
    if found.status in ("refuted", "undecided"):
        return 2, max(map(found.found_gain, found.responses), default=math.inf)
    return 3 + (not found.cleared), math.inf
