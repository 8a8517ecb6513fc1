"""The nearest peak of a firm's expected profit: quick, and proof of nothing."""

from dataclasses import dataclass

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.models.tolerances import CONSTANT, NOISE, NUDGE
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.local import Game
from cournet.solvers.equilibrium.mixed.mixture import Mixture
from cournet.solvers.equilibrium.mixed.payoffs import group_by_regime
from cournet.solvers.regimes.polytope import Polytope, maximise
from cournet.solvers.regimes.program import EXACT, FIRST_PORT
from cournet.solvers.regimes.regime import Regime
from cournet.solvers.response.space import Quadratic, regime_profit

STEP_OVER = 20 * NUDGE
"""Far enough past a limit to be priced by the regime beyond it."""

MOST_CROSSINGS = 60


@dataclass(frozen=True)
class Hold:
    """A limit that holds a firm at a kink: normal @ z = level, for the port injections z in one scenario."""

    scenario: int
    normal: Floats
    level: float


@dataclass(frozen=True)
class Summit:
    """The best point among those at which every scenario stays in one regime."""

    point: Floats
    profit: Quadratic
    """Expected, in the firm's own steps, less a constant of the firm."""
    value: float
    regimes: list[tuple[Regime, Indices]]
    """Each with the scenarios in which it holds."""
    holds: list[Hold]


class Hill:
    """One firm's expected profit against its rivals' mixture. Its scenarios are their combinations, in order."""

    def __init__(self, game: Game, mixture: Mixture, firm: int) -> None:
        self.game, self.own, self.position = game, game.firm == firm, game.positions[firm]
        self.injects = game.injects[:, self.own]
        rivals, self.chances = mixture.scenarios(without=[firm])
        self.rest = game.origin + rivals @ game.injects.T

    def climb(self, point: Floats, budget: Budget | None = None) -> tuple[float, Summit] | None:
        """The expected profit at a strategy, and the peak that it leads up to. None if a scenario has no dispatch."""
        summit = self._summit(point[self.own])
        if summit is None:
            return None
        start, width = summit.profit.at(point[self.own]), self.game.width[self.own]
        for _ in range(MOST_CROSSINGS):
            for hold in summit.holds:
                if budget is not None and budget.expired:
                    return start, summit
                over = summit.point[self.own] + STEP_OVER * hold.normal @ self.injects
                beyond = self._summit(np.clip(over, 0, width))
                if beyond is not None and beyond.value > summit.value + NOISE:
                    summit = beyond
                    break
            else:
                break
        return start, summit

    def _summit(self, s: Floats) -> Summit | None:
        game, width = self.game, self.game.width[self.own]
        regimes = group_by_regime(game, self.rest + self.injects @ s)
        if sum(len(scenarios) for _, scenarios in regimes) < len(self.rest):
            return None
        profit = self._profit(regimes)
        limits = zip(*(self._limits(regime, scenarios) for regime, scenarios in regimes), strict=True)
        scenario, normals, levels = map(np.concatenate, limits)
        offsets = levels - np.einsum("rp,rp->r", normals, self.rest[scenario])
        polytope = Polytope(normals @ self.injects, offsets, np.zeros(len(s)), width)
        peak = maximise(profit.hessian, profit.gradient, polytope)
        holds = []
        if peak is not None:
            s = np.clip(peak.point, 0, width)
            holding = sorted(peak.multipliers.nonzero()[0], key=lambda row: -peak.multipliers[row])
            holds = [Hold(int(scenario[row]), normals[row], float(levels[row])) for row in holding]
        point = np.zeros(len(self.own))
        point[self.own] = s
        return Summit(point, profit, profit.at(s), regimes, holds)

    def _profit(self, regimes: list[tuple[Regime, Indices]]) -> Quadratic:
        price, slope = np.zeros(len(self.position)), np.zeros_like(self.injects)
        for regime, scenarios in regimes:
            chances, slopes = self.chances[scenarios], regime.port_prices[:, FIRST_PORT:]
            price += chances.sum() * regime.port_prices[:, EXACT] + slopes @ (chances @ self.rest[scenarios])
            slope += chances.sum() * slopes @ self.injects
        marginal, curvature = self.game.marginal[self.own], np.diag(self.game.curvature[self.own])
        return regime_profit(price, slope, self.position, self.injects, marginal, curvature)

    def _limits(self, regime: Regime, scenarios: Indices) -> tuple[Indices, Floats, Floats]:
        """The limits normal @ z <= level that the firm can reach, each in the scenario where it is nearest."""
        rest, width = self.rest[scenarios], self.game.width[self.own]
        edges = np.hstack([np.diag(np.ptp(rest, axis=0)), self.injects * width]) / 2
        ranges = regime.near(rest.min(axis=0) + edges.sum(axis=1), edges)
        slopes = ranges.values[:, FIRST_PORT:]
        values, moves = rest @ slopes.T + ranges.values[:, EXACT], slopes @ self.injects
        moves[np.abs(moves) < CONSTANT] = 0
        length = np.linalg.norm(moves, axis=1)
        found = []
        for side, limit in ((1, ranges.most[:, EXACT]), (-1, ranges.least[:, EXACT])):
            furthest = (side * values).max(axis=0) + np.maximum(side * moves, 0) @ width
            items = ((furthest > side * limit) & (length > 0)).nonzero()[0]
            factor = side / length[items]
            level = factor * (limit[items] - ranges.values[items, EXACT])
            found.append((scenarios[(side * values[:, items]).argmax(axis=0)], factor[:, None] * slopes[items], level))
        scenario, normals, levels = map(np.concatenate, zip(*found, strict=True))
        return scenario, normals, levels
