"""Finding the inequalities that given limits break, without listing a radial network's subtrees.

As a firm moves the price at its bus, lines and fringes reach their limits one after another, and none is released. The
most violated inequality belongs to one of the regimes on that path, and there are at most as many as there are limits.
"""

import math
from collections.abc import Iterator
from heapq import nlargest
from typing import NamedTuple

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.operator.market import Market
from cournet.models.tolerances import ROUNDING
from cournet.studies.planning.radial import NotPolyhedral, Radial, Requirement, Threat


class _Stop(NamedTuple):
    """A limit that is reached once the price has moved by `move`."""

    move: float
    slope: float
    """The response that ends there."""
    room: float
    """What that response has supplied by then."""
    item: int | None
    used: float
    bus: int
    """Where the price-taker is, or the far end of the line."""


def polyhedral(market: Market) -> Radial:
    """The market as a Radial whose capacity set is not empty. Raises NotPolyhedral otherwise."""
    radial = Radial(market)
    if violated(radial, np.full(len(radial.today), math.inf)):
        raise NotPolyhedral("a firm gains by driving a load or a unit without a firm to its bound")
    return radial


def violated(radial: Radial, limits: Floats, each: int = 1) -> list[Requirement]:
    """Inequalities that the limits break, worst first, with up to `each` for a firm. None means a member of the set."""
    rows = [*admission_rows(radial, np.flatnonzero(limits < radial.floor).tolist()), *tightest(radial, limits, each)]
    return sorted((row for row in rows if row.shortfall(limits) > radial.slack), key=lambda row: -row.shortfall(limits))


def admission_rows(radial: Radial, items: list[int]) -> list[Requirement]:
    """The inequalities by which these limits admit the equilibrium's own flows and fringe outputs."""
    return [Requirement((item,), float(radial.floor[item])) for item in items]


def tightest(radial: Radial, limits: Floats, each: int = 1) -> Iterator[Requirement]:
    """For each firm, the `each` regimes on its path whose inequalities have least to spare."""
    admitting = np.maximum(limits, radial.floor).tolist()
    for threat in radial.threats:
        stops, whole = _path(threat, admitting)
        for _, needed, count in nlargest(each, _regimes(threat, stops, whole)):
            yield _requirement(radial, threat, stops[:count], needed)


def least_capacity(radial: Radial, limits: Floats, line: int) -> tuple[Requirement, float | None]:
    """The least capacity of one line that puts the limits in the set, and the inequality that decides it.

    The capacity is None if that inequality is broken and the line has no part in it.
    """
    trial, (deciding,) = limits.copy(), admission_rows(radial, [line])
    trial[line] = deciding.at_least
    while broken := violated(radial, trial):
        if elsewhere := [row for row in broken if line not in row.items]:
            return elsewhere[0], None
        deciding = broken[0]
        trial[line] += deciding.shortfall(trial)
    return deciding, float(trial[line])


def single_line_rows(radial: Radial) -> list[Requirement]:
    """For each line, what it needs however large every other limit is."""
    rows = admission_rows(radial, list(range(radial.lines)))
    for threat in radial.threats:
        behind = _slopes_behind(threat)
        for branch in threat.branches:
            slope = behind[threat.bus] - behind[branch.bus]
            at_least = branch.used + threat.room_needed(slope if slope > ROUNDING * behind[threat.bus] else 0.0)
            if at_least > rows[branch.line].at_least + radial.slack:
                rows[branch.line] = Requirement((branch.line,), at_least, threat.firm, threat.side)
    return rows


