import json

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity
from pytest import approx

import cournet
from cournet.models.operator.blocks import unit_cost
from cournet.scripts.benchmark.markets import random_case, rescaled, shuffled
from cournet.solvers.backends.ipopt import ipopt_for
from cournet.solvers.budget import Budget
from cournet.solvers.results.base import result_from_dict
from support.command import run


def solve(name, behaviour, changes=(), **options):
    return cournet.solve(cournet.load_case(name, changes), behaviour=behaviour, **options)


@pytest.mark.parametrize("capacity", [0, 0.05, 0.2, 10])
def test_two_node(capacity):
    changes = {"line.1-2.capacity": capacity}
    assert list(solve("two-node", "fixed-flows", changes).output.values()) == approx([0.5, 0.5])
    result = solve("two-node", "fixed-premia", changes)
    assert (result.status, list(result.output.values())) == ("conjectured", approx([2 / 3, 2 / 3]))
    assert result.certified == (capacity > 0.06)
    assert capacity != 0.05 or result.gain["A"] == approx(0.00340, abs=5e-6)


def test_carbon():
    assert list(solve("carbon", "fixed-flows").output.values()) == approx([198.5, 137.5])
    assert list(solve("carbon", "fixed-premia").output.values()) == approx([245.762, 198.611], abs=6e-4)
    assert list(solve("carbon", "competitive").price.values()) == approx([40, 50])


def test_fixed_state_cycles_on_six_bus():
    result = solve("six-bus", "fixed-state")
    assert (result.status, result.exit_code) == ("none", 1)
    assert sorted(result.cycle) == [[], ["2-4"]]
    assert "cycles" in result.verdict


@pytest.mark.parametrize(
    ("weights", "uncongested", "outputs"),
    [
        (None, 0.87118, [87.408, 63.901, 65.365]),
        ({"B": {"none": 2}, "C": {"2-4": 2}}, 0.83605, [88.309, 68.641, 58.712]),
        ({"B": {"uncongested": 2}, "C": {"congested": 2}}, 0.83605, [88.309, 68.641, 58.712]),
    ],
)
def test_critical_resolves_six_bus(weights, uncongested, outputs):
    result = solve("six-bus", "critical", weights=weights)
    assert (result.status, result.certified) == ("conjectured", True)
    assert [(regime.lines, regime.probability) for regime in result.regimes] == [
        ([], approx(uncongested, abs=6e-6)),
        (["2-4"], approx(1 - uncongested, abs=6e-6)),
    ]
    assert result.congestion_probability == approx({"2-4": 1 - uncongested}, abs=6e-6)
    assert list(result.output.values()) == approx(outputs, abs=6e-4)
    assert result.flow["2-4"] == approx(35)
    assert weights or list(result.price.values()) == approx([20.098] * 6, abs=6e-4)
    assert cournet.verify(cournet.load_case("six-bus"), result.output, engine="mip").status == "equilibrium"


@pytest.mark.parametrize(
    ("behaviour", "prices", "first", "second", "arbitrage", "profits"),
    [
        (
            "arbitrage",
            [23.37] * 3,
            [104.59, 95.62, 162.15],
            [42.09, 38.48, 65.25],
            [61.24, -1.15, -60.09],
            [3031.81, 490.94],
        ),
        ("bilateral", [25, 23.333, 22.333], [125, 95.238, 142.12], [62.5, 38.095, 45.22], [0] * 3, [3085.86, 545.00]),
    ],
)
def test_bilateral_trade(behaviour, prices, first, second, arbitrage, profits):
    result = solve("bilateral", behaviour)
    found = [result.price, result.sales["A"], result.sales["B"], result.arbitrage, result.profit]
    for values, expected in zip(found, (prices, first, second, arbitrage, profits), strict=True):
        assert list(values.values()) == approx(expected, abs=0.006)
    assert result.residual < 1e-7
    assert result.congestion_rent == 0


def test_the_complementarity_model_has_the_same_solution():
    case = cournet.load_case("bilateral", {"line.2-3.capacity": 60})
    model = cournet.bilateral_model(case, complementarity=True)
    assert list(model.component_data_objects(Complementarity))
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(model)
    model.anything = pyo.Objective(expr=model.output["G3"])
    for relaxation in (1, 1e-2, 1e-4):
        model.mpec_bound = relaxation
        assert ipopt_for(model).solve(Budget())
    result = cournet.solve(case, behaviour="bilateral")
    assert result.binding == ["2-3"]
    assert result.congestion_rent > 1
    assert {index: sales.value for index, sales in model.sales.items()} == approx(
        {(firm, bus): mw for firm, own in result.sales.items() for bus, mw in own.items()}, abs=1e-2
    )


