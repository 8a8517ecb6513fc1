"""`expand`: the cheapest enlargements that keep a market competitive in every scenario of demand growth."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.case import Case
from cournet.models.case.planning import Expansion
from cournet.models.case.schema import GameCase
from cournet.models.errors import InputError
from cournet.models.operator.market import Market
from cournet.models.planning.milp import Choices
from cournet.models.planning.tree import scenario_tree
from cournet.models.tolerances import PLAN_GAP
from cournet.models.words import counted, joined
from cournet.solvers.budget import Budget, Progress, running
from cournet.solvers.equilibrium.certificate import STOPPED
from cournet.solvers.options import Options, checks_keywords
from cournet.solvers.results.table import finite, number
from cournet.studies.planning.expansion_result import Enlargement, ExpansionPlan, PlanNode
from cournet.studies.planning.grid import line_indices, with_demand, with_tables
from cournet.studies.planning.level import Level
from cournet.studies.planning.planner import Planner
from cournet.studies.planning.uncongested import NoEquilibrium, Tester

METHOD = "MILP with generated rows"


@checks_keywords
def expand(
    case: GameCase,
    *,
    periods: int | None = None,
    growth: float | Sequence[tuple[float, float]] | None = None,
    discount: float | None = None,
    lines: str | Sequence[str] | None = None,
    fixed_cost: float | None = None,
    cost_per_mw: float | None = None,
    min_size: float | None = None,
    max_size: float | None = None,
    gap: float | None = None,
    engine: str | None = None,
    solver: str | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> ExpansionPlan:
    """The plan of least expected discounted cost, verified by global best response at every node of the tree.

    Keywords take the place of the case's `expansion` table. `growth` is one rate, or (rate, probability) pairs drawn
    afresh each period. `lines` are those that may be enlarged. `gap` is the share of the cost left unproved.
    """
    chosen = Options.among(locals())
    settings = {"periods": periods, "discount": discount, "fixed_cost": fixed_cost, "cost_per_mw": cost_per_mw}
    settings |= {"min_size": min_size, "max_size": max_size}
    with running(chosen.time_limit, chosen.progress) as budget:
        market = Market(_planning_case(Market(case).case, settings, growth, lines))
        market.case.require_plain_lines("expand")
        market.require_game()
        result = _plan(market, PLAN_GAP if gap is None else gap, Tester.of(chosen), budget)
        return replace(result, method=METHOD, seconds=budget.elapsed, definition=market.case.to_dict())


def _planning_case(case: Case, settings: dict[str, Any], growth: Any, lines: str | Sequence[str] | None) -> Case:
    rows: dict[str, Any] = {}
    if isinstance(growth, Real):
        settings, rows["growth"] = settings | {"growth": growth}, []
    elif growth is not None:
        try:
            rows["growth"] = [{"name": f"{100 * rate:+g}%", "rate": rate, "probability": p} for rate, p in growth]
        except (TypeError, ValueError):
            raise InputError(f"growth must be a rate, or a list of (rate, probability) (got {growth!r})") from None
    if lines is not None:
        own = {upgrade.line: upgrade.model_dump() for upgrade in case.upgrades}
        names = [case.lines[line].name for line in line_indices(case, lines)]
        rows["upgrade"] = [own.get(name, {"line": name}) for name in names] or None
    return with_tables(case, "expansion", settings, rows)


def _choices(case: Case) -> Choices:
    common = case.expansion or Expansion()
    own = {upgrade.line: upgrade.terms(common) for upgrade in case.upgrades}
    otherwise = Expansion(max_size=0) if own else common
    return Choices(scenario_tree(case), [own.get(line.name, otherwise) for line in case.lines], common.discount)


def _plan(market: Market, gap: float, tester: Tester, budget: Budget) -> ExpansionPlan:
    choices, name = _choices(market.case), market.case.name
    distinct: dict[str, Level] = {}
    levels = []
    for node in choices.nodes:
        if budget.expired:
            return _no_plan(name, budget.stopped)
        # Paths that take the same steps in another order reach the same demand, but for rounding.
        key = f"{node.demand:.11e}"
        if key not in distinct:
            budget.say(f"solving the market at node {node.name}")
            try:
                distinct[key] = Level(with_demand(market, node.demand), tester, budget)
            except NoEquilibrium as failure:
                verdict = f"There is no plan: at node {node.name} no equilibrium was certified even without limits."
                found = ExpansionPlan(case=name, status=failure.status, verdict=verdict, notes=[str(failure)])
                return replace(found, stopped=budget.stopped)
        levels.append(distinct[key])
        if cause := distinct[key].impossible(node.period * choices.column("max_size")):
            where = f"in period {node.period}" + (f" (node {node.name})" if " " in node.name else "")
            raise InputError(f"{name}: no plan keeps the market competitive: {where}, {cause}")
    planner = Planner(choices, levels, gap, budget)
    plan = planner.run()
    if plan is None:
        return _no_plan(name, planner.stopped)
    return _judged(_described(market, planner, plan, budget), planner, plan, budget)


def _no_plan(name: str, stopped: str | None) -> ExpansionPlan:
    why = f" before {STOPPED[stopped]}" if stopped else ": the solver finds the size limits too tight"
    return ExpansionPlan(case=name, status="undecided", verdict=f"Undecided: no plan was found{why}.", stopped=stopped)


def _described(market: Market, planner: Planner, plan: Floats, budget: Budget) -> ExpansionPlan:
    """The plan in the case's names, with every node verified."""
    choices, names = planner.choices, [line.name for line in market.case.lines]
    added, spent, built = choices.added(plan), choices.spending(plan), np.flatnonzero(plan.any(axis=0))

    def by_line(values: Floats) -> dict[str, float]:
        return {names[line]: float(values[line]) + 0.0 for line in built}

    nodes, steps = [], []
    for index, (node, level) in enumerate(zip(choices.nodes, planner.levels, strict=True)):
        budget.say(f"verifying node {index + 1} of {len(choices.nodes)}")
        found, capacity = level.test(added[index]), level.today + added[index]
        nodes.append(
            PlanNode(
                name=node.name,
                parent=None if node.parent is None else choices.nodes[node.parent].name,
                period=node.period,
                probability=node.probability,
                demand=node.demand,
                capacity=by_line(capacity),
                flow=by_line(level.base.flow),
                at_least=by_line(level.alone),
                output=market.named(level.base.q),
                status=found.status,
                gain=finite(found.largest_gain),
                allowed_gain=found.allowed.max().item(),
            )
        )
        for line in np.flatnonzero(plan[index]):
            sizes = float(plan[index, line]), float(capacity[line]), float(spent[index, line])
            steps.append(Enlargement(node.name, node.period, node.probability, names[line], *sizes))
    return ExpansionPlan(
        case=market.case.name,
        status="undecided",
        verdict="",
        cost=choices.cost(plan),
        bound=min(planner.bound, choices.cost(plan)),
        verified=all(node.status == "equilibrium" for node in nodes),
        rows=planner.rows,
        added=by_line(np.array([node.probability for node in choices.nodes]) @ plan),
        enlargements=steps,
        nodes=nodes,
    )


