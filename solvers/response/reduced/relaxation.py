"""Bounding one node: solve the LP, work the bound out from its duals, and mend the LP where it was found wanting."""

import math

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.models.tolerances import LP_NOISE
from cournet.solvers.backends.highs import Stalled
from cournet.solvers.budget import Budget
from cournet.solvers.response.reduced.dips import Dips
from cournet.solvers.response.reduced.duality import Box, Duals, upper_bound
from cournet.solvers.response.reduced.lp import Basis, DenseLp, Optimum
from cournet.solvers.response.reduced.problem import FirmProblem
from cournet.solvers.response.reduced.working import WorkingSet, worst

MOST_ROUNDS = 60

LARGE = 1e3
"""Caps the multipliers, so that the LP has an optimum. It is lifted where that optimum reaches it."""

FIRST_CHARGE = 3.0
"""A low charge keeps the duals of an empty node tame. It is raised, up to LARGE, where it leaves a row broken."""

COARSE = 0.1
"""A node is refined until its planes hide at most this share of its lead over the best profit known."""


class Relaxation:
    """The firm's problem without its complementarities. `start` is a dispatch's x and s, near which it is made good."""

    def __init__(self, problem: FirmProblem, start: Floats) -> None:
        self.problem, self.working, self.dips = problem, WorkingSet(problem, start), Dips(problem)
        self._dense: DenseLp | None = None
        self._basis: Basis | None = None

    @property
    def solves(self) -> int:
        return self.working.clock

    def touch(self, point: Floats, groups: Indices | None = None) -> None:
        """Add tangent planes at this x and s, to these groups or to all."""
        groups = self.working.groups if groups is None else groups
        self.working.touch(point, groups)
        if self.working.crowded:
            self._dense = None
        if self._dense is not None:
            self._dense.add_planes(len(groups))

    def maximise(
        self, box: Box, floor: float, enough: float, precision: float, budget: Budget
    ) -> tuple[float, Optimum]:
        """A node's bound, refined unless it is under `enough`. Raises Stalled if no LP was solved.

        The floor is the bound that would close the node.
        """
        problem, working, since = self.problem, self.working, self.working.clock
        decided = (box.priced_below != np.isfinite(problem.lower)) | (box.priced_above != np.isfinite(problem.upper))
        if working.take(box.tight, decided | (box.lower == box.upper)):
            self._dense = None
        bound, found, charge, cap = math.inf, None, FIRST_CHARGE, LARGE
        for _ in range(MOST_ROUNDS):
            dense = self._ready(box, cap, since, restricted=found is not None)
            dense.set_charge(charge)
            working.clock += 1
            point = dense.lp.minimise(budget=budget)
            if isinstance(point, float):
                break
            found, duals, self._basis = dense.optimum(point), dense.duals(box), dense.basis
            size = max(np.abs(found.m).max(), np.abs(found.x).max())
            bound = min(bound, upper_bound(problem, box, duals, size))
            if bound <= enough:
                break
            broken, capped = found.breach > LP_NOISE and charge < LARGE, np.abs(found.m).max() >= cap
            hidden = max(precision, COARSE * (bound - floor) if bound - floor < math.inf else 0)
            if self._grow(box, found, duals):
                self._dense = None
            elif found.shortfall.sum() > hidden and not (bound == math.inf and (broken or capped)):
                self.touch(np.append(found.x, found.s), dense.groups[found.shortfall > found.shortfall.max() / 30])
            elif broken:
                charge *= 10
            elif capped:
                cap, charge = math.inf, LARGE**2
                dense.restrict(box, cap)
            else:
                break
        if found is None:
            raise Stalled
        return bound, found

    def _ready(self, box: Box, cap: float, since: int, restricted: bool) -> DenseLp:
        if self._dense is None:
            self.working.shed(since)
            self._dense = DenseLp(self.working, self.dips)
            self._dense.restrict(box, cap)
            if self._basis is not None:
                self._dense.start_from(self._basis)
        elif not restricted:
            self._dense.restrict(box, cap)
        return self._dense

    def _grow(self, box: Box, found: Optimum, duals: Duals) -> bool:
        """Take in the rows, blocks and cuts that this optimum or its anchor calls for. False if there are none."""
        problem, working, x, anchor = self.problem, self.working, found.x, duals.anchor
        idle = self.dips.idle(x, found.above * working.open)
        cut = working.take_cuts(self.dips.broken(idle, box, x, found.m))
        outside = np.maximum(np.maximum(x, anchor) - problem.upper, problem.lower - np.minimum(x, anchor))
        pull = (duals.of_blocks - problem.cost - problem.slope * x) * np.where(x == problem.lower, 1, -1)
        restless = (np.minimum(found.below, found.above) < -LP_NOISE) | (
            (pull > LP_NOISE) & (problem.lower < problem.upper)
        )
        blocks = worst(outside, working.solved) | (restless & ~working.open & ~working.solved)
        rows = worst(-found.slack, ~working.rows) | worst(duals.of_rows, ~working.rows & (box.most > 0))
        return working.take(rows, blocks) or cut
