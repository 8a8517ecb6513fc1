"""Where to draw each bus. Cases have no coordinates, so distance on the page stands for the number of lines between."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.spatial.distance import cdist

from cournet.models.arrays import Floats, Indices
from cournet.models.tolerances import COINCIDENT

PIVOTS = 60
STRESS_BUSES = 1500
"""Up to here the first guess is refined, which takes memory and time in the square of the number of buses."""

_STRESS_WORK = 1.5e8
_MOST_STEPS = 300


def positions(size: int, start: Indices, end: Indices) -> Floats:
    """Coordinates in which a line is about 1 long, with the network's longest extent from left to right."""
    if size <= 2:
        return np.array([[0.0, 0.0], [1.0, 0.0]])[:size]
    graph = coo_array((np.ones(len(start)), (start, end)), shape=(size, size))
    # Islands are tied together by long invisible lines, which keeps them apart but on the page.
    firsts = np.unique(connected_components(graph, directed=False)[1], return_index=True)[1]
    pairs = np.unique(np.sort(np.column_stack([start, end])), axis=0)
    ends = np.append(pairs[:, 0], np.zeros(len(firsts) - 1, int)), np.append(pairs[:, 1], firsts[1:])
    graph = coo_array((np.append(np.ones(len(pairs)), np.full(len(firsts) - 1, 2.0)), ends), (size, size)).tocsr()
    pivots = np.arange(size) if size <= STRESS_BUSES else np.linspace(0, size - 1, PIVOTS).astype(int)
    distance = shortest_path(graph, directed=False, indices=pivots)
    points = _classical(distance[:: max(1, len(pivots) // PIVOTS)])
    if size <= STRESS_BUSES:
        points = _least_stress(points + np.random.default_rng(0).normal(0, 0.05, points.shape), distance)
    points -= points.mean(axis=0)
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T
    if size == 3:
        side = points[1] - points[0]
        points = points @ np.array([side, [-side[1], side[0]]]).T / np.hypot(*side) if len(pairs) == 3 else points
    return points * np.where(points[0] > 0, -1, 1)


def _classical(distance: Floats) -> Floats:
    """Multidimensional scaling from the distances to a few pivots (Brandes and Pich)."""
    squared = distance.T**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    vectors, values, _ = np.linalg.svd(centred, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(values[:2])
    return points * distance.max() / np.ptp(points[:, 0])


def _least_stress(points: Floats, distance: Floats) -> Floats:
    """Stress majorisation with weights 1 / distance^2 (Gansner, Koren and North)."""
    size = len(points)
    reciprocal = np.divide(1, distance, out=np.zeros_like(distance), where=distance > 0)
    inverse = np.linalg.inv(np.diag((reciprocal**2).sum(axis=1)) - reciprocal**2 + 1 / size)
    for _ in range(min(_MOST_STEPS, int(_STRESS_WORK / size**2))):
        pull = reciprocal / np.maximum(cdist(points, points), COINCIDENT)
        points = inverse @ (pull.sum(axis=1, keepdims=True) * points - pull @ points)
    return points
