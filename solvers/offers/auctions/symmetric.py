"""The symmetric mixed equilibrium of identical firms that bid before demand is known.

When demand lies in block j, counted from 0 in steps of one firm's capacity, the firm with j lower rivals sets the
price. Everything is a function of u, the probability that a rival bids lower, and is integrated over log(u / (1 - u)),
in which the integrands stay smooth however rarely the first or last block is reached.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_simpson, simpson
from scipy.special import log_expit

from cournet.models.arrays import Floats
from cournet.models.offers.distributions import Variable
from cournet.models.offers.symmetric_auction import MOST_FIRMS, SymmetricAuctionCase
from cournet.models.tolerances import ROUNDING
from cournet.solvers.offers.auctions.results import SLICES, FirmCount, SymmetricAuctionResult, WeightedBid
from cournet.solvers.offers.checked import ANY_BID, MARKET, judge
from cournet.solvers.results.table import number

EACH = "each"

LOGIT_REACH = 36.0
"""Beyond this a probability is 0 or 1 to the precision of a float."""

LOGIT_STEP = 0.005
"""Simpson's rule is then good to about 1e-9."""


@dataclass(frozen=True)
class Blocks:
    """For each block: the probability that demand lies in it, and E[demand within the block * 1{it ends there}]."""

    chance: Floats
    sale: Floats
    capacity: float

    @classmethod
    def of(cls, demand: Variable, firms: int, capacity: float) -> "Blocks":
        edges = capacity * np.arange(firms + 1)
        beyond, excess = demand.above(edges * (1 + ROUNDING))[0], demand.above(edges)[1]
        chance = np.maximum(-np.diff(beyond), 0)
        sale = np.clip(-np.diff(excess) - capacity * beyond[1:], 0, capacity * chance)
        whole = sale >= capacity * chance * (1 - firms * ROUNDING)
        return cls(chance, np.where(whole, capacity * chance, sale), capacity)


class SymmetricBids:
    """The bid at each probability u, as `margin`: its share of the way from cost to the cap."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks, self.firms = blocks, len(blocks.chance)
        rarity = -math.log(blocks.sale[-1] / blocks.capacity) if blocks.sale[-1] else 0.0
        self.logit = np.arange(-LOGIT_REACH, LOGIT_REACH + rarity, LOGIT_STEP)
        self._logs = log_expit(self.logit), log_expit(-self.logit)
        self._width = np.exp(self._logs[0] + self._logs[1])
        self.margin = np.zeros(len(self.logit))
        if blocks.sale[-1]:
            # What a firm loses when one more rival undercuts it, against what it sells when it sets the price.
            lost = blocks.capacity * blocks.chance[1:] - blocks.sale[1:] + blocks.sale[:-1]
            log_rate = self._log_mixture((self.firms - 1) * lost) - self._log_mixture(blocks.sale)
            self.margin = np.exp(-self._to_top(np.exp(log_rate + self._logs[0] + self._logs[1])))

    def quantiles(self, chance: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            inside = np.interp(np.log(chance) - np.log1p(-chance), self.logit, self.margin)
        # Bids reach down to cost if some firm is always needed in full, unless demand never splits the next one.
        first = int(np.argmax(self.blocks.chance > 0))
        to_cost = first > 0 and self.blocks.sale[first] < self.blocks.capacity * self.blocks.chance[first]
        return inside * (chance > 0) if to_cost else inside

    def mean_bid(self) -> float:
        return float(simpson(self.margin * self._width, dx=LOGIT_STEP))

    def mean_price(self) -> float:
        setting = self.firms * np.exp(self._log_mixture(self.blocks.chance))
        return float(simpson(self.margin * setting * self._width, dx=LOGIT_STEP))

    def profits(self) -> Floats:
        """What each bid earns per unit of cap less cost, from the auction's rules and not from the equation above."""
        as_setter = self.margin * np.exp(self._log_mixture(self.blocks.sale))
        rival_sets = (self.firms - 1) * np.exp(self._log_mixture(self.blocks.chance[1:]))
        return as_setter + self.blocks.capacity * self._to_top(self.margin * rival_sets * self._width)

    def _to_top(self, values: Floats) -> Floats:
        return cumulative_simpson(values[::-1], dx=LOGIT_STEP, initial=0)[::-1]

    def _log_mixture(self, values: Floats) -> Floats:
        """The logarithm of the mean of values[j], where j counts the lower bids among len(values) - 1 rivals."""
        rivals, total = len(values) - 1, np.full(len(self.logit), -np.inf)
        for lower in np.flatnonzero(values > 0).tolist():
            weight = math.log(values[lower]) + math.log(math.comb(rivals, lower))
            total = np.logaddexp(total, weight + lower * self._logs[0] + (rivals - lower) * self._logs[1])
        return total


def solve_symmetric(case: SymmetricAuctionCase, tolerance: float) -> SymmetricAuctionResult:
    """The bid distribution, with a scan of what every bid earns against it."""
    demand, span = case.demand_law(), case.price_cap - case.cost
    bids = SymmetricBids(Blocks.of(demand, case.firms, case.capacity))
    profit, price = span * bids.blocks.sale[-1], case.cost + span * bids.mean_price()
    quantiles = (case.cost + span * bids.quantiles(np.linspace(0, 1, 101))).tolist()
    mixed = quantiles[0] < quantiles[-1]
    if mixed:
        subject = (
            f"each firm randomises its bid from {number(quantiles[0])} to the cap, for a mean price of {number(price)}"
        )
        bound, found = None, [profit + span * float(np.ptp(bids.profits()))]
    else:
        # Either the rivals can always cover demand at cost, or every firm always sells all it has at the cap.
        reason = "always needed in full, so all bid the cap" if profit else "never needed, so all bid their cost"
        subject, bound, found = f"any one firm is {reason}", [profit], None
    slices = case.cost + span * bids.quantiles((np.arange(SLICES) + 0.5) / SLICES)
    counts = [
        count for count in sorted({case.firms + step for step in (-1, 0, 1, case.firms)}) if 2 <= count <= MOST_FIRMS
    ]
    return SymmetricAuctionResult(
        case=case.name,
        method="quadrature of the indifference condition",
        notes=["Equilibria in which identical firms bid differently may exist too."],
        output={EACH: demand.mean / case.firms},
        price={MARKET: price},
        lowest_bid=quantiles[0],
        median_bid=quantiles[50],
        mean_bid=case.cost + span * bids.mean_bid(),
        mean_price=price,
        price_per_cap=bids.mean_price(),
        quantiles=quantiles,
        strategy={EACH: [WeightedBid(1 / SLICES, bid) for bid in slices.tolist()]} if mixed else {},
        by_firms=[_with_firms(case, demand, count) for count in counts],
        **judge([EACH], [profit], tolerance, bound=bound, found=found, subject=subject, against=ANY_BID, mixed=mixed),
    )


def _with_firms(case: SymmetricAuctionCase, demand: Variable, firms: int) -> FirmCount:
    bids, span = SymmetricBids(Blocks.of(demand, firms, case.firms * case.capacity / firms)), case.price_cap - case.cost
    means = case.cost + span * bids.mean_bid(), case.cost + span * bids.mean_price()
    return FirmCount(firms, *means, span * float(bids.blocks.sale[-1]))
