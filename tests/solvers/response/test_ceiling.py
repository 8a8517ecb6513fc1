import numpy as np

from cournet.models.operator.market import Market
from cournet.scripts.benchmark.markets import random_case, random_output
from cournet.solvers.dispatch.clear import try_clear
from cournet.solvers.regimes.polytope import Polytope
from cournet.solvers.regimes.walk import Blocked
from cournet.solvers.response.ceiling import Ceilings
from cournet.solvers.response.space import FirmSpace


def sampled_outputs(seed):
    """A firm's ceilings and its box, with random points of the box and the profit that clearing the market gives."""
    case = random_case(seed)
    market = Market(case)
    firm, q = market.firm_index("A"), market.profile(random_output(case, seed))
    space = FirmSpace(market, firm, q)
    try:
        ceilings = Ceilings(space)
    except Blocked:
        return
    box = Polytope(np.zeros((0, len(space.summation))), np.zeros(0), space.slice.lower, space.slice.upper)
    for trial in range(10):
        moved = np.where(market.unit_firm == firm, market.profile(random_output(case, 10 * seed + trial)), q)
        if (clearing := try_clear(market, moved)) is not None:
            profit = market.profits(moved, clearing.price)[firm] / space.money
            yield ceilings, box, space.summation @ space.steps(moved), profit


def test_the_fence_keeps_every_output_that_reaches_the_cutoff_and_shuts_out_most_others():
    def inside(polytope, u):
        return bool((polytope.normals @ u <= polytope.offsets).all())

    shut_out = []
    for seed in range(150):
        for ceilings, box, u, profit in sampled_outputs(seed):
            size = 1 + abs(profit)
            assert inside(ceilings.fenced(box, profit - 1e-6 * size), u), seed
            shut_out.append(not inside(ceilings.fenced(box, profit + size), u))
    assert len(shut_out) > 500
    assert np.mean(shut_out) > 0.5


def test_no_output_past_the_end_of_a_region_beats_the_price_takers_ceiling():
    compared = 0
    for seed in range(150):
        samples = list(sampled_outputs(seed))
        if not samples or len(samples[0][2]) > 1:
            continue
        ceilings, _, start, _ = samples[0]
        line = ceilings.space.slice
        region = line.region(line.find(start)[0])
        for row in region.polytope.facets():
            ceiling = ceilings.past_end(region, row)
            for _, _, u, profit in samples:
                if region.polytope.normals[row] @ u > region.polytope.offsets[row] and np.isfinite(ceiling):
                    assert profit <= ceiling + 1e-6 * (1 + abs(ceiling)), seed
                    compared += 1
    assert compared > 30
