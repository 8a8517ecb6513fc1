"""Testing a schedule against every player's best response over the whole horizon."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.models.errors import SolverError
from cournet.models.horizon.horizon import Horizon
from cournet.models.operator.market import Market
from cournet.models.tolerances import NO_MONEY, PROVABLE
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.clear import try_clear
from cournet.solvers.dispatch.clearing import Clearing
from cournet.solvers.equilibrium.allowance import allowed_gains
from cournet.solvers.equilibrium.assess import GAP_SHARE, LOOSE_SHARE
from cournet.solvers.horizon.clock import OutOfTime, in_time
from cournet.solvers.horizon.earnings import Earnings, FirmEarnings, TakerEarnings
from cournet.solvers.horizon.response import Aim, Schedule, Scheduler
from cournet.solvers.response.response import ResponseEngine
from cournet.solvers.results.market import gap_of

GAIN_SHARE = 0.2
"""Once a player is known to gain, its bound need be no closer than this share of the gain."""

OVERRUN = 2.5
"""Under a time limit a player may take this many times an equal share of what is left."""


@dataclass(frozen=True)
class Assessment:
    """A schedule, its dispatch, and the responses to it. Players are the firms, then the reservoirs without one."""

    schedule: Floats
    markets: list[Market]
    clearings: list[Clearing]
    """Up to the first period that has no dispatch."""
    profits: Floats
    allowed: Floats
    responses: dict[int, Schedule] = field(default_factory=dict)

    @property
    def cleared(self) -> bool:
        return len(self.clearings) == len(self.markets)

    @property
    def sound(self) -> bool:
        """Whether every period's dispatch is proved. If not, its profits can neither certify nor refute."""
        return self.cleared and all(clearing.proved for clearing in self.clearings)

    @property
    def gains(self) -> Floats:
        """Each player's proved gain; inf where there is no finite bound."""
        bounds = np.full(len(self.profits), math.inf)
        for player, response in self.responses.items() if self.sound else ():
            bounds[player] = response.bound
        return np.where(bounds - self.profits >= -self.allowed, np.maximum(bounds - self.profits, 0), math.inf)

    def found_gain(self, player: int) -> float:
        return max(self.responses[player].profit - float(self.profits[player]), 0.0)

    @property
    def deviators(self) -> list[int]:
        """The players with a profitable deviation, the largest gain first."""
        gaining = (player for player in self.responses if self.found_gain(player) > self.allowed[player])
        return sorted(gaining, key=self.found_gain, reverse=True) if self.sound else []

    @property
    def pivotal(self) -> list[int]:
        return [player for player, response in self.responses.items() if response.pivotal is not None]

    @property
    def largest_profit(self) -> float:
        """Among the firms, in size."""
        return float(np.abs(self.profits[: len(self.markets[0].firms)]).max())

    @property
    def gap(self) -> float:
        return gap_of(float(self.gains.max()), self.largest_profit)

    @property
    def status(self) -> str:
        if not self.cleared:
            return "infeasible"
        if self.pivotal:
            return "unbounded"
        if self.deviators:
            return "refuted"
        return "equilibrium" if np.all(self.gains <= self.allowed) else "undecided"


