"""Expansion plans against Downward (2011), exhaustive search and `verify`."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linprog

import cournet
from cournet.models.planning.tree import scenario_tree
from cournet.scripts.benchmark.markets import rescaled
from cournet.scripts.benchmark.sections.planning import large_tree, random_radial
from cournet.solvers.results.base import result_from_dict
from support.command import run


def plan(name="three-node-expansion", set=(), **options):
    return cournet.expand(cournet.load_case(name, set), **options)


def with_growth(rows, periods):
    data = cournet.load_case("three-node-expansion").to_dict()
    return cournet.parse_case(data | {"growth": rows, "expansion": {"periods": periods, "growth": 0.5}})


def at_node(case, node):
    capacities = {f"line.{line}.capacity": size for line, size in node.capacity.items()}
    return cournet.modify(case, {"bus.*.demand*": node.demand} | capacities)


def exhaustive(case):
    """The least cost over every choice of where to build, each sized by an LP over all the listed inequalities."""
    nodes, terms, lines = scenario_tree(case), case.expansion, [line.name for line in case.lines]
    above = np.eye(len(nodes))
    rows, sizes = [], []
    for index, node in enumerate(nodes):
        above[index] += 0 if node.parent is None else above[node.parent]
        for row in cournet.capacity_set(cournet.modify(case, {"bus.*.demand*": node.demand})).inequalities:
            rows.append(np.outer(above[index], [row.lines.get(line, 0) for line in lines]).ravel())
            sizes.append(row.at_least - row.today)
    weights = np.repeat([node.probability * terms.discount ** (node.period - 1) for node in nodes], len(lines))
    costs = [math.inf]
    for builds in itertools.product((0, 1), repeat=len(weights)):
        bounds = [(terms.min_size, terms.max_size) if build else (0, 0) for build in builds]
        found = linprog(weights * terms.cost_per_mw, -np.array(rows), -np.array(sizes), bounds=bounds)
        costs += [found.fun + terms.fixed_cost * weights @ builds] if found.success else []
    return min(costs)


@pytest.mark.parametrize("fixed_cost", [0.01, 10, 1000])
def test_without_discounting_each_line_is_enlarged_once(fixed_cost):
    result = plan(fixed_cost=fixed_cost)
    assert (result.status, result.verified) == ("optimal", True)
    assert sorted(step.line for step in result.enlargements) == ["1-2", "2-3"]
    assert sum(result.nodes[-1].capacity.values()) == pytest.approx(149.75, abs=0.005)


def test_discounting_builds_more_often_and_in_smaller_steps():
    steps = [[step.size for step in plan(discount=discount).enlargements] for discount in (1, 0.9, 0.8)]
    assert len(steps[0]) < len(steps[1]) < len(steps[2])
    assert np.mean(steps[0]) > np.mean(steps[1]) > np.mean(steps[2])


@pytest.mark.parametrize(
    "options",
    [
        {"periods": 3, "discount": 0.7, "fixed_cost": 2},
        {"periods": 3, "discount": 0.9, "min_size": 6, "max_size": 9},
        {"periods": 2, "discount": 0.9, "fixed_cost": 3, "growth": [(-0.05, 0.6), (0.4, 0.4)]},
    ],
)
def test_plans_match_exhaustive_search(options):
    result = plan(**options)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(exhaustive(cournet.parse_case(result.definition)), rel=1e-6)


@pytest.mark.parametrize("seed", [0, 2, 3, 4, 5, 7])
def test_plans_for_random_markets_match_exhaustive_search(seed):
    case = cournet.modify(random_radial(seed, buses=3), {"line.*.capacity": 20})
    result = cournet.expand(
        case, periods=2, growth=[(0.02, 0.7), (0.2, 0.3)], discount=0.8, fixed_cost=5, min_size=seed
    )
    assert result.status == "optimal"
    assert result.cost == pytest.approx(exhaustive(cournet.parse_case(result.definition)), rel=1e-6, abs=1e-9)


def test_the_stochastic_plan_is_certified_at_every_node(capfd):
    ran = run(capfd, "expand", "three-node-stochastic", "--json")
    result, case = result_from_dict(ran.json), cournet.load_case("three-node-stochastic")
    assert (ran.code, result.status, len(result.nodes)) == (0, "optimal", 15)
    assert result.to_dict() == ran.json
    assert all(5 - 1e-9 <= step.size <= 50 for step in result.enlargements)
    assert result.cost == pytest.approx(
        sum(s.probability * 0.9 ** (s.period - 1) * s.cost for s in result.enlargements)
    )
    for node in result.nodes:
        assert cournet.verify(at_node(case, node), node.output).status == "equilibrium"


def test_a_firm_is_not_left_on_the_brink_of_being_pivotal():
    assert cournet.expand(cournet.modify(random_radial(21), {"line.*.capacity": 10})).status == "optimal"


def test_a_large_tree_needs_few_rows_and_nothing_can_be_spared():
    case = large_tree(50)
    result = cournet.expand(case)
    assert result.status == "optimal" and result.rows < 1000
    (node,) = result.nodes
    assert cournet.capacity_set(at_node(case, node)).meets
    for line in node.capacity:
        assert not cournet.capacity_set(cournet.modify(at_node(case, node), {f"line.{line}.capacity+": -0.01})).meets


def test_lines_have_their_own_terms_and_others_stay_as_they_are():
    data = cournet.load_case("three-node-expansion").to_dict()
    case = cournet.parse_case(data | {"upgrade": [{"line": "1-2", "cost_per_mw": 3}, {"line": "2-3"}]})
    assert cournet.expand(case).added == pytest.approx({"1-2": 65.0175 - 40, "2-3": 84.7325 - 40}, abs=1e-3)
    only = cournet.expand(case, periods=1, lines="1-2")
    assert (list(only.added), only.cost) == (["1-2"], pytest.approx(10 + 3 * 4.52995, abs=1e-4))


def test_a_users_case_is_planned_by_options_alone(capfd):
    options = "--periods 2 --growth 0:0.5 --growth 0.1:0.5 --discount 0.5 --cost-per-mw 2 --json"
    found = run(capfd, "expand", "three-node-radial", *options.split()).json
    assert found["cost"] == pytest.approx(0.5 * 0.5 * 2 * (1.1 * 146.7949 - 160), abs=1e-3)
    assert "No line needs" in run(capfd, "expand", "three-node-radial").out


def test_the_plan_does_not_depend_on_the_units():
    small = cournet.expand(
        rescaled(cournet.load_case("three-node-expansion"), 1e-4, 1e3), discount=0.8, fixed_cost=1e-3
    )
    assert (small.status, small.cost * 1e4) == ("optimal", pytest.approx(plan(discount=0.8).cost, rel=1e-6))


def test_off_radial_networks_a_plan_is_verified_but_not_called_the_cheapest():
    result, case = plan("three-node-loop", periods=2, growth=0.1), cournet.load_case("three-node-loop")
    assert (result.status, result.verified) == ("equilibrium", True)
    assert result.bound == pytest.approx(1.1 * 100 / 3 - 20) and result.bound < result.cost
    assert "not proved to be the cheapest" in result.verdict
    ((least, _),) = cournet.capacity_set(at_node(case, result.nodes[-1]), "2-3", points=4).intervals
    assert result.nodes[-1].capacity["2-3"] == pytest.approx(least, rel=1e-4)


def test_a_plan_that_fails_its_verification_says_so():
    result = plan("three-node-loop", max_size=15)
    assert (result.status, result.verified, result.nodes[0].status) == ("undecided", False, "refuted")
    assert "at node 1 a firm still gains" in result.verdict


def test_a_time_limit_claims_nothing():
    result = plan(time_limit=0)
    assert (result.status, result.stopped, result.cost) == ("undecided", "time limit", None)


def test_markov_and_staged_growth():
    nodes = {node.name: node for node in scenario_tree(cournet.load_case("three-node-stochastic"))}
    node = nodes["4 fast slow slow"]
    assert (node.probability, node.demand) == pytest.approx((0.5 * 0.3 * 0.7, 1.18 * 1.02**2))
    rows = [{"name": "dip", "rate": -0.5, "probability": 0.25}, {"name": "flat", "rate": 0, "probability": 0.75}]
    staged = scenario_tree(with_growth([row | {"period": 3} for row in rows], 3))
    assert [(node.probability, node.demand) for node in staged] == [(1, 1), (1, 1.5), (0.25, 0.75), (0.75, 1.5)]


def test_a_markov_chain_must_say_what_follows_each_state():
    rows = [{"name": "a", "rate": 0}, {"name": "b", "rate": 0, "after": "c"}]
    with pytest.raises(cournet.InputError, match=r"growth row 2 .*unknown state 'c'"):
        with_growth(rows, 2)
    with pytest.raises(cournet.InputError, match="nothing says how demand grows in period 2"):
        cournet.expand(with_growth([{"name": "a", "rate": 0, "after": "a"}], 2))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("three-node-expansion --line 1-3", "unknown line '1-3'"),
        ("three-node-expansion --growth 0.1:0.5 --growth 0.2:0.4", "the probabilities sum to 0.9, not to one"),
        ("three-node-stochastic --set growth.slow.probability=0.5", "probabilities after 'slow' sum to 0.8"),
        ("three-node-expansion --growth 0.1 --growth 0.2", "RATE:PROBABILITY"),
        (
            "three-node-expansion --max-size 4",
            "in period 4, K(1-2) + K(2-3) must be at least 112.509 to restrain firm B, "
            "but one enlargement of max_size a period brings it only to 112",
        ),
        ("three-node-expansion --line 1-2", "it is 40 and line 2-3 may not be enlarged"),
        ("three-node-loop --max-size 5", "K(2-3) must be at least 33.3333 to admit the uncongested equilibrium"),
        ("contracts --set bus.1.fringe_max=150", "max(1) must be at least 162.304 to restrain firm A"),
        ("three-node-expansion --min-size 9 --max-size 8", "min_size 9 is above max_size 8"),
        ("three-node-expansion --periods 0", "periods: must be greater than or equal to 1"),
        ("three-node-expansion --discount 1.1", "discount: must be less than or equal to 1"),
        ("three-node-stochastic --periods 20", "passes the limit of 5,000 nodes"),
        ("three-node-expansion --growth 10", "a rate of growth is a fraction"),
        ("three-node-expansion --gap 1", "gap must be"),
    ],
)
def test_bad_input(capfd, arguments, cause):
    ran = run(capfd, "expand", *arguments.split())
    assert (ran.code, ran.out) == (2, "")
    assert cause in ran.err
