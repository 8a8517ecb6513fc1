import itertools
import math
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import cournet
from cournet.cases.sheets.write import write_workbook
from cournet.studies.sweep.run import prepare


def points(vary=(), scenarios=None, case="carbon", **options):
    _, grid = prepare(case, vary, scenarios, options)
    return [dict(zip(grid.columns, grid.values(point), strict=True)) for point in range(grid.size)]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("0:1:11", [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]),
        ("30:10:3", [30, 20, 10]),
        ("5:5:1", [5]),
        ("1:1000:4:log", [1, 10, 100, 1000]),
        ("0:2:3, 7.5,inf", [0, 1, 2, 7.5, math.inf]),
        (np.linspace(0, 1, 3), [0, 0.5, 1]),
        (range(0, 9, 4), [0, 4, 8]),
        ((x / 2 for x in range(3)), [0, 0.5, 1]),
        (26, [26]),
    ],
)
def test_values(values, expected):
    assert [point["line.1-2.capacity"] for point in points({"line.1-2.capacity": values})] == expected


def test_a_grid_is_the_product_with_the_last_path_fastest():
    found = points(["carbon_price=0,1", "bus.*.demand*=1:2:3", "unit.G1.firm=007,1.10"])
    assert [tuple(point.values()) for point in found] == list(itertools.product([0, 1], [1, 1.5, 2], ["007", "1.10"]))


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ([], "nothing to sweep"),
        ("carbon_price", "not PATH=FROM:TO:COUNT"),
        ("carbon_price=0:40", "FROM:TO:COUNT"),
        ("carbon_price=0:40:0.5", "whole COUNT"),
        ("carbon_price=0:inf:3", "finite ends"),
        ("carbon_price=0:40:1", "not the step"),
        ("carbon_price=0:10:3:log", "positive ends"),
        ("carbon_price=1,,2", "a value is missing"),
        ("carbon_price=1,nan", "NaN"),
        ({"carbon_price": []}, "no values"),
        ({"carbon_price": [[1]]}, "number or text"),
        ("carbon_prize=1,2", "did you mean 'carbon_price'"),
        ("line.2-1.capacity=1,2", "no line matches"),
        ("line.1-2.capacity=-1,-2", "must not be negative"),
        (["carbon_price=1", "carbon_price=2"], "varied twice"),
        ("carbon_price=0:1:1000000000000000000000", "limit is 1,000,000"),
        (["carbon_price=0:1:1001", "bus.1.demand=1:2:1000"], "1,001,000 points"),
        ({"carbon_price": range(10**30)}, "limit is 1,000,000"),
    ],
)
def test_a_bad_grid_is_refused(vary, cause):
    with pytest.raises(cournet.InputError, match=cause):
        points(vary)


def test_a_bad_option_is_refused_before_any_work():
    with pytest.raises(cournet.InputError, match="did you mean 'mixed'"):
        points("carbon_price=1", mixd=True)


SCENARIOS = [
    {"scenario": "01", "bus.*.demand*": 1.25, "unit.G2.firm": None},
    {"scenario": "=1+1", "bus.*.demand*": None, "unit.G2.firm": "Coal"},
]


@pytest.mark.parametrize(
    "text",
    [
        "scenario,bus.*.demand*,unit.G2.firm\n01,1.25,\n=1+1,,Coal\n",
        "\ufeffOur runs;;\r\n\r\nScenario;Bus.*.Demand*;unit.G2.firm\r\n01;1,25;\r\n'=1+1;;Coal\r\n;;\r\n",
        "scenario\tbus.*.demand*=\tunit.G2.firm\n01\t1.25\t\n=1+1\t\tCoal\n",
    ],
)
def test_scenarios_as_people_save_them(tmp_path, text):
    (tmp_path / "s.csv").write_bytes(text.encode())
    assert points(scenarios=tmp_path / "s.csv") == SCENARIOS


def test_scenarios_from_every_source(tmp_path):
    frame = pd.DataFrame(SCENARIOS)
    frame.to_parquet(tmp_path / "s.parquet")
    write_workbook(tmp_path / "s.xlsx", {"runs": [list(SCENARIOS[0]), *(list(row.values()) for row in SCENARIOS)]})
    for source in (SCENARIOS, frame, frame.set_index("scenario"), tmp_path / "s.parquet", tmp_path / "s.xlsx"):
        assert points(scenarios=source) == SCENARIOS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("scenario,carbon_price\n", "no scenarios"),
        ("scenario\na\n", "no column is a path"),
        ("scenario,carbon_price\na,1\nb,2O\n", r"s.csv: cell B3 \(row 3\): carbon_price must be a number"),
        ("carbon_price,Carbon price\n1,2\n", "a second column"),
        ("scenario,carbon_price,bus.9.demand\na,1,\nb,2,3\n", "s.csv: .*no bus matches '9'"),
        ("hour,carbon_price\n1,2\n", "unknown key 'hour'"),
    ],
)
def test_bad_scenarios_name_the_place(tmp_path, text, cause):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(cournet.InputError, match=cause):
        points(scenarios=tmp_path / "s.csv")


def test_a_workbook_may_label_its_hours_with_dates(tmp_path):
    book = openpyxl.Workbook()
    for row in (["scenario", "carbon_price"], [datetime(2030, 1, 1, 5), 3]):
        book.active.append(row)
    book.save(tmp_path / "s.xlsx")
    assert points(scenarios=tmp_path / "s.xlsx") == [{"scenario": "2030-01-01 05:00:00", "carbon_price": 3}]
