"""The `zones` engine: a firm's global best response on a small radial network, searched over prices and not outputs.

Fix a zone and its price p. The price-takers' supply then fixes the firm's total output Q(p) there, and the cheapest
way to deliver it within the zone's own branches costs sum_m (c[m+1] - c[m]) short_m(p) above c[0] Q(p), where short_m
is what its units of cost up to c[m] cannot deliver. That is convex along each stretch of the path of prices, so profit
is concave there and has one peak.

At the best outputs, join neighbouring zones whose prices are equal. The others' prices can then move a little either
way, so each is at a peak of its own. It is therefore enough to find every zone's peaks, and to choose among them, from
the leaves of the tree up, those whose prices rise along each full branch.
"""

from dataclasses import dataclass

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.models.operator.choices import Choices
from cournet.models.operator.market import Market
from cournet.models.tolerances import ROUNDING
from cournet.solvers.regimes.zones import Zones, zones_of
from cournet.solvers.response.realise import realise
from cournet.solvers.response.response import Question, Response

ENGINE = "zones"

MANY_UNITS = 20
"""With fewer strategic units there are few regimes, and the regions engine is as quick."""

MOST_TANGENTS = 30
"""The cost along a stretch has a few kinks, and each tangent finds one. What is left open is added to the bound."""


@dataclass(frozen=True)
class Reply:
    """The best steps, their profit less the firm's constant, and a bound on that. All are in the market's scales."""

    s: Floats
    value: float
    bound: float


