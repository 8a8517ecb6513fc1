"""Back-tests and fits, against the closed form of a duopoly and the known cover of the made-up week."""

import copy
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import cournet
from cournet.cases.periods import period_case
from cournet.studies.backtest.descent import descend, mimics
from cournet.studies.backtest.fit import calibrate
from cournet.studies.backtest.parameters import with_values
from cournet.studies.backtest.score import backtest
from cournet.studies.backtest.simulate import sampled
from support.browser import chromium
from support.command import run
from support.reservoirs import one_bus, random_market

DEMAND = np.array([100.0, 160, 130, 190, 115, 175])
COVER = "contract.*.quantity*"


def duopoly(prices, **more):
    """Demand a - p, and two firms with a cost of 10 that have each sold f = a / 10: p = (a + 20 - 2 f) / 3."""
    periods = [
        {"name": f"2030-01-0{1 + row // 2} {12 * (row % 2):02}:00", "hours": 1 + row, "bus.hub.demand": a}
        | {"contract.*.quantity": a / 10, "observed.price.hub": price, "observed.output.A1": 40.0}
        for row, (a, price) in enumerate(zip(DEMAND.tolist(), list(prices), strict=True))
    ]
    data = {
        "name": "duopoly",
        "bus": [{"name": "hub", "demand": 100, "demand_slope": 1}],
        "unit": [{"name": f"{firm}1", "bus": "hub", "firm": firm, "cost": 10} for firm in "AB"],
        "contract": [{"firm": firm, "bus": "hub", "quantity": 1} for firm in "AB"],
        "period": periods,
    }
    return cournet.parse_case(copy.deepcopy(data) | more)


def cournot(scale=1.0):
    return (DEMAND + 20 - 2 * scale * DEMAND / 10) / 3


def test_scores_are_those_of_the_closed_form():
    seen = cournot() + np.array([1, -2, 3, 0, 4, -1])
    result = backtest(duopoly(seen), jobs=1)
    own, base = result.models["cournot"], result.models["competitive"]
    assert (own.mean_price, own.bias, own.mae) == pytest.approx((cournot().mean(), -5 / 6, 11 / 6), abs=1e-3)
    assert own.correlation == own.by_bus["hub"].correlation == pytest.approx(np.corrcoef(cournot(), seen)[0, 1], 1e-4)
    assert (base.mean_price, base.mae, base.correlation) == pytest.approx((10, seen.mean() - 10, None))
    assert list(own.by_firm) == ["A"]
    assert own.by_firm["A"].bias == pytest.approx(((DEMAND - cournot()) / 2).mean() - 40, abs=1e-3)
    assert (result.certified, result.within_gap, result.observed.mean_price) == pytest.approx((6, 6, seen.mean()))
    assert result.frame()["observed", "hub"].tolist() == pytest.approx(seen)


@pytest.mark.parametrize("by_period", [False, True])
def test_a_case_with_losses_is_scored_at_its_pure_equilibrium(by_period):
    """The lossy line leads to an empty bus, so it carries nothing and the closed form holds."""
    buses = [{"name": "hub", "demand": 100, "demand_slope": 1}, {"name": "spur"}]
    case = duopoly(cournot(), bus=buses, line=[{"from": "hub", "to": "spur", "capacity": 10, "loss": 1e-4}])
    if by_period:
        data = cournet.modify(case, ["line.*.loss=0"]).to_dict()
        case = cournet.parse_case(data | {"period": [row | {"line.*.loss": 1e-4} for row in data["period"]]})
    result = backtest(case, periods="1:1", jobs=1)
    assert result.within_gap == 1
    assert result.models["cournot"].mean_price == pytest.approx(cournot()[0], rel=1e-3)


def test_the_naive_forecast_is_the_training_mean_for_the_time_of_day():
    result = backtest(duopoly([10, 50, 20, 70, 18, 66]), train="2030-01-01:2030-01-02", jobs=1)
    assert [one.price["naive"]["hub"] for one in result.periods] == [15, 60]
    assert (result.models["naive"].bias, result.models["naive"].mae) == (-4.5, 4.5)
    overlap = backtest(duopoly(cournot()), train="1:2", periods="2:3", jobs=1)
    assert "1 period used in training" in " ".join(overlap.notes)


