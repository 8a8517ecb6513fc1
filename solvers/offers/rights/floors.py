"""The auction of a known volume between two firms whose dispatch sets the energy price.

Each firm bids its sharing curve, the rights that it wants at each price if its rival is left to set the energy price,
down to a floor, and then bids flat. The floors are the strategies, on a grid of ticks.
"""

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.errors import InputError
from cournet.models.offers.curve import Curve
from cournet.models.offers.rights_auction import RightsAuctionCase
from cournet.models.tolerances import TYPED_DECIMALS
from cournet.solvers.offers.checked import ANY_BID, judge, named
from cournet.solvers.offers.rights.exports import Exporters, bid_corners, bid_curve
from cournet.solvers.offers.rights.reply import Bidder
from cournet.solvers.offers.rights.results import RightsResult, Sale
from cournet.solvers.offers.search import bisect
from cournet.solvers.results.table import number

DEFAULT_TICKS, MOST_TICKS = 100, 1000
"""The ticks up to the highest useful floor: without `tick`, and at most, since the table grows with their square."""


class FloorGame:
    """Firm k's sharing curve is p = start_k - fall_k * r, from maximising m_j(U - r) * r - C_k(r) - p * r."""

    def __init__(self, firms: Exporters) -> None:
        self.firms, self.volume = firms, firms.volume.high
        cost, slope = np.array([(firm.cost, firm.cost_slope) for firm in firms.case.firms]).T
        self.start, self.fall = cost[::-1] + slope[::-1] * self.volume - cost, 2 * slope[::-1] + slope
        self.top = float(min(firms.case.energy_price, (cost + slope * self.volume).max()) - cost.min())
        """No right is worth more than this."""

    def sharing(self, firm: int, price: Floats) -> Floats:
        return np.clip((self.start[firm] - price) / self.fall[firm], 0, self.volume)

    def clear(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        """The price and the rights at these floors. The higher floor takes the rest, and equal ones split evenly."""
        whole = self.volume
        crossing = bisect(lambda p: self.sharing(0, p) + self.sharing(1, p) <= whole, 0.0, self.start.max())[0]
        price = np.maximum(np.maximum(first, second), crossing)
        least, most = self.sharing(0, price), whole - self.sharing(1, price)
        held = np.where(first < second, least, np.where(first > second, most, np.clip(whole / 2, least, most)))
        return price, np.array([held, whole - held])

    def bid(self, firm: int, floor: float) -> Curve:
        corner, top = float(self.sharing(firm, np.array(floor))), max(float(self.start[firm]), floor)
        return bid_curve([0.0, corner, self.volume], [top, max(floor, top - self.fall[firm] * corner), floor])

    def limit(self) -> Sale:
        """For identical firms, the sale at the price where taking the larger share stops paying."""

        def shares(price: Floats) -> Floats:
            return np.array([self.volume - self.sharing(1, price), self.sharing(1, price)])

        price = bisect(lambda p: np.diff(self.firms.profits(shares(p), p), axis=0)[0] >= 0, [0.0], [self.top])[1]
        return self.firms.sales(np.array([self.volume]), price, shares(price))[0]


def solve_floors(case: RightsAuctionCase, tolerance: float) -> RightsResult:
    """Tabulate both firms' profits at every pair of floors, and list the pairs that neither would leave."""
    firms = Exporters(case)
    if firms.volume.low < firms.volume.high:
        raise InputError('the floors model assumes a known volume: give it distribution = "fixed" and a value')
    if sum(firms.usable) <= firms.volume.high:
        return _ample(firms, tolerance)
    if case.pricing != "dispatch":
        raise InputError('the floors model assumes that the dispatch sets the energy price: set pricing = "dispatch"')
    if len(case.firms) != 2 or any(firm.cost_curvature or not firm.cost_slope for firm in case.firms):
        raise InputError("the floors model assumes two firms whose marginal costs rise in straight lines")
    game = FloorGame(firms)
    tick = case.tick or game.top / DEFAULT_TICKS
    if game.top / tick > MOST_TICKS * (1 + TYPED_DECIMALS):
        raise InputError(f"tick must be at least {game.top / MOST_TICKS:g}, since a right may be worth {game.top:g}")
    floors: Floats = tick * np.arange(np.ceil(game.top / tick) + 1)
    price, rights = game.clear(floors[:, None], floors[None, :])
    profit = firms.profits(rights, price)
    best = np.array(np.broadcast_arrays(profit[0].max(axis=0, keepdims=True), profit[1].max(axis=1, keepdims=True)))
    regret = (best - profit).max(axis=0)
    cells = np.argwhere(regret <= tolerance * np.abs(profit).max(axis=0))[::-1]
    row, column = cells[0] if len(cells) else np.unravel_index(regret.argmin(), regret.shape)
    outcome = firms.outcome(np.ones(1), price[row, [column]], rights[:, row, [column]])
    subject = f"{firms.names[0]} has floor {number(floors[row])} and {firms.names[1]} has {number(floors[column])}"
    against = f"any other floor on a tick of {number(tick)} up to {number(floors[-1])}"
    earned, bound = profit[:, row, column], best[:, row, column]
    judgement = judge(firms.names, earned, tolerance, bound=bound, found=bound, subject=subject, against=against)
    if not len(cells):
        judgement["status"] = "none"
        judgement["verdict"] = (
            f"No pair of floors on a tick of {number(tick)} is an equilibrium, by proof; in the nearest, {subject}."
        )
    bids = [game.bid(0, floors[row]), game.bid(1, floors[column])]
    bidders = [Bidder(firms, index, [bids[1 - index]]) for index in (0, 1)]
    free = [bidder.payoff(*bidder.best_holding(game.volume).points)[0] for bidder in bidders]
    alike = case.firms[0].model_dump(exclude={"name"}) == case.firms[1].model_dump(exclude={"name"})
    return RightsResult(
        method="table of floors",
        notes=["The proof covers floors on the tick; the gain with any bid at all comes from a scan."],
        floor=named(firms.names, floors[[row, column]]),
        free_gain=named(firms.names, np.maximum(free - earned, 0)),
        break_even=_break_even(firms),
        equilibria=[named(firms.names, floors[cell]) for cell in cells],
        limit=game.limit() if alike else None,
        curves={name: bid_corners(bid) for name, bid in zip(firms.names, bids, strict=True)},
        **{**outcome, **judgement},
    )


def _break_even(firms: Exporters) -> dict[str, float | None]:
    """The price at which each firm would make nothing from the whole link, if it could use all of it."""
    whole = firms.volume.high
    return {
        firm.name: float(firm.marginal_cost(whole) - firm.total_cost(whole) / whole) if usable >= whole else None
        for firm, usable in zip(firms.case.firms, firms.usable, strict=True)
    }


def _ample(firms: Exporters, tolerance: float) -> RightsResult:
    """Rights that nobody can use up are free, and each firm earns the most that the energy price allows."""
    usable, price = np.array(firms.usable), firms.case.energy_price
    outcome = firms.outcome(np.ones(1), np.zeros(1), usable[:, None])
    bound = [price * most - firm.total_cost(most) for firm, most in zip(firms.case.firms, usable, strict=True)]
    subject = "the link has room for all that the firms can export, so rights are free"
    profit = list(outcome["profit"].values())
    judgement = judge(firms.names, profit, tolerance, bound=bound, subject=subject, against=ANY_BID)
    return RightsResult(method="closed form", **{**outcome, **judgement})
