"""The `mip` engine: a global best response on a lossless network, from the firm's MPEC."""

import importlib
import math
from functools import partial

from cournet.solvers.response.mip.big_m import settle
from cournet.solvers.response.mip.program import formulate, outputs
from cournet.solvers.response.mip.relaxation import Relaxation
from cournet.solvers.response.mip.tree import Incumbent, Tree, Unbounded
from cournet.solvers.response.realise import profit_of, realise
from cournet.solvers.response.response import Question, Response

SEARCH_SHARE = 0.5
"""The share of the gap that the search may leave."""

SAFETY_SHARE = 0.25
"""The share of the gap that is added to the bound, to cover the solvers' tolerances."""

POINTS_CLEARED = 4
"""How many of the best points are cleared, if the prices that the better ones need turn out not to be paid."""


def respond(question: Question) -> Response:
    """With a solver named, it gets the big-M programme. Without, the tree branches on every pair, which is faster."""
    solver, budget = question.options.solver, question.budget
    backend = importlib.import_module(f"cournet.solvers.backends.{solver}") if solver else None
    program = formulate(question)
    best = Incumbent(profit_of(question, question.present) / program.money, SEARCH_SHARE * question.gap / program.money)
    tree = Tree(Relaxation(program, budget), best)
    unbounded = False
    try:
        # One dive comes first in either case: a good point makes every M small.
        while not (tree.finished or budget.expired or (backend and tree.leaves and best.value > -math.inf)):
            tree.step()
            budget.say(f"firm {question.market.firms[question.firm]}: {tree.nodes} nodes searched")
        if backend is not None and not (tree.finished or budget.expired):
            tree.restart()
            while not (tree.finished or budget.expired):
                tree.step(partial(settle, tree, backend.solve_mip))
    except Unbounded:
        unbounded = True

    clearing, profit = question.present, profit_of(question, question.present)
    for point in reversed(best.points[-POINTS_CLEARED:]):
        promised = program.value(point) * program.money
        found, earned = realise(question, outputs(question, program, point), promised, [question.q])
        if earned > profit:
            clearing, profit = found, earned
        if profit >= promised - question.gap:
            break
    bound, note = (math.inf, "") if unbounded else _checked_bound(question, tree, profit)
    return Response(clearing, profit, bound, f"mip ({solver})" if solver else "mip", note)


def _checked_bound(question: Question, tree: Tree, profit: float) -> tuple[float | None, str]:
    """The search's bound in money, unless a cleared profit contradicts it; and what is wrong with it, if anything."""
    bound = tree.bound * tree.program.money + SAFETY_SHARE * question.gap
    note = ""
    if not tree.finished or tree.bound > tree.best.floor + tree.best.gap:
        cut_short = question.budget.expired
        note = "the search was cut short" if cut_short else "the solver's bound is loose; the case may be badly scaled"
    if bound < profit:
        return None, "the solver's bound is below a profit that can be had; the case may be badly scaled"
    return (None if bound == math.inf else bound), note
