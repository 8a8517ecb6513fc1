"""The result of any supply-function model."""

from dataclasses import dataclass, field
from typing import ClassVar

from cournet.solvers.offers.checked import OfferResult
from cournet.solvers.results.base import Record
from cournet.solvers.results.table import Table

_MEASURES = {
    "mean_price": "Mean price",
    "price_sd": "Standard deviation of price",
    "lowest_price": "Lowest price",
    "negative_price_percent": "Time at a negative price, %",
    "inflexible_output": "Inflexible output",
    "renewable_output": "Renewable output",
    "curtailment": "Curtailment",
    "curtailed_percent": "Curtailment, % of available",
    "oversupply": "Oversupply",
    "overpayment": "Mean price above inflexible offers",
    "cost": "True cost",
    "emissions": "Emissions (t)",
    "competitiveness": "Competitiveness (1 at cost)",
}


@dataclass(frozen=True)
class Benchmark(Record):
    """The classical linear equilibrium of the same firms, were they all flexible."""

    slope: dict[str, float]
    mean_price: float
    price_sd: float


@dataclass(frozen=True, kw_only=True, repr=False)
class SupplyResult(OfferResult):
    """Offers and the market that they clear, per unit of time. docs/supply-functions.md defines each field."""

    kind: ClassVar[str] = "offers.supply"

    slope: dict[str, float] = field(default_factory=dict)
    intercept: dict[str, float] = field(default_factory=dict)
    markup: dict[str, float] = field(default_factory=dict)
    residual: dict[str, float] = field(default_factory=dict)
    mean_price: float | None = None
    price_sd: float | None = None
    lowest_price: float | None = None
    negative_price_percent: float | None = None
    inflexible_output: float | None = None
    renewable_output: float | None = None
    curtailment: float | None = None
    curtailed_percent: float | None = None
    oversupply: float | None = None
    overpayment: float | None = None
    cost: float | None = None
    emissions: float | None = None
    competitiveness: float | None = None
    all_flexible: Benchmark | None = None
    changes: list[float] = field(default_factory=list)
    """The largest relative change of any slope in each round of best responses."""

    def tables(self) -> list[Table]:
        if not self.output:
            return []
        base = self.all_flexible
        columns = {
            "Slope": self.slope,
            "All flexible": base.slope if base else {},
            "Intercept": self.intercept if any(self.intercept.values()) else {},
            "Mark-up": self.markup,
            "Output": self.output,
        }
        market = self.summary("Market", _MEASURES)
        if base is not None:
            other = {_MEASURES[name]: base[name] for name in ("mean_price", "price_sd")}
            rows = [[*row, other.get(str(row[0]))] for row in market.rows]
            market = Table(market.title, [*market.columns, "All flexible"], rows)
        return [self.firm_table(columns), market]
