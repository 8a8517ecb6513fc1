"""Prices and profits at many profiles at once. They guide the search; no certificate rests on them.

Choices are the steps s of `Game`, and everything is scaled as in the dispatch's programme.
"""

import numpy as np

from cournet.models.arrays import Flags, Floats, Indices
from cournet.models.tolerances import INSIDE, NUDGE
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.local import Game
from cournet.solvers.equilibrium.mixed.mixture import Mixture
from cournet.solvers.regimes.program import EXACT, FIRST_PORT, PERTURBED
from cournet.solvers.regimes.regime import Breakdown, Regime
from cournet.solvers.regimes.walk import Blocked
from cournet.solvers.regimes.zones import zones_of


def group_by_regime(game: Game, z: Floats, budget: Budget | None = None) -> list[tuple[Regime, Indices]]:
    """The regimes that hold at the rows of port injections, each with its rows. Rows with no dispatch are left out.

    At a jump in prices the regime is the one for a hair less sold, as in the rule that settles a tie.
    """
    sold = z - game.market.contracted[:, game.walker.program.ports].sum(axis=0) / game.market.power_scale
    largest = np.abs(sold).max(axis=1, keepdims=True)
    groups, lost = _grouped(game, z - NUDGE * sold / np.where(largest > 0, largest, 1), np.arange(len(z)), budget)
    return groups + _grouped(game, z, lost, budget)[0]


def _grouped(
    game: Game, z: Floats, pending: Indices, budget: Budget | None
) -> tuple[list[tuple[Regime, Indices]], Indices]:
    groups, lost = [], [pending[:0]]
    while len(pending) and not (budget and budget.expired):
        points, probe = z[pending], len(pending) // 2
        try:
            regime = game.walker.locate(points[probe])
        except (Blocked, Breakdown) as failure:
            alike = np.arange(len(points)) == probe
            if isinstance(failure, Blocked):
                alike |= points @ failure.normal < failure.level
            lost.append(pending[alike])
        else:
            alike = _within(regime, points)
            alike[probe] = True
            groups.append((regime, pending[alike]))
        pending = pending[~alike]
    return groups, np.concatenate(lost)


def _within(regime: Regime, z: Floats) -> Flags:
    """Which rows lie in the regime. Only the limits that their bounding box reaches are tested."""
    middle, half = (z.max(axis=0) + z.min(axis=0)) / 2, np.ptp(z, axis=0) / 2
    ranges = regime.near(middle, np.diag(half))
    least, most = ranges.least[:, PERTURBED] - INSIDE, ranges.most[:, PERTURBED] + INSIDE
    slopes = ranges.values[:, FIRST_PORT:]
    centre, reach = ranges.value_at(middle), np.abs(slopes) @ half
    near = ((centre + reach > most) | (centre - reach < least)).nonzero()[0]
    values = z @ slopes[near].T + ranges.values[near, PERTURBED]
    return np.asarray(((values >= least[near]) & (values <= most[near])).all(axis=1))


def port_prices(game: Game, z: Floats, budget: Budget | None = None) -> Floats:
    """The prices at the ports for each row of injections; NaN where there is no dispatch, or no time was left."""
    market = game.market
    if market.slopes.all() and (zones := market.derived(zones_of)) is not None:
        place = zones.place[game.walker.program.ports]
        floor = np.bincount(zones.place[market.unit_bus], market.lower, len(zones.place)) / market.power_scale
        return zones.prices(floor + (z - game.origin) @ np.eye(len(floor))[place])[:, place]
    prices = np.full(z.shape, np.nan)
    for regime, rows in group_by_regime(game, z, budget):
        prices[rows] = z[rows] @ regime.port_prices[:, FIRST_PORT:].T + regime.port_prices[:, EXACT]
    return prices


def positions_and_costs(game: Game, mixture: Mixture) -> tuple[Floats, Floats]:
    """For each strategy, such that its profit is position @ port prices - cost, plus a constant of its firm."""
    s = mixture.points
    return game.positions[mixture.firm] + s @ game.injects.T, s @ game.marginal + 0.5 * s**2 @ game.curvature


def dispatchable(game: Game, mixture: Mixture) -> Mixture | None:
    """The mixture less the unlikeliest strategies of its combinations that have no dispatch; None if that fails."""
    while True:
        rows, _ = mixture.combinations()
        z = game.origin + mixture.points[rows].sum(axis=1) @ game.injects.T
        blocked = np.isnan(port_prices(game, z)[:, 0])
        if not blocked.any():
            return mixture
        if len(rows) == 1:
            return None
        suspects = np.unique(rows[blocked])
        mixture = mixture.kept(np.arange(len(mixture.firm)) != suspects[mixture.chance[suspects].argmin()])