def test_a_period_without_a_price_is_named_and_left_out_of_every_score():
    case = duopoly([*cournot()[:5], None])
    data = case.to_dict()
    data["bus"].append({"name": "island"})
    data["unit"].append({"name": "diesel", "bus": "island", "capacity": 5, "cost": 90})
    data["period"][0]["bus.island.demand"] = 6.0
    result = backtest(cournet.parse_case(data), jobs=1)
    assert result.left_out == ["2030-01-01 00:00", "2030-01-03 12:00"]
    assert {score.count for score in result.models.values()} == {4}
    assert result.observed.mean_price == pytest.approx(cournot()[1:5].mean())
    assert result.exit_code == 1 and "1 with no proved gap" in result.verdict


def test_a_fit_finds_the_true_value_and_never_sees_the_other_periods():
    fits = [
        calibrate(duopoly([*cournot(2.6)[:4], *later]), {COVER: (0, 4)}, train="1:4", jobs=1)
        for later in (cournot(2.6)[4:], [500, -500])
    ]
    assert fits[0].fitted == fits[1].fitted == {COVER: pytest.approx(2.6, abs=0.02)}
    assert fits[0].models["cournot"].mae < 0.2 and fits[1].models["cournot"].mae == pytest.approx(500, abs=20)
    assert fits[0].trials <= 6 and fits[0].converged and fits[0].parameters[0].identified
    assert period_case(fits[0].fitted_case, 5).contracts[0].quantity == pytest.approx(17.5 * fits[0].fitted[COVER])


def test_it_says_what_the_data_cannot_tell_apart():
    """The price depends on the sum of the contracts alone, and on their price not at all."""
    fit = ["contract.A.quantity*=0:3", "contract.B.quantity*=0:4", "contract.*.price=0:50"]
    result = calibrate(duopoly(cournot(1.2)), fit, train="1:3", periods="4:4", jobs=1)
    first, second, idle = result.parameters
    assert (first.confounded_with, second.confounded_with) == ([second.path], [first.path])
    assert (first.value + second.value, idle.effect) == pytest.approx((2.4, 0), abs=0.05)
    assert not any(one.identified for one in result.parameters)
    assert sum("cannot tell" in note for note in result.notes) == 1
    assert "say nothing about contract.*.price" in " ".join(result.notes)


def test_the_search_on_errors_that_are_not_linear():
    x = np.linspace(-1, 1, 40)
    wild = np.where(np.arange(40) == 7, 50, 0)

    def errors(point):
        return np.exp(2 * point[0]) - np.exp(1.6) + (point[1] ** 2 - 0.09) * 6 * x + wild / 10

    found = descend(errors, np.full(2, 0.5), 16)
    assert found.point == pytest.approx([0.8, 0.3], abs=0.02) and found.converged
    assert mimics(found.slopes, 0) == []
    assert mimics(np.column_stack([x, x**2, x + x**2, np.sin(20 * x)]), 2) == [0, 1]
    short = descend(errors, np.full(2, 0.5), 4)
    assert (short.trials, short.converged) == (4, False)


def test_an_elasticity_turns_demand_about_its_load():
    turned = with_values(duopoly(cournot()), {"elasticity@40": 0.5})
    for row, load in enumerate(DEMAND - 40):
        (bus,) = period_case(turned, row).buses
        assert (bus.demand - 40 * bus.demand_slope, 40 * bus.demand_slope / load) == pytest.approx((load, 0.5))


def test_a_sample_goes_round_the_clock():
    rows = sampled(range(720), 15)
    assert [row // 48 for row in rows] == list(range(15)) and len({row % 48 // 6 for row in rows}) == 8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("backtest two-node", "observed.price.BUS"),
        ("backtest made-up-week --sample 0", "at least 1"),
        ("backtest made-up-week --train 1:168", "leaves none to score"),
        ("calibrate made-up-week --train 1:9 --fit contract.*.quantity*=1.2:0.4", "the lower first"),
        ("calibrate made-up-week --train 1:9 --fit contract.*.quantty*=0:1", "did you mean 'quantity'"),
        ("calibrate made-up-week --train 1:9 --fit unit.Ash.capacity=-5:5", "must not be negative"),
        ("calibrate made-up-week --train 1:9 --fit elasticity=0:1", "elasticity@90"),
        ("calibrate made-up-week --train 1:9 --fit carbon_price=0:1 --out fit.json", "FILE.toml"),
    ],
)
def test_bad_input(capfd, arguments, message):
    done = run(capfd, *arguments.split())
    assert done.code == 2 and message in done.err


