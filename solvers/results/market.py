"""Results of the Cournot game: a dispatch, a best response, and a profile with its certificate."""

import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, ClassVar

from cournet.solvers.results.base import Record, Result
from cournet.solvers.results.table import Cell, Table, difference, filled, finite, in_percent, shown_bound

ACCOUNTS = {
    "consumer_surplus": "Consumer surplus",
    "total_profit": "Firms' profit",
    "price_taker_surplus": "Price-takers' surplus",
    "counterparty_surplus": "Contract buyers' surplus",
    "congestion_rent": "Congestion rent",
    "carbon_revenue": "Carbon revenue",
    "welfare": "Total welfare",
    "cost": "Production cost",
    "consumer_payment": "Consumers' payment",
    "emissions": "Emissions (t)",
}

UNPRICED_CONTRACTS = (
    "A contract has no price, so profit is known only up to a constant that changes no output. It is shown as a "
    "change from competition; spot profit is before contracts."
)
UNVALUED_DEMAND = (
    "Fixed demand has no value without a price_cap, so consumer surplus and welfare are shown only as changes from "
    "competition."
)


def gap_of(gain: float, largest_profit: float) -> float:
    """A gain as a share of the largest absolute profit; inf if there is a gain and no profit."""
    return gain / largest_profit if largest_profit else math.inf if gain else 0.0


def largest_bound(gain: Mapping[str, float | None]) -> float:
    """Infinite unless there are firms, and each has a proved gain."""
    return max((math.inf if bound is None else bound for bound in gain.values()), default=math.inf)


def proved_gap(gain: Mapping[str, float | None], profit: Mapping[str, float]) -> float | None:
    return finite(gap_of(largest_bound(gain), max(map(abs, profit.values()), default=0.0)))


def unknown_levels(definition: dict[str, Any] | None) -> dict[str, str]:
    """The accounts that a case fixes only up to a constant, each with the reason. Their changes are exact."""
    case = definition or {}
    unknown: dict[str, str] = {}
    # The two legs of a transmission right need no price, since it would cancel.
    unpriced: dict[str, float] = defaultdict(float)
    for row in case.get("contract", ()):
        unpriced[row["firm"]] += 0.0 if row.get("price") else row["quantity"]
    if any(unpriced.values()):
        unknown |= dict.fromkeys(("total_profit", "counterparty_surplus"), UNPRICED_CONTRACTS)
    fixed = (bus.get("demand", 0) > 0 and not bus.get("demand_slope") for bus in case.get("bus", ()))
    if case.get("price_cap") is None and any(fixed):
        unknown |= dict.fromkeys(("consumer_surplus", "welfare"), UNVALUED_DEMAND)
    return unknown


@dataclass(frozen=True, kw_only=True, repr=False)
class Outcome(Record):
    """A cleared market and its accounts. docs/results.md defines each field. All are empty if nothing cleared."""

    output: dict[str, float] = field(default_factory=dict)
    price: dict[str, float] = field(default_factory=dict)
    flow: dict[str, float] = field(default_factory=dict)
    interface_flow: dict[str, float] = field(default_factory=dict)
    profit: dict[str, float] = field(default_factory=dict)
    consumption: dict[str, float] = field(default_factory=dict)
    fringe: dict[str, float] = field(default_factory=dict)
    spill: dict[str, float] = field(default_factory=dict)
    shortage: dict[str, float] = field(default_factory=dict)
    binding: list[str] = field(default_factory=list)
    """The lines, links and interfaces at a limit. "A after loss of B" is line A in the contingency of line B."""
    binding_limits: list[str] = field(default_factory=list)
    """Every limit that is reached, in words."""
    prices_unique: bool | None = None
    mean_price: float | None = None
    cost: float | None = None
    losses: float | None = None
    consumer_payment: float | None = None
    consumer_surplus: float | None = None
    total_profit: float | None = None
    price_taker_surplus: float | None = None
    counterparty_surplus: float | None = None
    congestion_rent: float | None = None
    emissions: float | None = None
    carbon_revenue: float | None = None
    welfare: float | None = None


