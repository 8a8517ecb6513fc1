"""A PyPSA network's components as plain values, at any snapshot. The network itself is not changed."""

import math
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from cournet.cases.importers.draft import Draft
from cournet.cases.names import BusNames

BRANCHES = ("Line", "Transformer")
_READ = ("Bus", "Carrier", "Load", "Generator", "Link", "StorageUnit", "Store", *BRANCHES)


def ports(asset: Any) -> dict[str, str]:
    """The buses of a component, under their keys: bus, or bus0, bus1 and so on."""
    row = asset if isinstance(asset, dict) else vars(asset)
    return {key: bus for key, bus in row.items() if key.rstrip("0123456789") == "bus" and bus}


class Components:
    """Everything is taken from PyPSA once, since it is slow to ask, and a year has thousands of snapshots."""

    def __init__(self, network: Any) -> None:
        self.solved = bool(network.is_solved)
        self.years = [snapshot[0] for snapshot in network.snapshots] if network.has_periods else None
        self.others = {part.name: list(part.static.index) for part in network.components if part.name not in _READ}
        buses = BusNames(network.buses.index)
        frames = {name: network.components[name].static.copy() for name in (*_READ, "LineType", "TransformerType")}
        for frame in frames.values():
            for key in ports(dict.fromkeys(frame.columns, True)):
                frame[key] = frame[key].map(buses.own)
        # PyPSA works out impedances in place, so it does that on a copy of the grid.
        grid = type(network)()
        for name in ("Bus", "LineType", "TransformerType", *BRANCHES):
            grid.components[name].static = frames[name]
        grid.calculate_dependent_values()
        frames |= {name: grid.components[name].static for name in BRANCHES}
        self.static: dict[str, dict[str, dict[str, Any]]] = {name: frames[name].to_dict("index") for name in _READ}
        self.series: dict[str, dict[str, dict[str, Any]]] = {name: {} for name in _READ}
        """By component, asset and key, the values at each snapshot."""
        self._curves: dict[tuple[str, str, str], list[list[float]]] = {}
        for name in _READ:
            component = network.components[name]
            for key, frame in component.dynamic.items():
                if not key.startswith("mu_") and not frame.empty:
                    for asset, values in zip(frame.columns, frame.to_numpy().T, strict=True):
                        self.series[name].setdefault(asset, {})[key] = values
            for key, curves in getattr(component, "piecewise", {}).items():
                for asset in (
                    () if curves.empty or key not in ("marginal_cost", "efficiency") else curves.columns.unique(0)
                ):
                    self._curves[name, asset, key] = curves[asset][["p_pu", key]].dropna().to_numpy().tolist()

    def active(self, component: str) -> dict[str, dict[str, Any]]:
        return {name: row for name, row in self.static[component].items() if row["active"]}

    def varies(self, component: str, name: str, *keys: str) -> bool:
        return any(key in self.series[component].get(name, ()) for key in keys)

    def curve(self, component: str, name: str, key: str) -> list[list[float]]:
        """An asset's piecewise values, if it has any: each share of its rating, with the value up to there."""
        return self._curves.get((component, name, key), [])


class Snapshot:
    """The assets at one snapshot, and the draft that records what is assumed about them."""

    def __init__(self, components: Components, position: int, draft: Draft) -> None:
        self.components, self.position, self.draft = components, position, draft
        self._year = components.years[position] if components.years else None

    def asset(self, component: str, name: str) -> Any:
        """One that is only out for this investment period has `idle` set."""
        asset = SimpleNamespace(**self.components.static[component][name], name=name, idle=False)
        for key, values in self.components.series[component].get(name, {}).items():
            setattr(asset, key, float(values[self.position]))
        if self._year is not None and hasattr(asset, "build_year"):
            asset.idle = not asset.build_year <= self._year < asset.build_year + asset.lifetime
        return asset

    def assets(self, component: str) -> Iterator[Any]:
        """Those that are active. The others are noted as left out."""
        for name in self.components.static[component]:
            asset = self.asset(component, name)
            if not asset.active or (asset.idle and component in BRANCHES):
                self.draft.omit(f"Inactive {component.lower().replace('unit', ' unit')}s", name)
            else:
                yield asset

    def rating(self, asset: Any, key: str) -> float:
        """Its nominal size. Investment is not modelled, so an extendable asset has its optimised or present size."""
        if asset.idle:
            return 0.0
        if not getattr(asset, f"{key}_extendable"):
            return getattr(asset, key)
        which = f"{key}_opt" if self.components.solved else key
        self.draft.note(f"Extendable assets are fixed at their {which}", asset.name)
        return getattr(asset, which)

    def bounds(self, asset: Any) -> tuple[float, float]:
        """The least and the most power of a generator or a link."""
        rating = self.rating(asset, "p_nom")
        if asset.committable:
            self.draft.omit("Unit commitment, with its costs and minimum output", asset.name)
        if not (math.isnan(asset.ramp_limit_up) and math.isnan(asset.ramp_limit_down)):
            self.draft.omit("Ramp limits", asset.name)
        if getattr(asset, "maintainable", False):
            self.draft.omit("Maintenance scheduling", asset.name)
        if not math.isnan(asset.p_set) and not asset.idle:
            self.draft.note("Power is fixed at p_set", asset.name)
            return asset.p_set, asset.p_set
        least = min(asset.p_min_pu, 0) if asset.committable else asset.p_min_pu
        return least and least * rating, asset.p_max_pu and asset.p_max_pu * rating

    def own_name(self, component: str, name: str, *earlier: str) -> str:
        """PyPSA lets components of different kinds share a name. Here the later ones say what they are."""
        if not any(name in self.components.static[other] for other in earlier):
            return name
        self.draft.note("Renamed, since another component has the name", f"{component} {name}")
        return f"{component} {name}"


def grows_freely(row: dict[str, Any]) -> bool:
    """An extendable generator that costs nothing to build is how networks state a supply without limit."""
    return bool(row["p_nom_extendable"]) and not row["capital_cost"] and row["p_nom_max"] == math.inf
