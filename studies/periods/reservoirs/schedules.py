"""From a case and a user's profile to a horizon and a schedule."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cournet.cases.period_columns import columns_of
from cournet.models.arrays import Floats
from cournet.models.case import Case
from cournet.models.errors import InputError, RowError
from cournet.models.horizon.horizon import Horizon
from cournet.solvers.budget import Budget
from cournet.solvers.horizon.clock import in_time
from cournet.solvers.horizon.dispatch import Operator
from cournet.studies.periods.profiles import profiles_by_period

DISPATCH_SHARE = 0.15
"""Of a time limit, for the search over when to charge in a dispatch that is only a step towards the answer."""


def horizon_of(case: Case) -> Horizon:
    cases = [] if case.periods else [case]
    for row, name in enumerate(in_time(case.periods.names)):
        try:
            cases.append(columns_of(case).case(row))
        except RowError as error:
            raise InputError(f"{case.name}: period {name!r}: {error.cause}") from None
    return Horizon(case, cases, in_time)


def completed(horizon: Horizon, output: Any, responder: int | None, budget: Budget) -> Floats:
    """The schedule of a profile. If it leaves out the reservoirs without a firm, the operator schedules them."""
    schedule, complete = read_schedule(horizon, output, responder=responder)
    return schedule if complete else Operator(horizon, schedule).dispatch(budget.share(DISPATCH_SHARE)).schedule


def read_schedule(
    horizon: Horizon, output: Any, *, takers: bool = True, responder: int | None = None
) -> tuple[Floats, bool]:
    """A profile as a schedule that the reservoirs allow, and whether it gives the outputs of those without a firm.

    The outputs of a firm that is about to respond need not be allowed.
    """
    case = horizon.case
    if (
        isinstance(output, Mapping)
        and output
        and all(isinstance(v, list | tuple | np.ndarray) for v in output.values())
    ):
        if any(len(values) != len(horizon) or isinstance(values[0], Mapping) for values in output.values()):
            raise InputError(
                f"{case.name}: with reservoirs a profile is pure, and gives each unit one output for each of the "
                f"{len(horizon):,} periods"
            )
        profiles = [{unit: values[t] for unit, values in output.items()} for t in range(len(horizon))]
    else:
        profiles = profiles_by_period(case, output)
    schedule, complete = horizon.schedule(profiles, takers=takers)
    checked = np.union1d(horizon.strategic, horizon.takers) if complete else horizon.strategic
    checked = checked if responder is None else np.setdiff1d(checked, horizon.units_of(responder))
    if (fault := horizon.water.part(checked).fault((schedule[:, checked],) * 2)) is not None:
        raise InputError(f"{getattr(output, 'source', 'profile')}: at these outputs, {fault}")
    return schedule, complete
