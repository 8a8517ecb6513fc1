"""Changing values in a case by path: what `--set` and a sweep's `--vary` do."""

import re
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from typing import Any, TypeVar, cast

from pydantic import BaseModel

from cournet.cases.parse import keys_of, parse_case, table_models
from cournet.models.errors import InputError, suggestion
from cournet.models.schema import GameCase

Changes = Mapping[str, Any] | Iterable[str | tuple[str, Any]]
"""Paths with their values, or "PATH=VALUE" texts. A path that ends in * scales the value, and one in + adds to it."""

C = TypeVar("C", bound=GameCase)

_ASSIGNMENT = re.compile(r"\s*((?:\w+\.\w+|\w+|\w+\..+?\.\w+)\s*[*+]?)=(.*)", re.DOTALL)


def split_assignment(text: str) -> tuple[str, str]:
    """The path and the value of "PATH=VALUE". With "PATH*=VALUE" or "PATH+=VALUE" the path keeps its sign."""
    match = _ASSIGNMENT.fullmatch(text)
    if match is None:
        raise InputError(f"{text!r} is not PATH=VALUE, as in carbon_price=26 or line.1-2.capacity=0.05")
    return match[1], match[2].strip()


def modify(case: C, changes: Changes) -> C:
    """A copy of the case with the changes applied in order, validated as a whole."""
    given = changes.items() if isinstance(changes, Mapping) else [changes] if isinstance(changes, str) else changes
    pairs = [split_assignment(item) if isinstance(item, str) else item for item in given]
    if not pairs:
        return case
    data = case.model_dump(by_alias=True)
    for path, value in pairs:
        try:
            _apply(type(case), data, path, value.item() if hasattr(value, "item") else value)
        except InputError as error:
            raise InputError(f"{case.name}: cannot set {path}: {error}") from None
    shown = ", ".join(f"{path}={value}" for path, value in pairs[:4]) + (", ..." if len(pairs) > 4 else "")
    return cast(C, parse_case(data, f"{case.name} with {shown}"))


def _apply(model: type[BaseModel], data: dict[str, Any], path: str, value: Any) -> None:
    operator = path[-1] if path.endswith(("*", "+")) else ""
    rows, key = _targets(model, data, path.removesuffix(operator).strip())
    for row in rows:
        if operator:
            row[key] = _combined(row[key], operator, value)
        else:
            row[key] = None if isinstance(value, str) and value.lower() in ("", "none") else value


def _targets(model: type[BaseModel], data: dict[str, Any], path: str) -> tuple[list[dict[str, Any]], str]:
    """The rows that a path picks, and the key within them."""
    head, _, rest = path.partition(".")
    tables = table_models(model)
    if not rest:
        plain_keys = [key for key in keys_of(model) if key not in tables]
        if head not in plain_keys:
            hint = f"; write {head}.NAME.KEY" if head in tables else suggestion(head, plain_keys)
            raise InputError(f"unknown key {head!r}{hint}")
        return [data], head
    if head not in tables:
        raise InputError(f"unknown table {head!r}{suggestion(head, tables)}")
    if data[head] is None:
        data[head] = {}
    if isinstance(data[head], dict):
        return _targets(tables[head], data[head], rest)
    pattern, _, key = rest.rpartition(".")
    if not pattern:
        raise InputError(f"write {head}.NAME.KEY, with * for every row")
    if key not in (keys := keys_of(tables[head])):
        raise InputError(f"unknown key {key!r}{suggestion(key, keys)}")
    return _rows(head, data[head], pattern), key


def _rows(table: str, rows: tuple[dict[str, Any], ...], pattern: str) -> list[dict[str, Any]]:
    """Rows go by name. Those without one go by their first column, such as a contract's firm, or else by number."""
    labels = [str(row.get("name", next(iter(row.values())))) for row in rows]
    found = [row for row, label in zip(rows, labels, strict=True) if label == pattern]
    if not found and rows and "name" not in rows[0]:
        found = [row for number, row in enumerate(rows, 1) if str(number) == pattern]
    if not found and ("*" in pattern or "?" in pattern):
        found = [row for row, label in zip(rows, labels, strict=True) if fnmatchcase(label, pattern)]
    if not found:
        raise InputError(f"no {table} matches {pattern!r}{suggestion(pattern, dict.fromkeys(labels))}")
    return found


def _combined(old: Any, operator: str, value: Any) -> Any:
    try:
        amount, number = float(value), float(old)
    except (TypeError, ValueError):
        raise InputError(f"{operator}= needs numbers, but has {old!r} and {value!r}") from None
    if operator == "+":
        return number + amount
    return number if abs(number) == float("inf") and amount >= 0 else number * amount