class Benchmarked(Record):
    """For a result whose accounts and profits stand beside `competitive`: one period's, or totals over many."""

    def unknown_levels(self) -> dict[str, str]:
        raise NotImplementedError

    def change(self, account: str) -> float | None:
        """An account here less the same under competition."""
        base = self["competitive"]
        if base is None or self[account] is None or base[account] is None:
            return None
        scale = base.emissions if account == "emissions" else base.consumer_payment
        return difference(self[account], base[account], max(abs(base[account]), abs(scale or 0.0)))

    def extra_profit(self) -> dict[str, float | None]:
        """Each firm's profit less the same under competition."""
        base = self["competitive"].profit if self["competitive"] else {}
        return {
            firm: difference(profit, base[firm], abs(profit)) if firm in base else None
            for firm, profit in self["profit"].items()
        }

    def _benchmark_cells(self) -> dict[str, Cell]:
        shown = ("mean_price", "consumer_surplus", "emissions", "welfare") if self["competitive"] else ()
        return {f"competitive.{name}": self["competitive"][name] for name in shown}

    def _accounts(self, base: Record) -> Table:
        rows: list[list[Cell]] = []
        unknown = self.unknown_levels()
        for name, title in ACCOUNTS.items():
            change = self.change(name)
            if name in unknown:
                rows += [[title, None, None, change]] if change else []
            elif self[name] or base[name] or (name == "welfare" and self["price"]):
                rows.append([title, self[name], base[name], change])
        return Table("Welfare", ["Account", "Here", "Competitive", "Change"], rows)


