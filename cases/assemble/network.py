"""The part of an assembled case that does not change with time: its tables, and who owns the units."""

import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

from cournet.cases.assemble.columns import Columns, is_blank, matcher, name_in, titles_in
from cournet.cases.assemble.recipe import Listing, Owners, Recipe, Where
from cournet.cases.fields import fields_of, table_models, types_in
from cournet.cases.importers.draft import Report, listing
from cournet.cases.importers.market import owners_by_share
from cournet.cases.parse import parse_case
from cournet.models.case import Case
from cournet.models.errors import InputError
from cournet.models.words import counted

Rows = list[dict[str, Any]]


@dataclass
class Network:
    """A case's data while it is being assembled, with the file and row that each of its rows came from."""

    source: str
    data: dict[str, Any]
    report: Report = field(default_factory=Report)
    files: dict[str, tuple[Columns, list[int]]] = field(default_factory=dict)

    def case(self) -> Case:
        return cast(Case, parse_case(self.data, self.source, self._locate))

    def rows(self, table: str) -> dict[str, dict[str, Any]]:
        """A table's rows by name."""
        return {row["name"]: row for row in self.data.get(table, ()) if row.get("name")}

    def origin(self, table: str, purpose: str) -> tuple[Columns, dict[str, int]]:
        """The file that a table came from, and the row there of each name."""
        if table not in self.files:
            raise InputError(
                f"{self.source}: {purpose} needs the columns of a file, but `{table}` is not read from one"
            )
        columns, numbers = self.files[table]
        return columns, dict(zip(self.rows(table), numbers, strict=True))

    def pick(self, where: Where, purpose: str) -> list[str]:
        """The units whose rows in their file have these values."""
        if not where:
            return list(self.rows("unit"))
        columns, numbers = self.origin("unit", purpose)
        _warn_unseen(columns, where, self.report)
        picked = set(columns.rows(where))
        return [name for name, number in numbers.items() if number in picked]

    def _locate(self, table: str | None, row: int | None, key: str | None) -> str | None:
        if table not in self.files or row is None or row >= len(self.files[table][1]):
            return None
        columns, numbers = self.files[table]
        return ": ".join(filter(None, (columns.place, f"row {numbers[row]}", key)))


def read_network(recipe: Recipe, source: str, folder: Path) -> Network:
    network = Network(source, dict(recipe.case))
    for table, entry in recipe.listings.items():
        _read_listing(network, table, entry, folder)
    case = network.case()
    network.data = case.to_dict()
    if recipe.owners is not None:
        if recipe.owners.firms is None:
            firm_of = _read_owners(network, recipe.owners, folder / str(recipe.owners.file))
        else:
            firm_of = dict(owners_by_share(case, source, recipe.owners.firms, recipe.owners.share, network.report))
        for name, unit in network.rows("unit").items():
            unit["firm"] = firm_of.get(name, unit.get("firm"))
    return network


def _read_listing(network: Network, table: str, entry: Listing, folder: Path) -> None:
    sources, fields = entry.model_extra or {}, fields_of(table_models(Case)[table])
    titles = [title for source in sources.values() for title in titles_in(source)]
    columns = Columns(folder / entry.file, [*titles, *entry.where, *entry.without])
    for where in (entry.where, entry.without):
        _warn_unseen(columns, where, network.report)
    unwanted = set(columns.rows(entry.without)) if entry.without else set()
    numbers = [number for number in columns.rows(entry.where) if number not in unwanted]
    rows: Rows = [{} for _ in numbers]
    for key, source in sources.items():
        is_text, empty = str in types_in(fields[key]), []
        for row, number in zip(rows, numbers, strict=True):
            cell = columns.cell(number, source) if isinstance(source, str) else None
            if cell is not None and (cell.empty or ((key == "firm" or not is_text) and is_blank(cell))):
                # A unit with no cost or no capacity is far likelier a hole in the list than free or without limit.
                if fields[key].is_required() or (table == "unit" and key in ("cost", "capacity")):
                    raise cell.error(f"has no value, but the {table} needs its {key}")
                empty.append(str(number))
            else:
                row[key] = name_in(cell) if cell is not None and is_text else columns.number(number, source)
        if empty and not is_text:
            network.report.assumed.append(listing(f"{columns.place}: an empty {source} is the default; rows", empty))
    network.data[table], network.files[table] = rows, (columns, numbers)
    passed_over = len(columns.sheet.row_numbers) - len(numbers)
    rest = f", leaving out {passed_over:,} as asked" if passed_over else ""
    network.report.read.append(f"{columns.place}: {counted(len(rows), 'row')} of `{table}`{rest}.")


def _warn_unseen(columns: Columns, where: Where, report: Report) -> None:
    if unseen := columns.unseen(where):
        report.warnings.append(listing(f"{columns.place}: no row has", unseen))


def _letters(name: str) -> str:
    """A name without what typists vary: letter case and width, spacing, stops and commas."""
    return re.sub(r"[\s.,]", "", unicodedata.normalize("NFKC", name).casefold())


def _read_owners(network: Network, owners: Owners, path: Path) -> dict[str, str | None]:
    columns, units = Columns(path, [owners.unit, owners.firm]), network.rows("unit")
    match, unknown = matcher(units), []
    firm_of: dict[str, str | None] = {}
    first: dict[str, int] = {}
    spelt: dict[str, str] = {}
    for number in columns.rows():
        unit, cell = columns.cell(number, owners.unit), columns.cell(number, owners.firm)
        if unit.empty:
            raise unit.error("the unit's name is missing")
        if (name := match(name_in(unit))) is None:
            unknown.append(unit.text)
            continue
        firm = None if is_blank(cell) else name_in(cell)
        if firm and (earlier := spelt.setdefault(_letters(firm), firm)) != firm:
            raise cell.error(f"{firm!r} and {earlier!r} would be two firms; spell them alike, or apart")
        if firm_of.setdefault(name, firm) != firm:
            raise cell.error(f"unit {name!r} has another owner in row {first[name]}")
        first.setdefault(name, number)
    if not spelt:
        raise InputError(f"{columns.place}: no unit of the case has a firm here")
    network.report.read.append(f"{columns.place}: {counted(len(spelt), 'firm')}.")
    if unknown:
        network.report.left_out.append(f"{columns.place}: units that the case does not have: {', '.join(unknown)}.")
    if absent := [name for name, unit in units.items() if name not in firm_of and not unit.get("firm")]:
        network.report.warnings.append(f"{columns.place}: units not listed, which offer at cost: {', '.join(absent)}.")
    return firm_of
