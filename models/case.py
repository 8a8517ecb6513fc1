"""The case of a Cournot game: buses, lines, units and contracts, validated. docs/case-format.md lists every key."""

import math
from collections import Counter
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from cournet.models.errors import RowError
from cournet.models.planning.tables import Expansion, Growth, Impedance, Investment, Member, Upgrade, check_planning
from cournet.models.schema import (
    Capacity,
    GameCase,
    Limit,
    Name,
    NonNegative,
    Number,
    Positive,
    Row,
    require_known,
    require_unique,
)


class Bus(Row):
    """A node that consumes max(0, demand - demand_slope * price), with an optional competitive fringe."""

    name: Name
    demand: Number = 0.0
    demand_slope: NonNegative = 0.0
    fringe_slope: NonNegative = 0.0
    fringe_min: Limit = -math.inf
    fringe_max: Limit = math.inf

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.demand < 0 < self.demand_slope:
            raise ValueError("a negative demand is a fixed injection, and cannot have a demand_slope")
        if self.fringe_min > self.fringe_max or self.fringe_min == math.inf or self.fringe_max == -math.inf:
            raise ValueError(
                f"no output lies between fringe_min {self.fringe_min:g} and fringe_max {self.fringe_max:g}"
            )
        if self.fringe_slope == 0 and not self.fringe_min <= 0 <= self.fringe_max:
            raise ValueError("fringe bounds that exclude zero need a fringe_slope")
        return self


class Branch(Row):
    """Something that joins two buses. Flow is positive from `from_bus` to `to_bus`."""

    name: Name
    from_bus: Name = Field(alias="from")
    to_bus: Name = Field(alias="to")

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.from_bus == self.to_bus:
            raise ValueError(f"both ends are at bus {self.from_bus!r}")
        return self


class Line(Branch):
    """An AC line: reactance * flow = angle_from - angle_to - base_mva * radians(phase_shift)."""

    reactance: Number = 1.0
    capacity: Capacity = math.inf
    loss: NonNegative = 0.0
    phase_shift: Number = 0.0

    @field_validator("reactance")
    @classmethod
    def _not_zero(cls, value: float) -> float:
        if value == 0:
            raise ValueError("must not be zero: merge the two buses, or give the line a small reactance")
        return value


class Link(Branch):
    """A lossless DC link, whose flow the operator chooses between two bounds."""

    min_flow: Number
    max_flow: Number

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_flow > self.max_flow:
            raise ValueError(f"min_flow {self.min_flow:g} is above max_flow {self.max_flow:g}")
        return self


class Unit(Row):
    """A generator. With a firm it is strategic; without, it offers at cost."""

    name: Name
    bus: Name
    firm: Name | None = None
    cost: Number = 0.0
    cost_quadratic: Number = 0.0
    cost_constant: Number = 0.0
    min_output: Number = 0.0
    capacity: Limit = math.inf
    emissions: Number = 0.0

    @field_validator("cost_quadratic")
    @classmethod
    def _convex(cls, value: float) -> float:
        if value < 0:
            raise ValueError("must not be negative: a concave cost is not supported")
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.capacity < 0 <= self.min_output:
            raise ValueError(f"capacity must not be negative (got {self.capacity:g})")
        if self.min_output > self.capacity:
            raise ValueError(f"min_output {self.min_output:g} is above capacity {self.capacity:g}")
        return self


class Step(Row):
    """A step in a unit's offer: each MW beyond `above` costs `cost` in place of the unit's own `cost`."""

    unit: Name
    above: Number
    cost: Number


class Contract(Row):
    """A contract for differences: the firm receives quantity * (price - nodal price)."""

    firm: Name
    bus: Name
    quantity: Number
    price: Number = 0.0


