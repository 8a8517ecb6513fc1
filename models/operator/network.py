"""The DC power flow of a case: islands, and how injections turn into flows."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.models.case import Case
from cournet.models.errors import InputError
from cournet.models.tolerances import POWER_FLOW_RESIDUAL

DENSE_BUSES = 200
"""Up to here a dense PTDF matrix is faster than a sparse factorisation, and SciPy need not be imported."""


class Network:
    """The AC lines of a case. Each island's first bus is its reference, and takes up any imbalance."""

    def __init__(self, case: Case) -> None:
        self.bus_index = {bus.name: index for index, bus in enumerate(case.buses)}
        self.size = len(case.buses)
        self.from_bus: Indices = np.array([self.bus_index[line.from_bus] for line in case.lines], dtype=np.intp)
        self.to_bus: Indices = np.array([self.bus_index[line.to_bus] for line in case.lines], dtype=np.intp)
        self.reactance: Floats = np.array([line.reactance for line in case.lines], dtype=float)
        self.loss: Floats = np.array([line.loss for line in case.lines], dtype=float)
        peak = np.divide(
            0.5 if case.loss_model == "sent" else 1, self.loss, out=np.full(len(self.loss), np.inf), where=self.loss > 0
        )
        self.capacity: Floats = np.minimum([line.capacity for line in case.lines], peak)
        """A lossy line is also limited to the flow at which its delivery peaks: beyond, it would only burn power."""
        self.shift: Floats = case.base_mva * np.radians([line.phase_shift for line in case.lines])
        """In the angles' own unit: reactance * flow = angle_from - angle_to - shift."""
        self.references, self.island = np.unique(self._lowest_connected_bus(), return_inverse=True)
        self._name = case.name
        self._rows: dict[int, Floats] = {}

    def flows(self, injection: Floats) -> Floats:
        """The line flows that each column of bus injections causes, without the phase shifters' own."""
        if self.size <= DENSE_BUSES:
            return self._dense_ptdf @ injection
        return self._angle_flows(self._sparse_angles(injection))

    def ptdf(self, lines: Indices) -> Floats:
        """For each given line, its flow per MW injected at each bus and withdrawn at the reference."""
        if self.size <= DENSE_BUSES:
            return self._dense_ptdf[lines]
        # One at a time, so that a row's last bits do not depend on which thread asked for which rows first.
        for line in lines.tolist():
            if line not in self._rows:
                dipole = np.zeros(self.size)
                dipole[[self.from_bus[line], self.to_bus[line]]] = np.array([1, -1]) / self.reactance[line]
                self._rows[line] = self._sparse_angles(dipole)
        return np.array([self._rows[line] for line in lines.tolist()]).reshape(len(lines), self.size)

    @cached_property
    def shift_flow(self) -> Floats:
        """The flows that the phase shifters drive round loops when nothing is injected."""
        pushed = self.shift / self.reactance
        return self.flows(self.outflow(pushed)) - pushed if pushed.any() else pushed

    def outflow(self, flow: Floats) -> Floats:
        """The net flow out of each bus, without losses."""
        leaving = np.bincount(self.from_bus, flow, self.size) - np.bincount(self.to_bus, flow, self.size)
        return leaving.astype(float)

    def _lowest_connected_bus(self) -> list[int]:
        """By union and find, in which no bus's parent is higher than itself."""
        parent = list(range(self.size))
        for low, high in zip(self.from_bus.tolist(), self.to_bus.tolist(), strict=True):
            while parent[low] != low:
                parent[low] = low = parent[parent[low]]
            while parent[high] != high:
                parent[high] = high = parent[parent[high]]
            parent[low] = parent[high] = low if low < high else high
        for bus, lower in enumerate(parent):
            parent[bus] = parent[lower]
        return parent

    def _laplacian(self) -> tuple[Floats, tuple[Indices, Indices]]:
        """The susceptance matrix as coordinates, with an identity row and column for each reference."""
        start, end, susceptance = self.from_bus, self.to_bus, 1 / self.reactance
        rows, columns = np.concatenate([start, end, start, end]), np.concatenate([start, end, end, start])
        values = np.concatenate([susceptance, susceptance, -susceptance, -susceptance])
        free = np.ones(self.size, dtype=bool)
        free[self.references] = False
        keep = free[rows] & free[columns]
        return np.append(values[keep], np.ones(len(self.references))), (
            np.append(rows[keep], self.references),
            np.append(columns[keep], self.references),
        )

    def _angle_flows(self, angles: Floats) -> Floats:
        return ((angles.take(self.from_bus, axis=0) - angles.take(self.to_bus, axis=0)).T / self.reactance).T

    @cached_property
    def _dense_ptdf(self) -> Floats:
        values, coordinates = self._laplacian()
        matrix = np.zeros((self.size, self.size))
        np.add.at(matrix, coordinates, values)
        try:
            angles = np.asarray(np.linalg.inv(matrix), dtype=float)
        except np.linalg.LinAlgError:
            raise self._singular() from None
        angles[:, self.references] = 0
        ptdf = self._angle_flows(angles)
        self._check_balance(lambda injection: ptdf @ injection)
        return ptdf

    @cached_property
    def _sparse_angles(self) -> Callable[[Floats], Floats]:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        matrix = csc_array(self._laplacian(), shape=(self.size, self.size))
        try:
            factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1, options={"SymmetricMode": True})
        except RuntimeError:
            raise self._singular() from None

        def angles(injection: Floats) -> Floats:
            solved = factors.solve(injection)
            solved[self.references] = 0
            return solved

        self._check_balance(lambda injection: self._angle_flows(angles(injection)))
        return angles

    def _check_balance(self, flows: Callable[[Floats], Floats]) -> None:
        probe = 1.5 + np.sin(np.arange(self.size))
        flow = flows(probe)
        residual = self.outflow(flow) - probe
        residual[self.references] = 0
        amplified = np.abs(flow).max(initial=0) * POWER_FLOW_RESIDUAL > probe.sum()
        if amplified or not np.abs(residual).max() <= POWER_FLOW_RESIDUAL * probe.sum():
            raise self._singular()

    def _singular(self) -> InputError:
        return InputError(
            f"{self._name}: the lines admit no unique power flow: "
            "reactances round a loop cancel, or differ by too many orders of magnitude"
        )
