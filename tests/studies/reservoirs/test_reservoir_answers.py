"""Reference values, the proof against SCIP and brute force, and the reservoirs' physics."""

from dataclasses import replace
from functools import partial
from itertools import count, product

import numpy as np
import pytest
from pytest import approx

import cournet
from cournet.solvers.budget import Budget
from cournet.solvers.horizon import clock, response
from cournet.solvers.horizon.assess import Judge
from cournet.solvers.response.select import engine_for
from cournet.studies.periods.reservoirs import entry
from cournet.studies.periods.reservoirs.schedules import completed, horizon_of
from support.reservoirs import awkward_market, battery, by_scip, kinked, one_bus, random_market


def outputs(result, unit):
    return [period.output[unit] for period in result.periods]


def prices(result):
    return [period.price["hub"] for period in result.periods]


def test_hydro_against_thermal():
    result = cournet.solve(cournet.load_case("hydro-thermal"))
    assert result.status == "equilibrium" and result.proved
    assert outputs(result, "H") == approx([40 / 3, 140 / 3]) and outputs(result, "T") == approx([100 / 3, 200 / 3])
    assert prices(result) == approx([160 / 3, 260 / 3])
    assert result.profit == approx({"H": 4755.56, "T": 5555.56}, abs=0.005)
    assert result.water_value["lake"] == approx([40, 40]) and result.level["lake"] == approx([140 / 3, 0])
    assert result.periods[0].water_value == approx({"lake": 40}) and result.competitive.mean_price == approx(20)


def test_a_firms_battery_buys_half_of_what_is_efficient():
    result = cournet.solve(battery("A"))
    assert result.status == "equilibrium" and outputs(result, "B")[0] == approx(-22.1605, abs=1e-4)
    assert prices(result) == approx([62.1605, 122.050], abs=1e-3) and result.profit["A"] == approx(813.29, abs=0.005)
    assert result.shift["A"] == approx([22.1605, -17.95], abs=1e-3) and result.moved["A"] == approx(17.95, abs=1e-3)
    free = cournet.dispatch(battery(None))
    assert free.status == "optimal" and outputs(free, "B")[0] == approx(-44.321, abs=1e-3)
    assert prices(free) == approx([84.321, 104.100], abs=1e-3)


def test_profit_that_is_not_concave_needs_branching():
    result = cournet.solve(case := kinked())
    assert result.status == "equilibrium" and result.profit["M"] == approx(3025)
    assert sorted(outputs(result, "H")) == approx([15, 55])
    even = cournet.verify(case, {"H": 35})
    assert even.status == "refuted" and even.profit["M"] == approx(2800) and even.gain["M"] == approx(225, abs=1e-2)
    assert cournet.verify(case, even.deviation["M"].output).status == "equilibrium"


def test_a_dispatch_that_is_not_proved_refutes_nothing():
    horizon = horizon_of(kinked())
    judge = Judge(horizon, engine_for(horizon.require_game()), 1e-6)
    found = judge.assess(judge.view(completed(horizon, {"H": 35}, None, Budget())), Budget())
    unproved = replace(found, clearings=[replace(clearing, proved=False) for clearing in found.clearings])
    assert (found.status, unproved.status) == ("refuted", "undecided")


def test_a_gap_that_water_values_leave_is_approximate(monkeypatch):
    monkeypatch.setattr(response, "_halves", lambda box, *split: [box])
    monkeypatch.setattr(response, "SETTLED", 0)
    monkeypatch.setattr(response, "QUESTIONS", 60)
    result = cournet.verify(kinked(), {"H": [55, 15]})
    assert result.status == "approximate" and result.gain["M"] == approx(3057.36 - 3025, abs=0.01)
    assert result.gap == approx(32.36 / 3025, abs=1e-5)


@pytest.mark.parametrize("seed", [3, 9, 10, 18, 19, 22, 31])
def test_no_deviation_that_scip_finds_beats_a_bound(seed):
    result = cournet.solve(case := random_market(seed), rounds=4)
    assert result.status in ("equilibrium", "approximate")
    for firm in case.firms:
        found, sure = by_scip(cournet.mip_model(case, firm, result, "sos1"), "maximize")
        slack = 1e-3 + 2e-6 * abs(found)
        assert sure and result.profit[firm] - slack <= found <= result.profit[firm] + result.gain[firm] + slack
        assert result.status != "equilibrium" or result.gain[firm] <= result.allowed_gains[firm]
        if firm == "A":
            assert cournet.best_response(case, firm, result).profit[firm] == approx(found, abs=slack)


