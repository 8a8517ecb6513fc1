import functools
import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize
from scipy.stats import norm

import cournet
from cournet.solvers.budget import Budget
from cournet.solvers.offers.supply.affine import affine_outcome, linear_slopes
from cournet.solvers.offers.supply.slopes import SlopeGame

PRIORITY = math.inf

# Wind farms and subsidy; then cost in k$ a day, renewable output, saving, CO2 in kt a day with coal and with nuclear
# inflexible plant, the price-offer slope of each class, inflexible output, and the mean and sd of the price.
CASE_B = [
    (0, 0, 1180.76, 0, None, 34.086, 4.458, 5.144, 13.664, 72.625, 93.39, 51.54),
    (1, PRIORITY, 1076.40, 5, None, 30.909, 4.117, 5.146, 13.726, 69.062, 88.86, 52.20),
    (1, 40, 1075.85, 4.971, 65.3, 30.920, 4.112, 5.143, 13.714, 69.082, 88.83, 51.82),
    (1, 20, 1075.43, 4.928, 47.3, 30.936, 4.105, 5.139, 13.700, 69.113, 88.80, 51.39),
    (1, 0, 1075.04, 4.840, 29.7, 30.972, 4.089, 5.132, 13.676, 69.179, 88.76, 50.63),
    (3, PRIORITY, 887.09, 15, None, 25.067, 3.517, 5.153, 13.882, 61.937, 79.79, 54.44),
    (3, 40, 885.38, 14.909, 65.4, 25.098, 3.503, 5.144, 13.849, 62.003, 79.73, 53.39),
    (3, 20, 884.18, 14.787, 47.3, 25.143, 3.483, 5.133, 13.813, 62.095, 79.69, 52.25),
    (3, 0, 883.14, 14.534, 29.5, 25.237, 3.442, 5.114, 13.748, 62.291, 79.64, 50.29),
    (6, PRIORITY, 648.92, 30, None, 17.520, 2.790, 5.165, 14.175, 51.209, 66.12, 59.20),
    (6, 40, 643.68, 29.727, 66.8, 17.602, 2.752, 5.142, 14.101, 51.416, 66.10, 56.50),
    (6, 20, 640.86, 29.425, 48.7, 17.698, 2.710, 5.121, 14.034, 51.655, 66.13, 54.21),
    (6, 0, 638.73, 28.849, 30.7, 17.887, 2.627, 5.083, 13.921, 52.120, 66.23, 50.54),
    (10, PRIORITY, 415.44, 50, None, 9.675, 2.086, 5.181, 14.627, 36.755, 47.61, 67.04),
    (10, 40, 397.58, 49.105, 69.3, 9.868, 1.988, 5.125, 14.470, 37.454, 47.99, 60.01),
    (10, 20, 390.90, 48.338, 51.3, 10.045, 1.903, 5.083, 14.367, 38.071, 48.38, 55.62),
    (10, 0, 386.75, 46.989, 33.1, 10.383, 1.758, 5.015, 14.209, 39.183, 49.12, 49.25),
]


@functools.cache
def case_b(farms, subsidy):
    changes = {"renewable.mean": 5 * farms, "renewable.sd": 1.75 * farms**0.75, "subsidy": subsidy}
    return cournet.solve(cournet.load_case("renewable-offers", changes))


@pytest.mark.parametrize("row", CASE_B, ids=lambda row: f"{5 * row[0]}%-{row[1]}")
def test_published_slope_game(row):
    farms, subsidy, cost, used, saving, coal, nuclear, steady, flexible, output, mean, spread = row
    result, day = case_b(farms, subsidy), 288 / 1000
    assert (result.status, result.check) == ("equilibrium", "proof")
    assert (day * result.cost, result.mean_price, result.price_sd) == pytest.approx((cost, mean, spread), abs=0.006)
    from_coal = 4 * 4 * result.output["IG1"] ** 2 / 2 / 2.5 * 215 / 2204.62
    found = (result.renewable_output, day * result.emissions, day * (result.emissions - from_coal))
    assert found == pytest.approx((used, coal, nuclear), abs=6e-4)
    found = (1 / result.slope["IG1"], 1 / result.slope["FG1"], result.inflexible_output)
    assert found == pytest.approx((steady, flexible, output), abs=6e-4)
    assert next(count for count, change in enumerate(result.changes, 1) if change < 1e-3) in (4, 5)
    if saving:
        assert (case_b(farms, PRIORITY).cost - result.cost) / result.curtailment == pytest.approx(saving, abs=0.06)


def test_the_shipped_case_is_thirty_per_cent_without_subsidy():
    assert cournet.solve(cournet.load_case("renewable-offers")).slope == pytest.approx(case_b(6, 0).slope)


def test_published_classical_benchmark():
    base = case_b(0, 0).all_flexible
    assert (1 / base.slope["IG1"], 1 / base.slope["FG1"]) == pytest.approx((5.118, 12.988), abs=6e-4)
    assert (base.mean_price, base.price_sd) == pytest.approx((91.79, 13.77), abs=0.006)
    assert 1 / linear_slopes(np.repeat([4.0, 10.0], 4), 0)[[0, -1]] == pytest.approx([5.04, 10.94], abs=0.006)


