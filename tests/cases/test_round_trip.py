import csv
import math
import tempfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cournet
from cournet import InputError
from cournet.cases.load import shipped_path

FORMS = ("case.toml", "case.xlsx", "case")

AWKWARD = [
    "=1+1",
    "'=A1",
    "-",
    "@x",
    "007",
    "1.0",
    "1,234",
    "1e3",
    "inf",
    "none",
    "TRUE",
    "#N/A",
    "name",
    "bus",
    "value",
]
AWKWARD += ["_x000D_", "x005F_", "_x0041", 'a"b', "a;b", "sep=;", "[1]", "e\u0301", "\U0002f800", "\ufeffa", "Total"]
texts = st.lists(st.sampled_from([*AWKWARD, "\r\n", " ", "\t", "\0"]) | st.text(max_size=4), max_size=3).map("".join)
names = (st.sampled_from(AWKWARD) | texts).map(
    lambda text: "".join(c for c in text if " " <= c != "\x7f").strip() or "x"
)
sizes = st.sampled_from([1.234, 1234.0, 0.1 + 0.2]) | st.floats(1e-30, 1e15)
numbers = st.just(0.0) | sizes | sizes.map(lambda size: -size)
limits = sizes | st.sampled_from([0.0, math.inf])


@st.composite
def cases(draw):
    def row(required, **optional):
        return draw(st.fixed_dictionaries(required, optional=optional))

    def some(least):
        return draw(st.lists(names, min_size=least, max_size=3, unique=True))

    def ends():
        return dict(zip(("from", "to"), draw(st.permutations(buses)), strict=False))

    buses = some(1)
    bus = st.sampled_from(buses)
    data = row({}, name=texts, description=texts, carbon_price=numbers, price_cap=numbers, base_mva=sizes)
    data |= row({}, loss_model=st.just("sent"))
    data["bus"] = [{"name": name} | row({}, demand=sizes, demand_slope=sizes, fringe_max=limits) for name in buses]
    data["unit"] = [{"name": name} | row({"bus": bus}, firm=names, cost=numbers, capacity=limits) for name in some(0)]
    data["step"] = [{"unit": unit["name"], "cost": 1e15} | row({"above": numbers}) for unit in data["unit"][1:]]
    firms = [unit["firm"] for unit in data["unit"] if "firm" in unit]
    data["contract"] = [{"firm": firm} | row({"bus": bus, "quantity": numbers}, price=numbers) for firm in firms]
    if len(buses) > 1:
        branches = [{"name": name} | ends() for name in some(1)]
        data["line"] = [line | row({}, reactance=sizes, capacity=limits, phase_shift=numbers) for line in branches[:2]]
        data["link"] = [link | {"min_flow": 0} | row({"max_flow": sizes}) for link in branches[2:]]
    return cournet.parse_case(data)


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(cases())
def test_writing_and_reading_back_changes_nothing(case):
    with tempfile.TemporaryDirectory() as folder:
        for form in FORMS:
            cournet.export_case(case, Path(folder, form))
            assert cournet.load_case(Path(folder, form)) == case


@pytest.mark.parametrize("name", [name for name in cournet.case_names() if shipped_path(name).stat().st_size < 12_000])
def test_the_shipped_cases_of_every_game_come_back_unchanged(tmp_path, name):
    case = cournet.load_case(name)
    for form in FORMS:
        cournet.export_case(case, tmp_path / form)
        assert cournet.load_case(tmp_path / form) == case


def test_no_name_becomes_a_formula(tmp_path):
    case = cournet.load_case("two-node", {"unit.G1.name": "=1+1"})
    cournet.export_case(case, tmp_path / "case.xlsx")
    cournet.export_case(case, tmp_path / "case")
    cell = openpyxl.load_workbook(tmp_path / "case.xlsx")["unit"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert next(csv.DictReader((tmp_path / "case" / "unit.csv").read_text().splitlines()))["name"] == "'=1+1"


def test_writing_over_a_folder_leaves_no_rows_of_the_old_case(tmp_path):
    case = cournet.load_case("two-node")
    steps = [{"unit": "G1", "above": 1, "cost": 999}]
    cournet.export_case(cournet.parse_case(case.to_dict() | {"step": steps}), tmp_path)
    cournet.export_case(case, tmp_path)
    assert cournet.load_case(tmp_path) == case
    (tmp_path / "Units.csv").write_text("name,bus")
    with pytest.raises(InputError, match=r"clash with unit.csv"):
        cournet.export_case(case, tmp_path)


def test_a_failed_export_keeps_the_old_file(tmp_path):
    case = cournet.load_case("two-node")
    cournet.export_case(case, tmp_path / "case.xlsx")
    with pytest.raises(InputError, match="32,767 characters"):
        cournet.export_case(cournet.modify(case, {"description": "x" * 40_000}), tmp_path / "case.xlsx")
    assert cournet.load_case(tmp_path / "case.xlsx") == case
    assert len(list(tmp_path.iterdir())) == 1
