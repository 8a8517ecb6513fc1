import pytest

import cournet

TABLE = "name,hours,bus.hub.demand\nnight,8,100\nday,16,200\n"


def folder(tmp_path, periods):
    (tmp_path / "bus.csv").write_text("name,demand,demand_slope\nhub,100,1\n")
    (tmp_path / "period.csv").write_text(periods)
    return tmp_path


def test_a_markdown_fence_is_no_period(tmp_path):
    assert list(cournet.load_case(folder(tmp_path, f"```csv\n{TABLE}```\n")).periods.names) == ["night", "day"]


def test_a_total_is_no_period(tmp_path):
    with pytest.raises(cournet.InputError, match=r"period\.csv: cell A4.*a total"):
        cournet.load_case(folder(tmp_path, TABLE + "Total,24,300\n"))


def test_a_name_that_looks_like_a_number_stays_a_name(tmp_path):
    (tmp_path / "unit.csv").write_text("name,bus,reservoir\nG,hub,1\n")
    (tmp_path / "reservoir.csv").write_text("name\n1\n02\n")
    case = cournet.load_case(folder(tmp_path, "name,unit.G.reservoir\nnight,02\nday,02\n"))
    assert case.periods[0].values == {"unit.G.reservoir": "02"}