def spent(case, firm, output):
    steps = case.steps_by_unit()
    return sum(
        unit_cost(unit, steps.get(unit.name, []), output[unit.name])
        + case.carbon_price * unit.emissions * output[unit.name]
        for unit in case.units
        if unit.firm == firm
    )


def nearby_outputs(case, firm, result, rng):
    for _ in range(25):
        size = 10 ** rng.uniform(-2, 1.5)
        yield result.output | {
            unit.name: float(
                np.clip(
                    result.output[unit.name] + size * rng.normal() * rng.integers(2), unit.min_output, unit.capacity
                )
            )
            for unit in case.units
            if unit.firm == firm
        }


def believed_profit(case, firm, result, belief, output):
    """Profit if the price at bus i falls by belief(i, j) for each MW more at bus j."""
    own = [unit for unit in case.units if unit.firm == firm]

    def price(bus):
        return result.price[bus] - sum(belief(bus, u.bus) * (output[u.name] - result.output[u.name]) for u in own)

    hedges = sum(c.quantity * (c.price - price(c.bus)) for c in case.contracts if c.firm == firm)
    return sum(price(unit.bus) * output[unit.name] for unit in own) - spent(case, firm, output) + hedges


def solved_random_markets(behaviour, seeds):
    for seed in seeds:
        case = random_case(seed)
        try:
            result = cournet.solve(case, behaviour=behaviour, gains=False)
        except cournet.InputError as error:
            assert "undefined" in str(error)
            continue
        if result.status == "conjectured":
            yield case, result, np.random.default_rng(seed)
        else:
            assert result.status == "infeasible" or behaviour in ("fixed-state", "critical"), seed


@pytest.mark.parametrize("behaviour", ["competitive", "fixed-flows", "fixed-premia", "fixed-state", "critical"])
def test_each_firm_is_optimal_under_its_belief(behaviour):
    checked = 0
    for case, result, rng in solved_random_markets(behaviour, range(50)):
        slope = {bus.name: bus.demand_slope + bus.fringe_slope for bus in case.buses}
        nodal = cournet.dispatch(case, result.output)
        assert not nodal.prices_unique or nodal.price == approx(result.price, abs=1e-5)
        checked += 1
        for firm in case.firms:
            belief = {
                "competitive": lambda i, j: 0,
                "fixed-flows": lambda i, j, a=slope: 1 / a[i] if i == j else 0,
                "fixed-premia": lambda i, j, a=slope: 1 / sum(a.values()),
            }.get(behaviour, lambda i, j, s=result.belief, f=firm: s[f][i][j] if i in s[f] else 0)
            assert believed_profit(case, firm, result, belief, result.output) == approx(result.profit[firm], abs=1e-4)
            for output in nearby_outputs(case, firm, result, rng):
                assert believed_profit(case, firm, result, belief, output) <= result.profit[firm] + 1e-4, case.name
    assert checked >= 15


def test_a_fixed_state_belief_is_the_true_price_response():
    checked = 0
    for case, result, _ in solved_random_markets("fixed-state", range(30)):
        unit = case.units[0]
        if unit.min_output + 1e-3 < result.output[unit.name] < unit.capacity - 1e-3:
            moved = [
                cournet.dispatch(case, result.output | {unit.name: result.output[unit.name] + h}) for h in (-1e-4, 1e-4)
            ]
            slopes = [abs(m.price[unit.bus] - result.price[unit.bus]) / 1e-4 for m in moved if m.price]
            assert any(result.belief[unit.firm][unit.bus][unit.bus] == approx(slope, abs=1e-4) for slope in slopes)
            checked += 1
    assert checked >= 5


def test_critical_lines_are_exactly_full_with_no_rent():
    mixed = 0
    for case, result, _ in solved_random_markets("critical", range(120)):
        assert sum(regime.probability for regime in result.regimes) == approx(1)
        mixed += len(result.regimes) > 1
        for line, chance in result.congestion_probability.items():
            assert chance == 0 or line in result.binding, case.name
        if all(chance < 1 - 1e-9 for chance in result.congestion_probability.values()) and not case.links:
            assert result.congestion_rent == approx(0, abs=1e-3), case.name
    assert mixed >= 3


def test_critical_settles_where_several_edges_meet():
    result = solve("ieee118-4x3", "critical", gains=False)
    assert result.status == "conjectured"
    assert {line for line, chance in result.congestion_probability.items() if chance} <= set(result.binding)