class Case(GameCase):
    """A market on a network. Immutable: `cournet.modify` returns a changed copy."""

    game: Literal["cournot"] = "cournot"
    carbon_price: Number = 0.0
    price_floor: Number | None = None
    price_cap: Number | None = None
    loss_model: Literal["average", "sent"] = "average"
    base_mva: Positive = 100.0
    buses: tuple[Bus, ...] = Field(alias="bus")
    lines: tuple[Line, ...] = Field(default=(), alias="line")
    links: tuple[Link, ...] = Field(default=(), alias="link")
    units: tuple[Unit, ...] = Field(default=(), alias="unit")
    steps: tuple[Step, ...] = Field(default=(), alias="step")
    contracts: tuple[Contract, ...] = Field(default=(), alias="contract")
    expansion: Expansion | None = None
    upgrades: tuple[Upgrade, ...] = Field(default=(), alias="upgrade")
    growths: tuple[Growth, ...] = Field(default=(), alias="growth")
    investment: Investment | None = None
    members: tuple[Member, ...] = Field(default=(), alias="coalition")
    impedances: tuple[Impedance, ...] = Field(default=(), alias="impedance")

    @property
    def firms(self) -> tuple[str, ...]:
        """The firms, in the order in which their units first appear."""
        return tuple(dict.fromkeys(unit.firm for unit in self.units if unit.firm is not None))

    @property
    def has_losses(self) -> bool:
        return any(line.loss > 0 for line in self.lines)

    def steps_by_unit(self) -> dict[str, list[Step]]:
        """The steps of each unit that has any, in order of output."""
        grouped: dict[str, list[Step]] = {}
        for step in sorted(self.steps, key=lambda step: step.above):
            grouped.setdefault(step.unit, []).append(step)
        return grouped

    def __repr__(self) -> str:
        sizes = f"{len(self.buses)} buses, {len(self.lines)} lines, {len(self.units)} units, {len(self.firms)} firms"
        return f"<Case {self.name!r}: {sizes}>"

    __str__ = __repr__

    @field_validator("lines", "links", mode="before")
    @classmethod
    def _name_branches(cls, rows: Any) -> Any:
        return name_branches(rows)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_names(self)
        _check_steps(self)
        _check_price_limits(self)
        check_planning(self)
        return self


def name_branches(rows: Any) -> Any:
    """Call each unnamed branch "from-to"; a second one between the same buses is "from-to#2"."""
    if not isinstance(rows, list | tuple):
        return rows
    taken = {str(row["name"]) for row in rows if isinstance(row, dict) and "name" in row}
    count: Counter[str] = Counter()
    named = []
    for row in rows:
        if isinstance(row, dict) and "name" not in row:
            name = stem = f"{row.get('from', row.get('from_bus'))}-{row.get('to', row.get('to_bus'))}"
            while name in taken:
                count[stem] += 1
                name = f"{stem}#{count[stem] + 1}"
            taken.add(name)
            row = {"name": name, **row}
        named.append(row)
    return named


def _check_names(case: Case) -> None:
    buses = [bus.name for bus in case.buses]
    if not buses:
        raise RowError("bus", None, None, "a case needs at least one bus")
    units = [unit.name for unit in case.units]
    require_unique("bus", buses)
    require_unique("unit", units)
    for table, branches in (("line", case.lines), ("link", case.links)):
        require_unique(table, [branch.name for branch in branches])
        require_known(table, "from", [branch.from_bus for branch in branches], "bus", buses)
        require_known(table, "to", [branch.to_bus for branch in branches], "bus", buses)
    lines = {line.name for line in case.lines}
    for row, link in enumerate(case.links):
        if link.name in lines:
            raise RowError("link", row, "name", f"duplicate name {link.name!r}, which a line already has")
    require_known("unit", "bus", [unit.bus for unit in case.units], "bus", buses)
    require_known("step", "unit", [step.unit for step in case.steps], "unit", units)
    require_known("contract", "bus", [contract.bus for contract in case.contracts], "bus", buses)
    require_known("contract", "firm", [contract.firm for contract in case.contracts], "firm", case.firms)


def _check_steps(case: Case) -> None:
    last = {unit.name: (-math.inf, unit.cost) for unit in case.units}
    for row, step in sorted(enumerate(case.steps), key=lambda pair: pair[1].above):
        above, cost = last[step.unit]
        if step.above == above:
            raise RowError("step", row, "above", f"unit {step.unit!r} has two steps above {above:g} MW")
        if step.cost < cost:
            cause = (
                f"the cost of unit {step.unit!r} falls from {cost:g} to {step.cost:g}: a concave cost is not supported"
            )
            raise RowError("step", row, "cost", cause)
        last[step.unit] = step.above, step.cost


def _check_price_limits(case: Case) -> None:
    if case.price_floor is None:
        return
    if case.price_cap is not None and case.price_cap <= case.price_floor:
        raise RowError(None, None, "price_cap", f"must be above price_floor {case.price_floor:g}")
    steps = case.steps_by_unit()
    for row, unit in enumerate(case.units):
        last = steps[unit.name][-1].cost if unit.name in steps else unit.cost
        endless = unit.capacity == math.inf and unit.cost_quadratic == 0
        if endless and last + case.carbon_price * unit.emissions < case.price_floor and case.firms:
            cause = "a unit that costs less than price_floor needs a capacity, or it is paid to spill without end"
            raise RowError("unit", row, "capacity", cause)
