import numpy as np
import pytest

import cournet
from cournet.scripts.benchmark.sections.offers import grid_payoffs, grid_types, random_duopoly
from cournet.solvers.offers.auctions.duopoly import Duopoly
from cournet.solvers.offers.auctions.prices import uniform_price


def duopoly(first, second, demand):
    changes = {"firm.A.effective_capacity": first, "firm.B.effective_capacity": second, "demand": demand}
    return cournet.solve(cournet.load_case("price-auction", changes))


@pytest.mark.parametrize(
    ("first", "second", "threshold", "types"),
    [
        (100, 60, 80, {50: "L", 79: "L", 81: "H1", 90: "H1", 120: "H1 and H2"}),
        (50, 60, 72.5, {40: "L", 55: "M-a", 65: "M-b", 73: "H1", 80: "H1"}),
        (100, 30, 40, {35: "L", 39: "L", 60: "M-a", 110: "H2"}),
    ],
)
def test_reference_classification(first, second, threshold, types):
    for demand, label in types.items():
        result = duopoly(first, second, demand)
        assert (result.type, result.check) == (label, "proof")
        assert result.status == ("mixed" if label.startswith("M") else "equilibrium")
        assert result.threshold == pytest.approx(threshold)
        for found in result.equilibria:
            assert set(found.price.values()) == {20 if label == "L" else 50}


@pytest.mark.parametrize(
    ("market", "lowest", "profits", "atoms"),
    [
        ((50, 60, 55), 22.727, (636.36, 150), (0, 0.3182)),
        ((50, 60, 65), 20, (500, 450), (0, 0.1667)),
        ((100, 30, 60), 30, (1200, 300), (0.3333, 0)),
    ],
)
def test_reference_mixed_equilibria(market, lowest, profits, atoms):
    result = duopoly(*market)
    assert result.lowest_bid == pytest.approx(lowest, abs=5e-4)
    assert list(result.profit.values()) == pytest.approx(profits, abs=5e-3)
    assert list(result.cap_probability.values()) == pytest.approx(atoms, abs=5e-5)
    (first, first_mass), (second, second_mass) = (
        np.array([(row.bid, row.probability) for row in result.strategy[name]]).T for name in "AB"
    )
    assert (first_mass.sum(), second_mass.sum()) == pytest.approx((1, 1))
    assert (first_mass @ first, second_mass @ second) == pytest.approx(tuple(result.bid.values()), rel=1e-3)
    wins = first_mass @ (first[:, None] <= second) @ second_mass
    sold = wins * min(market[0], market[2]) + (1 - wins) * max(market[2] - market[1], 0)
    assert result.output["A"] == pytest.approx(sold, rel=5e-3)


def test_random_classification_matches_brute_force():
    random, labels = np.random.default_rng(0), set()
    for _ in range(300):
        game = random_duopoly(random)
        assert set(game.pure()) == grid_types(game), game
        labels.add(game.label())
    assert labels >= {"L", "H1", "H2", "H1 and H2", "M-a", "M-b"}


def test_no_bid_beats_a_random_mixed_equilibrium():
    random, tried = np.random.default_rng(1), 0
    while tried < 15:
        game = random_duopoly(random)
        if game.pure():
            continue
        tried += 1
        laws, bids = game.mixed(), np.linspace(game.cost[1], game.cap, 101)
        chances = (np.arange(4000) + 0.5) / 4000
        for firm in (0, 1):
            rival = laws[1 - firm]
            draws = np.where(chances < 1 - rival.atom, rival.inverse(np.minimum(chances, 1 - rival.atom)), game.cap)
            own = bids[:, None] + 1e-9
            earned = grid_payoffs(game, *((own, draws) if firm == 0 else (draws, own)))[firm].mean(axis=1)
            claimed = game.expected_profit(firm, np.array([laws[0].low]), rival)[0]
            assert earned.max() == pytest.approx(claimed, abs=1e-3 * game.cap * game.demand)


