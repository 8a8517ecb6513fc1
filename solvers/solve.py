"""The solvers of one period, and the only place where a method's name becomes a function.

studies/market.py has their public signatures, and docs/commands.md the options.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.case import Case
from cournet.models.case.schema import GameCase
from cournet.models.errors import InputError
from cournet.models.operator.market import Market
from cournet.solvers.budget import Budget, running
from cournet.solvers.dispatch.accounts import market_fields, market_notes
from cournet.solvers.dispatch.clear import try_clear
from cournet.solvers.dispatch.result import dispatched, infeasible_verdict
from cournet.solvers.equilibrium.assess import Referee
from cournet.solvers.equilibrium.certificate import (
    LOOSE,
    STOPPED,
    TIE,
    certificate,
    in_game,
    pivotal_verdict,
    with_own_range,
)
from cournet.solvers.equilibrium.pure import solve_pure
from cournet.solvers.equilibrium.search import Method, Search
from cournet.solvers.equilibrium.starts import Starts
from cournet.solvers.options import Options
from cournet.solvers.response.response import Response
from cournet.solvers.response.select import engine_for, reduced_first, suits_reduced
from cournet.solvers.results.base import Result
from cournet.solvers.results.market import BestResponse, Certificate, MarketResult
from cournet.solvers.results.table import number

R = TypeVar("R", bound=Result)

_ENGINE_READS = {"mip": ("solver",), "pyomo": ("solver", "extend"), "nlp": ("seed", "starts")}


def dispatch(case: GameCase, output: Mapping[str, float] | None = None, **keywords: Any) -> MarketResult:
    """Clear the market with the strategic units at `output` (MW by unit name) or, without it, with all at cost."""
    options = Options.of(keywords)
    with running(options.time_limit, options.progress) as budget:
        market = Market(case, competitive=output is None)
        q = np.zeros(0) if output is None else market.profile(output)
        return _noted(dispatched(market, q, budget), _idle(options))


def best_response(case: GameCase, firm: str, output: Mapping[str, float], **keywords: Any) -> BestResponse:
    """The firm's globally best outputs when its rivals keep to `output`, with a proved bound on its profit."""
    options = Options.of(keywords)
    with running(options.time_limit, options.progress) as budget:
        market = Market(case)
        market.require_game()
        index, q = market.firm_index(firm), market.profile(output)
        referee, present = referee_for(market, options), try_clear(market, q)
        response = referee.respond(index, q, present, budget)
        if present is None and response.clearing is not None and not budget.expired:
            # Without a dispatch the firm's stake was a guess, and the one found may call for a closer bound.
            response = referee.respond(index, response.clearing.q, response.clearing, budget)
        allowed = max(referee.allowed(at or response.clearing)[index] for at in (present, None))
        status, verdict = _judge(referee, index, response, allowed, budget)
        before = None if present is None else float(market.profits(q, present.price)[index])
        return BestResponse(
            **market_fields(market, response.clearing),
            status=status,
            verdict=in_game(referee, verdict) if verdict else _no_output(referee, index, q),
            notes=market_notes(market, response.clearing) + _idle(options, referee),
            firm=market.firms[index],
            bound=response.bound if response.bound is not None and math.isfinite(response.bound) else None,
            present_profit=before,
            method="best response",
            engine=response.engine,
            stopped=budget.stopped if status == "undecided" else None,
            seconds=budget.elapsed,
        )


