"""The regimes that the firms' outputs can reach, each as a polytope of profiles on which prices are affine.

A profile on an edge lies in several regimes. It *belongs* to the one that it enters when every firm's net position
shrinks by a hair, since that regime's prices are the ones reported. So each regime owns the walls that face away from
the point where all positions are zero, and leaves the others to its neighbours.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cournet.models.arrays import Flags, Floats, Indices
from cournet.models.tolerances import BOX_MARGIN, CLEAR, CONSTANT, ILL_CONDITIONED, NOWHERE, ON_WALL
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.local import Game
from cournet.solvers.regimes.polytope import FAR, depth
from cournet.solvers.regimes.program import EXACT, FIRST_PORT
from cournet.solvers.regimes.regime import Breakdown, Ray, Regime
from cournet.solvers.regimes.region import Region, Slice
from cournet.solvers.response.space import Quadratic, regime_profit

SMALL = 1000
"""Up to this many limits times ports, a regime takes about the same time to work out."""

REPORT_EVERY = 500


@dataclass(frozen=True, eq=False)
class PricedRegion:
    """A Region's facets and prices over all the firms' steps s: its regime holds where normals @ s <= offsets.

    It keeps only the regime's states, since thousands of whole regimes of a large grid would not fit in memory.
    """

    game: Game
    state: bytes
    port_normals: Floats
    """Each wall's unit normal in the injections. Where prices jump at a wall, they fall along it."""
    offsets: Floats
    jumps: Flags
    """The walls at which prices may jump."""
    ends: Flags
    """The walls beyond which there is no dispatch."""
    price: Floats
    price_slopes: Floats
    """Port prices are price + price_slopes @ s."""
    _profits: dict[int, Quadratic] = field(default_factory=dict)

    @classmethod
    def of(cls, game: Game, region: Region, walls: Indices, jumps: Flags, ends: Flags) -> "PricedRegion":
        prices, facets = region.regime.port_prices, (region.polytope.normals[walls], region.exact_offsets[walls])
        price = prices[:, EXACT] + prices[:, FIRST_PORT:] @ game.origin
        return cls(
            game, region.regime.state.tobytes(), *facets, jumps, ends, price, prices[:, FIRST_PORT:][:, game.port]
        )

    @cached_property
    def normals(self) -> Floats:
        return self.port_normals[:, self.game.port]

    @cached_property
    def leaning(self) -> Floats:
        """The firms' total position along each wall's normal, which is the same all over the wall."""
        return self.offsets + self.port_normals @ self.game.positions.sum(axis=0)

    @cached_property
    def owned(self) -> Flags:
        """The walls whose profiles belong to this regime, and not to the neighbour."""
        return self.leaning >= -ON_WALL

    def prices(self, points: Floats, weights: Floats) -> Floats:
        """Port prices at each point, times its weight."""
        return weights * self.price + points @ self.price_slopes.T

    def excess(self, points: Floats, weights: Floats | float = 1.0) -> Floats:
        """How far each point is beyond each wall. A point with a weight stands for point / weight: see endless.py."""
        return points @ self.normals.T - weights * self.offsets

    def profit(self, firm: int) -> Quadratic:
        """The firm's profit over all the steps, less its contract income and its cost at minimum output."""
        if firm not in self._profits:
            game, own = self.game, self.game.firm == firm
            steps = own * game.injects, own * game.marginal, np.diag(own * game.curvature)
            self._profits[firm] = regime_profit(self.price, self.price_slopes, game.positions[firm], *steps)
        return self._profits[firm]

    def exposure(self, firm: int, wall: int) -> Quadratic:
        """What the firm gains for each unit by which prices jump across a wall. It is affine."""
        game, size = self.game, len(self.game.firm)
        constant = -float(game.positions[firm] @ self.port_normals[wall])
        return Quadratic(constant, -self.normals[wall] * (game.firm == firm), np.zeros((size, size)))


def bulk(game: Game) -> float:
    """Roughly how many times longer a regime of this market takes to work out than one of a small market."""
    return max(1.0, len(game.walker.program.middle) * len(game.origin) / SMALL)


def tied_down(game: Game) -> Flags:
    """The firms that cannot shed their whole position, and so may be unable to choose their side of a jump."""
    reach = np.array([game.injects @ (game.width * (game.firm == firm)) for firm in range(len(game.positions))])
    return np.asarray(((game.positions > 0) | (game.positions + reach < 0)).any(axis=1))


