"""Measures of fit, and the naive forecast that a model has to beat."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cournet.cases.periods import observed, time_stamps
from cournet.models.arrays import Floats
from cournet.models.case import Case
from cournet.models.tolerances import NO_CHANGE
from cournet.studies.backtest.results import OBSERVED, OutputErrors, PriceErrors, Score, ScoredPeriod


def matrices(periods: Sequence[ScoredPeriod], what: str) -> tuple[list[str], dict[str, Floats]]:
    """The buses or firms that were observed, and each model's values by period and them.

    Where the data or any model lack a value, all do, so that every model is scored on the same observations.
    """
    keys = list(dict.fromkeys(key for one in periods for key in one[what].get(OBSERVED, ())))
    models = dict.fromkeys(model for one in periods for model in one[what])
    found = {
        model: np.array([[one[what].get(model, {}).get(key) for key in keys] for one in periods], float)
        for model in models
    }
    lacking = np.isnan(list(found.values())).any(axis=0)
    return keys, {model: np.where(lacking, np.nan, values) for model, values in found.items()}


def scores(periods: Sequence[ScoredPeriod]) -> dict[str, Score]:
    """Each model's score over these periods. That under "observed" holds only means."""
    (buses, prices), (firms, outputs) = matrices(periods, "price"), matrices(periods, "output")
    found = {}
    for model, price in prices.items():
        seen, made = (None, None) if model == OBSERVED else (prices[OBSERVED], outputs.get(OBSERVED))
        found[model] = Score(
            **measured(price, seen),
            by_bus={bus: PriceErrors(**measured(price, seen, column)) for column, bus in enumerate(buses)},
            by_firm={
                firm: OutputErrors(**measured(outputs[model], made, column, "mean_output"))
                for column, firm in enumerate(firms if model in outputs else ())
            },
        )
    return found


def measured(
    values: Floats, seen: Floats | None, column: int | None = None, mean: str = "mean_price"
) -> dict[str, Any]:
    """The fields of `Errors`, and the mean, over one column or all of them."""
    columns = slice(None) if column is None else column
    ours, theirs = values[:, columns], (values if seen is None else seen)[:, columns]
    known = ~np.isnan(ours - theirs)
    ours, theirs = ours[known], theirs[known]
    fields: dict[str, Any] = {"count": len(ours), mean: float(ours.mean()) if len(ours) else None}
    if seen is None or not len(ours):
        return fields
    varies = all(np.ptp(series) > NO_CHANGE * np.abs(series).max() for series in (ours, theirs))
    return fields | {
        "bias": float(np.mean(ours - theirs)),
        "mae": float(np.mean(np.abs(ours - theirs))),
        "correlation": float(np.corrcoef(ours, theirs)[0, 1]) if varies else None,
    }


def naive_forecast(training: Case, names: Sequence[str]) -> Floats:
    """By period and bus: the bus's mean observed price in the training periods at that time of day.

    Where that time of day was not observed, or the periods have none, it is the bus's mean, or else that of all buses.
    """
    import pandas as pd

    stamps = time_stamps([*training.periods.names, *names])
    times = [stamp.time().isoformat() for stamp in stamps] if stamps else [""] * (len(training.periods) + len(names))
    seen = pd.DataFrame(observed(training, "price"), index=times[: len(training.periods)])
    by_time = seen.groupby(level=0).mean().reindex(times[len(training.periods) :])
    return by_time.fillna(seen.mean()).fillna(np.nanmean(seen)).to_numpy()