def ample_capacities(radial: Radial, least: Floats) -> Floats:
    """For each line, a capacity that meets every inequality it is in, so long as the others have `least` or more."""
    limits = np.maximum(np.append(least, radial.today[radial.lines :]), radial.floor).tolist()
    ample = np.array(limits[: radial.lines])
    for threat in radial.threats:
        # The price moves furthest when only the endless price-takers at the firm's own bus respond.
        slope = sum(supply.slope for supply in threat.supplies[threat.bus] if supply.room(limits) == math.inf)
        most, move, behind = threat.room_needed(slope), threat.price_move(slope), _slopes_behind(threat)
        towards_firm = {branch.bus: branch for branch in threat.branches}
        for branch in threat.branches:
            rough = branch.used + min(most, behind[branch.bus] * move + threat.strict if behind[branch.bus] else 0.0)
            if rough <= ample[branch.line]:
                continue
            # With no room on this line and no limit between it and the firm, it is full in every regime on the path.
            trial, nearer = limits.copy(), branch
            trial[branch.line] = branch.used
            while nearer.parent != threat.bus:
                nearer = towards_firm[nearer.parent]
                trial[nearer.line] = math.inf
            lacking = max((regime[0] for regime in _regimes(threat, *_path(threat, trial))), default=0.0)
            ample[branch.line] = max(ample[branch.line], min(rough, branch.used + lacking))
    return ample


def _regimes(threat: Threat, stops: list[_Stop], whole: float) -> Iterator[tuple[float, float, int]]:
    """For each regime on a path: the room that it lacks, the room that it needs, and how many stops it has passed."""
    slope, room = whole, 0.0
    for count, stop in enumerate(stops, 1):
        slope, room = slope - stop.slope, room + stop.room
        needed = threat.room_needed(slope if slope > ROUNDING * whole else 0.0)
        if needed > 0:
            yield needed - room, needed, count


def _slopes_behind(threat: Threat) -> list[float]:
    """For each bus, the total slope of the price-takers there and further from the firm."""
    behind = [sum(supply.slope for supply in supplies) for supplies in threat.supplies]
    for branch in threat.branches:
        behind[branch.parent] += behind[branch.bus]
    return behind


def _path(threat: Threat, limits: list[float]) -> tuple[list[_Stop], float]:
    """The limits in the order in which the firm reaches them, and the slope of the response before any is reached."""
    stops: list[list[_Stop]] = [[] for _ in threat.supplies]
    slopes = [0.0] * len(stops)

    def add_supplies(bus: int) -> None:
        for supply in threat.supplies[bus]:
            slopes[bus] += supply.slope
            if (room := supply.room(limits)) < math.inf:
                stops[bus].append(_Stop(room / supply.slope, supply.slope, room, supply.item, supply.used, bus))
        stops[bus].sort(key=lambda stop: stop.move)

    for branch in threat.branches:
        add_supplies(branch.bus)
        whole = slope = slopes[branch.bus]
        room = limits[branch.line] - branch.used
        for stop in stops[branch.bus]:
            if slope * stop.move >= room:
                break
            stops[branch.parent].append(stop)
            slope, room = slope - stop.slope, room - stop.room
        if slope > ROUNDING * whole and room < math.inf:
            stops[branch.parent].append(_Stop(room / slope, slope, room, branch.line, branch.used, branch.bus))
        slopes[branch.parent] += whole
    add_supplies(threat.bus)
    return stops[threat.bus], slopes[threat.bus]


def _requirement(radial: Radial, threat: Threat, stops: list[_Stop], needed: float) -> Requirement:
    """The inequality of the regime in which these limits are reached. Those behind a full line play no part in it."""
    full = {stop.item: stop for stop in stops if stop.item is not None and stop.item < radial.lines}
    inside, counted = {threat.bus}, []
    for branch in reversed(threat.branches):
        if branch.parent in inside:
            if branch.line in full:
                counted.append(full[branch.line])
            else:
                inside.add(branch.bus)
    counted += [stop for stop in stops if stop.bus in inside and stop.item not in full]
    items = tuple(sorted(stop.item for stop in counted if stop.item is not None))
    return Requirement(items, needed + math.fsum(stop.used for stop in counted), threat.firm, threat.side)
