"""From a case and the options of `invest` to the market, the line and the coalitions that are studied."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from cournet.cases.parse import parse_case
from cournet.models.case import Case
from cournet.models.case.planning import Investment
from cournet.models.errors import InputError, require_whole
from cournet.studies.planning.grid import line_indices, with_tables

DEFAULT_MERCHANTS = (2, 3, 5, 20, 100)

MOST_MERCHANTS = 10_000
"""Each merchant's payoff shrinks with the square of their number, and beyond this it is lost in rounding."""

_SCHEME_NAME = re.compile(r"planner|merchant|auction|\d+ merchants.*")


def investment_case(case: Case, settings: dict[str, Any], coalitions: Mapping[str, Sequence[str]] | None) -> Case:
    """The case with the options written into its tables, and with everything that `invest` needs."""
    if settings["line"] is not None:
        line_indices(case, [settings["line"]])
    members = None if coalitions is None else _member_rows(coalitions)
    case = with_tables(case, "investment", settings, {"coalition": members})
    terms = case.investment or Investment()
    if terms.line is None:
        raise InputError(f"{case.name}: say which line to enlarge, with --line NAME or investment.line")
    if terms.cost is None:
        raise InputError(f"{case.name}: say what a MW of line {terms.line} costs, with --cost or investment.cost")
    if case.has_losses:
        raise InputError(f"{case.name}: `invest` needs lossless lines; --set 'line.*.loss=0' leaves the losses out")
    for member in case.members:
        if _SCHEME_NAME.fullmatch(member.name):
            raise InputError(f"{case.name}: a coalition cannot be called {member.name!r}, which names a scheme")
    return case if terms.susceptance == "case" else _with_impedances(case, series=terms.susceptance == "series")


def merchant_counts(merchants: int | Sequence[int] | None) -> list[int]:
    given = DEFAULT_MERCHANTS if merchants is None else merchants
    counts = list(given) if isinstance(given, Sequence) else [given]
    for count in counts:
        require_whole("merchants", count or 0, 1, MOST_MERCHANTS)
    return sorted(set(map(int, counts)))


def _member_rows(coalitions: Mapping[str, Sequence[str]]) -> list[dict[str, str]]:
    if not isinstance(coalitions, Mapping):
        raise InputError('coalitions map names to members, as in {"North": ["unit:G1", "load:2"]}')
    rows = []
    for name, members in coalitions.items():
        if not members:
            raise InputError(f"coalition {name!r} has no members; that is the merchant, who is always studied")
        for member in [members] if isinstance(members, str) else members:
            kind, _, which = str(member).partition(":")
            if kind not in ("unit", "load", "fringe") or not which:
                raise InputError(f"coalition {name!r}: {member!r} is not unit:NAME, load:BUS or fringe:BUS")
            rows.append({"name": name, kind: which})
    return rows


def _with_impedances(case: Case, *, series: bool) -> Case:
    """The case with each line of the `impedance` table given the reactance that stands for its susceptance."""
    if not case.impedances:
        raise InputError(
            f"{case.name}: to choose a susceptance, give an `impedance` table: line, resistance, reactance"
        )
    data, given = case.to_dict(), {row.line: row for row in case.impedances}
    for line in data["line"]:
        if (row := given.get(line["name"])) is not None:
            line["reactance"] = row.reactance + (row.resistance**2 / row.reactance if series and row.reactance else 0)
    changed = parse_case(data, case.name)
    assert isinstance(changed, Case)
    return changed
