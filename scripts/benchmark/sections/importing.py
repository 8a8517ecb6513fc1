"""How importing scales with the network, and the dispatch beside PYPOWER's and PGLib's published costs."""

import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import cournet
from cournet.cases.importers.matpower_file import read_matrices
from cournet.scripts.benchmark.measure import timed
from cournet.scripts.pglib_baseline import comparisons, import_quietly, pglib_file
from cournet.solvers.results.table import Cell, Table

_GEN_COLUMNS = 21
_LAM_P = 13


def run(quick: bool) -> Iterator[Table]:
    sizes = (89, 1354) if quick else (1354, 2869, 9241, 13659)
    yield _scaling([f"case{size}_pegase" for size in sizes], repeats=1 if quick else 8)
    names = ["case118_ieee"] if quick else ["case118_ieee", "case300_ieee", "case1354_pegase"]
    yield _against_pypower(names, repeats=1 if quick else 3)
    found = list(comparisons(30 if quick else 3000))
    exceptions = [
        f"{row.name} ({'explained' if row.explained else 'not explained'})" for row in found if not row.matches
    ]
    yield Table(
        "PGLib-OPF's DC baseline",
        ["Cases", "Most buses", "Match to the printed digits", "Exceptions"],
        [[len(found), max(row.buses for row in found), len(found) - len(exceptions), ", ".join(exceptions) or "none"]],
    )
    yield _forms("case118_ieee" if quick else "case78484_epigrids")


def pypower_dispatch(matrices: dict[str, Any]) -> tuple[float, dict[str, float]]:
    """The cost and the prices of PYPOWER's DC optimal power flow, without angle limits."""
    from pypower.api import ppoption, rundcopf

    case = {name: np.array(matrix) for name, matrix in matrices.items()}
    # With fewer columns PYPOWER takes the case for version 1 of the format, and moves the branches' columns.
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, max(0, _GEN_COLUMNS - case["gen"].shape[1]))))
    case |= {"version": "2", "baseMVA": case["baseMVA"].item()}  # type: ignore[dict-item]
    solved = rundcopf(case, ppoption(VERBOSE=0, OUT_ALL=0, OPF_IGNORE_ANG_LIM=True))
    if not solved["success"]:
        raise cournet.SolverError("PYPOWER found no dispatch")
    return solved["f"], {str(int(bus[0])): bus[_LAM_P] for bus in solved["bus"]}


def _scaling(names: list[str], repeats: int) -> Table:
    import_quietly(pglib_file("case5_pjm"))
    # The sizes take turns, so that a drift in the machine's speed meets them all.
    times = [[timed(partial(import_quietly, pglib_file(name)))[1] for name in names] for _ in range(repeats)]
    measured = []
    for name, seconds in zip(names, np.mean(times, axis=0).tolist(), strict=True):
        tracemalloc.start()
        size = len(import_quietly(pglib_file(name)).buses)
        measured.append((name, size, seconds, tracemalloc.get_traced_memory()[1] / 2**20))
        tracemalloc.stop()
    _, first_size, first_seconds, first_memory = measured[0]
    rows: list[list[Cell]] = []
    for name, size, seconds, memory in measured:
        growth = seconds / first_seconds * first_size / size, memory / first_memory * first_size / size
        rows.append([name, size, round(seconds, 3), round(memory, 1), *(round(ratio, 2) for ratio in growth)])
    columns = ["Case", "Buses", "Import, s", "Peak allocated, MB", "Time a bus, to first", "Memory a bus, to first"]
    return Table("Importing a MATPOWER file (target: about linear, so ratios near 1)", columns, rows)


def _against_pypower(names: list[str], repeats: int) -> Table:
    rows: list[list[Cell]] = []
    for name in names:
        matrices = read_matrices(pglib_file(name)).values
        (cost, price), theirs = timed(partial(pypower_dispatch, matrices), repeats)
        # A new case each time, so that nothing is left over from the dispatch before.
        runs = [timed(partial(cournet.dispatch, import_quietly(matrices))) for _ in range(repeats + 1)]
        result, ours = min(runs, key=lambda run: run[1])
        price_gap = max(abs(result.price[bus] - price[bus]) for bus in price)
        gaps = f"{abs((result.cost or 0) / cost - 1):.0e}", f"{price_gap:.0e}"
        rows.append([name, round(ours, 4), round(theirs, 4), round(theirs / ours, 1), *gaps, result.prices_unique])
    columns = ["Case", "Cournet, s", "PYPOWER, s", "Times faster", "Relative cost gap", "Price gap", "Prices unique"]
    return Table("Dispatch beside PYPOWER's (target: no slower)", columns, rows)


def _forms(name: str) -> Table:
    case = import_quietly(pglib_file(name), firms=5, units_each=2, reference_price=30)
    rows: list[list[Cell]] = []
    with tempfile.TemporaryDirectory() as folder:
        for form, file in (("TOML", "case.toml"), ("Workbook", "case.xlsx"), ("CSV folder", "case")):
            path = Path(folder, file)
            _, writing = timed(partial(cournet.export_case, case, path))
            read, reading = timed(partial(cournet.load_case, path))
            size = sum(part.stat().st_size for part in (path.iterdir() if path.is_dir() else [path])) / 2**20
            rows.append([form, round(size, 2), round(writing, 2), round(reading, 2), read == case])
    return Table(f"Writing and reading back {name}", ["Form", "MB", "Write, s", "Read, s", "Unchanged"], rows)