class Judge:
    """Answers best-response questions about one horizon. A period's answers last while the rivals stay put in it."""

    def __init__(self, horizon: Horizon, engine: ResponseEngine, tolerance: float, gap: float | None = None) -> None:
        self.horizon, self.engine, self.tolerance, self.gap = horizon, engine, tolerance, gap or 0.0
        water = horizon.water
        self.reservoirs: Indices = water.reservoirs_of(horizon.takers)
        self.units = [horizon.units_of(firm) for firm in range(len(horizon.firms))]
        self.units += [np.flatnonzero(water.source == reservoir) for reservoir in self.reservoirs]
        self.waters = [water.part(units) for units in self.units]
        self.engines: set[str] = set()
        self._earnings: dict[tuple[int, int], tuple[bytes, FirmEarnings]] = {}
        self._cleared: dict[int, tuple[Market, bytes, Clearing | None]] = {}

    def label(self, player: int) -> str:
        firms = self.horizon.firms
        return f"firm {firms[player]}" if player < len(firms) else f"reservoir {self.waters[player].names[0]}"

    def clearing(self, t: int, outputs: Floats) -> Clearing | None:
        """Raises SolverError if it is not known whether there is one."""
        market, q = self.horizon.game(t, outputs), outputs[self.horizon.strategic]
        if self._cleared.get(t, (None,))[:2] != (market, q.tobytes()):
            self._cleared[t] = market, q.tobytes(), try_clear(market, q)
        return self._cleared[t][2]

    def view(self, schedule: Floats, prices: list[Floats] | None = None) -> Assessment:
        """A schedule with its dispatch and profits, and no responses. `prices` must support that dispatch."""
        horizon, players = self.horizon, len(self.units)
        markets = [horizon.game(t, row) for t, row in enumerate(in_time(schedule))]
        clearings: list[Clearing] = []
        for t, row in enumerate(in_time(schedule)):
            if (clearing := self.clearing(t, row)) is None:
                money = horizon.hours @ [market.power_scale * market.price_scale for market in markets]
                return Assessment(
                    schedule, markets, clearings, np.zeros(players), np.full(players, self.tolerance * money)
                )
            clearings.append(clearing if prices is None else replace(clearing, price=prices[t]))
        found = Assessment(schedule, markets, clearings, np.zeros(players), np.zeros(players))
        firms = horizon.hours @ [
            market.profits(one.q, one.price) for market, one in zip(markets, clearings, strict=True)
        ]
        takers = [
            horizon.hours
            @ [one.profit(row) for one, row in zip(self.earnings(p, found), schedule[:, self.units[p]], strict=True)]
            for p in range(len(firms), players)
        ]
        found = replace(found, profits=np.append(firms, takers))
        return replace(found, allowed=self._allowed(found))

    def precision(self, player: int, found: Assessment) -> float:
        """In money: how close to its best profit a player's bound must be brought."""
        return max(GAP_SHARE * float(found.allowed[player]), LOOSE_SHARE * self.gap * found.largest_profit)

    def scheduler(self, player: int, found: Assessment, aim: Aim, budget: Budget) -> Scheduler:
        scales = np.mean([(market.power_scale, market.price_scale) for market in found.markets], axis=0)
        return Scheduler(self.waters[player], self.earnings(player, found), aim, tuple(scales.tolist()), budget)

    def respond(self, player: int, found: Assessment, aim: Aim, budget: Budget) -> Schedule:
        scheduler = self.scheduler(player, found, aim, budget)
        response = scheduler.respond(found.schedule[:, self.units[player]])
        self.engines.update(*(period.engines for period in scheduler.periods if isinstance(period, FirmEarnings)))
        return response

    def assess(
        self, found: Assessment, budget: Budget, passes: float = math.inf, share: float = GAIN_SHARE
    ) -> Assessment:
        """Ask every player. One that there is no time for has no response, and so no proved gain."""
        found = replace(found, responses={})
        with suppress(OutOfTime):
            self._ask(found, budget, passes, share)
        return found

    def _ask(self, found: Assessment, budget: Budget, passes: float, share: float) -> None:
        """Players with water come last, and need be no more exact than the others' gains call for."""
        order = sorted(range(len(self.units)), key=lambda player: bool(self.waters[player].names))
        worst, hurried = 0.0, {}
        for player in order if found.cleared else ():
            budget.say(f"checking {self.label(player)}")
            aim = Aim(self.precision(player, found), share, passes)
            if self.waters[player].names:
                aim = replace(aim, gap=max(aim.gap, share * worst))
            own = budget.share(min(1.0, OVERRUN / (len(order) - len(found.responses))))
            found.responses[player] = self.respond(player, found, aim, own)
            worst = max([worst, *map(found.found_gain, found.deviators)])
            if own.expired:
                hurried[player] = aim
        # Time that others did not use goes to those cut short. The periods that they finished are remembered.
        for player in sorted(hurried, key=lambda player: -found.gains[player]):
            if not budget.expired:
                first, again = found.responses[player], self.respond(player, found, hurried[player], budget)
                better = max(first, again, key=lambda response: response.profit)
                found.responses[player] = replace(better, bound=max(better.profit, min(first.bound, again.bound)))

    def earnings(self, player: int, found: Assessment) -> list[Earnings]:
        horizon, units = self.horizon, self.units[player]
        if player >= len(horizon.firms):
            return [
                TakerEarnings(case, units, self._prices(found, t)[units], (market.power_scale, market.price_scale))
                for t, (case, market) in enumerate(zip(horizon.cases, found.markets, strict=True))
            ]
        periods: list[Earnings] = []
        for t, (market, row) in enumerate(zip(in_time(found.markets), found.schedule, strict=True)):
            q = row[horizon.strategic]
            key, known = q[market.unit_firm != player].tobytes(), self._earnings.get((t, player))
            if known is None or known[0] != key or known[1].market is not market:
                known = self._earnings[t, player] = key, FirmEarnings(market, player, q, self.engine, len(horizon))
            try:
                known[1].stand(q, self.clearing(t, row))
            except SolverError:
                known[1].stand(q, None)
            periods.append(known[1])
        return periods

    def _prices(self, found: Assessment, t: int) -> Floats:
        """The price at each unit's bus."""
        index = found.markets[t].network.bus_index
        return found.clearings[t].price[[index[unit.bus] for unit in self.horizon.cases[t].units]]

    def _allowed(self, found: Assessment) -> Floats:
        """A share of each player's own revenue over the horizon, within the one-period rule's limits.

        That rule, summed, counts what an idle unit could earn, which would flatter one that runs only at the peak.
        """
        hours, markets, tolerance = self.horizon.hours, found.markets, self.tolerance
        money = hours @ [market.power_scale * market.price_scale for market in markets]
        prices = np.abs([self._prices(found, t) for t in range(len(hours))])
        reach = np.minimum(self.horizon.water.upper, [[market.power_scale] for market in markets])
        earned, idle = (
            np.array([(hours @ (prices * np.abs(outputs)))[units].sum() for units in self.units])
            for outputs in (found.schedule, reach)
        )
        own = np.maximum(tolerance * np.where(earned > NO_MONEY * money, earned, idle), PROVABLE * money)
        pairs = zip(markets, found.clearings, strict=True)
        summed = hours @ [allowed_gains(market, [(1.0, clearing)], tolerance) for market, clearing in pairs]
        own[: len(summed)] = np.minimum(own[: len(summed)], summed)
        largest = float(np.abs(found.profits).max())
        return np.minimum(own, tolerance * (largest if largest > NO_MONEY * money else money))
