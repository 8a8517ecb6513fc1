"""Choosing the engine that answers a market's questions. Each is imported only when it is needed."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from cournet.models.errors import InputError, SolverError
from cournet.models.operator.market import Market
from cournet.solvers.backends.named import mip_solver
from cournet.solvers.response import regions
from cournet.solvers.response.response import Extend, Question, Response, ResponseEngine

HAND_OVER = 20_000
"""After this many regimes, `auto` lets the MIP finish the proof."""

EARLY_HAND_OVER, MANY_BUSES, MODEST_NETWORK = 200, 4, 200
"""A firm's regimes multiply with its buses, so one at many is handed over early; on a large network, at once."""

LEAST_PORTFOLIO_GRID = 50
"""On fewer buses the MIP is quick enough, and it also proves that a profit is unbounded."""


def reduced_first(market: Market, firm: int) -> bool:
    """Whether `auto` gives this firm's questions to the reduced engine without a look at its regimes."""
    return has_portfolio(market, firm) and is_large(market)


def is_large(market: Market) -> bool:
    """Whether regimes are too many and too slow for a survey of them to be the first resort."""
    return market.network.size > MODEST_NETWORK


def suits_reduced(market: Market) -> bool:
    """Whether this is a grid on which `auto` may use the reduced engine."""
    return market.network.size >= LEAST_PORTFOLIO_GRID and not market.case.has_losses


def has_portfolio(market: Market, firm: int) -> bool:
    """Whether the firm is at so many buses of a grid that the reduced engine is likely to be the quickest."""
    return _buses(market, firm) >= MANY_BUSES and suits_reduced(market)


def _buses(market: Market, firm: int) -> int:
    return len(set(market.unit_bus[market.units_of(firm)].tolist()))


def engine_for(
    market: Market,
    name: str = "auto",
    *,
    solver: str | None = None,
    extend: Extend | None = None,
    seed: int = 0,
    starts: int | None = None,
) -> ResponseEngine:
    """The named engine. For `auto`, a restriction calls for `pyomo` and a solver for `mip`.

    With losses the mixed-integer programme is not convex, so `auto` and `mip` are the spatial search.
    """
    if name == "auto":
        name = "pyomo" if extend else "mip" if solver else name
    lossy = market.case.has_losses
    if lossy and name in ("auto", "mip"):
        from cournet.solvers.response.spatial import response as spatial

        engine = ResponseEngine("spatial", spatial.respond, takes_losses=True)
    elif name == "nlp":
        from cournet.solvers.response import nlp

        engine = ResponseEngine(name, partial(nlp.respond, seed=seed, starts=starts), False, takes_losses=True)
    elif name == "pyomo":
        from cournet.solvers.response import pyomo

        allows = None if extend is None else partial(pyomo.allows, extend=extend)
        engine = ResponseEngine(name, partial(pyomo.respond, solver=solver, extend=extend), allows=allows)
    elif name == "reduced":
        engine = ResponseEngine(name, _by_reduced)
    elif name == "mip":
        engine = ResponseEngine(name, partial(_by_mip, solver=solver))
    else:
        engine = ResponseEngine(name, regions.respond if name == "regions" else _in_turn)
    if solver and engine.name in ("mip", "pyomo"):
        # A missing solver is an error now; later it would pass for trouble in one response.
        mip_solver(solver)
    if lossy and not engine.takes_losses:
        remedy = "`extend` cannot be used with them" if extend else "use --engine auto"
        raise InputError(f"{market.case.name}: the {name} engine needs lossless lines; {remedy}")
    return engine


def _in_turn(question: Question) -> Response:
    """Each engine that suits the firm starts from the last one's best outputs, until one gives a full proof."""
    market = question.market
    most = EARLY_HAND_OVER if _buses(market, question.firm) >= MANY_BUSES else HAND_OVER
    engines: list[Callable[[Question], Response]] = [partial(regions.respond, most_regions=most), _by_mip]
    if reduced_first(market, question.firm):
        engines[0] = _by_reduced
    elif has_portfolio(market, question.firm):
        engines.insert(1, _by_reduced)
    best = engines[0](question)
    for engine in engines[1:]:
        too_slow = best.engine == "reduced" and best.bound is not None
        if not best.note or question.budget.expired or too_slow:
            break
        try:
            later = engine(replace(question, q=best.clearing.q, present=best.clearing) if best.clearing else question)
        except SolverError:
            continue
        bounds = [bound for bound in (best.bound, later.bound) if bound is not None and bound >= later.profit]
        best = replace(later, bound=min(bounds, default=None), engine=f"{best.engine}, then {later.engine}")
    return best


def _by_reduced(question: Question) -> Response:
    from cournet.solvers.response.reduced import engine

    return engine.respond(question)


def _by_mip(question: Question, solver: str | None = None) -> Response:
    from cournet.solvers.response.mip import engine

    return engine.respond(question, solver)
