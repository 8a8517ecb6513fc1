"""Mixed equilibria: networks where best responses cycle, ever smaller lines, and random markets by brute force."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any, cast

import numpy as np

import cournet
from cournet.models.arrays import Floats
from cournet.models.case import Case
from cournet.scripts.benchmark.measure import isolated, timed
from cournet.scripts.benchmark.networks import network
from cournet.solvers.results.table import Cell, Table

GRID_POINTS = 1600
"""Outputs that brute force tries for each firm."""


def congested_case(seed: int, firms: int, units_each: int = 1) -> Case:
    """Like buses joined by small lines, with at most one loop. Most such markets have no pure equilibrium."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(max(firms - 1, 2), firms + 2))
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, size)]
    if (0, size - 1) not in ends and rng.random() < 0.6:
        ends.append((0, size - 1))
    buses = [{"name": b, "demand": rng.uniform(80, 120), "fringe_slope": rng.uniform(0.7, 1.4)} for b in range(size)]
    lines = [{"from": a, "to": b, "capacity": rng.uniform(2, 20), "reactance": rng.uniform(1, 2)} for a, b in ends]
    units = [
        {"name": f"{name}{unit + 1}", "firm": name, "bus": (firm + unit) % size}
        | {"cost": rng.uniform(0, 15), "capacity": 120 / units_each}
        for firm, name in enumerate("ABCDEFGH"[:firms])
        for unit in range(units_each)
    ]
    return cast(Case, cournet.parse_case({"name": f"congested-{seed}", "bus": buses, "line": lines, "unit": units}))


def _brute_prices(case: Case, injected: Floats) -> Floats:
    """Prices for each row of injections, where every bus has fixed demand and an unlimited fringe.

    It shares nothing with the solvers: each line is tried full in either direction and slack, and the cheapest dispatch
    that keeps every limit is the market's.
    """
    names = [bus.name for bus in case.buses]
    slope, demand = np.array([[bus.fringe_slope, bus.demand] for bus in case.buses]).T
    lines = [line.model_dump(by_alias=True) for line in case.lines]
    ends = np.array([[(name == line["from"]) - (name == line["to"]) for name in names] for line in lines])
    admittance = ends / np.array([[line["reactance"]] for line in lines])
    ptdf, capacity = admittance @ np.linalg.pinv(ends.T @ admittance), np.array([line["capacity"] for line in lines])
    surplus = injected - demand
    least, prices = np.full(len(surplus), np.inf), np.full(surplus.shape, np.nan)
    for sides in map(np.array, product((0, 1, -1), repeat=len(lines))):
        rows = np.vstack([np.ones(len(names)), ptdf[sides != 0]])
        if np.linalg.matrix_rank(rows, tol=1e-9) == len(rows):
            wanted = np.append(0, (sides * capacity)[sides != 0]) - surplus @ rows.T
            price = wanted @ np.linalg.solve(rows * slope @ rows.T, rows)
            cost = price**2 @ slope / 2
            better = (np.abs((surplus + slope * price) @ ptdf.T) <= capacity + 1e-11).all(axis=1) & (cost < least)
            least[better], prices[better] = cost[better], price[better]
    return prices


def brute_force(case: Case, strategy: Any, firm: str, points: int = GRID_POINTS) -> tuple[float, float]:
    """The firm's expected profit from its own mixture, and the most that it can expect on a grid of outputs."""
    at_bus = {unit.name: np.array([bus.name == unit.bus for bus in case.buses], dtype=float) for unit in case.units}
    own = [unit for unit in case.units if unit.firm == firm]
    plenty = sum(bus.demand for bus in case.buses)
    axes = [np.linspace(0, min(unit.capacity, plenty), round(points ** (1 / len(own)))) for unit in own]
    played = [[play["output"][unit.name] for unit in own] for play in strategy[firm]]
    outputs = np.array([*played, *product(*axes)])
    sold = outputs @ np.array([at_bus[unit.name] for unit in own])
    draws = list(product(*(plays for name, plays in strategy.items() if name != firm)))
    chances = np.array([math.prod(play["probability"] for play in draw) for draw in draws])
    rivals = [sum(made * at_bus[unit] for play in draw for unit, made in play["output"].items()) for draw in draws]
    injected = np.array(rivals)[:, None] + sold
    prices = _brute_prices(case, injected.reshape(-1, len(case.buses))).reshape(injected.shape)
    profit = chances @ (prices * sold).sum(axis=2) - outputs @ [unit.cost for unit in own]
    return float(profit[: len(played)] @ [play["probability"] for play in strategy[firm]]), float(profit.max())


