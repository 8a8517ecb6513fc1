"""The `nlp` engine: local optima of the firm's MPEC, by Ipopt. It can refute a profile, and never certifies one."""

from itertools import chain, islice

import numpy as np
import pyomo.environ as pyo

from cournet.models.algebraic.dispatch import Scale
from cournet.models.algebraic.mpec import firm_problem
from cournet.models.algebraic.relaxed import relax
from cournet.models.arrays import Floats
from cournet.models.operator.market import Market
from cournet.models.tolerances import RELAXATIONS
from cournet.solvers.backends.ipopt import ipopt_for
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.clear import try_clear
from cournet.solvers.response import smooth
from cournet.solvers.response.realise import profit_of, realise
from cournet.solvers.response.response import Question, Response

STARTS = 6
"""The present outputs, the firm's least outputs (withholding is the usual deviation), and then seeded ones."""


def respond(question: Question, seed: int = 0, starts: int | None = None) -> Response:
    market, budget = question.market, question.budget
    problems = market.derived(_problems)
    if question.firm not in problems:
        problems[question.firm] = _Problem(market, question.firm)
    own = market.unit_firm == question.firm
    clearing, profit = question.present, profit_of(question, question.present)
    profiles = chain([question.q, market.lower], smooth.starts(market, seed))
    for start in islice(profiles, starts or STARTS):
        if budget.expired:
            break
        q, promised = problems[question.firm].climb(np.where(own, start, question.q), budget)
        found, earned = realise(question, np.where(own, q, question.q), promised)
        if earned > profit:
            clearing, profit = found, earned
    return Response(clearing, profit, None, "nlp", "the nlp engine finds only local optima")


class _Problem:
    """One firm's MPEC, ready to solve. Rivals' outputs are held by their bounds, so it serves for any of them."""

    def __init__(self, market: Market, firm: int) -> None:
        self.market, self.scale = market, Scale.of(market)
        self.model = firm_problem(market, firm, market.lower, self.scale)
        self.rivals = {unit: output for unit, output in enumerate(self.model.output.values()) if output.fixed}
        self.model.output.unfix()
        self.pairs = relax(self.model)
        self.ipopt = ipopt_for(self.model)

    def climb(self, start: Floats, budget: Budget) -> tuple[Floats, float]:
        """Where Ipopt ends, converged or not, and the profit that the model promises there."""
        for unit, output in self.rivals.items():
            output.bounds = (float(start[unit]) / self.scale.power,) * 2
        smooth.start_at(self.model, self.pairs, self.market, start, try_clear(self.market, start))
        for bound in RELAXATIONS if self.pairs else RELAXATIONS[:1]:
            self.model.mpec_bound.value = bound
            if not budget.expired:
                self.ipopt.solve(budget)
        return smooth.outputs(self.model, self.market), pyo.value(self.model.profit) * self.scale.money


def _problems(_: Market) -> dict[int, _Problem]:
    return {}
