"""A case while it is being imported, with the account of what was read, assumed and left out."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Any, cast

from cournet.cases.importers.cost_curves import CostCurve
from cournet.cases.parse import parse_case
from cournet.models.case import Case
from cournet.models.errors import InputError
from cournet.models.tolerances import TIE_REACTANCE
from cournet.models.words import first_few

NOT_IN_DC = "Voltages, reactive power and losses, as in any DC model."

_NAMES_SHOWN = 5
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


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
        self.labels: dict[str, str] = {}
        """The source's own name for each unit that has one, idle units too."""
        self.unowned: dict[str, str] = {}
        """The units that are no plant, and so never have a firm, each with what it is."""
        self.undealt: set[str] = set()
        """Other units that --firms passes over, though a table of owners may name them."""
        self.costed: set[str] = set()
        """The units whose costs were given."""
        self.references: list[str] = []
        """The buses whose angles the source's own tool fixes."""
        self._assumed: dict[str, dict[str, None]] = defaultdict(dict)
        self._omitted: dict[str, dict[str, None]] = defaultdict(dict)
        self._places: dict[str, list[str]] = defaultdict(list)

    def add(self, table: str, place: str, row: dict[str, Any]) -> None:
        self.tables[table].append(row)
        self._places[table].append(place)

    def keep(self, table: str, wanted: Callable[[dict[str, Any]], bool]) -> None:
        """Take the other rows out of a table."""
        pairs = [pair for pair in zip(self.tables[table], self._places[table], strict=True) if wanted(pair[0])]
        self.tables[table], self._places[table] = [row for row, _ in pairs], [place for _, place in pairs]

    def label(self, unit: str, text: str) -> None:
        if text := " ".join(_CONTROL.sub(" ", text).split()):
            self.labels[unit] = text

    def add_unit(self, place: str, unit: dict[str, Any], curve: CostCurve | None = None) -> None:
        name = unit["name"]
        if curve is not None:
            self.costed.add(name)
            if curve.levelled:
                self.note("A cost step that falls by a rounding error is level", name)
            unit = unit | curve.keys
            for step in curve.steps:
                self.add("step", place, {"unit": name} | step)
        self.add("unit", place, unit | ({"label": self.labels[name]} if name in self.labels else {}))

    def charge_for(self, place: str, link: dict[str, Any], curve: CostCurve) -> None:
        """Give a link's flow a cost. A link has none of its own, so a unit on an island makes that flow and pays it.

        The island has the unit, a link to a free buyer, and an interface that holds the two links' flows equal.
        Its own bounds are wider than the link's, so that its prices are unique.
        """
        if not curve.steps and not any(curve.keys.values()):
            return
        name, least, most = link["name"], link["min_flow"], link["max_flow"]
        least, most = least - 1 - abs(least), most + 1 + abs(most)
        seller, buyer, meter = f"{name} cost", f"{name} return", f"{name} meter"
        for end, low, high, cost in ((seller, least, most, curve), (buyer, -most, -least, CostCurve({}))):
            self.add("bus", place, {"name": end})
            self.add_unit(place, {"name": end, "bus": end, "min_output": low, "capacity": high}, cost)
            self.unowned[end] = f"part of the cost of link {name}"
        self.add("link", place, {"name": meter, "from": seller, "to": buyer, "min_flow": least, "max_flow": most})
        self.add("interface", place, {"name": seller, "min_flow": 0, "max_flow": 0})
        for line, coefficient in ((name, 1), (meter, -1)):
            self.add("term", place, {"interface": seller, "line": line, "coefficient": coefficient})
        self.note("The cost of a DC link is borne by a unit 'NAME cost' on an island of its own", name)

    def assume(self, what: str, names: Sequence[str]) -> None:
        """Record an assumption, if there is anything that it applies to."""
        if len(names):
            self.report.assumed.append(listing(what, names))

    def leave_out(self, what: str, names: Sequence[str]) -> None:
        if len(names):
            self.report.left_out.append(listing(what, names))

    def note(self, what: str, name: str) -> None:
        """As `assume`, one name at a time."""
        self._assumed[what][name] = None

    def omit(self, what: str, name: str) -> None:
        """As `leave_out`, one name at a time."""
        self._omitted[what][name] = None

    def absorb(self, other: "Draft") -> None:
        """Take on what was noted and omitted in a draft of the same source."""
        for ours, theirs in ((self._assumed, other._assumed), (self._omitted, other._omitted)):
            for what, names in theirs.items():
                ours[what] |= names

    def settled(self) -> dict[str, Any]:
        """The data of the case, with whatever a case cannot hold replaced."""
        if not self.tables["bus"]:
            raise InputError(f"{self.source}: there is no bus in service")
        for what, names in self._assumed.items():
            self.assume(what, list(names))
        for what, names in self._omitted.items():
            self.leave_out(what, list(names))
        self._tie_buses()
        self._bound_endless()
        return self.settings | {table: rows for table, rows in self.tables.items() if rows}

    def finish(self) -> Case:
        """The validated case. An error names the place in the source."""
        return cast(Case, parse_case(self.settled(), self.source, self._locate))

    def _locate(self, table: str | None, row: int | None, key: str | None) -> str | None:
        if table is None or row is None:
            return None
        if table == "period":
            return ": ".join(filter(None, (self.source, f"snapshot {self.settings[table].names[row]}", key)))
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
    return f"{what}: {first_few(names, _NAMES_SHOWN)}."
