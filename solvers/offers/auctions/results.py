"""The results of the price auctions."""

from dataclasses import dataclass, field
from typing import ClassVar

from cournet.solvers.offers.checked import OfferResult, keyed_table
from cournet.solvers.results.base import Record
from cournet.solvers.results.table import Cell, Columns, Table, filled

SLICES = 100
"""A mixed `strategy` cuts the continuous part of a distribution into this many equally likely bids."""


@dataclass(frozen=True)
class WeightedBid(Record):
    probability: float
    bid: float


@dataclass(frozen=True)
class PureEquilibrium(Record):
    """One type of pure equilibrium. The lower bidder may bid anything up to `highest_bid`, to the same effect."""

    type: str
    bid: dict[str, float]
    highest_bid: dict[str, float]
    output: dict[str, float]
    price: dict[str, float]
    profit: dict[str, float]


@dataclass(frozen=True)
class DemandRange(Record):
    """A range of total demand over which the equilibria are of the same types."""

    type: str
    low: float
    high: float


@dataclass(frozen=True, kw_only=True, repr=False)
class PriceAuctionResult(OfferResult):
    """The equilibria of a price auction with known demand. docs/price-auctions.md defines each field."""

    kind: ClassVar[str] = "offers.price-auction"

    type: str | None = None
    demand: float
    bid: dict[str, float]
    lowest_bid: float | None = None
    cap_probability: dict[str, float] = field(default_factory=dict)
    effective_capacity: dict[str, float] = field(default_factory=dict)
    limiting_line: dict[str, str | None] = field(default_factory=dict)
    threshold: float | None = None
    strategy: dict[str, list[WeightedBid]] = field(default_factory=dict)
    equilibria: list[PureEquilibrium] = field(default_factory=list)
    regimes: list[DemandRange] = field(default_factory=list)

    def tables(self) -> list[Table]:
        columns: Columns = {
            "Effective capacity": self.effective_capacity,
            "Limited by": self.limiting_line,
            "Mean bid" if self.strategy else "Bid": self.bid,
            "Chance of the cap": self.cap_probability if self.strategy else {},
            "Output": self.output,
            "Deviates to": {firm: move["bid"] for firm, move in self.deviation.items()},
        }
        pure: list[list[Cell]] = [
            [found.type, firm, bid, found.highest_bid[firm], found.output[firm], found.profit[firm]]
            for found in self.equilibria
            for firm, bid in found.bid.items()
        ]
        return filled(
            self.firm_table(columns),
            keyed_table("Prices", "At", {"Mean price" if self.strategy else "Price": self.price}),
            Table("Pure equilibria", ["Type", "Firm", "Bid from", "Up to", "Output", "Profit"], pure),
            Table("Regimes", ["Type", "Demand from", "To"], [[row.type, row.low, row.high] for row in self.regimes]),
        )


@dataclass(frozen=True)
class FirmCount(Record):
    """The symmetric equilibrium when the same total capacity is split among another number of firms."""

    firms: int
    mean_bid: float
    mean_price: float
    profit: float


@dataclass(frozen=True, kw_only=True, repr=False)
class SymmetricAuctionResult(OfferResult):
    """The symmetric equilibrium of identical firms, whose common values are keyed by "each"."""

    kind: ClassVar[str] = "offers.symmetric-auction"

    lowest_bid: float
    median_bid: float
    mean_bid: float
    mean_price: float
    price_per_cap: float
    """How much the mean price rises for each unit that the cap does."""
    quantiles: list[float]
    """The bids at probabilities 0, 0.01, ... 1."""
    strategy: dict[str, list[WeightedBid]] = field(default_factory=dict)
    by_firms: list[FirmCount] = field(default_factory=list)

    def tables(self) -> list[Table]:
        labels = {
            "lowest_bid": "Lowest bid",
            "median_bid": "Median bid",
            "mean_bid": "Mean bid",
            "mean_price": "Mean price",
            "price_per_cap": "Mean price per unit of cap",
        }
        counts: list[list[Cell]] = [[row.firms, row.mean_bid, row.mean_price, row.profit] for row in self.by_firms]
        quantiles: list[list[Cell]] = [[percent, self.quantiles[percent]] for percent in (0, 10, 25, 50, 75, 90, 100)]
        return [
            self.firm_table({"Output": self.output}),
            self.summary("Market", labels),
            Table("Bid quantiles", ["Per cent", "Bid"], quantiles),
            Table("Same capacity among more or fewer firms", ["Firms", "Mean bid", "Mean price", "Profit"], counts),
        ]
