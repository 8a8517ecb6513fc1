"""The method `candidates`: in each regime, the equilibrium that there would be if its prices held everywhere."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.operator.blocks import Kind
from cournet.models.tolerances import ON_WALL, SOLVED
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.assess import Assessment, Referee
from cournet.solvers.equilibrium.listing.atlas import Atlas, PricedRegion
from cournet.solvers.equilibrium.listing.results import Candidate
from cournet.solvers.regimes.polytope import Polytope, maximise
from cournet.solvers.regimes.program import Program
from cournet.solvers.regimes.regime import Breakdown

_BLOCK_STATES = {
    Kind.FORGONE: ("", "", "bus {} consumes nothing"),
    Kind.FRINGE: ("fringe {} at minimum", "", "fringe {} at maximum"),
    Kind.UNIT: ("unit {} at minimum", "", "unit {} at capacity"),
    Kind.SPILL: ("", "bus {} spills", ""),
    Kind.SHORTAGE: ("", "bus {} goes short", ""),
    Kind.LINK: ("link {} at minimum", "", "link {} at maximum"),
}
"""The words for a block at its lower limit, free, and at its upper limit."""


@dataclass(frozen=True)
class Trial:
    """One regime's candidate, with its assessment if it is consistent."""

    row: Candidate
    q: Floats | None
    found: Assessment | None


def trials(atlas: Atlas, referee: Referee, budget: Budget) -> Iterator[Trial]:
    """The candidate of each regime of the atlas, until the time runs out."""
    market, program = referee.market, atlas.game.walker.program
    states = np.array([np.frombuffer(region.state, np.int8) for region in atlas.regions], ndmin=2)
    varies = (states != states[0]).any(axis=0)
    for region, state in zip(atlas.regions, states, strict=False):
        if budget.expired:
            return
        limits = _limits(program, state, varies)
        try:
            q, consistent = candidate_of(region)
        except Breakdown:
            yield Trial(Candidate(limits, None, False, "undecided"), None, None)
            continue
        if q is None or not consistent:
            status = "no candidate" if q is None else "inconsistent"
            yield Trial(Candidate(limits, None if q is None else market.named(q), False, status), q, None)
            continue
        found = referee.assess(q, budget)
        firm = next(iter(found.pivotal or found.deviators), None)
        name = None if firm is None else market.firms[firm]
        gain = found.found_gain(firm) if firm is not None and not found.pivotal else None
        yield Trial(Candidate(limits, market.named(q), True, found.status, name, gain), q, found)


def candidate_of(region: PricedRegion) -> tuple[Floats | None, bool]:
    """The regime's candidate and whether it is consistent. Where there are many, a consistent one is preferred."""
    game = region.game
    regime = game.walker.regime(np.frombuffer(region.state, np.int8))
    if (q := game.candidate(regime)) is None:
        return None, False
    s = game.steps(q)
    if region.excess(s).max(initial=0) <= ON_WALL:
        return q, True
    gradient, hessian = game.marginal_profit(regime)
    within = Polytope(np.ascontiguousarray(region.normals), region.offsets, np.zeros(len(s)), game.width)
    if (peak := maximise(hessian, gradient, within.widened(SOLVED))) is not None:
        step = peak.point - s
        if max(np.abs(hessian @ step).max(), abs(gradient @ step)) <= ON_WALL:
            return game.outputs(peak.point), True
    return q, False


def _limits(program: Program, state: np.ndarray, varies: np.ndarray) -> list[str]:
    case, blocks = program.market.case, program.market.blocks
    words = [
        f"{program.limits.label(row)} full{' in reverse' * bool(state[program.size + row] < 0)}"
        for row in np.flatnonzero(state[program.size :]).tolist()
    ]
    for item in np.flatnonzero(varies[: len(program.movable)]):
        block = program.movable[item]
        kind, owner = Kind(blocks.kind[block]), blocks.owner[block]
        name = (case.units if kind == Kind.UNIT else case.links if kind == Kind.LINK else case.buses)[owner].name
        steps = np.flatnonzero((blocks.kind == kind) & (blocks.owner == owner))
        if phrase := _BLOCK_STATES[kind][state[item] + 1]:
            words.append(phrase.format(f"{name} step {block - steps[0] + 1}" if len(steps) > 1 else name))
    return words
