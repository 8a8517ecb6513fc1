"""The case of a Cournot game, and the checks that span its tables."""

import math
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from cournet.models.case.branches import Lines, Links, require_network
from cournet.models.case.periods import Periods
from cournet.models.case.planning import Expansion, Growth, Impedance, Investment, Member, Upgrade, check_growth
from cournet.models.case.schema import GameCase, Number, Positive, require_known, require_unique
from cournet.models.case.tables import EVERY_LINE, Bus, Contingency, Contract, Interface, Reservoir, Step, Term, Unit
from cournet.models.errors import InputError, RowError, suggestion


class Case(GameCase):
    """A market on a network. Immutable: `cournet.modify` returns a changed copy."""

    game: Literal["cournot"] = "cournot"
    carbon_price: Number = 0.0
    price_floor: Number | None = None
    price_cap: Number | None = None
    loss_model: Literal["average", "sent"] = "average"
    base_mva: Positive = 100.0
    buses: tuple[Bus, ...] = Field(alias="bus")
    lines: Lines = Field(default=(), alias="line")
    links: Links = Field(default=(), alias="link")
    interfaces: tuple[Interface, ...] = Field(default=(), alias="interface")
    terms: tuple[Term, ...] = Field(default=(), alias="term")
    contingencies: tuple[Contingency, ...] = Field(default=(), alias="contingency")
    units: tuple[Unit, ...] = Field(default=(), alias="unit")
    steps: tuple[Step, ...] = Field(default=(), alias="step")
    contracts: tuple[Contract, ...] = Field(default=(), alias="contract")
    reservoirs: tuple[Reservoir, ...] = Field(default=(), alias="reservoir")
    expansion: Expansion | None = None
    upgrades: tuple[Upgrade, ...] = Field(default=(), alias="upgrade")
    growths: tuple[Growth, ...] = Field(default=(), alias="growth")
    investment: Investment | None = None
    members: tuple[Member, ...] = Field(default=(), alias="coalition")
    impedances: tuple[Impedance, ...] = Field(default=(), alias="impedance")
    periods: Periods = Field(default_factory=Periods, alias="period")
    """Empty in a case of one period. cases/periods.py gives each period's own case."""

    @property
    def firms(self) -> tuple[str, ...]:
        """The firms, in the order in which their units first appear."""
        return tuple(dict.fromkeys(unit.firm for unit in self.units if unit.firm is not None))

    @property
    def has_losses(self) -> bool:
        return any(line.loss > 0 for line in self.lines)

    def require_plain_lines(self, feature: str) -> None:
        """For a feature that knows only each line's own capacity: refuse the other limits rather than ignore them."""
        if self.interfaces or self.contingencies:
            tables = "interfaces" if self.interfaces else "contingencies"
            raise InputError(f"{self.name}: {feature} cannot honour {tables}; take them out of the case to use it")

    def require_no_reservoirs(self, feature: str = "this") -> None:
        """For a feature that takes each period for a market of its own: refuse reservoirs rather than ignore them."""
        if self.reservoirs:
            raise InputError(
                f"{self.name}: {feature} cannot handle reservoirs, such as {self.reservoirs[0].name!r}, which link the "
                "periods; `dispatch`, `best-response`, `verify` and `solve` take them, over the whole horizon"
            )

    def require_one_period(self, feature: str = "this", how: str = "cournet.period_case, in Python") -> None:
        """For a feature that takes a single market: refuse a table of periods rather than ignore it."""
        self.require_no_reservoirs(feature)
        if self.periods:
            raise InputError(
                f"{self.name}: {feature} takes one period, but the case has a table of {len(self.periods):,}; choose "
                f"one with {how}"
            )

    def to_dict(self) -> dict[str, Any]:
        if not self.periods:
            return super().to_dict()
        return self.without_periods().to_dict() | {"period": self.periods.rows()}

    def without_periods(self) -> Self:
        """The market that each period changes."""
        return self.model_copy(update={"periods": Periods()}) if self.periods else self

    def steps_by_unit(self) -> dict[str, list[Step]]:
        """The steps of each unit that has any, in order of output."""
        grouped: dict[str, list[Step]] = {}
        for step in sorted(self.steps, key=lambda step: step.above):
            grouped.setdefault(step.unit, []).append(step)
        return grouped

    def __repr__(self) -> str:
        sizes = f"{len(self.buses)} buses, {len(self.lines)} lines, {len(self.units)} units, {len(self.firms)} firms"
        return f"<Case {self.name!r}: {sizes}{f', {len(self.periods):,} periods' if self.periods else ''}>"

    __str__ = __repr__

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_names(self)
        _check_limits(self)
        _check_steps(self)
        _check_reservoirs(self)
        _check_price_limits(self)
        _check_planning(self)
        return self


