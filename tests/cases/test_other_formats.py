"""MATPOWER .mat, PSS/E RAW, PowerModels and pandapower files, and tables of costs."""

import json
import re
import zlib

import numpy as np
import pytest
from pytest import approx
from scipy.io import savemat

import cournet
from cournet import InputError
from cournet.cases.importers import matpower_mat
from cournet.cases.importers.matpower_file import read_matrices
from support.command import run
from support.matpower import NETWORKS, imported
from support.pandapower_net import TABLES, as_json, frames

GRIDS = NETWORKS.parent / "grids"
YARD = (GRIDS / "yard.raw").read_text()
COSTS = {"NORTH 1": 17, "SOUTH GT": 31, "G4": 38}


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize("as_struct", [True, False])
def test_a_mat_file_is_its_m_file(tmp_path, as_struct):
    fields = read_matrices(NETWORKS / "piecewise.m").values | {"gen_name": np.array([["Hill"], ["Dale"]], dtype=object)}
    savemat(tmp_path / "piecewise.mat", {"grid": fields} if as_struct else fields, do_compression=True)
    case, plain = imported(tmp_path / "piecewise.mat", owners={"Dale": "A"})[0], imported(NETWORKS / "piecewise.m")[0]
    assert (case.lines, case.links, case.steps) == (plain.lines, plain.links, plain.steps)
    assert [(unit.label, unit.firm) for unit in case.units] == [("Hill", None), ("Dale", "A")]


def test_mat_files_that_cannot_be_read(tmp_path, monkeypatch):
    savemat(tmp_path / "big.mat", {"mpc": {"bus": np.zeros((1000, 200))}}, do_compression=True)
    monkeypatch.setattr(matpower_mat, "MAX_UNPACKED_BYTES", 2**20)
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file")
    (tmp_path / "junk.mat").write_bytes(zlib.compress(b"junk"))
    savemat(unknown := tmp_path / "unknown.mat", {"bus": np.ones((1, 1))})
    # The numbers get a type that does not exist, on which SciPy 1.17 crashes.
    unknown.write_bytes(unknown.read_bytes()[:-16] + b"\x09\x7f" + unknown.read_bytes()[-14:])
    for name, message in [("big", "unpacks to"), ("new", "'-v7'"), ("junk", "not a MATLAB"), ("unknown", "damaged")]:
        with pytest.raises(InputError, match=message):
            imported(tmp_path / f"{name}.mat")


def test_a_raw_file_clears_with_the_flows_of_powsybls_dc_load_flow():
    case, said = imported(GRIDS / "yard.raw", costs=COSTS)
    flows = {"L1": 20, "L2": 10, "L4": 74.889, "L5": 105.111, "L6": -105.111, "L7": 0, "L8": -14.889}
    assert cournet.dispatch(case).flow == approx(flows, abs=1e-3)
    assert [(unit.name, unit.label) for unit in case.units] == [("G1", "NORTH 1"), ("G3", "SOUTH GT"), ("G4", "MILL 1")]
    assert [bus.demand for bus in case.buses] == [0, 0, 100 + 15 + 5, 0, 70 - 12 + 2, 0]
    assert all(words in said["left_out"] for words in ("L3, L9", "G2", "9 MW of load", "ZONE", "Loads out of service"))
    assert not said["warnings"]


def test_limits_that_were_never_set_get_a_warning(tmp_path):
    path = written(tmp_path, "yard.raw", YARD.replace("80.0, 0.0, 0, 1", "80.0, -9999.0, 0, 1"))
    assert "min_output: G4" in imported(path)[1]["warnings"]


@pytest.mark.parametrize(("status", "left"), [(0, ""), (2, "57"), (3, "56"), (4, "67")])
def test_each_winding_may_be_out_of_service(tmp_path, status, left):
    case, _ = imported(written(tmp_path, "yard.raw", YARD.replace("'STAR', 1", f"'STAR', {status}")))
    assert "".join(line.name[1] for line in case.lines if line.to_bus == "7") == left


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: re.sub(r"(?m)^0 / END.*", "0", text),
        lambda text: re.sub(r"(?m)^0 / END.*", " 0 / next", text).replace(", ", " "),
        lambda text: text.replace("1, 2, '2'", "1, -2, '2'"),
        lambda text: "@!IC, SBASE, REV\n" + text.removesuffix("Q\n"),
    ],
)
def test_other_spellings_of_a_raw_file(tmp_path, respell):
    assert imported(written(tmp_path, "yard.raw", respell(YARD)))[0] == imported(GRIDS / "yard.raw")[0]


