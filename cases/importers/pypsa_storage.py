"""PyPSA's storage units and stores, each as a reservoir with one unit.

A reservoir loses nothing on the way out, so its energy is counted as the power that it can deliver: PyPSA's level
times the efficiency of discharging. The unit's charge_efficiency is then that of the whole round trip.
"""

import math
from dataclasses import dataclass
from typing import Any

from cournet.cases.importers.cost_curves import CostCurve
from cournet.cases.importers.pypsa_assets import Snapshot
from cournet.cases.importers.pypsa_roles import Roles
from cournet.models.tolerances import SAME_LEVEL


@dataclass(frozen=True)
class _Way:
    """Charging or discharging: the most power at the electric bus, the efficiency, and the cost of each MWh there."""

    power: float
    efficiency: float = 1.0
    cost: float = 0.0


@dataclass(frozen=True)
class _Tank:
    """In PyPSA's own MWh, above the least level that it allows."""

    size: float
    initial: float
    cyclic: bool
    inflow: float = 0.0


def add_storage(at: Snapshot, roles: Roles, shortest_hours: float) -> None:
    for unit in at.assets("StorageUnit"):
        if unit.bus in roles.electric and unit.sign == 1 and unit.efficiency_dispatch > 0:
            _add_storage_unit(at, unit)
        else:
            at.draft.omit("Storage units that are not electric, or that deliver nothing", unit.name)
    for store in at.assets("Store"):
        if (store.bus in roles.electric or store.name in roles.batteries) and store.sign == 1:
            _add_store(at, roles, store, shortest_hours)
        else:
            at.draft.omit("Stores that are neither at an electric bus nor joined to one by two plain links", store.name)


def _add_storage_unit(at: Snapshot, unit: Any) -> None:
    rating = at.rating(unit, "p_nom")
    unit = _steady(at, "StorageUnit", unit, "efficiency_store", "efficiency_dispatch")
    if unit.spill_cost:
        at.draft.omit("The cost of spilling", unit.name)
    if unit.p_min_pu > 0:
        at.draft.omit("The minimum output of storage units, which PyPSA also ignores", unit.name)
    initial = _initial(at, "StorageUnit", unit, "state_of_charge", unit.cyclic_state_of_charge)
    tank = _Tank(unit.max_hours * rating, initial, unit.cyclic_state_of_charge, unit.inflow)
    charging = _Way(max(-unit.p_min_pu, 0) * rating * (unit.efficiency_store > 0), unit.efficiency_store)
    discharging = _Way(unit.p_max_pu * rating, unit.efficiency_dispatch, unit.marginal_cost)
    _add(at, "StorageUnit", unit, unit.bus, tank, charging, discharging)


def _add_store(at: Snapshot, roles: Roles, store: Any, shortest_hours: float) -> None:
    rating = at.rating(store, "e_nom")
    store = _steady(at, "Store", store, "e_min_pu", "e_max_pu")
    floor, top = (share and share * rating for share in (store.e_min_pu, store.e_max_pu))
    tank = _Tank(top - floor, _initial(at, "Store", store, "e", store.e_cyclic) - floor, store.e_cyclic)
    # A store's own cost is on its net output, so filling it earns that cost back.
    if (battery := roles.batteries.get(store.name)) is None:
        power = (tank.size if math.isfinite(tank.size) else tank.initial) / shortest_hours
        _add(
            at,
            "Store",
            store,
            store.bus,
            tank,
            _Way(power, 1, -store.marginal_cost),
            _Way(power, 1, store.marginal_cost),
        )
        return
    out, charging = at.asset("Link", battery.discharger), _Way(0)
    cost = (out.marginal_cost + store.marginal_cost) / out.efficiency
    discharging = _Way(at.bounds(out)[1] * out.efficiency, out.efficiency, cost)
    links = [out]
    if battery.charger is not None:
        links.append(into := at.asset("Link", battery.charger))
        charging = _Way(at.bounds(into)[1], into.efficiency, into.marginal_cost - store.marginal_cost * into.efficiency)
    for link in links:
        if link.marginal_cost_quadratic or not math.isnan(link.p_set):
            at.draft.omit("The set points and quadratic costs of storage", link.name)
    at.draft.note("A store and its links are one unit", store.name)
    _add(at, "Store", store, out.bus1, tank, charging, discharging)
    if battery.charger is None and (
        carbon := at.components.static["Carrier"].get(store.carrier, {}).get("co2_emissions")
    ):
        at.draft.tables["unit"][-1]["emissions"] = carbon / out.efficiency


