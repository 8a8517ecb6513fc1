"""What the results of all offer games share: a check that is a proof or a scan, and the status it earns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from cournet.solvers.results.base import Record, Result, plain
from cournet.solvers.results.table import Cell, Columns, Table, finite, in_use, number, shown_bound

Check = Literal["proof", "scan"]

MARKET = "market"
"""The key of the one price in a model without buses."""

ANY_BID = "any other bid"


@dataclass(frozen=True)
class Corners(Record):
    """An offer or a bid: straight lines from each corner to the next."""

    quantity: list[float]
    price: list[float]

    @classmethod
    def of(cls, quantity: ArrayLike, price: ArrayLike) -> "Corners":
        """The curve without its repeated points, or those inside a flat or vertical piece."""
        points = np.array([quantity, price], dtype=float) + 0.0
        points = points[:, np.append(True, np.diff(points).any(axis=0))]
        still = np.diff(points) == 0
        kept = np.ones(points.shape[1], dtype=bool)
        kept[1:-1] = ~(still[:, :-1] & still[:, 1:]).any(axis=0)
        return cls(*points[:, kept].tolist())


@dataclass(frozen=True, kw_only=True, repr=False)
class OfferResult(Result):
    """The base of the offer games' results. Outputs, prices and profits are expectations where anything is random."""

    check: Check
    """A proof covers every deviation that the model allows; a scan covers only those that it tried."""
    output: dict[str, float] = field(default_factory=dict)
    price: dict[str, float] = field(default_factory=dict)
    profit: dict[str, float] = field(default_factory=dict)
    gain: dict[str, float | None] = field(default_factory=dict)
    """A proved upper bound on each firm's gain from deviating alone; None where there is none."""
    scan_gain: dict[str, float] = field(default_factory=dict)
    """The largest gain among the deviations that were tried: a lower bound."""
    deviation: dict[str, dict[str, float]] = field(default_factory=dict)
    """For each firm that was found to gain more than the tolerance, its move and its `profit` after it."""
    tolerance: float | None = None
    allowed_gain: float | None = None
    curves: dict[str, Corners] = field(default_factory=dict)

    @property
    def proved(self) -> bool:
        return super().proved and self.check == "proof"

    def row(self) -> dict[str, Cell]:
        """Every single value, however deeply it is keyed, with outputs, prices and profits first."""
        skipped = {entry.name for entry in fields(Result)} | {"curves", "deviation"}
        names = dict.fromkeys(["status", "output", "price", "profit"])
        names |= dict.fromkeys(entry.name for entry in fields(self) if entry.name not in skipped) | {"proved": None}
        return {path: cell for name in names if self[name] is not None for path, cell in _cells(name, self[name])}

    def firm_table(self, before: Columns) -> Table:
        """The given columns, then each firm's profit and its check."""
        gains: dict[str, Mapping[str, Cell]] = {}
        if self.check == "proof":
            gains["Gain at most"] = {firm: shown_bound(gain, self.allowed_gain) for firm, gain in self.gain.items()}
        if self.check == "scan" or self.deviation:
            # Within the tolerance, what a scan finds is the error of its sums.
            noise = self.allowed_gain or 0.0
            gains["Gain found"] = {firm: gain if gain > noise else 0.0 for firm, gain in self.scan_gain.items()}
        return keyed_table("Firms", "Firm", {**before, "Profit": self.profit, **gains})

    def curve_tables(self, title: str) -> list[Table]:
        """The corners of each curve; a short display keeps an even spread of them."""
        rows: list[list[Cell]] = []
        interest: list[float] = []
        for name, curve in self.curves.items():
            rows += [[name, *corner] for corner in zip(curve.quantity, curve.price, strict=True)]
            last = len(curve.price) - 1
            interest += [(place & -place) / last if 0 < place < last else 1.0 for place in range(last + 1)]
        return [Table(title, ["Curve", "Quantity", "Price"], rows, interest, "evenly spread")]

    def summary(self, title: str, labels: Mapping[str, str]) -> Table:
        """A table of single fields, given by name with their labels."""
        rows = [[label, self[name]] for name, label in labels.items() if self[name] is not None]
        return Table(title, ["Measure", "Value"], rows)


