"""The search for firms at many buses of a large grid, where a proved response takes seconds and a good one does not.

Play uses good responses alone: climbs from where a firm is, and from where it has done well before. Only a profile that
they leave looking better than any so far gets a proof, which starts loose and is tightened last. A deviation that a
proof turns up joins the firm's memory, and play goes on from there. When play stops helping, compromise.py takes over.
"""

import math
import os
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from itertools import chain, islice

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.errors import SolverError, UndefinedBehaviour
from cournet.models.operator.market import Market
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.accounts import competitive_outputs
from cournet.solvers.dispatch.clearing import Clearing
from cournet.solvers.equilibrium.assess import LOOSE_SHARE, Assessment, Referee
from cournet.solvers.equilibrium.behaviours.beliefs import fixed_premia
from cournet.solvers.equilibrium.behaviours.conjecture import Conjecture
from cournet.solvers.equilibrium.compromise import PROGRESS, cleared, compromise
from cournet.solvers.equilibrium.dynamics import Run
from cournet.solvers.equilibrium.proof import Proof
from cournet.solvers.equilibrium.search import Method, Search, rank
from cournet.solvers.equilibrium.starts import Starts, plain_starts

LOCAL_ROUNDS = 4
"""Of local play between two looks for distant deviations."""

STARTS = 3

STEPS, PATIENCE = 80, 2
"""Unless told how many rounds to play, one start ends after so many steps, or so many without a tenth less gain."""

PLAY_SHARE = 0.45
"""Under a time limit, play ends when this share of it is gone, so that the rest is left for the proof."""

WANDER_SHARE, DESCENT_SHARE = 0.3, 0.4
"""Of what is left of that: for best responses from one start, and for one descent."""

DESCENTS = 12
"""From one start, at most."""

SURPRISE, MATERIAL = 1.5, 0.1
"""A proof is left for another descent when it finds this multiple of the gain expected, and this share of its doubt."""

STRIDES = (1.0, 1.0, 0.5)
"""How much of the way the firm that gains most moves, in turn. Part of the way can break a cycle."""

WITHHELD = 0.8
"""Every firm also tries this share of its present outputs: withholding is the usual deviation."""

MEMORY, LONG_MOVE = 4, 0.05
"""Each firm remembers so many ends of moves that were longer than this share of the power scale."""

SUNK = 0.03
"""So that a proof which has had much work is not left for a profile that is only a hair better."""

KEPT = 3
"""The proofs that are kept, since tightening one may show it to be worse than another."""

MOST_STINTS = 300
"""Without a time limit, the proofs stop after this much work in all, with the bounds that they have."""

STINT_WORK = 4
"""What a stint counts as, in global responses."""


