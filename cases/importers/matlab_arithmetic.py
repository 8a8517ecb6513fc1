"""The arithmetic that case files use to rescale their matrices. There is no way from here to a file or a program."""

import re
from collections.abc import Callable

import numpy as np

from cournet.cases.importers.matlab_syntax import MatlabError
from cournet.models.arrays import Floats, Indices

MAX_WORK = 50_000_000
"""The numbers that all of a file's arithmetic may handle: enough to rescale the largest case many times over."""

_TOKEN_WORK = 100
_TOKEN = re.compile(
    r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.[*/^]|\S", re.A
)
_CONSTANTS = {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "pi": np.pi, "true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class Workspace:
    """Named matrices, and expressions over them. A number is a matrix with one row and one column."""

    def __init__(self) -> None:
        self.values: dict[str, Floats] = {}
        self._work = 0
        self._tokens: list[str] = []
        self._ends: list[int] = []

    def evaluate(self, text: str) -> Floats:
        self._start(text)
        with np.errstate(all="ignore"):
            value = self._sum()
        self._expect("")
        return value

    def assign(self, target: str, value: Floats) -> str:
        """Set `name(rows, columns)`, and return the name."""
        self._start(target)
        name = self._next()
        matrix = self._named(name).copy()
        rows, columns = self._subscripts(matrix)
        self._expect("")
        if value.size != 1 and value.shape != (len(rows), len(columns)):
            raise MatlabError("the two sides differ in size")
        matrix[np.ix_(rows, columns)] = value
        self.values[name] = matrix
        self._spend(matrix.size)
        return name

    def _start(self, text: str) -> None:
        self._spend(_TOKEN_WORK * len(text) // 4)
        self._tokens = _TOKEN.findall(text)[::-1]

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > MAX_WORK:
            raise MatlabError("too much arithmetic for a case file")

    def _peek(self) -> str:
        return self._tokens[-1] if self._tokens else ""

    def _next(self) -> str:
        return self._tokens.pop() if self._tokens else ""

    def _expect(self, token: str) -> None:
        if (found := self._next()) != token:
            raise _unexpected(found)

    def _sum(self) -> Floats:
        value = self._product()
        while self._peek() in ("+", "-"):
            value = self._apply(value, self._next(), self._product())
        return value

    def _product(self) -> Floats:
        value = self._signed(self._power)
        while self._peek() in ("*", "/", ".*", "./"):
            value = self._apply(value, self._next(), self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Floats]) -> Floats:
        if self._peek() in ("+", "-"):
            return self._apply(np.zeros((1, 1)), self._next(), self._signed(operand))
        return operand()

    def _power(self) -> Floats:
        value = self._atom()
        while self._peek() in ("^", ".^"):
            value = self._apply(value, self._next(), self._signed(self._atom))
        return value

    def _apply(self, left: Floats, operator: str, right: Floats) -> Floats:
        scalars = left.size == 1, right.size == 1
        by_element = {"*": any(scalars), "/": scalars[1], "^": all(scalars)}
        if not by_element.get(operator, any(scalars) or left.shape == right.shape):
            raise MatlabError(f"{operator} is read only where it works number by number")
        self._spend(max(left.size, right.size))
        return _OPERATORS[operator[-1]](left, right)

    def _atom(self) -> Floats:
        token = self._next()
        if token == "(":
            value = self._sum()
            self._expect(")")
            return value
        if token == "[":
            return self._list()
        if token.lstrip(".")[:1].isdigit() and token.isascii():
            return np.array([[float(token.lower().replace("d", "e"))]])
        if token == "end" and self._ends:
            return np.array([[float(self._ends[-1])]])
        if token in _FUNCTIONS and token not in self.values and self._peek() == "(":
            value = self._atom()
            self._spend(value.size)
            return _FUNCTIONS[token](value)
        matrix = self._named(token)
        return matrix[np.ix_(*self._subscripts(matrix))] if self._peek() == "(" else matrix

    def _named(self, name: str) -> Floats:
        if name in self.values:
            return self.values[name]
        if name in _CONSTANTS:
            return np.array([[_CONSTANTS[name]]])
        if name[:1].isalpha():
            raise MatlabError(f"{name!r:.40} is neither a number given earlier in the file nor simple arithmetic")
        raise _unexpected(name)

    def _list(self) -> Floats:
        """A row such as [PD, QD] or [BR_R BR_X]. It holds no operators, since there spaces would decide the meaning."""
        items = []
        while self._peek() != "]":
            if self._peek() == ",":
                self._next()
            items.append(self._scalar(self._atom()))
        self._next()
        return np.array([items], dtype=float)

    def _subscripts(self, matrix: Floats) -> tuple[Indices, Indices]:
        self._expect("(")
        rows = self._subscript(matrix.shape[0])
        self._expect(",")
        columns = self._subscript(matrix.shape[1])
        self._expect(")")
        self._spend(len(rows) * len(columns))
        return rows, columns

    def _subscript(self, size: int) -> Indices:
        if self._peek() == ":":
            self._next()
            return np.arange(size)
        self._ends.append(size)
        chosen = self._sum().ravel()
        is_range = self._peek() == ":"
        if is_range:
            self._next()
            chosen = np.array([self._scalar(chosen), self._scalar(self._sum())])
        self._ends.pop()
        if not np.all((chosen >= 1) & (chosen <= size) & (chosen == np.floor(chosen))):
            raise MatlabError(f"a subscript is not a whole number from 1 to {size}")
        return np.arange(int(chosen[0]) - 1, int(chosen[1])) if is_range else chosen.astype(np.intp) - 1

    @staticmethod
    def _scalar(value: Floats) -> float:
        if value.size != 1:
            raise MatlabError("a matrix stands where a single number is needed")
        return float(value.item())


def _unexpected(token: str) -> MatlabError:
    return MatlabError(f"{token!r:.40} is not simple arithmetic here" if token else "an expression is cut short")
