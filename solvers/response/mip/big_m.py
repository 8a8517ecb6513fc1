"""Each pair as a binary b, with slack <= M (1 - b) and multiplier <= M b, for a MIP solver.

No M is guessed. A deviation matters only if it earns about as much as the best one known, so each M is the most that
its slack or multiplier can be in the LP relaxation, over the points that do.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.solvers.backends.linear import Mip, MipAnswer, Rows
from cournet.solvers.budget import Budget
from cournet.solvers.response.mip.relaxation import IDLE, OPEN, TIGHT, Relaxation, Stalled
from cournet.solvers.response.mip.tree import Tree, Verdict

MARGIN = 1e-4
"""Each M is widened by this share and this amount, and a limit this near counts as reached: far above an LP's error."""

LARGEST_M = 1e4
"""A larger M, times a solver's tolerance, would let a limit be both slack and priced. The tree branches instead."""

NEAR_TANGENTS = (0.003, 0.01, 0.03, 0.1, 0.3)
"""Tangents are added at these distances from the best point, as the roots of shares of the room for improvement."""


@dataclass(frozen=True)
class Reach:
    """What the LPs proved about a node: its pairs' states, and the two M of each that is still open."""

    state: Indices
    slack: Floats
    multiplier: Floats


def settle(tree: Tree, solve: Callable[[Mip, Budget], MipAnswer], state: Indices, bound: float) -> Verdict:
    """Finish a node whose relaxation has this bound, or name a pair that has no M."""
    lp, best = tree.relaxation, tree.best
    if best.value == -math.inf:
        return Verdict(bound, int(np.flatnonzero(state == OPEN)[0]))
    cutoff = best.cutoff
    if best.points:
        room = math.sqrt(bound - cutoff)
        lp.surround(best.points[-1][tree.program.squared], tuple(room * share for share in NEAR_TANGENTS))
    reach = derive(lp, state, cutoff)
    if reach is None:
        return Verdict(cutoff)
    largest = np.where(reach.state == OPEN, np.maximum(reach.slack, reach.multiplier), 0)
    if largest.max() > LARGEST_M:
        return Verdict(bound, int(largest.argmax()))
    return Verdict(_outer_approximation(tree, solve, reach, cutoff))


def derive(lp: Relaxation, state: Indices, cutoff: float) -> Reach | None:
    """Close the pairs whose limit no point above the cutoff reaches, and bound the rest. None if there is no point."""
    program, state = lp.program, state.copy()
    reach = Reach(state, np.zeros(len(state)), np.zeros(len(state)))
    lp.restrict(state)
    with lp.above(cutoff):
        reached = np.zeros(len(state), dtype=bool)
        for pair in np.flatnonzero(state == OPEN).tolist():
            if reached[pair]:
                continue
            point = lp.farthest(program.limited[pair], program.sign[pair])
            if isinstance(point, float):
                if point < 0:
                    return None
                continue
            reached |= program.slack(point) <= MARGIN
            if not reached[pair]:
                state[pair] = IDLE
                lp.restrict(state)
        for pair in np.flatnonzero(state == OPEN).tolist():
            point = lp.farthest(program.limited[pair], -program.sign[pair])
            reach.slack[pair] = _widened(math.inf if isinstance(point, float) else program.slack(point)[pair])
            point = lp.farthest(program.multiplier[pair], 1.0)
            reach.multiplier[pair] = _widened(math.inf if isinstance(point, float) else point[program.multiplier[pair]])
    return reach


def _widened(most: float) -> float:
    return most * (1 + MARGIN) + MARGIN


def _outer_approximation(tree: Tree, solve: Callable[[Mip, Budget], MipAnswer], reach: Reach, cutoff: float) -> float:
    """Solve the MIP, work out its choice of binaries exactly, exclude that choice, and repeat until none is better.

    So a solver's tolerances can cost rounds, but do not loosen the bound.
    """
    lp, best = tree.relaxation, tree.best
    pairs = np.flatnonzero(reach.state == OPEN)
    if not len(pairs):
        return max(cutoff, tree.evaluate(reach.state).bound)
    excluded: list[Rows] = []
    exact, bound = cutoff, math.inf
    while not lp.budget.expired:
        lp.budget.say(f"solving a MIP with {len(pairs)} binaries")
        mip = _mip(lp, reach, pairs, cutoff, excluded, best.gap / 2)
        answer = solve(mip, lp.budget)
        bound = min(bound, max(exact, answer.bound + tree.program.offset))
        if answer.point is None or bound <= best.floor:
            break
        tight = answer.point[mip.binary] > 0.5
        leaf = reach.state.copy()
        leaf[pairs] = np.where(tight, TIGHT, IDLE)
        try:
            exact = max(exact, tree.evaluate(leaf).bound)
        except Stalled:
            break
        if bound <= best.floor:
            break
        lp.touch(np.arange(len(tree.program.squared)), answer.point[tree.program.squared])
        excluded.append(Rows.one(np.flatnonzero(mip.binary), np.where(tight, -1.0, 1.0), lower=1.0 - tight.sum()))
    return max(bound, exact)


def _mip(lp: Relaxation, reach: Reach, pairs: Indices, cutoff: float, excluded: list[Rows], gap: float) -> Mip:
    """Its columns are the relaxation's, and then a binary for each pair, which is 1 where the slack is zero."""
    program, count, width = lp.program, len(pairs), len(lp.objective)
    lp.restrict(reach.state)
    binaries = width + np.arange(count)

    def linked(columns: Indices, values: Floats, big: Floats, upper: Floats) -> Rows:
        entries = np.column_stack([columns, binaries]).ravel(), np.column_stack([values, big]).ravel()
        return Rows((np.repeat(np.arange(count), 2), *entries), np.full(count, -np.inf), upper)

    sign, slack, squares = program.sign[pairs], reach.slack[pairs], len(program.squared)
    rows = [
        Rows(program.entries, program.target, program.target),
        lp.objective_row(cutoff),
        program.tangents(lp.touched, lp.touched_at),
        linked(program.limited[pairs], -sign, slack, slack - sign * program.limit[pairs]),
        linked(program.multiplier[pairs], np.ones(count), -reach.multiplier[pairs], np.zeros(count)),
        *excluded,
    ]
    return Mip(
        gain=np.append(lp.objective, np.zeros(count)),
        lower=np.append(lp.lower, np.zeros(squares + count)),
        upper=np.concatenate([lp.upper, np.full(squares, np.inf), np.ones(count)]),
        binary=np.arange(width + count) >= width,
        rows=rows,
        squares=list(zip(range(lp.width, width), program.weight.tolist(), program.squared.tolist(), strict=True)),
        gap=gap,
    )
