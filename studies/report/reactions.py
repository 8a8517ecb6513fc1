"""Two firms' best responses to each other."""

import math

from matplotlib.figure import Figure

from cournet.models.arrays import Floats
from cournet.models.tolerances import DRAWING_TOLERANCE
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.clear import try_clear
from cournet.solvers.equilibrium.assess import Referee
from cournet.studies.report.profits import Play
from cournet.studies.report.style import BLUE, INK, ORANGE, RED, label, legend, new_figure
from cournet.studies.report.trace import Curve, trace

LEVELS, LOSSY_LEVELS = 5, 4


def reaction_figure(plays: list[Play], marks: str, refuted: list[Floats], budget: Budget) -> Figure | None:
    """The curves of the first play's two most interesting firms, with a mark that `marks` names for every play.

    `refuted` holds profiles that are stationary and yet no equilibria.
    """
    play = plays[0]
    market = play.market
    if len(market.firms) < 2:
        return None
    first, second = sorted(play.by_interest()[:2])
    reach = {firm: max(each.reach(firm) for each in plays) for firm in (first, second)}
    across = _reaction(play, second, first, reach[first], budget.share(0.5))
    upright = _reaction(play, first, second, reach[second], budget) if across else None
    if across is None or upright is None:
        return None
    names = [label(market.firms[firm], 22) for firm in (first, second)]
    alone = len(market.firms) == 2
    simple = all(len(market.units_of(firm)) == 1 for firm in (first, second))
    caption = "Each curve is one firm's most profitable output, given the other's. A break is a jump between two peaks."
    if alone and simple:
        caption += " Pure equilibria lie where the curves meet, so curves that jump past each other leave none."
    if not alone:
        caption += " The other firms keep their outputs, so a crossing need not be an equilibrium of the whole market."
    if not simple:
        caption += (
            " Outputs are totals: the responding firm chooses each unit's, and its rival moves its units together."
        )
    if not (across.complete and upright.complete):
        caption += " Time ran out, so the curves are coarse."
    figure, (axes,) = new_figure(f"How {names[0]} and {names[1]} respond to each other", height=4.6, caption=caption)
    for x, y, curve, ink, name in (
        (upright.y, upright.x, upright, BLUE, names[0]),
        (across.x, across.y, across, ORANGE, names[1]),
    ):
        axes.plot(x, y, "-" if curve.complete else ".", color=ink, lw=2, label=f"Best response of {name}")
    for each in plays if alone else plays[:1]:
        for chance, own in each.lotteries[first]:
            for other_chance, other in each.lotteries[second]:
                size = 6 + 7 * math.sqrt(chance * other_chance)
                axes.plot(own.sum(), other.sum(), "o", mfc="none", mec=INK, mew=1.5, ms=size, label=marks)
    for q in refuted if alone else ():
        x, y = (q[market.units_of(firm)].sum() for firm in (first, second))
        axes.plot(x, y, "x", color=RED, ms=9, mew=2, label="Stationary, but refuted")
    axes.set(xlabel=f"Output of {names[0]} (MW)", ylabel=f"Output of {names[1]} (MW)")
    legend(figure)
    return figure


def _reaction(play: Play, firm: int, rival: int, reach: float, budget: Budget) -> Curve | None:
    market, outputs = play.market, play.likeliest()
    referee, path = Referee(market, tolerance=DRAWING_TOLERANCE), play.path(rival, outputs[rival])

    def best(total: float) -> float:
        q = play.profile([*outputs[:rival], path.at(total), *outputs[rival + 1 :]])
        response = referee.respond(firm, q, try_clear(market, q), budget)
        # A search that was local or cut short has no best response to show.
        if response.clearing is None or response.bound in (None, math.inf) or budget.expired:
            return math.nan
        return float(response.clearing.q[market.units_of(firm)].sum())

    levels = LOSSY_LEVELS if market.case.has_losses else LEVELS
    curve = trace(best, path.span(reach), [float(outputs[rival].sum())], levels, budget)
    return curve.broken_at_jumps() if curve else None
