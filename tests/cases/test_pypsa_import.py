import pytest
from pytest import approx

import cournet
from cournet import InputError
from cournet.cases.sheets.grid import read_table
from support.matpower import imported

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")

HOURS = ["2030-01-01 00:00:00", "2030-01-01 01:00:00", "2030-01-01 02:00:00"]


def build():
    """A mesh at two voltages with a phase shifter, a line type, a link, a DC loop, and values that vary by the hour."""
    import pandas as pd

    n = pypsa.Network()
    n.set_snapshots(pd.to_datetime(HOURS))
    n.add("Carrier", "gas", co2_emissions=0.2)
    n.add("Bus", ["a", "b", "c", "d"], v_nom=[380, 380, 220, 220])
    n.add("Bus", ["p", "q", "r"], carrier="DC")
    n.add("Line", "ab", bus0="a", bus1="b", type="Al/St 240/40 4-bundle 380.0", length=90, s_nom=120, s_max_pu=0.7)
    n.add("Line", "1", bus0="c", bus1="d", x=12, s_nom=200)
    n.add("Line", "off", bus0="c", bus1="d", x=1, s_nom=200, active=False)
    n.add("Line", ["pq", "qr", "pr"], bus0=list("pqp"), bus1=list("qrr"), r=[1, 2, 4], x=1, s_nom=[12, 50, 50])
    n.add("Transformer", "1", bus0="a", bus1="c", x=0.1, s_nom=300, tap_ratio=1.05, phase_shift=1.5)
    n.add("Transformer", "bd", bus0="b", bus1="d", x=0.12, s_nom=250)
    n.add("Link", "ap", bus0="a", bus1="p", p_nom=60, p_min_pu=-1)
    n.add("Generator", "wind", bus="a", p_nom=300, p_max_pu=[0.9, 0.1, 0.5], marginal_cost=1)
    n.add("Generator", "coal", bus="a", p_nom=300, p_min_pu=0.1, marginal_cost=20)
    n.add("Generator", "gas", bus="b", p_nom=400, marginal_cost=[50, 55, 60], carrier="gas", efficiency=0.5)
    n.add("Generator", "peak", bus="d", p_nom=100, marginal_cost=70)
    n.add("Generator", "fixed", bus="c", p_nom=100, p_set=11, marginal_cost=90)
    n.add("Generator", "pump", bus="c", p_nom=20, sign=-1, marginal_cost=-45)
    n.add("Generator", "diesel", bus="r", p_nom=100, marginal_cost=80)
    n.add("Load", "city", bus="b", p_set=[210, 260, 180])
    n.add("Load", ["town", "mill", "isle", "rig"], bus=list("ddqr"), p_set=[60, 23, 9, 31])
    return n


@pytest.fixture(scope="module")
def solved():
    network = build()
    assert network.optimize(log_to_console=False)[0] == "ok"
    return network


def small():
    network = pypsa.Network()
    network.add("Bus", ["a", "b"])
    network.add("Generator", "g", bus="a", p_nom=100, marginal_cost=10)
    network.add("Load", "l", bus="a", p_set=70)
    return network


def test_prices_and_flows_match_pypsa_in_every_snapshot(solved):
    total = 0
    for hour, label in enumerate(HOURS):
        result = cournet.dispatch(imported(solved, snapshot=label)[0])
        assert result.prices_unique
        assert len({round(price, 3) for price in result.price.values()}) > 3
        assert result.price == approx(solved.buses_t.marginal_price.iloc[hour].to_dict(), abs=1e-6)
        assert result.flow["Transformer 1"] == approx(solved.transformers_t.p0["1"].iloc[hour])
        total += result.cost
    assert total == approx(solved.objective)


