import functools
import math

import numpy as np
import pytest

import cournet
from cournet.solvers.offers.rights.curves import equilibrium_bids
from cournet.solvers.offers.rights.exports import Exporters, bid_curve
from cournet.solvers.offers.rights.floors import FloorGame
from cournet.solvers.offers.rights.reply import Bidder


def auction(slopes, **data):
    firms = [{"name": "ABCDEF"[k], "cost_slope": slope} for k, slope in enumerate(slopes)]
    return cournet.parse_case(
        {"game": "rights-auction", "energy_price": 3, "volume": {"high": 1}, "firm": firms} | data
    )


def bid(firm, *corners):
    return [{"firm": firm, "quantity": quantity, "price": price} for quantity, price in corners]


@functools.cache
def shipped():
    return cournet.solve(cournet.load_case("rights-auction"))


def test_reference_curves_of_unequal_firms():
    result = shipped()
    assert (result.status, result.check, result.gain) == ("equilibrium", "scan", {"A": None, "B": None})
    expected = {5: (0.05392, 0.04608, 2.35134), 25: (0.28207, 0.21793, 0.97275), 50: (0.58916, 0.41084, 0)}
    for place, row in expected.items():
        sale = result.by_volume[place]
        assert (*sale.holding.values(), sale.rights_price) == pytest.approx(row, abs=6e-6)
    assert (*result.profit.values(), result.revenue) == pytest.approx((0.6170, 0.3472, 0.3309), abs=6e-5)
    assert result.efficiency_ratio == pytest.approx(1.475, abs=6e-4)
    assert result.efficient_output["A"] / result.efficient_output["B"] == pytest.approx(5)


def test_reference_shares_and_the_published_measure_of_loss():
    result = shipped()
    ratios = [sale.holding["A"] / sale.holding["B"] for sale in result.by_volume[1:]]
    assert (ratios[0], ratios[-1]) == pytest.approx((1.12, 1.43), abs=0.006)
    assert np.trapezoid([2 * ratios[0] - ratios[1], *ratios], dx=0.02) == pytest.approx(1.290, abs=6e-4)
    # The published ratio adds up marginal costs, not costs.
    assert (result.holding["A"] + 5 * result.holding["B"]) / (0.5 * 10 / 6) == pytest.approx(1.627, abs=6e-4)
    rights = np.array([[1.3], [1]]) / 2.3
    assert ([1, 5] @ rights)[0] / (10 / 6) == pytest.approx(1.643, abs=6e-4)
    assert Exporters(auction((1, 5))).outcome(np.ones(1), np.zeros(1), rights)["efficiency_ratio"] == pytest.approx(
        1.518, abs=6e-4
    )


def test_reference_three_firms():
    result = cournet.solve(auction((1, 2, 3)))
    assert result.status == "equilibrium"
    assert list(result.by_volume[-1].holding.values()) == pytest.approx([0.36523, 0.33160, 0.30318], abs=6e-6)


@pytest.mark.parametrize("count", range(2, 7))
def test_unequal_bids_meet_each_firms_first_order_condition(count):
    slopes, price = np.arange(1, count + 1), np.array([[0.499], [0.5], [0.501]])
    below, held, above = np.hstack([bid.quantity_at(-price) for bid in equilibrium_bids(auction(slopes), 1.0)])
    change = (above - below) / 0.002
    assert change.sum() - change == pytest.approx(-held / (3 - 0.5 - slopes * held), rel=1e-3)


@pytest.mark.parametrize("floor", [0, 1, 2.3])
def test_two_equal_firms_follow_the_closed_form(floor):
    result = cournet.solve(auction((1, 1), floor_price=floor))
    alpha = math.log(2) - 6 + 2 * floor
    quantity, price = (np.array(values[1:-1]) for values in vars(result.curves["A"]).values())
    assert result.status == "equilibrium"
    assert price == pytest.approx(3 + quantity * np.log(quantity) + alpha * quantity, abs=1e-6)
    assert result.profit["A"] == pytest.approx(35 / 72 - (alpha + 5.30685) / 12, abs=2e-6)