@dataclass
class Portfolio:
    """One firm's steps, which have level costs, as a supply at each bus of the tree."""

    zones: Zones
    own: Indices
    bus: Indices
    cost: Floats
    width: Floats
    position: Floats
    """Its net position at each bus when s = 0."""

    def __post_init__(self) -> None:
        zones, costs = self.zones, np.unique(self.cost)
        self.injects: Floats = np.eye(len(self.position))[self.bus]
        self._levels = np.concatenate([[min(zones.price[0], costs[0])], costs, [max(zones.price[-1], costs[-1])]])
        self._weights = self._levels[1:] - self._levels[:-1]
        cheap = self.cost <= np.append(-np.inf, costs)[:, None]
        self._offered: Floats = (cheap * self.width) @ self.injects @ zones.subsets.T
        self._capacity, self._held = zones.member @ (self.width @ self.injects), zones.member @ self.position

    def cheapest(self, injection: Floats) -> Floats:
        """The steps that make each row of injections at least cost."""
        merit = self.cost.argsort(kind="stable").argsort()
        before = ((self.bus[:, None] == self.bus) & (merit < merit[:, None])) @ self.width
        return np.asarray(np.clip(injection[..., self.bus] - before, 0, self.width))

    def best(self, rest: Floats) -> Reply | None:
        """The best response when all else, the firm's minimum included, injects `rest`. None if rounding defeats it."""
        zone, stretch, left, right = self._stretches(rest)
        price, value, slack = self._peaks(rest, zone, stretch, left, right)
        chosen, total = self._joined(zone, price, value)
        if not np.isfinite(total):
            return None
        s = self._steps(rest, zone[chosen], stretch[chosen], price[chosen])
        return Reply(s, total, total + len(rest) ** 2 * slack + ROUNDING * float(np.abs(self._levels).max()))

    def _stretches(self, rest: Floats) -> tuple[Indices, Indices, Floats, Floats]:
        """Each zone's stretches that the firm can reach, and the shares of the way along them where it can.

        By Hoffman's theorem it can if no part of the zone is left short at full output, nor with a surplus at none.
        """
        zones = self.zones
        surplus = zones.surplus + (zones.member @ rest)[:, None]
        rise = np.maximum(surplus[:, 1:] - surplus[:, :-1], ROUNDING**2)
        first = np.clip(-(surplus[:, :-1] + (self._capacity + ROUNDING)[:, None]) / rise, 0, 1).sum(axis=1)
        last = np.clip((ROUNDING - surplus[:, :-1]) / rise, 0, 1).sum(axis=1)
        first[surplus[:, -1] + self._capacity + ROUNDING < 0], last[surplus[:, 0] > ROUNDING] = np.inf, -np.inf
        start = np.arange(len(zones.price) - 1)
        left = np.maximum(np.where(zones.tree.starved, first, 0).max(axis=1)[:, None] - start, 0)
        right = np.minimum(np.where(zones.tree.flooded, last, np.inf).min(axis=1)[:, None] - start, 1)
        # At a level price each bus's blocks fill up on their own, so the two conditions need not meet at one point.
        level = zones.price[1:] == zones.price[:-1]
        zone, stretch = np.where(level, (left <= 1) & (right >= 0), left <= right).nonzero()
        level = level[stretch]
        return zone, stretch, np.where(level, 0, left[zone, stretch]), np.where(level, 1, right[zone, stretch])

    def _short(self, lack: Floats, rate: Floats) -> tuple[Floats, Floats]:
        """By row and level of cost, what units up to that level cannot deliver; and by row, the cost's slope.

        It is the most that any subset of the buses still lacks: a minimum cut. Each `lack` falls at its `rate`.
        """
        left = lack[:, None] - self._offered
        worst, rows = left.argmax(axis=2), np.arange(len(lack))[:, None]
        return left[rows, np.arange(len(self._offered)), worst], -rate[rows, worst] @ self._weights

    def _peaks(
        self, rest: Floats, zone: Indices, stretch: Indices, left: Floats, right: Floats
    ) -> tuple[Floats, Floats, float]:
        """The price and a bound on the profit at each stretch's peak, and the most by which a bound may be too high.

        In the share t of the way along, profit is base + (linear - bend t) t - cost(t). Tangents to the cost, at two
        points that close in on the peak, bound it.
        """
        zones, count = self.zones, len(zone)
        price, supply = zones.price[stretch], (zones.supply + rest) @ zones.subsets.T
        step, lack = zones.price[stretch + 1] - price, -supply[stretch] - zones.imports[zone]
        rate = ((zones.supply[1:] - zones.supply[:-1]) @ zones.subsets.T)[stretch]
        surplus = zones.surplus[zone, stretch]
        output, fall = -surplus - (zones.member @ rest)[zone], zones.surplus[zone, stretch + 1] - surplus
        margin, held = price - self._levels[0], self._held[zone]
        base, linear, bend = margin * output + price * held, step * (output + held) - margin * fall, step * fall

        ends = np.array([left, right])
        (short, slope), (last, final) = (self._short(lack - end[:, None] * rate, rate) for end in ends)
        cost, slope = np.array([short, last]) @ self._weights, np.array([slope, final])
        # At a level price, units that cost less displace all the marginal blocks, and dearer ones displace none.
        below = np.minimum(np.maximum(price[:, None] - self._levels[:-1], 0), self._weights)
        value = base - cost[1] - (below * (short - last)).sum(axis=1)

        at, live, slack = np.zeros(count), step.nonzero()[0], 0.0
        tangents = np.array([ends, cost - slope * ends, slope]).take(live, axis=2)
        for _ in range(MOST_TANGENTS):
            (ends, height, slope), rise, curve = tangents, linear[live], bend[live]
            kink = (height[0] - height[1]) / np.maximum(slope[1] - slope[0], ROUNDING**2)
            free = (rise - slope) / np.maximum(2 * curve, ROUNDING**2)
            t = np.minimum(np.maximum(np.minimum(np.maximum(kink, free[1]), free[0]), ends[0]), ends[1])
            model = np.maximum(*(height + slope * t))
            at[live], value[live] = t, base[live] + (rise - curve * t) * t - model
            inner = ((t > ends[0]) & (t < ends[1])).nonzero()[0]
            live, t, model, slack = live[inner], t[inner], model[inner], 0.0
            if not len(live):
                break
            short, slope = self._short(lack[live] - t[:, None] * rate[live], rate[live])
            found = short @ self._weights
            if (slack := float((found - model).max())) <= ROUNDING:
                break
            passed, tangents = linear[live] - 2 * bend[live] * t < slope, tangents.take(inner, axis=2)
            tangents[:, passed.astype(int), np.arange(len(t))] = t, found - slope * t, slope
            unsettled = (found - model > ROUNDING).nonzero()[0]
            live, tangents = live[unsettled], tangents.take(unsettled, axis=2)
        return price + at * step, value, max(slack, 0) + ROUNDING

    def _joined(self, zone: Indices, price: Floats, value: Floats) -> tuple[Indices, float]:
        """The peak that each bus belongs to in the best choice of peaks, and their total profit."""
        tree, total = self.zones.tree, value.copy()
        top, below = tree.top[zone], {}
        for bus in range(len(tree.parent) - 1, 0, -1):
            side, under, over = tree.state[zone, bus], np.flatnonzero(top == bus), tree.inward[zone, bus] > 0
            fits = (side[over, None] == side[under]) & (side[under] * (price[over, None] - price[under]) >= 0)
            options = np.where(fits, total[under], -np.inf)
            total[over] += options.max(axis=1, initial=-np.inf)
            below[bus] = np.zeros(len(zone), dtype=np.intp)
            if len(under):
                below[bus][over] = under[options.argmax(axis=1)]
        total[top > 0] = -np.inf
        chosen = [int(total.argmax())]
        for bus, parent in enumerate(tree.parent[1:], 1):
            chosen.append(chosen[parent] if tree.member[zone[chosen[parent]], bus] else below[bus][chosen[parent]])
        return np.array(chosen), float(total.max())

    def _steps(self, rest: Floats, zone: Indices, stretch: Indices, price: Floats) -> Floats:
        """The cheapest steps that bring about these prices. Marginal blocks count as steps that cost the price."""
        zones, buses = self.zones, np.arange(len(rest))
        supply = zones.supply[stretch, buses]
        rate, step = zones.supply[stretch + 1, buses] - supply, zones.price[stretch + 1] - zones.price[stretch]
        supply = rest + supply + rate * (price - zones.price[stretch]) / np.where(step > 0, step, 1)
        order = np.argsort(np.append(self.cost, price), kind="stable")
        bus, width = np.append(self.bus, buses)[order], np.append(self.width, rate * (step == 0))[order]
        spare = np.cumsum(np.column_stack([supply, width * (bus == buses[:, None])]), axis=1)
        sent, merit = np.empty_like(spare), np.arange(len(order) + 1)
        for v in buses[:0:-1]:
            sent[v] = np.minimum(np.maximum(spare[v], zones.least[zone[v], v]), zones.most[zone[v], v])
            spare[zones.tree.parent[v]] += sent[v]
        reached = np.zeros(len(rest))
        for v, parent in enumerate(zones.tree.parent):
            reached[v] = np.interp(np.interp(reached[parent], merit, sent[v]) if v else 0.0, spare[v], merit)
        s = np.empty(len(order))
        s[order] = width * np.clip(reached[bus] - merit[:-1], 0, 1)
        return s[: len(self.own)]


