"""`solve --behaviour`: an outcome under one model of behaviour, with what a fully rational firm would gain from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.errors import InputError, SolverError, UndefinedBehaviour
from cournet.models.operator.limits import NO_OUTAGE
from cournet.models.operator.market import Market
from cournet.models.tolerances import TRADE_SATISFIED
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.accounts import competitive_outputs, market_fields
from cournet.solvers.dispatch.clear import clear
from cournet.solvers.dispatch.clearing import Clearing
from cournet.solvers.equilibrium.assess import Assessment, Referee
from cournet.solvers.equilibrium.behaviours import beliefs, states
from cournet.solvers.equilibrium.behaviours.conjecture import Conjecture
from cournet.solvers.equilibrium.behaviours.critical import Critical
from cournet.solvers.equilibrium.behaviours.results import BehaviourResult, RegimeChance, regime_label
from cournet.solvers.equilibrium.certificate import STOPPED, certificate_fields, no_dispatch, price_summary
from cournet.solvers.equilibrium.starts import Starts
from cournet.solvers.regimes.regime import Breakdown
from cournet.solvers.results.market import Certificate
from cournet.solvers.results.table import number

GAINS_UP_TO = 500
"""On more buses than this the rational gains cost far more than the outcome, so they are worked out only on request."""

OUTCOME_SHARE = 0.7
"""Under a time limit, the rest is kept for the rational gains."""


@dataclass(frozen=True)
class _Reached:
    """What a behaviour arrived at. `failure` says why it is not an equilibrium of that behaviour, if it is not."""

    clearing: Clearing | None
    details: dict[str, Any] = field(default_factory=dict)
    status: str = "conjectured"
    failure: str = ""


@dataclass(frozen=True)
class Behaviour:
    """A model of behaviour, by name."""

    name: str
    starts: Starts = field(default_factory=Starts)
    weights: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """For `critical`: each firm's weight on each regime."""


def solve_behaviour(referee: Referee, behaviour: Behaviour, gains: bool | None, budget: Budget) -> BehaviourResult:
    """Raises UndefinedBehaviour, an InputError that says what to change, if the case does not admit the behaviour."""
    market, name = referee.market, behaviour.name
    if name == "competitive" and not market.firms:
        raise UndefinedBehaviour(
            f"{market.case.name}: no unit has a firm, so nobody is strategic; `dispatch` clears it"
        )
    if name != "competitive":
        market.require_game()
        if market.case.has_losses:
            raise UndefinedBehaviour(f"{market.case.name}: {name} is undefined on lines with losses; set line.*.loss=0")
    if (at_cost := competitive_outputs(market)) is None:
        return labelled(no_dispatch(market, budget, name), name)
    reached = _BEHAVIOURS[name](market, at_cost, behaviour, budget.share(OUTCOME_SHARE))
    shown, rational, notes = _rational(referee, reached.clearing, name, gains, budget)
    shown |= reached.details
    if reached.clearing is not None and not reached.clearing.unique:
        notes.append("Prices are not unique here: shown are those at which each firm is content under its belief.")
    verdict = reached.failure or f"Equilibrium under {name} behaviour: {price_summary(shown)}{rational}."
    shown |= {"status": reached.status, "verdict": verdict, "notes": notes, "method": name, "behaviour": name}
    shown |= {"stopped": budget.stopped, "seconds": budget.elapsed}
    return BehaviourResult(**shown)


def labelled(result: Certificate, behaviour: str) -> BehaviourResult:
    """A plain certificate as the result of a behaviour."""
    certified = {"equilibrium": True, "approximate": False, "none": False}.get(result.status)
    shared = {entry.name: result[entry.name] for entry in fields(Certificate)}
    return BehaviourResult(**shared, behaviour=behaviour, certified=certified)


def _rational(
    referee: Referee, clearing: Clearing | None, name: str, gains: bool | None, budget: Budget
) -> tuple[dict[str, Any], str, list[str]]:
    """The result's fields with the gains of full rationality, the verdict's clause about them, and notes."""
    market = referee.market
    wanted = market.network.size <= GAINS_UP_TO if gains is None else gains
    reason = ""
    if name == "bilateral":
        reason = "Rational gains are not defined: without arbitrage, prices are not those of a nodal dispatch."
    elif not wanted:
        reason = "Rational gains were not worked out; --gains asks for them."
    elif clearing is not None and market.firms:
        try:
            market.require_price_response()
        except InputError:
            reason = "Rational gains are not defined: nothing responds to price if a firm changes its output."
    if reason or clearing is None:
        return market_fields(market, clearing) | {"gain": dict.fromkeys(market.firms)}, "", [reason] * bool(reason)
    found = referee.assess(clearing.q, budget)
    found = replace(found, clearing=clearing, profits=market.profits(clearing.q, clearing.price))
    certified = {"equilibrium": True, "refuted": False, "unbounded": False}.get(found.status)
    shown = certificate_fields(referee, found, budget, name) | {"certified": certified}
    return shown, _clause(market, found), []


def _clause(market: Market, found: Assessment) -> str:
    if found.status == "equilibrium":
        return "; it is also a certified equilibrium of the fully rational game"
    if found.pivotal:
        return f"; firm {market.firms[found.pivotal[0]]} is pivotal, so its rational gain is unbounded"
    if found.deviators:
        firm = found.deviators[0]
        return f"; if fully rational, firm {market.firms[firm]} would gain {number(found.found_gain(firm))}"
    return "; whether a fully rational firm would gain is undecided"


