"""The keyword options of the public solvers, checked. They go no deeper than solve.py."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import wraps
from numbers import Integral, Real
from typing import Any, ParamSpec, TypedDict, TypeVar

from cournet.models.errors import InputError, suggestion
from cournet.models.tolerances import DEFAULT_TOLERANCE
from cournet.solvers.budget import Progress
from cournet.solvers.response.response import Extend

P = ParamSpec("P")
T = TypeVar("T")

CHOICES = {
    "method": ("auto", "sequential", "diagonalization", "all-kkt", "candidates"),
    "engine": ("auto", "regions", "reduced", "mip", "pyomo", "nlp"),
    "solver": ("highs", "scip", "gurobi"),
    "select": ("lowest", "highest"),
    "behaviour": (
        "cournot",
        "competitive",
        "fixed-flows",
        "fixed-premia",
        "fixed-state",
        "critical",
        "bilateral",
        "arbitrage",
    ),
}


class Keywords(TypedDict, total=False):
    """For type checkers: the keywords of `solve` that have no bearing on the type of its result."""

    method: str | None
    engine: str | None
    solver: str | None
    extend: Extend | None
    start: Mapping[str, float] | None
    starts: int | None
    rounds: int | None
    damping: float | None
    weights: Mapping[str, Mapping[str, float]] | None
    gains: bool | None
    select: str | None
    gap: float | None
    jobs: int | None
    tolerance: float | None
    time_limit: float | None
    seed: int | None
    progress: Progress | None


@dataclass(frozen=True, kw_only=True)
class Options:
    """Checked options. docs/commands.md describes each; None lets the method choose."""

    method: str = "auto"
    engine: str = "auto"
    solver: str | None = None
    extend: Extend | None = None
    behaviour: str = "cournot"
    all: bool = False
    mixed: bool = False
    start: Mapping[str, float] | None = None
    starts: int | None = None
    rounds: int | None = None
    damping: float = 0.5
    weights: Mapping[str, Mapping[str, float]] | None = None
    gains: bool | None = None
    select: str | None = None
    gap: float | None = None
    jobs: int | None = None
    tolerance: float = DEFAULT_TOLERANCE
    time_limit: float | None = None
    seed: int = 0
    progress: Progress | None = None

    @classmethod
    def of(cls, keywords: Mapping[str, Any], others: Iterable[str] = ()) -> "Options":
        """Options from a caller's keywords, where None stands for the default. A misspelling may be of `others`."""
        known = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in known:
                raise InputError(f"unknown option {name!r}{suggestion(name, [*known, *others])}")
        return cls(**{name: value for name, value in keywords.items() if value is not None})

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Options":
        """The options among a function's arguments."""
        return cls.of({name: value for name, value in arguments.items() if name in cls.__annotations__})

    def changed(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        return {name: value for name, value in vars(self).items() if not _is_default(name, value)}

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in allowed:
                raise InputError(f"unknown {name} {value!r}{suggestion(str(value), allowed)}")
        self._require("tolerance", Real, lambda value: 0 < value < 1, "a number above 0 and below 1")
        self._require("gap", Real, lambda value: 0 <= value < 1, "a share from 0 to below 1, such as 0.001")
        self._require("damping", Real, lambda value: 0 <= value < 1, "a number from 0 to below 1")
        self._require("time_limit", Real, lambda value: 0 <= value <= math.inf, "a number of seconds, not negative")
        self._require("seed", Integral, lambda value: value >= 0, "a whole number, not negative")
        for name in ("starts", "rounds", "jobs"):
            self._require(name, Integral, lambda value: value >= 1, "a whole number, at least 1")
        if self.all and self.mixed:
            raise InputError("--all lists pure equilibria and --mixed finds one mixed equilibrium: choose one")
        if self.behaviour != "cournot" and (self.all or self.mixed or self.method != "auto"):
            raise InputError("--all, --mixed and --method apply to the cournot behaviour only")
        if self.weights and self.behaviour != "critical":
            raise InputError("weights apply to the critical behaviour only")
        if self.extend is not None:
            self._check_extend()

    def _check_extend(self) -> None:
        if not callable(self.extend):
            raise InputError(f"extend must be a function of (model, firm) (got {self.extend!r})")
        for clash, what in (
            (self.engine not in ("auto", "pyomo"), f"the {self.engine} engine"),
            (self.all, "--all"),
            (self.mixed, "--mixed"),
            (self.behaviour != "cournot", f"the {self.behaviour} behaviour"),
            (self.method in ("all-kkt", "candidates"), f"the {self.method} method"),
        ):
            if clash:
                raise InputError(
                    f"{what} cannot honour `extend`, which works with the pyomo engine and the methods auto, "
                    "sequential and diagonalization"
                )

    def _require(self, name: str, kind: type, holds: Any, wanted: str) -> None:
        value = getattr(self, name)
        if value is not None and not (isinstance(value, kind) and holds(value)):
            raise InputError(f"{name.replace('_', ' ')} must be {wanted} (got {value!r})")


def _is_default(name: str, value: Any) -> bool:
    default = getattr(Options, name)
    return value is None or (default is not None and bool(value == default))


def checks_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Make a stray keyword an InputError. Another solver's option passes at its default, which asks for nothing."""
    own = inspect.signature(function).parameters

    @wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> T:
        stray = {name: keywords.pop(name) for name in list(keywords) if name not in own}
        for name in Options.of(stray, own).changed() if stray else ():
            raise InputError(f"the option {name!r} does not apply to `{function.__name__}`")
        return function(*arguments, **keywords)

    return checked
