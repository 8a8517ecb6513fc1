"""The offer games: how time and memory grow with the periods, and the price auction against brute force."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import cournet
from cournet.models.arrays import Floats
from cournet.scripts.benchmark.measure import isolated, timed
from cournet.solvers.offers.auctions.duopoly import Duopoly
from cournet.solvers.results.table import Cell, Table

MEMORY_TARGET_MB = 1024

GRID_BIDS = 301

CLEAR_OF_EDGE = 0.02
"""Random demands keep this share away from a change of type, which a grid of bids cannot place more finely."""


def slope_game(hours: int) -> dict[str, Any]:
    """Twenty unequal firms, eight of them inflexible, and a year's shape of load and wind."""
    random, hour = np.random.default_rng(0), np.arange(hours)
    load = 1000 + 200 * np.sin(2 * np.pi * hour / 24) + random.normal(0, 60, hours)
    wind = 700 * random.beta(2, 3, hours)
    slopes = np.concatenate([random.uniform(0.4, 1.2, 8), random.uniform(1.5, 5, 12)])
    return {
        "game": "supply-function",
        "subsidy": 20,
        "oversupply_slope": 0.4,
        "firm": [{"name": f"G{k}", "flexible": k >= 8, "cost_slope": slope} for k, slope in enumerate(slopes.tolist())],
        "scenario": [{"load": a, "renewable": b} for a, b in zip(load.tolist(), wind.tolist(), strict=True)],
    }


def link_charges(half_hours: int) -> dict[str, Any]:
    """Sixty plants of six firms in two regions."""
    random, time = np.random.default_rng(0), np.arange(half_hours)
    shape = 1 + 0.25 * np.sin(2 * np.pi * time / 48)
    south, north = (mean * shape * random.uniform(0.9, 1.1, half_hours) for mean in (1500, 2000))
    plants = [
        {"name": f"G{k}", "firm": f"F{k % 6}", "bus": "south" if k < 30 else "north", "capacity": 100}
        | {"cost": random.uniform(5, 60) if k < 30 else random.uniform(30, 150)}
        for k in range(60)
    ]
    periods = [{"south_demand": a, "north_demand": b, "weight": 0.5} for a, b in zip(south, north, strict=True)]
    return {
        "game": "link-charges",
        "link_capacity": 700,
        "link_cost": 5e3 * half_hours,
        "plant": plants,
        "period": periods,
    }


def _measure(build: Callable[[int], dict[str, Any]], periods: int, repeats: int) -> tuple[str, float]:
    """The status, and the seconds taken to validate the case and solve it, once the libraries are loaded."""
    data = build(periods)
    cournet.solve(cournet.parse_case(build(24)), time_limit=0)
    result, seconds = timed(lambda: cournet.solve(cournet.parse_case(data)), repeats)
    return f"{result.status} ({result['check']})", seconds


def _growth(title: str, build: Callable[[int], dict[str, Any]], sizes: list[int], repeats: int) -> Table:
    rows: list[list[Cell]] = []
    first = 0.0
    for periods in sizes:
        (status, seconds), memory = isolated(_measure, build, periods, repeats)
        first = first or seconds
        ratios = periods / sizes[0], round(seconds / first, 1)
        rows.append([periods, status, round(seconds, 2), *ratios, round(memory), memory < MEMORY_TARGET_MB])
    return Table(title, ["Periods", "Status", "Seconds", "Periods ratio", "Time ratio", "Peak MB", "Under 1 GB"], rows)


def random_duopoly(random: np.random.Generator) -> Duopoly:
    """A duopoly in which a line holds back each firm half the time."""
    while True:
        cheap, capacity = random.uniform(0, 20), random.uniform(30, 120, 2)
        effective = capacity * np.where(random.random(2) < 0.5, 1, random.uniform(0.3, 0.95, 2))
        cost, demand = (cheap, cheap + random.uniform(2, 25)), random.uniform(0.1, 0.95) * effective.sum()
        sizes = (capacity[0], capacity[1]), (effective[0], effective[1])
        games = [Duopoly(cost, *sizes, 50.0, demand * (1 + side * CLEAR_OF_EDGE)) for side in (-1, 0, 1)]
        if len({game.label() for game in games}) == 1:
            return games[1]


def grid_payoffs(game: Duopoly, first: Floats, second: Floats) -> Floats:
    """Both firms' profits at every pair of bids, from the auction's rules alone."""
    bids, profits = np.broadcast_arrays(first, second), []
    for firm, is_low in enumerate((bids[0] <= bids[1], bids[1] < bids[0])):
        own, other = game.effective[firm], game.effective[1 - firm]
        paid = bids[1 - firm] if own == game.capacity[firm] < game.demand else bids[firm]
        as_low = (paid - game.cost[firm]) * min(own, game.demand)
        profits.append(np.where(is_low, as_low, (bids[firm] - game.cost[firm]) * max(game.demand - other, 0)))
    return np.array(profits)


def grid_types(game: Duopoly) -> set[str]:
    """The types of the mutual best responses on a grid of bids. A grid lets type L sit a few ticks above cost."""
    bids = np.linspace(game.cost[1], game.cap, GRID_BIDS)
    first, second = grid_payoffs(game, bids[:, None], bids[None, :])
    stable = (first >= first.max(axis=0) - 1e-9) & (second >= second.max(axis=1, keepdims=True) - 1e-9)
    top = GRID_BIDS - 1
    return {
        "H1" if a == top > b else "H2" if b == top > a else "L" if max(a, b) <= 3 else "other"
        for a, b in np.argwhere(stable)
    }


def _classification(count: int) -> Table:
    random = np.random.default_rng(2026)
    games = [random_duopoly(random) for _ in range(count)]
    rows: list[list[Cell]] = []
    for label in sorted({game.label() for game in games}):
        chosen = [game for game in games if game.label() == label]
        rows.append([label, len(chosen), sum(set(game.pure()) == grid_types(game) for game in chosen)])
    return Table(f"Price auctions against brute force on {GRID_BIDS} bids a firm", ["Type", "Auctions", "Agree"], rows)


def run(quick: bool) -> Iterator[Table]:
    hours = [96] if quick else [2190, 4380, 8760, 35_040]
    yield _growth("Slope game, 20 firms", slope_game, hours, 1)
    yield _growth("Link charges, 60 plants", link_charges, [2 * count for count in hours], 1 if quick else 3)
    yield _classification(50 if quick else 3000)
