"""The results of a case with periods: each period's own, and totals weighted by hours."""

import json
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

from cournet.cases.periods import time_stamps
from cournet.solvers.equilibrium.mixed.results import Play
from cournet.solvers.results.base import Record, Result
from cournet.solvers.results.market import ACCOUNTS, Benchmarked, Deviation, Outcome, unknown_levels
from cournet.solvers.results.table import Cell, Table, difference, filled, in_percent, shown_bound

if TYPE_CHECKING:
    import pandas as pd

_KEYED = {"price": "bus", "output": "unit", "flow": "line", "consumption": "bus", "profit": "firm", "gain": "firm"}


@dataclass(frozen=True, kw_only=True)
class PeriodResult(Outcome):
    """One period, in MW and money per hour: the fields of a one-period result, less those that are long."""

    name: str = ""
    hours: float = 1.0
    status: str
    proved: bool = False
    verdict: str = ""
    notes: list[str] = field(default_factory=list)
    stopped: str | None = None
    seconds: float = 0.0
    gap: float | None = None
    gain: dict[str, float | None] = field(default_factory=dict)
    allowed_gains: dict[str, float] = field(default_factory=dict)
    deviation: dict[str, Deviation] = field(default_factory=dict)
    price_range: list[float] | None = None
    range_complete: bool = False
    markup: dict[str, float | None] = field(default_factory=dict)
    strategy: dict[str, list[Play]] = field(default_factory=dict)
    """Empty unless some firm mixes."""
    level: dict[str, float] = field(default_factory=dict)
    water_value: dict[str, float | None] = field(default_factory=dict)
    """These two are by reservoir, as in a ReservoirResult."""
    competitive: Outcome | None = None
    """Its prices, profits and accounts. `dispatch` gives its outputs and flows."""

    def __repr__(self) -> str:
        return f"<Period {self.name!r}, {self.status}: {self.verdict}>"

    @property
    def consumers_loss(self) -> float | None:
        """Consumer surplus under competition less that here, over the period's hours."""
        base = self.competitive
        if base is None or base.consumer_surplus is None or self.consumer_surplus is None:
            return None
        return self.hours * difference(base.consumer_surplus, self.consumer_surplus, abs(base.consumer_payment or 0.0))


@dataclass(frozen=True, kw_only=True, repr=False)
class Totals(Record):
    """Over the periods that cleared: prices are means weighted by hours, and the rest are sums of hours times rates."""

    mean_price: float | None = None
    load_weighted_price: float | None = None
    """What consumers pay over what they consume."""
    price: dict[str, float] = field(default_factory=dict)
    profit: dict[str, float] = field(default_factory=dict)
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


@dataclass(frozen=True, kw_only=True, repr=False)
class LongResult(Result):
    def to_json(self) -> str:
        """A line for each period, in place of one for each number."""
        return _json(self.to_dict(), "")


