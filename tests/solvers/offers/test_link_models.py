import numpy as np
import pytest
from scipy.optimize import linprog

import cournet


def solve(name, *changes):
    return cournet.solve(cournet.load_case(name, changes))


def link(**data):
    return cournet.solve(cournet.parse_case({"game": "link-charges"} | data))


def values(keyed):
    return list(keyed.values())


def test_reference_charges():
    result = solve("link-charges")
    assert (result.price_without_link["south"], result.price["south"], result.cost) == (20, 30, 5100)
    assert (values(result.incremental_output), values(result.benefit)) == ([0, 120, 0], [1000, 1000, 0])
    assert values(result.schemes["peak"].charge) == pytest.approx([444.44, 755.56, 0], abs=0.005)
    assert values(result.schemes["output"].charge) == [0, 1200, 0]
    assert values(result.schemes["benefit"].charge) == [600, 600, 0]
    assert result.schemes["output"].worse_off == {"A": False, "B": True, "C": False}
    assert not any(result.schemes["benefit"].worse_off.values())


def test_a_cost_above_the_benefit_or_a_link_that_nobody_uses_is_not_recoverable():
    scheme = solve("link-charges", "link_cost=5000").schemes["benefit"]
    assert (scheme.recoverable, scheme.rate, scheme.shortfall) == (False, 1, 3000)
    result = solve("link-charges", "north_price=15")
    assert (result.flow, result.schemes["output"].rate, result.schemes["output"].shortfall) == (-50, None, 1200)
    assert "not recoverable by the output scheme" in " ".join(result.notes)


def test_charges_follow_the_link_capacity_whatever_rights_are_held():
    assert values(solve("link-charges", "link_capacity=40").incremental_output) == [0, 40, 0]


def test_given_rates_leave_a_shortfall_and_offers_change_the_declared_benefit():
    result = solve("link-charges", "output_rate=4", "plant.G3.offer=35")
    assert result.schemes["output"].shortfall == 720
    assert (values(result.benefit), values(result.declared_benefit)) == ([1500, 1850, 0], [1500, 1500, 0])
    assert values(result.schemes["declared"].charge) == pytest.approx([600, 600, 0])


@pytest.mark.parametrize("seed", range(12))
def test_two_regions_match_the_network_dispatch_in_every_period(seed):
    random = np.random.default_rng(seed)
    plants = [
        {"name": k, "firm": "ABC"[k % 3], "bus": "south" if k < 5 else "north"}
        | {"capacity": random.uniform(20, 60), "cost": random.uniform(0, 50), "offer": random.uniform(0, 60)}
        for k in range(9)
    ]
    periods = [
        {"south_demand": random.uniform(0, 240), "north_demand": random.uniform(0, 200), "weight": random.uniform(0, 2)}
        for _ in range(4)
    ]
    result = link(plant=plants, period=periods, link_capacity=40, link_cost=100, price_cap=99)

    def cleared(period, capacity):
        buses = [{"name": bus, "demand": period[f"{bus}_demand"]} for bus in ("south", "north")]
        joint = [{"from": "south", "to": "north", "min_flow": -capacity, "max_flow": capacity}]
        market = link(model="nodal", plant=plants, bus=buses, link=joint, price_cap=99)
        output = np.array(values(market.output))
        benefit = (market.price["south"] - np.array([plant["cost"] for plant in plants[:5]])) * output[:5]
        return np.concatenate([np.bincount(np.arange(5) % 3, benefit), values(market.price), output])

    weight = np.array([period["weight"] for period in periods])
    linked, apart = (weight @ [cleared(period, capacity) for period in periods] for capacity in (40, 0))
    assert values(result.benefit) == pytest.approx((linked - apart)[:3], abs=1e-6)
    assert values(result.price) == pytest.approx(linked[3:5] / weight.sum())
    assert values(result.price_without_link) == pytest.approx(apart[3:5] / weight.sum())
    assert values(result.output) == pytest.approx(linked[5:], abs=1e-6)