def test_slopes_meet_the_first_order_conditions():
    result = case_b(0, 0)
    steady, flexible, z = result.slope["IG1"], result.slope["FG1"], (100 - result.inflexible_output) / 15
    first, second = 15 * (z * norm.cdf(z) + norm.pdf(z)), 225 * ((z * z + 1) * norm.cdf(z) + z * norm.pdf(z))
    fall = -norm.cdf(z) / (4 * flexible) - 4 * norm.sf(z)
    assert 1 - 4 * steady + (steady * (1 + 12 * steady) - 3 * steady) * fall == pytest.approx(0, abs=1e-5)
    pull = steady * (2 - 12 * flexible) / flexible * first**2 / second
    assert (2 - 36 * flexible) * (1 - 4 * steady * fall) + pull == pytest.approx(0, abs=1e-5)
    assert max(map(abs, result.residual.values())) < 1e-5


def scenario_game(seed):
    random = np.random.default_rng(seed)
    firms = [{"name": f"G{k}", "flexible": k >= seed % 3, "cost_slope": random.uniform(1, 9)} for k in range(5)]
    scenarios = [{"load": random.uniform(50, 120), "renewable": random.uniform(0, 70)} for _ in range(12)]
    rules = {"subsidy": 10 * (seed % 4), "oversupply_cost": 15 * (seed % 2), "oversupply_slope": 2}
    return cournet.parse_case({"game": "supply-function", "firm": firms, "scenario": scenarios} | rules)


def plain_profit(case, slope, firm):
    """The game's rules, scenario by scenario."""
    load, wind = np.array([(row.load, row.renewable) for row in case.scenarios]).T
    flexible = np.array([row.flexible for row in case.firms])
    steady, following = slope[~flexible].sum(), slope[flexible].sum()
    margin = max(case.subsidy - case.oversupply_cost, 0) / case.oversupply_slope

    def prices(q):
        x = load - q
        states = [x > wind, x >= wind - margin, x > -margin]
        penalty = [-case.oversupply_cost - case.oversupply_slope * excess for excess in (wind - x, -x)]
        return np.select(states, [(x - wind) / following, penalty[0], -case.subsidy], penalty[1])

    q = brentq(lambda q: q - steady * prices(q).mean(), 0, 200, xtol=1e-12) if steady else 0
    square = np.mean(np.maximum(prices(q), 0) ** 2) if flexible[firm] else (q / steady) ** 2
    return slope[firm] * (1 - case.firms[firm].cost_slope * slope[firm] / 2) * square


@pytest.mark.parametrize("seed", range(5))
def test_no_scan_beats_the_proved_gain(seed):
    case = scenario_game(seed)
    result = cournet.solve(case, starts=1, rounds=40)
    slope = np.array(list(result.slope.values()))
    assert result.check == "proof"
    for index, firm in enumerate(case.firms):
        assert plain_profit(case, slope, index) == pytest.approx(result.profit[firm.name])
        trials = np.linspace(0.02, 1, 50) / firm.cost_slope
        best = max(plain_profit(case, np.where(np.arange(5) == index, trial, slope), index) for trial in trials)
        assert best <= result.profit[firm.name] + result.gain[firm.name] + 1e-9


def test_the_proof_finds_the_gain_at_slopes_that_are_no_equilibrium():
    case = scenario_game(2)
    game = SlopeGame.of(case)
    slope = 1 / game.cost_slope
    for index, proof in enumerate(game.prove(slope, 1e-3, Budget())):
        moved = np.where(np.arange(5) == index, proof.point, slope)
        assert plain_profit(case, slope, index) + 0.01 < plain_profit(case, moved, index) <= proof.bound


def test_too_few_rounds_give_an_approximate_answer_with_its_deviations():
    result = cournet.solve(cournet.load_case("renewable-offers"), rounds=1, starts=1)
    assert result.status == "approximate"
    assert result.deviation["IG1"]["profit"] > result.profit["IG1"] + result.allowed_gain


def test_a_lone_flexible_firm_is_only_scanned():
    firms = [{"name": k, "flexible": k == 0, "cost_slope": 1} for k in range(5)]
    data = {"game": "supply-function", "oversupply_slope": 0.1, "scenario": [{"load": 50}, {"load": 70}]}
    result = cournet.solve(cournet.parse_case(data | {"firm": firms}), starts=1)
    assert (result.status, result.check, result.gain["0"]) == ("equilibrium", "scan", None)
    assert result.gain["1"] <= result.allowed_gain


def test_a_lone_flexible_firm_facing_unbounded_load_withholds_without_limit():
    changes = ["firm.*.flexible=false", "firm.FG1.flexible=true"]
    result = cournet.solve(cournet.load_case("renewable-offers", changes), starts=1)
    assert result.status == "undecided"
    assert "assumes enough competition" in result.verdict


