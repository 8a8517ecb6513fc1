"""The methods `auto`, `sequential` and `diagonalization`: dynamics from several starts, ending in a certificate."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.tolerances import UNMOVED, USABLE_GAP
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.accounts import competitive_outputs
from cournet.solvers.equilibrium import radial
from cournet.solvers.equilibrium.assess import Assessment, Referee
from cournet.solvers.equilibrium.dynamics import Run
from cournet.solvers.equilibrium.local import Game
from cournet.solvers.equilibrium.starts import Starts, candidates, plain_starts

STARTS = 4
LOSSY_STARTS = 2
"""With losses a response is slow, and `auto` has already played local ones from several starts."""

RADIAL_STARTS = 2


SHORTLIST = 4
"""After a run that did not settle, this many of its most promising profiles are assessed in full."""

LARGE = 100
"""From this many buses on, `auto` plays local responses before global ones."""

CLIMB_SHARE = 0.3
DYNAMICS_SHARE = 0.7
"""Under a time limit a run gets this share of what is left, so that its profiles can still be assessed."""


@dataclass(frozen=True)
class Method:
    """How a search plays."""

    name: str = "auto"
    rounds: int = 30
    shortcuts: bool = True
    """Whether to use the regimes' candidates, local responses, jumps and a short complete search."""
    together: bool = False
    damping: float = 0.0


