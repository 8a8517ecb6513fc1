"""Finding and verifying mixed equilibria, and a firm's expected profit against one."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from cournet.models.errors import InputError
from cournet.models.operator.market import Market
from cournet.models.tolerances import LEAST_AIM
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.assess import Assessment, Referee
from cournet.solvers.equilibrium.certificate import STOPPED, no_dispatch, pivotal_verdict
from cournet.solvers.equilibrium.mixed.assess import MixedAssessment, assess_mixture, completed, expected_profit
from cournet.solvers.equilibrium.mixed.certificate import NO_PURE, mixed_certificate
from cournet.solvers.equilibrium.mixed.mixture import Mixture
from cournet.solvers.equilibrium.mixed.results import MixedCertificate
from cournet.solvers.equilibrium.mixed.rough import RoughSearch
from cournet.solvers.equilibrium.mixed.search import MixedSearch
from cournet.solvers.equilibrium.mixed.strategy import named_strategy, read_mixture
from cournet.solvers.equilibrium.price_range import Spread
from cournet.solvers.equilibrium.pure import last_resort
from cournet.solvers.equilibrium.search import Search, rank
from cournet.solvers.equilibrium.spread import explore

Strategy = Mapping[str, Sequence[Any]]


def solve_mixed(pure: Search) -> MixedCertificate:
    """A pure equilibrium if one is found; otherwise a mixed one, or failing that the profile of least proved gain."""
    market, referee, budget, method = pure.market, pure.referee, pure.budget, pure.method.name
    _require_lossless(market)
    pure.budget, pure.before_mixing = budget.share(pure.pure_share), True
    if (start := pure.run()) is None:
        return MixedCertificate(**vars(no_dispatch(market, budget, method)))
    hurried = pure.budget.expired
    start, proved_none = _settled(pure, start, budget)
    pure.budget, start = budget, referee.completed(start)
    spread = Spread(start, None, False) if proved_none else explore(pure, start)
    start = spread.pick
    found, notes = MixedAssessment.of_pure(market, start), [f"It is proved that {NO_PURE}."] * proved_none
    if (
        start.status in ("refuted", "undecided")
        and start.clearing
        and not start.within(pure.aim)
        and not budget.expired
    ):
        kind = RoughSearch if referee.radial and pure.aim >= LEAST_AIM else MixedSearch
        search = kind(referee, pure.starts.rounds, budget, found, pure.aim)
        found, method = search.run(pure.cycled), "double oracle"
        if search.pivotal and found.status != "equilibrium":
            notes.append(f"Against other profiles, p{pivotal_verdict(market, list(search.pivotal))[1:]}")
    if not found.within(pure.aim) and (hurried or pure.radial) and not budget.expired:
        # The pure search had only a share of the time or the work, so it gets what is left.
        pure.budget, pure.best, pure.before_mixing = budget, start, False
        start = referee.completed(pure.run() or start)
        found = min(found, MixedAssessment.of_pure(market, start), key=rank)
    result = spread.stated(mixed_certificate(referee, found, budget, method, searched=True, no_pure=proved_none))
    if found.accepted and result.price_range is None and result.mean_price is not None:
        result = replace(result, price_range=[result.mean_price] * 2)
    pure_gain = (found if found.mixture.combination_count == 1 else start).largest_gain
    return replace(result, notes=result.notes + notes, pure_gain=pure_gain if math.isfinite(pure_gain) else None)


def _settled(pure: Search, best: Assessment, budget: Budget) -> tuple[Assessment, bool]:
    """The best pure profile once all that a plain `solve` tries has been tried, and whether none is an equilibrium."""
    if best.status == "undecided" and pure.budget.expired and not budget.expired:
        best = pure.referee.assess(best.q, budget)
    pure.budget = budget.share(pure.pure_share)
    best, settled = last_resort(pure, best)
    if settled is not None and settled.status == "equilibrium":
        return pure.referee.assess(pure.market.profile(settled.output), budget), False
    return best, settled is not None


def verify_mixed(referee: Referee, mixture: Mixture, budget: Budget) -> MixedCertificate:
    """Prove or refute that no firm gains by leaving its part of a mixed profile."""
    market = referee.market
    found: MixedAssessment | None
    if mixture.combination_count == 1:
        found = MixedAssessment.of_pure(market, referee.assess(mixture.points.sum(axis=0), budget))
    else:
        _require_lossless(market)
        found = assess_mixture(market, mixture, referee.tolerance, budget, referee.gap)
        found = completed(market, found) if found and budget.stopped else found
    if found is not None:
        return mixed_certificate(referee, found, budget, "verify")
    return MixedCertificate(
        case=market.case.name,
        status="undecided",
        verdict=f"Undecided: {STOPPED[budget.stopped or 'time limit']} before every combination was cleared.",
        method="verify",
        stopped=budget.stopped,
        seconds=budget.elapsed,
        definition=market.case.to_dict(),
        gain=dict.fromkeys(market.firms),
        strategy=named_strategy(market, mixture),
    )


def expected_profits(
    market: Market, strategy: Strategy, firm: str, outputs: Iterable[Mapping[str, float]]
) -> list[float | None]:
    """The firm's expected profit against its rivals' mixture at each of these outputs, which name its own units.

    Units that are not named keep to the firm's first strategy. None where a draw of the rivals leaves no dispatch.
    """
    mixture, index = read_mixture(market, strategy), market.firm_index(firm)
    first = market.named(mixture.scenarios()[0][0])
    profits = [expected_profit(market, mixture, index, market.profile(first | dict(own)))[1] for own in outputs]
    return [profit if math.isfinite(profit) else None for profit in profits]


def _require_lossless(market: Market) -> None:
    if market.case.has_losses:
        raise InputError(
            f"{market.case.name}: mixed strategies need lossless lines; "
            "keep to pure ones, or drop the losses with --set 'line.*.loss=0'"
        )
