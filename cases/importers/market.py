"""From a network to a market: demand that answers the price, and firms that own units."""

import math
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, cast

import numpy as np

from cournet.cases.importers.draft import Report
from cournet.cases.parse import parse_case
from cournet.cases.period_columns import columns_of
from cournet.cases.periods import capacities, period_cases, period_values
from cournet.cases.sheets.cells import column_letters
from cournet.models.arrays import Floats
from cournet.models.case import Case, Periods
from cournet.models.case.tables import Unit
from cournet.models.errors import InputError, RowError, SolverError
from cournet.models.horizon.horizon import Horizon
from cournet.models.tolerances import NO_MONEY, ROUNDING
from cournet.models.words import counted

DEFAULT_ELASTICITY = 0.2

LEAST_REFERENCE = 0.25
"""The least price at which a period's elasticity holds, as a share of the median of the positive ones."""


@dataclass(frozen=True)
class Reference:
    """In each period, demand equals load at `price`, and its slope is the elasticity times load over `scale`."""

    price: Floats
    scale: Floats
    words: str
    warnings: tuple[str, ...] = ()


def given_reference(case: Case, price: float) -> Reference:
    prices = np.full(len(case.periods) or 1, float(price))
    return Reference(prices, prices, f"a reference price of {price:.6g}")


def reference_at_cost(case: Case, source: str, progress: Callable[[str], None] | None = None) -> Reference:
    """The load-weighted mean of the nodal prices when every unit offers at cost, in each period.

    Where that is near zero, as when wind is at the margin, an elasticity there would make demand vanish at any
    ordinary price. So the slope is taken at no less than LEAST_REFERENCE of the usual price.
    """
    means, unique, short = [], True, False
    for period, (one, prices, is_unique) in enumerate(_cleared(case, source)):
        if progress and case.periods:
            progress(f"price {period + 1:,} of {len(case.periods):,}")
        loads = {bus.name: bus.demand for bus in one.buses if bus.demand > 0}
        means.append(math.fsum(load * prices[bus] for bus, load in loads.items()) / (math.fsum(loads.values()) or 1))
        unique &= is_unique
        short |= one.price_cap is not None and any(math.isclose(prices[bus], one.price_cap) for bus in loads)
    price = np.array(means)
    positive = price[price > NO_MONEY * max((abs(unit.cost) for unit in case.units), default=0)]
    if not positive.size:
        free = not any(unit.cost or unit.cost_quadratic for unit in case.units)
        advice = "give --reference-price" + ", or --costs: every cost is zero" * free
        raise InputError(f"{source}: the mean price at cost is {price.max():.3g}, not above zero; {advice}")
    doubts = {
        "Prices at cost are not unique at every bus; --reference-price fixes the mean.": not unique,
        "Load is shed at cost, so the price cap sets the reference price; --reference-price gives another.": short,
    }
    least, basis = LEAST_REFERENCE * float(np.median(positive)), "load-weighted mean price at cost"
    words = f"a reference price of {price[0]:.6g}, the {basis}"
    if case.periods:
        words = f"each period's {basis}, from {price.min():.6g} to {price.max():.6g}"
        if low := int((price < least).sum()):
            words += f"; in the {counted(low, 'period')} below {least:.6g} its slope is taken at that price"
    return Reference(np.maximum(price, 0), np.maximum(price, least), words, tuple(filter(doubts.get, doubts)))


def _cleared(case: Case, source: str) -> Iterator[tuple[Case, Mapping[str, float], bool]]:
    """Each period's case, its prices at cost, and whether they are unique."""
    from cournet.solvers.solve import dispatch

    if case.reservoirs:
        yield from _cleared_together(case, source)
        return
    for period, one in enumerate(period_cases(case)):
        place, result = f"{source}: snapshot {case.periods.names[period]}" if case.periods else source, dispatch(one)
        if result.status == "undecided":
            raise SolverError(f"{place}: the dispatch at cost did not finish; give --reference-price. {result.verdict}")
        if result.status != "optimal":
            raise InputError(f"{place}: it does not clear at cost, so give --reference-price. {result.verdict}")
        yield one, result.price, result.prices_unique is not False


