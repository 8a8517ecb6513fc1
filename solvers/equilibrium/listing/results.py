"""Results of the searches through regimes: a list of equilibria, and each regime's candidate."""

from dataclasses import dataclass, field
from typing import ClassVar

from cournet.solvers.results.base import Record
from cournet.solvers.results.market import Certificate
from cournet.solvers.results.table import Cell, Table, filled

MOST_UNITS = 6
"""A table with a row for each profile has a column for each strategic unit only if there are this few."""


@dataclass(frozen=True)
class Continuum(Record):
    """A connected set of equilibria. Each range is [least, most]."""

    dimension: int
    members: list[int]
    """Its listed points, as places in `equilibria`, counted from zero."""
    extreme: bool
    """True if the members are its extreme points. Otherwise they are samples, and `parts` only enclose it."""
    parts: list[list[dict[str, float]]]
    """The corners of polytopes of outputs that together hold it. A convex continuum usually has one."""
    output: dict[str, list[float]]
    price: dict[str, list[float]]
    profit: dict[str, list[float]]
    mean_price: list[float]


@dataclass(frozen=True)
class Candidate(Record):
    """The equilibrium that there would be if one regime's prices held everywhere."""

    regime: list[str]
    """The limits that bind in the regime, leaving out those of price-takers that bind in every regime listed."""
    output: dict[str, float] | None
    """None if there is no such equilibrium, as some firm would then produce without end."""
    consistent: bool
    """Whether the dispatch at these outputs is in the regime."""
    status: str
    """What `verify` says of a consistent candidate; otherwise "inconsistent", or "no candidate"."""
    firm: str | None = None
    gain: float | None = None
    """Of a refuted candidate: the firm that gains most by deviating, and what it gains."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Equilibria(Certificate):
    """Every equilibrium found. The other fields show the first or, if there is none, the profile of least gain."""

    kind: ClassVar[str] = "search.equilibria"

    equilibria: list[Certificate] = field(default_factory=list)
    """Each isolated equilibrium, and the extreme points or samples of each continuum. All are certified."""
    continua: list[Continuum] = field(default_factory=list)
    complete: bool = False
    """Proved: every pure equilibrium is listed, or lies in a listed continuum."""
    regimes: int = 0
    """How many regimes were mapped."""
    candidates: list[Candidate] = field(default_factory=list)

    def row(self) -> dict[str, Cell]:
        prices = [found.mean_price for found in self.equilibria if found.mean_price is not None]
        prices += [end for continuum in self.continua for end in continuum.mean_price]
        return super().row() | {
            "equilibria": len(self.equilibria),
            "continua": len(self.continua),
            "least_mean_price": min(prices, default=None),
            "most_mean_price": max(prices, default=None),
        }

    def tables(self) -> list[Table]:
        lists = [self._equilibria(), *self._ranges(), self._candidates()]
        return filled(*lists) + super().tables()

    def _shown_units(self) -> list[str]:
        units = [name for name, unit in self._defined("unit").items() if "firm" in unit]
        return units if len(units) <= MOST_UNITS else []

    def _equilibria(self) -> Table:
        units = self._shown_units()
        sets = {member: number for number, found in enumerate(self.continua, 1) for member in found.members}
        rows: list[list[Cell]] = [
            [
                place + 1,
                *([sets.get(place)] if sets else []),
                *(found.output[unit] for unit in units),
                found.mean_price,
                found.total_profit,
                ", ".join(found.binding) or None,
            ]
            for place, found in enumerate(self.equilibria)
        ]
        columns = ["No.", *(["Continuum"] if sets else []), *units, "Mean price", "Firms' profit", "Full lines"]
        return Table("Equilibria", columns, rows, [-place for place in range(len(rows))], "the first")

    def _ranges(self) -> list[Table]:
        tables = []
        for number, found in enumerate(self.continua, 1):
            named = (("Output of", found.output), ("Profit of", found.profit), ("Price at", found.price))
            rows: list[list[Cell]] = [["Mean price", *found.mean_price]]
            rows += [[f"{label} {name}", *ends] for label, ranges in named for name, ends in ranges.items()]
            interest = [float("inf")] * (len(rows) - len(found.price)) + [b - a for a, b in found.price.values()]
            columns = ["Quantity", "Least", "Most"]
            tables.append(Table(f"Continuum {number}", columns, rows, interest, "the prices that vary most"))
        return tables

    def _candidates(self) -> Table:
        units = self._shown_units()
        rows: list[list[Cell]] = [
            [
                "; ".join(found.regime) or "no limit binds",
                *((found.output or {}).get(unit) for unit in units),
                found.consistent,
                found.status,
                found.firm,
                found.gain,
            ]
            for found in self.candidates
        ]
        interest = [float(found.consistent) for found in self.candidates]
        columns = ["Regime", *units, "Consistent", "Verdict", "Firm", "Gains"]
        return Table("Candidates", columns, rows, interest, "the consistent ones first")
