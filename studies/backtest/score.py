"""`backtest`: the competitive and the strategic prices beside those that were observed.

The method is that of Bushnell, Mansur and Saravia (2008).
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cournet.cases.files import PathLike
from cournet.cases.periods import Selection, observed
from cournet.models.arrays import Floats
from cournet.models.case import Case
from cournet.models.case.schema import GameCase
from cournet.models.words import counted
from cournet.solvers.budget import Progress, running
from cournet.solvers.options import checks_keywords
from cournet.solvers.results.status import Status
from cournet.studies.backtest import simulate
from cournet.studies.backtest.errors import matrices, naive_forecast, scores
from cournet.studies.backtest.results import COMPETITIVE, NAIVE, OBSERVED, Backtest, ScoredPeriod
from cournet.studies.periods.results import PeriodsResult
from cournet.studies.periods.run import Run
from cournet.studies.periods.totals import named, weakest

_CERTIFIED = (Status.EQUILIBRIUM, Status.MIXED)
_CALLED = {"cournot": "the Cournot model", NAIVE: "the naive forecast"}


@checks_keywords
def backtest(
    case: GameCase,
    *,
    periods: Selection | None = None,
    train: Selection | None = None,
    sample: int | None = None,
    behaviour: str | None = None,
    select: str | None = None,
    gap: float | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    resume: PathLike | None = None,
    progress: bool | Progress | None = None,
) -> Backtest:
    """Solve the periods, or an even `sample` of them, and score the prices and outputs against the observed ones.

    `train` names the periods that a fit has seen. They give the naive forecast, and by default the others are scored.
    `time_limit` is for each period.
    """
    case = simulate.with_prices(case)
    options = simulate.solving_options(locals())
    training, rows = simulate.split(case, train, periods, sample)
    run = Run(jobs=jobs, scheduler=scheduler, resume=resume, progress=progress)
    return replace(scored(case, rows, training, options, run), definition=simulate.solvable(case, rows).to_dict())


def scored(case: Case, rows: Sequence[int], training: Sequence[int], options: Mapping[str, Any], run: Run) -> Backtest:
    """The back-test of the periods at these positions. It does not hold the case's definition."""
    part, market = simulate.part_of(case, rows), simulate.solvable(case, rows)
    behaviour = options.get("behaviour", "cournot")
    with running() as budget:
        solved = {COMPETITIVE: simulate.competitive(market, run)}
        if behaviour != COMPETITIVE:
            solved[behaviour] = simulate.simulate(market, options, run)
    naive = naive_forecast(simulate.part_of(case, training), part.periods.names) if training else None
    strategic, periods = solved[behaviour], _periods(part, solved, naive)
    if case.reservoirs:
        # The proof is about the whole horizon, and so is the reason for having none.
        periods = [replace(one, gap=strategic.gap) for one in periods]
        reasons = strategic.notes if strategic.price else [strategic.verdict]
        strategic = replace(strategic, worst_gap=strategic.gap, notes=reasons)
    models, target = scores(periods), options.get("gap")
    unscored = np.isnan(matrices(periods, "price")[1][OBSERVED])
    left_out = [one.name for one, lacking in zip(periods, unscored, strict=True) if lacking.all()]
    notes = [f"No score counts {named(left_out)}, where a model or the data have no price."] if left_out else []
    if seen := len(set(rows) & set(training)):
        used = counted(seen, "period")
        notes.append(f"The scores include {used} used in training, which flatters whatever was fitted to them.")
    if any(path.startswith("contract.") for path in case.periods.columns) and models[OBSERVED].by_firm:
        notes.append("Contracts that are built from observed output explain prices, and do not forecast them.")
    result = Backtest(
        case=case.name,
        status=weakest(one.status for one in solved.values()),
        verdict="",
        notes=notes + [note for note in strategic.notes if "--gains" not in note],
        method=", ".join(filter(None, (behaviour, options.get("select")))),
        stopped=strategic.stopped,
        seconds=budget.elapsed,
        observed=models.pop(OBSERVED),
        models=models,
        certified=sum(one.status in _CERTIFIED for one in periods),
        target_gap=target,
        within_gap=sum(_is_within(one, target) for one in periods),
        worst_gap=strategic.worst_gap,
        price_range=strategic.price_range,
        left_out=left_out,
        periods=periods,
    )
    return replace(result, verdict=f"{_fit_in_words(result, behaviour)} {proof_in_words(result)}".strip())


