import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.patches import Patch

import cournet
from cournet.studies.report.page import describe
from cournet.studies.report.sweeps.kinds import classify
from cournet.studies.report.sweeps.view import View


def table(statuses, **columns):
    return pd.DataFrame(
        {"x": range(len(statuses)), "status": statuses, "profit.A": 1.0 + np.arange(len(statuses)), **columns}
    )


def legend(figure):
    box = figure.legends[0]
    return {
        text.get_text(): to_hex(patch.get_facecolor())
        for text, patch in zip(box.texts, box.legend_handles, strict=True)
        if isinstance(patch, Patch)
    }


def kind_at(figure, x, y):
    """The legend's words for the colour of the map at a point."""
    layer = next((layer for layer in figure.axes[0].patches if layer.get_path().contains_point((x, y))), None)
    return layer and {colour: words for words, colour in legend(figure).items()}[to_hex(layer.get_facecolor())]


def test_a_gap_breaks_the_curve_even_where_its_row_has_numbers():
    content = describe(table(["equilibrium", "none", "equilibrium", "approximate", "mixed", "error"]).iloc[::-1])
    figure = content.figures["profit"]
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), [1, np.nan, 3, np.nan, 5, np.nan])
    assert [kind_at(figure, x, 0.5) for x in range(6)] == [
        None,
        "No pure equilibrium (proved)",
        None,
        "No equilibrium found (not proved)",
        "Mixed equilibrium",
        "Failed",
    ]
    assert content.verdict.startswith("A pure equilibrium is certified at 2 of 6 points (x 0 and 2).")
    assert "proved that no pure equilibrium exists at 1 (x 1)" in content.verdict
    assert not content.settled


def test_a_scan_is_never_called_a_certificate():
    content = describe(table(["equilibrium", "mixed"], check="scan"))
    assert "certified" not in content.verdict and "not a proof" in content.verdict
    assert all("not proved" in words for words in legend(content.figures["existence"]))


def test_the_map_puts_each_kind_in_its_place_and_leaves_missing_points_blank():
    rows = [
        {"a": a, "b": b, "status": "none" if a == b else "equilibrium", "binding": "L" * (a > b), "flow.L": 1.0}
        | {"equilibria": 1 + ((a, b) == (0, 5))}
        for a, b in itertools.product(range(7), range(6))
    ]
    figures = cournet.figures(pd.DataFrame(rows[:-1]))
    assert [kind_at(figures["existence"], *point) for point in ((4, 1), (1, 4), (2, 2), (0, 5), (6, 5))] == [
        "Pure equilibrium, L full",
        "Pure equilibrium, no line full",
        "No pure equilibrium (proved)",
        "Several pure equilibria",
        None,
    ]
    shown = figures["maps"].axes[0].collections[-1].get_array()
    assert shown.mask.sum() == 7 and shown.mask.diagonal().all()


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"a": [1, 1, 2, 2], "b": [5, 6, 5, 6], "c": 0}, ["a", "b"]),
        ({"a": [1, 2, 3, 4], "b": [8, 5, 7, 6]}, ["scenario number"]),
        ({"scenario": list("wxyz"), "a": [1, 1, 2, 2], "b": [5, 6, 5, 6]}, ["scenario"]),
        ({"scenario": list("xxyy"), "a": [1, 1, None, None], "b": [5, 6, 5, 6]}, ["scenario", "b"]),
        ({"a": [3]}, ["a"]),
    ],
)
def test_what_varies_is_worked_out_from_the_table_alone(columns, expected):
    view = View.of(pd.DataFrame({**columns, "status": "equilibrium"}))
    assert [dimension.title for dimension in view.dimensions] == expected


def test_axes_suit_their_values():
    def axes(values):
        return cournet.figures(table(["equilibrium"] * len(values), x=values))["profit"].axes[0]

    assert axes([1, 10, 100, 1000]).get_xscale() == "log"
    assert axes([1, 334, 667, 1000]).get_xscale() == "linear"
    assert [tick.get_text() for tick in axes([50, np.inf]).get_xticklabels()] == ["50", "inf"]


def test_chosen_columns_and_an_empty_table():
    frame = table(["equilibrium"] * 3, **{"profit.B": 2.0, "cost": 3.0})
    figures = cournet.figures(frame, columns=["profit.*"])
    assert list(figures) == ["existence", "profit"] and len(figures["profit"].axes[0].lines) == 2
    with pytest.raises(cournet.InputError, match="did you mean 'cost'"):
        cournet.figures(frame, columns=["cots"])
    assert describe(frame.iloc[:0]).verdict == "No point has been solved yet."


def test_a_year_of_hours_makes_a_small_page(tmp_path):
    hours = np.arange(8760)
    price = 50 + 20 * np.sin(hours / 3.8)
    frame = pd.DataFrame(
        {
            "scenario": hours.astype(str),
            "bus.*.demand*": price / 50,
            "status": np.where(hours % 2, "equilibrium", "none"),
        }
    ).assign(mean_price=price, welfare=0.0, congestion_rent=0.0)
    assert cournet.report(frame, tmp_path / "year.html").stat().st_size < 1.5e6
    sorted_prices = cournet.figures(frame)["duration"].axes[0].lines[0].get_ydata()
    assert sorted_prices[:4380] == pytest.approx(sorted(price[1::2], reverse=True))
    assert np.isnan(sorted_prices[4380:]).all()


def test_a_behaviour_without_an_equilibrium_says_nothing_of_the_rational_game():
    content = describe(table(["conjectured", "none"], behaviour="fixed-state"))
    assert "no pure equilibrium" not in (content.verdict + " ".join(legend(content.figures["existence"]))).lower()
    assert "the assumed behaviour has no equilibrium at 1" in content.verdict


def test_where_behaviours_vary_each_none_speaks_of_its_own_behaviour():
    frame = cournet.sweep("six-bus", {"behaviour": ["cournot", "fixed-state", "critical"]}, jobs=1)
    assert list(frame["status"]) == ["equilibrium", "none", "conjectured"]
    content = describe(frame)
    assert "the assumed behaviour has no equilibrium at 1" in content.verdict
    assert "no pure equilibrium" not in (content.verdict + " ".join(legend(content.figures["existence"]))).lower()
    kinds, _ = classify(View.of(frame))
    assert len({kind.colour for kind in kinds}) == 3


def test_another_game_is_swept_and_mapped_by_its_own_types():
    frame = cournet.sweep("price-auction", {"demand": [20, 55]}, jobs=1)
    assert list(frame["result.demand"]) == [20, 55]
    figures = cournet.figures(frame)
    assert list(legend(figures["existence"])) == ["Pure equilibrium, type L", "Mixed equilibrium, type M-a"]
    assert {"output", "price", "profit"} <= set(figures)
