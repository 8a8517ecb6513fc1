"""Cases with periods, against the textbook duopoly: q_i = (a - 2 c_i + c_j) / 3 and p = (a + c_i + c_j) / 3."""

import re
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

import cournet
from support.command import run

MARKET = {
    "name": "pair",
    "bus": [{"name": "hub", "demand": 50, "demand_slope": 1}],
    "unit": [
        {"name": "a", "bus": "hub", "firm": "A", "cost": 10},
        {"name": "b", "bus": "hub", "firm": "B", "cost": 20},
    ],
}
DAY = [
    {"name": "2030-01-01T00:00", "hours": 8, "bus.hub.demand": 90, "observed.price.hub": 41.5},
    {"name": "2030-01-01T08:00", "hours": 16, "bus.hub.demand": 180},
    {"name": "2030-01-02T00:00", "hours": 8, "bus.*.demand*": 3},
]


def case_of(periods=DAY):
    return cournet.parse_case(MARKET | {"period": periods})


def demands(case):
    return [cournet.period_case(case, row).buses[0].demand for row in range(len(case.periods))]


@pytest.mark.parametrize("name", ["c.toml", "c.xlsx", "c"])
def test_periods_survive_a_round_trip(tmp_path, name):
    cournet.export_case(case_of(), tmp_path / name)
    assert cournet.load_case(tmp_path / name) == case_of()


def test_changes_and_selections():
    assert demands(cournet.modify(case_of(), ["bus.*.demand*=2"])) == [180, 360, 300]
    assert demands(cournet.modify(case_of(), ["bus.hub.demand+=1"])) == [91, 181, 151]
    assert demands(cournet.modify(case_of(), ["bus.hub.demand=7"])) == [7, 7, 21]
    assert demands(cournet.select_periods(case_of(), "2:3")) == [180, 150]
    assert demands(cournet.select_periods(case_of(), "2030-01-01")) == [90, 180]
    with pytest.raises(cournet.InputError, match=r"period row 4 .*unit.a.capacity.*negative"):
        case_of([*DAY, {"name": "bad", "unit.a.capacity": -1}])
    with pytest.raises(cournet.InputError, match="one period"):
        cournet.best_response(case_of(), "A", {"a": 1, "b": 1})


def test_totals_are_weighted_by_hours():
    result = cournet.solve(case_of())
    assert (result.status, result.proved) == ("equilibrium", True)
    assert result.frames()["price"]["hub"].tolist() == pytest.approx([40, 70, 60])
    assert result.mean_price == pytest.approx(60)
    assert result.profit["A"] == pytest.approx(8 * 30**2 + 16 * 60**2 + 8 * 50**2)
    assert cournet.verify(case_of(), result).status == "equilibrium"
    assert cournet.verify(case_of(), {"a": 30, "b": 20}).status_share == {"equilibrium": 0.25, "refuted": 0.75}


def test_a_period_without_a_dispatch_is_named():
    result = cournet.dispatch(case_of([DAY[0], {"name": "dark", "bus.hub.demand_slope": 0, "unit.*.capacity": 1}]))
    assert (result.status, result.left_out) == ("infeasible", ["dark"])
    assert "leave out 1 period" in result.verdict


def test_every_command_takes_periods(tmp_path, capfd):
    case, out = tmp_path / "c.toml", tmp_path / "r.json"
    cournet.export_case(case_of(), case)
    assert run(capfd, "solve", case, "--mixed", "--out", out).code == 0
    assert run(capfd, "verify", case, out, "--periods", "2:3", "--json").json["status"] == "equilibrium"
    assert run(capfd, "best-response", case, "--firm", "A", "--at", out, "--periods", "2:2").code == 0
    assert list(cournet.figures(out)) == ["prices", "duration", "markups", "costliest"]
    assert run(capfd, "compare", case, "--periods", "1:1", "--out", out).code == 0
    assert cournet.load_result(out).behaviours["cournot"].mean_price == pytest.approx(40)
    assert cournet.sweep(case, {"bus.*.demand*": [2]}, jobs=1)["mean_price"].tolist() == pytest.approx([110])


def test_a_killed_run_loses_nothing(tmp_path, capfd):
    case, out = tmp_path / "c.toml", tmp_path / "r.json"
    cournet.export_case(case_of([{"name": f"p{row}", "bus.hub.demand": 90 + row} for row in range(12)]), case)
    record = f"{out}.periods"
    script = (
        "import cournet, os, sys\n"
        "def die(line):\n"
        "    if line.startswith('5 of'): os.kill(os.getpid(), 9)\n"
        "cournet.solve(cournet.load_case(sys.argv[1]), resume=sys.argv[2], progress=die, jobs=1)"
    )
    assert subprocess.run([sys.executable, "-c", script, case, record], timeout=120, check=False).returncode == -9
    with closing(sqlite3.connect(record)) as database:
        kept = [
            re.search(r"seconds\W+([\d.e-]+)", cells)[1] for (cells,) in database.execute("SELECT cells FROM point")
        ]
    periods = run(capfd, "solve", case, "--out", out, "--jobs", 2, "--json").json["periods"]
    assert len(kept) == 5
    assert [period["seconds"] for period in periods[:5]] == list(map(float, kept))
    assert [period["mean_price"] for period in periods] == pytest.approx([40 + row / 3 for row in range(12)])


def test_a_comparison_in_which_every_period_fails_says_why(monkeypatch):
    def broken(*_):
        raise ArithmeticError("no pivot")

    monkeypatch.setattr("cournet.studies.compare.solve_market", broken)
    result = cournet.compare(case_of(), jobs=1)
    assert result.status == "undecided" and len(result.notes) == 1 and "no pivot" in result.notes[0]
