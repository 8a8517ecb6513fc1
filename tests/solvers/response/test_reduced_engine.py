"""The reduced engine's bounds, against the engines with which it shares no search and no formulation."""

import numpy as np
import pytest
from scipy.optimize import nnls

import cournet
from cournet.models.operator.market import Market
from cournet.scripts.benchmark.attack import LIMITS_EVERY, SPREADS
from cournet.scripts.benchmark.markets import random_case, random_output
from cournet.scripts.benchmark.networks import halfway, network, with_owners
from cournet.scripts.benchmark.security import with_limits
from cournet.solvers.backends.highs import Lp
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.clear import try_clear
from cournet.solvers.equilibrium.mixed import assess
from cournet.solvers.equilibrium.mixed.mixture import Mixture
from cournet.solvers.equilibrium.mixed.strategy import read_mixture
from cournet.solvers.response.reduced.dips import Dips
from cournet.solvers.response.reduced.duality import Box
from cournet.solvers.response.reduced.problem import FirmProblem
from cournet.solvers.response.reduced.tree import Tree
from cournet.solvers.response.response import Question


def markets(count):
    for seed in range(count):
        case = random_case(seed, spread=seed % 4 // 3)
        yield seed, with_limits(case, seed) if seed % 3 == 0 else case, random_output(case, seed)


def test_it_agrees_with_the_regions_engine_on_random_markets():
    proved = 0
    for seed, case, output in markets(150):
        ours, theirs = (cournet.best_response(case, "A", output, engine=engine) for engine in ("reduced", "regions"))
        if ours.bound is not None:
            assert theirs.status != "unbounded", seed
            assert ours.bound >= theirs.profit.get("A", -np.inf) - 1e-8 * (1 + abs(ours.bound)), seed
        proved += ours.status == "optimal"
    assert proved > 100


@pytest.mark.parametrize("seed", [85, 195, 199, 362, 365, 443, 479, 723])
def test_it_proves_markets_whose_multipliers_are_vast_or_not_unique(seed):
    case = random_case(seed, spread=SPREADS[seed % len(SPREADS)])
    case = with_limits(case, seed) if seed % LIMITS_EVERY == 0 else case
    output = random_output(case, seed)
    ours, theirs = (cournet.best_response(case, "A", output, engine=engine) for engine in ("reduced", "regions"))
    assert ours.status == "optimal"
    assert ours.bound >= theirs.profit["A"] - 1e-8 * abs(ours.bound)


def test_every_cut_holds_at_true_dispatches_whatever_the_range_of_the_level():
    rng, biting = np.random.default_rng(0), 0
    for seed, case, output in markets(120):
        market = Market(case)
        q = market.profile(output)
        if (clearing := try_clear(market, q)) is None:
            continue
        problem = FirmProblem(market, market.firm_index("A"), q[None], np.ones(1))
        x, s = np.split(problem.point_of([clearing]), [len(problem.cost)])
        rows = np.flatnonzero(problem.is_level | (problem.times(x) + problem.offset + problem.own @ s < 1e-9))
        # Multipliers that support the dispatch, from the dual of the operator's linearised problem.
        normals, levels, m = problem.taken(rows), problem.is_level[rows], np.zeros(len(problem.offset))
        held = np.eye(len(x))
        columns = np.hstack(
            [normals.T, -normals[levels].T, held[:, x < problem.lower + 1e-9], -held[:, x > problem.upper - 1e-9]]
        )
        weights, residual = nnls(columns, problem.cost + problem.slope * x)
        if residual > 1e-9:
            continue
        m[rows] = weights[: len(rows)]
        m[rows[levels]] -= weights[len(rows) :][: levels.sum()]
        dips = Dips(problem)
        blocks = dips.idle(np.full(len(x), -np.inf), np.ones(len(x)))
        cuts = np.append(2 * blocks, 2 * blocks + 1)
        for below, above in rng.exponential(0.2, (5, 2)):
            box = Box(problem.lower, problem.upper, x > 0, x > 0, m - below, m + above, problem.is_level)
            steepness, floors = dips.at(cuts, box)
            left = dips.of_rows(cuts) @ m + steepness * x[cuts // 2]
            assert np.all((left >= floors - 1e-7) | (steepness == 0)), seed
            biting += ((steepness > 0) & (x < problem.upper - 1e-9)[cuts // 2]).sum()
    assert biting > 20


def test_every_bound_on_the_way_holds_even_with_spoilt_duals(monkeypatch):
    exact, rng, finite = Lp.duals.fget, np.random.default_rng(0), 0
    spoilt = property(lambda lp: exact(lp) * (1 + 1e-3 * rng.normal() * (rng.random(len(exact(lp))) < 0.1)))
    for seed, case, output in markets(60):
        best, market = cournet.best_response(case, "A", output), Market(case)
        q = market.profile(output)
        if best.status == "optimal" and (present := try_clear(market, q)):
            problem = FirmProblem(market, market.firm_index("A"), q[None], np.ones(1))
            with monkeypatch.context() as patch:
                patch.setattr(Lp, "duals", spoilt)
                tree = Tree(problem, problem.point_of([present]), -np.inf)
                for _ in range(6):
                    tree.run(1e-9, 1, Budget())
                    assert tree.bound * problem.money >= best.profit["A"] - 1e-6, seed
            finite += tree.bound < np.inf
    assert finite > 15


@pytest.mark.parametrize(("name", "firms", "units"), [("ieee118-4x3", 2, 5), ("ieee300-5x3", 5, 4)])
def test_it_agrees_with_the_mip_on_a_grid(name, firms, units):
    case = with_owners(network(name), firms, units)
    ours = cournet.best_response(case, "B", halfway(case), engine="reduced")
    theirs = cournet.best_response(case, "B", halfway(case), engine="mip", tolerance=1e-4)
    assert ours.status == "optimal"
    assert theirs.profit["B"] - 1e-3 <= ours.bound <= theirs.bound + 1e-6 * theirs.bound


def test_against_a_mixture_it_agrees_with_the_survey_of_regimes():
    compared = 0
    for seed, case, output in markets(50):
        market, other = Market(case), random_output(case, seed + 1)
        plays = {
            firm: [
                {"probability": chance, "output": market.named(market.profile(each), index)}
                for chance, each in ([(0.3, output), (0.7, other)] if firm != "A" else [(1.0, output)])
            ]
            for index, firm in enumerate(market.firms)
        }
        mixture, firm, q = read_mixture(market, plays), market.firm_index("A"), market.profile(output)
        present = assess.expected_profit(market, mixture, firm, q)[1]
        if present > -np.inf:
            question = Question(market, firm, q, None, 1e-6 * market.power_scale * market.price_scale, Budget())
            rivals, chances = mixture.scenarios(without=[firm])
            ours = assess._by_reduced(question, np.where(market.unit_firm == firm, q, rivals), chances, present)
            theirs = assess.respond(question, mixture, present)
            assert ours.bound is None or ours.bound >= theirs.profit - question.gap / 100, seed
            compared += ours.bound is not None and ours.bound <= theirs.profit + 2 * question.gap
    assert compared > 25


def test_it_takes_over_a_portfolio_from_a_long_survey_and_agrees_with_the_whole_one(monkeypatch):
    market = Market(case := with_owners(network("ieee118-4x3"), 2, 4))
    q = market.profile(halfway(case))
    mixture = Mixture.pure(q, market.unit_firm).joined(1, 0.9 * q * (market.unit_firm == 1), 0.4)
    present = assess.expected_profit(market, mixture, 0, q)[1]
    question = Question(market, 0, q, None, 1e-5 * present, Budget())
    ours = assess.respond(question, mixture, present)
    monkeypatch.setattr(assess, "MOST_COPIES", 0)
    theirs = assess.respond(question, mixture, present)
    assert (ours.engine, theirs.engine) == ("reduced", "regions")
    assert theirs.profit - question.gap / 100 <= ours.bound <= theirs.bound + question.gap
