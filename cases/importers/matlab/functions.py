"""The operators and functions that a case file may use. Each accounts for its result before it makes it."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from cournet.cases.importers.matlab.syntax import MatlabError
from cournet.cases.importers.matlab.workspace import Matrix, Workspace, logical, number, positions, scalar
from cournet.models.tolerances import ROUNDING

_SORT_WORK = 20
"""Sorting a number takes about as long as this many additions."""

_BY_ELEMENT: dict[str, Any] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": lambda base, exponent: _real(np.power(base, exponent), base + exponent),
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "~=": np.not_equal,
    "&": lambda left, right: logical(left) & logical(right),
    "|": lambda left, right: logical(left) | logical(right),
    "min": np.fmin,
    "max": np.fmax,
    "mod": lambda left, right: np.where(right == 0, left, np.mod(left, right)),
}


def apply(space: Workspace, operator: str, left: Matrix, right: Matrix) -> Matrix:
    left, right = left.astype(float, copy=False), right.astype(float, copy=False)
    if operator == "*" and left.size != 1 != right.size:
        if left.shape[1] != len(right):
            raise MatlabError("the sizes do not fit a matrix product; .* works number by number")
        space.make(len(left), right.shape[1])
        space.spend(left.size * right.shape[1])
        return left @ right
    if operator in ("*", "/", "^"):
        if operator != "*" and (right.size != 1 or (operator == "^" and left.size != 1)):
            raise MatlabError(f"{operator} is read only where it works number by number")
        operator = f".{operator}"
    pairs = list(zip(left.shape, right.shape, strict=True))
    if any(first != second and 1 not in (first, second) for first, second in pairs):
        raise MatlabError(f"the two sides of {operator} differ in size")
    space.make(*(second if first == 1 else first for first, second in pairs))
    return _BY_ELEMENT[operator](left, right)


def count_up(space: Workspace, first: float, step: float, last: float) -> Matrix:
    """first:step:last"""
    steps = (last - first) / step if step else -1
    if math.isnan(steps) or not math.isfinite(first + step):
        raise MatlabError("a range needs finite numbers")
    count = max(0.0, float(np.floor(steps * (1 + ROUNDING))) + 1)  # 0:0.1:0.3 reaches its end, as in MATLAB.
    space.make(1, count)
    return (first + step * np.arange(int(count)))[None, :]


def join(space: Workspace, axis: int, parts: Sequence[Matrix]) -> Matrix:
    """Matrices one below another (axis 0) or side by side (axis 1). Empty ones are passed over."""
    parts = [part for part in parts if part.size] or [part for part in parts if any(part.shape)][:1]
    if not parts:
        return np.empty((0, 0))
    if len(sizes := sorted({part.shape[1 - axis] for part in parts})) > 1:
        raise MatlabError(f"parts with {sizes[0]} and {sizes[-1]} {('columns', 'rows')[axis]} cannot be joined")
    space.make(sizes[0], sum(part.shape[axis] for part in parts))
    return np.concatenate(parts, axis)


def call(space: Workspace, name: str, arguments: Sequence[Matrix]) -> Matrix:
    function, counts = FUNCTIONS[name]
    if len(arguments) not in counts:
        raise MatlabError(f"{name} is not read with {len(arguments)} arguments")
    return function(space, *arguments)


def _real(result: Matrix, given: Matrix) -> Matrix:
    if np.any(np.isnan(result) & np.isfinite(given)):
        raise MatlabError("the result is not a real number")
    return result


def _each(function: Callable[[Matrix], Matrix], space: Workspace, value: Matrix) -> Matrix:
    space.make(*value.shape)
    return _real(function(value.astype(float)), value)


def _shape(sizes: Sequence[Matrix]) -> list[float]:
    """From f(), f(n), f(rows, columns) or f([rows, columns])."""
    given = sizes[0].ravel().tolist() if len(sizes) == 1 and sizes[0].size == 2 else [scalar(size) for size in sizes]
    if not all(float(size).is_integer() for size in given):
        raise MatlabError("a size must be a whole number")
    return [max(float(size), 0.0) for size in (given * 2 or [1, 1])[:2]]


def _filled(value: float, space: Workspace, *sizes: Matrix) -> Matrix:
    rows, columns = _shape(sizes)
    space.make(rows, columns)
    return np.full((int(rows), int(columns)), value)


def _repeated(space: Workspace, value: Matrix, *sizes: Matrix) -> Matrix:
    down, across = _shape(sizes)
    space.make(down * max(len(value), 1), across * max(value.shape[1], 1))
    return np.tile(value, (int(down), int(across)))


def _axis(value: Matrix, dimension: Matrix | None) -> int:
    if dimension is None:
        return int(len(value) == 1)
    if scalar(dimension) not in (1, 2):
        raise MatlabError("a dimension must be 1 or 2")
    return int(scalar(dimension)) - 1


def _size(space: Workspace, value: Matrix, dimension: Matrix | None = None) -> Matrix:
    return np.array([value.shape], dtype=float) if dimension is None else number(value.shape[_axis(value, dimension)])


def _reduced(function: Any, space: Workspace, value: Matrix, dimension: Matrix | None = None) -> Matrix:
    space.make(*(max(size, 1) for size in value.shape))
    if value.shape == (0, 0) and dimension is None:
        value = np.empty((0, 1))
    return function(value.astype(float), axis=_axis(value, dimension), keepdims=True)


def _mean(value: Matrix, axis: int, keepdims: bool) -> Matrix:
    return value.sum(axis, keepdims=True) / value.shape[axis]


def _any(value: Matrix, axis: int, keepdims: bool) -> Matrix:
    return np.asarray(logical(value).any(axis, keepdims=True))


def _extreme(name: str, space: Workspace, value: Matrix, *others: Matrix) -> Matrix:
    """f(A), f(A, B) or f(A, [], dimension)."""
    if len(others) == 1:
        return apply(space, name, value, others[0])
    if not value.size or (others and others[0].size):
        raise MatlabError(f"{name} is read as {name}(A), {name}(A, B) or {name}(A, [], DIM), where A is not empty")
    return _reduced(_BY_ELEMENT[name].reduce, space, value, *others[1:]).astype(value.dtype)


def _find(space: Workspace, value: Matrix, most: Matrix | None = None) -> Matrix:
    space.make(*value.shape)
    found = positions(value)
    if most is None:
        return found
    if not (scalar(most).is_integer() and scalar(most) >= 1):
        raise MatlabError("the number of places to find must be a whole number, 1 or more")
    count = int(min(scalar(most), value.size))
    return found[:count, :count]


def _is_member(space: Workspace, value: Matrix, among: Matrix) -> Matrix:
    space.make(*value.shape)
    space.spend(_SORT_WORK * (value.size + among.size))
    return np.isin(value.astype(float), among.astype(float))


_NUMBER_BY_NUMBER: dict[str, Callable[[Matrix], Matrix]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": lambda value: np.copysign(np.floor(np.abs(value) + 0.5), value),
    "isnan": np.isnan,
    "isinf": np.isinf,
}
_FILLS = {"zeros": 0.0, "ones": 1.0, "true": True, "false": False, "pi": np.pi}
_FILLS |= {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_REDUCTIONS = {"sum": np.sum, "mean": _mean, "any": _any, "all": np.all}

FUNCTIONS: dict[str, tuple[Callable[..., Matrix], tuple[int, ...]]] = {
    **{name: (partial(_each, function), (1,)) for name, function in _NUMBER_BY_NUMBER.items()},
    **{name: (partial(_filled, value), (0, 1, 2)) for name, value in _FILLS.items()},
    **{name: (partial(_reduced, function), (1, 2)) for name, function in _REDUCTIONS.items()},
    **{name: (partial(_extreme, name), (1, 2, 3)) for name in ("min", "max")},
    "mod": (lambda space, left, right: apply(space, "mod", left, right), (2,)),
    "size": (_size, (1, 2)),
    "numel": (lambda space, value: number(value.size), (1,)),
    "length": (lambda space, value: number(value.size and max(value.shape)), (1,)),
    "isempty": (lambda space, value: np.array([[not value.size]]), (1,)),
    "repmat": (_repeated, (2, 3)),
    "vertcat": (lambda space, *parts: join(space, 0, parts), tuple(range(100))),
    "horzcat": (lambda space, *parts: join(space, 1, parts), tuple(range(100))),
    "find": (_find, (1, 2)),
    "ismember": (_is_member, (2,)),
}
"""Each function, with the numbers of arguments that it takes."""
