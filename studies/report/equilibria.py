"""Several equilibria side by side."""

from matplotlib.figure import Figure

from cournet.solvers.equilibrium.listing.results import Equilibria
from cournet.solvers.results.market import Outcome
from cournet.studies.report.panels import name_rows
from cournet.studies.report.style import INK, colour, label, legend, new_figure

MOST_ROWS, MOST_FIRMS = 16, 6

Span = tuple[float, float]


def equilibria_figure(result: Equilibria, firms: tuple[str, ...]) -> Figure:
    """A row for each isolated equilibrium, and one with ranges for each continuum."""
    firms = firms[:MOST_FIRMS]
    inside = {member for continuum in result.continua for member in continuum.members}
    rows: dict[str, list[Span]] = {
        f"Continuum {number}": [(ends[0], ends[1]) for ends in (found.mean_price, *(found.profit[f] for f in firms))]
        for number, found in enumerate(result.continua, 1)
    }
    rows |= {f"No. {n + 1}": _spans(found, firms) for n, found in enumerate(result.equilibria) if n not in inside}
    names = list(rows)[:MOST_ROWS]
    caption = "The other pictures show equilibrium no. 1. The table below lists them all."
    caption += " A bar is the range over a continuum." * bool(result.continua)
    height = 1.2 + len(names) * (0.2 + 0.09 * len(firms))
    figure, (prices, profits) = new_figure("How the equilibria differ", 2, height=height, caption=caption)
    for series, firm in enumerate((None, *firms)):
        axes = prices if firm is None else profits
        shift = 0.0 if firm is None else 0.7 * ((series - 0.5) / len(firms) - 0.5)
        words, ink = (None, INK) if firm is None else (f"Firm {label(firm, 20)}", colour(series - 1))
        for place, name in enumerate(names):
            axes.plot(rows[name][series], [place + shift] * 2, "o-", color=ink, lw=4, ms=6, label=words)
    for axes, title in ((prices, "Mean price"), (profits, "Profit")):
        name_rows(axes, names, axes is prices, xlabel=title)
        axes.locator_params("x", nbins=5)
    legend(figure)
    return figure


def _spans(found: Outcome, firms: tuple[str, ...]) -> list[Span]:
    return [(value, value) for value in (found.mean_price or 0.0, *(found.profit[firm] for firm in firms))]
