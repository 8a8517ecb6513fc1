"""The zones' bound on a response to a mixture, against the overlay of regions, with which it shares no search code."""

import numpy as np
from pytest import approx

from cournet.models.operator.market import Market
from cournet.scripts.benchmark.markets import radial_case, random_output
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.assess import Referee
from cournet.solvers.equilibrium.mixed.assess import assess_mixture
from cournet.solvers.equilibrium.mixed.mixture import Mixture
from cournet.solvers.response import zonal

AIM = 1e-3


def test_it_agrees_with_the_overlay(monkeypatch):
    compared = 0
    for seed in range(24):
        market = Market(case := radial_case(seed, firms=3, units_each=3))
        monkeypatch.setattr(zonal, "MANY_UNITS", 0)
        if not Referee(market).radial:
            continue
        mixture = Mixture.pure(market.profile(random_output(case, seed)), market.unit_firm)
        for firm, chance in ((0, 0.3), (1, 0.6)):
            other = market.profile(random_output(case, 100 + seed)) * (market.unit_firm == firm)
            mixture = mixture.joined(firm, other, chance)
        ours = assess_mixture(market, mixture, 1e-6, Budget(), aim=AIM)
        monkeypatch.setattr(zonal, "MANY_UNITS", np.inf)
        theirs = assess_mixture(market, mixture, 1e-6, Budget())
        for firm, response in ours.responses.items():
            assert response.bound >= theirs.responses[firm].profit - 1e-3 * theirs.allowed[firm]
            assert response.bound == approx(theirs.responses[firm].bound, abs=AIM * np.abs(ours.profits).max())
            compared += response.engine == "zones"
    assert compared >= 40
