"""The dispatch by solvers that are sure to finish, on the sparse angle form. It takes over where a walk fails.

Clarabel finds the optimum. HiGHS then solves the LP that touches it there, whose basis is a regime: its binding limits
are independent, however many are tied. Contingencies' limits are added as they turn out to be broken.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import sparse

from cournet.models.arrays import Floats, Indices, summed
from cournet.models.operator.limits import NO_OUTAGE
from cournet.models.operator.problem import SparseProblem, sparse_problem
from cournet.models.tolerances import LEEWAYS, RAY_NOISES, SUPPORTED, TIGHT
from cournet.solvers.backends.clarabel import InteriorPoint, solve_qp
from cournet.solvers.backends.highs import PRECISE, Lp, Stalled
from cournet.solvers.backends.linear import Rows
from cournet.solvers.budget import Budget
from cournet.solvers.regimes.program import EXACT, FIRST_PORT, PERTURBED, Program
from cournet.solvers.regimes.regime import Blocked, Breakdown, Ray, States


@dataclass(frozen=True)
class Solution:
    """A dispatch in the programme's scales, and the states that its basis suggests."""

    state: States
    x: Floats
    """Of all the market's blocks."""
    price: Floats
    optimal: bool
    """Whether these prices support it."""


def solve_sparse(program: Program, z: Floats, budget: Budget, magnified: float = 0.0) -> Solution:
    """Raises Blocked with a proof that there is no dispatch, and Breakdown if there is neither that nor a dispatch.

    The solvers cannot see the programme's perturbation unless it is `magnified`. Then they break ties its way.
    """
    rows = np.flatnonzero(program.limits.outage == NO_OUTAGE)
    while not budget.expired:
        problem = _problem(program, z, rows, magnified)
        interior = _interior(problem, budget)
        # The simplex method can take minutes over a large LP that has no solution, so it comes last.
        if not interior.solved:
            _refute(program, z, rows, interior.duals)
            _refute(program, z, rows, _interior(_elastic(problem), budget).duals)
        if (vertex := _vertex(problem, interior.point, budget)) is None:
            if least := _vertex(elastic := _elastic(problem), np.zeros(len(elastic.cost)), budget):
                _refute(program, z, rows, least.duals)
            break
        broken = np.setdiff1d(_most_broken(program, z, vertex.point), rows)
        if not len(broken):
            return _solution(program, problem, rows, vertex)
        rows = np.union1d(rows, broken)
    raise Breakdown("the time limit was reached" if budget.expired else "no dispatch was found, and none is ruled out")


def _problem(program: Program, z: Floats, rows: Indices, magnified: float) -> SparseProblem:
    problem, count = sparse_problem(program.market, rows), len(program.movable)
    limits = len(program.market.blocks) + np.arange(len(rows))

    def moved(exact: Floats, of_blocks: Floats, of_rows: Floats) -> Floats:
        both = np.nan_to_num(np.vstack([of_blocks[:count], of_rows[program.islands + rows]]), posinf=0, neginf=0)
        places = np.append(program.movable, limits)
        return exact + magnified * np.bincount(places, both[:, PERTURBED] - both[:, EXACT], len(exact))

    return replace(
        problem,
        target=problem.target - np.bincount(program.ports, z, len(problem.target)),
        cost=moved(problem.cost, program.cost, np.zeros_like(program.row_lower)),
        lower=moved(problem.lower, program.lower, program.row_lower),
        upper=moved(problem.upper, program.upper, program.row_upper),
    )


def _interior(problem: SparseProblem, budget: Budget) -> InteriorPoint:
    hessian, box = sparse.diags_array(problem.slope), (problem.lower, problem.upper)
    return solve_qp(hessian, problem.cost, _matrix(problem), problem.target, box, budget)


