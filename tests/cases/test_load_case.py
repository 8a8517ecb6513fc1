import json
import math
import zipfile

import pytest

import cournet
from cournet import InputError
from cournet.cases.catalogue import catalogue
from cournet.cases.files import MAX_FILE_BYTES
from cournet.cases.parse import MAX_BUSES
from cournet.cases.sheets.workbook import MAX_UNPACKED_BYTES
from support.command import run

TEXT = """
bus = [{ name = 1, demand = 100, demand_slope = 1 }, { name = 2 }]
line = [{ from = 1, to = 2, capacity = 40 }, { from = 1, to = 2 }]
contract = [{ firm = "B", bus = 1, quantity = 5 }, { firm = "B", bus = 2, quantity = -5 }]

[[unit]]
name = "G1"
bus = 1
firm = "A"
cost = 10
capacity = 50

[[unit]]
name = "St. Ann [2]"
bus = 2
firm = "B"
"""


def saved(folder, old="", new="", encoding="utf-8"):
    assert old in TEXT
    (folder / "mine.toml").write_text(TEXT.replace(old, new, 1), encoding=encoding)
    return folder / "mine.toml"


def refusal(capfd, *arguments):
    result = run(capfd, *arguments)
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    return result.err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_names_and_defaults(tmp_path, encoding):
    case = cournet.load_case(saved(tmp_path, encoding=encoding))
    assert (case.name, case.buses[0].name, case.firms) == ("mine", "1", ("A", "B"))
    assert [(line.name, line.capacity) for line in case.lines] == [("1-2", 40), ("1-2#2", math.inf)]


def test_the_json_form_of_a_case_is_a_case(tmp_path):
    case = cournet.load_case("two-node")
    (tmp_path / "case.json").write_text(json.dumps(case.to_dict()))
    assert cournet.load_case(tmp_path / "case.json") == case


def test_a_file_wins_over_a_shipped_case_and_an_empty_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path).rename("two-node")
    (tmp_path / "mixed").mkdir()
    assert cournet.load_case("two-node").units[1].name == "St. Ann [2]"
    assert cournet.load_case("mixed").description


def test_every_shipped_case_is_described():
    assert [entry["name"] for entry in catalogue() if entry["description"]] == cournet.case_names()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("bus = 1\n", "bus = 7\n", "mine.toml: unit row 1 ('G1'): bus: unknown bus '7'"),
        ("cost = 10", "cots = 10", "unit row 1 ('G1'): unknown key 'cots'; did you mean 'cost'?"),
        ("line = ", "lines = ", "unknown key 'lines'; did you mean 'line'?"),
        ("St. Ann [2]", "G1", "unit row 2 ('G1'): name: duplicate name 'G1'"),
        ("cost = 10", "cost = nan", "cost: must be a number, not NaN"),
        ("cost = 10", "cost = true", "cost: must be a number"),
        ("capacity = 40", "capacity = -40", "line row 1: capacity: must not be negative"),
        ("capacity = 50", "capacity = -50", "unit row 1 ('G1'): capacity must not be negative"),
        ("cost = 10", "cost_quadratic = -1", "a concave cost is not supported"),
        ('firm = "B", bus = 1', 'firm = "Z", bus = 1', "contract row 1: firm: unknown firm 'Z'"),
        (", demand_slope = 1", "", "no price response anywhere"),
        ("cost = 10", "cost = 10,5", "not valid TOML"),
        ("\nbus", "format = 2\nlater = 1\nbus", "needs an upgrade"),
        ("\nbus", "a." * 300 + "a = 1\nbus", "too many dotted parts"),
    ],
)
def test_a_bad_case_gets_one_clear_message(capfd, tmp_path, old, new, message):
    assert message in refusal(capfd, "solve", saved(tmp_path, old, new))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("p.json", '{"output": {"G1": 51, "St. Ann [2]": 0}}', "p.json: unit 'G1': output 51 is outside its bounds"),
        ("p.csv", "unit,output\nG1,5", "p.csv: the output of strategic unit 'St. Ann [2]' is missing"),
        ("p.csv", "unit,output\nG9,5", "p.csv: unknown unit 'G9'"),
        ("p.csv", "unit,output\nG1,5\nG1,6", "cell A3 (row 3): duplicate unit 'G1'"),
        ("p.json", '{"output": {"G1": NaN, "St. Ann [2]": 0}}', "must be a finite number"),
        ("p.json", '{"output": {"G1": 1, "G1": 2}}', "duplicate key 'G1'"),
        ("p.txt", '{"G1": 1}', "needs an `output` object"),
        ("p.xls", "", "save it as .xlsx"),
    ],
)
def test_a_bad_profile_gets_one_clear_message(capfd, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    assert message in refusal(capfd, "verify", saved(tmp_path), tmp_path / name)


@pytest.mark.parametrize(("name", "message"), [("grid.m", "cournet import"), ("bus.csv", "give the folder")])
def test_a_file_that_is_no_case_gets_the_next_step(capfd, tmp_path, name, message):
    (tmp_path / name).touch()
    assert message in refusal(capfd, "solve", tmp_path / name)
    assert "did you mean 'new-zealand'" in refusal(capfd, "solve", "new-zeeland")


@pytest.mark.parametrize(
    ("changes", "table", "key", "values"),
    [
        (["line.1-2.capacity=0.05"], "line", "capacity", [0.05, math.inf]),
        (["line.1-2.capacity=none"], "line", "capacity", [math.inf, math.inf]),
        (["line.*.capacity*=0"], "line", "capacity", [0, math.inf]),
        (["bus.*.demand*=1.5", "bus.2.demand += 3"], "bus", "demand", [150, 3]),
        (["unit.St. Ann [2].cost=4"], "unit", "cost", [10, 4]),
        (["unit.*[2].cost=4"], "unit", "cost", [10, 4]),
        (["unit.G1.name=new", "unit.new.cost=1"], "unit", "cost", [1, 0]),
        ({"unit.G?.firm": None}, "unit", "firm", [None, "B"]),
        (["contract.B.quantity*=2"], "contract", "quantity", [10, -10]),
        (["contract.2.price=9"], "contract", "price", [0, 9]),
    ],
)
def test_paths_pick_rows(tmp_path, changes, table, key, values):
    case = cournet.load_case(saved(tmp_path))
    assert [row[key] for row in cournet.modify(case, changes).model_dump(by_alias=True)[table]] == values
    assert case == cournet.load_case(saved(tmp_path))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("carbon_price", "is not PATH=VALUE"),
        ("carbon_prize=1", "did you mean 'carbon_price'"),
        ("lines.1-2.capacity=1", "unknown table 'lines'"),
        ("line.2-1.capacity=1", "no line matches '2-1'"),
        ("line.capacity=1", "write line.NAME.KEY"),
        ("unit.G1.cost=ten", "must be a number"),
        ("price_cap*=2", "needs numbers"),
        ("line.1-2.capacity=-1", "with line.1-2.capacity=-1: line row 1 ('1-2'): capacity: must not be negative"),
    ],
)
def test_a_bad_change_gets_one_clear_message(capfd, tmp_path, change, message):
    assert message in refusal(capfd, "dispatch", saved(tmp_path), "--set", change)


