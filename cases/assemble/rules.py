"""The modelling rules of a recipe: what units can make, how demand answers the price, and what firms have sold."""

import math

import numpy as np

from cournet.cases.assemble.network import Network
from cournet.cases.assemble.paths import OUTPUT, Paths
from cournet.cases.assemble.recipe import Contracts, Demand, Group
from cournet.cases.assemble.timeline import Timeline
from cournet.cases.importers.draft import listing
from cournet.models.arrays import Floats
from cournet.models.errors import InputError, suggestion
from cournet.models.words import counted


def apply_group(network: Network, paths: Paths, timeline: Timeline, group: Group, number: int) -> None:
    units, picked = network.rows("unit"), network.pick(group.where, f"group {number}")
    if group.capacity or group.out_below:
        _require_output(network, paths, f"group {number}")
    days = np.unique([day.toordinal() for day in timeline.days], return_inverse=True)[1]
    unobserved, out = [], []
    for name in picked:
        unit, path = units[name], f"unit.{name}.capacity"
        if group.price_taker:
            unit["firm"] = None
        if group.cost is not None:
            unit["cost"] = group.cost
            paths.pop(f"unit.{name}.cost", None)
        output = paths.get(f"{OUTPUT}.{name}")
        if output is None and group.capacity:
            unobserved.append(name)
            unit |= {"capacity": 0.0, "min_output": 0.0}
            paths.pop(path, None)
        if output is None or not (group.capacity or group.out_below):
            continue
        peak = _daily_peak(output, days)
        if group.capacity:
            paths[path] = np.maximum(output if group.capacity == "observed" else peak, 0.0)
        if group.out_below and (idle := peak < group.out_below).any():
            paths[path] = np.where(idle, 0.0, paths.get(path, unit.get("capacity", math.inf)))
            out.append(name)
    if unobserved:
        network.report.assumed.append(listing("Units with no observed output make nothing", unobserved))
    if out:
        network.report.assumed.append(
            listing(f"Units that are out on days they stay under {group.out_below:g} MW", out)
        )


def _daily_peak(output: Floats, days: np.ndarray) -> Floats:
    peaks = np.full(days.max() + 1, -np.inf)
    np.maximum.at(peaks, days, output)
    return peaks[days]


def lower_minimums(network: Network, paths: Paths) -> None:
    """A unit that is out, or short of wind, cannot be held to its minimum."""
    lowered = []
    for name, unit in network.rows("unit").items():
        capacity, path = paths.get(f"unit.{name}.capacity"), f"unit.{name}.min_output"
        least = paths.get(path, unit.get("min_output", 0.0))
        if capacity is not None and ((capacity >= 0) & (capacity < least)).any():
            paths[path] = np.minimum(least, capacity)
            lowered.append(name)
    if lowered:
        network.report.assumed.append(listing("A minimum output gives way to a lower capacity", lowered))


def bend_demand(network: Network, paths: Paths, demand: Demand) -> None:
    """A load L at price p with elasticity e is the line (1 + e) L - (e L / p) price. A negative load stays fixed."""
    for name, bus in network.rows("bus").items():
        path = f"bus.{name}.demand"
        load = paths.get(path, bus.get("demand", 0.0))
        bend = demand.elasticity * np.maximum(load, 0.0)
        if path in paths:
            paths |= {path: load + bend, f"{path}_slope": bend / demand.price}
        elif bend:
            bus |= {"demand": float(load + bend), "demand_slope": float(bend / demand.price)}
    words = f"Demand equals the load at a price of {demand.price:g}, with an elasticity of {demand.elasticity:g} there."
    network.report.assumed.append(words)


def sell_forward(network: Network, paths: Paths, contracts: Contracts) -> None:
    """A contract called FIRM@BUS for each firm at each bus where it has an observed unit."""
    _require_output(network, paths, "contracts")
    made: dict[tuple[str, str], Floats] = {}
    for name, unit in network.rows("unit").items():
        if unit.get("firm") and (output := paths.get(f"{OUTPUT}.{name}")) is not None:
            made[unit["firm"], unit["bus"]] = made.get((unit["firm"], unit["bus"]), 0.0) + output
    firms = dict.fromkeys(firm for firm, _ in made)
    for firm in contracts.by_firm.keys() - firms.keys():
        raise InputError(f"{network.source}: contracts: by_firm: unknown firm {firm!r}{suggestion(firm, firms)}")
    rows = network.data.setdefault("contract", [])
    for (firm, bus), output in sorted(made.items(), key=lambda item: item[0]):
        quantity = contracts.by_firm.get(firm, contracts.cover) * np.maximum(output, 0.0)
        name = f"{firm}@{bus}"
        rows.append({"name": name, "firm": firm, "bus": bus, "quantity": 0.0, "price": contracts.price})
        paths[f"contract.{name}.quantity"] = quantity
    network.report.assumed.append(
        f"{counted(len(made), 'contract')} cover {contracts.cover:g} of observed output"
        f"{' or as by_firm says' if contracts.by_firm else ''}, so the case explains prices and does not forecast them."
    )


def _require_output(network: Network, paths: Paths, rule: str) -> None:
    if not any(path.startswith(OUTPUT) for path in paths):
        raise InputError(f"{network.source}: {rule}: this rule needs a series that sets {OUTPUT}")
