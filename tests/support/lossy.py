"""Lossy versions of the seeded random markets."""

import numpy as np

from cournet import load_case
from cournet.cases.parse import parse_case
from cournet.scripts.benchmark.markets import random_case


def with_losses(case, losses, model="average"):
    data = case.to_dict()
    lines = [line | {"loss": float(loss)} for line, loss in zip(data["line"], losses, strict=True)]
    return parse_case(data | {"line": lines, "loss_model": model})


def random_lossy_case(seed, **sizes):
    """Even seeds use the "average" model and odd ones "sent". A line loses up to 40% of 100 MW."""
    case = next(case for step in range(99) if (case := random_case(seed + 10_000 * step, **sizes)).lines)
    rng = np.random.default_rng(seed)
    losses = 10 ** rng.uniform(-4, -2.4, len(case.lines))
    losses[1:] *= rng.random(len(losses) - 1) < 0.8
    return with_losses(case, losses, ("average", "sent")[seed % 2])


def lossy_line(demand=80, slope=5000):
    """The shipped lossy-line, with another demand at bus 1 or fringe slope at bus 2."""
    data = load_case("lossy-line").to_dict()
    first, second = data["bus"]
    return parse_case(data | {"bus": [first | {"demand": demand}, second | {"fringe_slope": slope}]})


def realistic_losses(name, model="average"):
    """A shipped network whose resistances are a fifth of its per-unit reactances."""
    case = load_case(name)
    return with_losses(case, [0.2 * abs(line.reactance) / case.base_mva for line in case.lines], model)