@pytest.mark.parametrize("name", ["big.toml", "big.xlsx", "big.m"])
def test_a_file_beyond_the_limit_is_refused(tmp_path, name):
    with open(tmp_path / name, "wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 64 MiB"):
        (cournet.import_case if name == "big.m" else cournet.load_case)(tmp_path / name)


def test_a_psse_file_is_sent_to_import(tmp_path):
    (tmp_path / "grid.raw").write_text("0, 100.0, 33\n")
    with pytest.raises(InputError, match="run `cournet import"):
        cournet.load_case(tmp_path / "grid.raw")


def test_too_many_buses_are_refused_before_any_is_checked(tmp_path):
    (tmp_path / "big.m").write_text("mpc.bus = [\n" + "x;\n" * (MAX_BUSES + 1) + "];")
    (tmp_path / "big.toml").write_text("\n[[bus]]" * (MAX_BUSES + 1))
    (tmp_path / "bus.csv").write_text("name\n" + "x\n" * (MAX_BUSES + 1))
    for read, name in ((cournet.import_case, "big.m"), (cournet.load_case, "big.toml"), (cournet.load_case, "")):
        with pytest.raises(InputError, match="100,001 buses are more than the limit"):
            read(tmp_path / name)


def test_a_workbook_with_too_many_buses_is_refused_before_its_cells_are_read(tmp_path):
    cournet.export_case(cournet.load_case("two-node"), tmp_path / "small.xlsx")
    rows = b"<row><c><v>not a number</v></c></row>" * 2 * MAX_BUSES + b"</sheetData>"
    with zipfile.ZipFile(tmp_path / "small.xlsx") as old, zipfile.ZipFile(tmp_path / "big.xlsx", "w") as new:
        for name in old.namelist():
            data = old.read(name)
            new.writestr(name, data.replace(b"</sheetData>", rows) if b"demand_slope" in data else data)
    with pytest.raises(InputError, match="sheet 'bus': 200,002 buses are more than the limit"):
        cournet.load_case(tmp_path / "big.xlsx")


def test_a_workbook_that_unpacks_to_a_huge_size_is_refused(tmp_path):
    cournet.export_case(cournet.load_case("two-node"), tmp_path / "case.xlsx")
    with zipfile.ZipFile(tmp_path / "case.xlsx", "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(MAX_UNPACKED_BYTES))
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        cournet.load_case(tmp_path / "case.xlsx")
