"""What every result has: a status, a verdict in words, tables, and a JSON form."""

import importlib
import json
import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from cournet.models.errors import InputError
from cournet.models.version import VERSION
from cournet.solvers.results.status import EXIT_CODES as EXIT_CODES
from cournet.solvers.results.status import Status
from cournet.solvers.results.table import Cell, Table

if TYPE_CHECKING:
    import pandas as pd


RESULT_FORMAT = 1

RESULT_MODULES = {
    "market": ["solvers.results.market"],
    "search": ["solvers.equilibrium.listing.results"],
    "stationary": ["solvers.equilibrium.stationary.results"],
    "mixed": ["solvers.equilibrium.mixed.results"],
    "behaviour": ["solvers.equilibrium.behaviours.results"],
    "offers": [f"solvers.offers.{game}.results" for game in ("auctions", "link", "rights", "supply")],
    "compare": ["studies.compare"],
    "periods": ["studies.periods.results"],
    "backtest": ["studies.backtest.results"],
    "merger": ["studies.mergers.results"],
    "screen": ["studies.screens.results"],
    "planning": [f"studies.planning.{study}_result" for study in ("capacity", "expansion", "investment")],
}
"""The modules that define each family of results; a `kind` is "family" or "family.member"."""

_KINDS: dict[str, type["Result"]] = {}


def _versions() -> dict[str, str]:
    """The versions of Cournet, Python and whichever numerical libraries have been loaded."""
    found = {"cournet": VERSION, "python": sys.version.split()[0]}
    for name in ("numpy", "scipy", "daqp", "pyomo", "highspy", "clarabel", "pyscipopt", "casadi"):
        version = getattr(sys.modules.get(name), "__version__", None)
        if version:
            found[name] = str(version)
    return found


class Record:
    """A dataclass whose fields can also be read by key, as they are in its JSON form."""

    def __getitem__(self, key: str) -> Any:
        try:
            return getattr(self, key)
        except AttributeError:
            raise KeyError(key) from None


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Record):
    """The base of all results. Subclasses set `kind` and are dataclasses with `repr=False`."""

    kind: ClassVar[str]

    format: int = RESULT_FORMAT
    case: str
    status: str
    """Always a Status, though it may be given as text."""
    verdict: str
    """The answer in one sentence."""
    notes: list[str] = field(default_factory=list)
    """Caveats and next steps, a sentence each."""
    method: str = ""
    stopped: str | None = None
    """"time limit" or "interrupted", if the work was cut short."""
    seconds: float = 0.0
    versions: dict[str, str] = field(default_factory=_versions)
    definition: dict[str, Any] | None = None
    """The case that was solved, after any changes, so that a saved result stands alone. None in a nested result."""

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            _KINDS[cls.kind] = cls

    def __post_init__(self) -> None:
        if self.status in EXIT_CODES:
            object.__setattr__(self, "status", Status(self.status))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.case!r}, {self.status}: {self.verdict}>"

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.status]

    @property
    def proved(self) -> bool:
        """Whether what the status claims rests on a proof. Kinds that can rest on a scan narrow this.

        It follows from the other fields, so it cannot disagree with them, and a file that lacks it gets it right.
        """
        return self.status != Status.UNDECIDED

    def tables(self) -> list[Table]:
        """What a person is shown after the verdict."""
        return []

    def frames(self) -> dict[str, "pd.DataFrame"]:
        """The tables as DataFrames, keyed by their titles in lower case."""
        return {table.title.lower(): table.frame() for table in self.tables()}

    def row(self) -> dict[str, Cell]:
        """The result as one row of a sweep: `status`, each single value, `field.key` for a keyed one, `proved`."""
        row: dict[str, Cell] = {"status": str(self.status)}
        common = {entry.name for entry in fields(Result)}
        for entry in fields(self):
            value = getattr(self, entry.name)
            if entry.name in common or value is None:
                continue
            named = {f"{entry.name}.{key}": item for key, item in value.items()} if isinstance(value, dict) else None
            for name, item in ({entry.name: value} if named is None else named).items():
                if isinstance(item, str | int | float | None):
                    row[name] = plain(item)
        return row | {"proved": self.proved}

    def to_dict(self) -> dict[str, Any]:
        """The JSON form. An infinite number becomes null or, in the case's definition, "inf", which reads back."""
        body = {entry.name: plain(self[entry.name]) for entry in fields(self) if entry.name != "definition"}
        definition = plain(self.definition, str)
        head = {"format": self.format, "kind": self.kind, "case": self.case, "status": None, "proved": self.proved}
        return head | body | ({"definition": definition} if definition else {})

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)


def plain(value: Any, infinite: Callable[[float], str | None] = lambda _: None) -> Any:
    """A value as JSON can hold it."""
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else infinite(value)
    if isinstance(value, Status):
        return value.value
    if isinstance(value, Result):
        return value.to_dict()
    if is_dataclass(value):
        return {entry.name: plain(getattr(value, entry.name)) for entry in fields(value)}
    if isinstance(value, Mapping):
        return {key: plain(item, infinite) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, infinite) for item in value]
    return plain(value.tolist()) if hasattr(value, "tolist") else value


def result_from_dict(data: Any, source: str = "result") -> Result:
    """The result whose JSON form this is."""
    from pydantic import TypeAdapter, ValidationError

    kind = data.get("kind") if isinstance(data, dict) else None
    if not isinstance(kind, str):
        raise InputError(f"{source}: not a Cournet result: it has no `kind`; write one with --out FILE.json")
    if data.get("format") != RESULT_FORMAT:
        raise InputError(f"{source}: result format {data.get('format')!r}; this version reads format {RESULT_FORMAT}")
    for module in RESULT_MODULES.get(kind.partition(".")[0], ()):
        importlib.import_module(f"cournet.{module}")
    if kind not in _KINDS:
        raise InputError(f"{source}: unknown kind of result {kind!r}")
    try:
        result = TypeAdapter(_KINDS[kind]).validate_python(data)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{source}: {'.'.join(map(str, first['loc']))}: {first['msg'].lower()}") from None
    if result.status not in EXIT_CODES:
        raise InputError(f"{source}: unknown status {result.status!r}")
    # A saved result keeps the notes that it was saved with, whatever a new one would add.
    object.__setattr__(result, "notes", list(data.get("notes", ())))
    return result
