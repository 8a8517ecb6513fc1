"""The uncongested equilibrium of a radial market, and what each firm needs to be kept from leaving it.

A firm leaves by moving its output towards its contract: it withholds if it sells more than that, and floods if it
sells less. Either way the rest of the market must make up the difference, and can do so only through the room that is
left on lines and fringes. The *limits* are one vector: each line's capacity, each bus's fringe_max, and minus each
bus's fringe_min. So in every inequality of the capacity set, some limits add up to at least a number.
"""

import math
from dataclasses import dataclass

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.operator.blocks import Kind
from cournet.models.operator.market import Market
from cournet.models.tolerances import MET, STRICT

WITHHOLD, FLOOD = 1, -1


class NotPolyhedral(Exception):
    """The market is outside the theory of radial networks. The message says why, as a clause."""


@dataclass(frozen=True)
class Requirement:
    """The limits in `items` add up to `at_least` or more. Without a firm, it only makes room for the equilibrium."""

    items: tuple[int, ...]
    at_least: float
    firm: int | None = None
    side: int = WITHHOLD

    def shortfall(self, limits: Floats) -> float:
        return self.at_least - float(limits[list(self.items)].sum())


@dataclass(frozen=True)
class Supply:
    """A sloped price-taker, as a firm that moves to one side sees it."""

    slope: float
    item: int | None
    """Its bound among the limits, or None if that is fixed, as when a load has nothing left to give up."""
    used: float
    """How much of the limit the equilibrium takes. With a fixed bound, minus the room that is left."""

    def room(self, limits: Floats | list[float]) -> float:
        return (0.0 if self.item is None else limits[self.item]) - self.used


@dataclass(frozen=True)
class Branch:
    """A bus as seen from a firm's: the line that leads from it towards the firm, and how much of it is `used`."""

    bus: int
    parent: int
    line: int
    used: float


@dataclass(frozen=True)
class Threat:
    """A firm that could move towards its contract, until its net position w falls from `position` to `closest`."""

    firm: int
    side: int
    bus: int
    position: float
    closest: float
    stake: float
    """R: what it earns in the equilibrium beyond what it would earn by making just its contract."""
    curvature: float
    """v: its unit's cost_quadratic."""
    strict: float
    """The room to spare that it takes to keep the firm from being pivotal."""
    branches: list[Branch]
    """The other buses of its island, each before its parent."""
    supplies: list[list[Supply]]
    """At each bus."""

    def room_needed(self, slope: float) -> float:
        """The room that the limits reached must leave, if the price-takers that still respond have this total slope.

        At position w the firm breaks even if the price moves by t = (position - w) (R / (w position) - v). The others
        must cover its move at that price, so the room is the largest of position - w - slope * t.
        """
        return self.position - self._worst_position(slope) - (slope * self.price_move(slope) if slope else -self.strict)

    def price_move(self, slope: float) -> float:
        """The t at which `room_needed` is reached."""
        w = self._worst_position(slope)
        return (self.position - w) * (self.stake / (w * self.position) - self.curvature) if w else math.inf

    def _worst_position(self, slope: float) -> float:
        return min(max(math.sqrt(slope * self.stake / (1 + self.curvature * slope)), self.closest), self.position)


