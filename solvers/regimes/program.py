"""The lossless dispatch as a scaled parametric programme.

    min  sum_b cost_b x_b + slope_b x_b^2 / 2      subject to      lower <= x <= upper,
                                                                   row_lower <= g x + base(z) <= row_upper

Each row of g is an island's balance, which is held at 0, or one of `market.limits` with the angles solved out. The
parameter z holds the firms' injections at the *ports*: the buses with a strategic unit or a contract. Power is in units
of `market.power_scale` and prices in units of `market.price_scale`.

Every constant is kept twice. The PERTURBED copy widens each limit and moves each cost by a tiny random amount, so that
no two limits are ever reached at once and pivoting cannot cycle. The EXACT copy gives the numbers that are reported.
"""

import random
from collections.abc import Callable
from functools import cached_property

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.models.operator.blocks import NO_BUS
from cournet.models.operator.limits import NO_OUTAGE
from cournet.models.operator.market import Market
from cournet.models.operator.network import DENSE_BUSES
from cournet.models.tolerances import COST_PERTURBATION, LIMIT_PERTURBATION
from cournet.solvers.regimes.screen import Screen

PERTURBED, EXACT, FIRST_PORT = 0, 1, 2
"""The columns of every affine map: its two constants, then its slope in each port's injection."""


DENSE_LIMITS = 2000
"""Up to here, on a small network, g is held as one dense matrix. Beyond, contingencies are screened."""


