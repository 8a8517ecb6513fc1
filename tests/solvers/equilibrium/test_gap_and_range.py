"""`gap`, `select` and `price_range`; bounds under a time limit; many units on a tree; and mixing across jumps."""

import json
import time
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import cournet
from cournet.models.errors import SolverError
from cournet.scripts.benchmark.markets import capped_case, radial_case
from cournet.solvers.response import regions, zonal
from cournet.solvers.results.base import result_from_dict
from support.cases import profile
from support.command import run

MANY_PRICES = Path(__file__).with_name("many-prices.toml")


def narrow():
    """No pure equilibrium: at (2/3, 2/3) each firm earns 2/9 and can gain 0.0034."""
    return cournet.load_case("two-node", {"line.1-2.capacity": 0.05})


def test_a_profile_within_the_gap_is_approximate_and_never_an_equilibrium():
    near = profile(2 / 3, 2 / 3)
    loose, tight = (cournet.verify(narrow(), near, gap=gap) for gap in (0.02, 0.01))
    assert (loose.status, tight.status) == ("approximate", "refuted")
    assert loose.gap == loose.row()["gap"] == approx(0.0034 / (2 / 9), rel=0.01)
    assert "1.5%" in loose.verdict
    assert cournet.solve(narrow(), gap=0.02).status == "approximate"


def test_a_saved_result_without_a_gap_gets_one():
    result = cournet.verify(narrow(), profile(2 / 3, 2 / 3))
    saved = {key: value for key, value in json.loads(result.to_json()).items() if key not in ("gap", "price_range")}
    assert result_from_dict(saved).gap == result.gap > 0


@pytest.mark.parametrize("options", [{"gap": -0.1}, {"gap": 1}, {"select": "low"}, {"jobs": 0}])
def test_bad_values_are_named(options):
    with pytest.raises(cournet.InputError, match=next(iter(options))):
        cournet.solve(narrow(), **options)


def test_many_prices_shows_its_range_and_either_end(capfd):
    case = cournet.load_case(MANY_PRICES)
    plain = cournet.solve(case)
    assert (plain.mean_price, plain.range_complete) == (approx(584.375), False)
    assert plain.price_range == approx([66.875, 1000])
    assert "from 66.875 to 1,000" in plain.verdict
    lowest = run(capfd, "solve", MANY_PRICES, "--select", "lowest", "--json").json
    assert (lowest["status"], lowest["mean_price"], lowest["range_complete"]) == ("equilibrium", approx(66.875), True)
    assert lowest["price_range"] == approx([66.875, 1000])


@pytest.mark.parametrize("options", [{}, {"all": True}, {"mixed": True}])
@pytest.mark.parametrize(("select", "price"), [("lowest", 1 / 3), ("highest", 11 / 18)])
def test_either_of_two_equilibria_is_selected(options, select, price):
    result = cournet.solve(cournet.load_case("two-equilibria"), select=select, **options)
    assert (result.mean_price, result.range_complete) == (approx(price), True)
    assert result.price_range == approx([1 / 3, 11 / 18])


@pytest.mark.parametrize(("name", "low", "above"), [("two-equilibria", 1 / 3, 0.61), ("ieee118-4x3", 49.986, 50.5)])
def test_a_plain_solve_warns_of_a_second_equilibrium_and_of_a_continuum(name, low, above):
    result = cournet.solve(cournet.load_case(name))
    assert result.mean_price == result.price_range[0] == approx(low, abs=1e-3)
    assert result.price_range[1] > above
    assert "--select chooses an end" in result.verdict


def test_a_continuum_on_a_large_network_is_followed():
    case = cournet.load_case("ieee118-4x3")
    result = cournet.solve(case, select="highest")
    assert result.price_range[0] == approx(49.99, abs=0.005)
    assert result.price_range[1] == result.mean_price >= 51.13
    assert not result.range_complete
    assert cournet.verify(case, result.output, engine="mip").status == "equilibrium"


@pytest.mark.parametrize("mixed", [False, True])
def test_a_time_limit_leaves_bounds_that_hold(mixed):
    case, calls = cournet.load_case("ieee118-6x2"), []

    def dawdle(message):
        if message.startswith("checking") and not calls:
            calls.append(time.sleep(1))

    result = cournet.solve(case, mixed=mixed, time_limit=1, progress=dawdle)
    assert (result.stopped, "ceiling" in result.engine) == ("time limit", True)
    exact = cournet.verify(case, result.output)
    assert all(result.gain[firm] >= gain - exact.allowed_gain for firm, gain in exact.gain.items())


def test_a_failed_engine_leaves_the_cheap_bound(monkeypatch):
    def fail(*_, **__):
        raise SolverError("broken")

    monkeypatch.setattr(regions, "respond", fail)
    result = cournet.solve(narrow(), method="sequential", starts=1)
    monkeypatch.undo()
    assert result.status == "undecided"
    exact = cournet.verify(narrow(), result.output)
    assert all(result.gain[firm] >= gain for firm, gain in exact.gain.items())


def test_many_units_on_a_tree_reach_the_gap_and_the_regions_engine_agrees(monkeypatch):
    solved = [(case, cournet.solve(case, mixed=True, gap=0.001)) for case in map(radial_case, (8, 15))]
    assert any("zones" in result.engine for _, result in solved)
    assert any(len(plays) > 1 for _, result in solved for plays in result.strategy.values())
    monkeypatch.setattr(zonal, "MANY_UNITS", np.inf)
    for case, result in solved:
        again = cournet.verify(case, result.strategy)
        assert again.engine == "regions"
        assert result.gap <= 0.001
        assert all(gain <= result.gain[firm] + again.allowed_gain for firm, gain in again.gain.items())


def test_firms_spread_their_outputs_across_a_jump():
    case = capped_case(66)
    result = cournet.solve(case, mixed=True, gap=0.01)
    assert result.gap <= 0.01 < result.pure_gain / max(result.profit.values())
    for firm, rival in ("AB", "BA"):
        (unit,) = (unit for unit in case.units if unit.firm == firm)
        for output in np.linspace(0, unit.capacity, 9):
            draws = [(play.probability, play.output | {unit.name: output}) for play in result.strategy[rival]]
            earned = sum(chance * cournet.dispatch(case, outputs).profit[firm] for chance, outputs in draws)
            assert earned <= result.profit[firm] + result.gain[firm]
