"""A dispatch that shares nothing with the product's: the angle form, straight from the case's rows, in HiGHS."""

import math

import highspy
import numpy as np


def reference_dispatch(case, output=None):
    """(objective, prices by bus) at these strategic outputs, or at cost without them. None if infeasible."""
    lp = highspy.Highs()
    lp.silent()
    curvature, supply = {}, {bus.name: [] for bus in case.buses}
    need = {bus.name: bus.demand for bus in case.buses}

    def block(bus, lower, upper, cost=0.0, slope=0.0):
        variable = lp.addVariable(lb=lower, ub=upper, obj=cost)
        curvature[variable.index] = slope
        supply[bus].append(variable)
        return variable

    for bus in case.buses:
        block(bus.name, 0, 0)
        if bus.demand_slope:
            block(bus.name, -math.inf, bus.demand, slope=1 / bus.demand_slope)
        if bus.fringe_slope:
            block(bus.name, bus.fringe_min, bus.fringe_max, slope=1 / bus.fringe_slope)
        if case.price_cap is not None:
            block(bus.name, 0, math.inf, case.price_cap)
        if case.price_floor is not None and any(unit.firm and unit.bus == bus.name for unit in case.units):
            block(bus.name, -math.inf, 0, case.price_floor)
    for unit in case.units:
        if unit.firm and output is not None:
            need[unit.bus] -= output[unit.name]
            continue
        cost = unit.cost + case.carbon_price * unit.emissions
        made, previous = block(unit.bus, unit.min_output, unit.capacity, cost, 2 * unit.cost_quadratic), unit.cost
        for step in case.steps_by_unit().get(unit.name, []):
            lp.addConstr(lp.addVariable(obj=step.cost - previous) >= made - step.above)
            previous = step.cost
    angle = {bus.name: lp.addVariable(lb=-math.inf) for bus in case.buses}
    for line in case.lines:
        flow = block(line.to_bus, -line.capacity, line.capacity)
        supply[line.from_bus].append(-1 * flow)
        shift = case.base_mva * math.radians(line.phase_shift)
        lp.addConstr(angle[line.from_bus] - angle[line.to_bus] - line.reactance * flow == shift)
    for link in case.links:
        supply[link.from_bus].append(-1 * block(link.to_bus, link.min_flow, link.max_flow))
    rows = {bus: lp.addConstr(lp.qsum(terms) == need[bus]) for bus, terms in supply.items()}

    count = lp.numVariables
    diagonal = np.array([curvature.get(index, 0.0) for index in range(count)])
    if diagonal.any():
        lp.passHessian(
            count, count, highspy.HessianFormat.kTriangular, np.arange(count + 1), np.arange(count), diagonal
        )
    lp.setOptionValue("qp_iteration_limit", 2000)
    lp.run()
    if lp.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise ArithmeticError("HiGHS gave no answer")
    duals = lp.getSolution().row_dual
    return lp.getObjectiveValue(), {bus: duals[row.index] for bus, row in rows.items()}
