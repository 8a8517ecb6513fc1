"""The dispatch of a small radial market in closed form.

On a tree each branch is open, or full in one direction. The open ones join buses into *zones* with one price, which
depends only on the zone's total injection and on the flows over its border. A *zone* here is a connected set of buses
together with the direction of each full branch around it. Power and prices are in the market's scales.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from cournet.models.arrays import Flags, Floats, Indices
from cournet.models.operator.blocks import NO_BUS, Kind
from cournet.models.operator.market import Market
from cournet.models.tolerances import TIGHT

MOST_BUSES = 7
"""A tree of n buses has 3^(n-1) patterns of congestion."""

VAST = 1e3
"""With supplies beyond this, rounding could hide a zone in which the firm has no room to move."""

DOUBLINGS = 20
"""How often the range of prices is widened in search of ends that no dispatch reaches."""


@dataclass(frozen=True)
class Tree:
    """Every zone of a tree. Bus 0 is the root, parents come before their children, and branch v leads up from bus v."""

    parent: tuple[int, ...]
    member: Flags
    state: Indices
    """By zone and branch: +1 or -1 where the export from below is at its most or its least on the zone's border."""
    top: Indices
    inward: Indices
    """By zone and branch: +1 or -1 where an export from below enters or leaves the zone."""
    medians: tuple[Indices, ...]
    """From zones' prices to buses', a branch at a time: the three entries of a list that give each of the next."""
    starved: Flags
    flooded: Flags
    """[z, y]: zone y is a part of z that imports (starved) or exports (flooded) all it can from the rest of z."""


@cache
def _tree(parent: tuple[int, ...]) -> Tree:
    size, known, found = len(parent), dict[tuple[tuple[bool, ...], tuple[int, ...]], int](), []
    for pattern in product((-1, 0, 1), repeat=size - 1):
        states, head = (0, *pattern), [0] * size
        for bus in range(1, size):
            head[bus] = bus if states[bus] else head[parent[bus]]
        for own in head:
            inside = tuple(other == own for other in head)
            border = tuple(states[v] * (inside[v] != inside[parent[v]]) for v in range(size))
            found.append(known.setdefault((inside, border), len(known)))
    member, state = (np.array(column) for column in zip(*known, strict=True))
    inward = member[:, parent].astype(int) - member
    within = (member[:, None] >= member).all(axis=2)
    starved, flooded = (
        within & ((state == 0) | (state == np.where(state[:, None] != 0, state[:, None], side * inward))).all(axis=2)
        for side in (1, -1)
    )
    entries, medians = np.array(found).reshape(-1, size).T, []
    for _ in parent[1:]:
        triples, entries = np.unique(entries.reshape(-1, 3), axis=0, return_inverse=True)
        medians.append(triples.T)
    medians.append(np.tile(entries.ravel(), (3, 1)))
    return Tree(parent, member, state, member.argmax(axis=1), inward, tuple(medians), starved, flooded)


class Zones:
    """A market's zones, and its price-takers' net supply at each bus along a path of rising prices.

    Between two points of the path either the price is level, while blocks with that cost fill up, or supply is linear
    in the price. Get it with `market.derived(zones_of)`.
    """

    def __init__(self, tree: Tree, place: Indices, limits: Floats, price: Floats, supply: Floats) -> None:
        self.tree, self.price, self.supply = tree, price, supply
        self.place = place
        """The position in the tree of each of the market's buses."""
        self.least: Floats = np.where(tree.state > 0, limits[1], limits[0])
        self.most: Floats = np.where(tree.state < 0, limits[0], limits[1])
        """By zone and branch: the range of the export from below."""
        self.subsets: Floats = np.array(list(product((0.0, 1.0), repeat=len(place))))
        entering = self.subsets[:, tree.parent] - self.subsets
        imports = self.most @ (entering > 0).T - self.least @ (entering < 0).T
        self.imports: Floats = np.where(~tree.member @ self.subsets.T > 0, np.inf, imports)
        """By zone and subset of its buses: the most that the subset can import. Infinite for any other subset."""
        self.member: Floats = tree.member.astype(float)
        self.surplus: Floats = self.member @ supply.T + (tree.inward * self.least).sum(axis=1)[:, None]
        """By zone and point of the path: what is left over before any firm produces."""
        shift = (np.ptp(self.surplus) + 1) * np.arange(len(self.surplus))[:, None]
        self._shift, self._curves = shift, ((self.surplus + shift).ravel(), np.tile(price, len(shift)))

    def prices(self, injection: Floats) -> Floats:
        """Each bus's price for each row of the firms' injections. It guides searches; no certificate rests on it.

        An export is the median of its two limits and of what it would be without them. The balance is monotone in
        each, so a price is the median, branch by branch, of the prices in the three states.
        """
        needed = np.clip(-self.member @ injection.T, self.surplus[:, :1], self.surplus[:, -1:])
        price = np.interp(needed + self._shift, *self._curves)
        for triples in self.tree.medians:
            low, open_, high = price[triples]
            price = np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), open_))
        return price.T