def portfolios(market: Market) -> list[Portfolio] | None:
    """Every firm's, if the market has zones and no strategic unit has a sloping cost. Use `market.derived`."""
    if market.segments.slope.any() or (zones := market.derived(zones_of)) is None:
        return None
    choices, bus, buses = market.derived(Choices), zones.place[market.segments.bus], np.argsort(zones.place)
    firms = []
    for firm in range(len(market.firms)):
        own, position = np.flatnonzero(choices.firm == firm), market.position(firm, market.lower) / market.power_scale
        firms.append(Portfolio(zones, own, bus[own], choices.marginal[own], choices.width[own], position[buses]))
    return firms


def suits(market: Market) -> bool:
    """Whether `auto` takes this engine."""
    return len(market.units) >= MANY_UNITS and market.derived(portfolios) is not None


def respond(question: Question) -> Response | None:
    """The firm's global best response; None if the market does not suit, or if clearing it does not bear that out."""
    market, firm = question.market, question.firm
    if (firms := market.derived(portfolios)) is None:
        return None
    portfolio, choices = firms[firm], market.derived(Choices)
    floor = np.where(market.unit_firm == firm, market.lower, question.q)
    rest = np.bincount(portfolio.zones.place[market.unit_bus], floor, market.network.size) / market.power_scale
    if (reply := portfolio.best(rest)) is None:
        return None
    money, s = market.power_scale * market.price_scale, np.zeros(len(choices.width))
    s[portfolio.own] = reply.s
    fixed = float(market.profits(floor, np.zeros(market.network.size))[firm])
    bound = fixed + reply.bound * money + ROUNDING * abs(fixed)
    clearing, profit = realise(question, choices.moved(question.q, firm, s), fixed + reply.value * money)
    return Response(clearing, profit, max(bound, profit), ENGINE) if abs(bound - profit) <= question.gap else None
