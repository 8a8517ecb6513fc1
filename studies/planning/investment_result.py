"""The result of `invest`."""

from dataclasses import dataclass, field
from typing import ClassVar

from cournet.solvers.results.base import Record, Result
from cournet.solvers.results.table import Cell, Table, in_percent


@dataclass(frozen=True)
class Snapshot(Record):
    """The competitive market with `size` MW added to the line."""

    size: float
    output: dict[str, float]
    consumption: dict[str, float]
    price: dict[str, float]
    flow: dict[str, float]
    angle: dict[str, float]
    """In units of reactance times power, from the first bus of each island."""
    shadow_price: float
    """What one more MW of the line would add to welfare."""
    surplus: dict[str, float]
    """Keyed by party: "unit:NAME", "load:BUS" or "fringe:BUS"."""
    rent: float
    welfare: float


@dataclass(frozen=True)
class Scheme(Record):
    """What one kind of investor builds, and what follows. Changes are from today."""

    name: str
    rule: str
    """"planner", "merchant", "coalition", "competition" or "auction"."""
    size: float
    versus_planner: float | None
    """The size over the planner's, less one."""
    cost: float
    payoff: float
    """The investor's. For competing merchants, this and `cost` are all of theirs together."""
    welfare_gain: float
    """Net of what the size would cost as one project, so that all schemes compare alike."""
    right: dict[str, float]
    """The investor's transmission right: the change in net withdrawals at each bus."""
    right_value: float
    existing_rights_change: float
    winners: dict[str, float]
    losers: dict[str, float]
    """The parties whose surplus rises or falls, and by how much, before any share of the cost."""
    market: Snapshot
    at_limit: bool
    """Whether it builds all of `xmax`, beyond which nothing is searched."""


@dataclass(frozen=True)
class Curves(Record):
    """Samples over the range of sizes, with every kink among them."""

    size: list[float]
    shadow_price: list[float]
    right_value: list[float]
    cost: list[float]
    payoff: dict[str, list[float]]
    """Of the planner, the merchant and each coalition. An auction's winner has the merchant's."""


@dataclass(frozen=True, kw_only=True, repr=False)
class InvestmentStudy(Result):
    """Who would build how much of one line. docs/investment.md has the fields."""

    kind: ClassVar[str] = "planning.investment"

    line: str
    xmax: float | None = None
    """The MW that end the line's congestion."""
    size: dict[str, float] = field(default_factory=dict)
    """Keyed by scheme."""
    welfare_gain: dict[str, float] = field(default_factory=dict)
    schemes: dict[str, Scheme] = field(default_factory=dict)
    coalitions: dict[str, list[str]] = field(default_factory=dict)
    today: Snapshot | None = None
    unlimited: Snapshot | None = None
    kinks: list[float] = field(default_factory=list)
    curves: Curves | None = None
    checks: dict[str, bool] = field(default_factory=dict)

    def tables(self) -> list[Table]:
        if self.today is None or not self.schemes:
            return []
        rows: list[list[Cell]] = []
        for scheme in self.schemes.values():
            share = in_percent(scheme.versus_planner)
            money = scheme.cost, scheme.right_value, scheme.payoff, scheme.welfare_gain
            rows.append([scheme.name, scheme.size, share, *money, len(scheme.winners), len(scheme.losers)])
        columns = ["Scheme", "Builds", "Against planner %", "Cost", "Right pays", "Payoff", "Net welfare gain"]
        shown = [scheme for scheme in self.schemes.values() if scheme.rule != "competition"]
        schemes = Table("Schemes", [*columns, "Winners", "Losers"], rows)
        return [schemes, _gains(self.today, shown), _prices(self.today, shown)] if self.xmax else [schemes]


def _gains(today: Snapshot, schemes: list[Scheme]) -> Table:
    changes = {party: [s.winners.get(party, s.losers.get(party, 0.0)) for s in schemes] for party in today.surplus}
    rows: list[list[Cell]] = [[party, today.surplus[party], *change] for party, change in changes.items()]
    rows.append(["existing rights", today.rent, *(scheme.existing_rights_change for scheme in schemes)])
    interest = [*(max(map(abs, change)) for change in changes.values()), float("inf")]
    columns = ["Party", "Surplus today", *(scheme.name for scheme in schemes)]
    return Table("Winners and losers", columns, rows, interest, "the largest changes")


def _prices(today: Snapshot, schemes: list[Scheme]) -> Table:
    prices = {bus: [price, *(scheme.market.price[bus] for scheme in schemes)] for bus, price in today.price.items()}
    rows: list[list[Cell]] = [[bus, *row] for bus, row in prices.items()]
    interest = [max(row) - min(row) for row in prices.values()]
    return Table("Prices", ["Bus", "Today", *(scheme.name for scheme in schemes)], rows, interest, "the largest moves")
