"""A cost curve, such as a row of MATPOWER's gencost, as a unit's cost keys and steps."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

from cournet.models.errors import InputError
from cournet.models.tolerances import SLOPE_ROUNDING

_PIECEWISE, _POLYNOMIAL = 1, 2


@dataclass(frozen=True)
class CostCurve:
    keys: dict[str, float]
    steps: list[dict[str, float]] = field(default_factory=list)
    levelled: bool = False
    """Whether a slope fell by a rounding error, and was raised to the one before it."""


def cost_curve(row: list[float], place: str) -> CostCurve:
    model, count, data = row[0], row[3], row[4:]
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise InputError(f"{place}: the cost model must be 1 (piecewise linear) or 2 (polynomial), not {model:g}")
    needed = count * (2 if model == _PIECEWISE else 1)
    if not (count.is_integer() and 0 <= needed <= len(data)):
        raise InputError(f"{place}: NCOST is {count:g}, but {len(data)} numbers follow it")
    used = data[: int(needed)]
    if not all(map(math.isfinite, used)):
        raise InputError(f"{place}: costs must be finite numbers")
    return piecewise(used[::2], used[1::2], place) if model == _PIECEWISE else _polynomial(used[::-1], place)


def _polynomial(rising: list[float], place: str) -> CostCurve:
    if any(rising[3:]):
        raise InputError(f"{place}: a cost of degree {len(rising) - 1} is not supported; give it as piecewise linear")
    return CostCurve(dict(zip(("cost_constant", "cost", "cost_quadratic"), rising, strict=False)))


def piecewise(outputs: list[float], costs: list[float], place: str) -> CostCurve:
    """As in MATPOWER, the first and the last segment go on beyond their points."""
    points = list(dict.fromkeys(zip(outputs, costs, strict=True)))
    if len(points) < 2 or any(start >= end for (start, _), (end, _) in pairwise(points)):
        raise InputError(f"{place}: a piecewise cost needs two points or more, in order of rising output")
    slopes = [(high - low) / (end - start) for (start, low), (end, high) in pairwise(points)]
    steps, levelled, last = [], False, slopes[0]
    for (above, _), slope in zip(points[1:], slopes[1:], strict=False):
        if slope < last - SLOPE_ROUNDING * abs(last):
            cause = f"the cost falls from {last:g} to {slope:g} per MWh at {above:g} MW"
            raise InputError(f"{place}: {cause}: a concave cost is not supported")
        levelled |= slope < last and not math.isclose(slope, last)
        if slope > last:
            steps.append({"above": above, "cost": slope})
            last = slope
    return CostCurve({"cost": slopes[0], "cost_constant": costs[0] - slopes[0] * outputs[0]}, steps, levelled)
