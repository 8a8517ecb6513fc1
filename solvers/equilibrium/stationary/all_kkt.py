"""All-KKT: solve every firm's optimality conditions at once by Ipopt, and pass each solution to the global verifier."""

from collections import Counter
from itertools import chain, islice

import numpy as np
import pyomo.environ as pyo

from cournet.models.algebraic.dispatch import Scale
from cournet.models.algebraic.epec import stationarity_system
from cournet.models.algebraic.relaxed import relax
from cournet.models.arrays import Floats
from cournet.models.errors import SolverError
from cournet.models.operator.market import Market
from cournet.models.tolerances import COMPLEMENTARY, DISTORTION, SAME_POINT
from cournet.models.words import counted
from cournet.solvers.backends.ipopt import ipopt_for
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.accounts import competitive_outputs
from cournet.solvers.dispatch.clear import try_clear
from cournet.solvers.equilibrium.assess import Assessment, Referee
from cournet.solvers.equilibrium.certificate import STOPPED, certificate_fields, no_dispatch
from cournet.solvers.equilibrium.starts import Starts
from cournet.solvers.equilibrium.stationary.results import StationaryPoint, StationaryResult
from cournet.solvers.response import smooth
from cournet.solvers.results.market import Certificate

METHOD = "all-kkt"

FEWEST_STARTS, MOST_STARTS, EFFORT = 3, 32, 2000
"""By default the starts number EFFORT / (firms * limits), within these bounds."""


NEAR_MISS = 100
"""A point whose gain is within this many times the allowed one is verified anew when a start comes close to it."""

IPOPT_SHARE = 0.8
"""The share of the time left that one start may take, so that there is some in which to verify what it finds."""


def solve_all_kkt(referee: Referee, starts: Starts, budget: Budget) -> Certificate:
    """Every stationary point that the starts lead to, with its verdict. Nothing is claimed about any others."""
    market = referee.market
    if (competitive := competitive_outputs(market)) is None:
        return no_dispatch(market, budget, METHOD)
    system = _System(market)
    count = starts.count or system.default_starts
    points: list[Assessment] = []
    reached: Counter[int] = Counter()
    tried, failures = 0, list[SolverError]()
    for start in islice(chain(starts.given, smooth.starts(market, starts.seed)), count):
        if budget.expired:
            break
        tried += 1
        budget.say(f"start {tried} of {count}: {len(points)} stationary points so far")
        try:
            q = system.solve(start, budget.share(IPOPT_SHARE))
        except SolverError as error:
            q, failures = None, [*failures, error]
        if q is None:
            continue
        near = SAME_POINT * market.power_scale
        index = next((i for i, point in enumerate(points) if np.abs(point.q - q).max() <= near), len(points))
        if index == len(points):
            points.append(referee.assess(q, budget))
        elif _near_miss(points[index]) and (again := referee.assess(q, budget)).status == "equilibrium":
            points[index] = again
        reached[index] += 1
    if failures and len(failures) == tried:
        raise failures[0]
    if not points:
        return _nothing_found(referee, competitive, budget, tried)
    listed = [_listed(referee, point, budget, reached[index]) for index, point in enumerate(points)]
    fields = certificate_fields(referee, min(points, key=_rank), budget, METHOD, searched=True)
    verdicts = ", ".join(f"{total} {status}" for status, total in sorted(Counter(p.status for p in listed).items()))
    found = f"Stationary points found from {counted(tried, 'start')}: {verdicts}. There may be others."
    fields |= {"notes": [found, *fields["notes"]], "stopped": budget.stopped}
    return StationaryResult(**fields, points=sorted(listed, key=lambda p: tuple(p.output.values())), starts=tried)


class _System:
    """The EPEC as a smooth problem: keep its equations and signs, and minimise the sum of its pairs' products."""

    def __init__(self, market: Market) -> None:
        self.market = market
        model = self.model = stationarity_system(market, Scale.of(market))
        self.pairs = relax(model)
        for pair in self.pairs:
            pair.ccon.deactivate()
        model.products = pyo.Objective(expr=pyo.quicksum(pair.ccon.body for pair in self.pairs))
        self.ipopt = ipopt_for(model)
        self._first = [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]
        size = len(market.firms) * max(len(model.limits), 1)
        self.default_starts = min(MOST_STARTS, max(FEWEST_STARTS, EFFORT // size))

    def solve(self, start: Floats, budget: Budget) -> Floats | None:
        """The stationary profile that this start leads to, if it leads to one."""
        for variable, value in self._first:
            variable.set_value(value, skip_validation=True)
        smooth.start_at(self.model, self.pairs, self.market, start, try_clear(self.market, start))
        if not self.ipopt.solve(budget) or pyo.value(self.model.products) > COMPLEMENTARY:
            return None
        return smooth.outputs(self.model, self.market) if self._distortion() <= DISTORTION else None

    def _distortion(self) -> float:
        """How far the firms' conditions lean on a slack or multiplier that should be zero."""
        model = self.model
        stray = max((min(model.slack[limit](), model.multiplier[limit].value) for limit in model.limits), default=0)
        return stray * max(firm.product_dual.value for firm in model.firm.values())


def _near_miss(point: Assessment) -> bool:
    return 1 < point.excess <= NEAR_MISS


def _rank(point: Assessment) -> tuple[bool, bool, float]:
    """Lower is better: the first equilibrium found, or else the point of least proved gain."""
    return point.status != "equilibrium", point.clearing is None, max(point.excess, 1.0)


def _listed(referee: Referee, point: Assessment, budget: Budget, starts: int) -> StationaryPoint:
    market = referee.market
    fields = certificate_fields(referee, point, budget, METHOD)
    profit = fields.get("profit", {})
    return StationaryPoint(market.named(point.q), point.status, profit, fields["gain"], fields["deviation"], starts)


def _nothing_found(referee: Referee, competitive: Floats, budget: Budget, tried: int) -> StationaryResult:
    """Undecided, unless a firm is pivotal, which is one reason for there to be no stationary point."""
    market = referee.market
    found = referee.assess(competitive, budget)
    if found.status in ("unbounded", "equilibrium"):
        return StationaryResult(**certificate_fields(referee, found, budget, METHOD), starts=tried)
    cut_short = f" before {STOPPED[budget.stopped]}" if budget.stopped else ""
    return StationaryResult(
        case=market.case.name,
        status="undecided",
        verdict=f"Undecided: Ipopt found no stationary point from {counted(tried, 'start')}{cut_short}.",
        notes=["An equilibrium may still exist: try more --starts, or --method auto."],
        method=METHOD,
        gain=dict.fromkeys(market.firms),
        stopped=budget.stopped,
        seconds=budget.elapsed,
        definition=market.case.to_dict(),
        starts=tried,
    )