def zones_of(market: Market) -> Zones | None:
    """The zones, if the market is a small lossless tree in which every profile has a dispatch at bounded prices."""
    case, blocks, size = market.case, market.blocks, market.network.size
    if size > MOST_BUSES or len(case.lines) + len(case.links) != size - 1 or not np.isfinite(market.upper).all():
        return None
    if case.has_losses or case.interfaces or case.contingencies:
        return None
    index, links = market.network.bus_index, blocks.kind == Kind.LINK
    branches = [
        (index[line.from_bus], index[line.to_bus], -capacity, capacity)
        for line, capacity in zip(case.lines, market.network.capacity.tolist(), strict=True)
    ]
    columns = blocks.source, blocks.bus, blocks.lower, blocks.upper
    branches += zip(*(column[links].tolist() for column in columns), strict=True)
    order, parent, limits = [0], [0], [(0.0, 0.0)]
    for position, bus in enumerate(order):
        for start, end, least, most in branches:
            for near, far, exports in ((end, start, (least, most)), (start, end, (-most, -least))):
                if near == bus and far not in order:
                    order.append(far)
                    parent.append(position)
                    limits.append(exports)
    if len(order) < size or any(not least <= 0 <= most for least, most in limits) or (path := _path(market)) is None:
        return None
    price, supply = path
    beyond = 2 * (np.abs(supply).max(axis=0).sum() + _firms_reach(market))
    ranges = np.clip(np.array(limits).T / market.power_scale, -beyond, beyond)
    return Zones(_tree(tuple(parent)), np.argsort(order), ranges, price, supply[:, order])


def _firms_reach(market: Market) -> float:
    return float(np.maximum(np.abs(market.lower), np.abs(market.upper)).sum()) / market.power_scale


def _path(market: Market) -> tuple[Floats, Floats] | None:
    """Prices, and each bus's net supply at them, from one that leaves every bus short to one that leaves none short.

    Power flows towards higher prices, so no dispatch has a price below the first. One above the last needs a bus that
    is just balanced with every firm at its minimum, which is allowed only where no firm then gains by the price.
    """
    blocks, power, size = market.blocks, market.power_scale, market.network.size
    own = blocks.source == NO_BUS
    cost, slope = blocks.cost[own] / market.price_scale, blocks.slope[own] * (power / market.price_scale)
    lower, upper, flat = blocks.lower[own] / power, blocks.upper[own] / power, slope == 0
    if (flat & np.isinf(upper - lower) & ~np.isin(blocks.kind[own], (Kind.SPILL, Kind.SHORTAGE))).any():
        return None
    at_bus = (blocks.bus[own, None] == np.arange(size)).astype(float)
    sloped = np.concatenate([(cost + slope * np.where(flat, 0, end))[~flat] for end in (lower, upper)])
    level = np.unique(cost[flat & (lower < upper)])
    kinks = np.union1d(level, sloped[np.isfinite(sloped)])
    least, most = (np.bincount(market.unit_bus, end, size) / power for end in (market.lower, market.upper))
    paid = np.array([market.position(firm, market.lower) for firm in range(len(market.firms))]).max(axis=0) > 0
    for doubling in range(DOUBLINGS):
        ends = kinks.min(initial=0) - 4.0**doubling, kinks.max(initial=0) + 4.0**doubling
        price = np.sort(np.concatenate([ends, kinks, level]))
        filled = np.append(False, np.diff(price) == 0)[:, None]
        running = np.where((price[:, None] > cost) | (filled & (price[:, None] == cost)), upper, lower)
        x = np.where(flat, running, np.clip((price[:, None] - cost) / np.where(flat, 1, slope), lower, upper))
        # No dispatch spills or sheds more than everything else put together.
        plenty = 2 * (np.abs(np.where(np.isinf(x), 0, x)).max(axis=0).sum() + np.abs(market.demand).sum() / power)
        plenty += 2 * _firms_reach(market)
        supply = np.clip(x, -plenty, plenty) @ at_bus - market.demand / power
        if np.all(supply[0] + most < -TIGHT) and np.all(supply[-1] + least >= np.where(paid, TIGHT, 0)):
            return (price, supply) if np.abs(supply).max() < VAST else None
    return None
