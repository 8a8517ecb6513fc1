"""One firm's best bid for rights, given its rivals' bids."""

from collections.abc import Sequence

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.offers.curve import Curve, Stack
from cournet.models.offers.distributions import Discrete
from cournet.models.offers.rights_auction import RightsAuctionCase
from cournet.solvers.offers.checked import reply_fields
from cournet.solvers.offers.reply import Path, best_offer, best_path, best_points, with_shortage
from cournet.solvers.offers.rights.exports import VOLUME_LEVELS, Exporters, bid_corners, bid_curve, clear_bids
from cournet.solvers.offers.rights.results import RightsResult
from cournet.solvers.offers.search import zoom
from cournet.solvers.results.table import number

HOLDINGS_SCANNED = 4001
"""With a known volume profit is not concave in the rights held, so this many are tried before any is refined."""

ZOOMS = 6

STAIRCASE_LEVELS = 100_000
"""The volumes over which a staircase is valued: many for each of its steps."""


class Bidder:
    """One firm facing the others' bids. Prices along its paths are minus the price of rights."""

    def __init__(self, firms: Exporters, index: int, bids: Sequence[Curve]) -> None:
        self.firms, self.index = firms, index
        self._rivals = Stack.of([bid.up_to(0.0) for bid in bids])
        self.rival = with_shortage(self._rivals.total, 0.0, firms.volume.high)
        """The rivals' total bid, after which rights go unsold at a price of zero."""
        cost = firms.marginal_cost(index)
        self._net_cost = Curve(cost.quantity, cost.price - firms.case.energy_price)

    def rights(self, own: Floats, others: Floats) -> Floats:
        rows = list(self._rivals.shares(others))
        rows.insert(self.index, own)
        return np.array(np.broadcast_arrays(*rows))

    def payoff(self, own: Floats, price: Floats, others: Floats) -> Floats:
        return self.firms.profits(self.rights(own, others), -price)[self.index]

    def best_points(self, volume: Floats) -> Path:
        """At a fixed energy price, the best holding for each volume alone."""
        return best_points(self.rival, self._net_cost, volume)

    def best_staircase(self) -> Path:
        return best_path(self.rival, self.payoff, self.firms.volume, self.firms.volume.high)

    def best_bid(self, levels: Discrete) -> tuple[Path, float | None]:
        """The best bid found, and a bound on any bid's expected profit if there is a proof of one."""
        volume = self.firms.volume
        if self.firms.case.pricing == "fixed":
            path, _, bound = best_offer(self.rival, self._net_cost, volume, levels)
            return path, bound if isinstance(volume, Discrete) else None
        return (self.best_holding(volume.high) if volume.low == volume.high else self.best_staircase()), None

    def best_holding(self, volume: float) -> Path:
        """The best point for one known volume. Where the rivals' bid is vertical, the firm pays the lower price."""

        def points(others: Floats) -> Floats:
            return np.array([volume - others, self.rival.price_at(others, "right"), others])

        def profit(others: Floats) -> Floats:
            return self.payoff(*points(others))

        grid = np.union1d(np.linspace(0, volume, HOLDINGS_SCANNED), np.minimum(self.rival.quantity, volume))
        best = grid[np.clip(profit(grid).argmax() + np.array([-1, 0, 1]), 0, len(grid) - 1)]
        candidates = np.append(best[1], zoom(profit, best[:1], best[2:], ZOOMS))
        return Path(points(candidates[[profit(candidates).argmax()]]))


def solve_reply(case: RightsAuctionCase, tolerance: float) -> RightsResult:
    """The bidder's best bid, and its gain over the bid that the case gives it, if any."""
    firms, name = Exporters(case), str(case.bidder)
    bids = {}
    for firm in firms.names:
        if rows := [(bid.quantity, bid.price) for bid in case.bids if bid.firm == firm]:
            bids[firm] = bid_curve(*np.array(rows).T)
    bidder = Bidder(firms, firms.names.index(name), [bid for firm, bid in bids.items() if firm != name])
    path, bound = bidder.best_bid(firms.volume.nodes(VOLUME_LEVELS))
    levels = firms.volume.nodes(STAIRCASE_LEVELS)

    def auction(volume: Floats) -> tuple[Floats, Floats]:
        own, price, others = path.at(volume)
        return -price, bidder.rights(own, others)

    outcome = firms.outcome(levels.weights, *auction(levels.values))
    profit, present, notes = outcome["profit"][name], None, []
    if name in bids:
        price, rights = clear_bids([bids[firm] for firm in firms.names], levels.values)
        present = float(firms.profits(rights, price)[bidder.index] @ levels.weights)
        notes.append(f"Its bid in the case earns {number(present)}, so it gains {number(max(profit - present, 0.0))}.")
    shown = firms.shown_volumes()
    return RightsResult(
        method="best reply",
        notes=notes,
        present_profit=present,
        curves={firm: bid_corners(path.curve() if firm == name else bids[firm]) for firm in firms.names},
        by_volume=firms.sales(shown, *auction(shown)),
        **{**reply_fields(name, profit, bound, tolerance, "bid"), **outcome},
    )
