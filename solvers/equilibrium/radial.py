"""Best-response play on a small radial network, in injections and without clearing the market. It proves nothing.

Where eager play cycles, some firm keeps jumping between two peaks of its profit, because its rivals' replies to one
make the other better. In *lazy* play a firm moves only if it gains more than a set amount, and only far enough to gain
a little less. The rivals then disturb the jumper as little as they can, and play often comes to rest at a profile
where no firm gains more than that amount.
"""

from collections.abc import Iterator

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.operator.choices import Choices
from cournet.models.tolerances import LEAST_GAIN, USABLE_GAP
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.assess import Referee
from cournet.solvers.equilibrium.dynamics import Jump
from cournet.solvers.equilibrium.local import Game
from cournet.solvers.equilibrium.regret import descend
from cournet.solvers.response.zonal import portfolios

FINE, NEAR, JUST_UNDER = 0.01, 0.2, 0.99
"""The shares of the gap that play aims at, in turn. Outputs are loose by the square root of a gain."""

EAGER_ROUNDS, NEAR_ROUNDS, LAZY_ROUNDS, DESCENTS = 7, 3, 5, 5

LAZIER = 3
"""Where lazy play cycles too, it is tried again at this multiple of the gap."""

SLEEP = 2

RECENT_MOVES = 16

CYCLE = 0.1
"""Play has cycled when it comes back to within this share of its last step from where it has been before."""

SHARES = np.linspace(0, 1, 41)[1:]
"""The shares of the way to its best response among which a lazy firm chooses."""

CONTENT = 0.8
"""A lazy firm stops where its gain is this share of what made it move."""


class Table:
    """The firms' steps, as play moves them. Gains are shares of the largest absolute profit."""

    def __init__(self, referee: Referee, q: Floats, budget: Budget) -> None:
        market = referee.market
        firms = market.derived(portfolios) or []
        self.referee, self.firms, self.budget, self.zones = referee, firms, budget, firms[0].zones
        self._choices, size = market.derived(Choices), market.network.size
        self._floor = np.bincount(self.zones.place[market.unit_bus], market.lower, size) / market.power_scale
        self._fixed = market.profits(market.lower, np.zeros(size)) / (market.power_scale * market.price_scale)
        self._positions = np.array([firm.position for firm in firms])
        self._owns = self._choices.firm == np.arange(len(firms))[:, None]
        self._injects = np.eye(size)[self.zones.place[market.segments.bus]]
        self.s = self._choices.steps(q)
        self.trail: list[Floats] = []
        """The steps after each move."""
        self.replies: list[Floats] = [q] * len(firms)
        """The profile just after each firm's last best response."""

    @property
    def q(self) -> Floats:
        return self._choices.outputs(self.s)

    @property
    def lately(self) -> list[Floats]:
        """The profiles after the last moves, which hold the strategies of a cycle."""
        return [self._choices.outputs(s) for s in self.trail[-RECENT_MOVES:]]

    def place(self, q: Floats) -> None:
        self.s = self._choices.steps(q)

    def standing(self) -> tuple[Floats, Floats, float]:
        """What all else injects beside each firm's steps, the profits less their constants, and the largest profit."""
        added = (self._owns * self.s) @ self._injects
        total = self._floor + added.sum(axis=0)
        profits = (self._positions + added) @ self.zones.prices(total[None])[0]
        profits -= self._owns @ (self._choices.marginal * self.s)
        return total - added, profits, float(np.abs(profits + self._fixed).max()) or 1.0

    def best_profit(self, firm: int, rest: Floats) -> float:
        self.referee.work += 1
        reply = self.firms[firm].best(rest)
        return np.nan if reply is None else reply.value

    def in_merit_order(self, s: Floats) -> Floats:
        """The same injections from each firm's cheapest steps at each bus."""
        choices = self._choices
        together = (self._injects @ self._injects.T > 0) & (choices.firm[:, None] == choices.firm)
        merit = np.argsort(np.argsort(choices.marginal, kind="stable"))
        return np.clip(together @ s - (together & (merit < merit[:, None])) @ choices.width, 0, choices.width)

    def play(self, rounds: int, gain: float, *, lazy: bool = False) -> tuple[bool, float]:
        """Whether play came to rest with no gain above this one, and the largest gain that a firm last had.

        A firm that stays put twice running is asked again only when the others have come to rest.
        """
        count = len(self.firms)
        seen, calm, stale = np.full(count, np.inf), np.zeros(count), np.ones(count, dtype=bool)
        visited: list[Floats] = []
        for _ in range(rounds):
            for sleepers in (False, True):
                for firm in range(count):
                    if self.budget.expired:
                        return False, np.inf
                    if (
                        stale[firm]
                        and (calm[firm] >= SLEEP) == sleepers
                        and not (sleepers and stale[calm < SLEEP].any())
                    ):
                        seen[firm] = self._move(firm, gain, lazy)
                        calm[firm] = 0 if seen[firm] > gain else calm[firm] + 1
                        stale |= seen[firm] > gain
                        stale[firm] = False
            if not stale.any():
                return True, float(seen.max())
            steps = [np.abs((self.s - earlier) @ self._injects).max() for earlier in visited]
            if steps and min(steps) < CYCLE * steps[-1]:
                break
            visited.append(self.s)
        return False, float(seen.max())

    def _move(self, index: int, enough: float, lazy: bool) -> float:
        firm, (rests, profits, largest) = self.firms[index], self.standing()
        rest, own, moved = rests[index], self.s[firm.own], self.s.copy()
        self.referee.work += 1
        if (reply := firm.best(rest)) is None:
            return 0.0
        gain, moved[firm.own] = (reply.value - profits[index]) / largest, reply.s
        self.replies[index] = self._choices.outputs(moved)
        if gain > enough:
            if lazy:
                way = own + SHARES[:, None] * (reply.s - own)
                y = way @ firm.injects
                earned = ((firm.position + y) * self.zones.prices(rest + y)).sum(axis=1) - way @ firm.cost
                content = np.append(reply.value - earned[:-1] <= CONTENT * enough * largest, True)
                moved[firm.own] = way[content.argmax()]
            self.s = moved
            self.trail.append(moved)
        return float(gain)