def test_with_no_inflexible_plant_the_slope_game_is_the_classical_one():
    result = cournet.solve(cournet.load_case("renewable-offers", ["firm.*.flexible=true"]))
    assert result.slope == pytest.approx(result.all_flexible.slope, rel=1e-5)


@pytest.mark.parametrize(
    ("demand_slope", "expected"), [(0, (0.29059, 0.23972, 0.16990)), (0.5, (0.51615, 0.35529, 0.21145))]
)
def test_classical_slopes(demand_slope, expected):
    firms = [{"name": name, "cost": 1, "cost_slope": slope} for name, slope in zip("ABC", (1, 2, 4), strict=True)]
    data = {"game": "supply-function", "model": "linear", "firm": firms, "load": {"low": 10, "high": 30}}
    result = cournet.solve(cournet.parse_case(data | {"demand_slope": demand_slope}))
    assert (result.status, result.check) == ("equilibrium", "proof")
    assert list(result.slope.values()) == pytest.approx(expected, abs=6e-6)
    assert max(map(abs, result.residual.values())) < 1e-12
    assert result.competitiveness == pytest.approx(sum(expected) / 1.75, abs=1e-5)
    assert result.mean_price == pytest.approx((20 + sum(expected)) / (demand_slope + sum(expected)), rel=1e-4)


def test_published_daytime_equilibrium():
    result = cournet.solve(cournet.load_case("daytime-offers"))
    assert (result.status, result.check) == ("equilibrium", "proof")
    assert max(result.gain.values()) < 1e-10
    found = (result.mean_price, result.inflexible_output, result.lowest_price, result.price_sd)
    assert found == pytest.approx((75.7035, 277.258, 50.645, 20.460), abs=6e-4)
    assert 2 * result.mean_price - result.lowest_price == pytest.approx(100.762, abs=6e-4)
    base = result.all_flexible
    assert (base.mean_price, base.price_sd) == pytest.approx((69.046, 5.416), abs=6e-4)
    assert list(base.slope.values()) == pytest.approx([2.78075, 2.23772, 1.57754, 1.36936, 1.08045], abs=6e-6)
    assert list(result.slope.values()) == pytest.approx([2.32565, 1.95365, 0.86626, 0.81178, 0.71637], abs=6e-6)
    assert list(result.intercept.values()) == pytest.approx([10, 12, -28.5455, -16.5407, -4.6370], abs=1.1e-4)
    assert list(result.profit.values()) == pytest.approx([7704.83, 5604.86, 3727.21, 2895.83, 2094.92], abs=0.006)
    for name, cost, slope, shift in [("FG1", 15, 0.5, 66.5438), ("FG2", 18, 0.6, 54.6651), ("FG3", 20, 0.8, 41.3419)]:
        eta = (cost - result.intercept[name]) * result.slope[name] / (1 - slope * result.slope[name])
        assert eta == pytest.approx(shift, abs=6e-5)


@pytest.mark.parametrize("firm", [0, 3])
def test_the_daytime_bound_is_what_a_joint_search_finds_away_from_equilibrium(firm):
    case = cournet.load_case("daytime-offers")
    flexible, slope, intercept = np.arange(5) > 1, np.array([2, 2, 1, 1, 0.5]), np.array([10.0, 15, 0, 5, -10])
    loads, own = np.array([440, 500, 560]), case.firms[firm]

    def loss(move):
        beta, alpha = (
            np.where(np.arange(5) == firm, new, old) for new, old in zip(move, (slope, intercept), strict=True)
        )
        mean = (loads.mean() + beta @ alpha) / beta.sum()
        price = mean + flexible[firm] * (loads - loads.mean()) / beta[flexible].sum()
        output = beta[firm] * (price - alpha[firm])
        return -np.mean((price - own.cost - own.cost_slope * output / 2) * output)

    best = minimize(loss, [slope[firm], intercept[firm]], method="Nelder-Mead", options={"fatol": 1e-9, "xatol": 1e-7})
    fields = affine_outcome(case, flexible, slope, intercept, 0, 1e-6)
    assert fields["status"] == "approximate"
    assert fields["profit"][own.name] + fields["gain"][own.name] == pytest.approx(-best.fun)


def test_inflexibility_lowers_slopes_and_raises_the_price():
    random = np.random.default_rng(3)
    for _ in range(40):
        firms = [
            {"name": k, "flexible": k < 3, "cost": random.uniform(0, 9), "cost_slope": random.uniform(0.2, 2)}
            for k in range(random.integers(4, 8))
        ]
        data = {"game": "supply-function", "model": "daytime", "scenario": [{"load": 480}, {"load": 520}]}
        result = cournet.solve(cournet.parse_case(data | {"firm": firms}))
        base = result.all_flexible
        assert result.status == "equilibrium"
        assert all(result.slope[name] < base.slope[name] for name in base.slope)
        assert result.mean_price > base.mean_price
        assert result.price_sd > base.price_sd
