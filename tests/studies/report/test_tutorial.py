"""The tutorial's commands, run as they are printed, against the published figures."""

import re
import shlex
from pathlib import Path

import pytest

import cournet
from support.command import run

TUTORIAL = Path(__file__).parents[3] / "docs" / "tutorial.md"


def follow(heading, capfd):
    section = TUTORIAL.read_text(encoding="utf-8").split(f"## {heading}\n")[1].split("\n## ")[0]
    for line in "".join(re.findall(r"```sh\n(.*?)```", section, re.DOTALL)).replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line)
        assert program == "cournet"
        assert run(capfd, *arguments).code == 0, line


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_carbon_tax_raises_emissions(capfd):
    follow("A carbon tax that raises emissions", capfd)
    pure, mixed = (cournet.load_sweep(name).set_index("carbon_price") for name in ("carbon.csv", "mixed.csv"))
    gap = list(range(4, 26, 2))
    assert list(pure.index[pure.status == "none"]) == list(mixed.index[mixed.status == "mixed"]) == gap
    assert list(pure.emissions[[0, 26]]) == pytest.approx([253.5, 257.9], abs=0.01)
    assert list(mixed.index[mixed.emissions > 253.51]) == list(range(16, 28, 2))
    assert mixed.emissions[gap].is_monotonic_increasing and mixed["competitive.emissions"].is_monotonic_decreasing
    assert "no pure equilibrium exists at 11 (carbon_price 4 to 24)" in Path("carbon.html").read_text(encoding="utf-8")
    assert Path("carbon.png").read_bytes().startswith(b"\x89PNG")


def test_the_existence_map_of_the_radial_network(capfd):
    follow("Where an equilibrium exists", capfd)
    table = cournet.load_sweep("radial.csv").set_index(["line.1-2.capacity", "line.2-3.capacity"])
    outputs = table[["output.G1", "output.G2", "output.G3"]]
    assert list(outputs.loc[40, 120]) == pytest.approx([150, 150, 150])
    assert list(outputs.loc[100, 30]) == pytest.approx([156.667, 156.667, 65], abs=1e-3)
    assert table.status[20, 105] == "none"
    assert set(table.status) == {"equilibrium", "none"} and table.complete.all()
    page = Path("radial.html").read_text(encoding="utf-8")
    assert all(f"Pure equilibrium, {lines} full" in page for lines in ("no line", "1-2", "2-3", "1-2 and 2-3"))