def test_files_give_the_case_of_the_object_which_is_not_changed(tmp_path):
    network = build()
    before = network.lines.copy()
    case, said = imported(network, snapshot=1)
    assert network.lines.equals(before)
    assert case.units[2].emissions == approx(0.4)
    assert "Inactive lines: off" in said["left_out"]
    network.export_to_netcdf(tmp_path / "grid.nc")
    network.export_to_csv_folder(tmp_path / "grid")
    for name in ("grid.nc", "grid"):
        read = imported(tmp_path / name, snapshot="2030-01-01T01")[0]
        assert (read.buses, read.lines, read.links, read.units) == (case.buses, case.lines, case.links, case.units)
    with pytest.raises(InputError, match="not a case yet"):
        cournet.load_case(tmp_path / "grid")
    loads = tmp_path / "grid" / "loads.csv"
    loads.write_text(loads.read_text().replace(",", ";"))
    with pytest.raises(InputError, match=r"loads.csv: PyPSA reads only"):
        imported(tmp_path / "grid")


def test_each_scenario_turns_the_case_into_that_snapshot(solved, tmp_path):
    market = {"owners": {"coal": "A", "gas": "B"}}
    base, _ = imported(solved, scenarios=tmp_path / "hours.csv", **market)
    table = read_table(tmp_path / "hours.csv")
    assert [row[0].text for row in table.rows] == HOURS
    for hour, row in enumerate(table.rows):
        changed = cournet.modify(base, dict(zip(table.titles[1:], (cell.number() for cell in row[1:]), strict=True)))
        alone, _ = imported(solved, snapshot=hour, **market)
        assert (changed.buses, changed.units) == (alone.buses, alone.units)


def test_piecewise_and_quadratic_costs_match_pypsa():
    network = small()
    if not hasattr(network.components["Generator"], "piecewise"):
        pytest.skip("this PyPSA has no piecewise costs")
    network.add("Generator", "steps", bus="b", p_nom=100, marginal_cost={0: 0, 0.5: 10, 1: 30})
    network.add("Generator", "curve", bus="b", p_nom=100, marginal_cost=20, marginal_cost_quadratic=0.5)
    network.add("Load", "m", bus="b", p_set=90)
    result = cournet.dispatch(imported(network)[0])
    network.optimize(log_to_console=False, solver_options={"qp_regularization_value": 1e-12})
    assert result.cost == approx(network.objective)
    assert result.price == approx(network.buses_t.marginal_price.iloc[0].to_dict(), abs=1e-6)


def test_whatever_the_market_cannot_hold_is_named():
    network = small()
    network.add("StorageUnit", "battery", bus="a", p_nom=5)
    network.add("Store", "tank", bus="b", e_nom=5)
    network.add("GlobalConstraint", "cap", constant=9)
    network.add("Link", "heater", bus0="a", bus1="b", p_nom=9, efficiency=3)
    network.add("Link", "cable", bus0="a", bus1="b", p_nom=9, efficiency=0.97, marginal_cost=1)
    network.add("Generator", "slow", bus="a", p_nom=9, committable=True, p_min_pu=0.5, ramp_limit_up=0.1)
    network.add("Generator", "new", bus="a", p_nom_extendable=True)
    case, said = imported(network)
    for words in (
        "battery",
        "tank",
        "cap",
        "heater",
        "losses of links: cable",
        "using links: cable",
        "Ramp limits: slow",
    ):
        assert words in said["left_out"]
    assert "fixed at their p_nom: new" in said["assumed"]
    assert [link.name for link in case.links] == ["cable"]


def test_investment_periods_decide_what_is_built():
    network = small()
    network.set_investment_periods([2030, 2040])
    network.add("Generator", "later", bus="a", p_nom=50, build_year=2035, lifetime=30)
    assert [imported(network, snapshot=year)[0].units[1].capacity for year in ("2030", "2040")] == [0, 50]


def test_bad_networks_and_options(solved, tmp_path):
    (tmp_path / "junk.nc").write_bytes(b"CDF junk")
    stray = small()
    stray.add("Generator", "lost", bus="nowhere")
    for source, options, message in [
        (solved, {"snapshot": "2030"}, "does not pick one snapshot; there are 3"),
        (solved, {"susceptance": "series"}, "for MATPOWER files"),
        (tmp_path / "junk.nc", {}, "junk.nc: PyPSA cannot read"),
        (tmp_path, {}, "no buses.csv"),
        (stray, {}, "Generator 'lost': bus: unknown bus 'nowhere'"),
    ]:
        with pytest.raises(InputError, match=message):
            imported(source, **options)
