"""Whole solves on every network under a time limit, and the start-up of the command."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import cournet
from cournet.scripts.benchmark.measure import isolated, timed
from cournet.scripts.benchmark.networks import LARGEST, NETWORKS, network
from cournet.solvers.results.table import Cell, Table

TIME_LIMIT = 120


SECURE = {"ieee118-4x3": 1.5, "ieee300-8x1": 3.0, "goc500-5x3": 1.5, "pegase1354-8x1": 2.0}
"""The networks that are also solved under every contingency, and the factor on their ratings that allows a dispatch."""


def _solve(name: str, ratings: float | None) -> list[Cell]:
    case = network(name)
    if ratings is not None:
        # It loads SciPy, which would add to the memory of the small solves.
        from cournet.scripts.benchmark.security import secured

        case, name = secured(case, ratings), f"{name}, N-1, ratings times {ratings:g}"
    result, seconds = timed(partial(cournet.solve, case, time_limit=TIME_LIMIT))
    gains = list(result["gain"].values())
    share = None if None in gains else f"{max(gains) / max(map(abs, result['profit'].values())):.2g}"
    return [name, result.status, None not in gains, share, round(seconds, 1)]


def _start_up(repeats: int) -> Table:
    commands = ["-m", "cournet", "solve", "new-zealand"], ["-c", "import numpy, scipy.sparse.linalg"]
    times: list[list[float]] = [[], []]
    for _ in range(repeats):
        for command, taken in zip(commands, times, strict=True):
            taken.append(timed(partial(subprocess.run, [sys.executable, *command], check=True, capture_output=True))[1])
    ours, floor = map(min, times)
    columns = ["Command", "Seconds", "Importing NumPy and SciPy's sparse solvers, s", "Ratio"]
    return Table("Start-up", columns, [["solve new-zealand", round(ours, 3), round(floor, 3), round(ours / floor, 2)]])


def run(quick: bool) -> Iterator[Table]:
    yield _start_up(1 if quick else 9)
    rows = []
    plain = [(name, None) for name in (*NETWORKS, LARGEST)]
    for name, ratings in plain[:1] if quick else (*plain, *SECURE.items()):
        row, memory = isolated(_solve, name, ratings)
        rows.append([*row, round(memory)])
    columns = ["Case", "Status", "Every gain proved", "Largest gain / profit", "Seconds", "Peak MB"]
    yield Table(f"solve --time-limit {TIME_LIMIT}", columns, rows)
