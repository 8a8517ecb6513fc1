"""The network's limits in one form: lower <= a weighted sum of flows <= upper.

Each kind of limit is one short function here. A *branch* is a line or a link, numbered in that order. A link's own
bounds are those of its block, since the operator chooses its flow directly.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cournet.models.arrays import Entries, Flags, Floats, Indices, summed
from cournet.models.case import Case
from cournet.models.case.tables import EVERY_LINE
from cournet.models.errors import InputError
from cournet.models.operator.network import Network
from cournet.models.tolerances import DEPENDENT

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NO_OUTAGE = -1

MOST_LIMITS = 4_000_000
"""Lines times contingencies. Each limit has a row in the programme, and so many take a gigabyte or two."""


@dataclass(frozen=True)
class Limits:
    """The lines' own limits, then the interfaces', then the contingencies'."""

    case: Case
    entries: Entries
    """Each limit's weight on each branch's flow."""
    lower: Floats
    upper: Floats
    subject: Indices
    """The line that is limited, or the interface, numbered on from the last line."""
    outage: Indices
    """The line after whose loss the limit applies, or NO_OUTAGE."""

    def __len__(self) -> int:
        return len(self.lower)

    @cached_property
    def lines_only(self) -> bool:
        """Whether each limit is just one line's capacity."""
        return not (self.case.interfaces or self.case.contingencies)

    @cached_property
    def weighs_links(self) -> bool:
        return not self.lines_only and bool(np.any(self.entries[1] >= len(self.case.lines)))

    @property
    def pinned(self) -> Flags:
        return self.lower == self.upper

    def values(self, flows: Floats) -> Floats:
        """Each limit's sum, for each column of branch flows. The links' are needed only if some limit weighs them."""
        if self.lines_only:
            return flows.take(self.subject, axis=0)
        return self.matrix @ flows[: self.matrix.shape[1]]

    def reached(self, flows: Floats, within: float) -> Indices:
        """The limits that these branch flows are at."""
        values = self.values(flows)
        return np.flatnonzero((values >= self.upper - within) | (values <= self.lower + within))

    def taken(self, rows: Indices) -> Entries:
        """The entries of the given limits, which are numbered afresh."""
        first, counts = self._starts[rows], self._starts[rows + 1] - self._starts[rows]
        places = np.repeat(first - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
        return np.repeat(np.arange(len(rows)), counts), self.entries[1][places], self.entries[2][places]

    def weights(self, rows: Indices, branches: Indices) -> Floats:
        """The given limits' weights on the given branches, which are in order."""
        row, branch, weight = self.taken(rows)
        found, wanted = np.zeros((len(rows), len(branches))), np.isin(branch, branches)
        found[row[wanted], np.searchsorted(branches, branch[wanted])] = weight[wanted]
        return found

    def over_buses(self, rows: Indices, network: Network) -> Floats:
        """What the given limits gain for each MW injected at each bus and withdrawn at the reference."""
        if self.lines_only:
            return network.ptdf(self.subject[rows])
        branches = self.taken(rows)[1]
        lines = np.unique(branches[branches < len(self.case.lines)])
        return self.weights(rows, lines) @ network.ptdf(lines)

    def names(self, rows: Indices) -> list[str]:
        """As results list them: a line's or an interface's own name, or "A after loss of B"."""
        lines, subjects = self.case.lines, (*self.case.lines, *self.case.interfaces)
        return [
            subjects[subject].name + ("" if outage == NO_OUTAGE else f" after loss of {lines[outage].name}")
            for subject, outage in zip(self.subject[rows].tolist(), self.outage[rows].tolist(), strict=True)
        ]

    def label(self, row: int) -> str:
        """For a sentence: the name, after "line" or "interface"."""
        return f"{'line' if self.subject[row] < len(self.case.lines) else 'interface'} {self.names(np.array([row]))[0]}"

    @cached_property
    def _starts(self) -> Indices:
        return np.searchsorted(self.entries[0], np.arange(len(self) + 1))

    @cached_property
    def matrix(self) -> "csr_array":
        """The weights on the lines, and on the links if some limit weighs them."""
        from scipy.sparse import csr_array

        width = len(self.case.lines) + self.weighs_links * len(self.case.links)
        return csr_array((self.entries[2], self.entries[1], self._starts), shape=(len(self), width))


def network_limits(case: Case, network: Network) -> Limits:
    """Every limit of a case."""
    if not (case.interfaces or case.contingencies):
        return _capacities(case, network)
    if case.has_losses:
        case.require_plain_lines("a dispatch with losses")
    parts = _capacities(case, network), _interfaces(case), _contingencies(case, network)
    firsts = np.cumsum([0, *map(len, parts)])
    rows = np.concatenate([part.entries[0] + first for part, first in zip(parts, firsts, strict=False)])
    entries = rows, np.concatenate([p.entries[1] for p in parts]), np.concatenate([p.entries[2] for p in parts])
    columns = zip(*((part.lower, part.upper, part.subject, part.outage) for part in parts), strict=True)
    return Limits(case, entries, *map(np.concatenate, columns))


def _capacities(case: Case, network: Network) -> Limits:
    lines = np.flatnonzero(np.isfinite(network.capacity))
    entries, capacity = (np.arange(len(lines)), lines, np.ones(len(lines))), network.capacity[lines]
    return Limits(case, entries, -capacity, capacity, lines, np.full(len(lines), NO_OUTAGE))


def _interfaces(case: Case) -> Limits:
    row = {interface.name: index for index, interface in enumerate(case.interfaces)}
    column = {branch.name: index for index, branch in enumerate((*case.lines, *case.links))}
    places = np.array([(row[term.interface], column[term.line]) for term in case.terms], dtype=np.intp).reshape(-1, 2)
    entries = summed(places[:, 0], places[:, 1], np.array([term.coefficient for term in case.terms], dtype=float))
    ends = np.array([(each.min_flow, each.max_flow) for each in case.interfaces], dtype=float).reshape(-1, 2)
    return Limits(
        case, entries, ends[:, 0], ends[:, 1], len(case.lines) + np.arange(len(row)), np.full(len(row), NO_OUTAGE)
    )


def _contingencies(case: Case, network: Network) -> Limits:
    """When line c is lost, line l carries flow_l + share * flow_c. Limits that the capacities imply are left out."""
    emergency = np.array(
        [line.capacity if line.emergency_capacity is None else line.emergency_capacity for line in case.lines]
    )
    rated, (lost, shares) = np.flatnonzero(np.isfinite(emergency)), _outage_shares(case, network)
    shares = np.where(np.abs(shares[rated]) > DEPENDENT, shares[rated], 0.0)
    extra = np.multiply(np.abs(shares), network.capacity[lost], out=np.zeros_like(shares), where=shares != 0)
    needed = (network.capacity[rated, None] + extra > emergency[rated, None]) & (rated[:, None] != lost)
    untouched = needed & (shares == 0)
    needed &= ~untouched | (untouched.cumsum(axis=1) == 1)
    outage, line = np.nonzero(needed.T)
    branches = np.column_stack([rated[line], lost[outage]]).ravel()
    weights = np.column_stack([np.ones(len(line)), shares[line, outage]]).ravel()
    entries, most = (np.repeat(np.arange(len(line)), 2), branches, weights), emergency[rated[line]]
    return Limits(case, entries, -most, most, rated[line], lost[outage])


def _outage_shares(case: Case, network: Network) -> tuple[Indices, Floats]:
    """The lines that may be lost, and for each a column of the shares of its flow that the lines then take up."""
    named = {row.line for row in case.contingencies}
    lost = np.flatnonzero([EVERY_LINE in named or line.name in named for line in case.lines])
    if len(lost) * len(case.lines) > MOST_LIMITS:
        raise InputError(
            f"{case.name}: {len(lost):,} contingencies on {len(case.lines):,} lines make more than {MOST_LIMITS:,} "
            "limits; list the contingencies that matter"
        )
    transfers, columns = np.zeros((network.size, len(lost))), np.arange(len(lost))
    transfers[network.from_bus[lost], columns], transfers[network.to_bus[lost], columns] = 1, -1
    flows = network.flows(transfers)
    # The part of a transfer between a line's ends that takes other paths: none, if the line is a bridge.
    around = 1 - flows[lost, columns]
    splits = np.abs(around) <= DEPENDENT
    for line in lost[splits]:
        if (name := case.lines[line].name) in named:
            raise InputError(
                f"{case.name}: contingency {name!r}: losing this line splits the network, so no flows follow"
            )
    return lost[~splits], flows[:, ~splits] / around[~splits]