def _cells(path: str, value: Any) -> Iterable[tuple[str, Cell]]:
    if isinstance(value, list):
        return
    value = plain(value)
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _cells(f"{path}.{key}", item)
    else:
        yield path, value


def keyed_table(title: str, label: str, columns: Columns) -> Table:
    """A table from columns that are keyed by row. Columns with nothing in them are left out."""
    shown = in_use(columns)
    return Table.keyed(title, label, dict.fromkeys(key for column in shown.values() for key in column), shown)


def named(names: Iterable[str], values: ArrayLike) -> dict[str, float]:
    return dict(zip(names, (np.asarray(values, dtype=float) + 0.0).tolist(), strict=True))


class Judgement(TypedDict):
    """The fields of a result that follow from its check."""

    status: str
    verdict: str
    check: Check
    profit: dict[str, float]
    gain: dict[str, float | None]
    scan_gain: dict[str, float]
    tolerance: float
    allowed_gain: float


def allowance(profit: ArrayLike, tolerance: float, revenue: float = 0.0) -> float:
    """The largest gain that still counts as an equilibrium."""
    return tolerance * (float(np.abs(profit).max()) or abs(revenue))


def judge(
    names: list[str],
    profit: ArrayLike,
    tolerance: float,
    *,
    bound: ArrayLike | None = None,
    found: ArrayLike | None = None,
    subject: str,
    against: str,
    mixed: bool = False,
    revenue: float = 0.0,
) -> Judgement:
    """Judge a profile by the profits that deviations were `found` to give, and a proved `bound` on them, if any.

    The verdict describes the profile by `subject`, and the deviations that were covered by `against`.
    """
    allowed = allowance(profit, tolerance, revenue)
    proved = np.maximum(np.subtract(np.full(len(names), np.inf) if bound is None else bound, profit), 0)
    seen = np.zeros(len(names)) if found is None else np.maximum(np.subtract(found, profit), 0)
    check: Check = "proof" if np.isfinite(proved).all() else "scan"
    worst = proved if check == "proof" else seen
    firm, size = names[int(np.argmax(worst))], number(float(worst.max()))
    if worst.max() <= allowed and (found is not None or check == "proof"):
        status = "mixed" if mixed else "equilibrium"
        how = f"by proof, no firm gains from {against}"
        if check == "scan":
            how = f"a scan, which is not a proof, found no gain from {against}"
        verdict = f"{'Mixed equilibrium' if mixed else 'Equilibrium'}: {subject}; {how}."
    elif check == "proof":
        status = "approximate"
        verdict = f"Approximate: {subject}; by proof, no firm gains more than {size} ({firm}) from {against}."
    else:
        status = "undecided"
        verdict = f"Undecided: {subject}, but a scan of {against} found that {firm} gains {size}."
    return Judgement(
        status=status,
        verdict=verdict,
        check=check,
        profit=named(names, profit),
        gain={name: finite(value) for name, value in named(names, proved).items()},
        scan_gain={} if found is None else named(names, seen),
        tolerance=tolerance,
        allowed_gain=allowed,
    )


def reply_fields(firm: str, profit: float, bound: float | None, tolerance: float, what: str) -> Judgement:
    """Judge one firm's best offer or bid. It is proved if a bound on every other lies within the tolerance."""
    fields = judge([firm], [profit], tolerance, bound=None if bound is None else [bound], subject="", against="")
    how = f"by proof, no {what} earns more"
    if fields["status"] != "equilibrium":
        fields["check"], how = "scan", f"a scan, which is not a proof, found no {what} that earns more"
    fields["status"], fields["verdict"] = "optimal", f"Best reply: {firm} expects {number(profit)}; {how}."
    return fields
