"""The keyword options of `best_response`, `verify` and `solve`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from cournet.models.errors import InputError, suggestion
from cournet.solvers.budget import Progress

CHOICES = {
    "method": ("auto", "sequential", "diagonalization", "all-kkt", "candidates"),
    "engine": ("auto", "regions", "mip", "nlp"),
    "solver": ("highs", "scip", "gurobi"),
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

DEFAULT_TOLERANCE = 1e-6


@dataclass(frozen=True, kw_only=True)
class Options:
    """Checked options. docs/commands.md describes each; None lets the method choose."""

    method: str = "auto"
    engine: str = "auto"
    solver: str | None = None
    behaviour: str = "cournot"
    all: bool = False
    mixed: bool = False
    start: Mapping[str, float] | None = None
    starts: int | None = None
    rounds: int | None = None
    damping: float = 0.5
    weights: Mapping[str, Mapping[str, float]] | None = None
    gains: bool | None = None
    tolerance: float = DEFAULT_TOLERANCE
    time_limit: float | None = None
    seed: int = 0
    progress: Progress | None = None

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Options":
        """Options from a caller's keywords, where None stands for the default."""
        known = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in known:
                raise InputError(f"unknown option {name!r}{suggestion(name, known)}")
        return cls(**{name: value for name, value in keywords.items() if value is not None})

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in allowed:
                raise InputError(f"unknown {name} {value!r}{suggestion(str(value), allowed)}")
        self._require("tolerance", Real, lambda value: 0 < value < 1, "a number above 0 and below 1")
        self._require("damping", Real, lambda value: 0 <= value < 1, "a number from 0 to below 1")
        self._require("time_limit", Real, lambda value: 0 <= value <= math.inf, "a number of seconds, not negative")
        self._require("seed", Integral, lambda value: value >= 0, "a whole number, not negative")
        for name in ("starts", "rounds"):
            self._require(name, Integral, lambda value: value >= 1, "a whole number, at least 1")
        if self.all and self.mixed:
            raise InputError("--all lists pure equilibria and --mixed finds one mixed equilibrium: choose one")
        if self.behaviour != "cournot" and (self.all or self.mixed or self.method != "auto"):
            raise InputError("--all, --mixed and --method apply to the cournot behaviour only")
        if self.weights and self.behaviour != "critical":
            raise InputError("weights apply to the critical behaviour only")

    def _require(self, name: str, kind: type, holds: Any, wanted: str) -> None:
        value = getattr(self, name)
        if value is not None and not (isinstance(value, kind) and holds(value)):
            raise InputError(f"{name.replace('_', ' ')} must be {wanted} (got {value!r})")
