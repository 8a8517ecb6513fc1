"""The slope game: each firm offers slope * price, and the operator sets inflexible output before demand is known."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize.elementwise import find_root

from cournet.models.arrays import Flags, Floats, Indices
from cournet.models.errors import InputError, SolverError
from cournet.models.offers.supply_function import SupplyFunctionCase
from cournet.models.tolerances import CENTRAL_DIFFERENCE, SLOPES_COLLAPSED, SLOPES_SETTLED
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.loop import iterate
from cournet.solvers.equilibrium.starts import Starts
from cournet.solvers.offers.checked import allowance, judge, named
from cournet.solvers.offers.search import Maximum, prove_maximum, zoom
from cournet.solvers.offers.supply.affine import all_flexible, require_three
from cournet.solvers.offers.supply.demand import Demand, Surplus
from cournet.solvers.offers.supply.dispatch import operate, require_flexible
from cournet.solvers.offers.supply.results import SupplyResult
from cournet.solvers.results.table import number

ZOOMS = 6
"""Enough to place a best slope to 1e-8, beyond which profit is flat to rounding."""

PATIENCE = 12
"""Rounds without a smaller change before the search is taken to be cycling."""

DEFAULT_ROUNDS, DEFAULT_STARTS = 200, 3


@dataclass(frozen=True)
class SlopeGame:
    """The payoffs of the game. A firm's slope lies above zero and at most at 1 / cost_slope, its slope at cost."""

    demand: Demand
    surplus: Surplus
    cost_slope: Floats
    flexible: Flags

    @classmethod
    def of(cls, case: SupplyFunctionCase) -> "SlopeGame":
        cost_slope = np.array([firm.cost_slope for firm in case.firms])
        return cls(Demand.of(case), Surplus.of(case), cost_slope, np.array([firm.flexible for firm in case.firms]))

    def mean_price(self, q: Floats | float, following: Floats | float) -> Floats:
        return self.demand.net.above(q)[1] / following + self.surplus.mean_price(self.demand, q)

    def clear(self, steady: Floats, following: Floats) -> Floats:
        """The mean price that inflexible plant is paid, or zero, given the summed slopes of each class."""
        price = np.maximum(self.mean_price(0.0, following), 0.0)
        sought = (price > 0) & (steady > 0)
        if sought.any():
            slopes = steady[sought], following[sought]
            top = 2 * np.minimum(price[sought], self.demand.net.high / slopes[0])
            root = find_root(lambda p, a, b: p - self.mean_price(a * p, b), (0.0, top), args=slopes)
            if not root.success.all():
                raise SolverError("the slope game's market did not clear: its costs differ by too many magnitudes")
            price[sought] = root.x
        return price

    def payoff(self, firms: Indices, slope: Floats, trial: Floats) -> Floats:
        """Profit and its factors, when each of `firms` alone moves to the slopes in its row of `trial`.

        Profit is the product of a factor that rises with the firm's own slope and one that falls with it. That is
        because inflexible output rises with the inflexible slopes, and falls with the flexible ones.
        """
        index = firms[:, None]
        follows = self.flexible[index]
        steady, following = slope[~self.flexible].sum(), slope[self.flexible].sum()
        own_class = np.maximum(np.where(follows, following, steady) - slope[index], 0.0) + trial
        steady, following = np.where(follows, steady, own_class), np.where(follows, own_class, following)
        empty = following == 0
        price = self.clear(steady, np.where(empty, 1.0, following))
        margin = trial * (1 - self.cost_slope[index] * trial / 2)
        rising = np.where(follows, self.demand.net.above(steady * price)[2], 1.0)
        falling = np.where(follows, np.where(empty, 1.0, following) ** -2, price**2)
        return np.array([margin * rising * falling, margin * rising, np.where(empty, np.inf, falling)])

    def best_slopes(self, slope: Floats) -> Floats:
        firms = np.arange(len(slope))
        top = -np.log(self.cost_slope)
        return np.exp(
            zoom(lambda x: self.payoff(firms, slope, np.exp(x))[0], top + math.log(SLOPES_COLLAPSED), top, ZOOMS)
        )

    def profits(self, slope: Floats, factor: float = 1.0) -> Floats:
        """Each firm's profit if it alone scales its slope by `factor`."""
        return self.payoff(np.arange(len(slope)), slope, factor * slope[:, None])[0, :, 0]

    def prove(self, slope: Floats, slack: float, budget: Budget) -> list[Maximum]:
        """Each firm's best slope, with a bound on its profit at any slope. Firms that are alike share one proof."""
        proofs: dict[tuple[float, ...], Maximum] = {}
        keys = list(zip(slope.tolist(), self.cost_slope.tolist(), self.flexible.tolist(), strict=True))
        for firm, key in enumerate(keys):
            if key not in proofs:
                proofs[key] = self._prove_firm(firm, slope, slack, budget)
        return [proofs[key] for key in keys]

    def _prove_firm(self, firm: int, slope: Floats, slack: float, budget: Budget) -> Maximum:
        def ceiling(left: Floats, right: Floats) -> Floats:
            with np.errstate(invalid="ignore"):
                return right[1] * left[2]

        def evaluate(trial: Floats) -> Floats:
            return self.payoff(np.array([firm]), slope, trial[None, :])[:, 0]

        return prove_maximum(evaluate, ceiling, (0.0, 1 / self.cost_slope[firm]), slack, budget)


