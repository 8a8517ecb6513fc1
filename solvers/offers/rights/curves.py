"""The equilibrium in bid curves when the volume is uncertain and the energy price P is fixed.

With w = P - p, firm k's rights s_k satisfy: the rivals' ds/dw add up to s_k / (w - m_k(s_k)). In v = s / w and
t = log(w / w_end) this has no singularity at w = 0, and it is stable in the direction of rising w.
"""

from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from cournet.models.arrays import Floats
from cournet.models.errors import InputError, SolverError
from cournet.models.offers.curve import Curve
from cournet.models.offers.rights_auction import RightsAuctionCase
from cournet.models.tolerances import CURVE_ACCURACY, CURVE_NUDGE, LAST_MARGIN
from cournet.solvers.offers.checked import ANY_BID, judge
from cournet.solvers.offers.rights.exports import VOLUME_LEVELS, Exporters, bid_corners, bid_curve, clear_bids
from cournet.solvers.offers.rights.reply import Bidder
from cournet.solvers.offers.rights.results import RightsResult
from cournet.solvers.offers.supply.affine import linear_slopes
from cournet.solvers.results.table import number

DEPTH = 20.0
"""Curves are followed from exp(-DEPTH) of their full margin. Errors in the start shrink with its square."""

CORNERS = 1500
"""The corners of each bid. A firm's gain from their straightness falls with the square of this."""

SHOWN_EVERY = 15


LONGEST = 1000.0
"""Time enough for the integration to travel from the linear equilibrium to any representable volume."""


class _Equations:
    """The differential equations, with v measured in units of its final sum, volume / margin."""

    def __init__(self, case: RightsAuctionCase, margin: float, volume: float) -> None:
        self.slope = np.array([firm.cost_slope for firm in case.firms]) * volume / margin
        self.curvature = np.array([firm.cost_curvature for firm in case.firms]) * volume**2 / margin
        self.count = len(case.firms)

    def kept(self, t: float, v: Floats) -> Floats:
        """The share of the margin w that marginal cost leaves to each firm."""
        return 1 - v * (self.slope + self.curvature * v * np.exp(min(t, 0.0)))

    def rate(self, t: float, v: Floats) -> Floats:
        wanted = v / np.maximum(self.kept(t, v), LAST_MARGIN / 2)
        return wanted.sum() / (self.count - 1) - wanted - v

    def follow(self, start: Floats, end: float, *, stop_at_volume: bool, dense: bool = True) -> Any:
        def sated(t: float, v: Floats) -> float:
            return float(self.kept(t, v).min()) - LAST_MARGIN

        def reached(t: float, v: Floats) -> float:
            return float(v.sum()) - (1.0 if stop_at_volume else 2.0)

        sated.terminal = reached.terminal = True  # type: ignore[attr-defined]
        options = {
            "rtol": CURVE_ACCURACY,
            "atol": CURVE_ACCURACY / 1000,
            "dense_output": dense,
            "events": (sated, reached),
        }
        solution = solve_ivp(self.rate, (-DEPTH, end), start, "LSODA", **options)
        if not solution.success:
            raise SolverError(f"the bid curves could not be integrated: {solution.message}")
        return solution

    def two_firms(self) -> Any:
        """Both bids start alike; shoot on their common start until the rights add up to the volume at the end."""

        def follow(start: float, *, dense: bool = True) -> Any:
            return self.follow(np.full(2, start), 0.0, stop_at_volume=False, dense=dense)

        def excess(start: float) -> float:
            solution = follow(start, dense=False)
            return 1.0 if solution.status else float(solution.y[:, -1].sum()) - 1

        most = min(0.6, 0.9 / max(self.slope.max(), 1.0))
        return follow(brentq(excess, most * CURVE_ACCURACY, most, xtol=most * CURVE_ACCURACY**1.5, rtol=CURVE_ACCURACY))

    def more_firms(self) -> Any:
        """Leave the linear equilibrium along its one unstable direction, towards the volume."""
        linear = linear_slopes(self.slope, 0.0)
        growth = self.kept(0.0, linear) ** -2
        jacobian = growth / (self.count - 1) - np.diag(growth + 1)
        values, vectors = np.linalg.eig(jacobian)
        direction = vectors[:, values.real.argmax()].real
        step = np.clip(2 * (1 - linear.sum()), -CURVE_NUDGE * linear.sum(), CURVE_NUDGE * linear.sum())
        if abs(step) < CURVE_NUDGE * linear.sum():
            return None
        return self.follow(linear + step / 4 * direction / direction.sum(), LONGEST, stop_at_volume=True)


