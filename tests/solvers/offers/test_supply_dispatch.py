import math

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar

import cournet

CASE_A = {
    "game": "supply-function",
    "model": "dispatch",
    "oversupply_cost": 10,
    "oversupply_slope": 5,
    "load": {"distribution": "normal", "mean": 90, "sd": 10 / 3, "low": 80, "high": 100},
    "renewable": {"distribution": "normal", "mean": 0.5, "sd": 1 / 6, "low": 0, "high": 1},
    "firm": [{"name": "I", "flexible": False, "cost": 2, "cost_slope": 0.1}, {"name": "F", "cost": 5, "cost_slope": 2}],
}


def solve(data, **changes):
    return cournet.solve(cournet.parse_case(data | changes))


@pytest.mark.parametrize(
    ("capacity", "subsidy", "strict", "output", "cost", "curtailed"),
    [
        (0, 0, False, 86.046, 591.98, 0),
        (0, 60, False, 86.046, 591.98, 0),
        (40, 0, False, 69.562, 426.63, 13.65),
        (40, 30, False, 65.485, 453.93, 2.24),
        (40, 60, False, 64.918, 470.07, 0.24),
        (120, 0, False, 44.891, 254.85, 29.27),
        (120, 30, False, 29.624, 386.09, 10.03),
        (120, 60, False, 25.159, 528.43, 4.47),
        (0, 0, True, 80, 640.81, 0),
        (40, 30, True, 64.978, 443.05, 5.44),
    ],
)
def test_published_dispatch_with_curtailment(capacity, subsidy, strict, output, cost, curtailed):
    result = solve(CASE_A, renewable_capacity=capacity, subsidy=subsidy, strict_balance=strict)
    assert (result.inflexible_output, result.cost) == pytest.approx((output, cost), rel=1e-3)
    assert result.curtailed_percent == pytest.approx(curtailed, abs=0.011)
    if strict:
        assert result.overpayment == pytest.approx(0 if capacity else 15, abs=1e-6)


def random_market(seed):
    random = np.random.default_rng(seed)
    firms = [
        {"name": f"G{k}", "flexible": k > 1, "cost": random.uniform(0, 15), "cost_slope": random.uniform(0.2, 2)}
        for k in range(4)
    ]
    scenarios = [
        {"load": random.uniform(10, 60), "renewable": random.choice([0, 40]) * random.random(), "weight": 1 + k}
        for k in range(random.integers(1, 5))
    ]
    rules = {"subsidy": random.choice([0, 3, 20]), "oversupply_cost": random.choice([0, 8]), "oversupply_slope": 0.5}
    rules["strict_balance"] = seed % 4 == 0
    return {"game": "supply-function", "model": "dispatch", "firm": firms, "scenario": scenarios} | rules


@pytest.mark.parametrize("seed", range(24))
def test_dispatch_matches_the_scenario_programme(seed):
    data = random_market(seed)
    load, wind, weight = np.array([list(row.values()) for row in data["scenario"]]).T
    cost, slope = np.array([(firm["cost"], firm["cost_slope"]) for firm in data["firm"]]).T
    weight, count = weight / weight.sum(), len(load)

    def parts(x):
        flexible, used = x[2 : 2 + 2 * count].reshape(count, 2), x[2 + 2 * count :]
        output = np.hstack([np.tile(x[:2], (count, 1)), flexible])
        return output, used, output.sum(axis=1) + used - load

    def objective(x):
        output, used, excess = parts(x)
        penalty = data["oversupply_cost"] * excess + data["oversupply_slope"] * excess**2 / 2
        return weight @ (output @ cost + output**2 @ slope / 2 + penalty - data["subsidy"] * used)

    best = minimize(
        objective,
        np.zeros(2 + 3 * count),
        method="SLSQP",
        bounds=[(0, None)] * (2 + 2 * count) + [(0, most) for most in wind],
        constraints={"type": "eq" if data["strict_balance"] else "ineq", "fun": lambda x: parts(x)[2]},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    result = solve(data)
    assert result.cost - data["subsidy"] * result.renewable_output == pytest.approx(best.fun, rel=1e-6, abs=1e-5)
    assert list(result.output.values()) == pytest.approx(weight @ parts(best.x)[0], abs=5e-3)


def test_one_certain_scenario_has_one_price_though_the_mean_price_jumps():
    data = {key: value for key, value in CASE_A.items() if key not in ("load", "renewable")}
    result = solve(data, scenario=[{"load": 20}])
    assert (result.inflexible_output, result.mean_price) == pytest.approx((20, 4))
    assert (result.price_sd, result.negative_price_percent) == pytest.approx((0, 0), abs=1e-9)


@pytest.mark.parametrize(("subsidy", "correlation"), [(0, 0), (4, 0.5), (25, -0.5), (math.inf, 0)])
def test_normal_formulas_match_sampled_scenarios(subsidy, correlation):
    spread = [[64, 48 * correlation], [48 * correlation, 36]]
    draws = np.random.default_rng(1).multivariate_normal([60, 40], spread, 10_000)
    draws = np.vstack([draws, [120, 80] - draws])
    laws = {
        name: {"distribution": "normal", "mean": m, "sd": s} for name, m, s in [("load", 60, 8), ("renewable", 40, 6)]
    }
    exact = solve(CASE_A | laws, subsidy=subsidy, correlation=correlation)
    scenarios = [{"load": load, "renewable": wind} for load, wind in draws.tolist()]
    sampled = solve(CASE_A, subsidy=subsidy, load=None, renewable=None, scenario=scenarios)
    for name in ("inflexible_output", "mean_price", "price_sd", "cost", "curtailment", "negative_price_percent"):
        assert exact[name] == pytest.approx(sampled[name], rel=0.03, abs=0.02), name


def test_offers_clear_as_if_they_were_costs_but_profits_use_true_costs():
    offers = [{"firm": "I", "slope": 1}, {"firm": "F", "slope": 0.5}, {"firm": "F", "price": 20, "slope": 0.1}]
    loads = np.array([30.0, 45, 70])
    result = solve(CASE_A, load=None, renewable=None, scenario=[{"load": x} for x in loads], offer=offers)

    def price(q):
        return np.where(loads > q, np.interp(loads - q, [0, 10, 110], [0, 20, 1020]), -10 - 5 * (q - loads))

    q = minimize_scalar(lambda q: abs(q - price(q).mean()), bounds=(30, 45), options={"xatol": 1e-10}).x
    made = np.maximum(loads - q, 0)
    assert result.inflexible_output == pytest.approx(q)
    assert result.price_sd == pytest.approx(price(q).std())
    assert result.profit == pytest.approx(
        {"I": q * q - 2 * q - 0.05 * q * q, "F": np.mean((price(q) - 5 - made) * made)}
    )
