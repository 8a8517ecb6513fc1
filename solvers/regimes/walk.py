"""Finding the regime at given injections, by walking there in a straight line from a point whose regime is known."""

from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.operator.market import Market
from cournet.models.tolerances import DEPENDENT, NEARLY_DEPENDENT, ROUNDING
from cournet.solvers.budget import current
from cournet.solvers.regimes.merit import merit_order
from cournet.solvers.regimes.program import FIRST_PORT, PERTURBED, Program
from cournet.solvers.regimes.regime import Blocked as Blocked
from cournet.solvers.regimes.regime import Breakdown, Regime, States

if TYPE_CHECKING:
    from cournet.solvers.regimes.sparse import Solution

CACHE_BYTES = 300 * 2**20
"""Regimes do not depend on outputs, so one cache serves every firm and round. The least recently used go first."""


PIVOTS_PER_ITEM = 10
"""A walk that takes more is going round in circles."""


LEAST_PIVOTS, PIVOT_WORK = 150, 300_000
"""A walk is slower than the sparse solvers once it has taken this many pivots, and this many times its items."""

FEW_PORTS = 20
"""With more, a walk solves each regime along its own line alone, which is quicker but cannot be cached."""

MAGNIFICATIONS = (300.0, 20.0, 0.0)
"""Of the perturbation, for the sparse solvers. The last leaves the exact data, whose solution can be reported."""

GRACE = 1.5
"""Seconds beyond the time limit that a dispatch may take, since without it there would be nothing to report."""


class Unsettled(Breakdown):
    """The sparse solvers found a dispatch, but its regime's equations cannot be solved."""

    def __init__(self, solution: "Solution") -> None:
        super().__init__("a regime's equations are singular")
        self.solution = solution


class Walker:
    """A market's regimes, and the last point visited. Get it with `market.derived(Walker)`."""

    def __init__(self, market: Market) -> None:
        self.program = Program(market)
        self._cache: OrderedDict[bytes, Regime] = OrderedDict()
        self._cached_bytes = 0
        self._blocked: Blocked | None = None
        self._last: tuple[Regime, Floats] | None = None

    def regime(self, state: States) -> Regime:
        """The regime with these states, as maps of the port injections."""
        key = state.tobytes()
        if (found := self._cache.get(key)) is not None:
            self._cache.move_to_end(key)
            return found
        self._cache[key] = found = Regime(self.program, state, self.program.base)
        self._cached_bytes += found.nbytes
        self.shrink(CACHE_BYTES)
        return found

    def shrink(self, most_bytes: float) -> None:
        """Forget the regimes that are longest unused, until the rest fit."""
        while self._cache and self._cached_bytes > most_bytes:
            self._cached_bytes -= self._cache.popitem(last=False)[1].nbytes

    def locate(self, z: Floats, *, remember: bool = True) -> Regime:
        """The regime at these port injections. Raises Blocked with a proof that there is no dispatch, or Breakdown.

        The perturbed programme has one solution, so the answer does not depend on where the walk began.
        """
        if self._blocked is not None and self._blocked.excludes(z):
            raise self._blocked.with_traceback(None)
        try:
            found = self._walked_to(z) or self._by_sparse_solvers(z)
        except Blocked as blocked:
            self._blocked = blocked
            raise
        if remember or self._last is None:
            self._last = found, z
        return found

    def _walked_to(self, z: Floats) -> Regime | None:
        for route in (self._from_last, self._from_copper_plate):
            with _unless_proved(z):
                if (found := route(z)) is not None:
                    return found
        return None

    def _from_last(self, z: Floats) -> Regime | None:
        if self._last is None:
            return None
        regime, here = self._last
        if len(z) <= FEW_PORTS:
            return walk(regime, here, z, self.regime, hasty=True)
        if regime.holds(z):
            return regime
        base = self._base_at(z)
        base[:, FIRST_PORT] = self.program.base[:, FIRST_PORT:] @ (here - z)
        return self._along(regime.state, base)

    def _by_sparse_solvers(self, z: Floats) -> Regime:
        from cournet.solvers.regimes.sparse import solve_sparse

        budget = current().extended(GRACE)
        for magnified in MAGNIFICATIONS:
            solution = solve_sparse(self.program, z, budget, magnified)
            with _unless_proved(z):
                return self._along(solution.state, self._base_at(z))
        raise Unsettled(solution)

    def _base_at(self, z: Floats) -> Floats:
        """The rows' constants at z, and a column of zeros for their slope along a line."""
        base = np.zeros((len(self.program.base), FIRST_PORT + 1))
        base[:, :FIRST_PORT] = self.program.base[:, :FIRST_PORT] + (self.program.base[:, FIRST_PORT:] @ z)[:, None]
        return base

    def _along(self, state: States, base: Floats) -> Regime:
        """The regime where the line that `base` describes is at 0, given the states where it is at 1."""
        build = partial(Regime, self.program, base=base)
        return self.regime(walk(build(state), np.ones(1), np.zeros(1), build, hasty=True).state)

    def _from_copper_plate(self, z: Floats) -> Regime:
        """Clear each island without limits, shift the rows until that is feasible, and walk the shift to zero."""
        program, base = self.program, self._base_at(z)
        state, x = merit_order(program, -base[: program.islands, PERTURBED])
        balances = program.block_rows(program.balances) @ x
        level = base[:, PERTURBED] + np.append(balances, program.limit_values(x))
        low, high = program.row_lower[:, PERTURBED], program.row_upper[:, PERTURBED]
        if np.maximum(level - high, low - level).max() <= ROUNDING and self.regime(state).holds(z):
            return self.regime(state)
        # Each broken limit starts a different way inside its range, so that they do not all reach it at once.
        inside = np.where(np.isinf(high - low), 1.0, high - low) * (0.15 - 0.1 * np.sin(np.arange(len(low))))
        base[:, FIRST_PORT] = np.where(level > high, high - inside, np.where(level < low, low + inside, level)) - level
        return self._along(state, base)


