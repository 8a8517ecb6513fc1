"""A case while it is being imported, with the account of what was read, assumed and left out."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Any, cast

from cournet.cases.parse import parse_case
from cournet.models.case import Case
from cournet.models.errors import InputError

TIE_REACTANCE = 1e-6
"""What stands in for a zero reactance, as a share of the median: flows barely change, and the matrix stays sound."""

_NAMES_SHOWN = 5


@dataclass
class Report:
    """What an import did, a sentence each."""

    read: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Draft:
    """Rows as a case file holds them, each with its place in the source."""

    def __init__(self, source: str, **settings: Any) -> None:
        self.source, self.settings = source, settings
        self.tables: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.report = Report()
        self.idle_units: set[str] = set()
        """Units of the source that are not in the case, and that a table of owners may still name."""
        self._places: dict[str, list[str]] = defaultdict(list)

    def add(self, table: str, place: str, row: dict[str, Any]) -> None:
        self.tables[table].append(row)
        self._places[table].append(place)

    def assume(self, what: str, names: Sequence[str]) -> None:
        """Record an assumption, if there is anything that it applies to."""
        if len(names):
            self.report.assumed.append(listing(what, names))

    def leave_out(self, what: str, names: Sequence[str]) -> None:
        if len(names):
            self.report.left_out.append(listing(what, names))

    def finish(self) -> Case:
        """The validated case. An error names the place in the source."""
        if not self.tables["bus"]:
            raise InputError(f"{self.source}: there is no bus in service")
        self._tie_buses()
        self._bound_endless()
        return cast(Case, parse_case(self.settings | self.tables, self.source, self._locate))

    def _locate(self, table: str | None, row: int | None, key: str | None) -> str | None:
        if table is None or row is None:
            return None
        return ": ".join(filter(None, (self.source, self._places[table][row], key)))

    def _tie_buses(self) -> None:
        lines = self.tables["line"]
        if ties := [line for line in lines if line["reactance"] == 0]:
            sizes = [abs(line["reactance"]) for line in lines if abs(line["reactance"]) > 0]
            small = float(f"{TIE_REACTANCE * median(sizes or [1.0]):.1g}")
            for line in ties:
                line["reactance"] = small
            self.assume(f"A zero reactance ties two buses, and is written as {small:g}", [ln["name"] for ln in ties])

    def _bound_endless(self) -> None:
        """A link's bounds and a unit's minimum must be finite. Ten times all other powers together will not bind."""
        bounds = [(link, key) for link in self.tables["link"] for key in ("min_flow", "max_flow")]
        bounds += [(unit, "min_output") for unit in self.tables["unit"] if unit["min_output"] < 0]
        if endless := [(row, key) for row, key in bounds if math.isinf(row[key])]:
            keys = ("demand", "min_output", "capacity", "min_flow", "max_flow")
            sizes = [abs(row.get(key, 0)) for rows in self.tables.values() for row in rows for key in keys]
            ample = float(f"{10 * sum(filter(math.isfinite, sizes)) or 1:.1g}")
            for row, key in endless:
                row[key] = math.copysign(ample, row[key])
            names = list(dict.fromkeys(row["name"] for row, _ in endless))
            self.assume(f"An infinite flow limit or minimum output is {ample:g} MW in size", names)


def listing(what: str, names: Sequence[str]) -> str:
    """A statement with the first few names that it applies to."""
    rest = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return f"{what}: {', '.join(map(str, names[:_NAMES_SHOWN]))}{rest}."


def counted(number: int, singular: str, plural: str = "") -> str:
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"