def profiles(table: Table, exact: Jump, *, settle: bool = True, descents: int = DESCENTS) -> Iterator[Floats]:
    """Profiles that are worth a proof, from one start. Where play cycles, `settle` seeks the least gap."""
    gap = table.referee.gap or USABLE_GAP
    if table.play(EAGER_ROUNDS, gap * FINE)[0] or table.play(NEAR_ROUNDS, gap * NEAR, lazy=True)[0]:
        yield table.q
        yield from () if table.referee.gap else _sharpened(table, exact)
    elif settle:
        yield _settled(table, gap * JUST_UNDER, descents)


def _sharpened(table: Table, exact: Jump) -> Iterator[Floats]:
    """The points that play is heading for, for as long as gains stay small."""
    for _ in range(EAGER_ROUNDS):
        rests, gain = table.play(1, LEAST_GAIN)
        if gain > USABLE_GAP * NEAR:
            return
        if (ahead := table.q if rests else exact(table.replies, table.q)) is not None:
            yield ahead
            table.place(ahead)


def _settled(table: Table, gap: float, descents: int) -> Floats:
    """A profile within the gap, or the nearest to it that is found.

    Lazy play comes first. Then a descent starts where lazier play comes to rest, and in each regime that play passed.
    """
    if table.play(LAZY_ROUNDS, gap, lazy=True)[0]:
        return table.q
    passed, level = table.trail[::-1], LAZIER * gap
    while not table.play(LAZY_ROUNDS, level, lazy=True)[0] and level < 1 and not table.budget.expired:
        level *= 2
    game, tried = table.referee.market.derived(Game), set[bytes]()
    best, least = table.q, np.inf
    for s in [table.s, *passed]:
        if least <= gap or len(tried) == descents or table.budget.expired:
            break
        if (regime := game.regime(game.injection(s))) is None or regime.state.tobytes() in tried:
            continue
        tried.add(regime.state.tobytes())
        table.s = s
        if (found := descend(table, gap)) < least:
            best, least = table.q, found
    return best
