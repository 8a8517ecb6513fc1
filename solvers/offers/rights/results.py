"""The result of any rights auction."""

from dataclasses import dataclass, field
from typing import ClassVar

from cournet.solvers.offers.checked import OfferResult, keyed_table
from cournet.solvers.results.base import Record
from cournet.solvers.results.table import Cell, Columns, Table, filled


@dataclass(frozen=True)
class Sale(Record):
    """The auction of one volume."""

    volume: float
    rights_price: float
    energy_price: float
    holding: dict[str, float]
    profit: dict[str, float]
    revenue: float
    efficiency_ratio: float | None


@dataclass(frozen=True, kw_only=True, repr=False)
class RightsResult(OfferResult):
    """Bids for rights and the auction that they clear. docs/interconnector.md defines each field."""

    kind: ClassVar[str] = "offers.rights"

    holding: dict[str, float] = field(default_factory=dict)
    efficient_output: dict[str, float] = field(default_factory=dict)
    revenue: float | None = None
    cost: float | None = None
    least_cost: float | None = None
    efficiency_ratio: float | None = None
    present_profit: float | None = None
    floor: dict[str, float] = field(default_factory=dict)
    free_gain: dict[str, float] = field(default_factory=dict)
    break_even: dict[str, float | None] = field(default_factory=dict)
    equilibria: list[dict[str, float]] = field(default_factory=list)
    limit: Sale | None = None
    by_volume: list[Sale] = field(default_factory=list)

    def tables(self) -> list[Table]:
        if not self.holding:
            return []
        columns: Columns = {
            "Floor": self.floor,
            "Break-even": self.break_even,
            "Rights": self.holding,
            "Output": self.output,
            "Efficient output": self.efficient_output,
            "Gain with any bid": self.free_gain,
        }
        labels = {
            "revenue": "Auction revenue",
            "cost": "True cost",
            "least_cost": "Least cost",
            "efficiency_ratio": "Efficiency ratio",
            "present_profit": "Profit of the bidder's own bid",
        }
        firms = list(self.holding)
        floors: list[list[Cell]] = [[index, *cell.values()] for index, cell in enumerate(self.equilibria, 1)]
        return filled(
            self.firm_table(columns),
            keyed_table("Prices", "Of", {"Mean price": self.price}),
            self.summary("Market", labels),
            Table("Floors in equilibrium", ["Equilibrium", *firms], floors),
            _sales("Where outbidding stops paying", firms, [self.limit] if self.limit else []),
            _sales("Rights by volume", firms, self.by_volume[:: max(1, len(self.by_volume) // 10)]),
        )


def _sales(title: str, firms: list[str], sales: list[Sale]) -> Table:
    rows: list[list[Cell]] = [
        [sale.volume, sale.rights_price, *sale.holding.values(), sale.efficiency_ratio] for sale in sales
    ]
    return Table(title, ["Volume", "Rights price", *firms, "Efficiency ratio"], rows)