@dataclass(frozen=True, kw_only=True, repr=False)
class PeriodsResult(Benchmarked, Totals, LongResult):
    """The result of `solve`, `dispatch` or `verify` for a case with periods. Its status is the weakest of theirs."""

    kind: ClassVar[str] = "periods"

    hours: float = 0.0
    status_share: dict[str, float] = field(default_factory=dict)
    """The share of all hours at each status."""
    left_out: list[str] = field(default_factory=list)
    """The periods that have no dispatch, and so are in no total."""
    energy: dict[str, float] = field(default_factory=dict)
    """MWh by unit."""
    gain: dict[str, float | None] = field(default_factory=dict)
    """A proved bound on each firm's gain over all periods; None unless every period has one."""
    gap: float | None = None
    """The largest total gain as a share of the largest total profit, in size."""
    worst_gap: float | None = None
    """The largest gap of any period; None unless every period has one."""
    price_range: list[float] | None = None
    """The mean price with the lowest, and with the highest, equilibrium found in each period."""
    range_complete: bool = False
    competitive: Totals | None = None
    periods: list[PeriodResult] = field(default_factory=list)

    @property
    def proved(self) -> bool:
        return super().proved and all(period.proved for period in self.periods)

    def unknown_levels(self) -> dict[str, str]:
        """The accounts that some period fixes only up to a constant. A column may give what the case leaves out."""
        case = dict(self.definition or {})
        first = (case.get("period") or [{}])[0]
        for table, keys in (("bus", ("demand", "demand_slope")), ("contract", ("quantity", "price"))):
            case[table] = [
                row
                | {
                    key: first[path]
                    for key in keys
                    for label in ("*", row.get("firm"), row.get("name"), number)
                    if isinstance(first.get(path := f"{table}.{label}.{key}"), float)
                }
                for number, row in enumerate(case.get(table, ()), 1)
            ]
        return unknown_levels(case if self.price else None)

    def row(self) -> dict[str, Cell]:
        row = super().row()
        if self.price_range:
            row |= dict(zip(("price_range.low", "price_range.high"), self.price_range, strict=True))
        return row | self._benchmark_cells() | {"left_out": len(self.left_out)}

    def frame(self, what: str = "periods") -> "pd.DataFrame":
        """A row for each period: its single values, or a keyed field such as "price", with a column for each key.

        The index holds the periods' names. Where those are dates, the frame of single values has them as `time`.
        """
        import pandas as pd

        index = pd.Index([period.name for period in self.periods], name="period")
        if what != "periods":
            keyed = pd.DataFrame([period[what] for period in self.periods], index=index, dtype=float)
            return keyed.rename_axis(columns=_KEYED.get(what))
        names = ("hours", "status", "proved", "gap", "mean_price", *ACCOUNTS, "consumers_loss")
        columns: dict[str, Any] = {name: [period[name] for period in self.periods] for name in names}
        columns["competitive_price"] = [one.competitive and one.competitive.mean_price for one in self.periods]
        frame = pd.DataFrame(columns, index=index).astype(dict.fromkeys(list(columns)[3:], float))
        if stamps := time_stamps(index):
            frame.insert(0, "time", pd.to_datetime(stamps, utc=stamps[0].tzinfo is not None))
        return frame

    def frames(self) -> dict[str, "pd.DataFrame"]:
        """The tables of totals, and `frame`'s by period: periods, price, output, flow and so on."""
        return super().frames() | {what: self.frame(what) for what in ("periods", *_KEYED, "markup")}

    def tables(self) -> list[Table]:
        base, unknown = self.competitive or Totals(), self.unknown_levels()
        counts = Counter(period.status for period in self.periods)
        shares: list[list[Cell]] = [
            [status, counts[status], round(100 * share, 2)] for status, share in self.status_share.items()
        ]
        prices: list[list[Cell]] = [[bus, price, base.price.get(bus)] for bus, price in self.price.items()]
        return filled(
            Table("Statuses", ["Status", "Periods", "Hours %"], shares),
            self._firms(base, unpriced="total_profit" in unknown),
            Table("Buses", ["Bus", "Mean price", "Competitive"], prices, list(self.price.values()), "the dearest"),
            self._accounts(base),
            self._periods(),
        )

    def _firms(self, base: Totals, *, unpriced: bool) -> Table:
        columns: dict[str, Any] = {"Profit": self.profit, "Competitive profit": base.profit}
        if unpriced:
            columns = {"Profit above competitive": self.extra_profit()}
        if self.gain:
            columns["Gain at most"] = {firm: shown_bound(gain, self._allowed(firm)) for firm, gain in self.gain.items()}
        return Table.keyed("Firms", "Firm", self.profit, columns)

    def _allowed(self, firm: str) -> float:
        return sum(one.hours * one.allowed_gains.get(firm, 0.0) for one in self.periods)

    def _periods(self) -> Table:
        rows: list[list[Cell]] = [
            [one.name, one.hours, one.status, one.mean_price, one.competitive and one.competitive.mean_price]  # type: ignore[misc]
            + ([in_percent(one.gap, 4)] if self.gain else [])
            for one in self.periods
        ]
        columns = ["Period", "Hours", "Status", "Mean price", "Competitive", *["Gap %"] * bool(self.gain)]
        interest = [float("inf") if one.mean_price is None else one.mean_price for one in self.periods]
        return Table("Periods", columns, rows, interest, "those without a price, then the dearest")


@dataclass(frozen=True)
class ScheduleDeviation(Record):
    """One player's outputs, by unit and then period, and its profit from them over the horizon."""

    output: dict[str, list[float]]
    profit: float


