"""Each firm's profit as it changes its own output and its rivals do not."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cournet.models.arrays import Floats
from cournet.models.operator.market import Market
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.clear import try_clear
from cournet.studies.report.panels import columns_for
from cournet.studies.report.style import BLUE, GREEN, GREY, INK, RED, label, legend, new_figure, rounded
from cournet.studies.report.trace import Curve, Path, trace

MOST_FIRMS = 12
LEVELS = 6
REACH = 2.0
"""Curves run to this multiple of the firm's largest output of interest, unless its capacity comes first."""

Lottery = list[tuple[float, Floats]]
"""Probabilities, each with outputs for one firm's units."""

Belief = Callable[[int, Floats], Floats]
"""The prices that a firm expects at a profile."""


@dataclass(frozen=True)
class Play:
    """What every firm does, pure or mixed, and the better moves that are known."""

    market: Market
    lotteries: list[Lottery]
    profits: Mapping[str, float]
    moves: Mapping[int, tuple[Floats, float]] = field(default_factory=dict)
    """Each with the profit that it gives."""
    gains: Mapping[str, float | None] = field(default_factory=dict)
    belief: Belief | None = None

    @property
    def is_mixed(self) -> bool:
        return any(len(lottery) > 1 for lottery in self.lotteries)

    def profile(self, outputs: list[Floats]) -> Floats:
        q = np.zeros(len(self.market.units))
        for firm, own in enumerate(outputs):
            q[self.market.units_of(firm)] = own
        return q

    def likeliest(self) -> list[Floats]:
        return [max(lottery, key=lambda entry: entry[0])[1] for lottery in self.lotteries]

    def profit(self, firm: int, own: Floats) -> float:
        """What the firm expects from these outputs; NaN if the market may then fail to clear."""
        total = 0.0
        for draw in product(*self.lotteries[:firm], [(1.0, own)], *self.lotteries[firm + 1 :]):
            q = self.profile([outputs for _, outputs in draw])
            if (clearing := try_clear(self.market, q)) is None:
                return math.nan
            total += math.prod(chance for chance, _ in draw) * self.market.profits(q, clearing.price)[firm]
        return float(total)

    def marked(self, firm: int) -> list[Floats]:
        """The outputs that the firm plays, and then its better move."""
        return [outputs for _, outputs in self.lotteries[firm]] + ([self.moves[firm][0]] if firm in self.moves else [])

    def reach(self, firm: int) -> float:
        """The largest total output that is worth drawing."""
        typical = sum(abs(outputs.sum()) for outputs in self.likeliest()) / len(self.lotteries)
        return (
            REACH * max(*(abs(outputs.sum()) for outputs in self.marked(firm)), typical / 2) or self.market.power_scale
        )

    def path(self, firm: int, own: Floats) -> Path:
        outputs = self.likeliest()
        outputs[firm] = own
        return Path.through(self.market, firm, self.profile(outputs), self.reach(firm))

    def by_interest(self) -> list[int]:
        """The firms that can gain, and then the largest."""
        sizes = [outputs.sum() for outputs in self.likeliest()]
        return sorted(range(len(sizes)), key=lambda firm: (firm not in self.moves, -sizes[firm]))


def profit_figure(play: Play, budget: Budget, remark: str = "") -> Figure | None:
    market = play.market
    firms = sorted(play.by_interest()[:MOST_FIRMS])
    traced = {firm: _curves(play, firm, budget.share(1 / (len(firms) - done))) for done, firm in enumerate(firms)}
    traced = {firm: curves for firm, curves in traced.items() if curves}
    if not traced:
        return None
    rivals = "mix as they do in this result" if play.is_mixed else "keep their outputs"
    caption = f"What each firm would earn at other outputs, if its rivals {rivals}. Corners mark where a limit binds."
    caption += remark
    if any(len(market.units_of(firm)) > 1 for firm in traced):
        caption += " A firm with several units moves them together, so its curve is one slice through its choices."
    if play.belief is not None:
        caption += " Each firm is guided by the curve that it believes in, which need not be the true one."
    if len(traced) < len(market.firms):
        caption += f" Shown are {len(traced)} of the {len(market.firms)} firms."
    if not all(curve.complete for curves in traced.values() for curve in curves):
        caption += " Time ran out, so the curves are coarse."
    columns = columns_for(len(traced))
    title = f"Each firm's {'expected ' * play.is_mixed}profit against its own output"
    figure, panels = new_figure(
        title, len(traced), columns=columns, height=3.3 if len(traced) < 3 else 2.6, caption=caption
    )
    for axes, (firm, curves) in zip(panels, traced.items(), strict=True):
        _draw(axes, play, firm, curves)
    for axes in panels[::columns]:
        axes.set_ylabel("Profit")
    legend(figure)
    return figure


