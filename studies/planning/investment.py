"""`invest`: how much of one line a planner, merchants, coalitions and a capacity auction would each build."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from cournet.models.case.planning import Investment
from cournet.models.case.schema import GameCase
from cournet.models.errors import InputError
from cournet.models.operator.market import Market
from cournet.models.words import joined
from cournet.solvers.budget import Budget, Progress, running
from cournet.solvers.dispatch.clearing import Infeasible
from cournet.solvers.equilibrium.certificate import STOPPED
from cournet.solvers.options import Options, checks_keywords
from cournet.solvers.results.table import number
from cournet.studies.planning.grid import line_indices
from cournet.studies.planning.investment_accounts import Accounts
from cournet.studies.planning.investment_case import investment_case, merchant_counts
from cournet.studies.planning.investment_result import Curves, InvestmentStudy, Scheme
from cournet.studies.planning.schemes import Schemes
from cournet.studies.planning.trade import Enlarging, Span

CURVE_POINTS = 300

Gain = Callable[[Span], Polynomial]


@checks_keywords
def invest(
    case: GameCase,
    line: str | None = None,
    *,
    cost: float | None = None,
    cost_quadratic: float | None = None,
    coalitions: Mapping[str, Sequence[str]] | None = None,
    merchants: int | Sequence[int] | None = None,
    susceptance: str | None = None,
    engine: str | None = None,
    solver: str | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> InvestmentStudy:
    """What each scheme adds to `line` when x MW cost `cost` * x + `cost_quadratic` * x^2 and every unit offers at cost.

    Keywords take the place of the case's `investment` and `coalition` tables. `coalitions` maps names to members, such
    as "unit:G1" and "load:2". Without any, P1 holds those who gain from the congestion and P2 the rest.
    """
    chosen = Options.among(locals())
    counts = merchant_counts(merchants)
    settings = {"line": line, "cost": cost, "cost_quadratic": cost_quadratic, "susceptance": susceptance}
    with running(chosen.time_limit, chosen.progress) as budget:
        market = Market(investment_case(Market(case, competitive=True).case, settings, coalitions), competitive=True)
        market.case.require_plain_lines("invest")
        market.require_price_response()
        result = _study(market, counts, chosen.tolerance, budget)
        return replace(result, seconds=budget.elapsed, definition=market.case.to_dict())


def _study(market: Market, counts: list[int], tolerance: float, budget: Budget) -> InvestmentStudy:
    case, terms = market.case, market.case.investment or Investment()
    name, cost = str(terms.line), Polynomial([0.0, terms.cost or 0.0, terms.cost_quadratic])
    result = InvestmentStudy(case=case.name, line=name, status="undecided", verdict="", method="parametric dispatch")
    try:
        line = Enlarging(market, line_indices(case, name)[0])
    except Infeasible as fault:
        return replace(result, status="infeasible", verdict=f"No dispatch exists on today's grid: {fault}.")
    if cost.deriv()(line.most) < 0:
        raise InputError(
            f"{case.name}: the cost must rise all the way to {number(line.most)} MW, where congestion on line {name} "
            f"ends, but with cost_quadratic {terms.cost_quadratic:g} it falls from {number(cost.deriv().roots()[0])} MW"
        )
    if (spans := line.spans(budget)) is None:
        verdict = f"Undecided: {STOPPED[budget.stopped or 'time limit']} before the dispatch was traced."
        return replace(result, verdict=verdict, xmax=line.most, stopped=budget.stopped)
    accounts = Accounts(line, spans, cost, tolerance)
    rules, groups = Schemes(spans, cost, accounts.noise), accounts.coalitions()
    gains: dict[str, Gain] = {"planner": lambda span: span.welfare, "merchant": lambda span: span.value}
    gains |= {group: _coalition_gain(members) for group, members in groups.items()}
    schemes, notes = [], []
    for scheme, gain in gains.items():
        rule = "coalition" if scheme in groups else scheme
        size = rules.best(gain, continuous=rule == "planner")
        schemes.append(accounts.scheme(scheme, rule, size, groups.get(scheme)))
    for count in counts if spans else ():
        totals = rules.merchants(count, accounts.allowed)
        for index, total in enumerate(totals, 1):
            title = f"{count} merchants" + (f" ({index} of {len(totals)})" if len(totals) > 1 else "")
            schemes.append(accounts.scheme(title, "competition", total, builders=count))
        if not totals:
            notes.append(f"{count} merchants have no symmetric equilibrium: at every candidate, one gains by changing.")
    schemes.append(accounts.scheme("auction", "auction", rules.auction()))
    if planned := schemes[0].size:
        schemes = [replace(scheme, versus_planner=scheme.size / planned - 1) for scheme in schemes]
    checks = accounts.checks(schemes)
    failed = [check for check, passed in checks.items() if not passed]
    doubt = [f"The sizes are not proved to be best, as a check failed: {'; '.join(failed)}."] if failed else []
    return replace(
        result,
        status="undecided" if failed else "optimal",
        verdict=_verdict(name, line.most, schemes),
        notes=doubt + notes + _notes(line, schemes, accounts.allowed),
        xmax=line.most,
        size={scheme.name: scheme.size for scheme in schemes},
        welfare_gain={scheme.name: scheme.welfare_gain for scheme in schemes},
        schemes={scheme.name: scheme for scheme in schemes},
        coalitions={group: [line.parties[party] for party in members] for group, members in groups.items()},
        today=accounts.snapshot(line.today),
        unlimited=accounts.snapshot(accounts.relieved),
        kinks=[span.end for span in spans[:-1]],
        curves=_curves(spans, gains, cost) if spans else None,
        checks=checks,
    )


def _coalition_gain(members: list[int]) -> Gain:
    return lambda span: span.value + span.surplus(members)


def _curves(spans: list[Span], gains: dict[str, Gain], cost: Polynomial) -> Curves:
    step = spans[-1].end / CURVE_POINTS
    sizes = [np.linspace(span.start, span.end, 2 + int((span.end - span.start) / step)) for span in spans]

    def sampled(curve: Gain, less: Polynomial | float = 0.0) -> list[float]:
        return np.concatenate([(curve(span) - less)(x) for span, x in zip(spans, sizes, strict=True)]).tolist()

    return Curves(
        size=np.concatenate(sizes).tolist(),
        shadow_price=sampled(lambda span: span.welfare.deriv()),
        right_value=sampled(lambda span: span.value),
        cost=sampled(lambda _: cost),
        payoff={name: sampled(gain, cost) for name, gain in gains.items()},
    )


def _verdict(line: str, most: float, schemes: list[Scheme]) -> str:
    planner, merchant, auction = schemes[0], schemes[1], schemes[-1]
    if not most:
        return f"Nobody would enlarge line {line}: it is not congested when every unit offers at cost."
    if not any(scheme.size for scheme in schemes):
        return f"Nobody would enlarge line {line}: relieving its congestion is not worth the cost."
    return (
        f"A planner would add {number(planner.size)} to line {line}, for a net welfare gain of "
        f"{number(planner.welfare_gain)}; a merchant would add {number(merchant.size)}, and the winner of a capacity "
        f"auction {number(auction.size)}."
    )


def _notes(line: Enlarging, schemes: list[Scheme], allowed: float) -> list[str]:
    notes, auction = [], schemes[-1]
    if at_limit := [scheme.name for scheme in schemes if scheme.at_limit]:
        notes.append(
            f"Adding {number(line.most)} ends the congestion, and the search. It is reached by {joined(at_limit)}."
        )
    if auction.payoff > allowed:
        notes.append("The auction's winner still makes a profit: a larger bid would lose money, or lies out of range.")
    if short := [scheme.name for scheme in schemes if scheme.size in line.short_of_jumps]:
        notes.append(
            f"Prices jump as the line grows, and a hair from such a jump is the best size for {joined(short)}."
        )
    if not line.today.clearing.unique:
        notes.append("Today's prices are not unique. Surpluses are measured from those with the least congestion rent.")
    if line.market.case.firms:
        notes.append("Every unit offers at cost here, and contracts are left out.")
    return notes
