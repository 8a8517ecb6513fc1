"""Moving all the firms at once so that the largest known gain falls, on any lossless grid. It proves nothing.

Where there is no pure equilibrium, best responses cycle among profiles at which some firm gains much. Yet its rivals,
who are at a peak, lose only in the second order by a move that lowers that gain in the first. So this is a proximal
bundle method on the gains. A gain is the height of a peak of the firm's profit, which depends on its rivals, less its
present profit. The peak's slope comes from the envelope theorem, so it costs no climb beyond the one that found it.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.errors import SolverError
from cournet.models.operator.market import Market
from cournet.models.tolerances import CONSTANT, GRAZING, HELD_BY_WALL, NUDGE, ON_EDGE
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.clear import try_clear
from cournet.solvers.dispatch.clearing import Clearing
from cournet.solvers.equilibrium.assess import Referee
from cournet.solvers.equilibrium.local import Game
from cournet.solvers.regimes.polytope import FAR, Polytope, maximise
from cournet.solvers.regimes.program import EXACT, FIRST_PORT
from cournet.solvers.regimes.regime import Regime

RIDGE = 0.1
"""Moving any one step is charged this share of the usual price impact, besides the impact that it has."""

STEPS, PATIENCE, PROGRESS = 40, 6, 0.95
"""A descent ends after so many steps, or so many that have not cut the gain to this share."""

BOLDER, WARIER = 1.5, 2.0
"""The charge for moving falls by the first after a step that lowers the gain, and else rises by the second."""

PEAKS, SAME_PEAK = 4, 0.01
"""Each firm's highest peaks are followed. Two are one if they are within this share of the power scale."""

OVERSHOOT = 0.25
"""A climb that slides back over the valley, and so loses its peak, is tried again from this share further out."""

CLIFF = 3.0
"""A step has crossed a jump in prices if a firm's own climb gains this multiple of the largest gain before it."""

PLANES = 40
"""So many planes of other profiles are kept."""


@dataclass(frozen=True)
class Standing:
    """A dispatch; for each firm, the dispatches at the peaks of its profit, highest first; and what they gain."""

    present: Clearing
    peaks: list[list[Clearing]]
    gain: float
    """The largest, in money."""
    planes: Floats
    """A row for each peak: its gain's slope in everyone's steps, and then its height at s = 0."""


def compromise(referee: Referee, q: Floats, trials: list[list[Floats]], aim: float, budget: Budget) -> Standing | None:
    """Descend from q until no gain is above the aim. Each firm's peaks are first sought from its trial outputs."""
    if (best := _standing(referee, q, trials, budget)) is None:
        return None
    others, caution, mark, since = best.planes[:0], 1.0, best.gain, 0
    for step in range(STEPS):
        if best.gain <= aim or step - since > PATIENCE or budget.expired:
            break
        moved = _step(referee.market.derived(Game), best, np.vstack([best.planes, others]), caution)
        known = [[peak.q for peak in peaks] for peaks in best.peaks]
        moved = None if moved is None else _off_cliffs(referee, moved, CLIFF * best.gain, budget)
        trial = None if moved is None else _standing(referee, moved, known, budget)
        if trial is not None and trial.gain < best.gain:
            best, others, caution = trial, best.planes, caution / BOLDER
        else:
            others = others[:0] if trial is None else np.vstack([others, trial.planes])[-PLANES:]
            caution *= WARIER
        mark, since = (best.gain, step) if best.gain < PROGRESS * mark else (mark, since)
    return best


def _off_cliffs(referee: Referee, q: Floats, most: float, budget: Budget) -> Floats:
    """The profile after each firm that gains more than this by a climb has made it."""
    market = referee.market
    for firm in range(len(market.firms)):
        if not budget.expired and (present := cleared(market, q)) is not None:
            top = referee.respond(firm, q, present, budget, local=True)
            if top.clearing is not None and top.profit - market.profits(q, present.price)[firm] > most:
                q = top.clearing.q
    return q


def _standing(referee: Referee, q: Floats, trials: list[list[Floats]], budget: Budget) -> Standing | None:
    """None if the profile has no dispatch, or if time ran out before every firm had climbed."""
    market, game = referee.market, referee.market.derived(Game)
    s, money = game.steps(q), market.power_scale * market.price_scale
    if (present := cleared(market, q)) is None or (regime := _regime(game, s)) is None:
        return None
    profits, peaks, gains, planes = market.profits(q, present.price), [], [0.0], []
    for firm, starts in enumerate(trials):
        peaks.append(_peaks(referee, firm, present, starts, budget))
        gradient = _gradient(game, regime, firm, s)
        for peak in peaks[-1]:
            gains.append(float((market.profits(peak.q, peak.price) - profits)[firm]))
            if (rise := _envelope(game, firm, game.steps(peak.q))) is not None:
                planes.append(np.append(rise - gradient, gains[-1] / money - (rise - gradient) @ s))
    return None if budget.expired else Standing(present, peaks, max(gains), np.array(planes).reshape(-1, len(s) + 1))


