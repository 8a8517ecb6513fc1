"""Mixing where profit jumps.

When one firm wants total output just under a jump in prices and another just over it, each undoes the other by a hair,
and best responses never leave the spot. An equilibrium then spreads each firm's output over a range. Holding the firms
to a lattice makes every move a real one, and the finite game's equilibrium comes close to that spread: what a firm can
gain off the lattice is about the jump times the chance of one of its rival's points.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.tolerances import LEAST_GAIN
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.local import Game
from cournet.solvers.equilibrium.mixed.finite import solve_pool
from cournet.solvers.equilibrium.mixed.mixture import Mixture
from cournet.solvers.equilibrium.mixed.payoffs import dispatchable, port_prices, positions_and_costs
from cournet.solvers.equilibrium.mixed.pool import Pool

ROUNDS, POOL, NEWCOMERS, PIVOTS = 30, 70, 4, 3
"""The rounds, a firm's pool, the strategies that join it in a round, and those through which lines are scanned."""

LONGEST = 2.0
"""The lattice of a step without end stops here, relative to the power scale."""

MOST_COMBINATIONS = 2500

GOLDEN = (5**0.5 - 1) / 2
"""Each step's lattice is shifted by another multiple of this, so that no sum of outputs falls on a jump by design."""


def lattice_mixture(game: Game, start: Mixture, points: int, enough: float, budget: Budget) -> Mixture | None:
    """Where play on a lattice with so many points to a step leads from this mixture. None if it has no dispatch.

    Play ends once no firm gains more than `enough` on the lattice.
    """
    width = np.minimum(game.width, LONGEST)
    shifts = GOLDEN * np.arange(1, len(width) + 1) % 1
    marks = np.clip((np.arange(-1, points + 1) + shifts[:, None]) * width.max() / points, 0, width[:, None])
    pool = Pool(replace(start, points=_snapped(start.points, marks)), POOL)
    best, least = None, np.inf
    for _ in range(ROUNDS):
        played = dispatchable(game, pool.mixture.kept(pool.mixture.chance > 0).thinned(MOST_COMBINATIONS))
        if played is None or budget.expired:
            break
        gain = max(_add_replies(game, pool, played, firm, marks) for firm in range(len(played.sizes)))
        if gain < least:
            best, least = played, gain
        if gain <= max(enough, LEAST_GAIN):
            break
        pool.end_round(solve_pool(game, pool.mixture, gain / 10, budget, rough=MOST_COMBINATIONS))
    return best


def _snapped(points: Floats, marks: Floats) -> Floats:
    """Each step at its nearest mark."""
    places = [(row[1:] + row[:-1]).searchsorted(2 * column) for row, column in zip(marks, points.T, strict=True)]
    return np.take_along_axis(marks, np.array(places), axis=1).T


def _add_replies(game: Game, pool: Pool, played: Mixture, firm: int, marks: Floats) -> float:
    """Pool the firm's best points on lines through its likeliest strategies, and return what the best gains.

    A line moves one step, or trades one for another, which keeps to the same side of a jump in the total.
    """
    rows, axes, own = played.rows_of(firm), np.eye(len(marks)), np.flatnonzero(game.firm == firm)
    ways = [(step, axes[step]) for step in own] + [(up, axes[up] - axes[down]) for up, down in combinations(own, 2)]
    pivots = played.points[rows[np.argsort(-played.chance[rows])[:PIVOTS]]]
    lines = [point + np.outer(marks[step] - point[step], way) for point in pivots for step, way in ways]
    options = np.vstack([played.points[rows], np.unique(_snapped(np.vstack(lines), marks), axis=0)])
    position, cost = positions_and_costs(game, Mixture(np.full(len(options), firm), options, np.ones(len(options))))
    rivals, chances = played.scenarios(without=[firm])
    z = game.origin + (options @ game.injects.T)[:, None] + rivals @ game.injects.T
    prices = port_prices(game, z.reshape(-1, z.shape[-1])).reshape(z.shape)
    profit = np.nan_to_num(np.einsum("asp,ap,s->a", prices, position, chances) - cost, nan=-np.inf, neginf=-np.inf)
    gains = profit - played.chance[rows] @ profit[: len(rows)]
    better = np.argsort(-gains)[: np.count_nonzero(gains > LEAST_GAIN)]
    for place in better[np.unique(np.geomspace(1, len(better), NEWCOMERS).astype(int)) - 1] if len(better) else ():
        pool.add(firm, options[place])
    return float(gains.max())