@dataclass(frozen=True, kw_only=True, repr=False)
class ReservoirResult(PeriodsResult):
    """The result for a case with reservoirs. Its status, gains and gap are about the whole horizon."""

    kind: ClassVar[str] = "periods.reservoirs"

    level: dict[str, list[float]] = field(default_factory=dict)
    """MWh after each period, by reservoir."""
    water_value: dict[str, list[float | None]] = field(default_factory=dict)
    """What one more MWh in each period would earn the reservoir's owner; None where its outputs were given."""
    spilt: dict[str, list[float]] = field(default_factory=dict)
    competitive_level: dict[str, list[float]] = field(default_factory=dict)
    competitive_water_value: dict[str, list[float | None]] = field(default_factory=dict)
    shift: dict[str, list[float]] = field(default_factory=dict)
    """By firm with a reservoir: the MWh that those units make in each period, less the same under competition."""
    moved: dict[str, float] = field(default_factory=dict)
    """The MWh by which they fall short of the competitive schedule, summed over the periods in which they do."""
    reservoir_gain: dict[str, float | None] = field(default_factory=dict)
    """For each reservoir without a firm: a proved bound on what another schedule would earn it at these prices."""
    deviation: dict[str, ScheduleDeviation] = field(default_factory=dict)
    tolerance: float | None = None
    allowed_gain: float | None = None
    allowed_gains: dict[str, float] = field(default_factory=dict)
    engine: str = ""
    firm: str | None = None
    bound: float | None = None
    present_profit: float | None = None
    """These three are a best response's, as in one period."""

    def frames(self) -> dict[str, "pd.DataFrame"]:
        return super().frames() | {what: self.frame(what) for what in ("level", "water_value")}

    def tables(self) -> list[Table]:
        rows: list[list[Cell]] = [
            [name, min(level), max(level), level[-1], sum(self.spilt[name]), *_ends(self.water_value[name])]
            for name, level in self.level.items()
        ]
        columns = ["Reservoir", "Lowest level", "Highest", "Final", "Spilt", "Lowest water value", "Highest value"]
        moved: list[list[Cell]] = [
            [firm, moved, difference(sum(self.shift[firm]), 0.0, sum(map(abs, self.energy.values())))]
            for firm, moved in self.moved.items()
        ]
        own = [
            Table("Reservoirs", columns, rows),
            Table("Energy moved", ["Firm", "MWh moved from the competitive schedule", "Net change in MWh"], moved),
        ]
        tables = [table for table in super().tables() if table.title != "Statuses"]
        return filled(*tables[:1], *own, *tables[1:])

    def _allowed(self, firm: str) -> float:
        return self.allowed_gains.get(firm, 0.0)

    def _periods(self) -> Table:
        table = super()._periods()
        titles = [f"{title} {name}" for name in self.level for title in ("Level", "Water value")][:6]
        rows = [
            [*row[:2], *row[3:5], *[one[key][name] for name in self.level for key in ("level", "water_value")][:6]]
            for row, one in zip(table.rows, self.periods, strict=True)
        ]
        return replace(table, columns=["Period", "Hours", "Mean price", "Competitive", *titles], rows=rows)


def _ends(values: list[float | None]) -> list[Cell]:
    known = [value for value in values if value is not None]
    return [min(known, default=None), max(known, default=None)]


@dataclass(frozen=True, kw_only=True)
class ComparedPeriod(Record):
    """One period of a comparison. `price` is the mean price under each behaviour that gave one."""

    name: str
    hours: float
    status: str
    price: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, repr=False)
class PeriodsComparison(LongResult):
    """Each behaviour over all periods, and for each that gave a result in none, why."""

    kind: ClassVar[str] = "periods.compare"

    behaviours: dict[str, PeriodsResult] = field(default_factory=dict)
    undefined: dict[str, str] = field(default_factory=dict)
    periods: list[ComparedPeriod] = field(default_factory=list)

    @property
    def proved(self) -> bool:
        return super().proved and all(result.proved for result in self.behaviours.values())

    def tables(self) -> list[Table]:
        results = self.behaviours
        unknown = next((replace(one, definition=self.definition).unknown_levels() for one in results.values()), {})
        shown = ("consumer_surplus", "total_profit", "congestion_rent", "emissions", "welfare")
        outcomes: list[list[Cell]] = [
            [name, str(result.status), result.mean_price, len(result.left_out), in_percent(result.gap, 4)]
            for name, result in results.items()
        ]
        accounts: list[list[Cell]] = [
            [name, *(result.change(key) if key in unknown else result[key] for key in shown)]
            for name, result in results.items()
        ]
        prices: list[list[Cell]] = [[one.name, *map(one.price.get, results)] for one in self.periods]
        spread = [max(one.price.values(), default=0) - min(one.price.values(), default=0) for one in self.periods]
        return filled(
            Table("Behaviours", ["Behaviour", "Status", "Mean price", "Periods left out", "Rational gap %"], outcomes),
            Table(
                "Welfare", ["Behaviour", *(ACCOUNTS[key] + ", change" * (key in unknown) for key in shown)], accounts
            ),
            Table("Periods", ["Period", *results], prices, spread, "those whose mean prices differ most"),
        )


def _json(value: Any, indent: str) -> str:
    inner = f"{indent}  "
    if isinstance(value, dict) and value:
        lines, ends = [f"{json.dumps(key)}: {_json(item, inner)}" for key, item in value.items()], "{}"
    elif isinstance(value, list) and value:
        lines, ends = [json.dumps(item, allow_nan=False) for item in value], "[]"
    else:
        return json.dumps(value, allow_nan=False)
    return f"{ends[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{ends[1]}"
