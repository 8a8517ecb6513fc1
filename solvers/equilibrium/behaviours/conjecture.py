"""The equilibrium under fixed beliefs: the dispatch at cost, plus y'Sy/2 for each firm's net position y.

With S = R'R, that term is the cost of extra blocks t = R y, of slope 1. So the programme is a dispatch with a few more
balance rows, and the dispatch's own pivoting solves it exactly, walking from the competitive solution.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.models.errors import SolverError
from cournet.models.operator.blocks import NO_BUS, Kind
from cournet.models.operator.market import Market
from cournet.models.tolerances import NO_BELIEF
from cournet.solvers.dispatch.clear import clear
from cournet.solvers.dispatch.clearing import Clearing
from cournet.solvers.regimes.program import EXACT, FIRST_PORT, PERTURBED, Program
from cournet.solvers.regimes.regime import Breakdown, Regime, States
from cournet.solvers.regimes.walk import Blocked, Walker, walk


@dataclass(frozen=True)
class Conjectured:
    """The solution under some beliefs."""

    q: Floats
    price: Floats
    line_multipliers: Floats
    """For each limited line, scaled and not negative."""
    state: States

    def clearing(self, market: Market) -> Clearing:
        """The dispatch at these outputs. Where its prices are not unique, they are those that the firms expected."""
        cleared = clear(market, self.q)
        return cleared if cleared.unique else replace(cleared, price=self.price)


class _Extended(Program):
    """The competitive programme with a free block and a balance row for each row of each firm's R."""

    def __init__(self, plain: Program, rows: Floats, offsets: Floats) -> None:
        count = len(rows)
        self.plain, self.market, self.limits = plain, plain.market, plain.limits
        self.size, self.islands = plain.size + count, plain.islands + count
        self.extra = np.hstack([rows, -np.eye(count)])
        self.slope, self.response = np.append(plain.slope, np.ones(count)), np.append(plain.response, np.ones(count))
        self.flat = self.slope == 0
        self.lower, self.upper, self.cost = (
            np.vstack([data, np.full((count, 2), filler)])
            for data, filler in ((plain.lower, -np.inf), (plain.upper, np.inf), (plain.cost, 0.0))
        )
        self.row_lower, self.row_upper = (
            np.insert(ends, [plain.islands] * count, 0.0, axis=0) for ends in (plain.row_lower, plain.row_upper)
        )
        self.base = np.insert(plain.base, [plain.islands] * count, offsets[:, None], axis=0)
        self.balances = np.arange(self.islands)
        self._tabulate()

    def plain_rows(self, rows: Indices) -> Indices:
        return np.append(rows[: self.plain.islands], rows[self.islands :] - len(self.extra))

    def block_rows(self, rows: Indices) -> Floats:
        found, real = np.zeros((len(rows), self.size)), self.plain.block_rows(self.plain_rows(rows))
        first = self.plain.islands
        found[:first, : self.plain.size], found[self.islands :, : self.plain.size] = real[:first], real[first:]
        found[first : self.islands] = self.extra
        return found

    def limit_row(self, row: int) -> Floats:
        return self.block_rows(np.append(self.balances, row))[-1]

    def limit_values(self, x: Floats) -> Floats:
        return self.plain.limit_values(x[: self.plain.size])


class Conjecture:
    """Solves one market under any beliefs. The market must have a competitive dispatch."""

    def __init__(self, market: Market) -> None:
        self.market = market
        walker, blocks = market.competitive.derived(Walker), market.competitive.blocks
        self.plain, self.at_cost = walker.program, walker.locate(np.zeros(0))
        program = market.derived(Walker).program
        strategic = np.cumsum([unit.firm is not None for unit in market.case.units]) - 1
        owned = [
            kind == Kind.UNIT and market.case.units[k].firm for kind, k in zip(blocks.kind, blocks.owner, strict=True)
        ]
        unit = np.array([strategic[k] if own else NO_BUS for k, own in zip(blocks.owner, owned, strict=True)])
        members = unit == np.arange(len(market.units))[:, None]
        self._outputs = np.zeros((len(market.units), self.plain.size))
        self._outputs[:, : len(self.plain.movable)] = members[:, self.plain.movable]
        self._fixed = members @ np.where(blocks.lower < blocks.upper, 0, blocks.lower) / market.power_scale
        """Scaled strategic outputs are _outputs @ x + _fixed."""
        self._at_ports = program.unit_port == np.arange(len(program.ports))[:, None]
        self._contracted = market.contracted[:, program.ports] / market.power_scale

    def solve(self, beliefs: Sequence[Floats], near: Conjectured | None = None) -> Conjectured:
        """The outputs at which each firm is optimal under its belief. A solution for similar beliefs saves pivots."""
        program = _Extended(self.plain, *self._rows(beliefs))
        first, size = self.plain.islands, self.plain.size
        base = np.column_stack([program.base, np.zeros(len(program.base))])
        x = self.at_cost.outputs(np.zeros(0))
        base[first : program.islands, FIRST_PORT] = (
            -base[first : program.islands, PERTURBED] - program.extra[:, :size] @ x
        )

        def build(state: States) -> Regime:
            return Regime(program, state, base)

        def extended(state: States) -> States:
            return np.insert(state, [size] * len(program.extra), 0)

        here = np.zeros(1)
        try:
            regime = _if_it_holds(build, extended(near.state), here) if near else None
            regime = regime or walk(build(extended(self.at_cost.state)), np.ones(1), here, build)
        except (Blocked, Breakdown) as error:
            raise SolverError(f"{self.market.case.name}: the conjectured dispatch broke down: {error}") from None
        market, multipliers = self.market, regime.multipliers[:, EXACT]
        q = (self._outputs @ regime.outputs(here, EXACT)[:size] + self._fixed) * market.power_scale
        rows = program.plain_rows(regime.rows)
        price = np.delete(multipliers, np.s_[first : program.islands]) @ self.plain.bus_rows(rows) * market.price_scale
        on_lines = np.zeros(len(program.limits))
        on_lines[rows[first:] - first] = np.abs(multipliers[program.islands :])
        state = np.delete(regime.state, np.s_[size : program.size])
        return Conjectured(np.clip(q, market.lower, market.upper), price, on_lines, state)

    def _rows(self, beliefs: Sequence[Floats]) -> tuple[Floats, Floats]:
        """R y as rows over the blocks, and constants."""
        rows, offsets = [], []
        for firm, belief in enumerate(beliefs):
            injects = self._at_ports & (self.market.unit_firm == firm)
            ports = np.flatnonzero(injects.any(axis=1) | (self._contracted[firm] != 0))
            sizes, directions = np.linalg.eigh(belief[np.ix_(ports, ports)])
            keep = sizes > NO_BELIEF * max(sizes.max(), 1.0)
            root = np.sqrt(sizes[keep, None]) * directions[:, keep].T
            rows.append(root @ injects[ports] @ self._outputs)
            offsets.append(root @ (injects @ self._fixed - self._contracted[firm])[ports])
        return np.vstack(rows), np.concatenate(offsets)


def _if_it_holds(build: Callable[[States], Regime], state: States, here: Floats) -> Regime | None:
    try:
        regime = build(state)
    except Breakdown:
        return None
    near = regime.near(here)
    value = near.value_at(here)
    return regime if np.all((value >= near.least[:, PERTURBED]) & (value <= near.most[:, PERTURBED])) else None