def test_gains_of_all_parties_add_up_to_the_cost_saved_over_many_periods():
    random = np.random.default_rng(0)
    plants = [
        {"name": k, "firm": k % 4, "bus": "south" if k < 6 else "north", "capacity": 50, "cost": 10 * (k // 2)}
        for k in range(12)
    ]
    periods = [{"south_demand": a, "north_demand": b} for a, b in (10.0 * random.integers(1, 30, (2500, 2))).tolist()]
    result = link(plant=plants, period=periods, link_capacity=80, link_cost=1e5)
    gains = [*values(result.benefit), *values(result.northern_benefit), *values(result.consumer_benefit)]
    assert sum(gains) + result.congestion_rent == pytest.approx(result.cost_without_link - result.cost)
    south, north = result.price_without_link.values()
    assert south <= result.price["south"] <= result.price["north"] <= north


LOOP = {
    "model": "nodal",
    "bus": [{"name": 1}, {"name": 2}, {"name": 3, "demand": 550}],
    "line": [{"from": 1, "to": 2}, {"from": 2, "to": 3}, {"from": 1, "to": 3, "capacity": 280}],
    "plant": [
        {"name": "G1", "firm": "A", "bus": 1, "capacity": 900, "cost": 60, "offer": 100},
        {"name": "G2", "firm": "B", "bus": 2, "capacity": 900, "cost": 400},
    ],
}


def test_a_congested_loop_prices_above_every_offer():
    result = link(**LOOP)
    assert values(result.output) == pytest.approx([290, 260])
    assert values(result.price) == pytest.approx([100, 400, 700])
    assert (result.offered_cost, result.cost, result.profit["A"]) == pytest.approx((133_000, 121_400, 11_600))


def test_free_disposal_rules_out_negative_prices():
    lines = [*LOOP["line"][:2], {"from": 1, "to": 3, "capacity": 150}]
    buses = [{"name": 1}, {"name": 2}, {"name": 3, "demand": 400}]
    plants = [LOOP["plant"][0] | {"bus": 2}, LOOP["plant"][1] | {"bus": 3}]
    data = LOOP | {"line": lines, "bus": buses, "plant": plants}
    data["line"][2] = {"from": 1, "to": 3, "capacity": 100}
    assert link(**data, free_disposal=False).price["1"] == pytest.approx(-200)
    assert link(**data).price["1"] == pytest.approx(0, abs=1e-9)


def test_reference_rights_and_their_trade():
    result = solve("link-charges", "model=rights")
    assert (values(result.output), result.price["south"], result.cost) == ([100, 90, 0, 40, 40], 50, 6400)
    assert result.efficiency_ratio == pytest.approx(1.2549, abs=5e-5)
    assert (values(result.traded_output), result.trade_gain) == ([100, 100, 70, 0, 0], 1300)
    assert (result.rights_price_low, result.rights_price_high) == (20, 20)


def test_efficient_rights_need_no_trade_and_dear_offers_lose_their_exports():
    result = solve("link-charges", "model=rights", "right.*.quantity=0", "right.B.quantity=120")
    assert (result.efficiency_ratio, result.trade_gain, result.efficient_rights) == (1, 0, result.rights)
    result = solve("link-charges", "model=rights", "north_price=45")
    assert (result.lost_exports, result.price["south"], result.cost) == (40, 40, 4400 + 40 * 45)


def test_a_rights_price_between_two_steps_is_an_interval():
    result = solve("link-charges", "model=rights", "plant.G3.capacity=70")
    assert (result.rights_price_low, result.rights_price_high) == (10, 20)


@pytest.mark.parametrize("seed", range(15))
def test_rights_dispatch_and_trade_match_their_linear_programmes(seed):
    random = np.random.default_rng(seed)
    cost, capacity, owner = random.uniform(0, 60, 7), random.uniform(20, 50, 7), np.arange(7) % 3
    rights, demand, owns = 60 * random.dirichlet(np.ones(3)), random.uniform(0, 100), np.eye(3)[owner].T
    plants = [{"name": k, "firm": int(owner[k]), "cost": cost[k], "capacity": capacity[k]} for k in range(7)]
    held = [{"firm": firm, "quantity": quantity} for firm, quantity in enumerate(rights)]
    result = link(
        model="rights", plant=plants, right=held, period=[{"south_demand": demand}], link_capacity=60, north_price=50
    )
    bounds = [(0, most) for most in capacity]
    alone = linprog(cost, A_eq=np.ones((1, 7)), b_eq=[demand], bounds=bounds).x
    caps = np.pad(owns, ((0, 0), (0, 1)))
    best = linprog([*cost, 50], caps, owns @ alone + rights, np.ones((1, 8)), [demand + 60], [*bounds, (0, 60)])
    assert (result.cost, *values(result.output)) == pytest.approx((best.fun, *best.x[:7]), abs=1e-7)
    value, output = result.price["south"] - cost, best.x[:7]
    limits = [(0, most) for most in (*(capacity - output), *output)]
    trade = linprog([*-value, *value], np.hstack([0 * owns, owns]), rights, [np.repeat([1, -1], 7)], [0], limits)
    assert result.trade_gain == pytest.approx(-trade.fun, abs=1e-7)
    assert result.rights_price_low - 1e-7 <= -trade.eqlin.marginals[0] <= result.rights_price_high + 1e-7


def test_reference_withholding():
    result = solve("link-withholding")
    assert (result.status, result.check) == ("optimal", "proof")
    assert result.threshold == pytest.approx(93.75, abs=1e-4)
    assert result.profit["A"] == pytest.approx(4625.6, abs=0.05)
    assert (result.price["south"], result.collusive_profit) == pytest.approx((60 - 30 * 0.2375, 6000))
    assert result.excess_cost == pytest.approx(20 * 56.25**2 / 200)


def test_withholding_over_periods_with_a_rising_northern_price_matches_a_scan():
    demand = np.random.default_rng(0).uniform(30, 150, 9)
    plants = [{"name": "G1", "firm": "A", "cost": 10}, {"name": "G2", "firm": "B", "cost": 30}]
    periods = [{"south_demand": level} for level in demand]
    result = link(
        model="withholding", plant=plants, period=periods, link_capacity=20, north_price=40, north_price_slope=0.2
    )
    threshold = np.concatenate([np.linspace(0, 200, 2001), demand + 20 - 1e-9])[:, None]
    price = np.where(demand <= threshold - 20, 30, 40 + 0.2 * demand)
    best = ((price - 10) * (np.minimum(demand, threshold) + 20)).mean(axis=1).max()
    assert result.profit["A"] == pytest.approx(best)
    assert best <= result.bound


def test_reference_benefit_tax():
    taxed = solve("link-tax").taxed
    rising, flat = taxed["untaxed offer"], taxed["flat offer"]
    assert (rising.output_without_link, rising.output, rising.declared_benefit) == pytest.approx((2, 3, 5))
    assert (flat.output, flat.declared_benefit, flat.tax) == pytest.approx((3, 0, 0), abs=1e-9)
    assert taxed["costs known"].profit == pytest.approx(0.5 * 13.5 + 0.5 * 6)


ONE_FIRM = {"model": "offer-reply", "price_cap": 100, "plant": [{"name": "G", "firm": "A", "cost_slope": 1}]}


def test_the_best_reply_to_a_straight_line_is_the_first_order_one():
    rival = [{"quantity": 0, "price": 0}, {"quantity": 100, "price": 100}]
    result = link(**ONE_FIRM, rival=rival, demand={"low": 3, "high": 9}, link_capacity=3)
    curve = result.curves["A"]
    assert curve.price[1:] == pytest.approx(2 * np.array(curve.quantity[1:]))
    assert (result.profit["A"], result.check) == (pytest.approx((12**3 - 6**3) / 18 / 6), "scan")


def test_where_the_best_points_turn_back_the_reply_is_the_best_rising_pair():
    rival = [{"quantity": 0, "price": 0}, {"quantity": 10, "price": 5}, {"quantity": 14, "price": 45}]
    result = link(**ONE_FIRM, rival=rival, period=[{"south_demand": 11}, {"south_demand": 13}])
    price = np.linspace(0, 45, 1801)
    output = np.array([[11], [13]]) - np.interp(price, [0, 5, 45], [0, 10, 14])
    profit = np.where(output >= 0, price * output - output**2 / 2, -np.inf)
    rising = (price[:, None] <= price) & (output[0][:, None] <= output[1])
    best = np.where(rising, profit[0][:, None] + profit[1], -np.inf).max() / 2
    assert (result.check, result.method) == ("scan", "longest path on a lattice")
    assert result.profit["A"] == pytest.approx(best, rel=5e-3)
    assert result.bound == pytest.approx(profit.max(axis=1).mean(), rel=1e-4)
    assert result.bound > 1.01 * best


def offer_curves(capacity, **options):
    plants = [{"name": k, "firm": k, "cost_slope": slope, "capacity": capacity} for k, slope in enumerate((1, 2, 4))]
    periods = [{"south_demand": level} for level in range(2, 22, 2)]
    data = {"game": "link-charges", "model": "offer-curves", "price_cap": 60, "plant": plants, "period": periods}
    return cournet.solve(cournet.parse_case(data), **options)


def test_offer_curves_without_capacities_are_the_linear_equilibrium():
    result = offer_curves(np.inf)
    assert (result.status, result.check) == ("equilibrium", "proof")
    assert result.price["south"] == pytest.approx(11 / (0.29059 + 0.23972 + 0.16990), rel=1e-4)


def test_offer_curves_with_capacities_report_their_remaining_gain():
    first, later = offer_curves(8, rounds=1), offer_curves(8, rounds=30)
    assert (later.status, later.rounds) == ("approximate", 30)
    assert later.allowed_gain < max(later.gain.values()) < max(first.gain.values()) / 5