def test_triangle_regimes_and_limiting_line():
    result = cournet.solve(cournet.load_case("price-triangle"))
    assert [(row.type, row.low, row.high) for row in result.regimes] == [("L", 0, 60), ("M-b", 60, 72), ("H1", 72, 90)]
    assert result.threshold == pytest.approx(72)
    assert result.effective_capacity == pytest.approx({"A": 50, "B": 60})
    assert result.limiting_line == {"A": "1-3", "B": None}
    assert cournet.solve(cournet.load_case("price-triangle", ["demand=60"])).type == "L"


@pytest.mark.parametrize(
    ("bids", "output", "price"), [((25, 40), (50, 20), (25, 40, 55)), ((40, 25), (10, 60), (40, 40, 40))]
)
def test_triangle_at_given_bids(bids, output, price):
    result = cournet.solve(cournet.load_case("price-triangle", {"firm.A.bid": bids[0], "firm.B.bid": bids[1]}))
    assert tuple(result.output.values()) == pytest.approx(output)
    assert tuple(result.price.values()) == pytest.approx(price)
    assert result.status == "refuted"
    assert all(move["profit"] > result.profit[firm] for firm, move in result.deviation.items())


def test_prices_on_random_networks_are_those_of_the_dispatch():
    random, limited = np.random.default_rng(2), 0
    for _ in range(40):
        buses = [{"name": k, "demand": random.uniform(0, 30)} for k in range(5)]
        ends = [(k, int(random.integers(k))) for k in range(1, 5)] + [(0, 4), (1, 3)]
        lines = [
            {"from": a, "to": b, "reactance": random.uniform(1, 3), "capacity": random.uniform(12, 40)} for a, b in ends
        ]
        firms = [
            {"name": name, "bus": int(random.integers(5)), "capacity": random.uniform(40, 110), "cost": cost}
            for name, cost in zip("AB", random.uniform(0, 20, 2), strict=True)
        ]
        bids = random.uniform(20, 50, 2)
        units = [firm | {"cost": bid} for firm, bid in zip(firms, bids, strict=True)]
        cleared = cournet.dispatch(cournet.parse_case({"bus": buses, "line": lines, "unit": units}))
        bidders = [firm | {"bid": bid} for firm, bid in zip(firms, bids, strict=True)]
        case = cournet.parse_case(
            {"game": "price-auction", "price_cap": 50, "bus": buses, "line": lines, "firm": bidders}
        )
        if cleared.status == "infeasible":
            with pytest.raises(cournet.InputError, match="is not above"):
                cournet.solve(case)
            continue
        result = cournet.solve(case)
        assert result.output == pytest.approx(cleared.output, abs=1e-7)
        assert result.price == pytest.approx(cleared.price)
        limited += bool(cleared.binding)
    assert limited >= 5


def test_without_a_network_the_duopoly_is_the_uniform_price_auction():
    random = np.random.default_rng(3)
    for _ in range(200):
        capacity, bids = random.integers(1, 5, 2).astype(float), random.integers(2, 5, 2).astype(float)
        demand = float(random.integers(1, capacity.sum() + 1))
        price, output = uniform_price(bids, capacity, demand)
        game = Duopoly((1, 2), tuple(capacity), tuple(capacity), 5, demand)
        assert game.profits(bids) == pytest.approx((price - np.array([1, 2])) * output)


@pytest.mark.parametrize(("bids", "status"), [((10, 20, 50), "equilibrium"), ((10, 45, 50), "refuted")])
def test_bids_of_three_firms_are_checked(bids, status):
    firms = [{"name": k, "cost": 10 * k, "capacity": 40, "bid": bid} for k, bid in enumerate(bids, 1)]
    result = cournet.solve(cournet.parse_case({"game": "price-auction", "price_cap": 50, "demand": 100, "firm": firms}))
    assert (result.status, result.price, list(result.output.values())) == (status, {"market": 50}, [40, 40, 20])
    if status == "refuted":
        assert result.deviation["3"]["bid"] < 45
        assert result.deviation["3"]["profit"] == pytest.approx((45 - 30) * 40)


