"""A mixed equilibrium: what each firm draws from, and how far prices move as a result."""

import numpy as np
from matplotlib.figure import Figure

from cournet.solvers.equilibrium.mixed.results import MixedCertificate
from cournet.studies.report.panels import columns_for, largest, name_rows
from cournet.studies.report.style import BLUE, INK, SKY, label, legend, new_figure, rounded

MOST_FIRMS, MOST_BUSES, LABELLED_STRATEGIES = 9, 15, 5


def strategy_figure(result: MixedCertificate) -> Figure:
    mixing = largest(result.strategy, lambda firm: len(result.strategy[firm]) > 1, MOST_FIRMS)
    caption = "Each firm draws one of these outputs, summed over its units, without knowing what its rivals draw."
    columns = columns_for(len(mixing))
    figure, panels = new_figure("The firms' strategies", len(mixing), columns=columns, height=2.4, caption=caption)
    for axes, firm in zip(panels, mixing, strict=True):
        totals = np.array([sum(play.output.values()) for play in result.strategy[firm]])
        chances = [100 * play.probability for play in result.strategy[firm]]
        axes.vlines(totals, 0, chances, color=BLUE, lw=3)
        axes.plot(totals, chances, "o", color=BLUE)
        for total, chance in zip(totals, chances, strict=True) if len(totals) <= LABELLED_STRATEGIES else ():
            words = f"{chance:.3g}%: {rounded(total)}"
            axes.annotate(words, (total, chance), (0, 6), textcoords="offset points", ha="center", fontsize=9)
        room = 0.45 * np.ptp(totals) or 0.3 * abs(totals[0]) or 1.0
        axes.set(xlim=(totals.min() - room, totals.max() + room), ylim=(0, 118), yticks=[0, 50, 100])
        axes.set(title=f"Firm {label(firm, 22)}", xlabel="Output (MW)")
        axes.locator_params("x", nbins=5)
    for axes in panels[::columns]:
        axes.set_ylabel("Probability (%)")
    return figure


def spread_figure(result: MixedCertificate) -> Figure | None:
    if not result.price_std:
        return None
    buses = largest(result.price_std, result.price_std.__getitem__, MOST_BUSES)
    some = f" Shown are the {len(buses)} buses whose prices vary most." * (len(buses) < len(result.price))
    caption = f"The price depends on what the firms happen to draw.{some}"
    figure, (axes,) = new_figure("The spread of prices", height=1.3 + 0.3 * len(buses), caption=caption)
    places = range(len(buses))
    low, mean, high = ([prices[bus] for bus in buses] for prices in (result.price_min, result.price, result.price_max))
    axes.hlines(places, low, high, color=SKY, lw=7, label="Lowest to highest")
    axes.plot(mean, places, "o", color=INK, label="Expected")
    name_rows(axes, [f"Bus {label(bus, 20)}" for bus in buses], xlabel="Price")
    legend(figure)
    return figure