def _competitive(market: Market, at_cost: Floats, behaviour: Behaviour, budget: Budget) -> _Reached:
    everyone = clear(market.competitive, np.zeros(0))
    return _Reached(
        replace(clear(market, at_cost), price=everyone.price, unique=everyone.unique),
        status="conjectured" if everyone.proved else "undecided",
        failure="" if everyone.proved else "Undecided: the dispatch at cost is not proved to be the cheapest.",
    )


def _named(market: Market, held: list[Floats]) -> dict[str, Any]:
    return {"belief": {name: beliefs.named_belief(market, firm, held[firm]) for firm, name in enumerate(market.firms)}}


def _one_belief(market: Market, at_cost: Floats, behaviour: Behaviour, budget: Budget) -> _Reached:
    belief = beliefs.fixed_flows(market) if behaviour.name == "fixed-flows" else beliefs.fixed_premia(market)
    held = [belief] * len(market.firms)
    return _Reached(Conjecture(market).solve(held).clearing(market), _named(market, held))


def _described(market: Market, found: states.Believed) -> dict[str, Any]:
    merged: dict[tuple[str, ...], float] = {}
    chances = dict.fromkeys(market.limits.names(np.flatnonzero(market.limits.outage == NO_OUTAGE)), 0.0)
    for regime, probability in found.regimes:
        lines = tuple(states.full_lines(regime))
        merged[lines] = merged.get(lines, 0.0) + probability
        for line in lines:
            chances[line] = min(1.0, chances.get(line, 0.0) + probability)
    return _named(market, found.beliefs) | {
        "regimes": [
            RegimeChance(list(lines), chance) for lines, chance in sorted(merged.items(), key=lambda item: -item[1])
        ],
        "congestion_probability": chances,
        "cycle": [states.full_lines(regime) for regime in found.cycle],
    }


def _unsettled(what: str, budget: Budget) -> str:
    return f"Undecided: {what} did not settle{f' before {STOPPED[budget.stopped]}' if budget.stopped else ''}"


def _fixed_state(market: Market, at_cost: Floats, behaviour: Behaviour, budget: Budget) -> _Reached:
    conjecture, start = Conjecture(market), [*behaviour.starts.given, at_cost][0]
    found, proved_none = states.iterate_states(conjecture, start, behaviour.starts.rounds, budget), False
    if not found.settled:
        other, proved_none = _any_consistent(conjecture, found, budget)
        found = other or found
    reached = _Reached(found.solution.clearing(market), _described(market, found))
    if found.settled:
        return reached
    opening = "No fixed-state equilibrium exists" if proved_none else _unsettled("fixed-state", budget)
    labels = [f"line {regime_label(lines)} full" if lines else "no congestion" for lines in reached.details["cycle"]]
    cycle = f": it cycles between {' and '.join(labels)}" if len(found.cycle) > 1 else ""
    edge = ": it stops on a jump in prices" if len(found.cycle) == 1 else ""
    failure = f"{opening}{cycle or edge}; the last outputs are shown, and --behaviour critical resolves such cycles."
    return replace(reached, status="none" if proved_none else "undecided", failure=failure)


def _any_consistent(
    conjecture: Conjecture, last: states.Believed, budget: Budget
) -> tuple[states.Believed | None, bool]:
    """On a small case, try every regime that can occur. Gives a consistent one, and whether none is proved."""
    from cournet.solvers.equilibrium.listing.candidates import candidate_of
    from cournet.solvers.equilibrium.listing.entry import QUICK

    atlas = QUICK.atlas(conjecture.market, [last.solution.q], budget)
    proved = not atlas.doubt
    for region in atlas.regions:
        if budget.expired:
            return None, False
        try:
            found = states.consistent(conjecture, atlas.game.walker.regime(np.frombuffer(region.state, np.int8)))
            if found.settled:
                return found, False
            # Where a belief has many solutions, another of them may lie in the regime.
            proved = proved and not candidate_of(region)[1]
        except (SolverError, Breakdown):
            proved = False
    return None, proved


def _critical(market: Market, at_cost: Floats, behaviour: Behaviour, budget: Budget) -> _Reached:
    start = [*behaviour.starts.given, at_cost][0]
    found = Critical(Conjecture(market), behaviour.weights).run(start, behaviour.starts.rounds, budget)
    reached = _Reached(found.solution.clearing(market), _described(market, found))
    jump = ", at a jump in prices (a demand_slope or fringe_slope at more buses removes such jumps)" * found.on_jump
    failure = f"{_unsettled('the probabilities of the regimes', budget)}{jump}; the last outputs are shown."
    return reached if found.settled else replace(reached, status="undecided", failure=failure)


def _trade(market: Market, at_cost: Floats, behaviour: Behaviour, budget: Budget) -> _Reached:
    from cournet.solvers.equilibrium.behaviours.trade import trade

    arbitrage = behaviour.name == "arbitrage"
    found = trade(market, budget, arbitrage=arbitrage)
    if found is None:
        failure = "No dispatch exists: within the lines' limits, the firms cannot sell all that they must make."
        return _Reached(None, status="infeasible", failure=failure)
    if found.residual > TRADE_SATISFIED:
        failure = (
            f"{_unsettled('the QP', budget)}: its point misses the equilibrium conditions by {found.residual:.1g}."
        )
        return _Reached(None, status="undecided", failure=failure)
    nodal = clear(market, found.clearing.q) if arbitrage else None
    clearing = nodal if nodal is not None and nodal.unique else replace(found.clearing, unique=nodal is None)
    return _Reached(clearing, found.details(market, clearing))


_BEHAVIOURS: dict[str, Callable[[Market, Floats, Behaviour, Budget], _Reached]] = {
    "competitive": _competitive,
    "fixed-flows": _one_belief,
    "fixed-premia": _one_belief,
    "fixed-state": _fixed_state,
    "critical": _critical,
    "bilateral": _trade,
    "arbitrage": _trade,
}
