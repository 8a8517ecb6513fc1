"""The equilibrium conditions within given regimes, solved directly. Whatever they give still has to be verified."""

from collections.abc import Sequence

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.operator.choices import Choices
from cournet.models.operator.market import Market
from cournet.models.tolerances import CONSISTENT, CONSTANT, NUDGE, ON_EDGE, STRAIGHT
from cournet.solvers.regimes.polytope import FAR, Polytope, maximise
from cournet.solvers.regimes.program import EXACT, FIRST_PORT
from cournet.solvers.regimes.regime import Breakdown, Regime
from cournet.solvers.regimes.walk import Blocked, Walker


class Game(Choices):
    """All the firms' choices together, in the terms of the dispatch's regimes. Get it with `market.derived(Game)`."""

    def __init__(self, market: Market) -> None:
        super().__init__(market)
        self.walker = market.derived(Walker)
        program, segments, power = self.walker.program, market.segments, market.power_scale
        self.port = program.unit_port[segments.owner]
        self.injects: Floats = np.eye(len(program.ports))[:, self.port]
        self.origin: Floats = program.port_injection(market.lower)
        self.width = np.minimum(self.width, FAR)
        firms = range(len(market.firms))
        self.positions: Floats = (
            np.array([market.position(firm, market.lower)[program.ports] for firm in firms]) / power
        )
        """Each firm's net position at each port when s = 0."""

    def injection(self, s: Floats) -> Floats:
        return self.origin + self.injects @ s

    def regime(self, z: Floats) -> Regime | None:
        try:
            return self.walker.locate(z)
        except (Blocked, Breakdown):
            return None

    def marginal_profit(self, regime: Regime) -> tuple[Floats, Floats]:
        """(y, N) such that y - N s is each step's marginal profit to its owner. N is positive semidefinite."""
        slopes = regime.port_prices[:, FIRST_PORT:]
        price = regime.port_prices[:, EXACT] + slopes @ self.origin
        impact = -slopes[np.ix_(self.port, self.port)]
        impact = (impact + impact.T) / 2 * (1 + (self.firm[:, None] == self.firm))
        held = (self.positions @ slopes)[self.firm, self.port]
        return price[self.port] + held - self.marginal, impact + np.diag(self.curvature)

    def candidate(self, regime: Regime) -> Floats | None:
        """The equilibrium, within the units' bounds, if this regime's prices held everywhere. None if there is none."""
        gradient, hessian = self.marginal_profit(regime)
        size = len(gradient)
        peak = maximise(hessian, gradient, Polytope(np.zeros((0, size)), np.zeros(0), np.zeros(size), self.width))
        return None if peak is None or peak.bound - peak.value > ON_EDGE else self.outputs(peak.point)

    def exact_point(self, replies: Sequence[Floats], q: Floats) -> Floats | None:
        """The profile nearest `q` at which each firm meets the same conditions as in its last best response.

        `replies[f]` is the profile just after firm f responded. There, some of its steps are at a bound and some of
        the dispatch's limits are just reached. Holding those, marginal profit is a mix of the limits' normals: a
        linear system in s and the mixing weights. None if it has no solution within the same regimes.
        """
        s = self.steps(q)
        held = []
        for firm, reply in enumerate(replies):
            own, at = self.firm == firm, self.steps(reply)
            position = self.positions[firm] + self.injects @ (at * own)
            regime = self.regime(self.injection(at) - NUDGE * position / (np.abs(position).max() or 1))
            if regime is None:
                return None
            free = own & (at > ON_EDGE) & (at < self.width - ON_EDGE)
            s[own & ~free] = np.where(at > ON_EDGE, self.width, 0)[own & ~free]
            held.append((regime, free, *self._edges(regime, at, free)))
        moving = np.any([free for _, free, _, _ in held], axis=0)
        weights = sum(len(offsets) for *_, offsets in held)
        blocks, targets, first = [], [], int(moving.sum())
        for regime, free, normals, offsets in held:
            gradient, hessian = self.marginal_profit(regime)
            block = np.zeros((free.sum() + len(offsets), moving.sum() + weights))
            block[:, : moving.sum()] = np.vstack([hessian[free], normals])[:, moving]
            block[: free.sum(), first : first + len(offsets)] = normals[:, free].T
            first += len(offsets)
            blocks.append(block)
            targets.append(np.append((gradient - hessian @ s)[free], offsets - normals @ s))
        if moving.any():
            matrix, target = np.vstack(blocks), np.concatenate(targets)
            # The weights are free, so their columns are magnified: the least-norm solution then moves s least.
            matrix[:, moving.sum() :] *= 1e3
            step = np.linalg.lstsq(matrix, target, rcond=STRAIGHT)[0]
            if np.abs(matrix @ step - target).max() > CONSISTENT:
                return None
            s[moving] += step[: moving.sum()]
        inside = all(self._holds(regime, s) for regime, *_ in held)
        return self.outputs(s) if inside and np.all((s >= -CONSISTENT) & (s <= self.width + CONSISTENT)) else None

    def at_kink(self, s: Floats) -> bool:
        """Whether some limit that the firms can move is just reached."""
        regime = self.regime(self.injection(s))
        return regime is not None and len(self._edges(regime, s, np.ones(len(s), dtype=bool))[1]) > 0

    def _edges(self, regime: Regime, s: Floats, free: np.ndarray) -> tuple[Floats, Floats]:
        """The equations normals @ s = offsets of the limits that are just reached and that the free steps move."""
        ranges = regime.near(z := self.injection(s))
        slopes, value = ranges.values[:, FIRST_PORT:][:, self.port], ranges.value_at(z, EXACT)
        to_top, to_bottom = ranges.most[:, EXACT] - value, ranges.least[:, EXACT] - value
        gap = np.where(np.abs(to_top) < np.abs(to_bottom), to_top, to_bottom)
        length = np.linalg.norm(slopes[:, free], axis=1)
        near = (length > CONSTANT) & (np.abs(gap) <= ON_EDGE * length)
        normals = slopes[near] / length[near, None]
        return normals, normals @ s + gap[near] / length[near]

    def _holds(self, regime: Regime, s: Floats) -> bool:
        ranges = regime.near(z := self.injection(s))
        value = ranges.value_at(z, EXACT)
        excess = np.maximum(value - ranges.most[:, EXACT], ranges.least[:, EXACT] - value)
        return bool(np.all(excess <= 10 * CONSISTENT * (1 + np.abs(value))))
