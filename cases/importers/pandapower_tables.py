"""The tables of a pandapower network, from the object or from its JSON.

pandapower itself is not used: it does not install beside current pandas, and its reader imports the modules that a
file names. powerio reads the JSON without its switches. The tables are plain data, so they are taken as they stand.
"""

import json
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from cournet.cases.parse import check_case_size
from cournet.models.errors import InputError


@dataclass(frozen=True)
class Element:
    """One row of a table. An empty cell is not among its values."""

    source: str
    table: str
    index: Any
    values: Mapping[str, Any]

    @property
    def name(self) -> str:
        return f"{self.table}_{self.index}"

    @property
    def place(self) -> str:
        return f"{self.table} {self.index!r:.40}"

    def number(self, key: str, default: float | None = None) -> float:
        value = self.values.get(key, default)
        if not isinstance(value, Real):
            raise self.error(f"{key} is missing" if value is None else f"{key} must be a number (got {value!r:.40})")
        return float(value)

    def positive(self, key: str, default: float | None = None) -> float:
        if not 0 < (value := self.number(key, default)) < math.inf:
            raise self.error(f"{key} must be above zero (got {value:g})")
        return value

    def flag(self, key: str, default: bool) -> bool:
        return bool(self.number(key, default))

    def text(self, key: str) -> str:
        value = self.values.get(key, "")
        return f"{value:.15g}" if isinstance(value, float) else str(value)

    def choice(self, key: str, known: Collection[str], default: str = "") -> str:
        if (word := self.text(key) or default) not in known:
            raise self.error(f"{key} must be one of {', '.join(known)} (got {word!r:.40})")
        return word

    def changed(self, values: Mapping[str, Any]) -> "Element":
        return replace(self, values={**self.values, **values})

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.source}: {self.place}: {cause}")


def is_pandapower(data: Mapping[str, Any]) -> bool:
    """A network object is a dictionary of DataFrames."""
    bus = data.get("bus")
    framed = hasattr(bus, "columns") or (isinstance(bus, dict) and bus.get("_class") == "DataFrame")
    return data.get("_class") == "pandapowerNet" or (framed and "line" in data)


def tables_of(data: Mapping[str, Any], source: str) -> dict[str, list[Element]]:
    """Every table that has rows, apart from results and drawings."""
    fields = _unwrapped(data, source, "the network") if "_class" in data else data
    tables = {}
    for name, table in fields.items():
        if str(name).startswith(("res_", "_")) or str(name).endswith("geodata"):
            continue
        if hasattr(table, "columns"):
            split = table.astype(object).where(table.notna(), None).to_dict("split")
        elif isinstance(table, dict) and table.get("_class") in ("DataFrame", "GeoDataFrame"):
            split = _unwrapped(table, source, name)
        else:
            continue
        if rows := _elements(split, source, name):
            tables[name] = rows
    check_case_size(source, buses=len(tables.get("bus", ())), rows=sum(map(len, tables.values())))
    if any("p_kw" in rows[0].values for rows in tables.values()):
        raise InputError(f"{source}: it is in the format of pandapower 1; open it in a later pandapower and save it")
    return tables


def _unwrapped(wrapper: Mapping[str, Any], source: str, name: str) -> Mapping[str, Any]:
    inner = wrapper.get("_object")
    try:
        inner = json.loads(inner) if isinstance(inner, str) else inner
    except (ValueError, RecursionError):
        inner = None
    if not isinstance(inner, dict):
        raise InputError(f"{source}: {name!r:.40} is not as pandapower's to_json writes it")
    return inner


def _whole(index: Any) -> Any:
    """A tool that knows one kind of number writes 3 as 3.0."""
    return int(index) if isinstance(index, float) and index.is_integer() else index


def _elements(split: Mapping[str, Any], source: str, table: str) -> list[Element]:
    try:
        rows = [dict(zip(split["columns"], row, strict=True)) for row in split["data"]]
        return [
            Element(source, table, _whole(index), {key: value for key, value in row.items() if value is not None})
            for index, row in zip(split["index"], rows, strict=True)
        ]
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{source}: the table {table!r:.40} is not as pandapower's to_json writes it") from None
