"""Downward (2011) and Barquin's lossless examples."""

import math

import pytest
from pytest import approx

import cournet
from support.cases import profile


def radial(first, second):
    return {"line.1-2.capacity": first, "line.2-3.capacity": second}


def water(value):
    return {f"unit.{name}.cost": value for name in ("Waikato", "Clutha", "Waitaki")}


EQUILIBRIA = [
    ("two-node", {}, [2 / 3, 2 / 3], [1 / 3, 1 / 3]),
    ("two-node", {"line.1-2.capacity": 0.058}, [2 / 3, 2 / 3], [1 / 3, 1 / 3]),
    ("three-node-loop", {}, [142.857, 46.234, 68.052], [47.619, 38.528, 56.710]),
    ("three-node-radial", {}, [150] * 3, [50] * 3),
    ("three-node-radial", radial(26, 121), [150] * 3, [50] * 3),
    ("three-node-radial", radial(5, 5), [92.5, 155, 52.5], None),
    ("three-node-radial", radial(100, 30), [156.667, 156.667, 65], None),
    ("contracts", {}, [460, 160], [140, 140]),
    ("remote-contract", {}, [4 / 3, 5 / 6], [0.27778] * 2),
    ("remote-contract", {"line.1-2.capacity": 0.1898}, [4 / 3, 5 / 6], None),
    ("two-plant-firm", {"line.2-3.capacity": 1.233}, [3.75, 3.75, 3.75, 0], None),
    ("two-plant-firm", {"line.2-3.capacity": 1.908}, [3.75, 3.75, 3.75, 0], None),
    ("carbon", {}, [198.5, 137.5], [102.03, 118.75]),
    ("carbon", {"carbon_price": 26}, [175.893, 205.013], [99.83, 99.83]),
]


@pytest.mark.parametrize("method", ["auto", "sequential", "diagonalization"])
@pytest.mark.parametrize(("name", "changes", "outputs", "prices"), EQUILIBRIA)
def test_solve_finds_the_equilibrium(name, changes, outputs, prices, method):
    result = cournet.solve(cournet.load_case(name, changes), method=method)
    assert result.status == "equilibrium"
    assert list(result.output.values()) == approx(outputs, rel=2e-5, abs=1e-9)
    assert prices is None or list(result.price.values()) == approx(prices, rel=5e-5)
    assert max(result.gain.values()) <= 1e-6 * max(map(abs, result.profit.values()))


def test_radial_and_contract_accounts():
    result = cournet.solve(cournet.load_case("three-node-radial"))
    assert list(result.flow.values()) == approx([20, -100])
    assert list(result.profit.values()) == approx([7500] * 3)
    assert cournet.solve(cournet.load_case("contracts")).profit == approx({"A": 31800, "B": 17600})


@pytest.mark.parametrize(
    ("tax", "accounts", "tonnes"), [(0, [21766, 18071, 2090, 0], 253.5), (26, [14032, 23566, 0, 6705], 257.9)]
)
def test_carbon_accounts(tax, accounts, tonnes):
    result = cournet.solve(cournet.load_case("carbon", {"carbon_price": tax}))
    found = [result.total_profit, result.consumer_surplus, result.congestion_rent, result.carbon_revenue]
    assert found == approx(accounts, abs=0.6)
    assert result.emissions == approx(tonnes, abs=0.05)
    assert result.welfare == approx(sum(found))


def test_new_zealand():
    result = cournet.solve(cournet.load_case("new-zealand"))
    assert (result.status, result.engine) == ("equilibrium", "regions")
    assert list(result.output.values()) == approx([1000, 0, 272.3, 776, 404, 165.3, 700, 1875.8], abs=0.05)
    for value, price in ((0, 82.57), (40, 92.57), (80, 114.25)):
        assert cournet.solve(cournet.load_case("new-zealand", water(value))).price["OTA"] == approx(price, abs=0.005)


@pytest.mark.parametrize(
    ("name", "changes", "outputs", "gains", "error"),
    [
        ("two-node", {"line.1-2.capacity": 0.056}, [2 / 3] * 2, {"A": 0.00056, "B": 0.00056}, 5e-6),
        ("two-node", {"line.1-2.capacity": 0.05}, [2 / 3] * 2, {"A": 0.00340, "B": 0.00340}, 5e-6),
        ("three-node-radial", radial(26, 106), [150] * 3, {"B": 1336}, 0.5),
        ("contracts", {"line.1-2.capacity": 104}, [460, 160], {"B": 89}, 0.5),
        ("two-plant-firm", {"line.2-3.capacity": 2.0}, [3.75, 3.75, 3.75, 0], {"A": 0.0623}, 5e-5),
        ("two-plant-firm", {"line.2-3.capacity": 1.2}, [3.75, 3.75, 3.75, 0], {"A": 0.0008}, 5e-5),
    ],
)
def test_verify_refutes_with_the_published_gain(name, changes, outputs, gains, error):
    case = cournet.load_case(name, changes)
    result = cournet.verify(case, profile(*outputs))
    assert result.status == "refuted"
    for firm, gain in gains.items():
        assert result.gain[firm] == approx(gain, abs=error)
        moved = cournet.dispatch(case, result.output | result.deviation[firm].output)
        assert moved.profit[firm] - result.profit[firm] == approx(gain, abs=error)


@pytest.mark.parametrize(
    ("name", "path", "threshold", "step", "outputs"),
    [
        ("two-node", "line.1-2.capacity", 1 - 2 * math.sqrt(2) / 3, 1e-5, [2 / 3, 2 / 3]),
        ("remote-contract", "line.1-2.capacity", 0.1897, 1e-4, [4 / 3, 5 / 6]),
        ("two-plant-firm", "line.2-3.capacity", 1.232, 2e-3, [3.75, 3.75, 3.75, 0]),
        ("two-plant-firm", "line.2-3.capacity", 1.908, -2e-3, [3.75, 3.75, 3.75, 0]),
    ],
)
def test_the_verdict_turns_at_the_published_capacity(name, path, threshold, step, outputs):
    inside, outside = (cournet.load_case(name, {path: threshold + change}) for change in (step, -step))
    assert cournet.verify(inside, profile(*outputs)).status == "equilibrium"
    assert cournet.verify(outside, profile(*outputs)).status == "refuted"


def test_both_of_two_equilibria_are_certified():
    case = cournet.load_case("two-equilibria")
    assert cournet.verify(case, profile(2 / 3, 2 / 3)).status == "equilibrium"
    congested = cournet.solve(case, start=profile(0.8, 0.21))
    assert congested.status == "equilibrium"
    assert congested.output == approx(profile(0.8, 0.2))
    assert list(congested.price.values()) == approx([4 / 9, 1])


def test_six_bus_has_an_equilibrium_on_an_edge():
    case = cournet.load_case("six-bus")
    result = cournet.solve(case)
    assert result.status == "equilibrium"
    assert abs(result.flow["2-4"]) == approx(35)
    # The published point has three decimals, and at a kink the gain grows linearly with the rounding.
    assert cournet.verify(case, profile(87.408, 63.901, 65.365), tolerance=1e-5).status == "equilibrium"
