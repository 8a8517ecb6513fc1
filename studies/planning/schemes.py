"""How much each kind of investor builds, given its payoff as one quadratic for each span of the range."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from cournet.models.tolerances import FLAT, TWINS
from cournet.studies.planning.trade import Span

X = Polynomial([0.0, 1.0])


@dataclass(frozen=True)
class Schemes:
    """The spans, the cost I of building, and the sum of money below which two payoffs are equal."""

    spans: Sequence[Span]
    cost: Polynomial
    noise: float

    def best(self, gain: Callable[[Span], Polynomial], *, continuous: bool = False) -> float:
        """The size that maximises gain less cost. Of sizes that tie, the smallest."""
        size, most = 0.0, 0.0
        for span in self.spans:
            payoff, (start, end) = gain(span) - self.cost, span.whole if continuous else (span.start, span.end)
            top = max([start, *_roots(payoff.deriv(), start, end), end], key=payoff)
            top = start if payoff(top) - payoff(start) <= self.noise else top
            if payoff(top) > most + self.noise:
                size, most = top, float(payoff(top))
        return size

    def auction(self) -> float:
        """The winning bid: the largest size whose right still pays for it."""
        for span in reversed(self.spans):
            payoff = span.value - self.cost
            if payoff(span.end) >= -self.noise:
                return span.end
            # Every payoff starts from zero, so on the first span only the other root is a bid.
            if bids := list(_roots(payoff if span.start else payoff // X, span.start, span.end)):
                return max(bids)
        return 0.0

    def merchants(self, count: int, allowed: float) -> list[float]:
        """The total size in every symmetric equilibrium of `count` merchants who share the right by capacity.

        With v = V / x, the candidates are the roots of v + v' x / count = I'(x / count) and the ends of the spans.
        Each is kept only if no other size of one merchant's own gains it more than `allowed`.
        """
        marginal_cost, candidates = self.cost.deriv()(X / count), {0.0: 0.0}
        for span in self.spans:
            condition = (1 - 1 / count) * span.value + X * (span.value.deriv() / count - marginal_cost)
            roots = _roots(condition if span.start else condition // X, span.start, span.end)
            candidates |= {size: float(span.value(size)) for size in (span.start, *roots, span.end) if size}
        found: list[tuple[float, float]] = []
        for total, value in sorted(candidates.items()):
            gain = self._best_reply(total * (1 - 1 / count)) - (value / count - float(self.cost(total / count)))
            if gain <= allowed / count**2:
                twin = bool(found) and total - found[-1][1] <= TWINS * self.spans[-1].end
                found.append(min(found.pop(), (gain, total)) if twin else (gain, total))
        return [total for _, total in found]

    def _best_reply(self, rivals: float) -> float:
        """The most that a merchant can earn when the others build `rivals` in all."""
        own, most = X - rivals, 0.0
        cost = self.cost(own)
        for span in self.spans:
            if span.end > rivals:
                start, value = max(span.start, rivals), span.value
                slope = rivals * value + X * own * value.deriv() - X**2 * cost.deriv()
                totals = [total for total in (start, *_roots(slope, start, span.end), span.end) if total]
                most = max(most, *(float(own(total) / total * value(total) - cost(total)) for total in totals))
        return most


def _roots(polynomial: Polynomial, start: float, end: float) -> Iterator[float]:
    """The real roots from `start` to `end`."""
    scaled = np.asarray(polynomial.coef, dtype=float) * end ** np.arange(len(polynomial.coef))
    for root in map(complex, Polynomial(scaled).trim(FLAT * np.abs(scaled).max()).roots()):
        if not root.imag and start <= root.real * end <= end:
            yield root.real * end
