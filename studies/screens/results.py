"""The result of `screen`. docs/screens.md defines each field."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from cournet.models.words import first_few
from cournet.solvers.results.base import Record, Result
from cournet.solvers.results.table import Cell, Table, filled, finite, in_percent, in_use
from cournet.studies.screens.thresholds import Thresholds

if TYPE_CHECKING:
    import pandas as pd

SCREENS = {"rsi": "residual supply index", "must_run": "must-run test", "tps": "three-pivotal-supplier test"}

MISSED, FALSE_ALARM = "passes and can gain", "fails and cannot gain"

LIMITS_SHOWN = 3


@dataclass(frozen=True, kw_only=True)
class PivotalTest(Record):
    """The three-pivotal-supplier test of one limit. Quantities are MW on that limit, and None is unlimited."""

    limit: str
    relief: float
    supply: dict[str, float | None]
    other_supply: float | None
    """From price-takers, and from demand that answers price."""
    score: dict[str, float | None]
    failed: list[str]


@dataclass(frozen=True, kw_only=True)
class Disagreement(Record):
    """A screen's answer for a firm that the proof contradicts, with the hours in which it does and the gain in them."""

    firm: str
    screen: str
    kind: str
    hours: float
    gain: float | None
    periods: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True, repr=False)
class Indices(Record):
    """What one period and a whole study both have. All are empty if the competitive market did not clear."""

    mean_price: float | None = None
    hhi: float | None = None
    """By capacity; None if some capacity is unlimited."""
    hhi_output: float | None = None
    capacity_share: dict[str, float | None] = field(default_factory=dict)
    output_share: dict[str, float] = field(default_factory=dict)
    rsi: dict[str, float | None] = field(default_factory=dict)
    """None if the others' capacity is unlimited."""
    must_run: dict[str, float | None] = field(default_factory=dict)
    pivotal_behind: dict[str, list[str]] = field(default_factory=dict)
    """The limits that make `must_run` as large as it is."""
    unilateral_gain: dict[str, float | None] = field(default_factory=dict)
    """The gain of the best deviation found; None if the firm is `unbounded`."""
    gain_bound: dict[str, float | None] = field(default_factory=dict)
    """Proved: no deviation gains more."""
    unbounded: list[str] = field(default_factory=list)
    can_gain: dict[str, bool | None] = field(default_factory=dict)
    """None where neither answer is proved."""
    price_rise: dict[str, float] = field(default_factory=dict)
    """What that deviation does to the mean price."""
    behind: dict[str, list[str]] = field(default_factory=dict)
    """The limits that are reached at that deviation."""
    tps: list[PivotalTest] = field(default_factory=list)
    output_gap: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class ScreenedPeriod(Indices):
    """One period, in MW and money per hour."""

    name: str = ""
    hours: float = 1.0
    status: str
    reason: str = ""
    """Why the status is not `optimal`."""
    stopped: str | None = None
    fails: dict[str, dict[str, bool]] = field(default_factory=dict)
    """By screen and then firm. A firm that a screen could not judge is left out."""


