"""`capacity_set`: the line capacities and fringe bounds that keep a market at its uncongested equilibrium."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from cournet.models.case.schema import LARGEST_NUMBER, GameCase
from cournet.models.errors import InputError, require_whole
from cournet.models.operator.market import Market
from cournet.models.tolerances import EDGE_PRECISION
from cournet.models.words import joined
from cournet.solvers.budget import Budget, Progress, running
from cournet.solvers.equilibrium.certificate import STOPPED
from cournet.solvers.options import Options, checks_keywords
from cournet.solvers.results.table import number
from cournet.studies.planning import scan as scanning
from cournet.studies.planning.capacity_result import INSIDE, KINDS, UNDECIDED, CapacitySet, Edge, Point
from cournet.studies.planning.facets import inequalities, named
from cournet.studies.planning.grid import line_indices, resized
from cournet.studies.planning.radial import NotPolyhedral, Radial
from cournet.studies.planning.separation import least_capacity, polyhedral, violated
from cournet.studies.planning.uncongested import NoEquilibrium, Tester, Uncongested

POINTS = {1: 41, 2: 25}
"""Even points along each line, when one is scanned and when two are."""

MOST_POINTS = 1_001

SCAN = "scan by global best response"

MAP_BORDER = 0.2
"""A map starts this share of its width below the flows, to show where they stop fitting."""


@dataclass(frozen=True)
class _Request:
    """What to scan, and how finely."""

    lines: list[int]
    points: int | None
    up_to: float | None
    congested: bool
    tester: Tester

    def __post_init__(self) -> None:
        if len(self.lines) > 2:
            raise InputError(f"give one line for its intervals or two for a map, not {len(self.lines)}")
        require_whole("points", self.points, 2, MOST_POINTS)
        if self.up_to is not None and not (isinstance(self.up_to, Real) and 0 < self.up_to <= LARGEST_NUMBER):
            raise InputError(f"up to must be a positive, finite capacity (got {self.up_to!r})")


@checks_keywords
def capacity_set(
    case: GameCase,
    line: str | Sequence[str] = (),
    *,
    fringes: bool = False,
    congested: bool = False,
    scan: bool = False,
    points: int | None = None,
    up_to: float | None = None,
    engine: str | None = None,
    solver: str | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> CapacitySet:
    """The limits under which the equilibrium of the market without limits stays one, and whether today's do.

    A radial market gets exact inequalities, with every fringe's bounds in them if `fringes` is set. Any other, or any
    at all with `scan`, is tested by global best response. One `line` gives its intervals and two give a map, from
    `points` even capacities a line, up to `up_to`. `congested` also looks for other equilibria outside the set.
    """
    chosen = Options.among(locals())
    with running(chosen.time_limit, chosen.progress) as budget:
        market = Market(case)
        market.case.require_plain_lines("capacity-set")
        market.require_game()
        request = _Request(line_indices(market.case, line or ()), points, up_to, congested, Tester.of(chosen))
        try:
            if scan:
                raise NotPolyhedral("one was asked for")
            result = _exact(polyhedral(market), request, fringes, budget)
        except NotPolyhedral as reason:
            result = _scanned(market, request, str(reason), budget, sharpen=tolerance is None)
        if result.status == "undecided" and budget.stopped:
            note = f"The work is unfinished, as {STOPPED[budget.stopped]}."
            result = replace(result, notes=[note, *result.notes], stopped=budget.stopped)
        if congested and result.points:
            note = (
                "Outside the set, a search looked for other pure equilibria. One that it did not find may still exist."
            )
            result = replace(result, notes=[*result.notes, note])
        return replace(result, seconds=budget.elapsed, definition=market.case.to_dict())


def _start(base: Uncongested, method: str) -> CapacitySet:
    case = base.market.case
    return CapacitySet(
        case=case.name,
        status="undecided",
        verdict="",
        method=method,
        output=base.market.named(base.q),
        price={bus.name: price for bus, price in zip(case.buses, base.price.tolist(), strict=True)},
        flow={line.name: flow for line, flow in zip(case.lines, base.flow.tolist(), strict=True)},
        capacity={line.name: line.capacity if line.capacity < math.inf else None for line in case.lines},
    )


def _exact(radial: Radial, request: _Request, fringes: bool, budget: Budget) -> CapacitySet:
    base, is_line = Uncongested.of_radial(radial), np.arange(len(radial.today)) < radial.lines
    varied = is_line | np.isfinite(radial.floor if fringes else radial.today)
    rows, complete = inequalities(radial, varied, budget)
    cut_short = not complete and budget.expired
    broken = [named(radial, row) for row in violated(radial, radial.today)]
    verdict = "Today's grid keeps the market competitive: it meets every inequality."
    if broken:
        worst = broken[0]
        otherwise = (
            f"firm {worst.firm} gains by {worst.move}ing" if worst.firm else "the uncongested market overloads it"
        )
        verdict = (
            f"Today's grid does not keep the market competitive: {worst.terms} is {number(worst.today or 0)} and must "
            f"be at least {number(worst.at_least)}, or {otherwise}."
        )
    notes = ["The network is radial, so the set is exact. K is a line's capacity."]
    if (varied & ~is_line).any():
        notes[0] += " max and min are the bounds of the fringe at a bus."
    if not complete:
        notes.append(
            "Not every inequality is listed: only what each line needs alone, and each firm's tightest on today's "
            "grid. The verdict and any interval take account of them all."
        )
    result = replace(
        _start(base, "inequalities"),
        status="undecided" if cut_short else "optimal",
        verdict=verdict,
        notes=notes,
        meets=not broken,
        exact=True,
        inequalities=[named(radial, row) for row in rows],
        complete=complete,
    )
    lines = request.lines or (_default_lines(base) if request.congested else [])
    if len(lines) == 2 or (lines and request.congested):
        result = _with_points(result, scanning.radial_probe(radial, lines), base, replace(request, lines=lines), budget)
        result = replace(result, status="undecided") if budget.expired else result
    return _with_interval(result, radial, lines[0]) if len(lines) == 1 else result


def _with_interval(result: CapacitySet, radial: Radial, line: int) -> CapacitySet:
    row, least = least_capacity(radial, radial.today, line)
    name, deciding = radial.market.case.lines[line].name, named(radial, row)
    if least is None:
        cause = f"{deciding.terms} would still be below {number(deciding.at_least)}"
        verdict = f"No capacity of line {name} keeps the market competitive: {cause}."
        status = "refuted" if result.status == "optimal" else result.status
        return replace(result, status=status, verdict=verdict, lines=[name], intervals=[], edges=[])
    result = replace(result, lines=[name], intervals=[[least, None]], edges=[Edge(least, "below", deciding.firm)])
    return replace(result, verdict=_interval_verdict(result))


def _scanned(market: Market, request: _Request, reason: str, budget: Budget, *, sharpen: bool) -> CapacitySet:
    try:
        base = Uncongested.solved(market, request.tester, budget)
    except NoEquilibrium as failure:
        verdict = "There is no set to trace: no equilibrium was certified even without limits on lines and fringes."
        return CapacitySet(
            case=market.case.name, status=failure.status, verdict=verdict, notes=[str(failure)], method=SCAN
        )
    tester = base.sharpened(request.tester) if sharpen else request.tester
    lines = request.lines or _default_lines(base)
    probe = scanning.response_probe(base, lines, tester, budget)
    today = probe(market.network.capacity[lines].tolist())
    meets = None if today.state == UNDECIDED else today.state == INSIDE
    result = replace(_start(base, SCAN), meets=meets, tolerance=tester.tolerance)
    if lines:
        result = _with_points(result, probe, base, replace(request, lines=lines), budget)
    tested = [today, *result.points]
    status = "equilibrium" if any(point.state == INSIDE for point in tested) else "refuted"
    if budget.expired or scanning.in_doubt(result.points) or today.state == UNDECIDED:
        status = "undecided"
    blocked = base.obstacle(resized(market, lines, [math.inf] * len(lines)))
    notes = [] if blocked or not lines else [_scan_note(result, reason)]
    if lines and not request.lines and len(lines) < len(market.case.lines):
        notes.append(f"Line {result.lines[0]} is the most loaded. --line chooses another, or two for a map.")
    verdict = _today_verdict(today, base.obstacle(market.network.capacity))
    if blocked and lines:
        notes.append("`cournet expand` enlarges several lines at once, and --congested seeks other equilibria.")
        verdict = f"No capacity of line {joined(result.lines)} keeps the market competitive: {blocked}."
    elif len(lines) == 1:
        notes.insert(0, verdict)
        verdict = _interval_verdict(result)
        if status == "undecided":
            verdict = f"Undecided: more capacities may be in the set than were certified. {verdict}"
    elif status == "undecided" and today.state != UNDECIDED:
        notes.insert(0, "Some points of the map are undecided.")
    return replace(result, status=status, verdict=verdict, notes=notes, exact=bool(blocked))


def _default_lines(base: Uncongested) -> list[int]:
    capacity = base.market.network.capacity
    if len(capacity) <= 2:
        return list(range(len(capacity)))
    flow = np.abs(base.flow)
    load = np.divide(flow, capacity, out=np.where(flow > 0, math.inf, 0.0), where=capacity > 0)
    return [int(np.lexsort((flow, load))[-1])]


def _with_points(
    result: CapacitySet, probe: scanning.Probe, base: Uncongested, request: _Request, budget: Budget
) -> CapacitySet:
    lines, count = request.lines, request.points or POINTS[len(request.lines)]
    result = replace(result, lines=[base.market.case.lines[line].name for line in lines])
    tops = scanning.reach(base, lines) if request.up_to is None else np.full(len(lines), float(request.up_to))
    if request.congested:
        probe = scanning.with_other_equilibria(probe, base, lines, request.tester, budget)
    flows = np.abs(base.flow[lines])
    for name, flow, top in zip(result.lines, flows, tops, strict=True):
        if top <= flow:
            raise InputError(f"up to {top:g} is too small: line {name} must carry a flow of {flow:g}")
    if len(lines) == 2:
        bottoms = np.zeros(2) if request.congested else np.maximum(flows - MAP_BORDER * (tops - flows), 0)
        ranges = list(zip(bottoms.tolist(), tops.tolist(), strict=True))
        return replace(result, points=scanning.scan_plane(probe, ranges, count, budget))
    today, even = float(base.market.network.capacity[lines[0]]), np.linspace(flows[0], tops[0], count)
    if flows[0] and (request.congested or today < flows[0]):
        too_small = max(0.0, flows[0] - EDGE_PRECISION * tops[0] / 2)
        even = np.append(np.linspace(too_small, 0, count // 2 if request.congested else 1), even)
    points = scanning.scan_line(probe, even.tolist(), today, budget)
    runs = scanning.stretches(points)
    intervals = [[run.start, run.end] for run in runs if run.kind == KINDS[INSIDE]]
    return replace(result, points=points, stretches=runs, intervals=intervals, edges=scanning.edges(points))


def _today_verdict(today: Point, obstacle: str) -> str:
    if today.state == INSIDE:
        return "Today's grid keeps the market competitive: the uncongested equilibrium is certified on it."
    if today.state == UNDECIDED:
        return "Whether today's grid keeps the market competitive is undecided."
    if not obstacle:
        firm = today.firms[0]
        obstacle = f"firm {firm} " + (f"gains {number(today.gain[firm])}" if firm in today.gain else "is pivotal")
        obstacle += " by deviating" if firm in today.gain else ""
    return f"Today's grid does not keep the market competitive: {obstacle}."


def _interval_verdict(result: CapacitySet) -> str:
    (name,) = result.lines
    if not result.intervals:
        return f"No capacity of line {name} was found that keeps the market competitive."
    spans = [
        f"at least {number(start or 0)}" if end is None else f"from {number(start or 0)} to {number(end)}"
        for start, end in result.intervals
    ]
    today = result.capacity[name]
    now = "has no limit" if today is None else f"is {number(today)}"
    return f"The market stays competitive if the capacity of line {name} is {' or '.join(spans)}; today it {now}."


def _scan_note(result: CapacitySet, reason: str) -> str:
    decided = sum(point.state != UNDECIDED for point in result.points)
    inside = sum(point.state == INSIDE for point in result.points)
    return (
        f"This rests on a scan, as {reason}. Of {len(result.points)} points tested, {inside} are proved to be in the "
        f"set and {decided - inside} out of it. Nothing is proved between them: a narrow gap or island could be missed."
    )
