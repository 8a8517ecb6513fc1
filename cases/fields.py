"""What the classes of a case say about its tables and keys, and their complaints in plain words."""

import typing
from collections.abc import Mapping
from functools import cache
from types import UnionType
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from cournet.models.errors import RowError, suggestion

NAME_KEYS = frozenset(
    ("name", "firm", "bus", "from", "to", "unit", "line", "interface", "reservoir", "label", "description")
)
"""The keys whose values are text even when they look like numbers."""

_CAUSES = {
    "float_parsing": "must be a number",
    "float_type": "must be a number",
    "int_parsing": "must be a whole number",
    "int_type": "must be a whole number",
    "string_type": "must be text",
    "tuple_type": "must be a list of rows",
    "model_type": "must be a table of keys and values",
}


@cache
def table_models(model: type[BaseModel]) -> dict[str, type[BaseModel]]:
    """The class of the rows of each table of a case, keyed by the table's name in files."""
    return {
        key: kind for key, info in fields_of(model).items() for kind in types_in(info) if issubclass(kind, BaseModel)
    }


@cache
def fields_of(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """A table's fields, under their keys as files spell them."""
    return {info.alias or name: info for name, info in model.model_fields.items()}


def types_in(field: FieldInfo) -> list[type]:
    """Every class that a field's annotation mentions, containers too."""
    found = []
    pending = [field.annotation]
    while pending:
        annotation = pending.pop()
        origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
        if origin is typing.Literal:
            pending.extend(map(type, arguments))
            continue
        if origin not in (typing.Annotated, UnionType) and isinstance(kind := origin or annotation, type):
            found.append(kind)
        pending.extend(arguments)
    return found


def keys_of(model: type[BaseModel]) -> list[str]:
    """A table's keys as files spell them."""
    return list(fields_of(model))


def explain(model: type[BaseModel], failure: ValidationError) -> RowError:
    """The one complaint that is most likely the cause."""
    # A misspelt key also makes the right one missing, and a later format may hold keys unknown here.
    error: Mapping[str, Any] = min(
        failure.errors(), key=lambda item: (item["loc"] != ("format",), item["type"] != "extra_forbidden")
    )
    raised = error.get("ctx", {}).get("error")
    location = list(error["loc"])
    if isinstance(raised, RowError) and location in ([], [raised.table]):
        return raised
    table = location.pop(0) if location and location[0] in table_models(model) else None
    row = location.pop(0) if table and location and isinstance(location[0], int) else None
    key = ".".join(map(str, location)) or None
    if error["type"] == "extra_forbidden":
        for part in error["loc"][:-1]:
            model = table_models(model).get(part, model)
        word = str(error["loc"][-1])
        return RowError(table, row, key, f"unknown key {word!r}{suggestion(word, keys_of(model))}")
    if error["type"] == "missing":
        return RowError(table, row, key, "is required but missing")
    cause = str(raised) if raised else _CAUSES.get(error["type"], error["msg"].replace("Input should", "must"))
    if isinstance(error["input"], str | float | bool) or (
        isinstance(error["input"], int) and abs(error["input"]) < 1e30
    ):
        cause += f" (got {error['input']!r:.60})"
    return RowError(table, row, key, cause)