def _curves(play: Play, firm: int, budget: Budget) -> list[Curve]:
    """One curve for a firm with one unit. With several, each marked choice lies on a slice of its own."""
    marked = play.marked(firm)
    groups = [marked] if len(marked[0]) == 1 else [[outputs] for outputs in marked]
    curves = []
    for done, group in enumerate(groups):
        path = play.path(firm, group[0])
        curve = trace(
            lambda total, path=path: play.profit(firm, path.at(total)),  # type: ignore[misc]
            path.span(play.reach(firm)),
            [float(outputs.sum()) for outputs in group],
            LEVELS,
            budget.share(1 / (len(groups) - done)),
        )
        curves += [curve] if curve else []
    return curves


def _draw(axes: Axes, play: Play, firm: int, curves: list[Curve]) -> None:
    name = play.market.firms[firm]
    for place, curve in enumerate(curves):
        words = "Slice through another choice" if place else "True profit" if play.belief else None
        axes.plot(curve.x, curve.y, color=GREY if place else BLUE, ls="--" if place else "-", lw=1.7, label=words)
    if play.belief is not None:
        _draw_belief(axes, play, play.belief, firm, curves[0].x)
    lottery, present = play.lotteries[firm], play.profits[name]
    chosen = [(chance, own.sum(), play.profit(firm, own) if len(lottery) > 1 else present) for chance, own in lottery]
    axes.axhline(present, color=GREY, lw=0.8, ls=":")
    for chance, total, profit in chosen:
        axes.plot(total, profit, "o", color=INK, ms=6, label="Chosen output", zorder=6, clip_on=False)
        if 1 < len(chosen) <= 4:
            axes.annotate(f"{chance:.0%}", (total, profit), (0, 7), textcoords="offset points", ha="center")
    bound = play.gains.get(name)
    remark = "" if bound is None else f"\ncan gain at most {rounded(bound)}"
    if firm in play.moves:
        move, best = play.moves[firm]
        axes.plot(move.sum(), best, "*", color=RED, ms=16, label="Best deviation", zorder=5, clip_on=False)
        remark = f"\ngains {rounded(best - present)} by deviating"
    axes.set(title=f"Firm {label(name, 22)}{remark}", xlabel="Output (MW)")
    axes.locator_params(nbins=5)
    low, high = min(np.nanmin(curve.y) for curve in curves), max(np.nanmax(curve.y) for curve in curves)
    high = np.max([high, present, play.moves[firm][1] if firm in play.moves else high])
    # Losses from flooding the market can dwarf the peaks, which are what matters.
    floor = max(low, min(present, np.nan_to_num(curves[0].y[0], nan=present)) - 0.25 * max(abs(high), abs(present)))
    if high > floor:
        axes.set_ylim(floor - 0.04 * (high - floor), high + 0.14 * (high - floor))


def _draw_belief(axes: Axes, play: Play, belief: Belief, firm: int, totals: Floats) -> None:
    outputs = play.likeliest()
    path = play.path(firm, outputs[firm])
    profiles = [play.profile([*outputs[:firm], path.at(total), *outputs[firm + 1 :]]) for total in totals]
    believed = [play.market.profits(q, belief(firm, q))[firm] for q in profiles]
    axes.plot(totals, believed, color=GREEN, ls="-.", lw=1.3, label="As the firm believes")