class PortfolioSearch(Search):
    """Where the reduced engine can bound nothing, as for a pivotal firm, the ordinary search takes over."""

    def __init__(self, referee: Referee, method: Method, starts: Starts, budget: Budget) -> None:
        super().__init__(referee, method, starts, budget)
        self._memory: list[list[Floats]] = [[] for _ in self.market.firms]
        self._proofs: list[Proof] = []
        self._stints = 0
        # A mixture is slower to prove than a pure profile, so it gets only the time that is left over.
        self.pure_share = 1.0

    def run(self) -> Assessment | None:
        if (competitive := competitive_outputs(self.market)) is None:
            return None
        with self._threads() as pool:
            hurried = not self.played and self._play_starts(competitive, pool, self.budget.share(PLAY_SHARE))
            while self._proofs:
                proof = self._likeliest
                if hurried and proof.mostly_known and self.budget.remaining > self.budget.elapsed - proof.begun:
                    # Play was cut short, and there is time to prove a better profile as far as this one.
                    self._descend(pool, self.budget)
                    hurried = self._likeliest is not proof and not self.budget.expired
                elif not self._tighten(proof, pool, self.budget):
                    break
        assessed = [proof.assessment() for proof in self._proofs]
        if not assessed or not (self.budget.expired or any(math.isfinite(each.largest_gain) for each in assessed)):
            return super().run()
        likeliest = self.referee.completed(self._likeliest.assessment())
        self.best = min([*assessed, likeliest, *filter(None, [self.best])], key=rank)
        return self.best

    def _play_starts(self, competitive: Floats, pool: Executor, budget: Budget) -> bool:
        """Returns whether time ran out."""
        highest = [self.market.lower] * (self.starts.select == "highest")
        plain = plain_starts(self.market, competitive, self.starts.seed)
        for start in islice(chain(self.starts.given, highest, self._conjectured(), plain), self.starts.count or STARTS):
            self._wander(start, pool, budget.share(WANDER_SHARE))
            self._descend(pool, budget)
            if self._proofs and (budget.expired or self._likeliest.stands):
                break
        return budget.expired

    def restarted(self, start: Floats, budget: Budget) -> Assessment | None:
        """Local play alone, and a proof only if good responses find no fault with where it rests."""
        run = Run(self.referee, budget, local=True, jump=self._jump).play(start, Method.rounds)
        if run.settled is None or budget.expired or (present := cleared(self.market, run.settled)) is None:
            return None
        proof = Proof(self.referee, present, self._moves(present, budget), budget)
        with self._threads() as pool:
            while proof.stands and self._tighten(proof, pool, budget):
                pass
        return proof.assessment()

    @property
    def can_survey(self) -> bool:
        return False

    @property
    def cycled(self) -> list[Floats]:
        return [*(proof.present.q for proof in self._proofs), *(q for memory in self._memory for q in memory)]

    @property
    def _likeliest(self) -> Proof:
        return self._ranked()[0]

    def _ranked(self) -> list[Proof]:
        """By the gap that each promises: what is known to be gained, and a little of what is not yet ruled out."""

        def promise(proof: Proof) -> tuple[bool, float]:
            return not proof.stands, proof.found.max() + SUNK * min(proof.doubt, np.abs(proof.profits).max())

        return sorted(self._proofs, key=promise)

    def _threads(self) -> ThreadPoolExecutor:
        """HiGHS lets go of Python's lock while it solves, and that is most of a proof."""
        return ThreadPoolExecutor(self.referee.jobs or min(os.cpu_count() or 1, len(self.market.firms)))

    def _conjectured(self) -> list[Floats]:
        """The equilibrium of firms that ignore how they move congestion: one QP, and seldom far off."""
        with suppress(UndefinedBehaviour, SolverError):
            return [Conjecture(self.market).solve([fixed_premia(self.market)] * len(self.market.firms)).q]
        return []

    def _tighten(self, proof: Proof, pool: Executor, budget: Budget) -> bool:
        """One stint for every firm if some have no bound yet, and else for the loosest two."""
        if budget.expired or (math.isinf(budget.deadline) and self._stints >= MOST_STINTS):
            return False
        gap = proof.assessment().gap
        budget.say(f"the best profile's gap is at most {100 * gap:.3g}%" if gap < math.inf else "proving a profile")
        stints = proof.tighten(pool, 2 if gap < math.inf else len(proof.attempts), budget)
        self._stints += stints
        self.referee.work += STINT_WORK * stints
        return stints > 0

    def _wander(self, q: Floats, pool: Executor, budget: Budget) -> None:
        """Each step plays locally, looks for deviations, and lets the firm that gains most move."""
        mark, since = math.inf, 0
        self.played.append(q)
        for step in range(self.starts.rounds or STEPS):
            if self._proofs and (budget.expired or (self.starts.rounds is None and step - since > PATIENCE)):
                break
            run = Run(self.referee, budget.share(0.5), local=True, jump=self._jump).play(q, LOCAL_ROUNDS)
            if (present := cleared(self.market, run.rounds[-1] if run.settled is None else run.settled)) is None:
                break
            moves = self._moves(present, budget)
            if self._proofs and budget.expired:
                break
            gains = np.array([self._profit(firm, at) - self._profit(firm, present) for firm, at in enumerate(moves)])
            if not self._proofs or gains.max() < min(kept.found.max() for kept in self._proofs):
                proof = Proof(self.referee, present, moves, self.budget)
                self._keep(proof)
                while self._tighten(proof, pool, self.budget if proof.stands else budget) and proof.stands:
                    pass
                if proof.stands:
                    break
                gains, moves = proof.found, [attempt.clearing for attempt in proof.attempts]
            for firm, move in enumerate(moves):
                self._remember(firm, present.q, move.q)
            least = float(self._likeliest.found.max())
            budget.say(f"step {step + 1}: a firm gains {gains.max():.4g} here, and {least:.4g} at the best profile")
            mark, since = (gains.max(), step) if gains.max() < 0.9 * mark else (mark, since)
            q = present.q + STRIDES[step % len(STRIDES)] * (moves[int(gains.argmax())].q - present.q)

    def _descend(self, pool: Executor, budget: Budget) -> None:
        """From the best profile: lower the known gains, and prove until a gain turns up that is worth lowering too."""
        market, referee = self.market, self.referee
        if not self._proofs or (proof := self._likeliest).stands:
            return
        trials = [[_withheld(market, proof.present.q), *memory] for memory in self._memory]
        for _ in range(DESCENTS):
            trials = [[attempt.clearing.q, *known] for attempt, known in zip(proof.attempts, trials, strict=True)]
            aim = max(LOOSE_SHARE * referee.enough(proof.present), float(referee.allowed(proof.present).min()))
            found = compromise(referee, proof.present.q, trials, aim, budget.share(DESCENT_SHARE))
            stalled, expected = True, float(proof.found.max())
            if found is not None and found.gain <= PROGRESS * expected:
                stalled, expected = False, found.gain
                budget.say(f"a compromise lowers the largest known gain from {proof.found.max():.4g} to {expected:.4g}")
                trials = [[peak.q for peak in peaks] for peaks in found.peaks]
                self._keep(proof := Proof(referee, found.present, [peaks[0] for peaks in found.peaks], self.budget))
            while proof.stands or proof.found.max() <= max(SURPRISE * expected, MATERIAL * proof.doubt):
                # While the gap is mostly doubt, another start would not narrow it.
                if (stalled and proof.mostly_known) or not self._tighten(proof, pool, budget):
                    return

    def _keep(self, proof: Proof) -> None:
        """A proof that makes way for this one is not tightened again, but may still have the least gap."""
        ranked = self._ranked()
        dropped = [old.assessment() for old in ranked[KEPT - 1 :]]
        self.best = min([*filter(None, [self.best]), *dropped], key=rank, default=None)
        self._proofs = [*ranked[: KEPT - 1], proof]

    def _moves(self, present: Clearing, budget: Budget) -> list[Clearing]:
        """Each firm's best climb: from where it is, or from the two other outputs on trial that earn most now."""
        market, moves = self.market, []
        for firm, memory in enumerate(self._memory):
            own, trials = market.unit_firm == firm, [_withheld(market, present.q), *memory]
            tried = [cleared(self.market, np.where(own, q, present.q)) for q in trials if not budget.expired]
            ranked = sorted(filter(None, tried), key=lambda at: -self._profit(firm, at))
            starts = [at for at in (present, *ranked[:2]) if not budget.expired]
            tops = [self.referee.respond(firm, at.q, at, budget, local=True).clearing for at in starts]
            proved = [present, *(top for top in tops if top is not None and top.proved)]
            moves.append(max(proved, key=lambda at: self._profit(firm, at)))
        return moves

    def _remember(self, firm: int, here: Floats, there: Floats) -> None:
        """Keep both ends of a long move, in the place of any memories that are nearly the same."""
        own, memory = self.market.unit_firm == firm, self._memory[firm]
        if (length := np.abs(there - here).max()) > LONG_MOVE * self.market.power_scale:
            kept = [q for q in memory if min(np.abs(q - end)[own].max() for end in (here, there)) > length / 4]
            memory[:] = [*kept, here, there][-MEMORY:]

    def _profit(self, firm: int, at: Clearing) -> float:
        return float(self.market.profits(at.q, at.price)[firm])


def _withheld(market: Market, q: Floats) -> Floats:
    return market.lower + WITHHELD * (q - market.lower)
