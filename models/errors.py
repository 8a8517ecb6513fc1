"""The errors that Cournet raises on purpose."""

import math
from collections.abc import Iterable
from numbers import Integral


class InputError(ValueError):
    """A case, profile or option is wrong. The message says where and why; the command line exits with 2."""


class RowError(InputError):
    """An input error found by a check across rows, which a reader can trace back to a place in its file."""

    def __init__(self, table: str | None, row: int | None, key: str | None, cause: str) -> None:
        super().__init__(table, row, key, cause)
        self.table, self.row, self.key, self.cause = table, row, key, cause

    def __str__(self) -> str:
        return self.cause


class UndefinedBehaviour(InputError):
    """A model of behaviour has no meaning for this case. The message says what to change."""


class SolverError(RuntimeError):
    """A solver is missing or broke down. The command line exits with 3."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of an error message that offers the nearest known word, or a short list of them."""
    import difflib

    names = list(known)
    folded = {name.casefold(): name for name in names}
    nearest = difflib.get_close_matches(word.casefold(), folded, n=1)
    if nearest:
        return f"; did you mean {folded[nearest[0]]!r}?"
    return f"; choose from {', '.join(names)}" if 0 < len(names) <= 12 else ""


def require_whole(name: str, value: object, least: int, most: float = math.inf) -> None:
    """Refuse an option that is given, and is not a whole number between two ends."""
    if value is not None and not (isinstance(value, Integral) and least <= int(value) <= most):
        wanted = f" from {least:,} to {most:,}" if most < math.inf else f", at least {least:,}"
        raise InputError(f"{name} must be a whole number{wanted} (got {value!r})")
