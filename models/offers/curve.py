"""Rising piecewise-linear curves of price against quantity: offers, marginal costs, and their sums."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from cournet.models.arrays import Floats

Side = Literal["left", "right"]


def along(x: ArrayLike, xs: Floats, ys: Floats, side: Side = "left") -> Floats:
    """Interpolate where `xs` may repeat: there `side` picks the first or last value. `ys` may hold several rows."""
    at = np.asarray(x, dtype=float)
    end = np.clip(np.searchsorted(xs, at, side=side), 1, len(xs) - 1)
    width = xs[end] - xs[end - 1]
    past = at > xs[end] if side == "left" else at >= xs[end]
    share = np.where(width > 0, np.clip(at - xs[end - 1], 0, width) / np.where(width > 0, width, 1), past)
    return np.where(share == 1, ys[..., end], ys[..., end - 1] + share * (ys[..., end] - ys[..., end - 1]))


@dataclass(frozen=True)
class Curve:
    """Corners that start at quantity zero, and never fall in either coordinate. It is vertical beyond both ends."""

    quantity: Floats
    price: Floats

    @classmethod
    def through(cls, quantity: ArrayLike, price: ArrayLike) -> "Curve":
        """The curve through the corners, flat from quantity zero to the first."""
        prices = np.asarray(price, dtype=float)
        return cls(np.append(0.0, quantity), np.append(prices[0], prices))

    @property
    def capacity(self) -> float:
        return float(self.quantity[-1])

    def price_at(self, quantity: ArrayLike, side: Side = "left") -> Floats:
        return along(quantity, self.quantity, self.price, side)

    def quantity_at(self, price: ArrayLike, side: Side = "right") -> Floats:
        return along(price, self.price, self.quantity, side)

    def area(self, quantity: ArrayLike) -> Floats:
        """The integral of price from zero to each quantity: the cost, if this is a marginal cost."""
        start = np.maximum(np.searchsorted(self.quantity, quantity, side="left") - 1, 0)
        rest = np.subtract(quantity, self.quantity[start])
        return self._areas[start] + rest * (self.price[start] + self.price_at(quantity)) / 2

    def up_to(self, price: float) -> "Curve":
        """The part that is offered at `price` or less, ending at that price."""
        kept = self.price < price
        ends = [self.quantity_at(price, "left"), self.quantity_at(price, "right")]
        return Curve(np.append(self.quantity[kept], ends), np.append(self.price[kept], [price, price]))

    @cached_property
    def _areas(self) -> Floats:
        return np.append(0.0, np.cumsum(np.diff(self.quantity) * (self.price[1:] + self.price[:-1]) / 2))


@dataclass(frozen=True)
class Stack:
    """Several curves added at each price. Those that are flat at one price share it in proportion to their widths."""

    total: Curve
    parts: Floats
    """Each curve's quantity at each corner of the total."""

    @classmethod
    def of(cls, curves: Sequence[Curve]) -> "Stack":
        prices = np.unique(np.concatenate([curve.price for curve in curves]))
        sides = [(curve.quantity_at(prices, "left"), curve.quantity_at(prices, "right")) for curve in curves]
        parts = np.array(sides).transpose(0, 2, 1).reshape(len(curves), -1)
        quantity, price = np.maximum.accumulate(parts.sum(axis=0)), np.repeat(prices, 2)
        kept = np.append(True, (np.diff(quantity) > 0) | (np.diff(price) > 0))
        kept[-1] |= kept.sum() == 1
        return cls(Curve(quantity[kept], price[kept]), parts[:, kept])

    def shares(self, quantity: ArrayLike) -> Floats:
        """What each curve supplies of each total quantity."""
        return along(quantity, self.total.quantity, self.parts)