def _vertex(problem: SparseProblem, interior: Floats, budget: Budget) -> Lp | None:
    """The solved LP whose costs are the marginal costs at the interior point. None proves nothing."""
    sloped, centre = problem.slope > 0, np.clip(np.nan_to_num(interior), problem.lower, problem.upper)
    for leeway, presolve in product(LEEWAYS if sloped.any() else LEEWAYS[:1], ("on", "off")):
        reach = np.where(sloped, leeway, np.inf)
        near = np.maximum(problem.lower, centre - reach), np.minimum(problem.upper, centre + reach)
        lp = Lp(*near, PRECISE | {"presolve": presolve})
        lp.set_costs(problem.cost + problem.slope * centre)
        lp.add_rows(Rows(problem.entries, problem.target, problem.target))
        with suppress(Stalled):
            if not isinstance(lp.minimise(budget=budget), float):
                return lp
    return None


def _matrix(problem: SparseProblem) -> sparse.csr_array:
    rows, columns, values = problem.entries
    return sparse.csr_array((values, (rows, columns)), shape=(len(problem.target), len(problem.cost)))


def _most_broken(program: Program, z: Floats, point: Floats) -> Indices:
    """For each line, the limit on it that this point breaks by most."""
    x, limits, base = np.zeros(program.size), program.limits, program.base[program.islands :]
    x[: len(program.movable)] = point[program.movable]
    values = program.limit_values(x) + base[:, EXACT] + base[:, FIRST_PORT:] @ z
    power = program.market.power_scale
    excess = np.maximum(values - limits.upper / power, limits.lower / power - values)
    broken = np.flatnonzero(excess > TIGHT)
    broken = broken[np.argsort(-excess[broken])]
    return broken[np.unique(limits.subject[broken], return_index=True)[1]]


def _solution(program: Program, problem: SparseProblem, rows: Indices, vertex: Lp) -> Solution:
    v, blocks = vertex.point, len(program.market.blocks)
    excess = problem.cost + problem.slope * v - _matrix(problem).T @ vertex.duals
    at_lower, at_upper = v <= problem.lower + TIGHT, v >= problem.upper - TIGHT
    side = np.where(at_lower & at_upper, np.where(excess > 0, -1, 1), at_upper.astype(int) - at_lower)
    basic = vertex.basic
    side[basic[basic >= 0]] = 0
    state = np.zeros(len(program.middle), dtype=np.int8)
    state[: len(program.movable)], state[program.size + rows] = side[program.movable], side[blocks : blocks + len(rows)]
    wrong = np.maximum(np.where(at_lower, 0, excess), np.where(at_upper, 0, -excess))[:blocks]
    price = vertex.duals[: program.market.network.size]
    return Solution(state, v[:blocks], price, bool(wrong.max(initial=0) <= SUPPORTED * (1 + np.abs(price).max())))


def _elastic(problem: SparseProblem) -> SparseProblem:
    """The LP of the least total violation of the equations."""
    height, width = len(problem.target), len(problem.cost)
    slacks = np.tile(np.arange(height), 2), width + np.arange(2 * height), np.repeat([1.0, -1.0], height)
    return SparseProblem(
        summed(*(np.append(old, new) for old, new in zip(problem.entries, slacks, strict=True))),
        problem.target,
        np.append(np.zeros(width), np.ones(2 * height)),
        np.zeros(width + 2 * height),
        np.append(problem.lower, np.zeros(2 * height)),
        np.append(problem.upper, np.full(2 * height, math.inf)),
    )


def _refute(program: Program, z: Floats, rows: Indices, duals: Floats) -> None:
    """Raise Blocked if these duals, or their large entries alone, are a ray along which prices run away."""
    network = program.market.network
    multipliers = np.append(duals[network.references], duals[network.size :])
    if not 0 < (size := np.abs(multipliers).max()) < math.inf:
        return
    every = np.append(np.arange(program.islands), rows + program.islands)
    for noise in RAY_NOISES:
        used = (np.abs(multipliers) > noise * size) | (every < program.islands)
        weights = multipliers[used] / size
        prices = weights @ program.block_rows(every[used])
        ray = Ray(every[used], weights, np.where(np.abs(prices) > noise, prices, 0), every[:0], weights[:0])
        if (blocked := Blocked(program, ray)).excludes(z):
            raise blocked