class Program:
    """The data of the programme. An *item* is a block or a limit, in that order."""

    screen: Screen | None = None
    """Where there are many contingencies."""

    def __init__(self, market: Market) -> None:
        self.market = market
        network, blocks, power, price = market.network, market.blocks, market.power_scale, market.price_scale
        self.movable: Indices = np.flatnonzero(blocks.lower < blocks.upper)
        """The market's blocks that are in the programme; the others are fixed injections."""
        self.limits = market.limits
        self._dense = network.size <= DENSE_BUSES and len(self.limits) <= DENSE_LIMITS
        self.islands = len(network.references)
        self.balances: Indices = np.arange(self.islands)
        self.ports: Indices = np.flatnonzero(
            np.bincount(market.unit_bus, minlength=network.size) + market.contracted.any(axis=0)
        )
        self.unit_port: Indices = np.searchsorted(self.ports, market.unit_bus)

        # An island needs one block to carry its price, so one of zero size is added where there is none.
        served = network.island[blocks.bus[self.movable[blocks.source[self.movable] == NO_BUS]]]
        bare = network.references[np.bincount(served, minlength=self.islands) == 0]
        zeros = np.zeros(len(bare))
        self.bus: Indices = np.append(blocks.bus[self.movable], bare)
        self.source: Indices = np.append(blocks.source[self.movable], np.full(len(bare), NO_BUS))
        self.links: Indices = np.flatnonzero(self.source != NO_BUS)
        self._link_branches = len(network.reactance) + blocks.owner[self.movable[self.links]]
        self.size = len(self.bus)
        self.slope: Floats = np.append(blocks.slope[self.movable], zeros) * (power / price)
        self.flat = self.slope == 0
        self.response: Floats = np.divide(1, self.slope, out=np.zeros(self.size), where=~self.flat)

        lower, upper = (np.append(bound[self.movable], zeros) / power for bound in (blocks.lower, blocks.upper))
        cost = np.append(blocks.cost[self.movable], zeros) / price
        noise = _noise()
        self.lower = _perturbed(lower, -LIMIT_PERTURBATION * noise(self.size))
        self.upper = _perturbed(upper, LIMIT_PERTURBATION * noise(self.size))
        # Endless sinks get cheaper and all else dearer, so that equal costs never make the programme unbounded.
        self.cost = _perturbed(cost, np.where(np.isinf(lower), -1, 1) * COST_PERTURBATION * noise(self.size))
        widening, balances = LIMIT_PERTURBATION * noise(len(self.limits)), np.zeros((self.islands, 2))
        self.row_lower: Floats = np.vstack([balances, _perturbed(self.limits.lower / power, -widening)])
        self.row_upper: Floats = np.vstack([balances, _perturbed(self.limits.upper / power, widening)])
        self.base_flows, self.base = self._base()
        if len(self.limits) > DENSE_LIMITS and (outages := int(np.count_nonzero(self.limits.outage != NO_OUTAGE))):
            self.screen = Screen(self.limits, len(self.limits) - outages, power)
        self._tabulate()

    def port_injection(self, q: Floats) -> Floats:
        """The parameter z for strategic outputs in MW."""
        return np.bincount(self.unit_port, q, len(self.ports)) / self.market.power_scale

    def bus_rows(self, rows: Indices) -> Floats:
        """The given rows over buses: prices are their transpose times the rows' multipliers. Islands come first."""
        network = self.market.network
        balances = network.island == self.balances[:, None]
        return np.vstack([balances, self.limits.over_buses(rows[self.islands :] - self.islands, network)])

    def block_rows(self, rows: Indices) -> Floats:
        """The given rows of g, which start with all the islands'."""
        return self._dense_rows.take(rows, axis=0) if self._dense else self._over_blocks(rows)

    def limit_row(self, row: int) -> Floats:
        """One row of g."""
        return self._dense_rows[row] if self._dense else self._over_blocks(np.append(self.balances, row))[-1]

    def limit_values(self, x: Floats) -> Floats:
        """What each column of block outputs adds to each limit's value."""
        if self._dense:
            return self._dense_rows[self.islands :].dot(x)
        return self.limits.values(self.flows(x))

    def flows(self, x: Floats) -> Floats:
        """The same for the flow on each branch that some limit may weigh."""
        flows = self.market.network.flows(self._scatter(x))
        if self.limits.weighs_links:
            flows = np.concatenate([flows, np.zeros((len(self.market.case.links), *x.shape[1:]))])
            flows[self._link_branches] = x[self.links]
        return flows

    def _over_blocks(self, rows: Indices) -> Floats:
        bus_rows = self.bus_rows(rows)
        found = bus_rows.take(self.bus, axis=1)
        if len(self.links):
            found[:, self.links] -= bus_rows[:, self.source[self.links]]
        if self.limits.weighs_links:
            weights = self.limits.weights(rows[self.islands :] - self.islands, self._link_branches)
            found[self.islands :, self.links] += weights
        return found

    @cached_property
    def _dense_rows(self) -> Floats:
        return self._over_blocks(np.arange(len(self.row_lower)))

    @cached_property
    def _scatter(self) -> Callable[[Floats], Floats]:
        from scipy.sparse import csr_array

        signs = np.append(np.ones(self.size), -np.ones(len(self.links)))
        places = np.append(self.bus, self.source[self.links]), np.append(np.arange(self.size), self.links)
        return csr_array((signs, places), shape=(self.market.network.size, self.size)).__matmul__

    def _base(self) -> tuple[Floats, Floats]:
        """The flows and the rows' values when every movable block is at zero, as affine maps."""
        market, network, blocks = self.market, self.market.network, self.market.blocks
        fixed = np.where(blocks.lower < blocks.upper, 0.0, blocks.lower)
        injection = np.zeros((network.size, FIRST_PORT + len(self.ports)))
        injection[:, :FIRST_PORT] = (blocks.injection(fixed, network.size) - market.demand)[:, None]
        injection[:, :FIRST_PORT] /= market.power_scale
        injection[self.ports, FIRST_PORT + np.arange(len(self.ports))] = 1
        flows = np.vstack([network.flows(injection), np.zeros((len(market.case.links), injection.shape[1]))])
        flows[:, :FIRST_PORT] += market.branch_flows(network.shift_flow, fixed)[:, None] / market.power_scale
        base = np.vstack([(network.island == self.balances[:, None]) @ injection, self.limits.values(flows)])
        return flows if self.limits.weighs_links else flows[: len(network.reactance)], base

    def _tabulate(self) -> None:
        """For each item and state, what regime.py looks up: item i in state s is row `self.middle[i] + s`."""
        low, high = self.row_lower[self.islands :], self.row_upper[self.islands :]
        items = self.size + len(low)
        self.items: Indices = np.arange(items)
        self.middle: Indices = 3 * self.items + 1
        slope = self.slope[:, None]
        starts = self.cost + slope * np.where(np.isinf(self.lower), 0, self.lower)
        stops = self.cost + slope * np.where(np.isinf(self.upper), 0, self.upper)
        table = np.zeros((3, items, 3, 2))
        most, least, resting = table.transpose(0, 2, 1, 3)
        size, below, free, above = self.size, 0, 1, 2
        least[below], most[below, :size], least[above, :size], most[above] = -np.inf, starts, stops, np.inf
        least[free, :size], most[free, :size], least[free, size:], most[free, size:] = self.lower, self.upper, low, high
        resting[below], resting[above] = least[free], most[free]
        resting[free, :size] = -self.cost * self.response[:, None]
        self.table: Floats = table.reshape(3, -1, 2)
        """Three layers: the top of the item's range, the bottom, and its output at price zero or its binding value."""


def _noise() -> Callable[[int], Floats]:
    """Reproducible numbers between 1 and 2. NumPy's generators would add their import to every start-up."""
    generator = random.Random(0)
    return lambda count: 1 + np.frombuffer(generator.randbytes(8 * count), dtype="<u8") / 2.0**64


def _perturbed(exact: Floats, relative: Floats) -> Floats:
    size = 1 + np.abs(np.where(np.isinf(exact), 0, exact))
    return np.column_stack([exact + relative * size, exact])
