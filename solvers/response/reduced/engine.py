"""A best response that can be taken up again: the tree bounds the profit, and its relaxed optima lead to deviations."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.errors import SolverError
from cournet.models.tolerances import ROUNDING
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.clear import try_clear
from cournet.solvers.dispatch.clearing import Clearing
from cournet.solvers.response.realise import profit_of
from cournet.solvers.response.reduced.problem import FirmProblem
from cournet.solvers.response.reduced.tree import Tree
from cournet.solvers.response.regions import climb
from cournet.solvers.response.response import Question, Response

NAME = "reduced"

STINT = 40
"""LPs solved between two looks for a better deviation."""

MOST_SOLVES = 4000
"""Without a time limit, one response stops after this many LPs, with the bound that it has."""

Follow = Callable[[Floats], tuple[list[Clearing], float] | None]
"""From a profile that holds the firm's outputs: a dispatch in each scenario at those or better ones, and the profit."""


class Attempt:
    """Profits are in money. `search` touches nothing that firms share, so firms may search in threads at once."""

    def __init__(self, problem: FirmProblem, clearings: list[Clearing], profit: float, follow: Follow) -> None:
        self.problem, self.clearing, self.profit, self._follow = problem, clearings[0], profit, follow
        self.tree = Tree(problem, problem.point_of(clearings), profit / problem.money)

    @classmethod
    def at(cls, question: Question, present: Clearing) -> "Attempt":
        """Against pure rivals, from a dispatch at their outputs."""
        problem = FirmProblem(question.market, question.firm, present.q[None], np.ones(1))

        def follow(q: Floats) -> tuple[list[Clearing], float] | None:
            if (clearing := try_clear(question.market, q)) is None:
                return None
            top = climb(replace(question, q=q, present=clearing))
            return [top.clearing or clearing], top.profit

        return cls(problem, [present], profit_of(question, present), follow)

    @classmethod
    def against(cls, question: Question, profiles: Floats, chances: Floats) -> "Attempt | None":
        """Against rivals that draw one of these profiles. None if one has no dispatch at the firm's outputs in `q`."""
        market, own = question.market, question.market.unit_firm == question.firm

        def follow(q: Floats) -> tuple[list[Clearing], float] | None:
            clearings = list(filter(None, (try_clear(market, np.where(own, q, rivals)) for rivals in profiles)))
            if len(clearings) < len(profiles):
                return None
            return clearings, float(chances @ [profit_of(question, clearing) for clearing in clearings])

        start = follow(question.q)
        return start and cls(FirmProblem(market, question.firm, profiles, chances), *start, follow)

    @property
    def bound(self) -> float:
        return self.tree.bound * self.problem.money

    def finished(self, gap: float) -> bool:
        return self.tree.finished(gap / self.problem.money)

    def search(self, gap: float, budget: Budget, solves: int = STINT) -> None:
        self.tree.run(gap / self.problem.money, solves, budget)

    def follow_leads(self) -> None:
        """Clear the market at the search's likeliest point, and keep what comes of it if that is better."""
        tree, found = self.tree, None
        if tree.leads:
            with suppress(SolverError):
                found = self._follow(self.problem.outputs(max(tree.leads, key=lambda lead: lead[0])[1]))
            tree.leads.clear()
        if found is not None and found[1] > self.profit and all(clearing.proved for clearing in found[0]):
            self.clearing, self.profit = found[0][0], found[1]
            tree.best = max(tree.best, self.profit / self.problem.money)
            tree.relaxation.touch(self.problem.point_of(found[0]))

    def run(self, gap: float, budget: Budget) -> Response:
        solves = MOST_SOLVES if math.isinf(budget.deadline) else math.inf
        while not (self.finished(gap / 2) or budget.expired or self.tree.relaxation.solves >= solves):
            self.search(gap / 2, budget)
            self.follow_leads()
            budget.say(f"{self.tree.nodes} nodes searched; profit is at most {self.bound:.6g}")
        return self.response(gap)

    def response(self, gap: float) -> Response:
        bound = self.bound
        if bound == math.inf or bound < self.profit - gap - ROUNDING * abs(self.profit):
            return Response(self.clearing, self.profit, None, NAME, "the reduced engine found no bound")
        note = "the search was cut short" if bound > self.profit + gap else ""
        return Response(self.clearing, self.profit, max(bound, self.profit), NAME, note)


def respond(question: Question) -> Response:
    """It needs a dispatch to start from, and gives no bound to a firm without which there is none."""
    start = climb(question)
    if start.clearing is None:
        return replace(start, engine=NAME, note="the reduced engine found no dispatch to start from")
    return Attempt.at(question, start.clearing).run(question.gap, question.budget)