def _judge(referee: Referee, firm: int, response: Response, allowed: float, budget: Budget) -> tuple[str, str]:
    """A best response's status and verdict."""
    market = referee.market
    if response.bound == math.inf:
        return "unbounded", pivotal_verdict(market, [firm])
    if response.bound == -math.inf:
        return "infeasible", ""
    doubt = STOPPED[budget.stopped] if budget.stopped else response.note.rstrip(".")
    if response.clearing is None:
        return "undecided", f"Undecided: no output with a dispatch was found{doubt and f', as {doubt}'}."
    outputs = ", ".join(f"{unit} = {number(q)}" for unit, q in market.named(response.clearing.q, firm).items())
    earns = f"firm {market.firms[firm]} earns {number(response.profit)} with {outputs}"
    if response.bound is None:
        return "undecided", f"Undecided: {earns}, but more is not ruled out, as {doubt or 'the engine gives no bound'}."
    if response.bound - response.profit <= allowed and response.clearing.proved:
        return "optimal", f"Proved best response: {earns}."
    if response.bound - response.profit <= referee.enough(response.clearing) and response.clearing.proved:
        return "approximate", f"Within the gap asked for: {earns}, and can earn at most {number(response.bound)}."
    doubt = doubt or (LOOSE if response.clearing.unique else TIE)
    return "undecided", f"Undecided: {earns}, and might earn up to {number(response.bound)}, as {doubt}."


def _no_output(referee: Referee, firm: int, q: Floats) -> str:
    if referee.restricted:
        return f"No output of firm {referee.market.firms[firm]} both keeps to the restriction and can be dispatched."
    return infeasible_verdict(referee.market, q)


def verify(case: GameCase, output: Mapping[str, Any], **keywords: Any) -> Certificate:
    """Prove or refute that a profile is an equilibrium.

    `output` maps unit names to MW or, for a mixed profile, firm names to lists of {probability, output}.
    """
    options = Options.of(keywords)
    with running(options.time_limit, options.progress) as budget:
        market = Market(case)
        market.require_game()
        referee = referee_for(market, options)
        if isinstance(output, Mapping) and any(isinstance(value, list | tuple) for value in output.values()):
            from cournet.solvers.equilibrium.mixed.entry import verify_mixed
            from cournet.solvers.equilibrium.mixed.strategy import read_mixture

            if (mixture := read_mixture(market, output)).combination_count > 1:
                _require_regions(options)
                referee = Referee(market, None, options.tolerance, options.gap, options.jobs)
            return _noted(verify_mixed(referee, mixture, budget), _idle(options, referee, ["mixed"]))
        if options.mixed:
            raise InputError("mixed=True needs a mixed profile, which maps firms to lists of {probability, output}")
        found = referee.assess(market.profile(output), budget)
        return _noted(certificate(referee, found, budget, "verify"), _idle(options, referee))


def solve(case: GameCase, **keywords: Any) -> Result:
    """Find an equilibrium of the case's game, and certify it. For a Cournot case the result is a Certificate."""
    options = Options.of(keywords)
    with running(options.time_limit, options.progress) as budget:
        if isinstance(case, GameCase) and not isinstance(case, Case):
            from cournet.solvers.offers.entry import options_read, solve_offers

            read = options_read(case, options.changed())
            solved = solve_offers(case, budget, {name: getattr(options, name) for name in read})
            return _noted(solved, _idle(options, read=[*read, "all", "mixed"]))
        market = Market(case)
        result = with_own_range(solve_market(market, options, budget))
        return _noted(result, _idle(options, referee_for(market, options), _method_reads(options)))


def referee_for(market: Market, options: Options) -> Referee:
    """The engine and the precision that the options ask for."""
    engine = engine_for(
        market, options.engine, solver=options.solver, extend=options.extend, seed=options.seed, starts=options.starts
    )
    return Referee(market, engine, options.tolerance, options.gap, options.jobs)


