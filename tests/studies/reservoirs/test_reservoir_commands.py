"""Bad input, the commands that refuse reservoirs, files and reports."""

import pytest
from pytest import approx

import cournet
from cournet.studies.mergers.study import merger
from cournet.studies.screens.study import screen
from support.command import run
from support.reservoirs import battery, one_bus

CASE = cournet.load_case("hydro-thermal")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"unit.H.min_output": 40}, "reservoir 'lake' has too little water in period 'day': it is 20 MWh short"),
        ({"reservoir.lake.final": 70}, "reservoir 'lake' cannot reach its final level of 70 MWh: after period 'day'"),
        ({"unit.T.reservoir": "lake"}, "reservoir 'lake' has two owners from period 'night' on: firm 'H'"),
        ({"reservoir.lake.capacity": 50}, "reservoir 'lake' starts period 'night' with 60 MWh"),
        ({"unit.T.reservoir": "lakes"}, "unknown reservoir 'lakes'; did you mean 'lake'"),
        ({"unit.H.charge_efficiency": 81}, "charge_efficiency is a share"),
    ],
)
def test_bad_reservoirs_are_named(changes, message):
    with pytest.raises(cournet.InputError, match=message):
        cournet.solve(cournet.modify(CASE, changes))


def test_an_owner_cannot_change_with_the_period():
    data = CASE.to_dict()
    data["period"][1]["unit.H.firm"] = "T"
    with pytest.raises(cournet.InputError, match=r"reservoir 'lake' has two owners.* in period 'day'"):
        cournet.dispatch(cournet.parse_case(data))


def test_a_profile_must_keep_to_the_water():
    with pytest.raises(cournet.InputError, match="reservoir 'lake' has too little water in period 'day'"):
        cournet.verify(CASE, {"H": [30, 30.001], "T": [1, 1]})
    with pytest.raises(cournet.InputError, match="'T' is missing, in period 'night'"):
        cournet.verify(CASE, {"H": 10})
    assert cournet.best_response(CASE, "H", {"H": 50, "T": 0}).present_profit is None


def test_demand_that_the_water_cannot_meet():
    result = cournet.dispatch(one_bus({}, [{"name": "H"}], {"initial": 60}, (30, 40, 10)))
    assert result.status == "infeasible" and "reservoir 'lake' has too little water in period 'p2'" in result.verdict
    result = cournet.dispatch(one_bus({}, [{"name": "H", "capacity": 35}], {"initial": 600}, (30, 40, 10)))
    assert result.status == "infeasible" and "period 'p2'" in result.verdict


@pytest.mark.parametrize(
    "call",
    [
        lambda: cournet.solve(CASE, all=True),
        lambda: cournet.solve(CASE, mixed=True),
        lambda: cournet.solve(CASE, select="lowest"),
        lambda: cournet.solve(CASE, behaviour="fixed-flows"),
        lambda: cournet.solve(CASE, periods="1:1"),
        lambda: cournet.period_case(CASE, 0),
        lambda: cournet.compare(CASE),
        lambda: cournet.compare(CASE.without_periods()),
        lambda: merger(CASE, ["H", "T"]),
        lambda: screen(CASE),
        lambda: cournet.kkt_model(CASE),
        lambda: cournet.epec_model(CASE),
        lambda: cournet.bilateral_model(CASE),
        lambda: cournet.capacity_set(CASE.without_periods()),
        lambda: cournet.expand(CASE.without_periods()),
        lambda: cournet.invest(CASE.without_periods()),
    ],
)
def test_what_cannot_handle_reservoirs_says_so(call):
    with pytest.raises(cournet.InputError, match=r"cannot \w+ reservoirs"):
        call()


def test_a_case_without_periods_is_one_hour():
    result = cournet.solve(cournet.modify(CASE.without_periods(), {"reservoir.lake.initial": 10}))
    assert result.status == "equilibrium" and result.periods[0].output == approx({"H": 10, "T": 35})


def test_a_sweep_solves_each_horizon():
    table = cournet.sweep(CASE, {"reservoir.lake.initial": [0, 60]}, jobs=1)
    assert table["mean_price"].tolist() == approx([85, 70]) and set(table["status"]) == {"equilibrium"}


def test_a_saved_result_verifies_and_reports(capfd, tmp_path):
    saved = tmp_path / "result.json"
    assert run(capfd, "solve", "hydro-thermal", "--out", saved).code == 0
    assert run(capfd, "verify", "hydro-thermal", saved, "--json").json["status"] == "equilibrium"
    best = run(capfd, "best-response", "hydro-thermal", "--firm", "H", "--at", saved, "--json").json
    assert best["status"] == "optimal" and best["bound"] == approx(4755.556)
    assert run(capfd, "dispatch", "hydro-thermal", "--at", saved, "--json").json["mean_price"] == approx(70)
    result = cournet.load_result(saved)
    assert result.frames()["level"]["lake"].tolist() == approx([140 / 3, 0])
    assert {"levels", "water-values", "moved"} <= set(cournet.figures(result))


def test_reservoirs_survive_a_workbook(tmp_path):
    cournet.export_case(case := battery("A", capacity=20), tmp_path / "case.xlsx")
    assert cournet.load_case(tmp_path / "case.xlsx") == case


def test_compare_refuses_under_its_own_name():
    with pytest.raises(cournet.InputError, match="`compare` cannot"):
        cournet.compare(CASE)
