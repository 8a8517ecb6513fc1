"""Mergers against the published example, and against solves of cases whose owners were changed by hand."""

from dataclasses import replace

import pytest

import cournet
from cournet.models.operator.market import Market
from cournet.scripts.benchmark.markets import random_case
from cournet.studies.mergers.accounts import accounts_by_bus
from cournet.studies.mergers.deal import deal_for
from cournet.studies.mergers.effect import effect
from cournet.studies.mergers.study import merger
from cournet.studies.mergers.words import assumptions, verdict
from support.command import run

THREE_FIRMS = cournet.load_case("three-firms")


def with_tables(case, **tables):
    return cournet.parse_case(case.to_dict() | tables)


def test_the_published_example(capfd, tmp_path):
    done = run(capfd, "merger", "three-firms", "--firms", "A,B", "--remedy", "--json", "--out", tmp_path / "m.json")
    found = done.json
    assert (done.code, found["status"], found["proved"], found["established"]) == (0, "equilibrium", True, True)
    assert [found[when]["mean_price"] for when in ("before", "after")] == pytest.approx([1.36333, 1.505], abs=1e-5)
    assert found["price_change"] == pytest.approx(1.505 - 1.36333, abs=1e-5)
    assert [found["hhi"][key] for key in ("before", "change")] == pytest.approx([3355.6, 2474.3], abs=0.05)
    remedies = [(one["units"], one["capacity"], round(one["mean_price"], 5)) for one in found["remedies"]]
    assert remedies == [(["A2"], 16000, 1.3), (["B1"], 17000, 1.36333), (["A1"], 21000, 1.33)]
    assert (found["complete"], found["least_proved"], found["hhi"]["passes"]) == (True, True, False)
    assert found["forward_sale"] == pytest.approx(17000, rel=1e-6)
    saved = cournet.load_result(tmp_path / "m.json")
    assert saved.to_dict() == found and saved.after.profit.keys() == {"A+B", "C"}


@pytest.mark.parametrize(("unit", "price"), [("A1", 1.33), ("A2", 1.3), ("B1", 1.36333), ("B2", 1.40833)])
def test_selling_one_unit(unit, price):
    assert merger(THREE_FIRMS, "A,B", divest=unit).after.mean_price == pytest.approx(price, abs=1e-5)


def test_an_effect_is_not_established_where_ranges_overlap_or_gaps_matter():
    harmless = merger(THREE_FIRMS, ["B", "C"], remedy=True)
    assert (harmless.price_change, harmless.ranges_overlap, harmless.established) == (0, True, False)
    assert "not established" in harmless.verdict and "no remedy is needed" in harmless.verdict
    assert (harmless.remedies, harmless.forward_sale) == ([], 0)
    result = merger(THREE_FIRMS, "A,B")
    accounts = accounts_by_bus(Market(THREE_FIRMS), result.before)

    def judged(**changes):
        return replace(
            result, **effect(result.before, after := replace(result.after, **changes), accounts, accounts), after=after
        )

    wide = judged(price_range=[1.3, 1.505])
    assert wide.ranges_overlap and not wide.established and "overlap" in verdict(wide)
    assert effect(result.before, replace(result.after, status="undecided", gain={"A+B": None}), {}, {}) == {}
    largest = max(result.after.profit.values())
    loose, close = (judged(status="approximate", gain={"A+B": gap * largest, "C": 0}) for gap in (0.02, 0.001))
    assert close.established and not loose.established and "not established: the gaps" in verdict(loose)


def test_contracts_follow_the_firm_and_stay_with_it_in_a_sale():
    case = with_tables(THREE_FIRMS, contract=[{"firm": "B", "bus": "hub", "quantity": 17000, "price": 1.4}])
    assert merger(case, "A,B").after.mean_price == pytest.approx(1.36333, abs=1e-5)
    sold = merger(case, "A,B", divest="B?", buyer="C")
    by_hand = cournet.modify(case, {"unit.B1.firm": "C", "unit.B2.firm": "C", "contract.B.firm": "A"})
    assert sold.after.price == pytest.approx(cournet.solve(by_hand).price)
    assert "stay with it" in sold.assumptions["Contracts"]


