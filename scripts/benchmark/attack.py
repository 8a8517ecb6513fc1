"""Trying to break a certificate: a second engine, a brute-force scan, and nudged equilibria."""

import math
from collections.abc import Mapping

import numpy as np

import cournet
from cournet.models.case import Case
from cournet.models.errors import SolverError
from cournet.models.operator.market import Market
from cournet.models.tolerances import DEFAULT_TOLERANCE
from cournet.scripts.benchmark.markets import random_case, random_output, with_limits
from cournet.solvers.dispatch.clear import try_clear
from cournet.solvers.results.market import BestResponse, Certificate

SPREADS = (0.0, 0.0, 1.0, 2.0)
"""Half of the markets are well scaled; in the others sizes and reactances spread over two or four orders."""

LIMITS_EVERY = 3
"""One market in so many also has an interface or contingencies."""

NUDGES = (1e-2, 1e-1)
"""How far a certified equilibrium is pushed, relative to the power scale."""

MIP_SECONDS = 10


def best_by_scan(
    market: Market, firm: str, output: Mapping[str, float], near: Mapping[str, float], seed: int, points: int
) -> float:
    """The firm's best profit over random outputs: half anywhere within its bounds, half around the profile `near`."""
    index, q, rng = market.firm_index(firm), market.profile(output), np.random.default_rng(seed)
    own, best = market.units_of(index), -math.inf
    centre = market.profile(near) if near else q
    for point in range(points):
        if point % 2:
            trial = market.profile(random_output(market.case, seed * points + point))
        else:
            trial = centre + rng.normal(size=len(q)) * market.power_scale * 10 ** rng.uniform(-4, 0)
        moved = q.copy()
        moved[own] = np.clip(trial, market.lower, market.upper)[own]
        if (clearing := try_clear(market, moved)) is not None:
            best = max(best, float(market.profits(moved, clearing.price)[index]))
    return best


def attack(seed: int, *, solve: bool) -> list[str]:
    """What happened on one random market, as labels to count. Each failure's label starts with "false"."""
    case = random_case(seed, spread=SPREADS[seed % len(SPREADS)])
    case = with_limits(case, seed) if seed % LIMITS_EVERY == 0 else case
    try:
        return ["markets", *_compare_engines(case, seed), *(_nudge_equilibrium(case, seed) if solve else ())]
    except SolverError:
        return ["markets", "solver failures"]


def _compare_engines(case: Case, seed: int) -> list[str]:
    output, market = random_output(case, seed), Market(case)
    results = {
        "regions": cournet.best_response(case, "A", output, engine="regions"),
        "mip": cournet.best_response(case, "A", output, engine="mip", time_limit=MIP_SECONDS),
    }
    # The reduced engine proves neither `unbounded` nor `infeasible`, so it is asked only where there is an optimum.
    if results["regions"].status == "optimal":
        results["reduced"] = cournet.best_response(case, "A", output, engine="reduced", time_limit=MIP_SECONDS)
    cleared = [result.profit["A"] for result in results.values() if result.profit]
    best = max([best_by_scan(market, "A", output, results["regions"].output, seed, points=10), *cleared])
    labels = [f"{engine} undecided" for engine, result in results.items() if result.status == "undecided"]
    labels += [f"false bounds from {engine}" for engine, result in results.items() if _beaten(result, best, market)]
    statuses = {result.status for result in results.values()} - {"undecided"}
    if len(statuses) > 1:
        return [*labels, "false statuses"]
    return labels or [f"all engines {statuses.pop()}"]


def _beaten(result: BestResponse, profit: float, market: Market) -> bool:
    if result.status == "infeasible":
        return profit > -math.inf
    if result.bound is None:
        return False
    size = max([1e-6 * market.power_scale * market.price_scale, *map(abs, result.profit.values())])
    return profit > result.bound + DEFAULT_TOLERANCE * size


def _nudge_equilibrium(case: Case, seed: int) -> list[str]:
    """Check a certified equilibrium by the MIP. Then push a unit off it: if its firm loses, that must be refuted."""
    solved = cournet.solve(case, starts=1)
    if not isinstance(solved, Certificate) or solved.status != "equilibrium" or solved.allowed_gain is None:
        return ["solves undecided"] if solved.status == "undecided" else []
    second = cournet.verify(case, solved.output, engine="mip", time_limit=MIP_SECONDS).status
    labels = ["equilibria", *([] if second in ("equilibrium", "undecided") else ["false equilibria"])]
    market, rng = Market(case), np.random.default_rng(seed)
    for size in NUDGES:
        q, unit = market.profile(solved.output), int(rng.integers(len(market.units)))
        q[unit] += rng.choice([-1, 1]) * size * market.power_scale
        nudged = cournet.verify(case, market.named(np.clip(q, market.lower, market.upper)))
        firm = market.firms[market.unit_firm[unit]]
        if nudged.profit and solved.profit[firm] - nudged.profit[firm] > 2 * nudged.allowed_gains[firm]:
            outcomes = {"equilibrium": "false certificates after a nudge", "undecided": "nudges undecided"}
            labels.append(outcomes.get(nudged.status, "nudges refuted"))
    return labels
