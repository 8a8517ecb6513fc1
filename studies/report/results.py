"""What the report of one result says."""

import importlib
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cournet.cases.parse import parse_case
from cournet.models.arrays import Floats
from cournet.models.errors import InputError
from cournet.models.operator.market import Market
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.behaviours.results import BehaviourResult
from cournet.solvers.equilibrium.listing.results import Equilibria
from cournet.solvers.equilibrium.mixed.results import MixedCertificate
from cournet.solvers.equilibrium.stationary.results import StationaryResult
from cournet.solvers.results.base import Result
from cournet.solvers.results.market import BestResponse, Certificate, MarketResult, Outcome
from cournet.studies.compare import Comparison
from cournet.studies.report.behaviours import comparison_figures, trade_figure
from cournet.studies.report.chance import spread_figure, strategy_figure
from cournet.studies.report.concentration import concentration_figure, concentration_table
from cournet.studies.report.content import Content
from cournet.studies.report.equilibria import equilibria_figure
from cournet.studies.report.network import network_figure
from cournet.studies.report.profits import Belief, Play, profit_figure
from cournet.studies.report.reactions import reaction_figure
from cournet.studies.report.style import rounded
from cournet.studies.report.welfare import welfare_figure
from cournet.studies.screens.indices import herfindahl, standings

MEANINGS = {
    "equilibrium": "It is proved that no firm can do better, beyond the tolerance, by changing only its own choice.",
    "mixed": "Some firms choose at random, and none can expect more from another choice. Figures are expected values.",
    "conjectured": "Firms act on a simplified belief about the market. One that saw all of it might do better.",
    "refuted": "The figures below are for the outputs that were tested, which are not an equilibrium.",
    "none": "This is a proof, not a failed search. Any figures below do not describe an equilibrium.",
    "approximate": "The figures below are for the best outputs found, which are not an equilibrium.",
    "undecided": "Nothing is proved either way, so do not rely on the figures below as an answer.",
    "unbounded": "Any figures below do not describe an equilibrium.",
}

_MARKS = {"equilibrium": "Equilibrium", "mixed": "Outputs played (larger is likelier)"}
_DRAWN_ELSEWHERE = ("offers", "planning")
_DESCRIBED_ELSEWHERE = ("periods", "backtest", "merger", "screen")
"""Families of results with a module of that name here, whose `describe(content, result)` fills the page."""


def describe_result(result: Result, budget: Budget) -> Content:
    content = Content(result.case, result.status, result.exit_code == 0, result.verdict, notes=list(result.notes))
    content.tables = result.tables()
    content.record = {
        "Status": result.status,
        "Rests on a proof": "yes" if result.proved else "no",
        "Case": str((result.definition or {}).get("description", "")),
        "Method": "; ".join(filter(None, (result.method, getattr(result, "engine", "")))),
        "Stopped by": result.stopped or "",
        "Time": f"{result.seconds:.3g} s",
        "Versions": ", ".join(f"{name} {version}" for name, version in result.versions.items()),
    }
    family = result.kind.partition(".")[0]
    if family in _DRAWN_ELSEWHERE:
        content.figures = importlib.import_module(f"{__package__}.{family}").figures(result)
    elif family in _DESCRIBED_ELSEWHERE:
        importlib.import_module(f"{__package__}.{family}").describe(content, result)
    elif isinstance(result, Comparison):
        content.figures = comparison_figures(result)
    elif isinstance(result, MarketResult):
        content.meaning = MEANINGS.get(result.status, "") if isinstance(result, Certificate) and result.price else ""
        if result.definition is None:
            content.notes.append("This result does not hold its case, so there are no pictures.")
        elif result.price:
            _describe_market(content, result, budget)
    return content


def _describe_market(content: Content, result: MarketResult, budget: Budget) -> None:
    market = Market(parse_case(result.definition or {}, f"{result.case}: definition"))
    case = market.case
    if set(result.price) != set(market.network.bus_index) or set(result.output) != {unit.name for unit in case.units}:
        raise InputError(f"{result.case}: the result's buses and units are not those of its definition")
    content.notes = list(dict.fromkeys([*content.notes, *result.unknown_levels().values()]))
    _add_highlights(content, result)
    if isinstance(result, Equilibria) and (len(result.equilibria) > 1 or result.continua):
        content.add("equilibria", equilibria_figure(result, market.firms))
    if isinstance(result, MixedCertificate) and any(len(plays) > 1 for plays in result.strategy.values()):
        content.add("strategies", strategy_figure(result))
        chances = result.congestion_probability
        content.add("network", network_figure(case, result, "Expected prices and flows", chances))
        content.add("spread", spread_figure(result))
    else:
        content.add("network", network_figure(case, result, "Prices and congestion"))
    if isinstance(result, BehaviourResult):
        content.add("trade", trade_figure(result))
    if isinstance(result, Certificate | BestResponse) and _is_nodal_game(result, market):
        _add_incentives(content, result, market, budget)
    if benchmark := _benchmark(result):
        content.add("welfare", welfare_figure(result, benchmark))
    if market.firms:
        firms = standings(market, result)
        content.add("concentration", concentration_figure(firms))
        content.tables.append(concentration_table(firms))
        pivotal = sum(bool(entry.needed) for entry in firms)
        hhi = herfindahl([entry.output_share for entry in firms])
        content.highlights["Concentration (HHI)"] = (
            f"{hhi:,.0f}",
            f"{pivotal} of {len(firms)} firms pivotal at this consumption",
        )


