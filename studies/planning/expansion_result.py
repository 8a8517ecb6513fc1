"""The result of `expand`."""

from dataclasses import dataclass, field
from typing import ClassVar

from cournet.solvers.results.base import Record, Result
from cournet.solvers.results.table import Cell, Table, filled, shown_bound


@dataclass(frozen=True)
class Enlargement(Record):
    """MW added to a line at one node of the tree, the capacity that it then has, and the cost before discounting."""

    node: str
    period: int
    probability: float
    line: str
    size: float
    capacity: float
    cost: float


@dataclass(frozen=True)
class PlanNode(Record):
    """One node of the scenario tree. The objects are keyed by the lines that the plan enlarges anywhere."""

    name: str
    parent: str | None
    period: int
    probability: float
    demand: float
    """As a multiple of today's."""
    capacity: dict[str, float]
    flow: dict[str, float]
    at_least: dict[str, float]
    """What each line is proved to need here, however large the others are."""
    output: dict[str, float]
    """The uncongested equilibrium, by strategic unit: a profile."""
    status: str
    """What `verify` says of that profile on this node's grid."""
    gain: float | None
    """A proved upper bound on any firm's gain from deviating."""
    allowed_gain: float | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class ExpansionPlan(Result):
    """When and by how much to enlarge each line. docs/expansion.md has the fields."""

    kind: ClassVar[str] = "planning.expansion"

    cost: float | None = None
    """Expected and discounted."""
    bound: float | None = None
    """Proved: no plan costs less."""
    verified: bool = False
    """Whether the uncongested equilibrium is certified at every node."""
    rows: int = 0
    """How many capacity rows were generated."""
    added: dict[str, float] = field(default_factory=dict)
    """The expected MW added to each line by the last period."""
    enlargements: list[Enlargement] = field(default_factory=list)
    nodes: list[PlanNode] = field(default_factory=list)

    def tables(self) -> list[Table]:
        steps: list[list[Cell]] = [
            [step.node, step.probability, step.line, step.size, step.capacity, step.cost] for step in self.enlargements
        ]
        columns = ["Node", "Probability", "Line", "Adds", "Capacity", "Cost"]
        soonest = [step.probability - step.period for step in self.enlargements]
        return filled(Table("Enlargements", columns, steps, soonest, "the earliest and likeliest"), self._nodes())

    def _nodes(self) -> Table:
        lines = list(self.added) if len(self.added) <= 4 else []
        rows: list[list[Cell]] = [
            [
                node.name,
                node.probability,
                node.demand,
                *(node.capacity[line] for line in lines),
                node.status,
                shown_bound(node.gain, node.allowed_gain),
            ]
            for node in self.nodes
        ]
        columns = ["Node", "Probability", "Demand", *(f"K({line})" for line in lines), "Verified", "Gain at most"]
        interest = [node.probability + (node.status != "equilibrium") for node in self.nodes]
        return Table("Nodes", columns, rows, interest, "any that fail, then the likeliest")
