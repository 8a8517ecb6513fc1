"""The case of a price auction with known demand. docs/price-auctions.md lists every key."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from cournet.models.case.branches import Lines
from cournet.models.case.schema import Capacity, GameCase, Name, Number, Positive, Row, require_known, require_unique
from cournet.models.errors import RowError
from cournet.models.offers.tables import Load, require_lossless_network


class Bidder(Row):
    """A firm that names one price for all its capacity. Lines let it sell `effective_capacity` at most."""

    name: Name
    cost: Number = 0.0
    capacity: Positive
    effective_capacity: Capacity = math.inf
    bus: Name | None = None
    bid: Number | None = None


class PriceAuctionCase(GameCase):
    """Firms that bid prices to serve a fixed demand, at one bus or on a DC network."""

    game: Literal["price-auction"] = "price-auction"
    price_cap: Number
    demand: Positive | None = None
    """The total. On a network it rescales the buses' demands."""
    firms: tuple[Bidder, ...] = Field(alias="firm")
    buses: tuple[Load, ...] = Field(default=(), alias="bus")
    lines: Lines = Field(default=(), alias="line")

    @property
    def total_demand(self) -> float:
        return self.demand or math.fsum(bus.demand for bus in self.buses)

    @property
    def is_constrained(self) -> bool:
        """Whether anything but a firm's own capacity can hold it back."""
        return bool(self.buses) or any(firm.effective_capacity < firm.capacity for firm in self.firms)

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_unique("firm", [firm.name for firm in self.firms])
        require_lossless_network(self.buses, self.lines)
        bids = any(firm.bid is not None for firm in self.firms)
        if len(self.firms) < 2 or (len(self.firms) > 2 and (self.is_constrained or not bids)):
            cause = (
                f"the model assumes two firms, not {len(self.firms)}; for more, without a network, give each a `bid` "
                'to check, or use game = "symmetric-auction" if they are identical'
            )
            raise RowError("firm", None, None, cause)
        for row, firm in enumerate(self.firms):
            if firm.cost >= self.price_cap:
                raise RowError("firm", row, "cost", f"the model assumes costs below price_cap, {self.price_cap:g}")
            if bids and (firm.bid is None or not firm.cost <= firm.bid <= self.price_cap):
                raise RowError("firm", row, "bid", "give every firm a bid between its cost and price_cap, or none")
            if (firm.bus is None) == bool(self.buses):
                raise RowError("firm", row, "bus", "a firm has a bus exactly when the case has a `bus` table")
            if self.buses and firm.effective_capacity < math.inf:
                raise RowError("firm", row, "effective_capacity", "on a network it follows from the lines")
        if self.buses:
            buses = [bus.name for bus in self.buses]
            require_known("firm", "bus", [str(firm.bus) for firm in self.firms], "bus", buses)
        if not (any(bus.demand for bus in self.buses) if self.buses else self.demand):
            raise RowError(None, None, "demand", "some bus needs a demand" if self.buses else "is required but missing")
        return self
