"""Contingencies' limits are many and few of them matter, so a regime takes them on only where they might.

A regime keeps the branches' flows, as affine maps f(z). A limit is w . f, so over the injections centre + edges @ t,
for -1 <= t <= 1, it stays within |w| . |f' edges| of its value at the centre. Where that is inside its range, it is
proved to hold.
"""

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.models.operator.limits import Limits
from cournet.models.tolerances import NEARLY_REACHED


class Screen:
    """The limits from `first` on, in units of `power`."""

    def __init__(self, limits: Limits, first: int, power: float) -> None:
        self.first, self._matrix = first, limits.matrix
        self._always, self._screened = self._matrix[:first], self._matrix[first:]
        self._sizes = abs(self._screened)
        self._lower, self._upper = limits.lower[first:] / power, limits.upper[first:] / power
        self._lower += NEARLY_REACHED
        self._upper -= NEARLY_REACHED

    def always(self, flows: Floats) -> Floats:
        """The values of the limits before `first`."""
        return self._always @ flows

    def values(self, limits: Indices, flows: Floats) -> Floats:
        return self._matrix[limits] @ flows

    def doubtful(self, flow: Floats, swing: Floats | None) -> Indices:
        """The limits that are not proved to hold, with room to spare, while each flow is within its swing of this."""
        value, reach = self._screened @ flow, 0.0 if swing is None else self._sizes @ swing
        return self.first + np.flatnonzero(~((value + reach < self._upper) & (value - reach > self._lower)))
