"""The results of the interconnector models. docs/interconnector.md defines each field."""

from dataclasses import dataclass, field
from typing import ClassVar

from cournet.solvers.offers.checked import OfferResult, keyed_table
from cournet.solvers.results.base import Record
from cournet.solvers.results.table import Cell, Table, filled


@dataclass(frozen=True)
class Scheme(Record):
    """One way of charging the southern firms for the link."""

    rate: float | None
    charge: dict[str, float]
    net_gain: dict[str, float]
    worse_off: dict[str, bool]
    shortfall: float
    recoverable: bool


@dataclass(frozen=True, kw_only=True, repr=False)
class ChargesResult(OfferResult):
    """Who gains from the link and who pays. Prices and flow are weighted means; all else is a weighted sum."""

    kind: ClassVar[str] = "offers.charges"

    price_without_link: dict[str, float]
    flow: float
    congested_percent: float
    cost: float
    cost_without_link: float
    congestion_rent: float
    peak: dict[str, float]
    incremental_output: dict[str, float]
    benefit: dict[str, float]
    declared_benefit: dict[str, float]
    northern_benefit: dict[str, float]
    consumer_benefit: dict[str, float]
    schemes: dict[str, Scheme]

    def tables(self) -> list[Table]:
        firms = {
            "Peak": self.peak,
            "Extra output": self.incremental_output,
            "Benefit": self.benefit,
            "Declared benefit": self.declared_benefit if self.declared_benefit != self.benefit else {},
        }
        schemes = {name.capitalize(): scheme for name, scheme in self.schemes.items()}
        recovery: list[list[Cell]] = [
            [name, scheme.rate, scheme.shortfall, scheme.recoverable, _losers(scheme)]
            for name, scheme in schemes.items()
        ]
        others = {f"{region.capitalize()}ern consumers": gain for region, gain in self.consumer_benefit.items()}
        others |= {f"Northern plants of {firm}": gain for firm, gain in self.northern_benefit.items()}
        others["Congestion rent"] = self.congestion_rent
        return [
            keyed_table("Southern firms", "Firm", firms),
            keyed_table("Charges", "Firm", {name: scheme.charge for name, scheme in schemes.items()}),
            keyed_table("Benefit less charge", "Firm", {name: scheme.net_gain for name, scheme in schemes.items()}),
            Table("Schemes", ["Scheme", "Rate", "Shortfall", "Recoverable", "Left worse off"], recovery),
            keyed_table("Others", "Party", {"Gain from the link": others}),
            keyed_table("Prices", "Region", {"With the link": self.price, "Without": self.price_without_link}),
        ]


def _losers(scheme: Scheme) -> str | None:
    return ", ".join(firm for firm, worse in scheme.worse_off.items() if worse) or None


@dataclass(frozen=True, kw_only=True, repr=False)
class TradingResult(OfferResult):
    """The dispatch under fixed rights and after trading them. Prices are weighted means; all else is a sum."""

    kind: ClassVar[str] = "offers.trading"

    cost: float
    least_cost: float
    efficiency_ratio: float | None
    lost_exports: float
    rights: dict[str, float]
    efficient_rights: dict[str, float]
    bought: dict[str, float]
    traded_output: dict[str, float]
    trade_gain: float
    rights_price_low: float | None
    rights_price_high: float | None

    def tables(self) -> list[Table]:
        firms = {"Rights": self.rights, "Efficient rights": self.efficient_rights, "Buys": self.bought}
        labels = {
            "cost": "True cost",
            "least_cost": "Least cost",
            "lost_exports": "Exports lost",
            "trade_gain": "Gain from trade",
            "rights_price_low": "Rights price, from",
            "rights_price_high": "Rights price, to",
        }
        return [
            self.firm_table(firms),
            keyed_table("Plants", "Plant", {"Output": self.output, "After trade": self.traded_output}),
            self.summary("Market", labels),
        ]


@dataclass(frozen=True, kw_only=True, repr=False)
class NodalResult(OfferResult):
    """A network cleared at the plants' offers, with profits at their true costs."""

    kind: ClassVar[str] = "offers.nodal"

    flow: dict[str, float] = field(default_factory=dict)
    offered_cost: float | None = None
    cost: float | None = None

    def tables(self) -> list[Table]:
        return filled(
            self.firm_table({}),
            keyed_table("Plants", "Plant", {"Output": self.output}),
            keyed_table("Buses", "Bus", {"Price": self.price}),
            keyed_table("Lines", "Line", {"Flow": self.flow}),
            self.summary("Costs", {"offered_cost": "At offers", "cost": "True"}),
        )


@dataclass(frozen=True)
class Taxed(Record):
    """What one offer comes to under the tax on incremental benefit."""

    output_without_link: float
    output: float
    benefit: float
    declared_benefit: float
    tax: float
    profit: float


@dataclass(frozen=True, kw_only=True, repr=False)
class StrategicResult(OfferResult):
    """Southern firms' strategic offers for energy."""

    kind: ClassVar[str] = "offers.strategic"

    bound: float | None = None
    threshold: float | None = None
    excess_cost: float | None = None
    collusive_profit: float | None = None
    rounds: int | None = None
    taxed: dict[str, Taxed] = field(default_factory=dict)
    profit_by_threshold: list[tuple[float, float]] = field(default_factory=list)

    def tables(self) -> list[Table]:
        labels = {
            "bound": "No offer earns more than",
            "threshold": "Offers at the northern price beyond demand",
            "excess_cost": "Excess cost",
            "collusive_profit": "Joint profit of a cartel",
        }
        titles = ["Offer", "Output without link", "With", "Benefit", "Declared", "Tax", "Profit"]
        return filled(
            self.firm_table({"Output": self.output}),
            keyed_table("Prices", "Region", {"Mean price": self.price}),
            self.summary("Market", labels),
            Table("Tax", titles, [[name, *vars(taxed).values()] for name, taxed in self.taxed.items()]),
            *self.curve_tables("Offers"),
        )