@dataclass(frozen=True, kw_only=True, repr=False)
class ScreenResult(Indices, Result):
    """The screens of a case. Over several periods `rsi` is the least, `must_run` and `price_rise` are the greatest,
    gains are sums of hours times rates, and the other numbers are means; `tps` is in each period."""

    kind: ClassVar[str] = "screen"

    thresholds: Thresholds = field(default_factory=Thresholds)
    hours: float = 1.0
    pivotal_share: dict[str, float] = field(default_factory=dict)
    """The share of all hours in which the firm must make more than its minimum."""
    rsi_share: dict[str, float] = field(default_factory=dict)
    """In which it fails the residual supply index."""
    tps_share: dict[str, float] = field(default_factory=dict)
    """In which it fails the three-pivotal-supplier test of some limit."""
    gain_share: dict[str, float] = field(default_factory=dict)
    """In which it is proved that it can gain."""
    disagreements: list[Disagreement] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    """The periods that were not screened, and so are in no total."""
    periods: list[ScreenedPeriod] = field(default_factory=list)
    """Empty for a case without a table of periods."""

    def frame(self, what: str = "rsi") -> "pd.DataFrame":
        """A number that is keyed by firm, with a row for each period."""
        import pandas as pd

        rows: list[Indices] = [*self.periods] or [self]
        index = pd.Index([one.name for one in self.periods] or [self.case], name="period")
        return pd.DataFrame([one[what] for one in rows], index=index, dtype=float).rename_axis(columns="firm")

    def tables(self) -> list[Table]:
        tables = [self._firms(), self._hours(), self._behind(), self._disagreements()]
        tables += [self._limits(), self._periods()] if self.periods else [self._tests()]
        return filled(*tables)

    def _by_firm(self, title: str, columns: Mapping[str, Mapping[str, Any]]) -> Table:
        return Table.keyed(title, "Firm", self.rsi if in_use(columns) else (), in_use(columns))

    def _firms(self) -> Table:
        least, most = ("Least ", "Peak ") if self.periods else ("", "")
        gains = {firm: "unlimited" if firm in self.unbounded else gain for firm, gain in self.unilateral_gain.items()}
        columns: dict[str, Mapping[str, Any]] = {
            "Capacity %": _percent(self.capacity_share),
            f"{least}RSI": {firm: "unlimited" if value is None else value for firm, value in self.rsi.items()},
            f"{most}must run".capitalize(): self.must_run,
            "Unilateral gain": gains,
            "Gain at most": {} if self.status == "optimal" else self.gain_bound,
            f"{most}price rise".capitalize(): self.price_rise,
            "Mean output gap": self.output_gap,
        }
        return self._by_firm("Screens", columns)

    def _hours(self) -> Table:
        shares = {"Fails RSI": self.rsi_share, "Pivotal": self.pivotal_share, "Fails three-pivotal": self.tps_share}
        columns = {f"{name} %": _percent(share) for name, share in (shares | {"Can gain": self.gain_share}).items()}
        return self._by_firm("Share of hours", columns if self.periods else {})

    def _behind(self) -> Table:
        rows: list[list[Cell]] = [
            [firm, *(listed(each.get(firm, [])) for each in (self.pivotal_behind, self.behind))] for firm in self.rsi
        ]
        columns = ["Firm", "Pivotal behind", "Reached at its best deviation"]
        return Table("Behind which limits", columns, [row for row in rows if any(row[1:])])

    def _disagreements(self) -> Table:
        rows: list[list[Cell]] = [
            [one.firm, SCREENS.get(one.screen), one.kind, "unlimited" if one.gain is None else one.gain]
            for one in self.disagreements
        ]
        hours = [one.hours for one in self.disagreements]
        rows = [[*row, spent] for row, spent in zip(rows, hours, strict=True)] if self.periods else rows
        columns = ["Firm", "Screen", "Finding", "Gain", *["Hours"] * bool(self.periods)]
        gains = [math.inf if one.gain is None else one.gain for one in self.disagreements]
        return Table("Where a screen and the proof disagree", columns, rows, gains, "the largest gains")

    def _tests(self) -> Table:
        rows: list[list[Cell]] = [
            [test.limit, test.relief, firm, *map(_amount, (test.supply[firm], score)), firm in test.failed]
            for test in self.tps
            for firm, score in test.score.items()
        ]
        rows += [[test.limit, test.relief, None, None, None, None] for test in self.tps if not test.score]
        columns = ["Limit", "Relief needed", "Firm", "Its supply", "Score", "Fails"]
        return Table("Three-pivotal-supplier test", columns, rows, [float(bool(row[-1])) for row in rows], "failures")

    def _limits(self) -> Table:
        binding: dict[str, float] = {}
        failing: dict[tuple[str, str], float] = {}
        for one in self.periods:
            for test in one.tps:
                binding[test.limit] = binding.get(test.limit, 0.0) + one.hours
                for firm in test.score:
                    failing[test.limit, firm] = failing.get((test.limit, firm), 0.0) + one.hours * (firm in test.failed)
        pairs = sorted(failing, key=lambda pair: (-binding[pair[0]], pair[0], -failing[pair]))
        rows: list[list[Cell]] = [[limit, binding[limit], firm, failing[limit, firm]] for limit, firm in pairs]
        columns = ["Limit", "Hours binding", "Firm", "Hours failed"]
        return Table("Three-pivotal-supplier test", columns, rows, [failing[pair] for pair in pairs], "the most failed")

    def _periods(self) -> Table:
        rows: list[list[Cell]] = []
        interest = []
        for one in self.periods:
            rises = one.price_rise | dict.fromkeys(one.unbounded, math.inf)
            firm = max((firm for firm in rises if one.can_gain[firm]), key=rises.__getitem__, default=None)
            found = (
                [None] * 3 if firm is None else [firm, _amount(finite(rises[firm])), listed(one.behind.get(firm, []))]
            )
            rows.append([one.name, one.status, one.mean_price, *found])
            interest.append(math.inf if one.mean_price is None else 0.0 if firm is None else rises[firm])
        columns = ["Period", "Status", "Competitive price", "Raises it most", "By", "Behind"]
        return Table("Periods", columns, rows, interest, "those not screened, then the largest rises")


def listed(names: list[str]) -> str | None:
    return first_few(names, LIMITS_SHOWN) or None


def _amount(value: float | None) -> Cell:
    return "unlimited" if value is None else value


def _percent(shares: Mapping[str, float | None]) -> dict[str, float | None]:
    return {firm: in_percent(share) for firm, share in shares.items()}
