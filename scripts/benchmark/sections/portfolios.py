"""Fifteen grids on which five firms own 80% of the capacity."""

from collections.abc import Iterator

import cournet
from cournet.scripts.benchmark.measure import isolated
from cournet.scripts.pglib_baseline import import_quietly, pglib_file
from cournet.solvers.results.table import Cell, Table

GRIDS = (
    "case60_c",
    "case73_ieee_rts__api",
    "case89_pegase",
    "case118_ieee",
    "case118_ieee__api",
    "case162_ieee_dtc",
    "case179_goc__api",
    "case200_activ__api",
    "case240_pserc",
    "case300_ieee",
    "case500_goc__api",
    "case588_sdet",
    "case793_goc",
    "case1354_pegase",
    "case2000_goc",
)

SECONDS = 120


def solved(name: str) -> list[Cell]:
    path = pglib_file(name)
    case = import_quietly(path.parent / "api" / path.name if "__api" in name else path, firms=5, share=0.8)
    result = cournet.solve(case, mixed=True, time_limit=SECONDS)
    firms = [unit.firm for unit in case.units]
    gap = None if result.gap is None else f"{100 * result.gap:.2g}"
    mixes = any(len(plays) > 1 for plays in result.strategy.values())
    return [name, firms.count("A"), str(result.status), mixes, gap, round(result.seconds, 1)]


def run(quick: bool) -> Iterator[Table]:
    rows: list[list[Cell]] = []
    for name in ("case89_pegase",) if quick else GRIDS:
        row, memory = isolated(solved, name)
        rows.append([*row, round(memory)])
    columns = ["Grid", "Units of A", "Status", "Mixes", "Proved gap, %", "Seconds", "Peak MB"]
    yield Table(f"Five firms with 80% of capacity: --mixed --time-limit {SECONDS}", columns, rows)
