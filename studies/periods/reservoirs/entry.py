"""`dispatch`, `best_response`, `verify` and `solve` for a case with reservoirs."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cournet.models.case import Case
from cournet.models.errors import SolverError
from cournet.solvers.budget import current, running
from cournet.solvers.dispatch.clearing import Infeasible
from cournet.solvers.horizon.assess import Judge
from cournet.solvers.horizon.clock import OutOfTime
from cournet.solvers.horizon.dispatch import Operator
from cournet.solvers.horizon.response import Aim
from cournet.solvers.horizon.search import Search, with_joint_prices
from cournet.solvers.options import Options
from cournet.solvers.response.select import engine_for
from cournet.studies.periods.reservoirs.schedules import DISPATCH_SHARE, completed, horizon_of, read_schedule
from cournet.studies.periods.reservoirs.writer import Writer, bare
from cournet.studies.periods.results import ReservoirResult

GRACE, GRACE_SHARE = 1.0, 0.1
"""The passes without which there is no answer may overrun a time limit by so many seconds, and this share of it."""

PROOF, WRITING = 2.0, 0.4
"""What a search keeps back for one pass of cheap bounds, and for its result, in times the competitive dispatch."""

_IDLE = ("starts", "damping", "gains", "seed")


def over_horizon(
    command: str, case: Case, output: Any, keywords: Mapping[str, Any], firm: str | None = None
) -> ReservoirResult:
    """Run a command over all periods at once. `output` is its profile or, for `solve`, its start."""
    options = Options.of(keywords)
    _refuse(case, options)
    seconds = math.inf if options.time_limit is None else options.time_limit
    method, competitive = command if command != "solve" else options.method, options.behaviour == "competitive"
    with running(seconds * (1 + GRACE_SHARE) + GRACE, options.progress) as latest:
        budget = replace(latest, deadline=min(latest.deadline, latest.started + seconds))
        try:
            writer = Writer(horizon_of(case), method, budget)
            if command == "dispatch" or competitive:
                result = _dispatch(writer, None if competitive else output)
            else:
                result = _play(command, writer, output, options, firm)
        except Infeasible as fault:
            result = bare(case, method, "infeasible", f"No dispatch exists: {fault}.", None)
        except SolverError as error:
            late = isinstance(error, OutOfTime) or budget.expired
            cause = "the time limit was too short for so many" if late else f"a solver failed ({error})"
            verdict = f"Undecided: the periods were not cleared, as {cause}."
            result = bare(case, method, "undecided", verdict, budget.stopped or ("time limit" if late else None))
    idle = [f"The option {name!r} had nothing to act on here." for name in options.changed() if name in _IDLE]
    return replace(result, notes=[*result.notes, *idle], seconds=budget.elapsed)


def _refuse(case: Case, options: Options) -> None:
    for asked, feature in (
        (options.all, "--all"),
        (options.mixed, "--mixed"),
        (options.select is not None, "--select"),
        (options.extend is not None, "`extend`"),
        (options.engine == "nlp", "the nlp engine"),
        (options.method not in ("auto", "sequential"), f"the {options.method} method"),
        (options.behaviour not in ("cournot", "competitive"), f"the {options.behaviour} behaviour"),
    ):
        if asked:
            case.require_no_reservoirs(feature)


def _dispatch(writer: Writer, output: Any) -> ReservoirResult:
    horizon, budget = writer.horizon, writer.budget
    if output is None or not horizon.firms:
        found = Operator(horizon).dispatch(budget)
        return writer.dispatched(found, found)
    given, _ = read_schedule(horizon, output, takers=False)
    found = Operator(horizon, given).dispatch(budget)
    return writer.dispatched(found, Operator(horizon).dispatch(budget))


def _play(command: str, writer: Writer, output: Any, options: Options, firm: str | None) -> ReservoirResult:
    horizon, budget = writer.horizon, writer.budget
    market = horizon.require_game()
    player = None if firm is None else market.firm_index(firm)
    judge = Judge(horizon, engine_for(market, options.engine, solver=options.solver), options.tolerance, options.gap)
    schedule = None if output is None and command == "solve" else completed(horizon, output, player, budget)
    budget.say("the competitive dispatch")
    began = budget.elapsed
    benchmark = (operator := Operator(horizon)).dispatch(budget.share(DISPATCH_SHARE))
    spent = budget.elapsed - began
    proving, guessing = (current().extended(-spent * kept) for kept in (WRITING, WRITING + PROOF))
    budget = replace(budget, deadline=min(budget.deadline, guessing.deadline))
    with running(proving.remaining):
        if command == "solve" or schedule is None:
            found = Search(judge, operator, budget).run(benchmark.schedule, schedule, options.rounds, guessing)
        elif player is None:
            found = with_joint_prices(judge, judge.assess(judge.view(schedule), budget, share=0.0), budget)
        else:
            found = judge.view(schedule)
            response = judge.respond(player, found, Aim(judge.precision(player, found)), budget)
    if player is None:
        return writer.certificate(judge, found, benchmark, searched=command == "solve")
    return writer.best_response(judge, player, found, response, benchmark)
