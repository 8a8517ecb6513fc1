"""From a rough mixture to a clean one: merge the strategies that share a peak, and solve the support's equations.

Each strategy that is played must earn its firm's value (indifference) and sit on a peak of expected profit: marginal
profit is zero, or is a mix of the normals of the limits that hold the strategy at a kink. With every combination's
regime held, these are polynomial equations in outputs and chances, and Newton's method solves them to rounding error.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.models.tolerances import ON_EDGE, ROUNDING, SAME_PEAK, STRAIGHT
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.local import Game
from cournet.solvers.equilibrium.mixed.climb import Hill, Summit
from cournet.solvers.equilibrium.mixed.mixture import Mixture
from cournet.solvers.regimes.program import EXACT, FIRST_PORT

ATTEMPTS, SETBACKS = 14, 3
"""How often the regimes are read off afresh, and how often a step that raised the gain is halved."""

NEWTON_STEPS = 10

MAGNIFIED = 1e3
"""Values and weights are magnified, so that where solutions form a continuum the mixture moves least."""


@dataclass(frozen=True)
class Climbed:
    """A mixture, the peak above each of its strategies, and what its firm gains by moving to each."""

    mixture: Mixture
    summits: list[Summit]
    gains: Floats

    @property
    def gain(self) -> float:
        return float(self.gains.max())


def climbed(game: Game, mixture: Mixture, budget: Budget | None = None) -> Climbed | None:
    """Each strategy's peak, or the point reached when the time ran out. None if a combination has no dispatch."""
    hills = [Hill(game, mixture, firm) for firm in range(len(mixture.sizes))]
    starts, summits = [], []
    for firm, point in zip(mixture.firm, mixture.points, strict=True):
        if (found := hills[firm].climb(point, budget)) is None:
            return None
        starts.append(found[0])
        summits.append(found[1])
    earned = np.bincount(mixture.firm, mixture.chance * starts)[mixture.firm]
    return Climbed(mixture, summits, np.array([summit.value for summit in summits]) - earned)


def refined(game: Game, start: Climbed, budget: Budget) -> Climbed | None:
    """The mixture without twins whose local gain is least, among those that Newton's method passes through."""
    here: Climbed | None = start
    best, last, setbacks = None, None, 0
    for _ in range(ATTEMPTS):
        if here is None or budget.expired:
            break
        mixture, group = here.mixture, _twins(here)
        if len(set(group.tolist())) < len(group):
            here, last = climbed(game, mixture.merged(group), budget), None
            continue
        if best is None or here.gain < best.gain:
            best = here
        if here.gain <= ROUNDING and last is not None:
            return here
        if last is not None and len(last.mixture.firm) == len(mixture.firm) and here.gain >= last.gain:
            if (setbacks := setbacks + 1) > SETBACKS:
                break
            ahead = _halfway(last.mixture, mixture)
        else:
            last, ahead = here, _Equations(game, here).solve()
        here = climbed(game, ahead, budget)
    return best


def _halfway(one: Mixture, other: Mixture) -> Mixture:
    return Mixture(one.firm, (one.points + other.points) / 2, (one.chance + other.chance) / 2)


def _twins(found: Climbed) -> Indices:
    """A group number for each strategy, shared by those of a firm that climb to one peak or one flat ridge."""
    firm, summits = found.mixture.firm, found.summits
    regimes = [{(regime.state.tobytes(), rows.tobytes()) for regime, rows in summit.regimes} for summit in summits]
    group = np.arange(len(firm))
    for row, summit in enumerate(summits):
        for earlier in np.flatnonzero(firm[:row] == firm[row]):
            if regimes[row] == regimes[earlier] or np.abs(summit.point - summits[earlier].point).max() <= SAME_PEAK:
                group[row] = group[earlier]
                break
    return group