@contextmanager
def _unless_proved(z: Floats) -> Iterator[None]:
    """Let a walk fail in silence, unless it ends in a proof that there is no dispatch at z."""
    try:
        yield
    except Blocked as blocked:
        if blocked.excludes(z):
            raise
    except Breakdown:
        pass


def walk(
    regime: Regime, here: Floats, end: Floats, build: Callable[[States], Regime], *, hasty: bool = False
) -> Regime:
    """The regime at `end`, given the one at `here`: pivot at each limit that the line between them meets.

    It gives up on a cycle and at the time limit. A caller with other solvers to turn to is `hasty` to give up sooner.
    """
    before, items, budget = regime, len(regime.state), current().extended(GRACE)
    pivots = PIVOTS_PER_ITEM * items + 50
    for _ in range(min(pivots, max(LEAST_PIVOTS, PIVOT_WORK // items)) if hasty else pivots):
        crossing, excess, above = (near := regime.near(end)).excess(end)
        if not len(crossing):
            return regime
        if budget.expired:
            raise Breakdown("the time limit was reached")
        least, most = near.least[:, PERTURBED], near.most[:, PERTURBED]
        now = near.values[crossing, PERTURBED] + near.values[crossing, FIRST_PORT:] @ here
        slack = np.maximum(np.where(above, most[crossing] - now, now - least[crossing]), 0)
        shares = slack / (slack + excess)
        first = int(shares.argmin())
        here = here + shares[first] * (end - here)
        item, side = int(near.items[crossing[first]]), 1 if above[first] else -1
        try:
            before, regime = regime, build(_pivot(regime, item, side, here, DEPENDENT))
        except Breakdown:
            if regime.state[item] and before.state[item] == regime.state[item]:
                # The last regime was too thin to tell which of two limits it released first, and it was this one.
                regime = build(before.moved(item, side))
            else:
                regime = build(_pivot(regime, item, side, here, NEARLY_DEPENDENT))
    raise Breakdown("the dispatch did not settle in a regime")


def _pivot(regime: Regime, item: int, side: int, here: Floats, dependent: float) -> States:
    """The states just past a limit, with the first limit released if prices have to jump."""
    if (ray := regime.ray(item, side, dependent)) is None:
        return regime.moved(item, side)
    if not len(ray.blocking):
        if dependent > DEPENDENT:
            raise Breakdown("it is too close to infeasible to tell")
        raise Blocked(regime.program, ray)
    room = regime.slack(ray.blocking)
    first = ((room[:, PERTURBED] + room[:, FIRST_PORT:] @ here) / ray.rates).argmin()
    return regime.moved(item, side, int(ray.blocking[first]))