def _solved(case: Case) -> tuple[Any, float]:
    return timed(partial(cournet.solve, case, mixed=True))


def _share(result: Any, *gains: float | None) -> float | None:
    """The largest gain as a share of the largest profit."""
    known = [gain for gain in gains if gain is not None]
    return max(known) / max(map(abs, result.profit.values())) if len(known) == len(gains) else None


def _brute_gain(case: Case, result: Any, points: int = GRID_POINTS) -> float | None:
    found = [brute_force(case, result.strategy, firm, points) for firm in case.firms]
    return _share(result, *(best - earned for earned, best in found))


def _sizes(result: Any) -> str:
    return " x ".join(str(len(plays)) for plays in result.strategy.values())


def _scientific(share: float | None) -> str | None:
    return None if share is None else f"{share:.1e}"


def _network_row(name: str) -> list[Cell]:
    pure, pure_seconds = timed(partial(cournet.solve, network(name)))
    result, seconds = _solved(network(name))
    shares = [_share(found, *found["gain"].values()) for found in (result, pure)]
    met = shares[0] is not None and shares[0] <= 1e-3
    times = round(seconds, 1), round(seconds / pure_seconds, 1)
    return [name, result.status, _sizes(result), *map(_scientific, shares), met, *times]


def _two_node(capacities: tuple[float, ...]) -> Table:
    rows: list[list[Cell]] = []
    for capacity in capacities:
        case = cast(Case, cournet.load_case("two-node", [f"line.1-2.capacity={capacity}"]))
        result, seconds = _solved(case)
        shares = _share(result, *result.gain.values()), _brute_gain(case, result, 20_001)
        rows.append([capacity, result.status, _sizes(result), *map(_scientific, shares), round(seconds, 2)])
    columns = ["Capacity", "Status", "Strategies", "Proved gain", "Gain on a grid", "Seconds"]
    return Table("two-node as its line shrinks (gains as shares of the largest profit)", columns, rows)


def _random_row(firms: int, units_each: int, count: int) -> list[Cell]:
    statuses, times, beaten, largest = [], [], 0, 0
    for seed in range(count):
        case = congested_case(seed, firms, units_each)
        result, seconds = _solved(case)
        statuses.append(result.status)
        times.append(seconds)
        largest = max(largest, *map(len, result.strategy.values()))
        for firm, gain in result.gain.items():
            earned, best = brute_force(case, result.strategy, firm)
            error = max(abs(earned - result.profit[firm]), 0 if gain is None else best - earned - gain)
            beaten += error > 0.01 * result.allowed_gain
    pure, mixed = statuses.count("equilibrium"), statuses.count("mixed")
    seconds_taken = round(float(np.median(times)), 2), round(max(times), 1)
    return [f"{firms} x {units_each}", count, pure, mixed, count - pure - mixed, beaten, largest, *seconds_taken]


def run(quick: bool) -> Iterator[Table]:
    if not quick:
        rows = [
            [*row, round(peak)] for row, peak in (isolated(_network_row, n) for n in ("ieee118-6x2", "ieee300-8x1"))
        ]
        columns = ["Case", "Status", "Strategies", "Proved gain", "Best pure profile's", "Within 0.1%", "Seconds"]
        title = "Networks where best responses cycle (gains as shares of the largest profit)"
        yield Table(title, [*columns, "Of a plain solve", "Peak MB"], rows)
    yield _two_node((0.05, 0.01) if quick else (0.05, 0.03, 0.01, 0.005, 0.002, 0.001))
    samples = [(3, 1, 2)] if quick else [(3, 1, 40), (4, 1, 30), (3, 2, 12)]
    columns = ["Firms x units", "Markets", "Pure", "Mixed", "Uncertified", "Bounds beaten by brute force"]
    columns += ["Most strategies", "Median seconds", "Most seconds"]
    yield Table("Mixed equilibria of random congested markets", columns, [_random_row(*sample) for sample in samples])
