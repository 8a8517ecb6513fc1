"""What can be sold: lots of units, and their combinations in order of capacity."""

import heapq
import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass

from cournet.cases.period_columns import columns_of
from cournet.cases.periods import capacities
from cournet.models.case import Case
from cournet.models.errors import InputError
from cournet.studies.mergers.deal import Deal, Names, owned_units

Sale = tuple[int, ...]
"""Places in the list of lots, in order."""


@dataclass(frozen=True)
class Lot:
    """Units that are sold together or not at all."""

    units: tuple[str, ...]
    capacity: float
    kind: int
    """Lots of one kind differ in their names alone, so it matters only how many of them are sold."""


def lots_of(case: Case, deal: Deal, stations: bool, groups: Iterable[Names]) -> list[Lot]:
    """The merging firms' units as lots, smallest first, with those of one kind together.

    A station is one firm's units at one bus. With periods, a unit's capacity is the greatest that it has in any.
    """
    lot_of: dict[str, Hashable] = {}
    for number, group in enumerate([groups] if isinstance(groups, str) else groups):
        for name in owned_units(case, deal.firms, group, "--lot"):
            if lot_of.setdefault(name, number) != number:
                raise InputError(f"{case.name}: --lot: unit {name!r} is in two lots")
    grouped: dict[Hashable, list[int]] = {}
    for row, unit in enumerate(case.units):
        if unit.firm in deal.firms:
            grouped.setdefault(lot_of.get(unit.name, (unit.firm, unit.bus) if stations else unit.name), []).append(row)
    sizes = list(capacities(case).values())
    kinds: dict[Hashable, int] = {}
    lots = [
        Lot(
            tuple(case.units[row].name for row in rows),
            math.fsum(max(sizes[row], 0.0) for row in rows),
            kinds.setdefault(tuple(sorted(_description(case, row) for row in rows)), len(kinds)),
        )
        for rows in grouped.values()
    ]
    return sorted(lots, key=lambda lot: (lot.capacity, lot.kind))


def _description(case: Case, row: int) -> str:
    """All that the market knows of a unit, in any period, but for its names."""
    unit, periods = case.units[row], case.periods
    steps = case.steps_by_unit().get(unit.name, [])
    parts: list[object] = [unit.model_dump(exclude={"name", "label", "firm"}), [(s.above, s.cost) for s in steps]]
    if periods:
        columns = columns_of(case)
        if periods.texts or (steps and any(title.startswith("step.") for title in periods.columns)):
            return repr(unit.name)
        for column in columns.by_place.get((("unit",), row), ()):
            target = columns.targets[column]
            parts.append((target.key, target.operator, periods.numbers[:, column].tobytes()))
    return repr(parts)


def size(lots: list[Lot], sale: Sale) -> tuple[int, float, int, Sale]:
    """What sales are ordered by: unlimited lots, then capacity, then the number of lots."""
    limited = [lots[place].capacity for place in sale if lots[place].capacity < math.inf]
    return len(sale) - len(limited), math.fsum(limited), len(sale), sale


def sales(lots: list[Lot], needless: Callable[[Sale], bool]) -> Iterator[Sale]:
    """Every sale that leaves the firm something, smallest first, but for those that contain a `needless` one.

    Each sale leads to two larger ones: with the next lot added, and with the next lot in place of its last. That
    reaches every combination once. Of lots of one kind, only the first so many are ever sold.
    """
    waiting = [size(lots, (0,))]
    while waiting:
        sale = heapq.heappop(waiting)[-1]
        last = sale[-1]
        skips_a_twin = last > 0 and lots[last - 1].kind == lots[last].kind and last - 1 not in sale
        wanted = not skips_a_twin and len(sale) < len(lots) and not needless(sale)
        if wanted:
            yield sale
        if last + 1 < len(lots):
            if not (len(sale) > 1 and needless(sale[:-1])):
                heapq.heappush(waiting, size(lots, (*sale[:-1], last + 1)))
            if wanted:
                heapq.heappush(waiting, size(lots, (*sale, last + 1)))


def remainder(lots: list[Lot], sale: Sale) -> Sale:
    """The sale of just what this one leaves."""
    left = [lot.kind for place, lot in enumerate(lots) if place not in sale]
    first = {lot.kind: place for place, lot in reversed(list(enumerate(lots)))}
    return tuple(place for place, lot in enumerate(lots) if place - first[lot.kind] < left.count(lot.kind))