def _peaks(referee: Referee, firm: int, present: Clearing, starts: Iterable[Floats], budget: Budget) -> list[Clearing]:
    market, found = referee.market, list[Clearing]()
    own = market.unit_firm == firm

    def new(q: Floats) -> bool:
        return all(np.abs(q - peak.q)[own].max() > SAME_PEAK * market.power_scale for peak in found)

    for start in (present.q, *starts):
        for q in (start, np.clip(start + OVERSHOOT * (start - present.q), market.lower, market.upper)):
            at = cleared(market, np.where(own, q, present.q)) if new(start) and not budget.expired else None
            top = at and referee.respond(firm, at.q, at, budget, local=True).clearing
            if top is not None and top.proved and new(top.q):
                found.append(top)
                break
    return sorted(found or [present], key=lambda peak: -market.profits(peak.q, peak.price)[firm])[:PEAKS]


def cleared(market: Market, q: Floats) -> Clearing | None:
    """Play proves nothing, so a solver's failure may count as there being no dispatch."""
    with suppress(SolverError):
        return try_clear(market, q)
    return None


def _step(game: Game, best: Standing, planes: Floats, caution: float) -> Floats | None:
    """The move d that minimises  t^2 / gain + caution * d'Nd,  where t is the highest plane and N the price impacts.

    It stays on this side of each wall that the profile is on. No plane counts as higher here than the gain.
    """
    market, s = game.market, game.steps(best.present.q)
    if not len(planes) or (regime := _regime(game, s)) is None:
        return None
    gain = best.gain / (market.power_scale * market.price_scale)
    impact, walls = game.marginal_profit(regime)[1], _walls(game, regime, s)
    usual = float(np.median(impact.diagonal())) + CONSTANT
    # The last variable is t over this unit, which gives it the same curvature as the others.
    unit, hessian = np.sqrt(gain * caution * usual), np.eye(len(s) + 1)
    hessian[:-1, :-1] = impact / usual + RIDGE * np.eye(len(s))
    normals = np.block([[planes[:, :-1], np.full((len(planes), 1), -unit)], [walls, np.zeros((len(walls), 1))]])
    offsets = np.append(-np.minimum(planes @ np.append(s, 1), gain), np.full(len(walls), -NUDGE))
    lengths = np.linalg.norm(normals, axis=1) + CONSTANT
    within = Polytope(normals / lengths[:, None], offsets / lengths, np.append(-s, 0), np.append(game.width - s, FAR))
    peak = maximise(hessian, np.zeros(len(hessian)), within)
    return None if peak is None else game.outputs(np.clip(s + peak.point[:-1], 0, game.width))


def _regime(game: Game, s: Floats) -> Regime | None:
    """Where prices jump, firms stop just short of the fall: so this is the regime at slightly smaller sales."""
    position = game.positions.sum(axis=0) + game.injects @ s
    return game.regime(game.injection(s) - NUDGE * position / (np.abs(position).max() or 1))


def _gradient(game: Game, regime: Regime, firm: int, s: Floats) -> Floats:
    """Of the firm's profit in everyone's steps, within this regime."""
    own, impact = game.firm == firm, regime.port_prices[:, FIRST_PORT:]
    price = regime.port_prices[:, EXACT] + impact @ game.injection(s)
    position = game.positions[firm] + game.injects @ (s * own)
    return (position @ impact)[game.port] + own * (price[game.port] - game.marginal - game.curvature * s)


def _walls(game: Game, regime: Regime, s: Floats) -> Floats:
    """The outward normals of the regime's walls that s is on."""
    ranges = regime.near(z := game.injection(s))
    slopes, value = ranges.values[:, FIRST_PORT:], ranges.value_at(z, EXACT)
    length = np.linalg.norm(slopes, axis=1)
    near = np.where(length > CONSTANT, HELD_BY_WALL * length, -np.inf)
    top, bottom = ranges.most[:, EXACT] - value <= near, value - ranges.least[:, EXACT] <= near
    return np.vstack([slopes[top] / length[top, None], -slopes[bottom] / length[bottom, None]])[:, game.port]


def _envelope(game: Game, firm: int, s: Floats) -> Floats | None:
    """The slope of a peak's height in the rivals' steps: the gradient, less that of the walls which hold it back."""
    from scipy.optimize import nnls

    if (regime := _regime(game, s)) is None:
        return None
    own, axes, gradient = game.firm == firm, np.eye(len(s)), _gradient(game, regime, firm, s)
    normals = np.vstack([_walls(game, regime, s), axes[own & (s >= game.width - ON_EDGE)], -axes[own & (s <= ON_EDGE)]])
    if len(normals):
        system = np.vstack([normals[:, own].T, GRAZING * np.eye(len(normals))])
        gradient = gradient - nnls(system, np.append(gradient[own], np.zeros(len(normals))))[0] @ normals
    return gradient * ~own
