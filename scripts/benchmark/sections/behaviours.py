"""The cheap behaviours on a large network, and whether they make better starts for `auto`."""

from collections.abc import Iterator
from functools import partial

import cournet
from cournet.models.case import Case
from cournet.scripts.benchmark.measure import isolated, timed
from cournet.scripts.benchmark.networks import NETWORKS, network
from cournet.solvers.results.table import Cell, Table

SMALL_SLOPE = 0.01
"""fixed-flows is undefined where a plant's bus has no slope, so for its row those buses get a fringe of this slope."""


def _solve(name: str, behaviour: str) -> list[Cell]:
    case = network(name)
    if behaviour == "fixed-flows":
        case = cournet.modify(case, {f"bus.{unit.bus}.fringe_slope": SMALL_SLOPE for unit in case.units if unit.firm})
    floor = timed(partial(cournet.dispatch, case), 5)[1]
    repeats = 5 if behaviour in ("competitive", "fixed-flows", "fixed-premia") else 1
    result, seconds = timed(partial(cournet.solve, case, behaviour=behaviour, gains=False), repeats)
    return [behaviour, result.status, round(seconds, 3), round(seconds / floor, 1)]


def _starts(names: tuple[str, ...]) -> Table:
    def from_behaviour(case: Case, behaviour: str) -> str:
        start = cournet.solve(case, behaviour=behaviour, gains=False)["output"]
        return cournet.solve(case, start=start).status

    rows: list[list[Cell]] = []
    for name in names:
        plain, seconds = timed(partial(cournet.solve, network(name)), 2)
        rows.append([name, plain.status])
        for behaviour in ("fixed-premia", "critical"):
            status, taken = timed(partial(from_behaviour, network(name), behaviour), 2)
            rows[-1] += [status, round(taken / seconds, 2)]
    columns = ["Case", "auto", "From fixed-premia", "Time ratio", "From critical", "Time ratio "]
    return Table("Behaviours as starts for auto", columns, rows)


def run(quick: bool) -> Iterator[Table]:
    name, rows = NETWORKS[0 if quick else -1], []
    slower = () if quick else ("fixed-flows", "bilateral", "arbitrage", "fixed-state", "critical")
    for behaviour in ("competitive", "fixed-premia", *slower):
        row, memory = isolated(_solve, name, behaviour)
        rows.append([*row, round(memory)])
    yield Table(f"Behaviours on {name}", ["Behaviour", "Status", "Seconds", "Of one dispatch", "Peak MB"], rows)
    yield _starts(NETWORKS[:1] if quick else (*NETWORKS[:4], "goc500-5x3", "pegase1354-8x1"))
