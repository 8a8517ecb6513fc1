"""The attack on the certificates: seeded random markets through both global engines, scans and nudges."""

import multiprocessing
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

from cournet.scripts.benchmark.attack import attack
from cournet.solvers.results.table import Cell, Table

MARKETS = 10_000

SOLVE_EVERY = 5
"""One market in so many is also solved, and its equilibrium attacked. It is coprime to the number of spreads."""

SEEDS_SHOWN = 6


def _attack(seed: int) -> list[str]:
    return attack(seed, solve=seed % SOLVE_EVERY == 0)


def run(quick: bool) -> Iterator[Table]:
    seeds: defaultdict[str, list[int]] = defaultdict(list)
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for seed, labels in enumerate(pool.map(_attack, range(6 if quick else MARKETS), chunksize=25)):
            for label in labels:
                seeds[label].append(seed)
    false = sum(len(found) for label, found in seeds.items() if label.startswith("false"))
    rows: list[list[Cell]] = [["false certificates, in all", false, ""]]
    for label, found in sorted(seeds.items(), key=lambda item: -len(item[1])):
        wrong = label.startswith("false") or label.endswith(("undecided", "failures"))
        rows.append([label, len(found), ", ".join(map(str, found[:SEEDS_SHOWN])) if wrong else ""])
    yield Table("Attack on the certificates", ["Outcome", "Count", "First seeds"], rows)
