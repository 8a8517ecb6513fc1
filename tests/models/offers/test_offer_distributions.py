import numpy as np
import pytest
from scipy import integrate, stats

from cournet.models.offers.curve import Curve, Stack
from cournet.models.offers.distributions import Discrete, Normal, Polygonal, Shifted
from cournet.models.offers.tables import Law

LAWS = {
    "normal": (Normal(10, 2), stats.norm(10, 2)),
    "cut normal": (Normal(10, 2, 9, 15), stats.truncnorm(-0.5, 2.5, 10, 2)),
    "uniform": (Law(low=4, high=14).variable("law"), stats.uniform(4, 10)),
    "triangular": (Law(distribution="triangular", low=4, mode=7, high=14).variable("law"), stats.triang(0.3, 4, 10)),
    "shifted": (Shifted(Polygonal([0, 10], [0, 1]), 4), stats.triang(1, 4, 10)),
}


@pytest.mark.parametrize("name", LAWS)
def test_partial_moments_match_integrals_of_scipys_densities(name):
    ours, theirs = LAWS[name]
    x = np.linspace(ours.low, ours.high, 20_001)
    density = theirs.pdf(np.clip(x, ours.low + 1e-9, ours.high - 1e-9))
    for level in (-50.0, 6.0, 9.5, 13.0, 60.0):
        assert ours.above(level)[0] == pytest.approx(theirs.sf(level), abs=1e-12)
        for power in (1, 2):
            for moments, gap in ((ours.above, x - level), (ours.below, level - x)):
                expected = integrate.simpson(np.maximum(gap, 0) ** power * density, x=x)
                assert moments(level)[power] == pytest.approx(expected, rel=1e-6, abs=1e-6)
    assert (ours.mean, ours.variance) == pytest.approx((theirs.mean(), theirs.var()))
    assert ours.nodes(200).mean == pytest.approx(theirs.mean(), rel=1e-4)


def test_discrete_moments_match_direct_sums():
    random = np.random.default_rng(0)
    values, weights = random.integers(0, 9, 40).astype(float), random.integers(0, 4, 40)
    levels = np.arange(-1, 10, 0.5)
    gap, share = values - levels[:, None], weights / weights.sum()
    expected = [(gap > 0) @ share, np.maximum(gap, 0) @ share, np.maximum(gap, 0) ** 2 @ share]
    assert np.array(Discrete(values, weights).above(levels)) == pytest.approx(np.array(expected), abs=1e-12)


def test_a_curve_has_two_sides_at_a_step():
    curve = Curve.through([10, 10, 30], [5, 8, 12])
    assert (curve.price_at(10, "left"), curve.price_at(10, "right")) == (5, 8)
    assert (curve.quantity_at(5, "left"), curve.quantity_at(5, "right")) == (0, 10)
    assert curve.quantity_at([0, 6, 10, 99]).tolist() == [0, 10, 20, 30]
    assert curve.area([0, 10, 20]).tolist() == [0, 50, 140]


def test_flat_offers_at_one_price_share_in_proportion():
    stack = Stack.of([Curve.through([10], [5]), Curve.through([30], [5]), Curve.through([0, 10], [0, 10])])
    assert stack.total.price_at([2, 25, 48]).tolist() == [2, 5, 8]
    assert stack.shares(25).tolist() == [5, 15, 5]