@pytest.mark.parametrize(("count", "price"), [(3, 3), (4, 3), (5, 0.3), (6, 1), (3, 2 / 3), (3, 0.6)])
def test_more_equal_firms_follow_the_closed_form(count, price):
    curve = equilibrium_bids(auction([1] * count, energy_price=price), 1.0)[0]
    quantity, linear = curve.quantity[:-1], (count - 1) / (count - 2)
    bend = (price - linear / count) * count ** (count - 1)
    assert -curve.price[:-1] == pytest.approx(price - linear * quantity - bend * quantity ** (count - 1), abs=1e-6)


def test_curved_costs_and_listed_volumes_get_a_proof():
    firms = [{"name": "A", "cost": 0.5, "cost_slope": 1, "cost_curvature": 2}, {"name": "B", "cost": 0.5}]
    result = cournet.solve(auction((), firm=firms, volume=None, scenario=[{"volume": 0.3}, {"volume": 1}]))
    assert (result.status, result.check) == ("equilibrium", "proof")
    assert result.holding["B"] > result.holding["A"]


def test_the_lattice_agrees_with_the_equilibrium():
    case = auction((1, 1))
    bidder = Bidder(Exporters(case), 0, equilibrium_bids(case, 1.0)[1:])
    earned = bidder.best_staircase().expected(bidder.payoff, bidder.firms.volume.nodes(100_000))
    assert 35 / 72 - 1e-6 < earned < 35 / 72 + 1e-7


def reply(slopes, bids, **data):
    return cournet.solve(auction(slopes, model="reply", bidder="A", bid=bids, **data))


@pytest.mark.parametrize(("value", "slope", "top", "reach"), [(1, 0, 1, 1), (3, 2, 3, 6)])
def test_the_reply_to_a_straight_bid(value, slope, top, reach):
    result = reply((slope, slope), bid("B", (0, top), (reach, 0)), energy_price=value)
    curve = result.curves["A"]
    assert curve.price == pytest.approx(value - (slope + top / reach) * np.array(curve.quantity))


def test_the_published_linear_bids_are_no_equilibrium():
    line = (0, math.sqrt(3)), (1, 0)
    result = reply((2, 2), bid("A", *line) + bid("B", *line))
    assert (result.present_profit, result.profit["A"]) == pytest.approx((0.378, 0.423), abs=6e-4)


def test_with_the_dispatch_setting_the_price_the_reply_follows_the_first_zero_curve_or_is_flat():
    result = reply((1, 1), bid("B", (0, 1), (1, 0)), pricing="dispatch")
    sale = result.by_volume[45]
    # Here the rival's slope u is 1, so that q = u (s - p) / (1 + 2u) on the curve.
    assert sale.holding["A"] == pytest.approx((sale.holding["B"] - sale.rights_price) / 3, abs=0.005)
    volume, flat = (np.arange(2000) + 0.5) / 2000, np.linspace(0, 1, 101)[:, None]
    own = np.maximum(volume - (1 - flat), 0)
    assert result.profit["A"] >= (own * np.maximum(own, volume - own) - own**2 / 2 - flat * own).mean(axis=1).max()


@pytest.mark.parametrize(
    ("own", "rival", "side", "corrected", "printed"),
    [
        (0.4, 0.4, 1, lambda q, s, p: s / (p + s), None),
        (0.4, 0.4, -1, lambda q, s, p: s / (p - s), lambda q, s, p: s / (s - p)),
        (0.1, 0.6, 1, lambda q, s, p: q / (p + 2 * q - s), lambda q, s, p: q / (p - q)),
        (0.6, 0.1, 1, lambda q, s, p: q / (p - q), lambda q, s, p: q / (2 * q - s + p)),
    ],
)
def test_with_the_dispatch_setting_the_price_profit_is_stationary_at_the_corrected_slopes(
    own, rival, side, corrected, printed
):
    firms, price, moves = Exporters(auction((1, 1), pricing="dispatch")), 0.15, np.array([0, side * 1e-7])

    def marginal_profit(slope):
        rights = np.array([own - moves, rival + moves])
        return np.diff(firms.profits(rights, price + moves / slope(own, rival, price))[0])[0] / moves[1]

    assert marginal_profit(corrected) == pytest.approx(0, abs=1e-5)
    assert printed is None or abs(marginal_profit(printed)) > 0.1


