"""Some of a regime's items: each one's value as an affine map of the injections, and the range it must stay in."""

import numpy as np

from cournet.models.arrays import Flags, Floats, Indices
from cournet.models.tolerances import ROUNDING
from cournet.solvers.regimes.program import FIRST_PORT, PERTURBED


class Ranges:
    """Row r is the programme's item `items[r]`. Every block is among them, in its own place."""

    def __init__(self, items: Indices, values: Floats, ends: Floats) -> None:
        self.items, self.values, self.ends = items, values, ends
        """`ends` has two layers, `most` and `least`."""
        self.most: Floats = ends[0]
        self.least: Floats = ends[1]

    def joined(self, other: "Ranges") -> "Ranges":
        """These and the others, in the order of the items."""
        order = (items := np.concatenate([self.items, other.items])).argsort()
        values, ends = np.concatenate([self.values, other.values]), np.concatenate([self.ends, other.ends], axis=1)
        return Ranges(items.take(order), values.take(order, axis=0), ends.take(order, axis=1))

    def value_at(self, z: Floats, column: int = PERTURBED) -> Floats:
        """The values at these port injections."""
        return self.values[:, column] + self.values[:, FIRST_PORT:] @ z

    def excess(self, z: Floats) -> tuple[Indices, Floats, Flags]:
        """The rows that are out of range at z by enough to be worth a pivot, how far, and whether they are above."""
        value, most = self.value_at(z), self.most[:, PERTURBED]
        excess = np.maximum(value - most, self.least[:, PERTURBED] - value)
        rows = (excess > ROUNDING * (1 + np.abs(value))).nonzero()[0]
        return rows, excess[rows], value[rows] > most[rows]