@dataclass(frozen=True)
class _Attempt:
    slope: Floats
    changes: list[float]
    profit: Floats
    proofs: list[Maximum]

    @property
    def relative_gain(self) -> float:
        return float((np.array([proof.value for proof in self.proofs]) - self.profit).max() / self.profit.max())


def solve_slopes(
    case: SupplyFunctionCase,
    tolerance: float,
    starts: int | None,
    rounds: int | None,
    damping: float,
    seed: int,
    budget: Budget,
) -> SupplyResult:
    """Find slopes by rounds of best responses, then bound every firm's gain over all its slopes."""
    game = SlopeGame.of(case)
    _check_assumptions(case, game)
    best = _search(game, tolerance, Starts(count=starts, rounds=rounds, seed=seed), damping, budget)
    if best is None:
        verdict = (
            "Undecided: in a scan of best responses the slopes fall towards zero and prices rise without limit; "
            "the model assumes enough competition to stop that, such as three flexible firms."
        )
        return SupplyResult(case=case.name, status="undecided", verdict=verdict, check="scan", method="best responses")
    names, slope = [firm.name for firm in case.firms], best.slope
    if not game.flexible.all() and game.mean_price(0.0, slope[game.flexible].sum()) <= 0:
        raise InputError("the slope game assumes a positive mean price when inflexible plant is off, and it is not")
    outcome = operate(case, game.demand, [[(0.0, value)] for value in slope])
    judgement = judge(
        names,
        best.profit,
        tolerance,
        bound=[proof.bound for proof in best.proofs],
        found=[proof.value for proof in best.proofs],
        subject=f"the mean price is {number(outcome['mean_price'])}, with standard deviation "
        f"{number(outcome['price_sd'])}",
        against="any other slope",
    )
    if budget.stopped and judgement["status"] != "equilibrium":
        judgement["status"] = "undecided"
        judgement["verdict"] = "Undecided:" + judgement["verdict"].partition(":")[2]
    rise = game.profits(slope, 1 + CENTRAL_DIFFERENCE) - game.profits(slope, 1 - CENTRAL_DIFFERENCE)
    return SupplyResult(
        case=case.name,
        method="best responses, checked by branch and bound",
        notes=list(game.demand.notes),
        stopped=budget.stopped,
        slope=named(names, slope),
        markup=named(names, 1 / (slope * game.cost_slope)),
        residual=named(names, rise / (2 * CENTRAL_DIFFERENCE * best.profit.max())),
        deviation={
            name: {"slope": proof.point, "profit": proof.value}
            for name, proof in zip(names, best.proofs, strict=True)
            if judgement["scan_gain"][name] > judgement["allowed_gain"]
        },
        all_flexible=all_flexible(case, game.demand),
        changes=best.changes,
        **{**outcome, **judgement},
    )


def _check_assumptions(case: SupplyFunctionCase, game: SlopeGame) -> None:
    require_flexible(case)
    for firm in case.firms:
        if firm.cost:
            raise InputError(
                f"the slope game assumes marginal costs that start at zero, but {firm.name!r} has cost {firm.cost:g}; "
                "the daytime and linear models allow it"
            )
    require_three(len(case.firms), "firms")
    if game.demand.net.high <= 0:
        raise InputError("the slope game assumes that load is sometimes above renewable output, and it never is")


def _search(game: SlopeGame, tolerance: float, starts: Starts, damping: float, budget: Budget) -> _Attempt | None:
    """The first start that ends in an equilibrium, or else the one that comes nearest. None if all collapse."""
    random, best = np.random.default_rng(starts.seed), None
    for start in range(starts.count or DEFAULT_STARTS):
        shares = random.uniform(0.2, 1.0, len(game.cost_slope)) if start else 1.0
        slope, changes = _play(game, shares / game.cost_slope, starts.rounds or DEFAULT_ROUNDS, damping, budget)
        if (slope * game.cost_slope).min() > 2 * SLOPES_COLLAPSED:
            profit = game.profits(slope)
            attempt = _Attempt(slope, changes, profit, game.prove(slope, allowance(profit, tolerance) / 2, budget))
            if best is None or attempt.relative_gain < best.relative_gain:
                best = attempt
        if budget.expired or (best is not None and best.relative_gain <= tolerance / 2):
            break
    return best


def _play(game: SlopeGame, start: Floats, rounds: int, damping: float, budget: Budget) -> tuple[Floats, list[float]]:
    """Simultaneous best responses, damped from the first round that fails to shrink the change.

    One call finds every firm's best slope, so to the loop the firms are one player.
    """
    changes: list[float] = []
    kept, slope, nearest = 0.0, start, start

    def onward(reply: Floats) -> Floats | None:
        nonlocal kept, slope, nearest
        change = float(np.abs(reply / slope - 1).max())
        budget.say(f"round {len(changes) + 1}: slopes change by {change:.1e}")
        falling = bool((reply <= slope).all())
        if falling or change < min(changes, default=math.inf):
            nearest = reply if falling or change < SLOPES_SETTLED else slope
        elif change >= changes[-1]:
            kept = damping
        changes.append(change)
        cycling = not falling and len(changes) - int(np.argmin(changes)) > PATIENCE
        slope = kept * slope + (1 - kept) * reply
        collapsed = (reply * game.cost_slope).min() <= 2 * SLOPES_COLLAPSED
        return None if change < SLOPES_SETTLED or cycling or collapsed else slope

    iterate(lambda _, slopes: game.best_slopes(slopes), onward, start, 1, rounds, budget)
    return nearest, changes
