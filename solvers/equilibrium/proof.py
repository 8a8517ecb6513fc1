"""Bounds on every firm's gain at one profile, which start loose and are tightened as far as time allows."""

from concurrent.futures import Executor

import numpy as np

from cournet.models.arrays import Floats
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.clearing import Clearing
from cournet.solvers.equilibrium.assess import Assessment, Referee
from cournet.solvers.response.reduced.engine import Attempt
from cournet.solvers.response.response import Question

NEAR = 0.05
"""A proof is tight enough when its bound is within this share of the gain that is known to be there."""

LITTLE_DOUBT = 0.5
"""Once the doubt is under this share of the gain that is known, a better profile is worth more than a tighter proof."""


class Proof:
    """`moves` holds the dispatch at each firm's best known deviation."""

    def __init__(self, referee: Referee, present: Clearing, moves: list[Clearing], budget: Budget) -> None:
        market, self.referee, self.present = referee.market, referee, present
        self.begun = budget.elapsed
        self.profits = market.profits(present.q, present.price)
        self._precision = np.array([referee.precision(firm, present) for firm in range(len(moves))])
        self.attempts = [
            Attempt.at(Question(market, firm, present.q, present, self._precision[firm], budget), move)
            for firm, move in enumerate(moves)
        ]

    @property
    def found(self) -> Floats:
        """What each firm is known to gain."""
        return np.array([attempt.profit for attempt in self.attempts]) - self.profits

    @property
    def doubt(self) -> float:
        """How far the largest gain might exceed the largest that is known."""
        return float(np.max([attempt.bound for attempt in self.attempts] - self.profits) - self.found.max())

    @property
    def stands(self) -> bool:
        """Whether no known deviation keeps the profile from being accepted."""
        enough = (1 - 2 * NEAR) * self.referee.enough(self.present)
        return bool(np.all(self.found <= np.maximum(self.referee.allowed(self.present), enough)))

    @property
    def mostly_known(self) -> bool:
        """Whether the gap is mostly a true gain, and one that keeps the profile from being accepted."""
        return not self.stands and self.doubt < LITTLE_DOUBT * self.found.max()

    def tighten(self, pool: Executor, firms: int, budget: Budget) -> int:
        """One stint for at most so many firms, the loosest first. Returns how many needed one.

        A stint is a count of LPs, so the number of threads changes nothing but the time.
        """
        found = self.found
        aim = (1 - NEAR) * self.referee.enough(self.present) if self.stands else (1 + NEAR) * found.max()
        gaps = np.maximum(aim - found, self._precision).tolist()
        loosest = np.argsort(self.profits - [attempt.bound for attempt in self.attempts], kind="stable").tolist()
        chosen = [firm for firm in loosest if not self.attempts[firm].finished(gaps[firm])][:firms]
        # The roots come first, so that a time limit leaves no firm without a bound while another has had a stint.
        fresh = [firm for firm in chosen if not self.attempts[firm].tree.nodes]
        list(pool.map(lambda firm: self.attempts[firm].search(gaps[firm], budget, solves=1), fresh))
        list(pool.map(lambda firm: self.attempts[firm].search(gaps[firm], budget), chosen))
        for firm in chosen:
            if not budget.expired:
                self.attempts[firm].follow_leads()
        return len(chosen)

    def assessment(self) -> Assessment:
        referee, present = self.referee, self.present
        allowed = referee.allowed(present)
        responses = {firm: attempt.response(float(allowed[firm])) for firm, attempt in enumerate(self.attempts)}
        bounded = {firm: response for firm, response in responses.items() if response.bound is not None}
        return Assessment(present.q, present, self.profits, allowed, bounded, asked_gap=referee.gap)
