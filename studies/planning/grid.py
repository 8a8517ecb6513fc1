"""The same market on a grid with other limits, or with a study's options in its tables."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cournet.cases.parse import parse_case
from cournet.models.arrays import Floats
from cournet.models.case import Case
from cournet.models.case.schema import GameCase
from cournet.models.errors import InputError, suggestion
from cournet.models.operator.market import Market


def line_indices(case: Case, names: str | int | Sequence[str | int]) -> list[int]:
    """The places in the case of the named lines."""
    known = [line.name for line in case.lines]
    chosen = [str(name) for name in ([names] if isinstance(names, str | int) else names)]
    for name in chosen:
        if any(link.name == name for link in case.links):
            raise InputError(f"{case.name}: {name!r} is a DC link, and only an AC line can be studied")
        if name not in known:
            raise InputError(f"{case.name}: unknown line {name!r}{suggestion(name, known)}")
        if chosen.count(name) > 1:
            raise InputError(f"{case.name}: line {name!r} is named twice")
    return [known.index(name) for name in chosen]


def with_tables(case: GameCase, table: str, settings: Mapping[str, Any], rows: Mapping[str, Any]) -> Case:
    """The case with a study's options written into its tables, and checked as its file would be. None sets nothing."""
    data = Market(case, competitive=True).case.to_dict()
    given = {key: value.item() if isinstance(value, np.generic) else value for key, value in settings.items()}
    data[table] = data.get(table, {}) | {key: value for key, value in given.items() if value is not None}
    changed = parse_case(data | {key: value for key, value in rows.items() if value is not None}, case.name)
    assert isinstance(changed, Case)
    return changed


def with_capacities(market: Market, capacity: Floats) -> Market:
    """The market with these line capacities. Reactances stay as they are, so the power flow is shared."""
    lines = list(market.case.lines)
    for line in np.flatnonzero(capacity != market.network.capacity):
        lines[line] = lines[line].model_copy(update={"capacity": float(capacity[line])})
    network = copy.copy(market.network)
    network.capacity = np.array(capacity, dtype=float)
    case = market.case.model_copy(update={"lines": tuple(lines)})
    return Market(case, competitive=not market.firms, network=network)


def resized(market: Market, lines: Sequence[int], capacities: Sequence[float]) -> Floats:
    """Today's line capacities, with some replaced."""
    capacity = market.network.capacity.copy()
    capacity[list(lines)] = capacities
    return capacity


def with_demand(market: Market, factor: float) -> Market:
    """The market with every load's demand multiplied. Slopes and fixed injections stay as they are."""
    buses = [
        bus.model_copy(update={"demand": bus.demand * factor}) if bus.demand > 0 else bus for bus in market.case.buses
    ]
    return Market(market.case.model_copy(update={"buses": tuple(buses)}), network=market.network)


def without_limits(market: Market) -> Market:
    """The market with no limit on any line or fringe."""
    free = {"fringe_min": -math.inf, "fringe_max": math.inf}
    case = market.case.model_copy(update={"buses": tuple(bus.model_copy(update=free) for bus in market.case.buses)})
    return with_capacities(Market(case, network=market.network), np.full(len(case.lines), math.inf))
