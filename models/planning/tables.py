"""The optional tables of a case that `expand` and `invest` read. docs/expansion.md and docs/investment.md list them."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from cournet.models.errors import RowError, suggestion
from cournet.models.schema import Capacity, Name, NonNegative, Number, Positive, Row, require_known, require_unique

if TYPE_CHECKING:
    from cournet.models.case import Case

PROBABILITY_SLACK = 1e-5
"""Three probabilities typed as 0.333333 count as summing to one."""

Rate = Annotated[Number, Field(gt=-1)]


class Expansion(Row):
    """The horizon of a plan, and the terms on which any line may be enlarged."""

    periods: int = Field(default=1, ge=1)
    growth: Rate = 0.0
    """Of demand, each period. It applies wherever the `growth` table has no row."""
    discount: Annotated[Positive, Field(le=1)] = 1.0
    """What money spent one period later is worth."""
    fixed_cost: NonNegative = 0.0
    cost_per_mw: NonNegative = 1.0
    min_size: NonNegative = 0.0
    max_size: Capacity = math.inf

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_size > self.max_size:
            raise ValueError(f"min_size {self.min_size:g} is above max_size {self.max_size:g}")
        return self


class Upgrade(Row):
    """A line that may be enlarged. A term left out is that of the `expansion` table."""

    line: Name
    fixed_cost: NonNegative | None = None
    cost_per_mw: NonNegative | None = None
    min_size: NonNegative | None = None
    max_size: Capacity | None = None

    def terms(self, common: Expansion) -> Expansion:
        """The common terms, with this line's own in their place."""
        return common.model_copy(update=self.model_dump(exclude={"line"}, exclude_none=True))


class Growth(Row):
    """One way in which demand may grow into a period: any period, or `period`; in any state, or `after` that one."""

    name: Name
    rate: Rate
    probability: NonNegative = 1.0
    after: Name | None = None
    period: int | None = Field(default=None, ge=2)


class Investment(Row):
    """The line that investors may enlarge, where x MW cost `cost` * x + `cost_quadratic` * x^2."""

    line: Name | None = None
    cost: NonNegative | None = None
    cost_quadratic: Number = 0.0
    susceptance: Literal["case", "series", "reactance"] = "case"
    """The lines' own; or from the `impedance` table, as X / (R^2 + X^2) or as 1 / X."""


class Member(Row):
    """One member of the coalition `name`: a unit, or the load or the fringe at a bus."""

    name: Name
    unit: Name | None = None
    load: Name | None = None
    fringe: Name | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.unit, self.load, self.fringe].count(None) != 2:
            raise ValueError("a row names one member: give exactly one of unit, load and fringe")
        return self

    @property
    def party(self) -> str:
        """The member as results name it, such as "load:2"."""
        return next(f"{kind}:{name}" for kind, name in self if kind != "name" and name is not None)


class Impedance(Row):
    """A line's resistance R and reactance X, from which `invest` can work out its susceptance."""

    line: Name
    resistance: NonNegative
    reactance: Number


def growth_groups(rows: Sequence[Growth]) -> dict[tuple[str | None, int | None], list[Growth]]:
    """The rows that are alternatives to each other, keyed by `after` and `period`."""
    groups: dict[tuple[str | None, int | None], list[Growth]] = {}
    for row in rows:
        groups.setdefault((row.after, row.period), []).append(row)
    return groups


def check_planning(case: "Case") -> None:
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
    _check_growth(case.growths)
    _check_members(case)


def _check_growth(rows: Sequence[Growth]) -> None:
    states = list(dict.fromkeys(row.name for row in rows))
    for (after, period), group in growth_groups(rows).items():
        last = next(index for index, row in enumerate(rows) if row is group[-1])
        which = (f" after {after!r}" if after else "") + (f" in period {period}" if period else "")
        if after is not None and after not in states:
            raise RowError("growth", last, "after", f"unknown state {after!r}{suggestion(after, states)}")
        if len({row.name for row in group}) < len(group):
            raise RowError("growth", last, "name", f"two rows{which} have the same name")
        if abs((total := math.fsum(row.probability for row in group)) - 1) > PROBABILITY_SLACK:
            raise RowError("growth", last, "probability", f"the probabilities{which} sum to {total:g}, not to one")


def _check_members(case: "Case") -> None:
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
