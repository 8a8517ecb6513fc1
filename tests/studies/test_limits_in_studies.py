"""Interfaces and contingencies in spreadsheets, changes, sweeps, planning and reports."""

import pytest
from matplotlib.text import Text

import cournet
from cournet.models.operator.market import Market
from cournet.studies.screens.indices import standings

TOWNS = {
    "name": "towns",
    "bus": [{"name": "N"}, {"name": "S", "demand": 100}],
    "line": [{"name": name, "from": "N", "to": "S", "capacity": 60, "emergency_capacity": 70} for name in ("L1", "L2")],
    "unit": [
        {"name": "cheap", "bus": "N", "cost": 10},
        {"name": "dear", "bus": "S", "cost": 30, "firm": "A", "capacity": 200},
    ],
}
INTERFACE = {
    "interface": [{"name": "export", "max_flow": 40}],
    "term": [{"interface": "export", "line": "L1"}, {"interface": "export", "line": "L2"}],
}
CONTINGENCY = {"contingency": [{"line": "L2"}]}


def towns(*tables):
    return cournet.parse_case(TOWNS | {key: rows for table in tables for key, rows in table.items()})


@pytest.mark.parametrize("name", ["case.toml", "case.xlsx", "folder"])
def test_the_tables_read_back_unchanged(name, tmp_path):
    case = cournet.modify(towns(INTERFACE, {"contingency": [{"line": "*"}]}), ["term.2.coefficient=-0.5"])
    cournet.export_case(case, tmp_path / name)
    assert cournet.load_case(tmp_path / name) == case


@pytest.mark.parametrize(
    ("changes", "imported"),
    [
        (["interface.export.max_flow=50"], 50),
        (["term.export.coefficient=2"], 20),
        (["term.1.coefficient=0", "interface.export.max_flow=30"], 60),
        (["interface.export.max_flow=none"], 70),
        (["interface.*.max_flow=inf", "line.*.emergency_capacity=80"], 80),
        (["interface.*.max_flow=inf", "line.*.emergency_capacity=none"], 60),
        (["interface.*.max_flow=inf", "line.L2.emergency_capacity=65", "contingency.L2.line=L1"], 65),
    ],
)
def test_a_change_reaches_the_dispatch(changes, imported):
    result = cournet.dispatch(cournet.modify(towns(INTERFACE, CONTINGENCY), changes))
    assert result.output["cheap"] == pytest.approx(imported)


def test_a_sweep_varies_an_interface():
    frame = cournet.sweep(towns(INTERFACE, CONTINGENCY), "interface.export.max_flow=20,90", behaviour="competitive")
    assert list(frame["interface_flow.export"]) == pytest.approx([20, 70])
    assert list(frame["binding"]) == ["export", "L1 after loss of L2"]
    assert list(frame["proved"]) == [True, True]


@pytest.mark.parametrize("tables", [INTERFACE, CONTINGENCY])
@pytest.mark.parametrize("study", [cournet.capacity_set, cournet.expand, lambda c: cournet.invest(c, "L1", cost=1)])
def test_planning_refuses_them(study, tables):
    with pytest.raises(cournet.InputError, match="cannot honour"):
        study(towns(tables))


@pytest.mark.parametrize(
    ("tables", "needed", "mark"),
    [({}, 0, None), (INTERFACE, 60, "interface export is full"), (CONTINGENCY, 30, "full after loss of L2")],
)
def test_a_report_honours_and_marks_them(tables, needed, mark):
    case = towns(tables)
    result = cournet.dispatch(case)
    assert standings(Market(case), result)[0].needed == pytest.approx(needed)
    words = " ".join(text.get_text() for text in cournet.figures(result)["network"].findobj(Text))
    assert mark in words if mark else "Held by" not in words


def test_planning_refuses_periods_without_naming_a_flag_that_it_lacks():
    case = cournet.parse_case(cournet.load_case("two-node").to_dict() | {"period": [{}, {}]})
    with pytest.raises(cournet.InputError, match=r"choose one with cournet\.period_case"):
        cournet.capacity_set(case)
