"""Play on a lattice, judged by the proof over all outputs."""

from cournet.models.operator.market import Market
from cournet.scripts.benchmark.markets import capped_case
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.local import Game
from cournet.solvers.equilibrium.mixed.assess import assess_mixture
from cournet.solvers.equilibrium.mixed.lattice import lattice_mixture
from cournet.solvers.equilibrium.mixed.mixture import Mixture


def test_a_firm_trades_one_unit_for_another_along_a_jump():
    """Moving one unit at a time misses such trades, and leaves a far wider gap."""
    game = (market := Market(capped_case(191))).derived(Game)
    mixture = Mixture.pure(game.width, game.firm)
    for points in (30, 90):
        mixture = lattice_mixture(game, mixture, points, 0.0, Budget())
    assert assess_mixture(market, mixture.converted(game.outputs, market.unit_firm), 1e-6, Budget()).gap < 0.025
