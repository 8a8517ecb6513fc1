"""The result of `capacity_set`."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import ClassVar

from cournet.solvers.results.base import Record, Result
from cournet.solvers.results.table import Cell, Table, filled

INSIDE, OUTSIDE, OVERLOADED, UNDECIDED = "inside", "outside", "overloaded", "undecided"

KINDS = {
    INSIDE: "uncongested equilibrium",
    OUTSIDE: "a firm deviates",
    OVERLOADED: "the flows do not fit",
    UNDECIDED: "undecided",
}


@dataclass(frozen=True)
class Inequality(Record):
    """Line capacities and fringe bounds, each times its coefficient, must add up to `at_least`."""

    lines: dict[str, float]
    fringes: dict[str, float]
    """Keyed by bus: 1 stands for its fringe_max, and -1 for minus its fringe_min."""
    at_least: float
    firm: str | None
    """The firm that it restrains. None if it only makes room for the equilibrium's own flow or fringe output."""
    move: str | None
    """What that firm would otherwise do: "withhold" or "flood"."""
    today: float | None
    """The sum on today's grid; None if it is unlimited."""
    met: bool

    @property
    def terms(self) -> str:
        """The sum, in words."""
        bounds = [f"+ max({bus})" if sign > 0 else f"- min({bus})" for bus, sign in self.fringes.items()]
        return " ".join([*(f"+ K({line})" for line in self.lines), *bounds]).removeprefix("+ ")


@dataclass(frozen=True)
class Point(Record):
    """One choice of the scanned lines' capacities, tested."""

    capacity: list[float | None]
    """None is unlimited."""
    state: str
    """"inside" or "outside" the set, both proved; "overloaded" if the flows do not fit; or "undecided"."""
    firms: list[str] = field(default_factory=list)
    """Those that would deviate."""
    gain: dict[str, float] = field(default_factory=dict)
    congested: list[str] | None = None
    """If another equilibrium was sought and certified here, the lines that are full in it."""

    def size(self, axis: int) -> float:
        value = self.capacity[axis]
        return math.inf if value is None else value

    @property
    def kind(self) -> str:
        """What is known about the equilibria here, in words."""
        if self.congested is None:
            return KINDS[self.state]
        return f"equilibrium with {', '.join(self.congested) or 'no line'} full"


@dataclass(frozen=True)
class Edge(Record):
    """An end of an interval: a capacity in the set, just "below" or "above" which the set stops."""

    capacity: float
    side: str
    firm: str | None = None
    refuted_at: float | None = None
    """In a scan, the nearest capacity at which that firm is proved to deviate."""


@dataclass(frozen=True)
class Stretch(Record):
    """A run of tested capacities of one kind. `end` is None if it has none."""

    start: float
    end: float | None
    kind: str


@dataclass(frozen=True, kw_only=True, repr=False)
class CapacitySet(Result):
    """The limits under which the uncongested equilibrium stays an equilibrium. docs/capacity.md has the fields."""

    kind: ClassVar[str] = "planning.capacity-set"

    meets: bool | None = None
    """Whether today's grid is in the set; None if that is undecided."""
    exact: bool = False
    """Whether the set is proved as a whole, and not only at the points tested."""
    output: dict[str, float] = field(default_factory=dict)
    price: dict[str, float] = field(default_factory=dict)
    flow: dict[str, float] = field(default_factory=dict)
    capacity: dict[str, float | None] = field(default_factory=dict)
    inequalities: list[Inequality] = field(default_factory=list)
    complete: bool = False
    """Whether `inequalities` describes the whole set."""
    lines: list[str] = field(default_factory=list)
    """The one or two lines whose capacities were varied."""
    intervals: list[list[float | None]] | None = None
    edges: list[Edge] = field(default_factory=list)
    stretches: list[Stretch] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)
    tolerance: float | None = None

    @property
    def proved(self) -> bool:
        """A scan proves its points and nothing between them. A market with no set to trace needs no scan."""
        return super().proved and (self.exact or self.status in ("infeasible", "unbounded"))

    def row(self) -> dict[str, Cell]:
        needs: dict[str, Cell] = {f"at_least.{row.terms}": row.at_least for row in self.inequalities}
        return super().row() | needs

    def tables(self) -> list[Table]:
        ends = [(edge.capacity, edge.side, edge.firm) for edge in self.edges]
        runs = [(run.start, "no end" if run.end is None else run.end, run.kind) for run in self.stretches]
        kinds = Counter(point.kind for point in self.points if len(self.lines) == 2)
        return filled(
            self._inequalities(),
            Table("Ends", ["Capacity", "The set stops", "Firm that deviates"], ends),
            Table("Scan", ["From", "To", "Found"], runs),
            Table("Map", ["Found", "Points"], list(kinds.items())),
            self._lines(),
        )

    def _inequalities(self) -> Table:
        rows = [(row.terms, row.at_least, row.today, row.met, row.firm, row.move) for row in self.inequalities]
        shortfalls = [-math.inf if row.today is None else row.at_least - row.today for row in self.inequalities]
        columns = ["Sum", "At least", "Today", "Met", "Restrains", "From"]
        moves = {"withhold": "withholding", "flood": "flooding", None: None}
        return Table("Inequalities", columns, [(*row[:-1], moves[row[-1]]) for row in rows], shortfalls, "the tightest")

    def _lines(self) -> Table:
        rows = [(name, flow, self.capacity[name]) for name, flow in self.flow.items()]
        loads = [math.inf if size == 0 else abs(flow) / (size or math.inf) for _, flow, size in rows]
        return Table("Lines", ["Line", "Uncongested flow", "Capacity"], rows, loads, "the most loaded")
