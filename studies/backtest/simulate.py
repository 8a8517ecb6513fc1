"""Choosing the periods of a study, and solving them as these studies do."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cournet.cases.periods import Selection, ever_has_losses, has_periods, observed, positions
from cournet.models.case import Case
from cournet.models.case.schema import GameCase, require_case
from cournet.models.errors import InputError, require_whole
from cournet.models.tolerances import BACKTEST_GAP
from cournet.solvers.options import Options
from cournet.studies.periods.entry import over_periods
from cournet.studies.periods.results import PeriodsResult
from cournet.studies.periods.run import Run

DEFAULT_SECONDS = 30.0
"""For one period, so that a hard one cannot hold up a month. It then counts with the gap that was reached."""

_OPTIONS = ("behaviour", "select", "gap", "tolerance", "time_limit", "seed")
_GOLDEN = (math.sqrt(5) - 1) / 2


def with_prices(case: GameCase) -> Case:
    require_case(case)
    if not (isinstance(case, Case) and has_periods(case) and np.isfinite(observed(case, "price")).any()):
        raise InputError(
            f"{case.name}: there is nothing to compare with: the case needs periods with the columns "
            "observed.price.BUS. `cournet assemble` builds one, and made-up-week is an example"
        )
    return case


def _observed_rows(case: Case, selection: Selection, role: str) -> list[int]:
    """The positions that a selection picks, of which some must have an observed price."""
    rows = positions(case, selection)
    if np.isnan(observed(case, "price")[rows]).all():
        raise InputError(f"{case.name}: none of the {role} has an observed price")
    return rows


def split(
    case: Case, train: Selection | None, periods: Selection | None, sample: int | None
) -> tuple[list[int], list[int]]:
    """The positions of the training periods, and of a sample of those to score: by default, of all the others."""
    training = [] if train is None else _observed_rows(case, train, "training periods")
    if periods is None and not (periods := sorted(set(range(len(case.periods))) - set(training))):
        raise InputError(f"{case.name}: --train takes every period, which leaves none to score; hold some back")
    return training, sampled(_observed_rows(case, periods, "periods to score"), sample)


def sampled(rows: Sequence[int], count: int | None) -> list[int]:
    """One period from each of `count` equal stretches. Its place there follows the golden ratio, so that the sample
    cannot keep to a few times of day, as an even stride may."""
    require_whole("a sample of periods", count, 1)
    if count is None or count >= len(rows):
        return list(rows)
    edges = [stretch * len(rows) // count for stretch in range(count + 1)]
    return [rows[edges[n] + int((edges[n + 1] - edges[n]) * ((n + 1) * _GOLDEN % 1))] for n in range(count)]


def part_of(case: Case, rows: Sequence[int]) -> Case:
    """These periods, for their data. With reservoirs they are no market of their own: see `solvable`."""
    return case.model_copy(update={"periods": case.periods.take(rows)})


def solvable(case: Case, rows: Sequence[int]) -> Case:
    """What must be solved to price these periods: they alone, or the whole horizon if reservoirs link it."""
    return case if case.reservoirs else part_of(case, rows)


def solving_options(arguments: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The checked options of `solve`: the lowest equilibrium, mixed if need be, to a gap that is soon reached.

    `arguments` are a study's own. Where lines have losses, only pure equilibria can be sought.
    """
    given, case = {name: (arguments or {}).get(name) for name in _OPTIONS}, (arguments or {}).get("case")
    losses = case is not None and ever_has_losses(case)
    defaults: dict[str, Any] = {"time_limit": DEFAULT_SECONDS}
    if given.get("behaviour") in (None, "cournot"):
        defaults |= {"select": "lowest", "mixed": not losses, "gap": BACKTEST_GAP}
    else:
        defaults["gains"] = False
    options = defaults | {name: value for name, value in given.items() if value is not None}
    Options.of(options)
    return options


def simulate(case: Case, options: Mapping[str, Any], run: Run) -> PeriodsResult:
    if options.get("behaviour") == "competitive":
        return competitive(case, run)
    return replace(over_periods("solve", case, None, options, run), definition=None)


def competitive(case: Case, run: Run) -> PeriodsResult:
    return replace(over_periods("dispatch", case, None, {}, replace(run, resume=None)), definition=None)
