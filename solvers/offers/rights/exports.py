"""What rights are worth to their holders, and how bids for them clear.

Bids are held as rising curves of minus the price, so that they add and clear as offers do.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cournet.models.arrays import Floats
from cournet.models.offers.curve import Curve, Stack
from cournet.models.offers.distributions import Discrete
from cournet.models.offers.rights_auction import RightsAuctionCase
from cournet.solvers.offers.checked import Corners, named
from cournet.solvers.offers.rights.results import Sale

COST_CORNERS = 2001
"""A curved marginal cost is drawn through this many corners, which leaves a relative error below 1e-7."""

VOLUME_LEVELS = 512
"""The quadrature nodes that stand for a continuous volume."""

SHOWN_VOLUMES = 51


def bid_curve(quantity: ArrayLike, price: ArrayLike) -> Curve:
    return Curve.through(quantity, np.negative(price))


def bid_corners(bid: Curve) -> Corners:
    return Corners.of(bid.quantity, -bid.price)


def clear_bids(bids: Sequence[Curve], volume: Floats) -> tuple[Floats, Floats]:
    """The price and each firm's rights. The price is that of the last right sold, or zero if some are left over."""
    stack = Stack.of([bid.up_to(0.0) for bid in bids])
    return -stack.total.price_at(volume), stack.shares(volume)


class Exporters:
    """The firms of a case. Arrays of rights have a row for each."""

    def __init__(self, case: RightsAuctionCase) -> None:
        self.case, self.names = case, [firm.name for firm in case.firms]
        self.volume = case.volume_law()
        self.usable = [firm.supply(case.energy_price) for firm in case.firms]
        """The most rights that each firm would use."""

    def marginal_cost(self, index: int) -> Curve:
        firm = self.case.firms[index]
        most = min(self.usable[index], self.volume.high)
        quantity = np.linspace(0, most, COST_CORNERS if firm.cost_curvature else 2)
        return Curve(quantity, firm.marginal_cost(quantity))

    def run(self, rights: Sequence[Floats] | Floats) -> tuple[Floats, Floats, Floats]:
        """The energy price, and each firm's output and cost."""
        output = np.array(np.broadcast_arrays(*map(np.minimum, rights, self.usable)))
        pairs = list(zip(self.case.firms, output, strict=True))
        price = np.full(output.shape[1:], self.case.energy_price)
        if self.case.pricing == "dispatch":
            price = np.max([np.where(made > 0, firm.marginal_cost(made), 0) for firm, made in pairs], axis=0)
        return price, output, np.array([firm.total_cost(made) for firm, made in pairs])

    def profits(self, rights: Sequence[Floats] | Floats, rights_price: Floats) -> Floats:
        price, output, cost = self.run(rights)
        return price * output - cost - rights_price * np.array(np.broadcast_arrays(*rights))

    def cheapest(self, exported: Floats) -> tuple[Floats, Floats]:
        """The outputs that export these totals at least cost, and that cost."""
        output = Stack.of([self.marginal_cost(index) for index in range(len(self.names))]).shares(exported)
        return output, self.run(output)[2].sum(axis=0)

    def sales(self, volume: Floats, rights_price: Floats, rights: Floats) -> list[Sale]:
        price, output, cost = self.run(rights)
        profit, least = self.profits(rights, rights_price), self.cheapest(output.sum(axis=0))[1]
        return [
            Sale(
                volume=float(volume[at]),
                rights_price=float(rights_price[at]) + 0.0,
                energy_price=float(price[at]),
                holding=named(self.names, rights[:, at]),
                profit=named(self.names, profit[:, at]),
                revenue=float(rights_price[at] * rights[:, at].sum()) + 0.0,
                efficiency_ratio=float(cost[:, at].sum() / least[at]) if least[at] > 0 else None,
            )
            for at in range(len(volume))
        ]

    def shown_volumes(self) -> Floats:
        """The volumes that a result lists one by one."""
        if isinstance(self.volume, Discrete):
            values = self.volume.values
            return values[np.unique(np.linspace(0, len(values) - 1, SHOWN_VOLUMES).round().astype(int))]
        return np.linspace(self.volume.low, self.volume.high, SHOWN_VOLUMES)

    def outcome(self, weights: Floats, rights_price: Floats, rights: Floats) -> dict[str, Any]:
        """The fields of a result that are means over the volumes."""
        price, output, cost = self.run(rights)
        efficient, least = self.cheapest(output.sum(axis=0))
        spent, least_spent = float(cost.sum(axis=0) @ weights), float(least @ weights)
        return {
            "case": self.case.name,
            "holding": named(self.names, rights @ weights),
            "output": named(self.names, output @ weights),
            "efficient_output": named(self.names, efficient @ weights),
            "price": named(("rights", "energy"), [rights_price @ weights, price @ weights]),
            "profit": named(self.names, self.profits(rights, rights_price) @ weights),
            "revenue": float(rights_price * rights.sum(axis=0) @ weights) + 0.0,
            "cost": spent,
            "least_cost": least_spent,
            "efficiency_ratio": spent / least_spent if least_spent > 0 else None,
        }