def _benchmark(result: MarketResult) -> Outcome | None:
    """The competitive market, unless the result is that market."""
    other = result.competitive
    return None if other is None or (other.output, other.price) == (result.output, result.price) else other


def _add_highlights(content: Content, result: MarketResult) -> None:
    benchmark = _benchmark(result)
    if result.mean_price is not None:
        competitive = benchmark.mean_price if benchmark else None
        against = "" if competitive is None else f"{rounded(competitive)} under competition"
        content.highlights["Mean price"] = rounded(result.mean_price), against
    if benchmark and (change := result.change("welfare")) is not None:
        content.highlights["Deadweight loss"] = rounded(0.0 - change), "welfare lost against competition"
    if result.flow:
        full = sum(name in result.flow for name in result.binding)
        against = f"{sum(name in result.flow for name in benchmark.binding)} under competition" if benchmark else ""
        content.highlights["Lines at a limit"] = f"{full} of {len(result.flow):,}", against
        if others := len(result.binding) - full:
            content.highlights["Other limits reached"] = f"{others:,}", "interfaces and contingencies"


def _is_nodal_game(result: MarketResult, market: Market) -> bool:
    """Whether a firm's profit at other outputs is defined by clearing the market again."""
    try:
        market.require_game()
    except InputError:
        return False
    return not (isinstance(result, BehaviourResult) and result.behaviour == "bilateral")


def _add_incentives(content: Content, result: Certificate | BestResponse, market: Market, budget: Budget) -> None:
    play = _play(result, market)
    if "total_profit" in result.unknown_levels():
        remark = " A contract that has no price is taken to be struck at this result's price."
        content.add("profits", profit_figure(_struck(play, result.price), budget.share(0.5), remark))
    else:
        content.add("profits", profit_figure(play, budget.share(0.5)))
    wanted = {"profits": "profit curves"}
    if len(market.firms) > 1 and result.status != "unbounded":
        wanted["reactions"] = "reaction curves"
        plays = [_play(found, market) for found in result.equilibria] if isinstance(result, Equilibria) else []
        marks = _MARKS.get(result.status, "Outputs of this result")
        points = result.points if isinstance(result, StationaryResult) else []
        refuted = [market.profile(point.output) for point in points if point.status == "refuted"]
        content.add("reactions", reaction_figure(plays or [play], marks, refuted, budget))
    if missing := [words for slug, words in wanted.items() if slug not in content.figures]:
        cause = "a longer --time-limit may find them" if budget.stopped else "too few of their points exist"
        content.notes.append(f"The {' and '.join(missing)} are left out: {cause}.")


def _play(result: Certificate | BestResponse, market: Market) -> Play:
    def own(firm: str, output: Mapping[str, float]) -> Floats:
        return market.profile({**result.output, **output})[market.units_of(market.firm_index(firm))]

    strategies = result.strategy if isinstance(result, MixedCertificate) else {}
    lotteries = [
        [(entry.probability, own(firm, entry.output)) for entry in strategies.get(firm, ())] or [(1.0, own(firm, {}))]
        for firm in market.firms
    ]
    if isinstance(result, BestResponse):
        return Play(market, lotteries, result.profit)
    moves = {market.firm_index(firm): (own(firm, move.output), move.profit) for firm, move in result.deviation.items()}
    return Play(market, lotteries, result.profit, moves, result.shown_gains(), _belief(result, market))


def _struck(play: Play, price: Mapping[str, float]) -> Play:
    """The same play with unpriced contracts struck at these prices, which moves each firm's profit by a constant."""
    case, firms = play.market.case, play.market.firms
    paid = dict.fromkeys(firms, 0.0)
    for row in case.contracts:
        paid[row.firm] += 0.0 if row.price else row.quantity * price[row.bus]
    contracts = tuple(row.model_copy(update={"price": row.price or price[row.bus]}) for row in case.contracts)
    return replace(
        play,
        market=Market(case.model_copy(update={"contracts": contracts}), network=play.market.network),
        profits={firm: profit + paid[firm] for firm, profit in play.profits.items()},
        moves={firm: (own, profit + paid[firms[firm]]) for firm, (own, profit) in play.moves.items()},
    )


def _belief(result: Certificate, market: Market) -> Belief | None:
    if not (isinstance(result, BehaviourResult) and (result.belief or result.behaviour == "competitive")):
        return None
    index, present = market.network.bus_index, market.profile(result.output)

    def prices(firm: int, q: Floats) -> Floats:
        price = np.array([result.price[bus] for bus in index])
        more = market.injection(q) - market.injection(present)
        for bus, falls in result.belief.get(market.firms[firm], {}).items():
            price[index[bus]] -= sum(fall * more[index[source]] for source, fall in falls.items())
        return price

    return prices
