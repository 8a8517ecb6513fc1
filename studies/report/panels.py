"""Which names a picture has room for, and how its panels and rows are laid out."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from matplotlib.axes import Axes

K = TypeVar("K")


def columns_for(panels: int) -> int:
    """Three across, but four panels make a square."""
    return 2 if panels in (2, 4) else 3


def name_rows(axes: Axes, names: Sequence[str], shown: bool = True, **settings: Any) -> None:
    """Give each name a row, from the top down. Of panels side by side, only the first has them `shown`."""
    axes.set_yticks(range(len(names)), [name * shown for name in names])
    axes.set(**{"ylim": (len(names) - 0.5, -0.5)} | settings)


def largest(names: Iterable[K], size: Callable[[K], float], at_most: int) -> list[K]:
    """The largest few, in their own order."""
    every = list(names)
    kept = set(sorted(every, key=size, reverse=True)[:at_most])
    return [name for name in every if name in kept]
