"""Every screen of one period, and each firm's proved best deviation from the competitive outputs."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.case import Case
from cournet.models.operator.market import Market
from cournet.models.tolerances import ON_THE_LINE
from cournet.solvers.budget import Budget, running
from cournet.solvers.dispatch.accounts import competitive_outputs, outcome
from cournet.solvers.dispatch.clear import clear
from cournet.solvers.dispatch.result import infeasible_verdict
from cournet.solvers.equilibrium.assess import Referee
from cournet.solvers.equilibrium.certificate import LOOSE, STOPPED
from cournet.solvers.options import Options
from cournet.solvers.results.market import Outcome
from cournet.solvers.results.table import difference, finite
from cournet.solvers.solve import referee_for
from cournet.studies.screens.conduct import output_gaps
from cournet.studies.screens.indices import herfindahl, standings
from cournet.studies.screens.results import ScreenedPeriod, listed
from cournet.studies.screens.three_pivotal import pivotal_tests
from cournet.studies.screens.thresholds import Thresholds

INDEX_SHARE = 0.3
"""Under a time limit the LPs get this share, and then the test of the limits this share of the rest."""


def screen_period(
    thresholds: Thresholds,
    options: Mapping[str, Any],
    case: Case,
    seen_price: Floats | None = None,
    seen_output: Floats | None = None,
) -> ScreenedPeriod:
    """The observations are by bus and by unit, with NaN where there is none. `options` are those of `verify`."""
    chosen = Options.of(options)
    with running(chosen.time_limit, chosen.progress) as budget:
        market = Market(case)
        market.require_game()
        if (q := competitive_outputs(market)) is None:
            return ScreenedPeriod(status="infeasible", reason=infeasible_verdict(market.competitive, np.zeros(0)))
        base = outcome(market.competitive, clear(market.competitive, np.zeros(0)))
        firms = standings(market, base, budget.share(INDEX_SHARE))
        tests, untested = pivotal_tests(market, thresholds, budget.share(INDEX_SHARE))
        proof, tight = _deviations(referee_for(market, chosen), q, base, thresholds.min_gain, budget)
        doubts = {
            "the gain of {} has no bound": [
                firm for firm, bound in proof["gain_bound"].items() if bound is None and firm not in proof["unbounded"]
            ],
            "what {} must make is unknown": [entry.firm for entry in firms if entry.must_run is None],
            "{} could not be tested": untested,
        }
        reasons = [words.format(listed(names)) for words, names in doubts.items() if names]
        status = "undecided" if reasons else "optimal" if tight else "approximate"
        stopped = None if status == "optimal" else budget.stopped
        reasons += [STOPPED[stopped]] if stopped else [LOOSE] * (status == "approximate")
    failed = {firm for test in tests for firm in test.failed}
    judged = failed if untested else market.firms if tests else ()
    shares = [entry.capacity_share for entry in firms if entry.capacity_share is not None]
    return ScreenedPeriod(
        status=status,
        reason=f"{status.capitalize()}: {'; '.join(reasons)}." if reasons else "",
        stopped=stopped,
        mean_price=base.mean_price,
        hhi=herfindahl(shares) if len(shares) == len(firms) else None,
        hhi_output=herfindahl(entry.output_share for entry in firms),
        capacity_share={entry.firm: entry.capacity_share for entry in firms},
        output_share={entry.firm: entry.output_share for entry in firms},
        rsi={entry.firm: finite(entry.residual_supply) for entry in firms},
        must_run={entry.firm: entry.must_run for entry in firms},
        pivotal_behind={entry.firm: entry.behind for entry in firms if entry.behind},
        tps=tests,
        output_gap=_gaps(market, base, seen_price, seen_output, thresholds.gap_margin),
        fails={
            "rsi": {one.firm: one.residual_supply < thresholds.rsi_threshold * (1 - ON_THE_LINE) for one in firms},
            "must_run": {entry.firm: entry.needed > 0 for entry in firms if entry.needed is not None},
            "tps": {firm: firm in failed for firm in market.firms if firm in judged},
        },
        **proof,
    )


def _deviations(
    referee: Referee, q: Floats, base: Outcome, min_gain: float, budget: Budget
) -> tuple[dict[str, Any], bool]:
    """The fields that rest on best responses, and whether each bound meets the gain found.

    Gains are over the competitive profit. Where several prices support the competitive outputs, the game itself takes
    those that pay the firms most, and measuring from there would hide the rise that the least withholding brings.
    """
    market, found = referee.market, referee.assess(q, budget)
    fields: dict[str, Any] = defaultdict(dict, unbounded=[market.firms[firm] for firm in sorted(found.pivotal)])
    tight = True
    for index, firm in enumerate(market.firms):
        reply, allowed, proved = found.responses.get(index), float(found.allowed[index]), found.proved_gain(index)
        best = reply.clearing if reply and reply.clearing and reply.clearing.proved else None
        gain = reply.profit - base.profit[firm] if reply and best else 0.0
        bound = math.inf if proved is None else max(proved + float(found.profits[index]) - base.profit[firm], 0.0)
        unbounded, least = firm in fields["unbounded"], max(allowed, min_gain)
        tight &= unbounded or bound - max(gain, 0.0) <= allowed
        fields["unilateral_gain"][firm] = None if unbounded else gain if gain > allowed else 0.0
        fields["gain_bound"][firm] = finite(bound)
        fields["can_gain"][firm] = True if unbounded or gain > least else False if bound <= least else None
        if not unbounded:
            there = outcome(market, best) if best and gain > allowed else None
            rise = difference(there["mean_price"], base["mean_price"], market.price_scale) if there else 0.0
            fields["price_rise"][firm] = rise
            fields["behind"] |= {firm: there.binding} if there and there.binding else {}
    return dict(fields), tight


def _gaps(
    market: Market, base: Outcome, price: Floats | None, output: Floats | None, margin: float
) -> dict[str, float]:
    """At the observed prices or, at a bus that has none, the competitive one."""
    if price is None or output is None:
        return {}
    strategic = [unit.firm is not None for unit in market.case.units]
    gaps = output_gaps(market, np.where(np.isnan(price), list(base.price.values()), price), output[strategic], margin)
    return {firm: gap for firm, gap in gaps.items() if math.isfinite(gap)}