@pytest.mark.parametrize("behaviour", ["bilateral", "arbitrage"])
def test_each_seller_is_optimal_at_the_fees(behaviour):
    checked = 0
    for case, result, rng in solved_random_markets(behaviour, range(40)):
        slope = {bus.name: bus.demand_slope + bus.fringe_slope for bus in case.buses}
        checked += 1
        for firm in case.firms:
            own, sold = [unit for unit in case.units if unit.firm == firm], result.sales[firm]
            assert sum(sold.values()) == approx(sum(result.output[unit.name] for unit in own), abs=1e-4)

            def profit(output, sales, case=case, result=result, firm=firm, own=own, sold=sold, slope=slope):
                price = result.price | {bus: result.price[bus] - (sales[bus] - sold[bus]) / slope[bus] for bus in sales}
                hedges = sum(c.quantity * (c.price - price[c.bus]) for c in case.contracts if c.firm == firm)
                fees = sum(result.fee[unit.bus] * output[unit.name] for unit in own)
                return (
                    sum((price[bus] - result.fee[bus]) * sales[bus] for bus in sales)
                    + fees
                    - spent(case, firm, output)
                    + hedges
                )

            assert profit(result.output, sold) == approx(result.profit[firm], abs=0.05), case.name
            for output in nearby_outputs(case, firm, result, rng):
                shares = np.array([mw + rng.random() for mw in sold.values()])
                shares *= sum(output[unit.name] for unit in own) / shares.sum()
                assert profit(output, dict(zip(sold, shares, strict=True))) <= result.profit[firm] + 0.05, case.name
    assert checked >= 10


def test_outcomes_survive_reordering_and_rescaling():
    case = cournet.load_case("six-bus")
    for behaviour in ("fixed-premia", "critical", "arbitrage"):
        here = cournet.solve(case, behaviour=behaviour)
        there = cournet.solve(rescaled(shuffled(case, 1), 1000, 0.001), behaviour=behaviour)
        assert {unit: q / 1000 for unit, q in there.output.items()} == approx(here.output)


@pytest.mark.parametrize(
    ("name", "behaviour", "changes", "message"),
    [
        ("six-bus", "fixed-flows", [], "unit 'G1' is at bus '1'.*demand_slope"),
        ("lossy-line", "critical", [], "losses"),
        ("two-node", "bilateral", ["bus.2.fringe_slope=0"], "demand at bus '2'.*use arbitrage"),
        ("two-node", "fixed-premia", ["bus.*.fringe_slope=0", "price_cap=9"], "no bus has a slope"),
    ],
)
def test_an_undefined_behaviour_says_what_to_change(name, behaviour, changes, message):
    with pytest.raises(cournet.InputError, match=message):
        solve(name, behaviour, changes)


@pytest.mark.parametrize(
    ("weight", "message"),
    [("Z:none=2", "unknown firm"), ("B:2-9=2", "unknown line"), ("B:none=0", "positive"), ("B=2", "FIRM:")],
)
def test_bad_weights(capfd, weight, message):
    done = run(capfd, "solve", "six-bus", "--behaviour", "critical", "--weight", weight)
    assert done.code == 2
    assert message in done.err


def test_compare_shows_the_others_when_one_is_undefined(capfd):
    done = run(capfd, "compare", "six-bus", "--json")
    assert done.code == 0
    assert list(done.json["undefined"]) == ["fixed-flows"]
    result = result_from_dict(done.json)
    assert json.loads(result.to_json()) == done.json
    statuses = {name: each.status for name, each in result.behaviours.items()}
    assert statuses == dict.fromkeys(statuses, "conjectured") | {"cournot": "equilibrium", "fixed-state": "none"}
    assert result.behaviours["competitive"].gain["A"] > 1
    assert result.behaviours["bilateral"].gain["A"] is None
    assert result.frames()["prices"].loc["4", "critical"] == approx(20.098, abs=6e-4)


@pytest.mark.parametrize("behaviour", ["fixed-state", "critical"])
def test_twin_full_lines_act_as_one(behaviour):
    data = {
        "price_cap": 300,
        "bus": [{"name": "a", "demand": 60, "demand_slope": 1}, {"name": "b", "demand": 160, "demand_slope": 1.5}],
        "unit": [
            {"name": "A", "bus": "a", "firm": "A", "cost": 5, "capacity": 80},
            {"name": "B", "bus": "b", "firm": "B", "cost": 25, "capacity": 80},
            {"name": "W", "bus": "a", "cost": 1, "capacity": 30},
        ],
    }
    for count in (1, 2, 3, 4):
        case = cournet.parse_case(data | {"line": [{"from": "a", "to": "b", "capacity": 12 / count}] * count})
        result = cournet.solve(case, behaviour=behaviour)
        # With 12 MW sent, each firm is a monopolist: A of 42 - p, and B of 148 - 1.5 p.
        assert (result.status, result.output["A"], result.output["B"]) == ("conjectured", approx(18.5), approx(55.25))
