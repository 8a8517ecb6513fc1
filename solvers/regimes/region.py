"""The regimes of the dispatch as polytopes (regions) in a box of injections, and the way from each to its neighbours.

Perturbed regions tile the part of the box that has a dispatch, and that part is convex. So a search that starts in one
region and crosses every facet meets them all.
"""

from dataclasses import dataclass

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.models.tolerances import CONSTANT, LOST, TIED
from cournet.solvers.budget import running
from cournet.solvers.regimes.polytope import FAR, Polytope, depth
from cournet.solvers.regimes.program import EXACT, FIRST_PORT, PERTURBED, Program
from cournet.solvers.regimes.ranges import Ranges
from cournet.solvers.regimes.regime import Breakdown, Ray, Regime, States
from cournet.solvers.regimes.walk import Blocked, Walker

FEW_CUTS, MOST_CUTS = 5, 500
"""The search for an output that has a dispatch takes the first few cuts even if the time is up."""

_SIDES = np.array([1, -1])


@dataclass(frozen=True)
class Region:
    """One regime within a Slice. Rows have unit length; those that are proved to be needless are left out."""

    regime: Regime
    polytope: Polytope
    """Of the perturbed programme: the one to search with."""
    exact_offsets: Floats
    items: Indices
    sides: Indices
    """Row r is the top (+1) or the bottom (-1) of the range of item `items[r]`."""

    def across(self, row: int) -> States:
        """The states beyond a row if no other limit has to be released. Otherwise they are no regime's."""
        return self.regime.moved(self.items.item(row), self.sides.item(row))


