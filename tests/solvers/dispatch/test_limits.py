"""Interfaces and contingencies, against algebra, an independent LP, PyPSA and a second engine."""

import math
from pathlib import Path

import pytest
from pytest import approx

import cournet
from cournet.models.operator.market import Market
from cournet.scripts.benchmark.markets import random_case, random_output
from cournet.scripts.benchmark.networks import halfway
from cournet.scripts.benchmark.security import pypsa_secure_cost, secured, with_limits
from cournet.scripts.pglib_baseline import import_quietly, pglib_file
from cournet.solvers.regimes import program
from cournet.solvers.regimes.walk import Walker
from support.cases import market
from support.reference import reference_dispatch


def parallel(capacity=math.inf, **tables):
    data = cournet.load_case("two-node").to_dict()
    lines = [{"name": name, "from": "1", "to": "2", "capacity": capacity} for name in "ab"]
    return cournet.parse_case(data | {"line": lines} | tables)


def across(limit):
    terms = [{"interface": "both", "line": name} for name in "ab"]
    return parallel(interface=[{"name": "both", "min_flow": -limit, "max_flow": limit}], term=terms)


def after_a_loss(limit):
    return parallel(limit, contingency=[{"line": "*"}])


@pytest.mark.parametrize("build", [across, after_a_loss])
def test_two_nodes_have_an_equilibrium_only_above_the_published_limit(build):
    result = cournet.solve(build(0.058))
    assert result.status == "equilibrium"
    assert list(result.output.values()) == approx([2 / 3, 2 / 3])
    assert cournet.solve(build(0.056)).status == "none"


def test_an_interface_splits_prices():
    data = import_quietly(Path(__file__).parents[2] / "faults/named_units.m").to_dict()
    terms = [{"interface": "cut", "line": name} for name in ("L1", "L2")]
    result = cournet.dispatch(
        cournet.parse_case(data | {"interface": [{"name": "cut", "max_flow": 20}], "term": terms})
    )
    assert (result.cost, list(result.price.values())) == (approx(4100), approx([10, 30, 30]))
    assert (result.binding, result.interface_flow) == (["cut"], {"cut": approx(20)})


def test_random_limits_clear_as_a_model_with_a_network_for_each_outage_does():
    bound = compared = 0
    for seed in range(150):
        case = with_limits(random_case(seed), seed)
        output = random_output(case, seed)
        result = cournet.dispatch(case, output)
        try:
            expected = reference_dispatch(case, output)
        except ArithmeticError:
            continue
        assert (result.status == "infeasible") == (expected is None), seed
        if expected is not None and result.prices_unique:
            assert result.price == approx(expected[1], abs=2e-3), seed
            compared += 1
            bound += any(name not in result.flow for name in result.binding)
    assert compared > 60 and bound > 20


def test_both_engines_agree_under_random_limits():
    agreed = 0
    for seed in range(60):
        case = with_limits(random_case(seed), seed)
        first, second = (
            cournet.best_response(case, "A", random_output(case, seed), engine=engine) for engine in ("regions", "mip")
        )
        if "undecided" not in (first.status, second.status):
            assert first.status == second.status, seed
        if first.status == second.status == "optimal":
            assert first.profit["A"] == approx(second.profit["A"], rel=1e-5, abs=1e-2), seed
            agreed += 1
    assert agreed > 35


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(("ratings", "feasible"), [(0.25, False), (1.0, True)])
def test_secure_dispatch_costs_what_pypsa_finds(ratings, feasible):
    case = secured(import_quietly(pglib_file("case57_ieee")), ratings)
    expected = pypsa_secure_cost(case)
    assert (expected is not None) == feasible
    assert cournet.dispatch(case).cost == (expected and approx(expected, rel=1e-7))


def test_an_emergency_capacity_applies_only_after_a_loss():
    lines = [{"name": name, "from": 1, "to": 2, "capacity": 40, "emergency_capacity": 60} for name in "ab"]
    units = [{"name": "cheap", "bus": 1, "cost": 10}, {"name": "dear", "bus": 2, "cost": 50}]
    buses = [{"name": 1}, {"name": 2, "demand": 100}]
    result = cournet.dispatch(market(bus=buses, line=lines, unit=units, contingency=[{"line": "a"}]))
    assert (result.output["cheap"], result.binding) == (approx(60), ["b after loss of a"])


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"interface": [{"name": "cut"}]}, "no row in the table `term`"),
        ({"interface": [{"name": "cut"}], "term": [{"interface": "cut", "line": "x"}]}, "unknown line or link 'x'"),
        ({"interface": [{"name": "1-2"}], "term": [{"interface": "1-2", "line": "1-2"}]}, "duplicate name"),
        ({"interface": [{"name": "cut", "min_flow": 2, "max_flow": 1}]}, "no flow lies between"),
        ({"contingency": [{"line": "1-3"}]}, "unknown line '1-3'"),
        ({"contingency": [{"line": "1-2"}]}, "splits the network"),
        ({"contingency": [{"line": "*"}], "line": [{"from": 1, "to": 2, "loss": 0.1}]}, "losses cannot honour"),
    ],
)
def test_limits_that_make_no_sense_are_refused(tables, words):
    with pytest.raises(cournet.InputError, match=words):
        cournet.dispatch(cournet.parse_case(cournet.load_case("two-node").to_dict() | tables))


def test_screening_contingencies_changes_no_answer(monkeypatch):
    def answers():
        for seed in range(40):
            case = secured(random_case(seed, buses=8, units_each=2), ratings=1.5)
            output = random_output(case, seed)
            cleared, response = (
                cournet.dispatch(case, output),
                cournet.best_response(case, "A", output, engine="regions"),
            )
            yield cleared.status, response.status, cleared.price, response.profit.get("A") or 0, cleared.binding

    whole = list(answers())
    monkeypatch.setattr(program, "DENSE_LIMITS", 0)
    for seed, (ours, theirs) in enumerate(zip(answers(), whole, strict=True)):
        assert ours[:2] == theirs[:2], seed
        assert ours[2] == approx(theirs[2], abs=1e-5), seed
        assert ours[3] == approx(theirs[3], rel=1e-6, abs=1e-4), seed
    assert sum(any("after loss" in name for name in binding) for *_, binding in whole) > 10


def test_screening_changes_no_best_response_on_a_real_grid(monkeypatch):
    case = secured(cournet.load_case("ieee118-4x3"), ratings=1.5)
    assert Market(case).derived(Walker).program.screen is not None
    screened = cournet.best_response(case, "A", halfway(case))
    monkeypatch.setattr(program, "DENSE_LIMITS", math.inf)
    whole = cournet.best_response(case, "A", halfway(case))
    assert (screened.status, screened.profit) == ("optimal", approx(whole.profit, rel=1e-7))