class _Equations:
    """The unknowns are the steps that are off their bounds, the chances, the firms' values and the kinks' weights."""

    def __init__(self, game: Game, found: Climbed) -> None:
        self.game, self.summits, mixture = game, found.summits, found.mixture
        peaks = np.array([summit.point for summit in found.summits])
        self.free = (game.firm == mixture.firm[:, None]) & (peaks > ON_EDGE) & (peaks < game.width - ON_EDGE)
        self.start = replace(mixture, points=np.where(self.free, mixture.points, peaks))
        self.rivals = [mixture.combinations(without=[firm])[0] for firm in range(len(mixture.sizes))]
        counts = [int(self.free.sum()), len(mixture.firm), len(self.rivals), sum(len(s.holds) for s in found.summits)]
        self.chances_at, self.values_at, self.weights_at, self.size = np.cumsum(counts).tolist()

    def solve(self) -> Mixture:
        """The solution or, if a chance reaches zero on the way there, that point without its strategy."""
        mixture, others = self.start, np.zeros(self.size - self.values_at)
        before = math.inf
        for number in range(NEWTON_STEPS):
            residual, jacobian = self._linearised(mixture, others)
            error = float(np.abs(residual).max())
            if error <= ROUNDING / 1000 or (number > 2 and error >= before):
                break
            before = error
            jacobian[:, self.values_at :] *= MAGNIFIED
            step = np.linalg.lstsq(jacobian, -residual, rcond=STRAIGHT)[0]
            change = step[self.chances_at : self.values_at]
            room = np.where(change < 0, mixture.chance / np.maximum(-change, np.finfo(float).tiny), np.inf)
            share = min(1.0, float(room.min()))
            points = mixture.points.copy()
            points[self.free] += share * step[: self.chances_at]
            mixture = Mixture(mixture.firm, points, mixture.chance + share * change)
            others += share * MAGNIFIED * step[self.values_at :]
            if mixture.chance.min() <= ROUNDING:
                break
        keep = mixture.chance > ROUNDING
        if len(set(mixture.firm[keep].tolist())) < len(self.rivals):
            return self.start
        return replace(mixture, points=np.clip(mixture.points, 0, self.game.width)).kept(keep)

    def _linearised(self, mixture: Mixture, others: Floats) -> tuple[Floats, Floats]:
        """Every equation's residual, and its derivatives in the unknowns."""
        game, count = self.game, len(mixture.firm)
        membership = (mixture.firm == np.arange(len(self.rivals))[:, None]).astype(float)
        sums = np.zeros((len(membership), self.size))
        sums[:, self.chances_at : self.values_at] = membership
        residuals, blocks = [membership @ mixture.chance - 1], [sums]
        weight_at = self.weights_at
        for row, (firm, summit) in enumerate(zip(mixture.firm, self.summits, strict=True)):
            drawn = np.zeros((len(self.rivals[firm]), count))
            np.put_along_axis(drawn, self.rivals[firm], 1, axis=1)
            chances = mixture.chance[self.rivals[firm]].prod(axis=1)
            played = drawn + np.eye(count)[row]
            profiles = played @ mixture.points
            terms, slopes = self._profit_terms(row, firm, profiles)
            block = np.zeros((terms.shape[1] + len(summit.holds), self.size))
            moved = np.einsum("tb,tek->ebk", chances[:, None] * played, slopes)
            block[: terms.shape[1], : self.chances_at] = moved[:, self.free]
            block[: terms.shape[1], self.chances_at : self.values_at] = (chances * terms.T) @ drawn / mixture.chance
            block[0, self.values_at + firm] = -1
            missed = []
            for number, hold in enumerate(summit.holds):
                normal = hold.normal @ game.injects
                block[1 : terms.shape[1], weight_at + number] = -normal[self.free[row]]
                block[terms.shape[1] + number, : self.chances_at] = np.outer(played[hold.scenario], normal)[self.free]
                missed.append(hold.normal @ game.injection(profiles[hold.scenario]) - hold.level)
            weight_at += len(summit.holds)
            residuals.append(np.append(chances @ terms, missed) + block[:, self.values_at :] @ others)
            blocks.append(block)
        return np.concatenate(residuals), np.vstack(blocks)

    def _profit_terms(self, row: int, firm: int, profiles: Floats) -> tuple[Floats, Floats]:
        """In each scenario: a strategy's profit and its free steps' marginal profits, and their slopes in all steps."""
        game, free, own = self.game, self.free[row], self.game.firm == firm
        s = profiles[0] * own
        position, cost = game.positions[firm] + game.injects @ s, (game.marginal + 0.5 * game.curvature * s) @ s
        terms = np.zeros((len(profiles), 1 + free.sum()))
        slopes = np.zeros((*terms.shape, len(s)))
        for regime, scenarios in self.summits[row].regimes:
            gradient, hessian = game.marginal_profit(regime)
            revenue = position @ regime.port_prices
            through_prices = revenue[FIRST_PORT:] @ game.injects
            marginal = gradient - profiles[scenarios] @ hessian
            at_origin = revenue[EXACT] + revenue[FIRST_PORT:] @ game.origin - cost
            terms[scenarios] = np.column_stack([at_origin + profiles[scenarios] @ through_prices, marginal[:, free]])
            slopes[scenarios, 0] = np.where(own, marginal, through_prices)
            slopes[scenarios, 1:] = -hessian[free]
        return terms, slopes
