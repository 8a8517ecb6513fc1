"""A firm's problem as a Pyomo MIQP, for users to solve with a solver of their own. See docs/pyomo.md."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

from cournet.models.algebraic.big_m import as_big_m
from cournet.models.algebraic.mpec import firm_problem
from cournet.models.algebraic.restriction import Extend, restrict, restriction
from cournet.models.algebraic.sos1 import as_sos1
from cournet.models.arrays import Floats
from cournet.models.case.schema import GameCase
from cournet.models.errors import InputError, suggestion
from cournet.models.operator.market import Market
from cournet.models.tolerances import FIRST_POINT_GAP
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.clear import try_clear
from cournet.solvers.response.algebra import firm_program
from cournet.solvers.response.mip.big_m import LARGEST_M, derive
from cournet.solvers.response.mip.relaxation import OPEN, Relaxation, Stalled
from cournet.solvers.response.mip.tree import Incumbent, Tree, Unbounded
from cournet.solvers.response.pyomo import require_lossless
from cournet.solvers.response.restricted import Restricted

REFORMULATIONS = ("big-m", "sos1")


def mip_model(
    case: GameCase,
    firm: str,
    output: Mapping[str, float],
    reformulation: Literal["big-m", "sos1"] = "big-m",
    *,
    extend: Extend | None = None,
) -> pyo.ConcreteModel:
    """`mpec_model` with its complementarities as binaries or as SOS1 sets, and with `extend`'s constraints.

    Each M holds wherever profit is at least `model.valid_above`, which the firm can reach. If constraints that are
    added afterwards take the optimum below that, it proves nothing: pass them as `extend`, or use "sos1". A limit
    that has no M, or only a huge one, stays an SOS1 set.
    """
    if reformulation not in REFORMULATIONS:
        raise InputError(f"unknown reformulation {reformulation!r}{suggestion(str(reformulation), REFORMULATIONS)}")
    market = Market(case)
    market.require_game()
    require_lossless(market, "mip_model")
    index, q = market.firm_index(firm), market.profile(output)
    model, rules = firm_problem(market, index, q), None
    if extend is not None:
        rules = Restricted(market, index, q, extend)
        rules.require_choice(Budget())
        restrict(model, restriction(market, index, q, extend))
    most, cutoff = _derived(market, index, q, rules, list(model.limits)) if reformulation == "big-m" else ({}, 0.0)
    model.valid_above = pyo.Param(initialize=cutoff if most else -math.inf, within=pyo.Any)
    as_big_m(model, most)
    as_sos1(model, [limit for limit in model.limits if limit not in most])
    model.del_component(model.complementarity)
    return model


def _derived(
    market: Market, firm: int, q: Floats, rules: Restricted | None, limits: list[Any]
) -> tuple[dict[Any, tuple[float, float]], float]:
    """The Ms of the limits that have them, in MW and money per MW, and the profit above which they hold.

    That is the lower of the profits at the present outputs and at the firm's least, so that it stays within reach
    of most caps that a user may add later.
    """
    money, budget = market.power_scale * market.price_scale, Budget()
    lp = Relaxation(firm_program(market, firm, q, money, rules and rules.model), budget)
    best = Incumbent(-math.inf, FIRST_POINT_GAP)
    tree = Tree(lp, best)
    try:
        tree.run(until=lambda: bool(best.points))
    except Unbounded:
        return {}, -math.inf
    for trial in (q, np.where(market.unit_firm == firm, market.lower, q)):
        if (rules is None or rules.allows(trial, budget)) and (clearing := try_clear(market, trial)) is not None:
            best.value = min(best.value, float(market.profits(trial, clearing.price)[firm]) / money)
    most, undecided = {}, np.full(len(lp.program.limit), OPEN)
    for pair, limit in enumerate(limits):
        with suppress(Stalled):
            found = derive(lp, undecided, best.cutoff, pair)
            if max(found.slack, found.multiplier) <= LARGEST_M:
                most[limit] = found.slack * market.power_scale, found.multiplier * market.price_scale
    return most, best.cutoff * money
