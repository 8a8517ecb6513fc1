"""The South's dispatch when each firm may export no more than its rights, and a price-taking trade in them."""

from dataclasses import dataclass

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.models.errors import InputError
from cournet.models.offers.link_charges import NORTH, SOUTH, LinkChargesCase
from cournet.models.tolerances import ROUNDING
from cournet.solvers.offers.checked import named
from cournet.solvers.offers.link.charges import PERIODS_AT_ONCE
from cournet.solvers.offers.link.merit import MeritOrder, Periods
from cournet.solvers.offers.link.results import TradingResult
from cournet.solvers.results.table import number


def _fill(room: Floats, total: Floats, order: Indices) -> Floats:
    """In each row, take `total` out of the columns' `room`, in the given order."""
    ranked, taken = room[:, order], np.zeros(room.shape)
    taken[:, order] = np.clip(total[:, None] - (np.cumsum(ranked, axis=1) - ranked), 0, ranked)
    return taken


@dataclass(frozen=True)
class _South:
    """The plants, their owners, and the rights."""

    merit: MeritOrder
    owners: Floats
    rights: Floats
    capacity: float

    @property
    def noise(self) -> float:
        return ROUNDING * self.merit.total

    def by_firm(self, room: Floats, totals: Floats, order: Indices) -> Floats:
        """Fill each firm's own plants up to its column of `totals`."""
        own = [order[self.owners[order, firm] > 0] for firm in range(len(self.rights))]
        return np.sum([_fill(room, totals[:, firm], plants) for firm, plants in enumerate(own)], axis=0)

    def load(self, room: Floats, prices: Floats, periods: Periods) -> Floats:
        """Meet southern demand from `room` at least cost, and export whatever else undercuts the North."""
        competitive = (room * (prices <= periods.north_price[:, None])).sum(axis=1)
        total = np.clip(competitive, periods.south, periods.south + self.capacity)
        return _fill(room, total, np.argsort(prices, kind="stable"))

    def trade(self, output: Floats, value: Floats) -> tuple[Floats, Floats, Floats]:
        """Each plant's change in output, and the two ends of the rights price, when a right is worth `value` to it."""
        cheapest = np.argsort(self.merit.cost, kind="stable")
        wanted = self.merit.capacity - output
        offered = self.by_firm(output, np.tile(self.rights, (len(output), 1)), cheapest[::-1])
        # The volume is the most that plants up to some cost want, and that strictly dearer ones will sell.
        cost = self.merit.cost[cheapest]
        sold_above = offered.sum(axis=1, keepdims=True) - np.cumsum(offered[:, cheapest], axis=1)
        matched = np.minimum(np.cumsum(wanted[:, cheapest], axis=1), sold_above)
        volume = matched[:, np.append(np.diff(cost) > 0, True)].max(axis=1)
        bought, sold = _fill(wanted, volume, cheapest), _fill(offered, volume, cheapest[::-1])
        low = np.where((wanted - bought > self.noise) | (sold > self.noise), value, -np.inf).max(axis=1)
        high = np.where((bought > self.noise) | (offered - sold > self.noise), value, np.inf).min(axis=1)
        return bought - sold, low, high

    def sums(self, periods: Periods) -> dict[str, Floats]:
        merit, north = self.merit, periods.north_price
        everything = np.tile(merit.capacity, (len(north), 1))
        alone = merit.output(periods.south) @ self.owners
        room = self.by_firm(everything, alone + self.rights, np.argsort(merit.offer, kind="stable"))
        output, efficient = self.load(room, merit.offer, periods), self.load(everything, merit.cost, periods)
        price = np.minimum(np.where(output > self.noise, merit.offer, merit.offer.min()).max(axis=1), north)
        lost, least_lost = (periods.south + self.capacity - x.sum(axis=1) for x in (output, efficient))
        change, low, high = self.trade(output, price[:, None] - merit.cost)
        values = {
            "output": output,
            "change": change,
            "price": np.column_stack([price, north]),
            "profit": (price[:, None] - merit.cost) * output @ self.owners,
            "cost": output @ merit.cost + north * lost,
            "least_cost": efficient @ merit.cost + north * least_lost,
            "lost": np.where(lost > self.noise, lost, 0),
            "efficient_rights": np.maximum(efficient @ self.owners - alone, 0),
            "low": low,
            "high": high,
        }
        return {key: periods.weight @ value for key, value in values.items()}


def solve_rights(case: LinkChargesCase) -> TradingResult:
    """Dispatch every period under the rights, then let the firms trade them at that period's southern price."""
    firms, periods, merit = case.firms_at(SOUTH), Periods.of(case), MeritOrder(case.plants_at(SOUTH))
    if (short := np.flatnonzero(np.isnan(merit.price(periods.south)))).size:
        raise InputError(
            f"period row {periods.number[short[0]]:.0f}: the model assumes that the South can meet its own demand, "
            f"but that is above its capacity, {merit.total:g}"
        )
    south = _South(merit, merit.owners(firms), np.array([case.held(firm) for firm in firms]), case.link_capacity or 0)
    starts = range(0, len(periods.weight), PERIODS_AT_ONCE)
    batches = [south.sums(periods[start : start + PERIODS_AT_ONCE]) for start in starts]
    total = {key: np.sum([batch[key] for batch in batches], axis=0) for key in batches[0]}
    hours, plants = float(periods.weight.sum()), [plant.name for plant in merit.plants]
    cost, least, gain = float(total["cost"]), float(total["least_cost"]), float(-total["change"] @ merit.cost) + 0.0
    low, high = (float(total[end]) / hours if np.isfinite(total[end]) else None for end in ("low", "high"))
    ratio = cost / least if least > 0 else None
    return TradingResult(
        case=case.name,
        status="optimal",
        check="proof",
        verdict=f"Under these rights the dispatch costs {number(cost)}, "
        + (f"{number(ratio)} times the least" if ratio else f"against {number(least)} at least")
        + f", and trading them saves {number(gain)}; loading by merit order is a proof that both steps are optimal.",
        notes=["The rights model leaves the northern plants out."] if case.plants_at(NORTH) else [],
        method="merit order under each firm's cap",
        output=named(plants, total["output"]),
        price=named((SOUTH, NORTH), total["price"] / hours),
        profit=named(firms, total["profit"]),
        cost=cost,
        least_cost=least,
        efficiency_ratio=ratio,
        lost_exports=float(total["lost"]),
        rights=named(firms, south.rights),
        efficient_rights=named(firms, total["efficient_rights"] / hours),
        bought=named(firms, total["change"] @ south.owners / hours),
        traded_output=named(plants, total["output"] + total["change"]),
        trade_gain=gain,
        rights_price_low=low,
        rights_price_high=high,
    )