def solve_market(market: Market, options: Options, budget: Budget) -> Certificate:
    """Hand a Cournot market to the method that the options ask for. Each is imported only when it is needed."""
    if options.behaviour == "cournot":
        market.require_game()
    first = None if options.start is None else market.profile(options.start)
    referee = referee_for(market, options)
    starts = Starts(first, options.starts, options.rounds, options.seed, options.select)
    if options.behaviour != "cournot":
        from cournet.solvers.equilibrium.behaviours.entry import Behaviour, solve_behaviour

        behaviour = Behaviour(options.behaviour, starts, options.weights or {})
        return solve_behaviour(referee, behaviour, options.gains, budget)
    methods = {
        "auto": Method(),
        "sequential": Method("sequential", 100, shortcuts=False),
        "diagonalization": Method("diagonalization", 200, shortcuts=False, together=True, damping=options.damping),
    }
    search = _search_class(referee, options, budget)(referee, methods.get(options.method, Method()), starts, budget)
    if options.mixed:
        from cournet.solvers.equilibrium.mixed.entry import solve_mixed

        _require_regions(options)
        if options.method not in methods:
            raise InputError(f"--mixed does not work with --method {options.method}; choose from {', '.join(methods)}")
        return solve_mixed(search)
    if options.all or options.method == "candidates":
        from cournet.solvers.equilibrium.listing.entry import list_candidates, list_equilibria

        by_candidates, timed = options.method == "candidates", options.time_limit not in (None, math.inf)
        if by_candidates and not search.has_regimes:
            raise InputError(f"{market.case.name}: the candidates method needs lossless lines; use --method auto")
        if options.all:
            return list_equilibria(search, with_candidates=by_candidates, timed=timed)
        return list_candidates(referee, starts, budget)
    if options.method == "all-kkt":
        from cournet.solvers.equilibrium.stationary.all_kkt import solve_all_kkt

        verifier = (
            referee if referee.engine.certifies else Referee(market, None, options.tolerance, options.gap, options.jobs)
        )
        return solve_all_kkt(verifier, starts, budget)
    return solve_pure(search)


def _search_class(referee: Referee, options: Options, budget: Budget) -> type[Search]:
    market = referee.market
    plain = options.method == "auto" and not options.all and not referee.zonal
    portfolios = referee.engine.name == "auto" and any(reduced_first(market, firm) for firm in range(len(market.firms)))
    if plain and (portfolios or referee.engine.name == "reduced"):
        from cournet.solvers.equilibrium.portfolio import PortfolioSearch

        return PortfolioSearch
    if plain and referee.engine.name == "auto" and suits_reduced(market) and math.isfinite(budget.deadline):
        from cournet.solvers.equilibrium.relay import Relay

        return Relay
    return Search


def _require_regions(options: Options) -> None:
    if options.extend is not None:
        raise InputError(
            "a mixed profile cannot be checked under `extend`: the pyomo engine responds to pure ones only"
        )
    if options.engine not in ("auto", "regions"):
        raise InputError(f"the {options.engine} engine cannot respond to a mixture; use --engine auto or regions")


def _method_reads(options: Options) -> list[str]:
    """The options that `solve` acts on, beyond its engine's."""
    if options.behaviour != "cournot":
        return [
            "behaviour",
            "gains",
            "weights",
            *["start", "rounds"] * (options.behaviour in ("fixed-state", "critical")),
        ]
    reads = {
        "all-kkt": ["starts", "seed"],
        "candidates": [],
        "diagonalization": ["starts", "seed", "rounds", "damping"],
    }
    name = "auto" if options.all and options.method != "diagonalization" else options.method
    ignored = options.all and options.method == "all-kkt"
    searches = ["select"] * (options.all or options.method not in ("all-kkt", "candidates"))
    usual = ["starts", "seed", "rounds"]
    return ["all", "mixed", "start", *["method"] * (not ignored), *searches, *reads.get(name, usual)]


def _idle(options: Options, referee: Referee | None = None, read: Sequence[str] = ()) -> list[str]:
    """A note for each option that was given and had nothing to act on."""
    used = {"time_limit", "progress", "jobs", *read}
    if referee is not None:
        used |= {"engine", "tolerance", "gap", *_ENGINE_READS.get(referee.engine.name, ())}
    return [f"The option {name!r} had nothing to act on here." for name in options.changed() if name not in used]


def _noted(result: R, notes: list[str]) -> R:
    return replace(result, notes=[*result.notes, *notes])
