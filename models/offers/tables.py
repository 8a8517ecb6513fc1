"""The tables and checks that the cases of several offer games share."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from cournet.models.case.branches import require_network
from cournet.models.case.schema import GameCase, Name, NonNegative, Number, Row
from cournet.models.case.tables import Line, Link
from cournet.models.errors import RowError
from cournet.models.offers.distributions import Discrete, Normal, Polygonal, Variable
from cournet.models.tolerances import LEAST_NORMAL_MASS

_KEYS = {
    "fixed": (("value",), ()),
    "uniform": ((), ("low", "high")),
    "triangular": (("mode",), ("low", "high")),
    "normal": (("mean", "sd"), ("low", "high")),
}
"""The keys that each distribution needs, and the others that it takes."""


class Law(Row):
    """The distribution of a quantity that is never negative. A normal law is cut off at `low` and `high`, if given."""

    distribution: Literal["uniform", "normal", "triangular", "fixed"] = "uniform"
    value: NonNegative | None = None
    mean: Number | None = None
    sd: NonNegative | None = None
    mode: NonNegative | None = None
    low: NonNegative | None = None
    high: NonNegative | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed, optional = _KEYS[self.distribution]
        for key, value in self:
            if value is None and key in needed:
                raise ValueError(f"a {self.distribution} distribution needs `{key}`")
            if value is not None and key not in ("distribution", *needed, *optional):
                takes = ", ".join(needed + optional)
                raise ValueError(f"a {self.distribution} distribution takes {takes}, but not `{key}`")
        return self

    @property
    def is_whole_normal(self) -> bool:
        return self.distribution == "normal" and bool(self.sd) and self.low is None and self.high is None

    def variable(self, table: str, *, ceiling: float = math.inf, cut_at_zero: bool = True) -> Variable:
        """The law as a random quantity. Where `high` is left out, it is `ceiling`."""
        low, high = self.low or 0.0, ceiling if self.high is None else self.high
        if self.value is not None:
            return Discrete([self.value], [1.0])
        if low >= high:
            raise RowError(table, None, "high", f"must be above low, {low:g} (got {high:g})")
        if self.mean is not None:
            if not self.sd and low <= self.mean <= high:
                return Discrete([self.mean], [1.0])
            floor = low if cut_at_zero or self.low is not None else -math.inf
            if self.sd and (normal := Normal(self.mean, self.sd, floor, high)).mass >= LEAST_NORMAL_MASS:
                return normal
            raise RowError(table, None, "mean", f"next to none of this normal law lies between {low:g} and {high:g}")
        if high == math.inf:
            raise RowError(table, None, "high", f"a {self.distribution} distribution needs it")
        if self.mode is None:
            return Polygonal([low, high], [1.0, 1.0])
        if not low <= self.mode <= high:
            raise RowError(table, None, "mode", f"must lie between {low:g} and {high:g} (got {self.mode:g})")
        corners = sorted({low, self.mode, high})
        return Polygonal(corners, [float(corner == self.mode) for corner in corners])


class Point(Row):
    """A corner of a curve, which runs straight from each corner to the next."""

    quantity: NonNegative
    price: Number


class FamilyCase(GameCase):
    """The case of a game that has several models, which read different keys."""

    NEEDS: ClassVar[Mapping[str, str]]
    """For each model, the keys and tables that it cannot do without."""
    READS: ClassVar[Mapping[str, str]]
    """For each model, the others that it reads."""

    model: str

    def unread(self) -> list[str]:
        """The keys and tables that the case sets and its model does not read."""
        read = {"model", *GameCase.model_fields, *self.NEEDS[self.model].split(), *self.READS[self.model].split()}
        return [key for key in self._given() if key not in read]

    def _given(self) -> list[str]:
        declared = type(self).model_fields.items()
        return [info.alias or name for name, info in declared if getattr(self, name) != info.default]

    @model_validator(mode="after")
    def _check_needs(self) -> Self:
        given = self._given()
        for key in self.NEEDS[self.model].split():
            if key not in given:
                raise RowError(None, None, key, f"the {self.model} model needs it")
        return self


def require_weight(table: str, weights: Sequence[float]) -> None:
    """Refuse a table of scenarios or periods in which none counts."""
    if weights and not any(weights):
        raise RowError(table, None, "weight", "at least one weight must be above zero")


def require_monotone(table: str, points: Sequence[tuple[int, Point]], *, rising: bool) -> None:
    """Refuse a curve, given as numbered rows, whose quantity falls or whose price goes the wrong way."""
    for (_, earlier), (row, point) in pairwise(points):
        if point.quantity < earlier.quantity:
            cause = f"falls from {earlier.quantity:g} to {point.quantity:g}: list a curve's corners by rising quantity"
            raise RowError(table, row, "quantity", cause)
        if point.price < earlier.price if rising else point.price > earlier.price:
            rule = "an offer's price must not fall" if rising else "a bid's price must not rise"
            raise RowError(table, row, "price", f"goes from {earlier.price:g} to {point.price:g}: {rule}")


class Load(Row):
    """A bus whose demand does not answer the price."""

    name: Name
    demand: NonNegative = 0.0


def require_lossless_network(buses: Sequence[Load], lines: Sequence[Line], links: Sequence[Link] = ()) -> None:
    """Refuse repeated names, branches to unknown buses, losses and phase shifters."""
    require_network([bus.name for bus in buses], lines, links)
    for row, line in enumerate(lines):
        if line.loss or line.phase_shift:
            key = "loss" if line.loss else "phase_shift"
            raise RowError("line", row, key, "the model assumes lines without losses or phase shifters")
