import csv
import functools
import json

import pytest

import cournet
from cournet.solvers.results.base import result_from_dict
from cournet.studies.report.offers import figures
from support.command import run

SHIPPED = {
    "renewable-offers": ("equilibrium", "proof"),
    "daytime-offers": ("equilibrium", "proof"),
    "price-auction": ("mixed", "proof"),
    "price-auction demand=80": ("equilibrium", "proof"),
    "price-triangle": ("mixed", "proof"),
    "symmetric-auction": ("mixed", "scan"),
    "link-charges": ("optimal", "proof"),
    "link-charges model=rights": ("optimal", "proof"),
    "link-withholding": ("optimal", "proof"),
    "link-tax": ("optimal", "proof"),
    "rights-auction": ("equilibrium", "scan"),
    "rights-floors": ("equilibrium", "proof"),
}


def load(words):
    name, *changes = words.split()
    return cournet.load_case(name, changes)


@functools.cache
def solved(words):
    return cournet.solve(load(words))


@pytest.mark.parametrize("words", SHIPPED)
def test_each_result_names_its_check_and_survives_saving(words):
    result = solved(words)
    assert (result.status, result.check) == SHIPPED[words]
    assert result.check in result.verdict
    if result.check == "scan":
        assert set(result.gain.values()) == {None}
    saved = result_from_dict(json.loads(result.to_json()))
    assert saved == result
    assert all(table.cells() for table in saved.tables())
    assert all(figure.get_suptitle() for figure in figures(saved).values())
    assert figures(saved)


@pytest.mark.parametrize(
    ("words", "changes", "money"),
    [
        ("daytime-offers", "scenario.*.load*=1e-4 firm.*.cost*=1e7 firm.*.cost_slope*=1e11", 1e3),
        ("price-auction", "demand*=1e-4 firm.*.capacity*=1e-4 firm.A.effective_capacity*=1e-4", 1e-4),
        ("renewable-offers", "firm.*.cost_slope*=1e-8 oversupply_slope*=1e-8", 1e-8),
        ("rights-auction", "volume.high*=1e4 energy_price*=1e-3 firm.*.cost_slope*=1e-7", 10),
    ],
)
def test_units_change_no_verdict(words, changes, money):
    result, scaled = solved(words), solved(f"{words} {changes}")
    assert scaled.status == result.status
    assert scaled.profit == pytest.approx({firm: money * profit for firm, profit in result.profit.items()}, rel=1e-5)


def two_firms(model):
    firms = [{"name": name, "cost_slope": 1} for name in "AB"]
    data = {"game": "supply-function", "model": model, "oversupply_slope": 1, "load": {"low": 5, "high": 9}}
    return cournet.parse_case(data | {"firm": firms})


@pytest.mark.parametrize("model", ["linear", "slopes", "daytime"])
def test_two_firms_facing_inelastic_demand_are_told_the_assumption(model):
    with pytest.raises(cournet.InputError, match="inelastic demand assume at least three"):
        cournet.solve(two_firms(model))


@pytest.mark.parametrize(
    ("words", "assumption"),
    [
        ("price-auction demand=161", "not above total capacity, 160"),
        ("price-auction demand=111", "effective capacities are 50 and 60"),
        ("price-triangle demand=100", "see line '1-3'"),
        ("link-charges period.only.south_demand=501", "period row 1: southern demand is above the capacity"),
        ("link-charges model=rights period.only.south_demand=501", "South can meet its own demand"),
        ("daytime-offers scenario.low.load=100", "every firm always runs"),
        ("renewable-offers firm.IG1.cost=1", "marginal costs that start at zero"),
        ("renewable-offers firm.*.flexible=false", "at least one flexible firm"),
        ("link-withholding north_price=20", "below the northern price"),
        ("rights-auction pricing=dispatch", "assumes a fixed energy price"),
        ("rights-auction energy_price=1", "every firm wants more rights"),
        ("rights-auction model=floors", "assumes a known volume"),
    ],
)
def test_an_input_outside_a_models_assumptions_names_the_assumption(capfd, words, assumption):
    name, *changes = words.split()
    done = run(capfd, "solve", name, *(part for change in changes for part in ("--set", change)))
    assert (done.code, done.out) == (2, "")
    assert done.err.startswith(f"error: {name}: ")
    assert assumption in done.err


@pytest.mark.parametrize("option", [{"engine": "mip"}, {"behaviour": "bilateral"}, {"rounds": 3}, {"all": True}])
def test_options_of_other_games_are_refused(option):
    with pytest.raises(cournet.InputError, match="does not apply to the charges model"):
        cournet.solve(load("link-charges"), **option)


def test_keys_that_the_model_passes_over_are_named():
    assert "The rights model does not read link_cost." in solved("link-charges model=rights").notes


def test_a_time_limit_leaves_the_slope_game_undecided_with_sound_bounds():
    result = cournet.solve(load("renewable-offers"), time_limit=0)
    assert (result.status, result.stopped) == ("undecided", "time limit")
    assert all(result.gain[firm] >= gain > 0 for firm, gain in result.scan_gain.items())


def test_a_sweep_and_a_report(capfd, tmp_path):
    table, saved, page = (tmp_path / name for name in ("sweep.csv", "result.json", "page.html"))
    assert run(capfd, "sweep", "price-auction", "--vary", "demand=40,55,80", "--jobs", 1, "--out", table).code == 0
    rows = list(csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines()))
    assert [row["type"] for row in rows] == ["L", "M-a", "H1"]
    assert run(capfd, "solve", "link-charges", "--out", saved).code == 0
    assert run(capfd, "report", saved, "--out", page).code == 0
    assert "Who gains and who pays" in page.read_text(encoding="utf-8")
