"""What to say about an imported case as a whole: its size, and whatever will surprise its user."""

import math
from collections import defaultdict

import numpy as np

from cournet.cases.importers.draft import Draft, listing
from cournet.models.case import Case
from cournet.models.operator.network import Network
from cournet.models.words import counted


def describe(case: Case, draft: Draft) -> None:
    report = draft.report
    sizes = [
        counted(len(case.buses), "bus", "buses"),
        counted(len(case.lines), "line"),
        counted(len(case.units), "unit"),
    ]
    shifters = sum(line.phase_shift != 0 for line in case.lines)
    extras = {"DC link": len(case.links), "cost step": len(case.steps), "phase shift": shifters}
    extras["reservoir"] = len(case.reservoirs)
    sizes += [counted(number, what) for what, number in extras.items() if number]
    plants = [unit for unit in case.units if unit.name not in draft.unowned]
    load, capacity = sum(bus.demand for bus in case.buses), sum(max(unit.capacity, 0) for unit in plants)
    supply = f"{capacity:,.8g} MW of capacity" if capacity < math.inf else "capacity without limit"
    report.read[:0] = [f"{', '.join(sizes)}.", f"{load:,.8g} MW of load and {supply}."]
    costless = [unit.name for unit in plants if unit.name not in draft.costed]
    if not plants:
        report.warnings.append("No unit is in service.")
    elif len(costless) == len(plants):
        report.warnings.append("The file has no costs, so every cost is zero; --costs gives them.")
    elif costless:
        report.warnings.append(listing("These units have no cost, and so offer at zero", costless))
    if case.lines and all(line.capacity == math.inf for line in case.lines):
        report.warnings.append("No line has a limit, so nothing can congest; set one with line.NAME.capacity.")
    _describe_islands(case, draft)


def _describe_islands(case: Case, draft: Draft) -> None:
    report, network = draft.report, Network(case.without_periods())
    references = defaultdict(list)
    for bus in draft.references:
        references[network.island[network.bus_index[bus]]].append(bus)
    if shared := [bus for buses in references.values() if len(buses) > 1 for bus in buses]:
        what = "An island has several reference buses. MATPOWER fixes the angles of both or all, but here they are free"
        report.warnings.append(listing(f"{what}, so the dispatch may differ", shared))
    # The only interfaces are those for the costs of links, each with two buses that are no part of the grid.
    islands = len(network.references) - 2 * len(case.interfaces)
    if islands > 1:
        trade = "trade only over the DC links" if case.links else "each clear alone"
        report.assumed.append(f"The lines form {islands:,} islands, which {trade}.")
        supplied = {unit.bus for unit in case.units} | {end for ln in case.links for end in (ln.from_bus, ln.to_bus)}
        served = set(network.island[[network.bus_index[bus] for bus in supplied]].tolist())
        loads = np.bincount(network.island, [bus.demand for bus in case.buses])
        dark = [case.buses[bus].name for at, bus in enumerate(network.references) if loads[at] > 0 and at not in served]
        if dark:
            report.warnings.append(listing("Islands have load and no supply, round buses", dark))
