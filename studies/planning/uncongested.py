"""The equilibrium that a market would have without limits, and testing it on a given grid by global best response."""

from dataclasses import dataclass, replace

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.operator.market import Market
from cournet.models.tolerances import MET, SHARP_TOLERANCE
from cournet.models.words import joined
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.assess import Assessment, Referee
from cournet.solvers.options import Options
from cournet.solvers.results.market import Certificate
from cournet.solvers.solve import referee_for, solve_market
from cournet.studies.planning.grid import with_capacities, without_limits
from cournet.studies.planning.radial import Radial

HEADROOM = 100
"""A sharpened tolerance stays this many times the gain that was proved without limits."""


class NoEquilibrium(Exception):
    """No equilibrium was certified even without limits, so there is nothing to protect."""

    def __init__(self, status: str, verdict: str) -> None:
        super().__init__(verdict)
        self.status = status if status in ("unbounded", "infeasible") else "undecided"


@dataclass(frozen=True)
class Tester:
    """How a planning study solves and tests its markets."""

    engine: str
    solver: str | None
    tolerance: float
    seed: int

    @classmethod
    def of(cls, options: Options) -> "Tester":
        return cls(options.engine, options.solver, options.tolerance, options.seed)

    def referee(self, market: Market) -> Referee:
        return referee_for(market, Options(**vars(self)))

    def solve(
        self, market: Market, budget: Budget, starts: int | None = None, rounds: int | None = None
    ) -> Certificate:
        return solve_market(market, Options(**vars(self), starts=starts, rounds=rounds), budget)


@dataclass(frozen=True)
class Uncongested:
    """A market, with its equilibrium when no line or fringe has a limit."""

    market: Market
    q: Floats
    price: Floats
    flow: Floats
    pinched: list[str]
    """The buses whose fringe's bounds do not admit that equilibrium."""
    sharpest: float = SHARP_TOLERANCE
    """The smallest tolerance at which testing the equilibrium makes sense."""

    @classmethod
    def of_radial(cls, radial: Radial) -> "Uncongested":
        buses = radial.market.case.buses
        short = (radial.today < radial.floor - radial.slack)[radial.lines :].reshape(2, -1).any(axis=0)
        pinched = [buses[bus].name for bus in np.flatnonzero(short)]
        return cls(radial.market, radial.q, radial.price, radial.flow, pinched)

    @classmethod
    def solved(cls, market: Market, tester: Tester, budget: Budget) -> "Uncongested":
        """By search. Raises NoEquilibrium if none is certified."""
        found = tester.solve(without_limits(market), budget)
        if found.status != "equilibrium":
            raise NoEquilibrium(found.status, found.verdict)
        case, slack = market.case, MET * market.power_scale
        pinched = [
            bus.name
            for bus in case.buses
            if not bus.fringe_min - slack <= found.fringe.get(bus.name, 0.0) <= bus.fringe_max + slack
        ]
        share = max((found.gain[firm] or 0.0) / allowed for firm, allowed in found.allowed_gains.items())
        sharpest = tester.tolerance * min(1.0, HEADROOM * share if found.engine == "regions" else 1.0)
        price, flow = np.array(list(found.price.values())), np.array([found.flow[line.name] for line in case.lines])
        return cls(market, market.profile(found.output), price, flow, pinched, max(sharpest, SHARP_TOLERANCE))

    def sharpened(self, tester: Tester) -> Tester:
        exact = tester.engine == "regions" or (tester.engine == "auto" and tester.solver is None)
        return replace(tester, tolerance=min(tester.tolerance, self.sharpest)) if exact else tester

    def overloaded(self, capacity: Floats) -> list[str]:
        """The lines that cannot carry the equilibrium's flow."""
        short = capacity < np.abs(self.flow) - MET * self.market.power_scale
        return [self.market.case.lines[line].name for line in np.flatnonzero(short)]

    def obstacle(self, capacity: Floats) -> str:
        """Why the equilibrium does not even fit the grid, as a clause; empty if it does."""
        if lines := self.overloaded(capacity):
            return f"line {joined(lines)} cannot carry its flow"
        return f"the fringe at bus {joined(self.pinched)} cannot make its output" if self.pinched else ""

    def test(self, capacity: Floats, tester: Tester, budget: Budget) -> Assessment:
        """Every firm's global best response to the equilibrium, on a grid with these capacities."""
        return tester.referee(with_capacities(self.market, capacity)).assess(self.q, replace(budget, progress=None))
