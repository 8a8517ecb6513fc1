"""The rows of a Cournot case's tables, each checked on its own. docs/case-format.md lists every key."""

import math
from typing import Self

from pydantic import Field, field_validator, model_validator

from cournet.models.case.schema import Capacity, Limit, Name, NonNegative, Number, Positive, Row, Text

EVERY_LINE = "*"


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
    emergency_capacity: Capacity | None = None
    """What it may carry after a contingency; by default its capacity."""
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


class Interface(Row):
    """A limit on a weighted sum of flows: a flowgate, a stability limit, a flow-based constraint."""

    name: Name
    min_flow: Limit = -math.inf
    max_flow: Limit = math.inf

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_flow > self.max_flow or self.min_flow == math.inf or self.max_flow == -math.inf:
            raise ValueError(f"no flow lies between min_flow {self.min_flow:g} and max_flow {self.max_flow:g}")
        return self


class Term(Row):
    """One line or link in an interface's sum."""

    interface: Name
    line: Name
    coefficient: Number = 1.0


class Contingency(Row):
    """A line after whose loss every other must stay within its emergency capacity."""

    line: Name
    """Or EVERY_LINE: each line whose loss splits nothing."""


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
    label: Text = ""
    """What people call it, where its name is a code. Owner tables may use it, and reports show it."""
    reservoir: Name | None = None
    """What its output draws on, and what it stores in when its output is negative."""
    charge_efficiency: Positive = 1.0
    """The share of what it buys that is stored."""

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
        if self.charge_efficiency > 1:
            raise ValueError(f"charge_efficiency is a share, at most 1 (got {self.charge_efficiency:g})")
        return self


class Reservoir(Row):
    """A store of energy, in MWh, that links the periods: a lake or a battery."""

    name: Name
    capacity: Capacity = math.inf
    initial: NonNegative = 0.0
    final: NonNegative = 0.0
    """The least that must be left after the last period."""
    inflow: Number = 0.0
    """In MW. It may be spilt."""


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
    name: Name | None = None
    """Lets a path pick this contract from among its firm's."""
