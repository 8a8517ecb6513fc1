"""What every dispatch method returns or raises."""

from dataclasses import dataclass

from cournet.models.arrays import Floats


@dataclass(frozen=True)
class Clearing:
    """A solved dispatch, in MW and the case's money."""

    q: Floats
    x: Floats
    """The output of each of the market's blocks."""
    price: Floats
    flow: Floats
    """On each AC line: at its midpoint under the "average" loss model, and as sent under "sent"."""
    unique: bool
    """Whether these are the only prices that support the dispatch."""
    losses: float = 0.0
    proved: bool = True
    """False if a non-convex dispatch was cut short before it was proved to be the cheapest."""


class Infeasible(Exception):
    """No dispatch exists. The message names the buses and limits at fault."""
