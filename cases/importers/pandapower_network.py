"""From a pandapower network to the case of its DC optimal power flow, as `rundcopp` states it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import Any

import numpy as np

from cournet.cases.importers.cost_curves import CostCurve, piecewise
from cournet.cases.importers.draft import NOT_IN_DC, Draft
from cournet.cases.importers.pandapower_tables import Element, tables_of
from cournet.cases.importers.pandapower_transformers import SIDES, Transformer, three_windings, two_windings
from cournet.models.errors import InputError

BASE_MVA = 100.0

SWITCH_RX_RATIO = 0.5
"""What `rundcopp` takes for a switch that has an impedance."""

_SELLERS, _BUYERS = ("ext_grid", "gen", "sgen"), ("load", "storage")
_SWITCHED, _COSTED = ("b", "l", "t", "t3"), (*_SELLERS, *_BUYERS, "dcline")
_READ = {"bus", "line", "trafo", "trafo3w", "impedance", "switch", "dcline", "motor", "ward", "xward", "shunt"}
_READ |= {*_SELLERS, *_BUYERS, "poly_cost", "pwl_cost", "trafo_characteristic_table"}
_CARRY_POWER = ("asymmetric_load", "asymmetric_sgen", "tcsc", "vsc", "b2b_vsc", "vsc_stacked", "vsc_bipolar")


def pandapower_draft(data: Mapping[str, Any], source: str) -> Draft:
    tables = tables_of(data, source)
    converter = _Converter(defaultdict(list, tables), Draft(source, base_mva=BASE_MVA))
    try:
        converter.convert()
    except (ArithmeticError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{source}: {converter.place}: its numbers are out of range ({error})") from None
    draft = converter.draft
    draft.leave_out("Other tables", [f"{name} ({len(rows):,})" for name, rows in tables.items() if name not in _READ])
    for name in _CARRY_POWER:
        if name in tables:
            draft.report.warnings.append(f"The power of the table {name} is missing from the case.")
    draft.report.left_out.append(NOT_IN_DC)
    return draft


class _Converter:
    def __init__(self, tables: dict[str, list[Element]], draft: Draft) -> None:
        self.tables, self.draft, self.place = tables, draft, "bus"
        self.buses = {str(row.index): row for row in tables["bus"]}
        self.demand = {name: 0.0 for name, row in self.buses.items() if row.flag("in_service", True)}
        """The load of each bus that is live."""
        self.lines: list[tuple[str, dict[str, Any]]] = []
        self.costs: dict[tuple[str, str], Element] = {}
        self.open_ends = {
            (row.choice("et", _SWITCHED), row.text("element"), row.text("bus"))
            for row in tables["switch"]
            if not row.flag("closed", True)
        }

    def convert(self) -> None:
        self.draft.leave_out("Buses out of service", [name for name in self.buses if name not in self.demand])
        self._find_costs()
        self._find_lines()
        self._find_transformers()
        self._drop_unsupplied()
        for place, line in self.lines:
            self.draft.add("line", place, line)
        self._add_units()
        self._add_loads()
        self._add_links()
        for name, load in self.demand.items():
            self.draft.add("bus", f"bus {name}", {"name": name, "demand": load})

    def _bus(self, row: Element, key: str) -> str:
        if (name := row.text(key)) not in self.buses:
            raise row.error(f"{key}: unknown bus {name!r:.40}" if name else f"{key} is missing")
        return name

    def _kv(self, bus: str) -> float:
        return self.buses[bus].positive("vn_kv")

    def _is_live(self, row: Element, *keys: str) -> bool:
        self.place = row.place
        buses = [self._bus(row, key) for key in keys]
        if not (live := row.flag("in_service", True) and all(bus in self.demand for bus in buses)):
            self.draft.omit("Elements out of service, or at a bus that is left out", row.name)
        return live

    def _live(self, table: str, *keys: str) -> Iterator[Element]:
        return (row for row in self.tables[table] if self._is_live(row, *keys))

    def _is_closed(self, kind: str, row: Element, name: str, *buses: str) -> bool:
        if opened := any((kind, str(row.index), bus) in self.open_ends for bus in buses):
            self.draft.omit("Branches with an open switch", name)
        return not opened

    def _line(self, row: Element, name: str, ends: tuple[str, str], **values: float) -> None:
        if ends[0] == ends[1]:
            self.draft.omit("Branches from a bus to itself", name)
        else:
            self.lines.append((row.place, {"name": name, "from": ends[0], "to": ends[1]} | values))

    def _limit(self, row: Element, rating: float) -> float:
        if "max_loading_percent" not in row.values:
            self.draft.omit("Ratings without a max_loading_percent, which pandapower's OPF also ignores", row.name)
            return math.inf
        return rating * row.number("max_loading_percent") / 100 or math.inf

    def _find_lines(self) -> None:
        for row in self._live("line", "from_bus", "to_bus"):
            ends = row.text("from_bus"), row.text("to_bus")
            if self._is_closed("l", row, row.name, *ends):
                kv, circuits = self._kv(ends[0]), row.positive("parallel", 1)
                ohms = row.number("x_ohm_per_km") * row.number("length_km") / circuits
                rating = math.sqrt(3) * kv * row.number("max_i_ka", math.inf) * row.number("df", 1) * circuits
                self._line(row, row.name, ends, reactance=ohms * BASE_MVA / kv**2, capacity=self._limit(row, rating))
        for row in self._live("impedance", "from_bus", "to_bus"):
            ends, rating = (row.text("from_bus"), row.text("to_bus")), row.positive("sn_mva")
            self._line(row, row.name, ends, reactance=row.number("xft_pu") * BASE_MVA / rating, capacity=rating)
            if row.number("xtf_pu", row.number("xft_pu")) != row.number("xft_pu"):
                self.draft.omit("The other direction's reactance, xtf_pu", row.name)
        for row in self.tables["switch"]:
            if row.choice("et", _SWITCHED) == "b" and self._is_live(row, "bus", "element"):
                ends = row.text("bus"), row.text("element")
                if row.flag("closed", True):
                    ohms = max(row.number("z_ohm", 0), 0) / math.hypot(1, SWITCH_RX_RATIO)
                    self._line(row, row.name, ends, reactance=ohms * BASE_MVA / self._kv(ends[0]) ** 2)
                else:
                    self.draft.omit("Open switches between buses", row.name)

    def _find_transformers(self) -> None:
        characteristics = self.tables["trafo_characteristic_table"]
        for row in self._live("trafo", "hv_bus", "lv_bus"):
            ends = row.text("hv_bus"), row.text("lv_bus")
            if self._is_closed("t", row, row.name, *ends):
                self._transformer(row, row.name, ends, two_windings(row, characteristics))
        for row in self._live("trafo3w"):
            outer = [self._bus(row, f"{side}_bus") for side in SIDES]
            star, before = row.name, len(self.lines)
            self.buses[star] = self.buses[outer[0]]
            for side, bus, winding in zip(SIDES, outer, three_windings(row, characteristics), strict=True):
                if bus not in self.demand:
                    self.draft.omit("Elements out of service, or at a bus that is left out", f"{star}_{side}")
                elif self._is_closed("t3", row, f"{star}_{side}", bus):
                    self._transformer(row, f"{star}_{side}", (bus, star) if side == "hv" else (star, bus), winding)
            if len(self.lines) > before:
                self.demand[star] = 0.0
                self.draft.note("A three-winding transformer is three lines that meet at a new bus", star)

    def _transformer(self, row: Element, name: str, ends: tuple[str, str], transformer: Transformer) -> None:
        circuits = row.positive("parallel", 1)
        reactance = transformer.reactance(self._kv(ends[0]), self._kv(ends[1]), BASE_MVA) / circuits
        capacity = self._limit(row, transformer.rating * row.number("df", 1) * circuits)
        self._line(row, name, ends, reactance=reactance, capacity=capacity, phase_shift=transformer.shift)

    def _drop_unsupplied(self) -> None:
        """pandapower switches off whatever no line joins to an external grid or a slack generator."""
        # SciPy takes longer to load than most grids take to import, and the other formats do without it.
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        slacks = self.tables["ext_grid"] + [row for row in self.tables["gen"] if row.flag("slack", False)]
        index = {name: at for at, name in enumerate(self.demand)}
        fed = [index[bus] for row in slacks if row.flag("in_service", True) and (bus := row.text("bus")) in index]
        if not fed:
            return
        ends = np.array([[index[line["from"]], index[line["to"]]] for _, line in self.lines], dtype=int).reshape(-1, 2)
        island = connected_components(coo_array((np.ones(len(ends)), ends.T), (len(index),) * 2), directed=False)[1]
        dark = [name for name, live in zip(index, np.isin(island, island[fed]), strict=True) if not live]
        self.draft.leave_out("Buses that no line joins to an external grid or a slack, as in pandapower", dark)
        for name in dark:
            del self.demand[name]
        self.lines = [(place, line) for place, line in self.lines if line["from"] in self.demand]

    def _find_costs(self) -> None:
        elements = {(table, str(row.index)) for table in _COSTED for row in self.tables[table]}
        for row in self.tables["poly_cost"] + self.tables["pwl_cost"]:
            element = row.choice("et", _COSTED), row.text("element")
            reactive = row.choice("power_type", ("p", "q"), "p") == "q"
            if element not in elements:
                self.draft.omit("Costs of elements that are not in the network", row.name)
            if reactive or any(row.number(key, 0) for key in ("cq1_eur_per_mvar", "cq2_eur_per_mvar2")):
                self.draft.omit("Reactive costs", row.name)
            if not reactive and self.costs.setdefault(element, row) is not row:
                raise row.error(f"{element[0]} {element[1]:.20} already has a cost")

    def _curve(self, element: Element, sign: int) -> CostCurve | None:
        """The cost of an output that is `sign` times the power that pandapower's cost is stated in."""
        if (row := self.costs.get((element.table, str(element.index)))) is None:
            return None
        if row.table == "poly_cost":
            constant, linear, quadratic = (
                row.number(key, 0) for key in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")
            )
            if element.table not in _SELLERS:
                # pandapower turns the sign of all three terms for a buyer. Only one sign of the square is convex.
                constant, quadratic = -constant, abs(quadratic)
                if row.number("cp2_eur_per_mw2", 0):
                    self.draft.note("A buyer's quadratic cost is convex, whichever its sign", element.name)
            return CostCurve(
                {"cost_constant": constant + 0.0, "cost": sign * linear + 0.0, "cost_quadratic": quadratic}
            )
        try:
            starts, ends, slopes = np.array(row.values.get("points"), dtype=float).T.tolist()
            if starts[1:] != ends[:-1] or not all(map(math.isfinite, starts + ends + slopes)):
                raise ValueError(row.name)
        except (TypeError, ValueError):
            raise row.error("points must be [[from, to, cost], ...], each starting where the last ends") from None
        rises = ((end - start) * slope for start, end, slope in zip(starts, ends, slopes, strict=True))
        costs, outputs = list(accumulate(rises, initial=starts[0] * slopes[0])), [sign * x for x in (starts[0], *ends)]
        return piecewise(outputs[::sign], costs[::sign], f"{row.source}: {row.place}")

    def _add_units(self) -> None:
        buyers = [row for table in _BUYERS for row in self.tables[table] if row.flag("controllable", False)]
        for number, row in enumerate([row for table in _SELLERS for row in self.tables[table]] + buyers, 1):
            name, sign = f"G{number}", 1 if row.table in _SELLERS else -1
            self.draft.label(name, row.text("name") or row.name)
            if not self._is_live(row, "bus"):
                self.draft.idle_units.add(name)
                continue
            bounds = row.number("min_p_mw", -math.inf), row.number("max_p_mw", math.inf)
            curve = self._curve(row, sign)
            if row.table == "sgen" and not row.flag("controllable", False):
                fixed = min(max(row.number("p_mw"), bounds[0]), bounds[1]) * row.number("scaling", 1)
                bounds, curve = (fixed, fixed), CostCurve({}) if self.costs else None
            elif row.table == "gen" and not row.flag("controllable", True):
                bounds = row.number("p_mw"), row.number("p_mw")
            if row.number("scaling", 1) != 1 and (row.table != "sgen" or row.flag("controllable", False)):
                self.draft.omit("The scaling of generators and controllable elements, as in pandapower's OPF", name)
            if bounds[0] == bounds[1] and not row.flag("controllable", row.table != "sgen"):
                self.draft.note("A unit that is not controllable has a fixed output", name)
                self.draft.undealt.add(name)
            elif bounds[1] == math.inf and row.table == "ext_grid":
                self.draft.note("An external grid without max_p_mw has no limit, and is dealt to no firm", name)
                self.draft.undealt.add(name)
            elif bounds[1] == math.inf:
                self.draft.note("A unit without max_p_mw has no limit", name)
            if row.table == "storage":
                self.draft.omit("The limits of storage on energy, as in pandapower's OPF", name)
            least, most = sorted(-bound + 0.0 for bound in bounds) if sign < 0 else bounds
            unit = {"name": name, "bus": row.text("bus"), "min_output": least, "capacity": most}
            self.draft.add_unit(row.place, unit, curve)

    def _add_loads(self) -> None:
        for table in (*_BUYERS, "motor", "ward", "xward", "shunt"):
            for row in self.tables[table]:
                if not (table in _BUYERS and row.flag("controllable", False)) and self._is_live(row, "bus"):
                    self.demand[row.text("bus")] += self._load(row)

    def _load(self, row: Element) -> float:
        """What an element draws at rated voltage."""
        if row.table in _BUYERS:
            return row.number("p_mw") * row.number("scaling", 1)
        if row.table == "motor":
            share = row.number("loading_percent", 100) / row.positive("efficiency_percent", 100)
            return row.number("pn_mech_mw") * share * row.number("scaling", 1)
        if row.table != "shunt":
            return row.number("ps_mw") + row.number("pz_mw")
        if row.flag("step_dependency_table", False):
            self.draft.omit("The tables of shunts' steps", row.name)
        kv = self._kv(row.text("bus"))
        return row.number("p_mw", 0) * row.number("step", 1) * (kv / row.positive("vn_kv", kv)) ** 2

    def _add_links(self) -> None:
        for row in self._live("dcline", "from_bus", "to_bus"):
            most = row.number("max_p_mw", math.inf)
            least, most = (0.0, most) if row.number("p_mw", 0) > 0 else (-most, 0.0)
            self.draft.note("A DC line carries power only in the direction of its p_mw, as in pandapower", row.name)
            ends = {"name": row.name, "from": row.text("from_bus"), "to": row.text("to_bus")}
            self.draft.add("link", row.place, link := ends | {"min_flow": least, "max_flow": most})
            if curve := self._curve(row, 1):
                self.draft.charge_for(row.place, link, curve)
            if row.number("loss_percent", 0) or row.number("loss_mw", 0):
                self.draft.omit("The losses of DC lines", row.name)
