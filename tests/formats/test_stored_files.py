"""Files written by earlier releases open whole. They are never regenerated; a sweep's record is in studies/sweep."""

import json
from pathlib import Path

import pytest

import cournet

STORED = Path(__file__).parent / "1"


def holds(new, old):
    """Whether everything in the stored document is still there. Later releases may add fields."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items() if key != "format")
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("name", ["case.toml", "case.xlsx", "tables"])
def test_a_stored_case_solves_as_it_did(name):
    stored = json.loads((STORED / "solve.json").read_text())
    case = cournet.load_case(STORED / name)
    assert holds(case.to_dict(), stored["definition"])
    result = cournet.solve(case)
    for field in ("output", "price", "flow", "profit"):
        assert result[field] == pytest.approx(stored[field])


@pytest.mark.parametrize("path", sorted(STORED.glob("*.json")), ids=lambda path: path.stem)
def test_a_stored_result_opens_whole(path):
    result = cournet.load_result(path)
    assert holds(result.to_dict(), json.loads(path.read_text()))
    assert result.tables()


def test_a_stored_sweep_opens():
    frame = cournet.load_sweep(STORED / "sweep.csv")
    assert list(frame["status"]) == ["equilibrium", "none", "equilibrium"]
    assert frame["output.G1"][0] == pytest.approx(198.5)
