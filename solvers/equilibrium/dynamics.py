"""Best-response dynamics: firms respond in turn, or all at once with damping, until they settle or cycle."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.errors import SolverError
from cournet.models.tolerances import CYCLED
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.clear import try_clear
from cournet.solvers.dispatch.clearing import Clearing
from cournet.solvers.equilibrium.assess import Referee
from cournet.solvers.equilibrium.loop import iterate

PATIENCE, PROGRESS = 6, 0.9
"""Gains have stopped falling when none of so many rounds has cut the least gain so far to this share."""

PARALLEL = 0.9999
"""Two steps whose cosine exceeds this are a creep in one direction."""


Jump = Callable[[Sequence[Floats], Floats], Floats | None]
"""From the profiles just after each firm's response, and the last one: the point that play is heading for."""


class Run:
    """One run of the dynamics, and what it saw.

    With `local`, firms move to the nearest peak of their profit. With a `jump` the run is accelerated: it leaps ahead
    where the pattern has settled, and gives up when gains have stopped falling.
    """

    def __init__(self, referee: Referee, budget: Budget, *, local: bool = False, jump: Jump | None = None) -> None:
        self.referee, self.market, self.budget, self.local, self.jump = referee, referee.market, budget, local, jump
        self.visits: dict[bytes, tuple[float, Floats]] = {}
        """Each profile, after the largest gain that some firm is known to have there."""
        self.rounds: list[Floats] = []
        """The profile at the start of each round."""
        self.settled: Floats | None = None
        self.cycle: list[Floats] = []
        self._present: Clearing | None = None
        self._replies: list[Floats] = []
        self._jumped: list[Floats] = []
        self._forced: list[int] = []
        self._gains, self._stride = [0.0], 1.0

    def play(self, q: Floats, rounds: int, *, together: bool = False, damping: float = 0.0) -> "Run":
        self.rounds.append(q)
        firms = len(self.market.firms)
        iterate(self._reply, self._onward, q, firms, rounds, self.budget, together=together, damping=damping)
        return self

    def _cleared(self, q: Floats) -> Clearing | None:
        """The dispatch at q. Play proves nothing, so a solver's failure may count as there being none."""
        if self._present is None or not np.array_equal(self._present.q, q):
            self._present = None
            with suppress(SolverError):
                self._present = try_clear(self.market, q)
        return self._present

    def _reply(self, firm: int, q: Floats) -> Floats:
        """The firm moves if that is worth its while, or if it cannot stay where it is."""
        referee, present = self.referee, self._cleared(q)
        self.budget.say(f"round {len(self.rounds)}: firm {self.market.firms[firm]} responds")
        response = referee.respond(firm, q, present, self.budget, self.local)
        if response.clearing is not None and response.bound != math.inf:
            gain = math.inf
            if present is not None and referee.permits(firm, q):
                gain = response.profit - self.market.profits(q, present.price)[firm]
            elif present is not None:
                self._forced.append(firm)
            self.visits[q.tobytes()] = max(gain, self.visits.get(q.tobytes(), (0.0,))[0]), q
            if gain > referee.precision(firm, present):
                self._present, q = response.clearing, response.clearing.q
                self._gains[-1] = max(self._gains[-1], gain)
        self._replies.append(q)
        return q

    def _onward(self, q: Floats) -> Floats | None:
        gains, replies = self._gains, self._replies
        if not gains[-1]:
            self.settled = q
            return None
        # Part of the way back to what a restriction allows is not enough, so such a move is not damped.
        for firm in self._forced:
            q = np.where(self.market.unit_firm == firm, replies[firm], q)
        if self.jump is not None:
            if min(gains[-PATIENCE:]) > PROGRESS * min(gains[:-PATIENCE], default=math.inf):
                return None
            q = self._leap(self.jump(replies, q), q)
        self._gains, self._replies, self._forced = [*gains, 0.0], [], []
        distances = [float(np.abs(q - earlier).max()) for earlier in self.rounds]
        for index, distance in enumerate(distances):
            if distance <= CYCLED * distances[-1]:
                self.cycle = self.rounds[index:]
        self.rounds.append(q)
        return None if self.cycle else q

    def _leap(self, ahead: Floats | None, q: Floats) -> Floats:
        """To `ahead` if it is new; else, if the last two rounds point the same way, ever further along that way."""
        if ahead is not None and any(np.allclose(ahead, point, atol=0) for point in self._jumped):
            ahead = None
        if ahead is None and len(self.rounds) > 1:
            step, before = q - self.rounds[-1], self.rounds[-1] - self.rounds[-2]
            creeps = step @ before > PARALLEL * np.linalg.norm(step) * np.linalg.norm(before)
            self._stride = 2 * self._stride if creeps else 1.0
            ahead = q + self._stride * step if creeps else None
        if ahead is None or not (cleared := self._cleared(np.clip(ahead, self.market.lower, self.market.upper))):
            return q
        self._jumped.append(cleared.q)
        return cleared.q