def test_an_interface_or_a_contingency_makes_the_same_pocket_as_a_line():
    pocket = cournet.load_case("load-pocket")
    twins = [{"name": name, "from": "hills", "to": "city", "capacity": 400} for name in ("tie", "twin")]
    terms = [{"interface": "in", "line": line["name"]} for line in twins]
    for tables in ({"contingency": [{"line": "*"}]}, {"interface": [{"name": "in", "max_flow": 400}], "term": terms}):
        result = merger(with_tables(pocket, line=twins, **tables), "Harbour,Metro")
        assert result.change_by_bus["price"] == pytest.approx({"hills": 0, "city": 162.5 - 380 / 3})
        assert result.screens["after"].must_run["Harbour+Metro"] == pytest.approx(780)


def test_accounts_by_bus_sum_to_the_totals():
    cases = [cournet.load_case(name) for name in ("mixed", "lossy-line", "carbon")]
    results = [(case, cournet.solve(case, mixed=not case.has_losses)) for case in cases]
    assert results[0][1].status == "mixed"
    results += [(case, cournet.dispatch(case)) for case in map(random_case, range(40))]
    for case, result in results:
        for name, values in accounts_by_bus(Market(case), result).items():
            if name != "strategic_output":
                assert sum(values.values()) == pytest.approx(result[name], rel=1e-7, abs=1e-5), (case.name, name)


def test_periods_are_weighed_by_hours(tmp_path):
    periods = [{"name": "day", "hours": 6}, {"name": "night", "hours": 18, "bus.hub.demand": 120000}]
    case = with_tables(THREE_FIRMS, period=periods)
    result = merger(case, "A,B", remedy=True, stations=True, starts=1, jobs=1)
    day, night = (merger(cournet.period_case(case, row), "A,B") for row in (0, 1))
    assert result.price_change == pytest.approx((6 * day.price_change + 18 * night.price_change) / 24)
    loss = 6 * day.change["consumer_surplus"] + 18 * night.change["consumer_surplus"]
    assert result.change_by_bus["consumer_surplus"] == pytest.approx({"hub": loss})
    assert result.change["consumer_surplus"] == pytest.approx(loss)
    least = result.remedies[0]
    assert merger(case, "A,B", divest=least.units).after.mean_price == pytest.approx(least.mean_price)
    assert result.complete and result.forward.mean_price == pytest.approx(result.before.mean_price, rel=1e-4)
    (tmp_path / "m.json").write_text(result.to_json())
    assert cournet.load_result(tmp_path / "m.json").to_dict() == result.to_dict()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--firms A,Z", "unknown firm 'Z'"),
        ("--firms A,A", "at least two different firms"),
        ("--firms A,B --divest A9", "unknown unit 'A9'"),
        ("--firms A,B --divest C1", "belongs to 'C'"),
        ("--firms A,B --divest *", "leaves no merged firm"),
        ("--firms A,B --divest A1 --buyer B", "one of the merging firms"),
        ("--firms A,B --divest A1 --buyer D", "unknown firm 'D' as buyer"),
        ("--firms A,B --buyer C", "only with --remedy or --divest"),
        ("--firms A,B --allow 5", "only with --remedy"),
        ("--firms A,B --remedy --allow nan", "allow must be a number"),
        ("--firms A,B --remedy --lot A1,A2 --lot A2,B1", "in two lots"),
        ("--firms A,B --remedy --forward-bus nowhere", "unknown bus"),
        ("--firms A,B --select middle", "unknown select"),
    ],
)
def test_bad_input_is_named(capfd, arguments, words):
    done = run(capfd, "merger", "three-firms", *arguments.split())
    assert done.code == 2 and words in done.err


def test_a_misspelt_keyword_and_another_game():
    with pytest.raises(cournet.InputError, match="unknown option 'remedies'"):
        merger(THREE_FIRMS, "A,B", remedies=True)
    with pytest.raises(cournet.InputError, match="needs a Cournot case"):
        merger(cournet.load_case("price-auction"), "A,B")


def test_an_engine_that_takes_no_mixture_seeks_pure_equilibria():
    result = merger(THREE_FIRMS, "A,B", engine="mip")
    assert result.status == "equilibrium" and result.after.mean_price == pytest.approx(1.505)
    assert "Only pure ones" in result.assumptions["Equilibrium"]


def test_losses_that_only_a_period_gives_are_among_the_assumptions():
    case = with_tables(cournet.load_case("two-node"), period=[{"line.*.loss": 0.001}])
    assert "with losses" in assumptions(case, deal_for(case, "A,B", None, None), {"select": "lowest"}, [], 0)["Network"]