class Atlas:
    """A market's regimes, found by crossing walls outwards from some profiles, nearest first."""

    def __init__(self, game: Game, starts: Iterable[Floats], most: int, budget: Budget) -> None:
        self.game, self.tied_down = game, tied_down(game)
        self.regions: list[PricedRegion] = []
        self.doubt = ""
        """Why the regions are not proved to cover every profile that has a dispatch, if they are not."""
        ports = len(game.origin)
        reach = np.minimum(game.injects @ game.width, FAR)
        self._slice = Slice(game.walker, game.origin, np.eye(ports), np.full(ports, -BOX_MARGIN), reach + BOX_MARGIN)
        self._seen: set[bytes] = set()
        self._queue: deque[bytes] = deque()
        try:
            for q in starts:
                if self._queue and budget.expired:
                    break
                if found := self._slice.find(game.injects @ game.steps(q)):
                    self._add(found[0].state.tobytes())
        except Breakdown as error:
            self.doubt = str(error)
        while self._queue and len(self.regions) < most and not budget.expired:
            try:
                region = self._visit(game.walker.regime(np.frombuffer(self._queue.popleft(), np.int8)), budget)
            except Breakdown as error:
                self.doubt = str(error)
                continue
            self.regions += [region] if region else []
            if len(self.regions) % REPORT_EVERY == 0:
                budget.say(f"{len(self.regions):,} regimes mapped")
        self.stopped = budget.stopped if self._queue or not self.regions else None
        if self._queue or not self.regions:
            self.doubt = f"the outputs reach more than the {len(self.regions):,} regimes that were mapped"

    def around(self, points: Floats, weights: Floats | float = 1.0, slack: float = ON_WALL) -> list[PricedRegion]:
        """The regions that hold all of these points."""
        normals, offsets, owner = self._walls
        outside = (points @ normals.T - weights * offsets).max(axis=0) > slack
        return [self.regions[index] for index in np.flatnonzero(np.bincount(owner, outside, len(self.regions)) == 0)]

    @cached_property
    def _walls(self) -> tuple[Floats, Floats, np.ndarray]:
        counts = [len(region.offsets) for region in self.regions]
        return (
            np.vstack([region.normals for region in self.regions]),
            np.concatenate([region.offsets for region in self.regions]),
            np.repeat(np.arange(len(counts)), counts),
        )

    def _add(self, state: bytes) -> None:
        if state not in self._seen:
            self._seen.add(state)
            self._queue.append(state)

    def _visit(self, regime: Regime, budget: Budget) -> PricedRegion | None:
        """The regime's region, after queueing its neighbours. None if the regime holds nowhere."""
        game, region = self.game, self._slice.region(regime)
        if regime.condition > ILL_CONDITIONED:
            self.doubt = "a regime's equations are too ill-conditioned"
        ranges = regime.near(game.origin)
        fixed = np.abs(ranges.values[:, FIRST_PORT:]).max(axis=1) < CONSTANT
        value = ranges.value_at(game.origin, EXACT)
        broken = np.maximum(value - ranges.most[:, EXACT], ranges.least[:, EXACT] - value) > NOWHERE * (1 + abs(value))
        deepest = depth(region.polytope)
        if (fixed & broken).any() or (deepest is not None and deepest.bound < -NOWHERE):
            return None
        # The facets of a polytope that is all but empty cannot be told from its other rows.
        roomy = deepest is not None and deepest.value > CLEAR
        walls = region.polytope.facets() if roomy else np.arange(len(region.items))
        jumps, ends = np.zeros((2, len(walls)), dtype=bool)
        for index, wall in enumerate(walls.tolist()):
            if budget.expired:
                self._queue.appendleft(regime.state.tobytes())
                return None
            if (plain := region.across(wall).tobytes()) in self._seen or not region.polytope.touches(wall):
                continue
            beyond = self._slice.beyond(region, wall)
            states = [] if isinstance(beyond, Ray) else [state.tobytes() for state in beyond]
            jumps[index], ends[index] = states != [plain], not states
            for state in states:
                self._add(state)
        return PricedRegion.of(game, region, walls, jumps, ends)