def test_when_demand_takes_all_effective_capacity_both_bid_the_cap():
    result = duopoly(50, 60, 110)
    assert (result.type, result.status, result.bid) == ("fixed", "equilibrium", {"A": 50, "B": 50})


def symmetric(firms, **demand):
    data = {"game": "symmetric-auction", "firms": firms, "cost": 10, "capacity": 100, "price_cap": 50}
    return cournet.solve(cournet.parse_case(data | {"demand": demand}))


@pytest.mark.parametrize(
    ("firms", "mode", "bids", "price", "profit"),
    [
        (2, None, (15.4134, 24.7152, 27.2933), 27.2933, 1000),
        (3, None, (10.7326, 15.4134, 19.8168), 19.8168, 666.67),
        (5, None, (10.0134, 10.7326, 14.9983), 14.9983, 400),
        (2, 200, (16.4, 29.6, 30.8), 33.6, 1666.67),
        (2, 0, (12.5, 16.4, 20.0), 17.828, 333.33),
        (3, 300, (10.8526, 17.8633, 21.8179), 25.6696, 1185.19),
    ],
)
def test_reference_symmetric_equilibria(firms, mode, bids, price, profit):
    result = symmetric(firms) if mode is None else symmetric(firms, distribution="triangular", mode=mode)
    assert (result.status, result.check, result.gain) == ("mixed", "scan", {"each": None})
    assert (result.lowest_bid, result.median_bid, result.mean_bid) == pytest.approx(bids, abs=6e-5)
    assert result.mean_price == pytest.approx(price, abs=3e-4 if mode == 0 else 6e-5)
    assert result.profit["each"] == pytest.approx(profit, abs=5e-3)
    share = (np.array(result.quantiles) - 10) / 40
    closed = {None: 1 + np.log(share) / (2 * (firms - 1)), 200: (5 * share**0.5 - 2) / 3, 0: (4 - share**-0.5) / 3}
    if mode in closed:
        assert closed[mode] == pytest.approx(np.linspace(0, 1, 101), abs=1e-5)


def test_simulated_profit_is_flat_on_the_support_and_lower_below_it():
    result, random = symmetric(3, distribution="normal", mean=210, sd=60), np.random.default_rng(4)
    demand = random.normal(210, 60, 300_000)
    demand = demand[(demand > 0) & (demand < 300)]
    rivals = np.interp(random.random((len(demand), 2)), np.linspace(0, 1, 101), result.quantiles)
    rows, block = np.arange(len(demand)), (demand // 100).astype(int)

    def profit(bid):
        price = np.sort(np.column_stack([rivals, np.full(len(demand), bid)]))[rows, block]
        return np.mean((price - 10) * np.clip(demand - 100 * (rivals < bid).sum(axis=1), 0, 100))

    for bid in result.quantiles[::20]:
        assert profit(bid) == pytest.approx(result.profit["each"], rel=0.01)
    assert profit(10) <= profit(result.lowest_bid)


@pytest.mark.parametrize(
    ("demand", "status", "bids"),
    [
        ({"high": 200}, "equilibrium", (10, 10)),
        ({"distribution": "fixed", "value": 300}, "equilibrium", (50, 50)),
        ({"low": 100}, "mixed", (10, 50)),
        ({"distribution": "fixed", "value": 201}, "mixed", (10, 50)),
        ({"distribution": "normal", "mean": 100, "sd": 15}, "mixed", (10, 50)),
    ],
)
def test_symmetric_edge_cases(demand, status, bids):
    result = symmetric(3, **demand)
    assert result.status == status
    assert (result.quantiles[0], result.quantiles[-1]) == pytest.approx(bids)
