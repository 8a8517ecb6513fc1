"""Moving all the firms at once so that the largest gain falls, on a small radial network. It proves nothing.

Lazy play moves a firm only for its own sake. Yet a firm that is content can often, at little cost to itself, make a
rival's other peak less attractive. A firm's gain is its best profit, which depends on its rivals' injections, less
its present one. Planes stand in for the first and a tangent for the second, and a linear programme finds the step,
within the present regime and a trusted distance, that makes the largest gain least.
"""

from typing import TYPE_CHECKING

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.tolerances import DESCENT_PROBE, FIRST_REACH, LEAST_REACH
from cournet.solvers.backends.linear import Rows
from cournet.solvers.equilibrium.local import Game
from cournet.solvers.regimes.program import EXACT, FIRST_PORT

if TYPE_CHECKING:
    from cournet.solvers.equilibrium.radial import Table

STEPS, GROWTH = 10, 1.3

MISSED = 0.1
"""A firm gets another plane where its planes fall short of its best profit by this share of the gap sought."""

STALLED = 0.3
"""The descent ends when a step promises less than this share of what is still to be gained."""


def descend(table: "Table", gap: float) -> float:
    """Move the table to the least gap that is found, stopping at this one, and return that gap."""
    planes: list[list[tuple[float, Floats]]] = [[] for _ in table.firms]
    best, least, reach = table.s, np.inf, FIRST_REACH
    for _ in range(STEPS):
        rests, profits, largest = table.standing()
        values = np.array([table.best_profit(firm, rest) for firm, rest in enumerate(rests)])
        found = float((values - profits).max()) / largest
        if found < least:
            best, least, reach = table.s, found, min(GROWTH * reach, 2 * FIRST_REACH)
        else:
            reach /= 2
        if least <= gap or reach < LEAST_REACH or table.budget.expired or not np.isfinite(found):
            break
        for firm, (rest, value) in enumerate(zip(rests, values, strict=True)):
            planes[firm] = [(min(height, value - slope @ rest), slope) for height, slope in planes[firm]]
            if all(height + slope @ rest < value - MISSED * gap * largest for height, slope in planes[firm]):
                probes = rest + DESCENT_PROBE * np.eye(len(rest))
                slope = (np.array([table.best_profit(firm, near) for near in probes]) - value) / DESCENT_PROBE
                planes[firm].append((value - slope @ rest, slope))
        table.s = best
        if (step := _step(table, planes, reach)) is None or least - step[1] < STALLED * (least - gap):
            break
        table.s = step[0]
    table.s = best
    return least


def _step(table: "Table", planes: list[list[tuple[float, Floats]]], reach: float) -> tuple[Floats, float] | None:
    """The steps that the model likes best, and its gap there. The variables are the change in s, and that gap."""
    from cournet.solvers.backends.highs import Lp, Status

    market, s = table.referee.market, table.s
    game, (rests, profits, largest) = market.derived(Game), table.standing()
    z = game.injection(s)
    if (regime := game.regime(z)) is None:
        return None
    at_bus = np.eye(market.network.size)[table.zones.place[market.segments.bus]].T
    price, impact = regime.port_prices[:, EXACT], regime.port_prices[:, FIRST_PORT:]
    margin = (price + impact @ z)[game.port] - game.marginal
    gains, limits, moves = [], [], [at_bus]
    for firm, known in enumerate(planes):
        own = game.firm == firm
        earns = (game.positions[firm] + game.injects @ (s * own)) @ impact @ game.injects + margin * own
        gains += [(slope @ at_bus * ~own - earns) / largest for _, slope in known]
        limits += [(profits[firm] - height - slope @ rests[firm]) / largest for height, slope in known]
        moves.append((at_bus * own)[(at_bus * own).any(axis=1)])
    ranges = regime.near(z, reach * np.eye(len(z)))
    slopes, value, moved = ranges.values[:, FIRST_PORT:], ranges.value_at(z, EXACT), np.vstack(moves)
    down, up = ranges.least[:, EXACT] - value, ranges.most[:, EXACT] - value
    near = np.minimum(-down, up) < reach * np.abs(slopes).sum(axis=1)
    matrix = np.vstack([gains, slopes[near] @ game.injects, moved])
    lower = np.concatenate(
        [np.full(len(gains), -np.inf), np.minimum(down[near] + DESCENT_PROBE, 0), np.full(len(moved), -reach)]
    )
    upper = np.concatenate([limits, np.maximum(up[near] - DESCENT_PROBE, 0), np.full(len(moved), reach)])
    if not np.isfinite(matrix).all():
        return None
    programme = Lp(np.append(-s, 0), np.append(game.width - s, np.inf), {"presolve": "off"})
    programme.add_rows(
        Rows.dense(np.column_stack([matrix, -1.0 * (np.arange(len(matrix)) < len(gains))]), lower, upper)
    )
    programme.set_costs(np.append(np.zeros(len(s)), 1))
    if programme.run() != Status.kOptimal:
        return None
    return table.in_merit_order(np.clip(s + programme.point[:-1], 0, game.width)), float(programme.point[-1])