def test_the_tutorial_finds_the_made_up_cover_and_its_page_opens(capfd, tmp_path, monkeypatch):
    text = (Path(__file__).parents[2] / "docs" / "backtest-tutorial.md").read_text(encoding="utf-8")
    commands = re.search(r"## Without a download.*?```sh\n(.*?)```", text, re.DOTALL)[1]
    monkeypatch.chdir(tmp_path)
    for line in commands.replace("\\\n", "").splitlines():
        smaller = " --sample 5 --periods 97:104 --jobs 1" * ("calibrate" in line)
        assert run(capfd, *shlex.split(line + smaller)[1:]).code == 0, line
    result = cournet.load_result("week.json")
    assert 0.8 * result.fitted[COVER] == pytest.approx(0.6, abs=0.04)
    assert result.models["cournot"].mae < result.models["naive"].mae < result.models["competitive"].mae
    assert cournet.load_case("fitted.toml") == result.fitted_case
    assert result.to_json() + "\n" == Path("week.json").read_text(encoding="utf-8")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not on PATH")
    with chromium(program, tmp_path / "profile") as browser:
        visit = browser.visit(tmp_path / "week.html")
        assert (visit.requests, visit.complaints) == ([], [])
        figures = browser.evaluate("[...document.querySelectorAll('figure')].map(figure => figure.id)")
        assert figures == ["prices", "duration", "errors", "hours", "outputs"]
        assert browser.evaluate("document.documentElement.scrollWidth <= innerWidth")
        words = browser.evaluate("document.body.innerText")
        assert result.verdict in words and "MADE UP" in browser.evaluate("document.body.textContent")


def test_a_spike_does_not_flatten_the_picture():
    seen = cournet.load_case("made-up-week").to_dict()
    seen["period"][5]["observed.price.north"] = -1000.0
    result = backtest(cournet.parse_case(seen), periods="1:60", behaviour="competitive", jobs=1)
    north, south = cournet.figures(result)["prices"].axes
    assert north.get_ylim()[0] > -100 and "(-1,000 to " in north.get_title()
    assert south.get_title() == "Bus south"


def test_a_reservoir_is_solved_over_its_whole_horizon():
    """With 60 MWh of water against a rival whose cost is 20, the prices are 160 / 3 and 260 / 3."""
    case = cournet.parse_case(
        {
            "bus": [{"name": "hub", "demand": 100, "demand_slope": 1}],
            "reservoir": [{"name": "lake", "initial": 60}],
            "unit": [
                {"name": "H", "bus": "hub", "firm": "H", "reservoir": "lake"},
                {"name": "T", "bus": "hub", "firm": "T", "cost": 35},
            ],
            "period": [{"observed.price.hub": 160 / 3}, {"bus.hub.demand": 200, "observed.price.hub": 900}],
        }
    )
    result = calibrate(case, "unit.T.cost=10:40", train="1:1", jobs=1)
    assert (result.fitted["unit.T.cost"], result.training_periods) == (pytest.approx(20, abs=0.2), ["1"])
    assert result.models["cournot"].mean_price == pytest.approx(260 / 3, abs=0.2)


def seen_at_50(case):
    data = case.to_dict()
    return cournet.parse_case(data | {"period": [row | {"observed.price.hub": 50} for row in data["period"]]})


def test_a_horizon_with_no_dispatch_is_reported_and_not_fitted():
    dry = seen_at_50(one_bus({}, [{"name": "H", "firm": "H"}, {"name": "F", "capacity": 1}], {"initial": 5}, (10, 20)))
    result = backtest(dry)
    assert (result.status, result.left_out) == ("infeasible", ["p1", "p2"])
    assert any("too little water" in note for note in result.notes)
    with pytest.raises(cournet.InputError, match="no training period has a price"):
        calibrate(dry, "unit.F.cost=1:2", train="1:1")


def test_the_gap_of_a_horizon_counts_for_each_of_its_periods():
    data = random_market(31).to_dict()
    case = cournet.parse_case(data | {"period": [row | {"observed.price.n0": 50} for row in data["period"]]})
    result = backtest(case, gap=0.2)
    assert result.status == "approximate" and 0 < result.worst_gap <= 0.2
    assert result.within_gap == len(result.periods) and "no proved gap" not in result.verdict
    with pytest.raises(cournet.InputError, match="a scheduler cannot handle reservoirs"):
        backtest(case, scheduler=object())
    with pytest.raises(cournet.InputError, match="did you mean 'sample'"):
        backtest(case, sampel=2)
