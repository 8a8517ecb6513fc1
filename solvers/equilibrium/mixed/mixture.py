"""A mixed profile: each firm draws one of a few strategies, independently of its rivals."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from cournet.models.arrays import Flags, Floats, Indices
from cournet.models.tolerances import DISTINCT


@dataclass(frozen=True)
class Mixture:
    """All the firms' strategies, one to a row. Every firm has at least one, and its chances add up to 1."""

    firm: Indices
    points: Floats
    """A row spans every firm's choices and is zero outside its own firm's, so that a profile is a sum of rows."""
    chance: Floats

    @classmethod
    def pure(cls, point: Floats, owner: Indices) -> "Mixture":
        """The mixture that always plays one profile, whose entry k belongs to firm `owner[k]`."""
        firms = np.arange(owner.max() + 1)
        return cls(firms, point * (owner == firms[:, None]), np.ones(len(firms)))

    @property
    def sizes(self) -> list[int]:
        """How many strategies each firm has."""
        return list(np.bincount(self.firm).tolist())

    @property
    def combination_count(self) -> int:
        return math.prod(self.sizes)

    def rows_of(self, firm: int) -> Indices:
        return np.flatnonzero(self.firm == firm)

    def combinations(self, without: Collection[int] = ()) -> tuple[Indices, Floats]:
        """Every way in which the other firms' draws can fall, as a row number for each of them, and its chance."""
        counts = np.bincount(self.firm)
        firms = [firm for firm in range(len(counts)) if firm not in without]
        draws = np.array(list(product(*map(range, counts[firms].tolist()))), dtype=np.intp)
        rows = self.firm.argsort(kind="stable")[(counts.cumsum() - counts)[firms] + draws]
        return rows, self.chance[rows].prod(axis=1)

    def scenarios(self, without: Collection[int] = ()) -> tuple[Floats, Floats]:
        """The profile of each combination, with zeros for the firms left out, and its chance."""
        rows, chances = self.combinations(without)
        return self.points[rows].sum(axis=1), chances

    def converted(self, convert: Callable[[Floats], Floats], owner: Indices) -> "Mixture":
        """The same mixture in other coordinates, of which the k-th belongs to firm `owner[k]`."""
        return replace(self, points=np.array([convert(point) for point in self.points]) * (owner == self.firm[:, None]))

    def repeats(self, other: "Mixture") -> bool:
        """Whether the two have the same strategies and chances, in any order."""
        ours, theirs = (np.column_stack([one.firm, one.chance, one.points]) for one in (self, other))
        return len(ours) == len(theirs) and np.abs(ours[:, None] - theirs).max(axis=2).min(axis=1).max() <= DISTINCT

    def joined(self, firm: int, point: Floats, chance: float) -> "Mixture":
        """With one more strategy, whose chance the firm's others give up in proportion."""
        chances = np.append(self.chance * np.where(self.firm == firm, 1 - chance, 1), chance)
        return Mixture(np.append(self.firm, firm), np.vstack([self.points, point]), chances)

    def kept(self, keep: Flags) -> "Mixture":
        """Only these rows, with each firm's chances scaled to add up to 1."""
        firm, chance = self.firm[keep], self.chance[keep]
        return Mixture(firm, self.points[keep], chance / np.bincount(firm, chance)[firm])

    def merged(self, group: Indices) -> "Mixture":
        """One strategy, at their mean, for the rows that have the same group number."""
        _, first, place = np.unique(group, return_index=True, return_inverse=True)
        weights = (place == np.arange(len(first))[:, None]) * self.chance
        chance = weights.sum(axis=1)
        return Mixture(self.firm[first], (weights / chance[:, None]) @ self.points, chance)

    def closest_merged(self) -> "Mixture":
        """One row fewer: the two strategies of a firm whose merger takes the least variance from its choices."""
        distance = ((self.points[:, None] - self.points) ** 2).sum(axis=2)
        loss = distance * np.outer(self.chance, self.chance) / np.add.outer(self.chance, self.chance)
        loss[~np.triu(self.firm[:, None] == self.firm, 1)] = np.inf
        one, other = divmod(int(loss.argmin()), len(loss))
        group = np.arange(len(loss))
        group[other] = one
        return self.merged(group)

    def thinned(self, most_combinations: int) -> "Mixture":
        """The mixture with its closest strategies merged until it has no more than so many combinations."""
        mixture = self
        while mixture.combination_count > most_combinations:
            mixture = mixture.closest_merged()
        return mixture