def equilibrium_bids(case: RightsAuctionCase, volume: float) -> list[Curve]:
    """Each firm's bid, down to the floor price at the highest volume and flat from there."""
    top = case.energy_price - case.firms[0].cost
    margin = top - case.floor_price
    _check_assumptions(case, margin)
    equations, share = _Equations(case, margin, volume), np.linspace(0, 1, CORNERS + 1)[1:] ** 2
    solution = equations.two_firms() if equations.count == 2 else equations.more_firms()
    if solution is None:
        v = np.repeat(linear_slopes(equations.slope, 0.0)[:, None], CORNERS, axis=1)
    else:
        # The integrator's own steps add corners where the curves turn sharply, as when a firm is nearly sated.
        times = np.union1d(solution.t[-1] + np.log(share), solution.t[solution.t > solution.t[-1] - DEPTH / 2])
        v, share = solution.sol(np.maximum(times, -DEPTH)), np.exp(times - solution.t[-1])
    rights = v * share * volume
    if abs(v[:, -1].sum() - 1) > LAST_MARGIN or (np.diff(rights) < -CURVE_ACCURACY * volume).any():
        name = case.firms[int(equations.kept(0.0, v[:, -1]).argmin())].name
        raise InputError(
            f"the model assumes that every firm wants more rights at every volume up to {volume:g}, but the marginal "
            f"cost of {name!r} would reach the energy price less the price of rights; a lower volume or floor_price, "
            "or a higher energy_price, restores that"
        )
    rights = np.maximum.accumulate(rights / v[:, -1].sum(), axis=1)
    prices = np.concatenate([[top], case.floor_price + margin * (1 - share), [case.floor_price]])
    return [bid_curve(np.concatenate([[0.0], held, [volume]]), prices) for held in rights]


def _check_assumptions(case: RightsAuctionCase, margin: float) -> None:
    if case.pricing != "fixed":
        raise InputError(
            "the curves model assumes a fixed energy price: when the dispatch sets it, there is no equilibrium in "
            'strictly falling bids; use model = "reply" for a best reply'
        )
    if any(firm.cost != case.firms[0].cost for firm in case.firms):
        raise InputError("the curves model assumes that every firm's marginal cost starts at the same `cost`")
    if len(case.firms) > 2 and any(firm.cost_curvature or not firm.cost_slope for firm in case.firms):
        raise InputError("with three or more firms the curves model assumes marginal costs that rise in straight lines")
    if margin <= 0:
        raise InputError("the curves model assumes that energy_price is above floor_price plus the firms' `cost`")


def solve_curves(case: RightsAuctionCase, tolerance: float) -> RightsResult:
    """The equilibrium, checked against each firm's best holding at each volume."""
    firms = Exporters(case)
    bids = equilibrium_bids(case, firms.volume.high)
    levels, shown = firms.volume.nodes(VOLUME_LEVELS), firms.shown_volumes()
    outcome = firms.outcome(levels.weights, *clear_bids(bids, levels.values))
    best = []
    for index in range(len(bids)):
        bidder = Bidder(firms, index, bids[:index] + bids[index + 1 :])
        best.append(float(levels.weights @ bidder.payoff(*bidder.best_points(levels.values).points)))
    exact = levels is firms.volume
    judgement = judge(
        firms.names,
        list(outcome["profit"].values()),
        tolerance,
        bound=best if exact else None,
        found=None if exact else best,
        subject=f"the auction raises {number(outcome['revenue'])}"
        + (
            f", and exports cost {number(outcome['efficiency_ratio'])} times the least" if outcome["least_cost"] else ""
        ),
        against=ANY_BID if exact else f"any other holding at {VOLUME_LEVELS} volumes",
    )
    thinned = [
        np.unique(np.r_[0 : len(bid.price) : SHOWN_EVERY, len(bid.price) - 2, len(bid.price) - 1]) for bid in bids
    ]
    return RightsResult(
        method="integration of the first-order conditions",
        notes=["Each floor_price gives another equilibrium."],
        curves={
            name: bid_corners(Curve(bid.quantity[kept], bid.price[kept]))
            for name, bid, kept in zip(firms.names, bids, thinned, strict=True)
        },
        by_volume=firms.sales(shown, *clear_bids(bids, shown)),
        **{**outcome, **judgement},
    )
