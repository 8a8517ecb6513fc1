"""The result of `merger`. docs/mergers.md defines each field."""

from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator

from cournet.solvers.results.base import Record, Result, result_from_dict
from cournet.solvers.results.market import ACCOUNTS, Certificate
from cournet.solvers.results.table import Cell, Table, difference, filled, in_percent
from cournet.studies.periods.results import PeriodsResult
from cournet.studies.screens.results import ScreenResult

WORKS, FAILS = "works", "fails"
"""What a certified equilibrium shows of a remedy."""
LIKELY, UNLIKELY, UNDECIDED = "likely", "unlikely", "undecided"
"""Without one: the price is under or over the target by more than its doubt, or neither."""

_BUS_ACCOUNTS = ("consumer_surplus", "total_profit", "price_taker_surplus", "counterparty_surplus")


def _solved(data: Any) -> Certificate | PeriodsResult:
    result = data if isinstance(data, Result) else result_from_dict(data, "its market")
    if not isinstance(result, Certificate | PeriodsResult):
        raise ValueError("must be the result of a solve")
    return result


@dataclass(frozen=True, kw_only=True)
class Trial(Record):
    """One solve of the market with a remedy in place."""

    outcome: str
    status: str
    mean_price: float | None = None
    gap: float | None = None
    price_range: list[float] | None = None
    range_complete: bool = False
    rough: bool = False
    """Whether this was less than a full solve."""


@dataclass(frozen=True, kw_only=True)
class Remedy(Trial):
    """A sale of units."""

    units: list[str]
    capacity: float | None
    """None if it is unlimited."""


@dataclass(frozen=True, kw_only=True)
class Forward(Trial):
    """A sale of MW forward, the same in every period."""

    quantity: float
    by_bus: dict[str, float]
    too_little: float = 0.0
    """The largest smaller quantity, spread in the same way, whose certified equilibrium was too dear."""


@dataclass(frozen=True, kw_only=True)
class Concentration(Record):
    """HHI before and after, and the merged firm's share in per cent."""

    before: float
    after: float
    change: float
    share: float
    basis: str
    """"capacity" or, where some capacity is unlimited, "competitive output"."""
    passes: bool