class Search:
    """A search for a pure equilibrium, which keeps the best profile that it has assessed."""

    def __init__(self, referee: Referee, method: Method, starts: Starts, budget: Budget) -> None:
        self.market, self.referee, self.starts, self.budget = referee.market, referee, starts, budget
        # The shortcuts know nothing of a restriction.
        self.method, self.shortcuts = method, method.shortcuts and not referee.restricted
        self.has_regimes = not self.market.case.has_losses
        self.radial = self.shortcuts and referee.radial
        self.best: Assessment | None = None
        self.runs: list[Run] = []
        self.pure_share = 0.5
        """Under a time limit, the share of it that this search gets if a mixed search follows."""
        self.before_mixing = False
        """Whether a mixed search follows, so that a smaller gap at a pure profile is not yet worth much work."""
        self._passed: list[Floats] = []
        self.played: list[Floats] = []
        """The starts that have been played from."""
        self.leads: list[Floats] = []
        """The candidates that lie in their own regimes."""

    @property
    def finished(self) -> bool:
        """Whether to stop: at an equilibrium, where no deviation is seen and no proof can be had, or out of time."""
        if self.best is None:
            return False
        may_lack_bounds = not (self.referee.engine.certifies and self.has_regimes)
        unprovable = may_lack_bounds and self.best.status == "undecided" and not self.best.trouble
        return self.best.accepted or unprovable or self.budget.expired

    def consider(self, q: Floats, *, settled: bool = False) -> None:
        """Assess a profile, as far as it takes to see whether it beats the best so far."""
        rival = None if self.best is None else rank(self.best)
        found = self.referee.assess(q, self.budget, rival[1] if rival and rival[0] <= 1 else None)
        if found.accepted or (settled and found.status == "undecided"):
            found = self._polished(found)
        if rival is None or rank(found) < rival:
            self.best = found

    def run(self) -> Assessment | None:
        """The best profile found, or None if no profile has a dispatch."""
        competitive = competitive_outputs(self.market)
        if competitive is None:
            return None
        if self.radial:
            self._play_radial(competitive)
            return self.best
        usual = LOSSY_STARTS if self.shortcuts and not self.has_regimes else STARTS
        for start in islice(self._starts(competitive), self.starts.count or usual):
            self._start_from(start)
            if self.finished:
                break
        if self.best is None or self.best.clearing is None:
            self.consider(competitive)
        return self.best

    def from_minimum(self, best: Assessment) -> Assessment:
        """The better of `best` and, on a small network, where play leads from every unit's minimum."""
        small = self.shortcuts and self.has_regimes and not self.radial and self.market.network.size < LARGE
        self.best = best
        if small and not self.starts.count and not self.finished:
            self._play(self.market.lower)
        return self.referee.completed(self.best) if self.best is not best else best

    def restarted(self, start: Floats, budget: Budget) -> Assessment | None:
        """Where play comes to rest from one more start, if it does. The best profile is left as it is."""
        other = Search(self.referee, self.method, self.starts, budget)
        if self.radial:
            other._try(radial.profiles(radial.Table(self.referee, start, budget), self._jump, settle=False))
            return other.best
        if self._climbs:
            start = other.climb(start, budget.share(CLIMB_SHARE))
        if (settled := other._run(start).settled) is not None:
            other.consider(settled, settled=True)
        return other.best

    @property
    def can_survey(self) -> bool:
        """Whether a search through the regimes is allowed, and might settle something."""
        return self.shortcuts and self.has_regimes and self.referee.engine.certifies and not self.radial

    @property
    def _climbs(self) -> bool:
        return self.shortcuts and self.has_regimes and self.market.network.size >= LARGE

    def _start_from(self, start: Floats) -> None:
        if self._climbs and not self.finished:
            start = self.climb(start, self.budget.share(CLIMB_SHARE))
        if self.best is None:
            self.consider(start)
        if not self.finished:
            self._play(start)

    def _play_radial(self, competitive: Floats) -> None:
        """Play in injections, and prove only where play comes to rest. Further starts are for want of a usable gap."""
        market, referee = self.market, self.referee
        first = [market.lower] if self.starts.select == "highest" else []
        starts = chain(self.starts.given, first, plain_starts(market, competitive, self.starts.seed))
        for start in islice(starts, self.starts.count or RADIAL_STARTS):
            self.played.append(start)
            table = radial.Table(referee, start, self.budget.share(DYNAMICS_SHARE))
            self._try(radial.profiles(table, self._jump, descents=0 if self.before_mixing else radial.DESCENTS))
            self._passed += table.lately
            if self.finished or ((self.content or self.before_mixing) and not self.starts.count):
                break

    @property
    def aim(self) -> float:
        """The gap that will do: the one asked for or, with many units on a radial network, a usable one."""
        return self.referee.gap or (USABLE_GAP if self.radial and self.starts.rounds is None else 0.0)

    @property
    def content(self) -> bool:
        return self.best is not None and self.best.within(self.aim)

    @property
    def cycled(self) -> list[Floats]:
        """The profiles among which play went round."""
        return [*self._passed, *(q for run in self.runs for q in run.cycle)]

    def _starts(self, competitive: Floats) -> Iterator[Floats]:
        """The points to play from. On the way, `auto` verifies the candidates that need no play."""
        market = self.market
        if self.shortcuts and not self.has_regimes:
            from cournet.solvers.equilibrium import lossy

            self._try(lossy.candidates(market, self.starts, self.budget))
        yield from self.starts.given
        plain = plain_starts(market, competitive, self.starts.seed)
        chains = list(candidates(market, competitive, self.budget)) if self.has_regimes else []
        if self.shortcuts:
            self.leads = [q for q, consistent in chains if consistent]
            self._try(self.leads)
            yield from (q for q, _ in chains[-1:])
        else:
            yield next(plain)
            yield from (q for q, _ in chains[:1])
        yield from plain

    def _try(self, profiles: Iterable[Floats]) -> None:
        for q in profiles:
            self.consider(q)
            if self.finished:
                break

    def _jump(self, replies: Sequence[Floats], q: Floats) -> Floats | None:
        return self.market.derived(Game).exact_point(replies, q) if self.has_regimes else None

    def _polished(self, found: Assessment) -> Assessment:
        """Gains within tolerance leave outputs loose by its square root. Give the exact point, if it does as well."""
        if len(found.responses) < len(self.market.firms) or self.budget.expired:
            return found
        if self.has_regimes:
            replies = [reply.clearing.q if reply.clearing else found.q for _, reply in sorted(found.responses.items())]
            exact = self._jump(replies, found.q)
        else:
            from cournet.solvers.equilibrium import lossy

            exact = lossy.exact_point(self.market, found.q, self.budget)
        if exact is None or np.abs(exact - found.q).max() <= UNMOVED * self.market.power_scale:
            return found
        sharper = self.referee.assess(exact, self.budget, give_up_above=0.0)
        if found.accepted and found.status != "equilibrium":
            return min(found, sharper, key=rank)
        return sharper if sharper.status in (found.status, "equilibrium") and not sharper.trouble else found

    def climb(self, start: Floats, budget: Budget, rounds: int = Method.rounds) -> Floats:
        """Where local responses lead: on a large network most of the way, at a small share of the cost."""
        run = Run(self.referee, budget, local=True, jump=self._jump).play(start, rounds)
        return run.settled if run.settled is not None else run.rounds[-1]

    def _run(self, start: Floats) -> Run:
        method = self.method
        run = Run(self.referee, self.budget.share(DYNAMICS_SHARE), jump=self._jump if self.shortcuts else None)
        run.play(start, self.starts.rounds or method.rounds, together=method.together, damping=method.damping)
        self.runs.append(run)
        self.played.append(start)
        return run

    def _play(self, start: Floats) -> None:
        run = self._run(start)
        if run.settled is not None:
            self.consider(run.settled, settled=True)
        shortlist = [q for _, q in sorted(run.visits.values(), key=lambda visit: visit[0])]
        centre = [np.mean(run.cycle, axis=0)] if run.cycle else []
        if not self.finished:
            self._try(chain(shortlist[:SHORTLIST], centre))


def rank(found: Assessment) -> tuple[float, float]:
    """Lower is better: an equilibrium, one within the gap, proved gains, gains merely found, and what is left."""
    if found.status == "equilibrium":
        return 0, found.largest_gain
    if found.accepted:
        return 0.5, found.largest_gain
    if math.isfinite(found.largest_gain):
        return 1, found.largest_gain
    if found.status in ("refuted", "undecided") and not found.barred and len(found.responses) == len(found.profits):
        return 2, max(map(found.found_gain, found.responses))
    return {"unbounded": 3, "infeasible": 5}.get(found.status, 4), math.inf