@pytest.mark.parametrize("seed", [100, 102, 103, 104])
def test_best_responses_match_scip_where_prices_jump(seed):
    start = cournet.dispatch(case := awkward_market(seed))
    best, (found, sure) = (
        cournet.best_response(case, "A", start),
        by_scip(cournet.mip_model(case, "A", start), "maximize"),
    )
    assert sure and best.status == "optimal" and best.bound == approx(found, rel=1e-5, abs=1e-2)


@pytest.mark.parametrize("seed", [2, 10, 18, 22, 27, 29])
def test_the_dispatch_is_as_cheap_as_scips(seed):
    result = cournet.dispatch(case := random_market(seed))
    cheapest, sure = by_scip(cournet.dispatch_model(case), "minimize")
    model = cournet.dispatch_model(case)
    for period in result.periods:
        for unit in (unit.name for unit in case.units if unit.reservoir):
            model.period[period.name].injection["unit", unit, 0].fix(period.output[unit])
    assert sure and result.status == "optimal" and by_scip(model, "minimize")[0] == approx(cheapest, rel=3e-6)


@pytest.mark.parametrize("seed", [3, 18, 19])
def test_the_bound_holds_for_any_water_values(seed):
    case, draw = random_market(seed), np.random.default_rng(seed)
    horizon, start = horizon_of(case), cournet.dispatch(case)
    judge = Judge(horizon, engine_for(horizon.require_game()), 1e-6)
    found, firm = judge.view(horizon.schedule([one.output for one in start.periods])[0]), horizon.firms.index("A")
    best, _ = by_scip(cournet.mip_model(case, "A", start, "sos1"), "maximize")
    scheduler = judge.scheduler(firm, found, response.Aim(1e-4), Budget())
    water, centre = scheduler.water, scheduler.values_at(found.schedule[:, judge.units[firm]])
    for spread in (0.1, 1, 10, 100):
        values = centre + draw.normal(0, spread, centre.shape)
        assert best - 0.01 <= scheduler._bound(water.narrowed(water.box), values) < np.inf


@pytest.mark.parametrize("firm", [None, "A"])
def test_a_battery_cannot_burn_energy_at_negative_prices(firm):
    case = battery(firm, demands=(-100, -90, -95), power=30, efficiency=0.5, capacity=10, initial=5)
    result = cournet.solve(case) if firm else cournet.dispatch(case)
    made = np.array(outputs(result, "B"))
    assert result.exit_code == 0 and result.spilt["lake"] == [0, 0, 0]
    assert result.level["lake"] == approx(5 - np.cumsum(np.where(made < 0, 0.5, 1) * made), abs=1e-6)
    grid = np.array(list(product(range(-20, 11), repeat=3)), dtype=float)
    levels = 5 - np.cumsum(np.where(grid < 0, 0.5, 1) * grid, axis=1)
    grid = grid[((levels >= 0) & (levels <= 10)).all(axis=1)]
    worth = ((np.array([-100, -90, -95]) - grid * (1 if firm else 0.5)) * grid).sum(axis=1)
    assert made == approx(grid[worth.argmax()], abs=1e-3)


def test_inflow_is_spilt_and_the_final_level_is_kept():
    lake = {"capacity": 30, "initial": 30, "final": 25, "inflow": 10}
    case = one_bus({"demand_slope": 1}, [{"name": "H", "firm": "M"}], lake, (10, 200))
    result = cournet.solve(cournet.modify(case, {"period.p1.hours": 2}))
    assert result.status == "equilibrium" and outputs(result, "H") == approx([5, 15])
    assert result.spilt["lake"] == approx([10, 0]) and result.level["lake"] == approx([30, 25])
    assert result.water_value["lake"] == approx([0, 170], abs=1e-6)


