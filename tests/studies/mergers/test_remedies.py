"""The search for remedies against brute force, and what it claims when it is cut short."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import cournet
from cournet.solvers.budget import Budget
from cournet.studies.mergers import trials
from cournet.studies.mergers.forward import _crossing
from cournet.studies.mergers.lots import Lot, sales
from cournet.studies.mergers.remedies import RemedySearch
from cournet.studies.mergers.study import merger
from support.cases import market

THREE_FIRMS = cournet.load_case("three-firms")


def small_market(seed):
    """Five units to merge, of which two may be twins; on one bus or two, with or without a contract."""
    rng = np.random.default_rng(seed)
    buses = ["x", "y"][: 1 + seed % 2]
    units = [
        {"name": f"U{number}", "firm": firm, "bus": rng.choice(buses)}
        | {"cost": float(rng.integers(5, 40)), "capacity": float(rng.integers(10, 60))}
        for number, firm in enumerate("AAABBCD")
    ]
    units[3] = units[0] | {"name": "U3", "firm": "B"} if seed % 3 else units[3]
    return market(
        bus=[{"name": bus, "demand": 240 / len(buses), "demand_slope": 2 / len(buses)} for bus in buses],
        line=[{"from": "x", "to": "y", "capacity": 35}] * (len(buses) - 1),
        unit=units,
        contract=[{"firm": "A", "bus": "x", "quantity": 10, "price": 50}] * (seed % 4 == 2),
    )


def by_brute_force(case, buyer, target):
    """The sales that work and contain no other that does, with their prices. Each market here has one price."""
    own, working = [unit.name for unit in case.units if unit.firm in ("A", "B")], {}
    for count in range(1, len(own)):
        for sold in combinations(own, count):
            owners = {f"unit.{name}.firm": buyer if name in sold else "A" for name in own}
            result = cournet.solve(cournet.modify(case, owners), mixed=True)
            assert result.status in ("equilibrium", "mixed")
            working |= {frozenset(sold): result.mean_price} if result.mean_price <= target * (1 + 1e-6) else {}
    return {sold: price for sold, price in working.items() if not any(other < sold for other in working)}


POCKET = cournet.modify(cournet.load_case("load-pocket"), {"unit.H?.firm": "A", "unit.M?.firm": "B"})


@pytest.mark.parametrize(
    ("case", "buyer", "allow"), [(small_market(4), None, 0), (small_market(2), "D", 5), (POCKET, None, 5)]
)
def test_the_search_finds_what_brute_force_does(case, buyer, allow):
    result = merger(case, "A,B", remedy=True, buyer=buyer, allow=allow, starts=1, jobs=1)
    capacity = {unit.name: unit.capacity for unit in case.units}
    expected = by_brute_force(case, buyer or "N", result.before.mean_price * (1 + allow / 100))
    assert result.complete and expected and len(result.trials) < 30

    def described(units, price):
        return sorted(capacity[name] for name in units), round(price, 4)

    found = [described(one.units, one.mean_price) for one in result.remedies]
    assert {repr(one) for one in found} == {repr(described(*pair)) for pair in expected.items()}
    assert [one.capacity for one in result.remedies] == sorted(sum(sizes) for sizes, _ in found)
    forward = [{"firm": "A", "bus": bus, "quantity": size} for bus, size in result.forward.by_bus.items()]
    merged = cournet.modify(case, {f"unit.{u.name}.firm": "A" for u in case.units if u.firm == "B"}).to_dict()
    for share, works in ((1, True), (0.99, False)):
        contracts = [*merged.get("contract", ()), *(row | {"quantity": share * row["quantity"]} for row in forward)]
        price = cournet.solve(
            cournet.parse_case(merged | {"contract": contracts}), mixed=True, select="lowest"
        ).mean_price
        assert (price <= result.target_price * (1 + 1e-6)) is works


def test_sales_come_once_each_in_order_of_capacity():
    lots = [Lot((str(n),), size, kind) for n, (size, kind) in enumerate([(0, 0), (2, 1), (2, 1), (3, 2), (np.inf, 3)])]
    found = list(sales(lots, lambda sale: {1, 3} < set(sale)))
    every = [sale for count in range(1, 5) for sale in combinations(range(5), count)]
    assert sorted(found) == sorted(s for s in every if (1 in s or 2 not in s) and not {1, 3} < set(s))
    sizes = [sum(lots[place].capacity for place in sale) for sale in found]
    assert sizes == sorted(sizes)


def test_a_station_is_one_lot():
    by_station = merger(THREE_FIRMS, "A,B", remedy=True, stations=True)
    assert [one.units for one in by_station.remedies] == [["A1", "A2"], ["B1", "B2"]]
    by_name = merger(THREE_FIRMS, "A,B", remedy=True, lots=["A*"])
    assert [one.units for one in by_name.remedies] == [["B1"], ["A1", "A2"]]


def test_a_search_that_is_cut_short_is_not_complete():
    first = merger(THREE_FIRMS, "A,B", remedy=True, max_remedies=1)
    assert ([one.units for one in first.remedies], first.complete, first.least_proved) == ([["A2"]], False, True)
    hurried = merger(THREE_FIRMS, "A,B", remedy=True, time_limit=0)
    assert (hurried.complete, hurried.stopped, hurried.remedies) == (False, "time limit", [])


def test_undoing_the_merger_is_a_known_remedy_even_if_no_sale_is_tried(monkeypatch):
    monkeypatch.setattr(RemedySearch, "search", lambda *_, **__: None)
    result = merger(THREE_FIRMS, "A,B", remedy=True)
    assert [one.units for one in result.remedies] == [["A2", "A1"], ["B1", "B2"]]
    assert (result.complete, result.least_proved) == (False, False)


def test_a_misleading_first_look_loses_no_remedy(monkeypatch):
    def misled(judge, deal, thorough):
        return judge.prove(deal) if thorough else replace(judge.look(deal), outcome="unlikely")

    monkeypatch.setattr(trials.Judge, "attempt", misled)
    result = merger(THREE_FIRMS, "A,B", remedy=True, jobs=1)
    assert ([one.units for one in result.remedies], result.complete) == ([["A2"], ["B1"], ["A1"]], True)


def test_a_sale_that_cannot_be_certified_leaves_the_search_open(monkeypatch):
    def broken(judge, deal, thorough):
        return replace(judge.prove(deal), outcome="likely") if deal.sold == ("A2",) else judge.prove(deal)

    monkeypatch.setattr(trials.Judge, "attempt", broken)
    result = merger(THREE_FIRMS, "A,B", remedy=True, jobs=1)
    assert (result.remedies[0].units, result.complete, result.least_proved) == (["B1"], False, False)
    assert "least certified remedy found" in result.verdict


def test_workers_change_nothing_and_progress_is_reported(monkeypatch):
    alone, lines = merger(THREE_FIRMS, "A,B", remedy=True, jobs=1), []
    monkeypatch.setattr(trials, "ALONE_SECONDS", -1)
    shared = merger(THREE_FIRMS, "A,B", remedy=True, jobs=2, progress=lines.append)
    assert (shared.trials, shared.complete) == (alone.trials, True)
    assert any(line.startswith("remedies:") for line in lines)


def test_a_forward_sale_that_leaves_a_low_enough_price_as_it_was():
    """An uncertified market can already be at its target, and then the chord across the bracket is level."""
    assert 0 < _crossing(50.0, 50.0, 50.0, lambda _: 50.0, 10.0, 0.03, most=100.0, budget=Budget()) < 10
