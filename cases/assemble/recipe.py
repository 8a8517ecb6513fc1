"""What a recipe may say. It names files and columns, and holds no code; docs/assemble.md lists every key."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from cournet.cases.fields import fields_of, table_models
from cournet.cases.files import PathLike, name_from, read_text
from cournet.cases.load import SHIPPED, parse_toml
from cournet.models.case import Case
from cournet.models.case.schema import Name, NonNegative, Number, Positive, Row
from cournet.models.errors import InputError, suggestion

RECIPE_SUFFIX = ".recipe"
"""Of the shipped recipes, which are TOML but must not pass for shipped cases."""

Where = dict[str, Name | list[Name]]
"""Picks the rows that have, in each named column, the value or one of the values."""

M = TypeVar("M", bound=BaseModel)


class Formula(Row):
    """The product of some columns and numbers, plus one more: a fuel price times a heat rate, plus a running cost."""

    product: list[str | Number] = Field(min_length=1)
    plus: str | Number = 0.0


Source = str | Number | Formula
"""Where a value comes from: a column, a number for every row, or a formula."""


class Listing(Row):
    """A file that holds one of the case's tables. Each further key is a key of that table, with its source."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Source]

    file: str
    where: Where = Field(default_factory=dict)
    without: Where = Field(default_factory=dict)


class Owners(Row):
    """Who owns the units: a table, or else the largest units dealt in turn to firms up to a share of capacity."""

    file: str | None = None
    unit: str = "unit"
    firm: str = "firm"
    firms: int | None = Field(default=None, ge=1)
    share: float = Field(default=1.0, gt=0, le=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.file is None) == (self.firms is None):
            raise ValueError("give either `file` or `firms`")
        return self


class Clock(Row):
    """How a file tells the time."""

    stamp: str | list[str] | None = None
    """A column; or a date's and a time's; or those of the year, month and day."""
    period: str | None = None
    """The column that numbers the periods of a day from 1."""
    marks: Literal["start", "end"] = "start"
    minutes: int | None = Field(default=None, ge=1, le=10**6)
    dates: Literal["day-first", "month-first", "year-first"] | None = None
    zone: str | None = None
    gaps: Literal["refuse", "skip", "hold", "interpolate"] = "refuse"
    repeats: Literal["refuse", "first", "last", "mean"] = "refuse"


class Time(Clock):
    """The periods of the case, and how the files tell the time unless a series says otherwise."""

    first: date | None = None
    last: date | None = None


class Series(Clock):
    """Values over time: wide, with a column for each name, or long, with the columns `key` and `value`."""

    sets: str
    """TABLE.KEY, a key at the top of a case, observed.price or observed.output."""
    file: str
    key: str | None = None
    value: str | None = None
    where: Where = Field(default_factory=dict)
    rename: dict[str, Name] = Field(default_factory=dict)
    by: str | None = None
    """A column of the table that is set, such as an area or a fuel, whose values the series names in place of rows."""
    share: Source | None = None
    times: Source = 1.0
    plus: Source = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.key is not None and self.value is None:
            raise ValueError("a long table needs `value` as well as `key`")
        if self.share is not None and self.by is None:
            raise ValueError("`share` needs `by`, the column that groups the rows")
        return self

    def clock(self, time: Time) -> Clock:
        """The recipe's way of telling the time, with whatever this series says for itself."""
        shared = {key: getattr(time, key) for key in Clock.model_fields}
        own = {key: getattr(self, key) for key in self.model_fields_set & shared.keys()}
        clock = Clock(**shared | ({"period": None} if "stamp" in own else {}) | own)
        # Stamps show their own spacing, which may differ from the periods'. Numbered periods do not.
        return clock if clock.period or "minutes" in own else clock.model_copy(update={"minutes": None})


class Demand(Row):
    """Linear demand, which equals the given load at this price and has this elasticity there."""

    elasticity: NonNegative
    price: Positive


class Group(Row):
    """A rule for the units that `where` picks from the table of units."""

    where: Where = Field(default_factory=dict)
    price_taker: bool = False
    cost: Number | None = None
    capacity: Literal["observed", "daily-peak"] | None = None
    out_below: Positive | None = None


class Contracts(Row):
    """Each firm has sold forward, at each bus, this share of what its units there were observed to make."""

    cover: NonNegative
    price: Number = 0.0
    by_firm: dict[str, NonNegative] = Field(default_factory=dict)


class Recipe(Row):
    """The keys that are a recipe's own, and under `case` and `listings` those that it shares with a case."""

    time: Time = Time()
    series: list[Series] = Field(min_length=1)
    owners: Owners | None = None
    demand: Demand | None = None
    group: list[Group] = Field(default_factory=list)
    contracts: Contracts | None = None
    listings: dict[str, Listing] = Field(default_factory=dict)
    case: dict[str, Any] = Field(default_factory=dict)

    @field_validator("series", "group", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, dict) else value


def recipe_path(path_or_name: PathLike) -> Path:
    """A file, or else the shipped recipe of that name."""
    if Path(path_or_name).is_file():
        return Path(path_or_name)
    if (name := str(path_or_name)) not in (shipped := sorted(path.stem for path in SHIPPED.glob(f"*{RECIPE_SUFFIX}"))):
        raise InputError(f"{name}: no such file or shipped recipe{suggestion(name, shipped)}")
    return SHIPPED / f"{name}{RECIPE_SUFFIX}"


def read_recipe(path: Path) -> dict[str, Any]:
    return {"name": name_from(path)} | parse_toml(path, read_text(path))


def parse_recipe(data: Mapping[str, Any], source: str) -> Recipe:
    """Validate data laid out like a recipe file."""
    own = [key for key in Recipe.model_fields if key not in ("case", "listings")]
    shared = [key for key in fields_of(Case) if key != "period"]
    parts: dict[str, Any] = {"case": {}, "listings": {}}
    for key, value in data.items():
        if key in own:
            parts[key] = value
        elif key not in shared:
            raise InputError(f"{source}: unknown key {key!r}{suggestion(key, [*own, *shared])}")
        elif isinstance(value, dict) and "file" in value and key in table_models(Case):
            parts["listings"][key] = listing = _validated(Listing, value, f"{source}: {key}")
            keys = fields_of(table_models(Case)[key])
            for name in listing.model_extra or {}:
                if name not in keys:
                    hint = suggestion(name, [*keys, *Listing.model_fields])
                    raise InputError(f"{source}: {key}: unknown key {name!r}{hint}")
        else:
            parts["case"][key] = value
    return _validated(Recipe, parts, source)


def _validated(model: type[M], data: Mapping[str, Any], source: str) -> M:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        first = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    # The branches of a union also appear in the location, under names that no recipe has.
    path = [part for part in first["loc"] if isinstance(part, int) or (part != "str" and "[" not in part)]
    place = "".join(f" {part + 1}" if isinstance(part, int) else f": {part}" for part in path)
    if first["type"] == "extra_forbidden":
        keys = fields_of(table_models(model).get(str(path[0]), Formula))
        raise InputError(f"{source}{place}: unknown key{suggestion(str(path[-1]), keys)}")
    if first["type"] == "missing":
        raise InputError(f"{source}{place}: is required but missing")
    cause = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
    raise InputError(f"{source}{place}: {cause}")
