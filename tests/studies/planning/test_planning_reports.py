"""Planning results as pages, and planning cases as files."""

import io

import pytest

import cournet
from cournet.scripts.benchmark.sections import planning as benchmark
from cournet.studies.report.planning import figures
from support.command import run


@pytest.mark.parametrize(
    ("command", "pictures"),
    [
        ("capacity-set three-node-radial", ["plane", "inequalities"]),
        ("capacity-set remote-contract --points 3", ["intervals"]),
        ("capacity-set two-plant-firm --points 3", ["map"]),
        ("expand three-node-expansion --periods 2", ["capacities", "tree"]),
        ("expand three-node-expansion --periods 1", ["capacities"]),
        ("invest ieee14-investment --merchants 2", ["schemes", "payoffs", "winners"]),
        ("invest ieee14-investment --line 1-2", []),
        ("expand three-node-expansion --time-limit 0", []),
    ],
)
def test_a_saved_result_has_its_pictures(capfd, tmp_path, command, pictures):
    run(capfd, *command.split(), "--out", tmp_path / "result.json")
    drawn = figures(cournet.load_result(tmp_path / "result.json"))
    assert list(drawn) == pictures
    for figure in drawn.values():
        figure.savefig(io.StringIO(), format="svg")


def test_the_plane_shows_the_published_corners():
    (axes,) = figures(cournet.capacity_set(cournet.load_case("three-node-radial")))["plane"].axes
    corners = axes.patches[0].get_xy()[1:3].ravel().tolist()
    assert corners == pytest.approx([25.051, 146.795 - 25.051, 146.795 - 105.051, 105.051], abs=1e-3)


def test_the_report_command_shows_the_pictures(capfd, tmp_path):
    run(capfd, "capacity-set", "contracts", "--out", tmp_path / "set.json")
    assert run(capfd, "report", tmp_path / "set.json", "--out", tmp_path / "set.html").code == 0
    assert "What each firm needs to be restrained" in (tmp_path / "set.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["three-node-stochastic", "ieee14-investment"])
def test_planning_tables_survive_a_folder_of_spreadsheets(tmp_path, name):
    case = cournet.load_case(name)
    cournet.export_case(case, tmp_path / "case")
    assert cournet.load_case(tmp_path / "case") == case


def test_a_planning_case_is_still_a_market():
    assert cournet.solve(cournet.load_case("three-node-expansion", ["line.*.capacity=45"])).status == "equilibrium"


def test_the_quick_benchmark_finishes_its_tasks():
    tasks, sample = benchmark.run(quick=True)
    assert {row[1] for row in tasks.rows} <= {"optimal", "equilibrium"}
    assert sample.rows[0][1] == sample.rows[0][2] > 10
