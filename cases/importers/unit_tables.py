"""The user's own tables about a network's units: who owns them, and what they cost."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

from cournet.cases.files import PathLike
from cournet.cases.importers.draft import Draft, listing
from cournet.cases.sheets.grid import fold, read_by_unit, read_table, spellings
from cournet.models.case.schema import LARGEST_NUMBER
from cournet.models.errors import InputError, suggestion
from cournet.models.words import counted

Owners = PathLike | Mapping[str, str]
Costs = PathLike | Mapping[str, float | Mapping[str, float]]

_CURVE_KEYS = ("cost", "cost_quadratic", "cost_constant")
_COST_KEYS = (*_CURVE_KEYS, "emissions")
_NO_FIRM = ("", "-", "none")


class _UnitNames:
    """Finds the units that a row means: one by its name, or else all that have it as their label."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.in_service = dict.fromkeys(str(unit["name"]).strip() for unit in draft.tables["unit"])
        self.labelled: dict[str, list[str]] = defaultdict(list)
        for unit, label in draft.labels.items():
            self.labelled[label].append(unit)
        self.named_by: dict[str, str] = {}
        self.doubtful: list[str] = []

    def find(self, given: str, place: str) -> list[str]:
        found = self.labelled.get(" ".join(given.split()), [])
        if given in self.in_service or given in self.draft.idle_units:
            self.doubtful += [given] * any(unit != given for unit in found)
            found = [given]
        if not found:
            raise InputError(
                f"{place}: unknown unit {given!r:.60}{suggestion(given, [*self.in_service, *self.labelled])}"
            )
        for unit in found:
            if unit in self.named_by:
                raise InputError(f"{place}: duplicate unit {unit!r}, which is also given as {self.named_by[unit]!r}")
            self.named_by[unit] = given
        return found

    def report(self, what: str, units: list[str]) -> None:
        self.draft.leave_out(f"The {what} of units that are left out", [u for u in units if u not in self.in_service])
        if self.doubtful:
            doubt = f"Among the {what}, these are taken as names by row, though the file calls other units so"
            self.draft.report.warnings.append(listing(doubt, self.doubtful))


def owners_given(draft: Draft, owners: Owners) -> dict[str, str]:
    """Each unit's firm, from a mapping or from a table with the columns `unit` and `firm`."""
    if isinstance(owners, Mapping):
        source = "owners"
        rows = [(str(unit), source, "" if firm is None else str(firm), source) for unit, firm in owners.items()]
    else:
        source, table = str(owners), read_by_unit(owners, "firm", ("firms", "owner", "company"))
        rows = [(name, unit.place, firm.text, firm.place) for name, (unit, firm) in table.items()]
    names = _UnitNames(draft)
    firm_of: dict[str, str] = {}
    spelt: dict[str, str] = {}
    for given, unit_place, firm, firm_place in rows:
        units = names.find(given, unit_place)
        if firm.casefold() in _NO_FIRM:
            continue
        if (earlier := spelt.setdefault(" ".join(firm.casefold().split()), firm)) != firm:
            raise InputError(f"{firm_place}: {firm!r} and {earlier!r} would be two firms; spell them alike, or apart")
        if any(letter < " " for letter in firm):
            raise InputError(f"{firm_place}: a name must not hold control characters (got {firm!r:.60})")
        for unit in units:
            if unit in draft.unowned:
                draft.report.warnings.append(f"{unit!r} gets no firm, since it is {draft.unowned[unit]}.")
            else:
                firm_of[unit] = firm
    if not firm_of.keys() & names.in_service.keys():
        raise InputError(f"{source}: no unit that is in service has a firm")
    names.report("owners", list(firm_of))
    return firm_of


@dataclass(frozen=True)
class CostRow:
    unit: str
    place: str
    values: dict[str, float]


def read_costs(costs: Costs) -> list[CostRow]:
    """From a table with the columns `unit` and `cost`, or a mapping from each unit to its cost or to its cost keys."""
    if not isinstance(costs, Mapping):
        return _cost_table(costs)
    rows = []
    for unit, given in costs.items():
        values, place = dict(given) if isinstance(given, Mapping) else {"cost": given}, f"costs: unit {unit!r:.60}"
        for key in values.keys() - _COST_KEYS:
            raise InputError(f"{place}: unknown key {key!r}{suggestion(str(key), _COST_KEYS)}")
        checked = {key: _checked(key, value, place) for key, value in ({"cost": None} | values).items()}
        rows.append(CostRow(str(unit), "costs", checked))
    return rows


def _cost_table(path: PathLike) -> list[CostRow]:
    keys = spellings(("unit", *_COST_KEYS))
    sheet = read_table(path, lambda title: fold(title) in keys)
    columns = sheet.columns(keys, ("unit", "cost"), others=True)
    for title in sheet.header:
        near = suggestion(title.text, [key for key in _COST_KEYS[1:] if key not in columns])
        if fold(title.text) not in keys and fold(title.text).startswith(("cost", "quadratic", "emis")):
            raise title.error(f"unknown column {title.text!r:.60}{near}")
    rows = []
    for cells in sheet.records(columns):
        unit = cells.pop("unit")
        if unit.empty:
            raise unit.error("the unit's name is missing")
        given = {key: cell for key, cell in cells.items() if not cell.empty}
        # A unit whose cells are all empty keeps the file's cost.
        given |= {"cost": cells["cost"]} if given else {}
        rows.append(CostRow(unit.text, unit.place, {k: _checked(k, c.number(), c.place) for k, c in given.items()}))
    if not any(row.values for row in rows):
        raise InputError(f"{path}: no unit has a cost")
    return rows


def _checked(key: str, value: object, place: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.fabs(value) <= LARGEST_NUMBER:
        raise InputError(f"{place}: {key} must be a finite number (got {value!r:.40})")
    if key == "cost_quadratic" and value < 0:
        raise InputError(f"{place}: cost_quadratic must not be negative: a concave cost is not supported")
    return float(value)


def apply_costs(draft: Draft, rows: list[CostRow]) -> None:
    """A row takes the place of the unit's whole cost curve, steps and all."""
    names = _UnitNames(draft)
    given = {unit: row.values for row in rows for unit in names.find(row.unit, row.place) if row.values}
    names.report("costs", list(given))
    units = [unit for unit in draft.tables["unit"] if unit["name"] in given]
    for unit in units:
        unit |= dict.fromkeys(_CURVE_KEYS, 0.0) | given[unit["name"]]
    draft.keep("step", lambda step: step["unit"] not in given)
    draft.report.read.append(f"The costs of {counted(len(units), 'unit')}, from the table of costs.")
    replaced = [unit["name"] for unit in units if unit["name"] in draft.costed]
    draft.leave_out("The file's own cost curves, where the table gives one", replaced)
    draft.costed.update(given)
