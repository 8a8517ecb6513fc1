"""An equilibrium of the game in which each firm is held to a finite pool of strategies.

The table of payoffs has an entry for every combination, far too many with several firms, so it is never built. Near a
given mixture each firm's payoff is, to first order, a sum of games against one rival at a time: a polymatrix game.
That is a linear complementarity problem, which Lemke's algorithm solves. Repeating it is Newton's method, and with two
firms one step is exact.
"""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.models.tolerances import LEAST_PENALTY, PIVOTED_SUM, TILTS, UNPLAYED
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.local import Game
from cournet.solvers.equilibrium.mixed.lemke import lemke
from cournet.solvers.equilibrium.mixed.mixture import Mixture
from cournet.solvers.equilibrium.mixed.payoffs import port_prices, positions_and_costs

NEWTON_STEPS, ROUGH_STEPS = 12, 5
"""The pool changes every round, so a game that takes more is not worth solving exactly."""

SHORTEST_STEP = 0.25
"""A step that raises the regret is halved, but taken once it is this short: regret has dips that are no solution."""

BYSTANDERS = 32
"""The firms outside a pair are thinned to this many combinations while the pair's payoffs are worked out."""

PIVOTS_PER_STRATEGY = 30


def solve_pool(game: Game, pool: Mixture, enough: float, budget: Budget, *, rough: int = 0) -> Mixture:
    """The pool with the chances of least regret that were found, starting from its own and stopping at `enough`.

    A `rough` solution takes few steps, each about the mixture thinned to that many combinations.
    """
    steps = ROUGH_STEPS if rough else NEWTON_STEPS
    best, least = pool, math.inf
    base, base_regret, step = pool.chance, math.inf, 1.0
    target: Floats | None = None
    for number in range(steps + 1):
        played = pool.kept(pool.chance > 0)
        if (payoff := _pairwise_payoffs(game, pool, played.thinned(rough) if rough else played, budget)) is None:
            break
        regret = _regret(payoff, pool)
        if number and regret < least:
            best, least = pool, regret
        if least <= enough or number == steps:
            break
        if regret > base_regret and step > SHORTEST_STEP:
            step /= 2
        else:
            base, base_regret, step = pool.chance, regret, min(2 * step, 1.0)
            target = solve_polymatrix(payoff, pool.firm, base)
        if target is None:
            break
        pool = replace(pool, chance=base + step * (target - base))
        if np.count_nonzero(np.array(pool.sizes) > 1) <= 2:
            return pool
    return best


def solve_polymatrix(payoff: Floats, firm: Indices, prior: Floats) -> Floats | None:
    """Equilibrium chances x when strategy a earns (payoff @ x)[a]; None if rounding defeats the pivots.

    With positive costs C and E summing each firm's chances, the conditions are C x - E'v >= 0 and E x >= 1,
    complementary to x and v. The covering vector (C prior, 1) makes Lemke's path start at the best replies to the
    prior, so that it tends to end at an equilibrium near it (van den Elzen and Talman's tracing procedure).
    """
    member = (firm == np.arange(firm.max() + 1)[:, None]).astype(float)
    cost = np.empty_like(payoff)
    for own in member.astype(bool):
        shortfall = payoff[own].max(axis=0) - payoff[own]
        cost[own] = 1 + shortfall / (shortfall.max() or 1)
    count, firms = len(firm), len(member)
    matrix = np.block([[cost, -member.T], [member, np.zeros((firms, firms))]])
    constant = np.append(np.zeros(count), -np.ones(firms))
    tilt = 1 + np.sin(np.arange(count + firms) ** 2.0) / 2
    for weight in TILTS:
        cover = np.append(cost @ prior, np.ones(firms)) + weight * tilt
        if (found := lemke(matrix, constant, cover, PIVOTS_PER_STRATEGY * count)) is None:
            continue
        chance = np.where(found[:count] > UNPLAYED, found[:count], 0)
        if np.allclose(member @ chance, 1, atol=PIVOTED_SUM):
            return np.asarray(chance / (member @ chance)[firm])
    return None


def _pairwise_payoffs(game: Game, pool: Mixture, played: Mixture, budget: Budget) -> Floats | None:
    """The matrix whose product with any chances near the pool's own is, to first order, each strategy's payoff."""
    position, cost = positions_and_costs(game, pool)
    injection, sizes = pool.points @ game.injects.T, np.array(pool.sizes)
    # A firm with one strategy has nothing to choose, and is a bystander to every pair.
    choosers = np.sort(np.argsort(-sizes, kind="stable")[: max(2, np.count_nonzero(sizes > 1))]).tolist()
    firms = len(choosers)
    payoff = np.zeros((len(cost), len(cost)))
    for pair in combinations(choosers, 2):
        rows, columns = map(pool.rows_of, pair)
        rest, chances = _bystanders(played, pair)
        z = (injection[rows, None] + injection[columns])[:, :, None] + (game.origin + rest @ game.injects.T)
        prices = port_prices(game, z.reshape(-1, z.shape[-1]), budget).reshape(z.shape)
        if budget.expired:
            return None
        for own, other, seen in ((rows, columns, prices), (columns, rows, prices.swapaxes(0, 1))):
            profit = _penalised(np.einsum("abtp,ap->abt", seen, position[own]) - cost[own, None, None]) @ chances
            counted_again = (firms - 2) / (firms - 1) * profit @ pool.chance[other]
            payoff[np.ix_(own, other)] = profit - counted_again[:, None]
    return payoff


def _bystanders(played: Mixture, pair: tuple[int, int]) -> tuple[Floats, Floats]:
    if played.combination_count <= BYSTANDERS:
        return played.scenarios(without=pair)
    group = np.where(np.isin(played.firm, pair), -1 - played.firm, np.arange(len(played.firm)))
    return played.merged(group).thinned(BYSTANDERS).scenarios(without=pair)


def _penalised(profit: Floats) -> Floats:
    """Outputs with no dispatch are not available, so they get a profit well below every other."""
    known = profit[~np.isnan(profit)]
    if len(known) == profit.size:
        return profit
    return np.nan_to_num(profit, nan=known.min() - 10 * np.abs(known).max() - LEAST_PENALTY if len(known) else 0.0)


def _regret(payoff: Floats, pool: Mixture) -> float:
    earned = payoff @ pool.chance
    return float((earned - np.bincount(pool.firm, pool.chance * earned)[pool.firm]).max())