class Radial:
    """A market whose competitive capacity set is a polyhedron. Raises NotPolyhedral for any other."""

    def __init__(self, market: Market) -> None:
        _require_simple(market)
        self.market = market
        network, blocks = market.network, market.blocks
        self.lines = len(market.case.lines)
        self.slack = MET * market.power_scale
        self._sloped = np.flatnonzero((blocks.lower < blocks.upper) & (blocks.slope > 0))
        self._marginal = np.zeros(len(market.units))
        self._marginal[market.segments.owner] = market.segments.cost
        self._curvature = np.array([unit.cost_quadratic for unit in market.units])
        self._contract = market.contracted[market.unit_firm, market.unit_bus]
        self.q, self.price, self._x = self._equilibrium()
        self._require_inside()
        self.flow: Floats = network.flows(market.injection(self.q) + blocks.injection(self._x, network.size))
        self.flow[np.abs(self.flow) < self.slack] = 0
        fringes, bounds = blocks.kind == Kind.FRINGE, np.full((2, network.size), math.inf)
        bounds[:, blocks.bus[fringes]] = blocks.upper[fringes], -blocks.lower[fringes]
        self.today: Floats = np.append(network.capacity, bounds)
        """The limits as the case has them."""
        bounds[:] = -math.inf
        bounds[:, blocks.bus[fringes]] = self._x[fringes], -self._x[fringes]
        self.floor: Floats = np.append(np.abs(self.flow), bounds)
        """The least limits that admit the equilibrium itself; -inf for a bus without a fringe."""
        supplies = {side: self._supplies(side) for side in (WITHHOLD, FLOOD)}
        self.threats = [threat for unit in range(len(self.q)) if (threat := self._threat(unit, supplies))]

    def _equilibrium(self) -> tuple[Floats, Floats, Floats]:
        """Strategic outputs, prices and the blocks' outputs with no limit on lines or on sloped blocks."""
        market, blocks, sloped, island = self.market, self.market.blocks, self._sloped, self.market.network.island
        x = np.where(blocks.lower == blocks.upper, blocks.lower, 0.0)
        x[sloped] = -blocks.cost[sloped] / blocks.slope[sloped]
        needs = np.bincount(island, market.demand - blocks.injection(x, len(island)))
        slopes = np.bincount(island[blocks.bus[sloped]], 1 / blocks.slope[sloped], len(needs))
        if not slopes.all():
            raise NotPolyhedral("part of the network has no demand_slope or fringe_slope")
        q, price = np.zeros(len(market.units)), np.zeros(len(island))
        for index, (need, slope) in enumerate(zip(needs, slopes, strict=True)):
            units = island[market.unit_bus] == index
            # A firm's first-order condition is price = start + steepness * q, so supply is piecewise linear in price.
            start, steepness = (self._marginal - self._contract / slope)[units], 1 / slope + 2 * self._curvature[units]
            lower, upper = market.lower[units], market.upper[units]
            kinks = np.append(start + steepness * lower, start + steepness * upper)
            kinks = np.sort(np.append(kinks[np.isfinite(kinks)], (need - lower.sum()) / slope))
            supply = slope * kinks + np.clip((kinks[:, None] - start) / steepness, lower, upper).sum(axis=1)
            price[island == index] = level = np.interp(need, supply, kinks)
            q[units] = np.clip((level - start) / steepness, lower, upper)
        x[sloped] += price[blocks.bus[sloped]] / blocks.slope[sloped]
        return q, price, x

    def _require_inside(self) -> None:
        """The price limits and the fixed bounds must matter only to a firm that moves towards its contract."""
        market, blocks = self.market, self.market.blocks
        fixed = self._sloped[blocks.kind[self._sloped] != Kind.FRINGE]
        if np.any(np.minimum(blocks.upper - self._x, self._x - blocks.lower)[fixed] <= self.slack):
            raise NotPolyhedral("a load or a unit without a firm is at a bound in the uncongested equilibrium")
        floor, cap = self._price_limit(FLOOD), self._price_limit(WITHHOLD)
        marginal = self._marginal + 2 * self._curvature * self.q
        paid_to_move = ((marginal < floor) & (self.q < market.upper)) | ((marginal > cap) & (self.q > market.lower))
        if self.price.min() <= floor or self.price.max() >= cap or paid_to_move.any():
            raise NotPolyhedral("the price or a unit's cost reaches price_floor or price_cap")

    def _price_limit(self, side: int) -> float:
        limit = self.market.case.price_cap if side == WITHHOLD else self.market.case.price_floor
        return side * math.inf if limit is None else limit

    def _supplies(self, side: int) -> list[list[Supply]]:
        blocks, buses = self.market.blocks, self.market.network.size
        bound, first = (blocks.upper, self.lines) if side == WITHHOLD else (blocks.lower, self.lines + buses)
        found: list[list[Supply]] = [[] for _ in range(buses)]
        for block in self._sloped:
            bus, slope, x = int(blocks.bus[block]), float(1 / blocks.slope[block]), float(self._x[block])
            if blocks.kind[block] == Kind.FRINGE:
                found[bus].append(Supply(slope, first + bus, side * x))
            else:
                found[bus].append(Supply(slope, None, side * (x - float(bound[block]))))
        return found

    def _threat(self, unit: int, supplies: dict[int, list[list[Supply]]]) -> Threat | None:
        market, bus = self.market, int(self.market.unit_bus[unit])
        contract, v, price = float(self._contract[unit]), float(self._curvature[unit]), float(self.price[bus])
        side = WITHHOLD if self.q[unit] > contract else FLOOD
        position = abs(float(self.q[unit]) - contract)
        closest = max(0.0, side * (float((market.lower if side == WITHHOLD else market.upper)[unit]) - contract))
        if position - closest <= self.slack:
            return None
        margin = side * (price - float(self._marginal[unit]) - 2 * v * contract)
        stake = (margin - v * position) * position
        # Closer to its contract than this, not even the price limit would repay the firm.
        widest = margin + side * (self._price_limit(side) - price)
        closest = max(closest, 2 * stake / (widest + math.sqrt(max(0.0, widest**2 - 4 * v * stake))))
        if position - closest <= self.slack:
            return None
        firm, strict = int(market.unit_firm[unit]), STRICT * market.power_scale if closest else 0.0
        return Threat(firm, side, bus, position, closest, stake, v, strict, self._branches(bus, side), supplies[side])

    def _branches(self, root: int, side: int) -> list[Branch]:
        neighbours, flow = self.market.derived(_neighbours), self.flow.tolist()
        found = [Branch(root, root, -1, 0.0)]
        for here in found:
            found += [
                Branch(bus, here.bus, line, side * inward * flow[line])
                for line, bus, inward in neighbours[here.bus]
                if line != here.line
            ]
        return found[:0:-1]


def _neighbours(market: Market) -> list[list[tuple[int, int, int]]]:
    """For each bus: each of its lines, the bus at the far end, and +1 if a positive flow comes from there."""
    network = market.network
    found: list[list[tuple[int, int, int]]] = [[] for _ in range(network.size)]
    for line, (start, end) in enumerate(zip(network.from_bus.tolist(), network.to_bus.tolist(), strict=True)):
        found[start].append((line, end, -1))
        found[end].append((line, start, 1))
    return found


def _require_simple(market: Market) -> None:
    case, blocks = market.case, market.blocks
    remote = market.contracted.copy()
    remote[market.unit_firm, market.unit_bus] = 0
    offers = (blocks.kind == Kind.UNIT) & (blocks.lower < blocks.upper)
    pinned = (blocks.kind == Kind.FRINGE) & (blocks.lower == blocks.upper)
    obstacles = {
        "the network has a loop": len(case.lines) != market.network.size - len(market.network.references),
        "the network has a DC link": bool(case.links),
        "the lines have losses": case.has_losses,
        "a firm has several units": len(market.units) > len(market.firms),
        "a firm has a contract away from its unit": remote.any(),
        "a firm's unit has a stepped cost": len(market.segments) > len(market.units),
        "a unit without a firm has a flat cost": np.any(offers & (blocks.slope == 0)),
        "a fringe is held at one output": pinned.any(),
    }
    for reason, holds in obstacles.items():
        if holds:
            raise NotPolyhedral(reason)