def _check_names(case: Case) -> None:
    buses = [bus.name for bus in case.buses]
    if not buses:
        raise RowError("bus", None, None, "a case needs at least one bus")
    units = [unit.name for unit in case.units]
    require_network(buses, case.lines, case.links)
    require_unique("unit", units)
    lines = {line.name for line in case.lines}
    for row, link in enumerate(case.links):
        if link.name in lines:
            raise RowError("link", row, "name", f"duplicate name {link.name!r}, which a line already has")
    require_known("unit", "bus", [unit.bus for unit in case.units], "bus", buses)
    require_known("step", "unit", [step.unit for step in case.steps], "unit", units)
    require_known("contract", "bus", [contract.bus for contract in case.contracts], "bus", buses)
    require_known("contract", "firm", [contract.firm for contract in case.contracts], "firm", case.firms)
    taken = set(case.firms)
    for row, contract in enumerate(case.contracts):
        if contract.name in taken:
            cause = f"duplicate name {contract.name!r}, which a firm or an earlier contract already has"
            raise RowError("contract", row, "name", cause)
        taken |= {contract.name} if contract.name else set()


def _check_limits(case: Case) -> None:
    lines, interfaces = [line.name for line in case.lines], [interface.name for interface in case.interfaces]
    branches = [*lines, *(link.name for link in case.links)]
    require_unique("interface", interfaces)
    require_known("term", "interface", [term.interface for term in case.terms], "interface", interfaces)
    require_known("term", "line", [term.line for term in case.terms], "line or link", branches)
    require_known("contingency", "line", [row.line for row in case.contingencies], "line", [*lines, EVERY_LINE])
    taken, summed = set(branches), {term.interface for term in case.terms}
    for row, name in enumerate(interfaces):
        if name in taken:
            raise RowError("interface", row, "name", f"duplicate name {name!r}, which a line or link already has")
        if name not in summed:
            raise RowError("interface", row, "name", f"interface {name!r} has no row in the table `term`")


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


def _check_reservoirs(case: Case) -> None:
    names = [reservoir.name for reservoir in case.reservoirs]
    require_unique("reservoir", names)
    first: dict[str, Unit] = {}
    for row, unit in enumerate(case.units):
        if unit.reservoir is None:
            continue
        if unit.reservoir not in names:
            cause = f"unknown reservoir {unit.reservoir!r}{suggestion(unit.reservoir, names)}"
            raise RowError("unit", row, "reservoir", cause)
        if (other := first.setdefault(unit.reservoir, unit)).firm != unit.firm:
            owners = " and ".join(
                f"{f'firm {one.firm!r}' if one.firm else 'no firm'} (unit {one.name!r})" for one in (other, unit)
            )
            when = f" from period {case.periods.names[0]!r} on" if case.periods else ""
            cause = f"reservoir {unit.reservoir!r} has two owners{when}: {owners}; its units must have one"
            raise RowError("unit", row, "firm", cause)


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


def _check_planning(case: Case) -> None:
    """Refuse planning tables that do not fit the case or each other."""
    lines = [line.name for line in case.lines]
    for table, rows in (("upgrade", case.upgrades), ("impedance", case.impedances)):
        require_known(table, "line", [row.line for row in rows], "line", lines)
        require_unique(table, [row.line for row in rows])
    for index, upgrade in enumerate(case.upgrades):
        terms = upgrade.terms(case.expansion or Expansion())
        if terms.min_size > terms.max_size:
            cause = f"min_size {terms.min_size:g} is above max_size {terms.max_size:g}"
            raise RowError("upgrade", index, None, cause)
    if case.investment is not None and (line := case.investment.line) is not None and line not in lines:
        raise RowError("investment", None, "line", f"unknown line {line!r}{suggestion(line, lines)}")
    check_growth(case.growths)
    _check_members(case)


def _check_members(case: Case) -> None:
    if not case.members:
        return
    known = {
        "unit": [unit.name for unit in case.units],
        "load": [bus.name for bus in case.buses if bus.demand or bus.demand_slope],
        "fringe": [bus.name for bus in case.buses if bus.fringe_slope],
    }
    for index, member in enumerate(case.members):
        kind, _, name = member.party.partition(":")
        if name not in known[kind]:
            missing = f"unknown unit {name!r}" if kind == "unit" else f"there is no {kind} at a bus {name!r}"
            raise RowError("coalition", index, kind, missing + suggestion(name, known[kind]))