@dataclass(frozen=True, kw_only=True, repr=False)
class MergerResult(Result):
    """A market before and after a merger. Its status is the weaker of theirs; every change is after less before."""

    kind: ClassVar[str] = "merger"

    firms: list[str]
    merged: str
    sold: list[str] = field(default_factory=list)
    buyer: str | None = None
    select: str = "lowest"
    before: Annotated[Certificate | PeriodsResult, PlainValidator(_solved)]
    after: Annotated[Certificate | PeriodsResult, PlainValidator(_solved)]
    price_change: float | None = None
    price_change_percent: float | None = None
    price_doubt: float | None = None
    """How far the two gaps leave the change in doubt."""
    ranges_overlap: bool | None = None
    established: bool = False
    """Whether the ranges are apart, and by more than the doubt."""
    change: dict[str, float] = field(default_factory=dict)
    change_by_bus: dict[str, dict[str, float]] = field(default_factory=dict)
    """By account, or `price` or `strategic_output`, and then by bus."""
    hhi: Concentration | None = None
    screens: dict[str, ScreenResult] = field(default_factory=dict)
    """`before` and `after`."""
    allow: float = 0.0
    target_price: float | None = None
    """The mean price that a remedy must reach. This and what follows need `remedy`."""
    remedies: list[Remedy] = field(default_factory=list)
    trials: list[Remedy] = field(default_factory=list)
    complete: bool | None = None
    least_proved: bool | None = None
    """Whether every sale smaller than the first remedy was certified to fail."""
    forward_sale: float | None = None
    forward: Forward | None = None
    assumptions: dict[str, str] = field(default_factory=dict)

    @property
    def proved(self) -> bool:
        return super().proved and self.before.proved and self.after.proved

    def profits(self) -> dict[str, tuple[float, float]]:
        """Each firm's profit before and after, with the merging firms as one."""
        before = {firm: own for firm, own in self.before.profit.items() if firm not in self.firms}
        before[self.merged] = sum(self.before.profit.get(firm, 0.0) for firm in self.firms)
        return {firm: (before.get(firm, 0.0), own) for firm, own in self.after.profit.items()} if self.change else {}

    def tables(self) -> list[Table]:
        return filled(
            self._markets(), self._remedies(), self._accounts(), self._buses(), self._periods(), self._screens()
        )

    def _markets(self) -> Table:
        rows: list[list[Cell]] = [
            [
                name.capitalize(),
                str(result.status),
                result.mean_price,
                *(result.price_range or (None, None)),
                result.range_complete,
                in_percent(result.gap, 4),
                None if self.hhi is None else round(self.hhi[name], 1),
            ]
            for name, result in (("before", self.before), ("after", self.after))
        ]
        columns = ["Market", "Status", "Mean price", "Lowest", "Highest", "Range proved", "Gap %", "HHI"]
        return Table("Before and after", columns, rows)

    def _remedies(self) -> Table:
        shown = [one for one in self.trials if one.outcome in (WORKS, LIKELY)]
        ways: list[tuple[str, Cell, Trial]] = [
            (f"Sell {', '.join(one.units)}", "unlimited" if one.capacity is None else one.capacity, one)
            for one in shown
        ]
        ways += [("Sell forward", self.forward.quantity, self.forward)] if self.forward else []
        rows: list[list[Cell]] = [
            [words, size, one.mean_price, one.status, in_percent(one.gap, 4), one.outcome == WORKS]
            for words, size, one in ways
        ]
        return Table("Remedies", ["Remedy", "MW", "Mean price", "Status", "Gap %", "Certified"], rows)

    def _accounts(self) -> Table:
        rows: list[list[Cell]] = []
        for name, change in self.change.items():
            rows += [[ACCOUNTS.get(name, name), change]] if change or name == "welfare" else []
            for firm, (before, after) in self.profits().items() if name == "total_profit" else ():
                rows += [[f"Profit of {firm}", own]] if (own := difference(after, before, abs(before))) else []
        return Table("Who gains and who loses", ["Account", "Change"], rows)

    def _buses(self) -> Table:
        by_bus = self.change_by_bus
        shown = [name for name in _BUS_ACCOUNTS if any(by_bus.get(name, {}).values())]
        rows: list[list[Cell]] = [
            [bus, self.before.price.get(bus), self.after.price.get(bus), rise, *(by_bus[n].get(bus) for n in shown)]
            for bus, rise in by_bus.get("price", {}).items()
        ]
        columns = ["Bus", "Price before", "After", "Change", *(ACCOUNTS[name] for name in shown)]
        interest = [abs(rise) for rise in by_bus.get("price", {}).values()]
        return Table("Changes by bus", columns, rows, interest, "the largest changes in price")

    def _periods(self) -> Table:
        rows: list[list[Cell]] = []
        interest = []
        for old, new in zip(getattr(self.before, "periods", ()), getattr(self.after, "periods", ()), strict=False):
            both = old.mean_price is not None and new.mean_price is not None
            rise = difference(new.mean_price, old.mean_price, abs(old.mean_price)) if both else None
            rows.append([old.name, old.hours, old.mean_price, new.mean_price, rise, old.status, new.status])
            interest.append(float("inf") if rise is None else abs(rise))
        columns = ["Period", "Hours", "Price before", "After", "Change", "Status before", "Status after"]
        return Table("Changes by period", columns, rows, interest, "those without a price, then the largest changes")

    def _screens(self) -> Table:
        many = isinstance(self.before, PeriodsResult)
        rows: list[list[Cell]] = [
            [
                firm,
                name,
                "unlimited" if rsi is None else rsi,
                screens.must_run.get(firm),
                *((round(100 * share[firm], 1) if many else share[firm] > 0) for share in shares),
                "unlimited" if firm in screens.unbounded else screens.unilateral_gain.get(firm),
            ]
            for name, screens in self.screens.items()
            for shares in [(screens.pivotal_share, screens.tps_share)]
            for firm, rsi in screens.rsi.items()
        ]
        least, most, unit = ("Least ", "Peak ", ", % of hours") if many else ("", "", "")
        columns = ["Firm", "When", f"{least}RSI", f"{most}must run".capitalize(), f"Pivotal{unit}"]
        parties = [float(row[0] in (*self.firms, self.merged, self.buyer)) for row in rows]
        return Table(
            "Screens", [*columns, f"Fails three-pivotal{unit}", "Unilateral gain"], rows, parties, "the parties first"
        )