@dataclass(frozen=True, kw_only=True, repr=False)
class MarketResult(Benchmarked, Outcome, Result):
    """A cleared market beside the competitive benchmark."""

    kind: ClassVar[str] = "market.dispatch"

    competitive: Outcome | None = None
    markup: dict[str, float | None] = field(default_factory=dict)
    """Each firm's Lerner index: (price - marginal cost) / price, weighted by its units' outputs."""

    def __post_init__(self) -> None:
        super().__post_init__()
        # A damaged file's definition gets its proper error when it is parsed, which is later.
        with suppress(AttributeError, KeyError, TypeError):
            object.__setattr__(self, "notes", list(dict.fromkeys([*self.notes, *self.unknown_levels().values()])))

    def unknown_levels(self) -> dict[str, str]:
        return unknown_levels(self.definition if self.price else None)

    def row(self) -> dict[str, Cell]:
        row = super().row()
        first = ("status", "output.", "price.", "profit.")
        ordered = {name: row[name] for start in first for name in row if name.startswith(start)}
        # Spill and shortage list only the buses that have any, and a sweep's columns should not vary.
        ordered |= {name: value for name, value in row.items() if not name.startswith(("spill.", "shortage."))}
        if self.price:
            ordered |= {"spill": sum(self.spill.values(), 0.0), "shortage": sum(self.shortage.values(), 0.0)}
            ordered["binding"] = "; ".join(self.binding)
        return ordered | self._benchmark_cells()

    def tables(self) -> list[Table]:
        if not self.price:
            return []
        base = self.competitive or Outcome()
        tables = [self.firm_table(), self._units(base), self._buses(base), self._lines(base)]
        return filled(*tables, self._other_limits(base), self._accounts(base))

    def firm_columns(self) -> dict[str, dict[str, Any]]:
        """The columns of the table of firms, each keyed by firm. Subclasses add theirs."""
        markup = {firm: in_percent(value) for firm, value in self.markup.items()}
        benchmark = self.competitive.profit if self.competitive else {}
        if "total_profit" not in self.unknown_levels():
            return {"Profit": self.profit, "Competitive profit": benchmark, "Mark-up %": markup}
        spot = dict(self.profit)
        for row in (self.definition or {})["contract"]:
            payoff = row["quantity"] * (row.get("price", 0.0) - self.price.get(row["bus"], 0.0))
            spot[row["firm"]] = difference(spot.get(row["firm"], 0.0), payoff, abs(payoff))
        return {"Spot profit": spot, "Profit above competitive": self.extra_profit(), "Mark-up %": markup}

    def firm_table(self) -> Table:
        return Table.keyed("Firms", "Firm", self.profit, self.firm_columns())

    def _defined(self, table: str) -> dict[str, dict[str, Any]]:
        return {row["name"]: row for row in (self.definition or {}).get(table, [])}

    def _units(self, base: Outcome) -> Table:
        units = self._defined("unit")
        rows: list[list[Cell]] = []
        interest = []
        for name, output in self.output.items():
            unit = units.get(name, {})
            rows.append([name, unit.get("firm"), unit.get("bus"), output, base.output.get(name), unit.get("capacity")])
            interest.append(float("inf") if "firm" in unit else output)
        columns = ["Unit", "Firm", "Bus", "Output", "Competitive", "Capacity"]
        if any(unit.get("label") for unit in units.values()):
            columns.insert(1, "Label")
            for row, name in zip(rows, self.output, strict=True):
                row.insert(1, units.get(name, {}).get("label"))
        return Table("Units", columns, rows, interest, "strategic units, then the largest outputs")

    def _buses(self, base: Outcome) -> Table:
        columns: dict[str, dict[str, float]] = {
            "Price": self.price,
            "Competitive": base.price,
            "Consumption": self.consumption,
        }
        optional = {"Fringe": self.fringe, "Spill": self.spill, "Shortage": self.shortage}
        columns |= {title: values for title, values in optional.items() if values}
        ends = min(self.price, key=self.price.__getitem__), max(self.price, key=self.price.__getitem__)
        interest = [float("inf") if bus in ends else self.consumption.get(bus, 0.0) for bus in self.price]
        return Table.keyed(
            "Buses", "Bus", self.price, columns, interest, "the cheapest, the dearest and the largest loads"
        )

    def _lines(self, base: Outcome) -> Table:
        branches, binding = self._defined("line") | self._defined("link"), set(self.binding)
        rows: list[list[Cell]] = []
        interest = []
        for name, flow in self.flow.items():
            branch = branches.get(name, {})
            capacity = branch.get("capacity", branch.get("max_flow" if flow >= 0 else "min_flow"))
            rows.append(
                [name, branch.get("from"), branch.get("to"), flow, base.flow.get(name), capacity, name in binding]
            )
            interest.append(2.0 if name in binding else abs(flow / capacity) if capacity else 0.0)
        columns = ["Line", "From", "To", "Flow", "Competitive", "Capacity", "Binding"]
        return Table("Lines", columns, rows, interest, "the most loaded")

    def _other_limits(self, base: Outcome) -> Table:
        """Every interface, and the contingencies' limits that bind."""
        defined, binding = self._defined("interface"), set(self.binding)
        rows: list[list[Cell]] = []
        for name, flow in self.interface_flow.items():
            ends = [defined.get(name, {}).get(key) for key in ("min_flow", "max_flow")]
            rows.append([name, flow, base.interface_flow.get(name), *ends, name in binding])
        named = self.flow.keys() | self.interface_flow.keys()
        rows += [[name, None, None, None, None, True] for name in self.binding if name not in named]
        columns = ["Limit", "Flow", "Competitive", "Least", "Most", "Binding"]
        return Table(
            "Interfaces and contingencies", columns, rows, [float(bool(row[-1])) for row in rows], "the binding"
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class BestResponse(MarketResult):
    """The market when one firm plays its best response."""

    kind: ClassVar[str] = "market.best-response"

    firm: str
    bound: float | None = None
    """A proved upper bound on the firm's profit, if the engine has one."""
    present_profit: float | None = None
    engine: str = ""


@dataclass(frozen=True)
class Deviation(Record):
    """Outputs for one firm's units, and the profit that clearing the market at them gives it."""

    output: dict[str, float]
    profit: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Certificate(MarketResult):
    """A profile with what each firm could gain by leaving it: the result of `verify` and `solve`."""

    kind: ClassVar[str] = "market.certificate"

    gain: dict[str, float | None] = field(default_factory=dict)
    """A proved upper bound on each firm's gain from deviating alone; None where there is none."""
    deviation: dict[str, Deviation] = field(default_factory=dict)
    tolerance: float | None = None
    allowed_gain: float | None = None
    """The tolerance in money: the largest gain that still counts as an equilibrium."""
    allowed_gains: dict[str, float] = field(default_factory=dict)
    """The same for each firm, from its own stake. None is above `allowed_gain`."""
    engine: str = ""
    gap: float | None = None
    """The largest proved gain as a share of the largest absolute profit. It follows from `gain` and `profit`."""
    price_range: list[float] | None = None
    """The least and the greatest mean price among the equilibria that a search certified."""
    range_complete: bool = False
    """Whether it is proved that no pure equilibrium has a mean price outside `price_range`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        gap = proved_gap(self.gain, self.profit)
        if gap is None and self.status in ("equilibrium", "mixed") and largest_bound(self.gain) < math.inf:
            gap = 0.0
        object.__setattr__(self, "gap", gap)

    def row(self) -> dict[str, Cell]:
        row = super().row()
        if self.price_range:
            row |= {"price_range.low": self.price_range[0], "price_range.high": self.price_range[1]}
        return row

    def shown_gains(self) -> dict[str, float | None]:
        """`gain` without the digits that are rounding error."""
        allowed = self.allowed_gains
        return {firm: shown_bound(gain, allowed.get(firm, self.allowed_gain)) for firm, gain in self.gain.items()}

    def firm_columns(self) -> dict[str, dict[str, Any]]:
        return super().firm_columns() | {"Gain at most": self.shown_gains()}

    def tables(self) -> list[Table]:
        tables = super().tables()
        rows: list[list[Cell]] = [
            [firm, unit, self.output.get(unit), output, move.profit - self.profit[firm]]
            for firm, move in self.deviation.items()
            if firm in self.profit
            for unit, output in move.output.items()
        ]
        if rows:
            tables.insert(1, Table("Deviations", ["Firm", "Unit", "Output", "Deviates to", "Firm gains"], rows))
        return tables