def _is_within(period: ScoredPeriod, target: float | None) -> bool:
    return period.status in _CERTIFIED or (period.gap is not None and period.gap <= (target or 0.0))


def _periods(case: Case, solved: Mapping[str, PeriodsResult], naive: Floats | None) -> list[ScoredPeriod]:
    buses, prices, outputs = [bus.name for bus in case.buses], observed(case, "price"), observed(case, "output")
    named_periods = {model: {one.name: one for one in result.periods} for model, result in solved.items()}
    periods = []
    for row, name in enumerate(case.periods.names):
        made = _known([unit.name for unit in case.units], outputs[row])
        price, output = {OBSERVED: _known(buses, prices[row])}, {OBSERVED: _by_firm(case, made, made)}
        for model, own in named_periods.items():
            price[model], output[model] = own[name].price, _by_firm(case, own[name].output, made)
        last = list(named_periods.values())[-1][name]
        if naive is not None:
            price[NAIVE] = _known(buses, naive[row])
        periods.append(
            ScoredPeriod(name=last.name, hours=last.hours, status=last.status, gap=last.gap, price=price, output=output)
        )
    return periods


def _known(names: Sequence[str], values: Floats) -> dict[str, float]:
    return {name: value for name, value in zip(names, values.tolist(), strict=True) if not np.isnan(value)}


def _by_firm(case: Case, output: Mapping[str, float], seen: Mapping[str, float]) -> dict[str, float]:
    totals: dict[str, float] = {}
    for unit in case.units:
        if unit.firm is not None and unit.name in seen and unit.name in output:
            totals[unit.firm] = totals.get(unit.firm, 0.0) + output[unit.name]
    return totals


def short(value: float | None) -> str:
    """A price or an error for a sentence."""
    return "unknown" if value is None else f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"


def _fit_in_words(result: Backtest, behaviour: str) -> str:
    if not result.observed.count:
        return "No period has both an observed price and a simulated one, so nothing is scored."
    called = {name: _CALLED.get(name, f"the {name} model") for name in result.models}
    own, count = result.models[behaviour], len(result.periods) - len(result.left_out)
    rivals = [f"{short(score.mae)} for {called[name]}" for name, score in result.models.items() if name != behaviour]
    return (
        f"Over {counted(count, 'period')} {called[behaviour]} gives a mean price of {short(own.mean_price)}, where "
        f"{short(result.observed.mean_price)} was observed. Its mean absolute error is {short(own.mae)}"
        f"{', against ' * bool(rivals)}{' and '.join(rivals)}."
    )


def proof_in_words(result: Backtest) -> str:
    """How many periods are proved, and to what gap. Nothing for a behaviour that claims no equilibrium."""
    count, target = len(result.periods), result.target_gap
    if target is None:
        return ""
    if result.certified == count:
        return "Every period is a certified equilibrium."
    parts = [f"{result.certified:,} certified"]
    if near := result.within_gap - result.certified:
        parts.append(f"{near:,} more proved within a gap of {100 * target:g}%")
    wider = [one.gap for one in result.periods if one.gap is not None and not _is_within(one, target)]
    if wider:
        parts.append(f"{len(wider):,} with gaps of up to {100 * max(wider):.2g}%")
    if unproved := count - result.within_gap - len(wider):
        parts.append(f"{unproved:,} with no proved gap")
    return f"Of {counted(count, 'period')}: {', '.join(parts)}."