class Slice:
    """The port injections z = origin + directions @ u, for lower <= u <= upper; `upper` may be infinite."""

    def __init__(self, walker: Walker, origin: Floats, directions: Floats, lower: Floats, upper: Floats) -> None:
        self.walker, self.origin, self.directions = walker, origin, directions
        self.lower, self.upper = lower, np.minimum(upper, FAR)
        self.substitution = np.zeros((FIRST_PORT + len(origin), FIRST_PORT + len(lower)))
        """Turns an affine map of z into one of u, when applied on the right."""
        self.substitution[[PERTURBED, EXACT], [PERTURBED, EXACT]] = 1
        self.substitution[FIRST_PORT:, :FIRST_PORT] = origin[:, None]
        self.substitution[FIRST_PORT:, FIRST_PORT:] = directions
        self._width, self._ones = self.upper - self.lower, np.ones(len(lower))

    def injection(self, u: Floats) -> Floats:
        return self.origin + self.directions @ u

    def region(self, regime: Regime) -> Region:
        """Where each of the regime's values stays in its range: one row for each end that the box can reach."""
        items, sides, rows = self._walls(regime.held, self.lower, self._width)
        if regime.program.screen is not None:
            lower, upper = self._polytope(rows).widened(LOST).bounding_box()
            more = regime.screened(self.injection((lower + upper) / 2), self.directions * (upper - lower) / 2)
            if more is not None:
                found = self._walls(more, lower, upper - lower)
                keep = _leading(regime.program, *found, lower, upper)
                items, sides = np.append(items, found[0][keep]), np.append(sides, found[1][keep])
                rows = np.hstack([rows, found[2][:, keep]])
        return Region(regime, self._polytope(rows), rows[EXACT], items, sides)

    def beyond(self, region: Region, row: int) -> list[States] | Ray:
        """The regimes across one facet or, where no dispatch exists there, the ray along which prices run away."""
        regime, item, side = region.regime, int(region.items[row]), int(region.sides[row])
        ray = regime.ray(item, side)
        if ray is None:
            return [regime.moved(item, side)]
        if not len(ray.blocking):
            return ray
        return [regime.moved(item, side, int(released)) for released in self._first_released(region, row, ray)]

    def find(self, u: Floats) -> tuple[Regime, Floats] | None:
        """A regime that meets the box and a point in it: `u` itself if it has a dispatch. None proves there is none.

        Each failure gives an inequality that all dispatchable points satisfy, and the next try keeps to them all.
        """
        normals, offsets = [], []
        for _ in range(MOST_CUTS):
            try:
                return self.walker.locate(self.injection(u), remember=False), u
            except Blocked as blocked:
                normal, offset = -blocked.normal @ self.directions, blocked.normal @ self.origin - blocked.level
            length = float(np.linalg.norm(normal))
            if length <= CONSTANT:
                return None
            normals.append(normal / length)
            offsets.append(offset / length)
            deepest = depth(Polytope(np.array(normals), np.array(offsets), self.lower, self.upper))
            if deepest is None:
                break
            if deepest.bound < -CONSTANT:
                return None
            with running() as budget:
                if len(normals) > FEW_CUTS and budget.expired:
                    break
            u = np.clip(deepest.point, self.lower, self.upper)
        raise Breakdown("no output with a dispatch was found, nor a proof that there is none")

    def _walls(self, ranges: Ranges, lower: Floats, width: Floats) -> tuple[Indices, Indices, Floats]:
        """The ends of ranges that a box reaches: their items and sides, and a column of offsets and normal each."""
        values = self.substitution.T.dot(ranges.values.T)  # A column for each item, which suits so few variables.
        lowest, highest = _range(values, lower, width)
        reached = np.concatenate([highest > ranges.most[:, PERTURBED], lowest < ranges.least[:, PERTURBED]])
        ends = reached.nonzero()[0]
        rows = values.take(ends, axis=1, mode="wrap")
        lengths = np.sqrt(self._ones.dot(np.square(rows[FIRST_PORT:])))
        if np.count_nonzero(lengths) < len(ends):
            ends, rows, lengths = ends[lengths > 0], rows[:, lengths > 0], lengths[lengths > 0]
        sides = _SIDES.take(ends // len(lowest))
        np.subtract(ranges.ends.reshape(-1, 2).take(ends, axis=0).T, rows[:FIRST_PORT], out=rows[:FIRST_PORT])
        rows *= sides / lengths
        return ranges.items.take(ends, mode="wrap"), sides, rows

    def _polytope(self, rows: Floats) -> Polytope:
        return Polytope(rows[FIRST_PORT:].T.copy(), rows[PERTURBED], self.lower, self.upper)

    def _first_released(self, region: Region, row: int, ray: Ray) -> Indices:
        """The blocking items that win the ratio test somewhere on the facet."""
        if len(ray.blocking) == 1:
            return ray.blocking
        ratios = region.regime.slack(ray.blocking) @ self.substitution / ray.rates[:, None]
        polytope = region.polytope
        normal, offset = polytope.normals[row], polytope.offsets[row]
        # On the facet, only the part of a slope that lies along it matters.
        outward = ratios[:, FIRST_PORT:] @ normal
        ratios[:, PERTURBED] += outward * offset
        ratios[:, FIRST_PORT:] -= outward[:, None] * normal
        leader = ratios[(ratios[:, PERTURBED] + ratios[:, FIRST_PORT:] @ self.lower).argmin()]
        lead = ratios - leader
        lead[:, FIRST_PORT:] *= np.abs(lead[:, FIRST_PORT:]) > CONSTANT * np.abs(outward)[:, None]
        rivals = (_range(lead.T, self.lower, self._width)[0] <= TIED * (1 + abs(leader[PERTURBED]))).nonzero()[0]
        lead = lead[rivals]
        steepest = np.abs(lead[:, FIRST_PORT:]).max()
        if len(rivals) == 1 or steepest == 0:
            return ray.blocking[rivals]
        # A winner's row is a facet of {(u, t): u on the facet, t <= every ratio}.
        tops = np.column_stack([-lead[:, FIRST_PORT:] / steepest, np.ones(len(rivals))])
        lengths = np.linalg.norm(tops, axis=1)
        walls = np.vstack([polytope.normals, -normal])
        lifted = Polytope(
            np.vstack([tops / lengths[:, None], np.column_stack([walls, np.zeros(len(walls))])]),
            np.concatenate([lead[:, PERTURBED] / steepest / lengths, polytope.offsets, [CONSTANT - offset]]),
            np.append(
                self.lower, max(float(_range(lead.T, self.lower, self._width)[0].min()) / steepest, -1 / CONSTANT) - 1
            ),
            np.append(self.upper, FAR),
        )
        winners = [top for top in lifted.facets().tolist() if top < len(rivals) and lifted.touches(top)]
        return ray.blocking[rivals[winners] if winners else rivals]


def _range(values: Floats, lower: Floats, width: Floats) -> tuple[Floats, Floats]:
    """The least and the most of each column's affine map over a box. Slopes that are rounding error become 0."""
    slopes = values[FIRST_PORT:]
    slopes[np.abs(slopes) < CONSTANT] = 0.0
    corner, rising = values[PERTURBED] + lower.dot(slopes), np.maximum(slopes, 0.0)
    return corner + width.dot(slopes - rising), corner + width.dot(rising)


def _leading(program: Program, items: Indices, sides: Indices, rows: Floats, lower: Floats, upper: Floats) -> Indices:
    """The walls that are left when each is dropped that lies, throughout a box, behind the nearest on the same line.

    Most outages change a line's flow by nearly the same amount everywhere, so one of its walls hides nearly all others.
    """
    normals, offsets = rows[FIRST_PORT:], rows[PERTURBED]
    group = 2 * program.limits.subject[items - program.size] + (sides > 0)
    order = np.lexsort([offsets - lower.dot(normals) - np.minimum(upper - lower, 1).dot(normals) / 2, group])
    leader = order[group[order].searchsorted(group)]
    turn = normals - normals[:, leader]
    ahead = offsets[leader] - offsets + lower.dot(turn) + (upper - lower).dot(np.maximum(turn, 0))
    return np.flatnonzero((ahead > -LOST) | (leader == np.arange(len(items))))