def test_a_reservoir_without_a_firm_is_given_and_must_be_optimal():
    case = battery(None, [{"name": "T", "firm": "A", "cost": 20}])
    result = cournet.solve(case)
    (low, high), made = prices(result), np.array(outputs(result, "T"))
    assert result.status == "equilibrium" and low == approx(0.81 * high) and made == approx([low - 20, high - 20])
    assert any("take as given" in note and "'lake'" in note for note in result.notes)
    assert cournet.verify(case, {"T": made.tolist()}).status == "equilibrium"
    idle = cournet.verify(case, {"T": [10, 60], "B": [0, 0]})
    assert idle.status == "refuted" and "reservoir lake" in idle.verdict and idle.gain["A"] < 1e-3


def test_storage_sets_the_price_between_level_offers():
    units = [{"name": "B", "min_output": -50, "charge_efficiency": 0.8}, {"name": "C", "cost": 10, "capacity": 100}]
    result = cournet.dispatch(one_bus({}, [*units, {"name": "P", "cost": 90}], {}, (50, 120)))
    assert result.status == "optimal" and prices(result) == approx([10, 12.5]) and result.cost == approx(1750)


def test_contingencies_limit_the_joint_dispatch():
    line = {"from": "far", "to": "hub", "capacity": 20}
    data = cournet.load_case("hydro-thermal").to_dict() | {"line": [line, line], "contingency": [{"line": "*"}]}
    data["bus"].append({"name": "far"})
    data["unit"][0]["bus"] = "far"
    result = cournet.dispatch(cournet.parse_case(data))
    assert result.status == "optimal" and outputs(result, "H") == approx([20, 20])


def test_a_pivotal_firm_is_unbounded_only_if_its_water_lets_it_get_there():
    units = [{"name": "B", "firm": "A", "min_output": -90, "capacity": 90}, {"name": "F", "cost": 9, "capacity": 100}]
    assert cournet.verify(one_bus({}, units, {"capacity": 5}, (50, 60)), {"B": 0}).status == "equilibrium"
    assert cournet.verify(one_bus({}, units, {"initial": 50}, (50, 120)), {"B": [20, 30]}).status == "unbounded"


def test_a_vast_reservoir_is_as_good_as_no_limit():
    result = cournet.solve(cournet.modify(cournet.load_case("hydro-thermal"), {"reservoir.lake.initial": 1e12}))
    assert result.status == "equilibrium" and outputs(result, "H") == approx([40, 220 / 3])
    assert result.competitive.mean_price == approx(0, abs=1e-6)


def test_mending_narrows_the_gap_where_play_cycles():
    played, mended = cournet.solve(random_market(31), rounds=30), cournet.solve(random_market(31))
    assert played.status == "approximate" and mended.gap < played.gap / 2


def test_no_time_still_gives_proved_gains(monkeypatch):
    monkeypatch.setattr(entry, "GRACE", 600.0)
    result = cournet.solve(case := random_market(3), time_limit=0)
    assert result.status == "approximate" and result.stopped == "time limit" and result.gap is not None
    for firm, gain in result.gain.items():
        assert cournet.best_response(case, firm, result).profit[firm] <= result.profit[firm] + gain


def test_no_pass_goes_on_beyond_the_grace(monkeypatch, tmp_path):
    monkeypatch.setattr(entry, "GRACE", 0.0)
    result = cournet.solve(kinked(), time_limit=0)
    assert (result.status, result.stopped, result.left_out) == ("undecided", "time limit", ["p1", "p2"])
    assert [period.status for period in result.periods] == ["undecided"] * 2 and "time limit" in result.verdict
    cournet.report(result, tmp_path / "page.html")


class Flicker:
    """A budget that is found to have run out at one look alone, so that whatever is tried next goes through."""

    def __init__(self, fatal):
        self.fatal, self.looks = fatal, count()

    def extended(self, seconds):
        return self

    @property
    def expired(self):
        return next(self.looks) == self.fatal


def test_a_pass_that_is_given_up_anywhere_certifies_nothing(monkeypatch):
    """(35, 35) earns 2,800, which is 225 less than the best schedule."""
    seen = set()
    for fatal in (*range(0, 40, 3), 80, 160, None):
        monkeypatch.setattr(clock, "current", partial(Flicker(fatal).extended, 0))
        result = cournet.verify(kinked(), {"H": [35, 35]})
        assert result.gain.get("M") is None or result.gain["M"] >= 225 - 1e-6
        seen.add((result.status, bool(result.price)))
    assert seen == {("undecided", False), ("undecided", True), ("refuted", True)}