def _judged(result: ExpansionPlan, planner: Planner, plan: Floats, budget: Budget) -> ExpansionPlan:
    """The result with its status, and what is and is not proved in words."""
    stopped, nodes = planner.stopped or budget.stopped, result.nodes
    expected = "an expected" if len(nodes) > nodes[-1].period else "a"
    costs = f"{counted(len(result.enlargements), 'enlargement')} at {expected} cost of {number(result.cost or 0)}"
    everywhere = f"at all {len(nodes):,} nodes" if len(nodes) > 1 else "on the enlarged grid"
    certified = f"the uncongested equilibrium is certified {everywhere}"
    floor = f"No plan costs less than {number(result.bound or 0)}."
    notes = []
    if planner.guessed:
        reason = next(level.reason for level in planner.levels if level.reason)
        notes.append(
            f"The capacity set is not known exactly, as {reason}. {counted(planner.guessed, 'row')} came from "
            "deviations found by best response, and may ask for more than is needed."
        )
    if result.verified and planner.closes(plan, planner.bound):
        verdict = f"The cheapest plan makes {costs}, and {certified}."
        if planner.gap > PLAN_GAP:
            verdict, notes = (
                f"A plan within {100 * planner.gap:g}% of the cheapest makes {costs}, and {certified}.",
                [floor],
            )
        if not result.enlargements:
            verdict = f"No line needs to be enlarged: {certified.replace('the enlarged', 'the present')}."
        return replace(result, status="optimal", verdict=verdict, notes=notes)
    if result.verified:
        doubt = f", as {STOPPED[stopped]}" if stopped else ""
        verdict = f"The plan makes {costs}, and {certified}; it is not proved to be the cheapest{doubt}."
        status = "undecided" if stopped else "equilibrium"
        return replace(result, status=status, verdict=verdict, notes=[floor, *notes], stopped=stopped)
    failed = [node.name for node in nodes if node.status in ("refuted", "unbounded", "infeasible")]
    if failed:
        fault = f"at node {joined(failed)} a firm still gains by deviating"
        notes.append("No enlargement that deters it was found. A larger max_size, or other lines, may give one.")
    else:
        fault = f"it is not verified at node {joined([node.name for node in nodes if node.status != 'equilibrium'])}"
    verdict = f"Undecided: the last plan makes {costs}, but {fault}{f'; {STOPPED[stopped]}' if stopped else ''}."
    return replace(result, verdict=verdict, notes=[floor, *notes], stopped=stopped)