def _steady(at: Snapshot, component: str, asset: Any, *keys: str) -> Any:
    """These give the reservoir its size and its unit of account, which must hold for the whole horizon."""
    for key in keys:
        if (series := at.components.series[component].get(asset.name, {}).get(key)) is not None:
            setattr(asset, key, float({"e_min_pu": series.min, "e_max_pu": series.max}.get(key, series.mean)()))
            at.draft.omit(f"Changes of {key} over time", asset.name)
    return asset


def _initial(at: Snapshot, component: str, asset: Any, level: str, cyclic: bool) -> float:
    if cyclic and (solved := at.components.series[component].get(asset.name, {}).get(level)) is not None:
        at.draft.omit("Cyclic levels, which start and end where the network's stored solution has them", asset.name)
        return float(solved[-1])
    if cyclic:
        at.draft.omit(f"Cyclic levels, which start and end at {level}_initial, not where is best", asset.name)
    return getattr(asset, f"{level}_initial")


def _add(at: Snapshot, component: str, asset: Any, bus: str, tank: _Tank, charging: _Way, discharging: _Way) -> None:
    draft, place = at.draft, f"{component} {asset.name!r}"
    earlier = ("Generator", "Link", "StorageUnit")
    name = at.own_name(component, asset.name, *earlier[: 3 if component == "Store" else 2])
    if asset.standing_loss:
        draft.omit("Standing losses", name)
    if asset.marginal_cost_storage:
        draft.omit("The cost of holding energy", name)
    set_points = (value for key, value in vars(asset).items() if key.endswith("_set") and key != "q_set")
    if asset.marginal_cost_quadratic or not all(map(math.isnan, set_points)):
        draft.omit("The set points and quadratic costs of storage", name)
    if at.components.curve(component, asset.name, "marginal_cost"):
        draft.omit("The piecewise costs of storage", name)
    if tank.inflow < 0:
        draft.omit("Negative inflows", name)
    initial = min(max(tank.initial, 0.0), tank.size)
    if not math.isclose(initial, tank.initial, abs_tol=SAME_LEVEL):
        draft.note("A first level outside the store's bounds is moved to the nearer one", name)
    scale = discharging.efficiency
    levels = {
        "capacity": tank.size,
        "initial": initial,
        "final": initial * tank.cyclic,
        "inflow": max(tank.inflow, 0.0),
    }
    draft.add("reservoir", place, {"name": name} | {key: value * scale for key, value in levels.items()})
    if scale != 1:
        draft.note("A reservoir's level is the energy that it can deliver, after the losses of discharging", name)
    buying = -charging.cost + 0.0
    if discharging.cost < buying:
        draft.omit("A reward for charging and discharging at once, which a unit never does", name)
    if not charging.power or discharging.cost < buying:
        buying = discharging.cost
    keeps_step = discharging.cost != buying or at.components.varies(component, asset.name, "marginal_cost")
    curve = CostCurve({"cost": buying}, [{"above": 0.0, "cost": discharging.cost}] * keeps_step)
    unit = {"name": name, "bus": bus, "min_output": -charging.power + 0.0, "capacity": discharging.power}
    unit |= {"reservoir": name, "charge_efficiency": (charging.efficiency or 1.0) * scale if charging.power else 1.0}
    draft.add_unit(place, unit, curve)