@pytest.mark.parametrize("form", ["psse", "psse34", "psse35"])
@pytest.mark.parametrize("comments", [True, False])
def test_each_revision_of_raw(tmp_path, form, comments):
    import powerio

    text = powerio.emit(powerio.parse(NETWORKS / "triangle.m"), form).text
    path = written(tmp_path, "triangle.RAW", text if comments else re.sub(r"(?m)^0 / END.*", "0", text))
    assert cournet.dispatch(imported(path, costs={"G1": 10, "G2": 30})[0]).price == approx({"1": 10, "2": 30, "3": 50})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (YARD[: YARD.index("1, 2, '2'")], "within the branch data; is it cut short"),
        (YARD.replace("0.0, 0.2,", "0.0, x,"), 'line 25: field 5 "x" is not a finite number'),
        (YARD.replace("0, 100.0, 35", "1, 100.0, 35"), "changes to another case"),
        (YARD.replace("0, 100.0, 35", "0, 100.0, 30"), "revision 33, 34 or 35"),
        ("", "not a PSS/E RAW file"),
    ],
    ids=range(5),
)
def test_a_bad_raw_file(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        imported(written(tmp_path, "yard.raw", text))


def test_a_table_gives_costs_to_a_file_that_has_none(capfd, tmp_path):
    out = tmp_path / "case.toml"
    assert "every cost is zero" in run(capfd, "import", GRIDS / "yard.raw", "--out", out).out
    assert "--costs" in run(capfd, "import", GRIDS / "yard.raw", "--firms", "2", "--out", out).err
    table = written(
        tmp_path, "costs.csv", "Unit;Fuel;Cost;Cost quadratic\nNORTH 1;coal;17,5;0,01\nG2;oil;90;\nG3;gas;31;\n"
    )
    said = run(capfd, "import", GRIDS / "yard.raw", "--costs", table, "--out", out).out
    assert [(unit.cost, unit.cost_quadratic) for unit in cournet.load_case(out).units] == [
        (17.5, 0.01),
        (31, 0),
        (0, 0),
    ]
    assert "offer at zero: G4" in said
    assert "costs of units that are left out: G2" in said


def test_a_cost_takes_the_place_of_the_whole_curve():
    case, said = imported(NETWORKS / "piecewise.m", costs={"G1": {"cost": 12, "emissions": 0.9}})
    assert (case.steps, case.units[0].cost_constant, case.units[0].emissions, case.units[1].cost) == ((), 0, 0.9, 30)
    assert "own cost curves, where the table gives one: G1" in said["left_out"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("unit,cost\nG9,1", "cell A2 .*unknown unit 'G9'"),
        ("unit,cost\nG1,1\nG1,2", "cell A3 .*duplicate unit 'G1'"),
        ("unit,cost\nG1,cheap", "cell B2 .*must be a number"),
        ("unit,cost\nG1,inf", "cell B2 .*finite"),
        ("unit,cost,cost_quadratic\nG1,1,-2", "cell C2 .*concave"),
        ("unit,cost,cost_quadratic\nG1,,2", "cell B2 .*needs a number"),
        ("unit,cost,cost_quadatic\nG1,1,2", "did you mean 'cost_quadratic'"),
        ("unit,price\nG1,1", "no column 'cost'"),
    ],
)
def test_a_bad_table_of_costs(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        imported(NETWORKS / "triangle.m", costs=written(tmp_path, "costs.csv", text))


def test_powermodels_data_is_per_unit_and_in_the_order_of_its_indices():
    case, said = imported(GRIDS / "triangle.json")
    result = cournet.dispatch(case)
    assert [(unit.name, unit.label) for unit in case.units] == [("G1", "Hill"), ("G2", "gen 10")]
    assert (result.output, result.price) == (approx({"G1": 90, "G2": 60}), approx({"1": 10, "2": 30, "3": 50}))
    assert all(words in said["left_out"] for words in ("ne_branch", "L4", "Loads out of service"))
    in_memory = imported(json.loads((GRIDS / "triangle.json").read_text(), parse_int=float))[0]
    assert (in_memory.buses, in_memory.lines, in_memory.units) == (case.buses, case.lines, case.units)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"br_x": 0.1', '"br_x": "0.1"', "branch '1': br_x must be a number"),
        ('"gen_bus": 2', '"gen_bus": 9', "9"),
        ('"per_unit"', '"multinetwork"', "several networks"),
        ('"per_unit"', '"perunit"', "per_unit must be true or false"),
        ('"bus"', '"buses"', "neither a pandapower network nor"),
        ('"gen":', '"gen"', "line 13: not valid JSON"),
    ],
)
def test_bad_powermodels_data(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        imported(written(tmp_path, "net.json", (GRIDS / "triangle.json").read_text().replace(old, new, 1)))


def test_a_pandapower_network_clears_as_in_rundcopp(tmp_path):
    """The values are those of pandapower 3.5.6, which merges the two buses that are tied here by a tiny reactance."""
    case, said = imported(written(tmp_path, "network.json", as_json()))
    result = cournet.dispatch(case)
    assert result.cost == approx(3334.14546, rel=1e-5)
    assert [result.price[bus] for bus in "01234"] == approx([12, 88.70979, 50, 50, 20], rel=1e-5)
    assert [result.flow[name] for name in ("line_0", "trafo_0", "trafo3w_0_hv")] == approx(
        [60.968, 26.291, 3.968], abs=1e-3
    )
    labels = {"G1": "ext_grid_0", "G2": "Harbour", "G3": "gen_1", "G5": "sgen_0", "G6": "load_3"}
    assert {unit.name: unit.label for unit in case.units} == labels
    assert all(words in said["left_out"] for words in ("switch: line_1", "line_2", "gen_2", "load_2", "switch_2"))
    assert imported(frames())[0] == case


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"load": [{"bus": 9, "p_mw": 1}]}, "load 0: bus: unknown bus '9'"),
        ({"load": [{"bus": 1, "p_mw": None}]}, "load 0: p_mw is missing"),
        ({"load": [{"bus": None, "p_mw": 1}]}, "load 0: bus is missing"),
        ({"poly_cost": [{"element": 0, "et": "Gen"}]}, "poly_cost 0: et must be one of ext_grid, gen"),
        ({"switch": [{"bus": 1, "element": 1, "et": "line", "closed": False}]}, "switch 0: et must be one of b, l"),
        ({"load": [{"bus": 1, "p_kw": 1}]}, "pandapower 1"),
        ({"trafo": [TABLES["trafo"][0] | {"sn_mva": 0}]}, "trafo 0: sn_mva must be above zero"),
        ({"pwl_cost": [{"element": 0, "et": "ext_grid", "points": [[0, 5, 1], [6, 9, 2]]}]}, "pwl_cost 0: points"),
    ],
)
def test_a_bad_pandapower_network(changed, message):
    with pytest.raises(InputError, match=message):
        imported(frames(**changed))


def test_pandapower_tables_that_are_not_read_are_named():
    said = imported(frames(vsc=[{"bus": 1}], measurement=[{"value": 1}], res_bus=[{"vm_pu": 1}]))[1]
    assert "vsc (1), measurement (1)." in said["left_out"]
    assert "vsc" in said["warnings"]


def test_a_cost_of_no_element_is_named_and_an_index_may_have_decimals():
    assert "not in the network: poly_cost_0" in imported(frames(poly_cost=[{"element": 9, "et": "gen"}]))[1]["left_out"]
    decimal = {name: frame.set_axis(frame.index.astype(float)) for name, frame in frames().items()}
    assert imported(decimal)[0] == imported(frames())[0]


def test_a_bus_with_and_without_decimals_is_one_bus_in_a_case_too(tmp_path):
    written(tmp_path, "bus.csv", "name,demand\n425,0\n7.0,50\n")
    written(tmp_path, "line.csv", "from,to\n425.0,7\n")
    written(tmp_path, "unit.csv", "name,bus,cost\ng,425.0,10\n")
    assert cournet.dispatch(cournet.load_case(tmp_path)).price == approx({"425": 10, "7.0": 10})
