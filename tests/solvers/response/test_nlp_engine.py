import pytest

import cournet
from cournet.scripts.benchmark.markets import random_case, random_output
from support.cases import profile


def test_it_never_certifies():
    result = cournet.verify(cournet.load_case("two-node"), profile(2 / 3, 2 / 3), engine="nlp")
    assert result.status == "undecided"
    assert result.gain == {"A": None, "B": None}
    assert "local" in result.verdict


def test_it_refutes_a_local_optimum():
    case, output = cournet.load_case("two-node", ["line.*.capacity=0.05"]), profile(2 / 3, 2 / 3)
    result = cournet.verify(case, output, engine="nlp")
    assert result.status == "refuted"
    assert result.deviation["A"].profit - result.profit["A"] == pytest.approx(0.00340, abs=1e-5)


def test_with_losses_it_finds_the_published_deviation():
    result = cournet.best_response(cournet.load_case("lossy-line"), "A", profile(24.8592, 24.8592), engine="nlp")
    assert result.output["G1"] == pytest.approx(3.31, abs=0.01)
    assert result.bound is None


@pytest.mark.parametrize("seed", range(6))
def test_it_reaches_the_global_optimum_of_small_markets(seed):
    case = cournet.modify(random_case(seed, buses=4), ["price_cap=300", "price_floor=-10"])
    output = random_output(case, seed)
    found = cournet.best_response(case, "A", output, engine="nlp")
    assert found.profit["A"] == pytest.approx(cournet.best_response(case, "A", output).bound, rel=1e-5, abs=1e-2)


def test_one_model_serves_every_round_of_best_responses():
    case = cournet.load_case("contracts")
    result = cournet.solve(case, method="sequential", engine="nlp", starts=1)
    assert result.status == "undecided"
    assert list(result.output.values()) == pytest.approx([460, 160], abs=0.5)
