"""The last moment for work on a horizon.

A search stops at its budget, but an answer takes whole passes over the periods: a dispatch, and a bound for each
player. Those go on until the deadline of the call that is running, which is a little later, and outlast Ctrl-C.
"""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from cournet.models.errors import SolverError
from cournet.solvers.budget import current

T = TypeVar("T")


class OutOfTime(SolverError):
    """A pass over the periods was given up, so nothing may be concluded from it."""


def in_time(periods: Iterable[T]) -> Iterator[T]:
    last = current().extended(0)
    for period in periods:
        if last.expired:
            raise OutOfTime
        yield period