def _cleared_together(case: Case, source: str) -> Iterator[tuple[Case, Mapping[str, float], bool]]:
    from cournet.solvers.budget import running
    from cournet.solvers.dispatch.clearing import Infeasible
    from cournet.solvers.horizon.dispatch import Operator

    cases = [columns_of(case).case(period) for period in range(len(case.periods))]
    try:
        with running() as budget:
            found = Operator(Horizon(case, cases)).dispatch(budget)
    except Infeasible as error:
        raise InputError(f"{source}: it does not clear at cost, so give --reference-price. {error}") from None
    except SolverError as error:
        raise SolverError(f"{source}: the dispatch at cost did not finish; give --reference-price. {error}") from None
    for one, clearing in zip(cases, found.clearings, strict=True):
        prices = dict(zip((bus.name for bus in one.buses), clearing.price.tolist(), strict=True))
        yield one, prices, clearing.unique is not False


def loads_of(case: Case) -> Floats:
    """By period and bus."""
    return period_values(case, "bus.*.demand") if case.periods else np.array([[bus.demand for bus in case.buses]])


def make_market(case: Case, source: str, firm_of: Mapping[str, str], elasticity: float, at: Reference) -> Case:
    """The case with owners, a price floor of zero, and linear demand. A negative load stays a fixed injection."""
    data: dict[str, Any] = case.without_periods().to_dict() | {"price_floor": 0.0}
    loads, periods = loads_of(case), case.periods
    slopes = elasticity * np.maximum(loads, 0) / at.scale[:, None]
    demands = np.where(loads > 0, loads * (1 + elasticity * (at.price / at.scale)[:, None]), loads)
    columns = dict(zip(periods.columns, periods.numbers.T, strict=True))
    for key, values in (("demand", demands), ("demand_slope", slopes)):
        for bus, series in zip(data["bus"], values.T, strict=True):
            bus[key], path = float(series[0]), f"bus.{bus['name']}.{key}"
            if path in columns or series.min() != series.max():
                columns[path] = series
    for unit in data.get("unit", ()):
        unit["firm"] = firm_of.get(unit["name"])
    if periods:
        numbers = np.array(list(columns.values())).reshape(-1, len(periods)).T.copy()
        try:
            data["period"] = Periods(periods.names, periods.hours, tuple(columns), numbers)
        except RowError as error:
            raise InputError(f"{source}: {error.cause}") from None
    return cast(Case, parse_case(data, source))


def owners_by_size(
    case: Case, source: str, firms: int, units_each: int, passed_over: Collection[str] = ()
) -> dict[str, str]:
    """Deal the largest units to firms A, B, ... in turn, until each has this many."""
    largest = _largest_first(case, passed_over)
    if firms * units_each > len(largest):
        wanted = f"--firms {firms} --units-each {units_each} needs {firms * units_each} units"
        raise InputError(f"{source}: {wanted}, but {len(largest)} have any capacity")
    return _dealt(largest[: firms * units_each], firms)


def owners_by_share(
    case: Case, source: str, firms: int, share: float, report: Report, passed_over: Collection[str] = ()
) -> dict[str, str]:
    """Deal the largest units to firms A, B, ... in turn, until they own this share of all capacity or more."""
    largest = _largest_first(case, passed_over)
    if not largest:
        raise InputError(f"{source}: no unit has any capacity, so there is nothing to deal to firms")
    if largest[0].capacity == math.inf:
        cause = f"unit {largest[0].name!r} has no limit, so --share has no total"
        raise InputError(f"{source}: {cause}; use --units-each or --owners")
    owned = list(accumulate(unit.capacity for unit in largest))
    # 0.7 of ten equal units is seven of them, however the sum rounds.
    count = len(largest) if share == 1 else bisect_left(owned, share * owned[-1] * (1 - ROUNDING)) + 1
    report.assumed.append(
        f"The firms own {counted(count, 'unit')}, with {owned[count - 1] / owned[-1]:.1%} of capacity."
    )
    if count < firms:
        report.warnings.append(f"That share is reached with {counted(count, 'firm')}, not the {firms:,} asked for.")
    return _dealt(largest[:count], firms)


def _largest_first(case: Case, passed_over: Collection[str]) -> list[Unit]:
    """The plants that have any capacity. Of two equal units the earlier comes first."""
    sized = (
        unit.model_copy(update={"capacity": size})
        for unit, size in zip(case.units, capacities(case).values(), strict=True)
    )
    plants = (unit for unit in sized if unit.name not in passed_over)
    return sorted((unit for unit in plants if unit.capacity > 0), key=lambda unit: -unit.capacity)


def _dealt(units: list[Unit], firms: int) -> dict[str, str]:
    return {unit.name: column_letters(rank % firms) for rank, unit in enumerate(units)}