def test_with_a_known_volume_a_firm_shares_or_takes_the_whole_link():
    known = {"pricing": "dispatch", "volume": {"distribution": "fixed", "value": 2}}
    sharing, taking = (reply((3, 3), bid("B", (2, price)), energy_price=9, **known) for price in (3, 1))
    assert (sharing.holding["A"], sharing.profit["A"]) == pytest.approx((3 / 9, 9 / 18))
    assert (taking.holding["A"], taking.profit["A"]) == pytest.approx((2, 6 - 2))


def test_floor_payoffs_follow_the_closed_forms():
    slope, whole, price = 3, 2, 1.2
    firms = Exporters(auction((slope, slope), pricing="dispatch", energy_price=9, volume={"high": whole}))
    paid, rights = FloorGame(firms).clear(np.array([0.5, price, 0]), np.array([price, price, 0]))
    profit, full = firms.profits(rights, paid), slope * whole
    assert rights[:, 0] == pytest.approx([(full - price) / (3 * slope), 2 * whole / 3 + price / (3 * slope)])
    assert profit[0, 0] == pytest.approx((full - price) ** 2 / (6 * slope))
    assert profit[1, 0] == pytest.approx((2 * full + price) * (2 * full - 5 * price) / (18 * slope))
    assert profit[:, 1] == pytest.approx([whole * (full - 4 * price) / 8] * 2)
    assert (rights[0, 2], profit[0, 2]) == pytest.approx((whole / 2, full * whole / 8))


def test_reference_floors():
    case = cournet.load_case("rights-floors")
    result = cournet.solve(case)
    assert (result.status, result.check) == ("equilibrium", "proof")
    assert np.array([list(cell.values()) for cell in result.equilibria]) == pytest.approx(
        np.array([[0.24, 0.23], [0.23, 0.24]])
    )
    limit = result.limit
    assert (limit.rights_price, limit.energy_price, limit.revenue) == pytest.approx((0.25, 0.75, 0.25))
    assert (*limit.holding.values(), *limit.profit.values()) == pytest.approx((0.75, 0.25, 3 / 32, 3 / 32))
    assert (limit.efficiency_ratio, result.break_even["A"]) == pytest.approx((1.25, 0.5))
    assert result.free_gain["A"] == pytest.approx((2.23 * 0.85 - 2.24 * 0.8) / 18)
    firms = Exporters(case)
    price, rights = FloorGame(firms).clear(np.arange(101) / 100, np.array(0.24))
    profit = firms.profits(rights, price)[0]
    assert profit.max() - profit[25] == pytest.approx(0.00252, abs=5e-6)


def test_rights_are_free_when_the_link_has_room_for_everyone():
    result = cournet.solve(cournet.load_case("rights-floors", ["energy_price=0.4"]))
    assert (result.status, result.price["rights"]) == ("equilibrium", 0)
    assert result.holding == pytest.approx({"A": 0.4, "B": 0.4})


def test_a_staircase_may_not_stop_inside_a_rivals_flat_bid():
    firms = Exporters(auction((1, 1), pricing="dispatch"))
    quantity, price, rival = Bidder(firms, 0, [bid_curve([1], [0.6])]).best_staircase().points
    inside = (rival > 0) & (rival < 1) & (price == -0.6)
    assert inside.any()
    assert np.ptp(quantity[inside]) == 0
