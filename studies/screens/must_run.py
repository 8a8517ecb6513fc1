"""The least that a firm must make for the network to serve a given consumption: one LP, whose costs change by firm."""

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.models.operator.blocks import Kind
from cournet.models.operator.market import Market
from cournet.models.operator.problem import sparse_problem
from cournet.models.tolerances import AT_LIMIT, PRICED
from cournet.solvers.backends.highs import PRIMAL, Lp, Stalled
from cournet.solvers.backends.linear import Rows
from cournet.solvers.budget import Budget

ADDED_AT_ONCE = 100
"""The most broken limits that one round adds: a few contingencies' limits usually imply the rest."""

_OPTIONS = {"primal_feasibility_tolerance": AT_LIMIT}
"""A dispatch meets its limits only this closely, and its consumption must still count as servable."""


class Supply:
    """The operator's lossless problem with every unit in it, consumption held fixed, and no more spilt than `spill`.

    Limits join it only once a solution has broken them. The last solution breaks none, so it is that of the whole.
    """

    def __init__(self, market: Market, load: Floats, spill: Floats) -> None:
        self._market, self._load, self._spill = market.competitive, load, spill
        self._build(np.zeros(0, dtype=np.intp))

    def least_from(self, firm: str, budget: Budget | None = None) -> tuple[float | None, list[str]]:
        """The MW, or None if the LP gives no answer; and the limits that have a price in it."""
        market, blocks = self._market, self._market.blocks
        own = [index for index, unit in enumerate(market.case.units) if unit.firm == firm]
        owned = ((blocks.kind == Kind.UNIT) & np.isin(blocks.owner, own)).astype(float)
        while True:
            self._lp.set_costs(owned)
            try:
                point = self._lp.minimise(PRIMAL, budget)
            except Stalled:
                return None, []
            if isinstance(point, float):
                return None, []
            x = point[: len(blocks)] * market.power_scale
            if not len(broken := self._broken(x)):
                return float(owned @ x), self._priced()
            self._build(np.union1d(self._rows, broken))

    def _build(self, rows: Indices) -> None:
        market, blocks = self._market, self._market.blocks
        problem = sparse_problem(market, rows)
        sides, lower, upper = problem.target.copy(), problem.lower.copy(), problem.upper.copy()
        sides[: len(self._load)] = self._load / market.power_scale
        held = np.flatnonzero(np.isin(blocks.kind, (Kind.FORGONE, Kind.SPILL, Kind.SHORTAGE)))
        lower[held] = upper[held] = 0
        spilling = np.flatnonzero(blocks.kind == Kind.SPILL)
        lower[spilling] = -self._spill[blocks.bus[spilling]] / market.power_scale
        self._rows, self._lp = rows, Lp(lower, upper, _OPTIONS)
        self._lp.add_rows(Rows(problem.entries, sides, sides))

    def _broken(self, x: Floats) -> Indices:
        market, network, limits = self._market, self._market.network, self._market.limits
        flow = network.flows(market.blocks.injection(x, network.size) - self._load) + network.shift_flow
        values = limits.values(market.branch_flows(flow, x))
        excess = np.maximum(values - limits.upper, limits.lower - values)
        excess[self._rows] = 0
        worst = np.argsort(-excess, kind="stable")[:ADDED_AT_ONCE]
        return worst[excess[worst] > AT_LIMIT * market.power_scale]

    def _priced(self) -> list[str]:
        market, duals = self._market, self._lp.duals
        size, blocks = market.network.size, market.blocks
        links = blocks.owner[(blocks.kind == Kind.LINK) & (np.abs(blocks.prices(duals[:size])) > PRICED)]
        full = market.limits.names(self._rows[np.abs(duals[size:]) > PRICED])
        return full + [market.case.links[link].name for link in links]
