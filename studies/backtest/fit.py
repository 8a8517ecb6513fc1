"""`calibrate`: fit a case's parameters to the prices of its training periods, and score it on the others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cournet.cases.periods import Selection, observed
from cournet.models.arrays import Floats
from cournet.models.case import Case
from cournet.models.case.schema import GameCase
from cournet.models.errors import InputError, require_whole
from cournet.models.words import counted
from cournet.solvers.budget import Progress, running
from cournet.solvers.options import checks_keywords
from cournet.studies.backtest import simulate
from cournet.studies.backtest.descent import LEAST_MOVE, OutOfTrials, descend, loss, mimics
from cournet.studies.backtest.errors import measured
from cournet.studies.backtest.parameters import Fit, Parameter, read_parameters, with_values
from cournet.studies.backtest.results import Calibration, Fitted, PriceErrors
from cournet.studies.backtest.score import scored, short
from cournet.studies.periods.run import Run

DEFAULT_SAMPLE = 48

NO_EFFECT = 0.02
"""A parameter whose whole range moves prices by less than this share of the remaining error is not identified."""


@dataclass(frozen=True)
class Estimate:
    """A fit, before it is scored."""

    parameters: list[Fitted]
    training: PriceErrors
    trials: int
    converged: bool

    @property
    def values(self) -> dict[str, float]:
        return {one.path: one.value for one in self.parameters}


@checks_keywords
def calibrate(
    case: GameCase,
    fit: Fit,
    *,
    train: Selection,
    periods: Selection | None = None,
    sample: int | None = DEFAULT_SAMPLE,
    test_sample: int | None = None,
    trials: int | None = None,
    behaviour: str | None = None,
    select: str | None = None,
    gap: float | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool | Progress | None = None,
) -> Calibration:
    """The values in `fit`'s ranges with the least mean absolute error in price on a `sample` of the training periods.

    The fitted case, which is the result's `fitted_case`, is then scored on `periods`: by default all the others.
    """
    case, parameters = simulate.with_prices(case), read_parameters(fit)
    options = simulate.solving_options(locals())
    training, rows = simulate.split(case, () if train is None else train, periods, test_sample)
    seen, run = training_sample(case, training, sample), Run(jobs=jobs, scheduler=scheduler, progress=progress)
    with running() as budget:
        found = estimate(seen, parameters, options, run, trials)
        changes = ", ".join(f"{path}={value:g}" for path, value in found.values.items())
        names = [case.periods.names[training[end]] for end in (0, -1)]
        credit = f"{case.description} Fitted on {' to '.join(names)}: {changes}.".strip()
        fitted = with_values(case, found.values).model_copy(update={"description": credit})
        test = scored(fitted, rows, training, options, run)
    used = [
        name for name, row in zip(seen.periods.names, observed(seen, "price"), strict=True) if np.isfinite(row).any()
    ]
    opening = f"Fitted on {counted(len(used), 'period')}, with a mean absolute error of {short(found.training.mae)}"
    test = replace(test, verdict=f"{opening}: {changes}. {test.verdict}", notes=_doubts(found) + test.notes)
    return Calibration(
        **vars(replace(test, seconds=budget.elapsed, definition=fitted.to_dict())),
        fitted=found.values,
        parameters=found.parameters,
        training=found.training,
        training_periods=used,
        trials=found.trials,
        converged=found.converged,
    )


def training_sample(case: Case, training: Sequence[int], sample: int | None) -> Case:
    """The case with no observed prices but those of a sample of the training periods: all that a fit is shown."""
    priced = np.isfinite(observed(case, "price"))
    rows = [row for row in training if priced[row].any()]
    if not case.reservoirs:
        return simulate.part_of(case, simulate.sampled(rows, sample))
    # The whole horizon has to be solved, so a sample would save nothing.
    numbers, prices = (
        case.periods.numbers.copy(),
        [title.startswith("observed.price.") for title in case.periods.columns],
    )
    numbers[np.ix_(np.setdiff1d(np.arange(len(numbers)), rows), np.flatnonzero(prices))] = np.nan
    return case.model_copy(update={"periods": replace(case.periods, numbers=numbers)})


def estimate(
    case: Case, parameters: Sequence[Parameter], options: Mapping[str, Any], run: Run, trials: int | None = None
) -> Estimate:
    """Fit the parameters to every period of this case, in at most so many trials."""
    most = 8 + 4 * len(parameters) if trials is None else trials
    require_whole("trials", most, len(parameters) + 2)
    seen, count = observed(case, "price"), 0

    def values_at(point: Floats) -> dict[str, float]:
        return {one.path: one.at(share) for one, share in zip(parameters, point, strict=True)}

    def errors_at(point: Floats) -> Floats:
        nonlocal count
        result = simulate.simulate(with_values(case, values_at(point)), options, replace(run, progress=None))
        prices = np.array([[one.price.get(bus.name) for bus in case.buses] for one in result.periods], float)
        errors, count = (prices - seen)[~np.isnan(seen)], count + 1
        if budget.expired and count > 1:
            raise OutOfTrials
        if callable(run.progress):
            values = ", ".join(f"{value:g}" for value in values_at(point).values())
            run.progress(f"trial {count} of at most {most}: ({values}) has a mean absolute error of {loss(errors):.4g}")
        return errors

    # A range with an end that the case cannot take is refused now, and not after minutes of solving.
    for end in (0, 1):
        with_values(case, values_at(np.full(len(parameters), end)))
    with running() as budget:
        found = descend(errors_at, np.full(len(parameters), 0.5), most)
    if np.isnan(found.errors).all() and not budget.stopped:
        raise InputError(f"{case.name}: no training period has a price at the values tried; see `cournet solve`")
    prices = seen.copy()
    prices[~np.isnan(seen)] += found.errors
    fitted = _judged(parameters, values_at(found.point), found.slopes, loss(found.errors))
    return Estimate(fitted, PriceErrors(**measured(prices, seen)), found.trials, found.converged)


def _judged(
    parameters: Sequence[Parameter], values: Mapping[str, float], slopes: Floats | None, error: float
) -> list[Fitted]:
    plain = [Fitted(**vars(one), value=values[one.path], identified=False) for one in parameters]
    if slopes is None:
        return plain
    effects = np.abs(slopes).mean(axis=0)
    acts = effects > NO_EFFECT * error
    partners = [[parameters[other].path for other in mimics(slopes * acts, own)] for own in range(len(parameters))]
    return [
        replace(one, effect=float(effect), confounded_with=names, identified=bool(acting) and not names)
        for one, effect, acting, names in zip(plain, effects, acts, partners, strict=True)
    ]


def _doubts(found: Estimate) -> list[str]:
    notes = []
    told: set[frozenset[str]] = set()
    for one in found.parameters:
        group = frozenset([one.path, *one.confounded_with])
        if one.confounded_with and not any(group <= earlier for earlier in told):
            told.add(group)
            notes.append(
                f"The data cannot tell {one.path} apart from {' and '.join(one.confounded_with)}: they move the "
                "training prices alike, so other values would fit about as well. Fix one of them from other evidence."
            )
        elif not one.identified and not one.confounded_with and one.effect is not None:
            notes.append(f"The data say nothing about {one.path}: near this fit it hardly moves the training prices.")
        if min(one.value - one.low, one.high - one.value) < LEAST_MOVE * (one.high - one.low):
            notes.append(f"{one.path} is at an end of its range, and the best value may lie beyond it.")
    if not found.converged:
        notes.append(f"The search had not settled when it stopped, after {found.trials} trials; see --trials.")
    return notes
