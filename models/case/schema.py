"""Field types and base classes that the case files of every game share."""

import importlib
import math
from collections.abc import Callable, Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, field_validator

from cournet.models.errors import InputError, RowError, suggestion

CASE_FORMAT = 1

LARGEST_NUMBER = 1e15
"""Beyond this a float cannot hold whole numbers for long, and products of inputs near overflow."""

SMALLEST_NUMBER = 1e-30
"""Slopes and reactances are inverted, so a smaller magnitude than this, other than zero, would overflow later."""

GAMES = {
    "cournot": "cournet.models.case:Case",
    "supply-function": "cournet.models.offers.supply_function:SupplyFunctionCase",
    "price-auction": "cournet.models.offers.price_auction:PriceAuctionCase",
    "symmetric-auction": "cournet.models.offers.symmetric_auction:SymmetricAuctionCase",
    "link-charges": "cournet.models.offers.link_charges:LinkChargesCase",
    "rights-auction": "cournet.models.offers.rights_auction:RightsAuctionCase",
}
"""The class that holds each game's case, imported only when a file asks for it."""


def _text(value: Any) -> Any:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return str(value)
    return value


def checked_name(value: str) -> str:
    if not value.strip():
        raise ValueError("a name must not be empty")
    if not value.isprintable() and any(letter < " " or letter == "\x7f" for letter in value):
        raise ValueError("a name must not hold control characters")
    return value.strip()


def _limit(value: float) -> float:
    if math.isnan(value):
        raise ValueError("must be a number, not NaN")
    if math.isfinite(value) and value and not SMALLEST_NUMBER <= abs(value) <= LARGEST_NUMBER:
        raise ValueError(f"must be 0, or between {SMALLEST_NUMBER:g} and {LARGEST_NUMBER:g} in size")
    return value


def _refusing(is_wrong: Callable[[Any], bool], cause: str) -> Callable[[Any], Any]:
    def check(value: Any) -> Any:
        if is_wrong(value):
            raise ValueError(cause)
        return value

    return check


_not_boolean = _refusing(lambda value: isinstance(value, bool), "must be a number")
_finite = _refusing(math.isinf, "must be finite")
_not_negative = _refusing(lambda value: value < 0, "must not be negative")
_positive = _refusing(lambda value: value <= 0, "must be positive")


Text = Annotated[str, BeforeValidator(_text)]
Name = Annotated[Text, AfterValidator(checked_name)]
Limit = Annotated[float, BeforeValidator(_not_boolean), AfterValidator(_limit)]
"""A number that may be infinite."""
Number = Annotated[Limit, AfterValidator(_finite)]
NonNegative = Annotated[Number, AfterValidator(_not_negative)]
Positive = Annotated[Number, AfterValidator(_positive)]
Capacity = Annotated[Limit, AfterValidator(_not_negative)]


class Row(BaseModel):
    """One row of a case's table: immutable, and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", validate_by_name=True, defer_build=True)


class GameCase(Row):
    """What the case of any game has: a format version, labels, and the name of its game."""

    format: int = CASE_FORMAT
    name: Text = ""
    description: Text = ""
    game: str

    @field_validator("format")
    @classmethod
    def _known_format(cls, value: int) -> int:
        if value != CASE_FORMAT:
            raise ValueError(
                f"this version of Cournet reads case format {CASE_FORMAT}; a later format needs an upgrade"
            )
        return value

    def to_dict(self) -> dict[str, Any]:
        """The case as its file holds it, with the values that equal their defaults left out."""
        body = self.model_dump(by_alias=True, exclude_defaults=True)
        return {"format": self.format, "name": self.name, "game": self.game} | _with_lists(body)


def _with_lists(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_lists(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_with_lists(item) for item in value]
    return value


def require_case(case: object) -> GameCase:
    if not isinstance(case, GameCase):
        raise InputError(f"expected a case, as cournet.load_case returns, not {type(case).__name__}")
    return case


def case_class(game: object) -> type[GameCase]:
    """The class that holds cases of the named game."""
    if not isinstance(game, str) or game not in GAMES:
        raise RowError(None, None, "game", f"unknown game {game!r}{suggestion(str(game), GAMES)}")
    module, name = GAMES[game].split(":")
    return getattr(importlib.import_module(module), name)


def require_unique(table: str, names: Sequence[str]) -> None:
    """Refuse a table in which two rows have one name."""
    first: dict[str, int] = {}
    for row, name in enumerate(names):
        if first.setdefault(name, row) != row:
            raise RowError(table, row, "name", f"duplicate name {name!r}, which an earlier {table} already has")


def require_known(table: str, key: str, values: Sequence[str], what: str, known: Sequence[str]) -> None:
    """Refuse a column that refers to something the case does not define."""
    defined = set(known)
    for row, value in enumerate(values):
        if value not in defined:
            raise RowError(table, row, key, f"unknown {what} {value!r}{suggestion(value, known)}")
