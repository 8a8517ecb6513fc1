"""Listing the irredundant inequalities of a radial market's capacity set."""

import math
from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from cournet.models.arrays import Flags
from cournet.models.errors import SolverError
from cournet.models.tolerances import IMPLIED
from cournet.solvers.backends.highs import Lp, Status
from cournet.solvers.backends.linear import Rows
from cournet.solvers.budget import Budget
from cournet.studies.planning.capacity_result import Inequality
from cournet.studies.planning.radial import WITHHOLD, Radial, Requirement, Supply, Threat
from cournet.studies.planning.separation import admission_rows, single_line_rows, tightest

MOST_REGIMES = 20_000
"""Beyond this many subtrees and sets of fringes, over all firms, a full list would be too long to make or to read."""


class _Reached(NamedTuple):
    """Some limits that are reached together, and the price-takers that can still respond."""

    items: tuple[int, ...] = ()
    used: float = 0.0
    slope: float = 0.0
    """Of the price-takers that have no fixed bound."""
    bounded: tuple[Supply, ...] = ()


def inequalities(radial: Radial, varied: Flags, budget: Budget) -> tuple[list[Requirement], bool]:
    """The set's irredundant inequalities in the `varied` limits, with the others infinite; and whether these are all.

    If there are too many, the list holds what each line needs alone and each firm's tightest row on today's grid.
    """
    rows = [*admission_rows(radial, np.flatnonzero(varied).tolist()), *single_line_rows(radial)]
    if sum(_count(threat, varied) for threat in radial.threats) <= MOST_REGIMES:
        every = [row for threat in radial.threats if not budget.expired for row in _rows(threat, varied)]
        kept = irredundant(radial, [*rows, *every], budget)
        if not budget.expired:
            return kept, True
    return irredundant(radial, [*rows, *tightest(radial, radial.today)], Budget()), False


def irredundant(radial: Radial, rows: Iterable[Requirement], budget: Budget) -> list[Requirement]:
    """The rows that the others do not imply. Every limit that takes part must have a row to itself among them.

    Any limit may be raised without end, so only rows over a subset of its limits can imply a row. Taking the
    shortest first, one LP over the rows kept so far decides each.
    """
    strongest: dict[tuple[int, ...], Requirement] = {}
    for row in rows:
        if row.items and (row.items not in strongest or row.at_least > strongest[row.items].at_least + radial.slack):
            strongest[row.items] = row
    ordered = sorted(strongest.values(), key=lambda row: (len(row.items), row.items))
    kept = [row for row in ordered if len(row.items) == 1]
    scale, size = radial.market.power_scale, len(radial.today)
    least = np.zeros(size)
    least[[row.items[0] for row in kept]] = [row.at_least for row in kept]
    lp = Lp(least / scale, np.full(size, math.inf))
    for row in ordered[len(kept) :]:
        if budget.expired:
            break
        if row.shortfall(least) <= IMPLIED * scale:
            continue
        items = np.array(row.items)
        lp.set_costs(np.bincount(items, minlength=size).astype(float))
        if lp.run() != Status.kOptimal:
            raise SolverError(f"{radial.market.case.name}: HiGHS could not compare the inequalities")
        if lp.cost < row.at_least / scale - IMPLIED:
            kept.append(row)
            lp.add_rows(Rows.one(items, np.ones(len(items)), row.at_least / scale))
    return kept


def named(radial: Radial, row: Requirement) -> Inequality:
    """A row in the case's own names, set against today's grid."""
    case, buses = radial.market.case, radial.market.network.size
    bounds = [divmod(item - radial.lines, buses) for item in row.items if item >= radial.lines]
    today = float(radial.today[list(row.items)].sum())
    return Inequality(
        lines={case.lines[item].name: 1.0 for item in row.items if item < radial.lines},
        fringes={case.buses[bus].name: -1.0 if is_minimum else 1.0 for is_minimum, bus in bounds},
        at_least=row.at_least,
        firm=None if row.firm is None else radial.market.firms[row.firm],
        move=None if row.firm is None else "withhold" if row.side == WITHHOLD else "flood",
        today=today if today < math.inf else None,
        met=row.shortfall(radial.today) <= radial.slack,
    )


def _count(threat: Threat, varied: Flags) -> int:
    counts = [2 ** sum(s.item is not None and bool(varied[s.item]) for s in supplies) for supplies in threat.supplies]
    for branch in threat.branches:
        counts[branch.parent] = min(counts[branch.parent] * (1 + counts[branch.bus]), MOST_REGIMES + 1)
    return counts[threat.bus]


def _rows(threat: Threat, varied: Flags) -> Iterator[Requirement]:
    """One row for each subtree around the firm's bus and each set of its fringes at a bound."""
    regimes = [[_Reached()] for _ in threat.supplies]
    for bus, supplies in enumerate(threat.supplies):
        for supply in supplies:
            regimes[bus] = _joined(regimes[bus], _choices(supply, varied))
    for branch in threat.branches:
        full = _Reached((branch.line,), branch.used)
        regimes[branch.parent] = _joined(regimes[branch.parent], [full, *regimes[branch.bus]])
    for regime in regimes[threat.bus]:
        # Fixed bounds are reached in one order, so only the tails of that order can still be responding.
        slope, used = regime.slope, regime.used + sum(supply.used for supply in regime.bounded)
        at_least = used + threat.room_needed(slope)
        for supply in sorted(regime.bounded, key=lambda supply: supply.used / supply.slope):
            slope, used = slope + supply.slope, used - supply.used
            at_least = max(at_least, used + threat.room_needed(slope))
        yield Requirement(tuple(sorted(regime.items)), at_least, threat.firm, threat.side)


def _choices(supply: Supply, varied: Flags) -> list[_Reached]:
    if supply.item is None:
        return [_Reached(bounded=(supply,)) if supply.used > -math.inf else _Reached(slope=supply.slope)]
    return [_Reached(slope=supply.slope), *([_Reached((supply.item,), supply.used)] if varied[supply.item] else [])]


def _joined(these: list[_Reached], those: list[_Reached]) -> list[_Reached]:
    return [
        _Reached(one.items + two.items, one.used + two.used, one.slope + two.slope, one.bounded + two.bounded)
        for one, two in product(these, those)
    ]
