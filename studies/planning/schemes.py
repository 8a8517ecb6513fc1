"""How much each kind of investor builds, given its payoff as one quadratic for each piece of the range."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from cournet.models.tolerances import FLAT, TWINS
from cournet.studies.planning.trade import Piece

X = Polynomial([0.0, 1.0])


@dataclass(frozen=True)
class Schemes:
    """The pieces, the cost I of building, and the sum of money below which two payoffs are equal."""

    pieces: Sequence[Piece]
    cost: Polynomial
    noise: float

    def best(self, gain: Callable[[Piece], Polynomial], *, continuous: bool = False) -> float:
        """The size that maximises gain less cost. Of sizes that tie, the smallest."""
        size, most = 0.0, 0.0
        for piece in self.pieces:
            payoff, (start, end) = gain(piece) - self.cost, piece.whole if continuous else (piece.start, piece.end)
            top = max([start, *_roots(payoff.deriv(), start, end), end], key=payoff)
            top = start if payoff(top) - payoff(start) <= self.noise else top
            if payoff(top) > most + self.noise:
                size, most = top, float(payoff(top))
        return size

    def auction(self) -> float:
        """The winning bid: the largest size whose right still pays for it."""
        for piece in reversed(self.pieces):
            payoff = piece.value - self.cost
            if payoff(piece.end) >= -self.noise:
                return piece.end
            # Every payoff starts from zero, so on the first piece only the other root is a bid.
            if bids := list(_roots(payoff if piece.start else payoff // X, piece.start, piece.end)):
                return max(bids)
        return 0.0

    def merchants(self, count: int, allowed: float) -> list[float]:
        """The total size in every symmetric equilibrium of `count` merchants who share the right by capacity.

        With v = V / x, the candidates are the roots of v + v' x / count = I'(x / count) and the ends of the pieces.
        Each is kept only if no other size of one merchant's own gains it more than `allowed`.
        """
        marginal_cost, candidates = self.cost.deriv()(X / count), {0.0: 0.0}
        for piece in self.pieces:
            condition = (1 - 1 / count) * piece.value + X * (piece.value.deriv() / count - marginal_cost)
            roots = _roots(condition if piece.start else condition // X, piece.start, piece.end)
            candidates |= {size: float(piece.value(size)) for size in (piece.start, *roots, piece.end) if size}
        found: list[tuple[float, float]] = []
        for total, value in sorted(candidates.items()):
            gain = self._best_reply(total * (1 - 1 / count)) - (value / count - float(self.cost(total / count)))
            if gain <= allowed / count**2:
                twin = bool(found) and total - found[-1][1] <= TWINS * self.pieces[-1].end
                found.append(min(found.pop(), (gain, total)) if twin else (gain, total))
        return [total for _, total in found]

    def _best_reply(self, rivals: float) -> float:
        """The most that a merchant can earn when the others build `rivals` in all."""
        own, most = X - rivals, 0.0
        cost = self.cost(own)
        for piece in self.pieces:
            if piece.end > rivals:
                start, value = max(piece.start, rivals), piece.value
                slope = rivals * value + X * own * value.deriv() - X**2 * cost.deriv()
                totals = [total for total in (start, *_roots(slope, start, piece.end), piece.end) if total]
                most = max(most, *(float(own(total) / total * value(total) - cost(total)) for total in totals))
        return most


def _roots(polynomial: Polynomial, start: float, end: float) -> Iterator[float]:
    """The real roots from `start` to `end`."""
    scaled = np.asarray(polynomial.coef, dtype=float) * end ** np.arange(len(polynomial.coef))
    for root in map(complex, Polynomial(scaled).trim(FLAT * np.abs(scaled).max()).roots()):
        if not root.imag and start <= root.real * end <= end:
            yield root.real * end
