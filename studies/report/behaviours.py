"""Models of behaviour side by side, and who sells where in a bilateral market."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from cournet.models.tolerances import INVISIBLE
from cournet.solvers.equilibrium.behaviours.results import BehaviourResult
from cournet.solvers.results.market import unknown_levels
from cournet.studies.compare import Comparison, largest_gain
from cournet.studies.report.panels import largest, name_rows
from cournet.studies.report.style import BLUE, GREY, INK, ORANGE, SKY, colour, label, legend, new_figure, rounded

MOST_BUSES, MOST_FIRMS = 20, 8


def comparison_figures(result: Comparison) -> dict[str, Figure]:
    """Only the behaviours that reached an equilibrium are drawn. The others keep a row that says so."""
    solved = {name: found for name, found in result.behaviours.items() if found.exit_code == 0 and found.price}
    if not solved:
        return {}
    names = [*result.behaviours, *result.undefined]
    rows = [
        name
        if name in solved
        else f"{name} ({result.behaviours[name].status if name in result.behaviours else 'undefined'})"
        for name in names
    ]
    unpriced = "total_profit" in unknown_levels(result.definition)
    return {"behaviours": _measures(solved, names, rows, unpriced), "prices": _prices(solved, names, rows)}


def _measures(solved: dict[str, BehaviourResult], names: list[str], rows: list[str], unpriced: bool) -> Figure:
    def loss(found: BehaviourResult) -> float | None:
        change = found.change("welfare")
        return None if change is None else 0.0 - change

    profit = "Firms' profit" + " above competitive" * unpriced
    measures: dict[str, Callable[[BehaviourResult], float | None]] = {
        "Mean price": lambda found: found.mean_price,
        profit: lambda found: found.change("total_profit") if unpriced else found.total_profit,
        "Deadweight loss": loss,
        "Most that a rational firm could gain": largest_gain,
    }
    caption = "The fully rational game, cournot, is in orange. A large gain marks an outcome that would not last."
    figure, panels = new_figure("What each behaviour gives", 4, height=0.6 + 0.27 * len(names), caption=caption)
    for place, (axes, (title, measure)) in enumerate(zip(panels, measures.items(), strict=True)):
        values = [measure(solved[name]) if name in solved else None for name in names]
        lengths = np.array([value or 0.0 for value in values])
        lengths[np.abs(lengths) < INVISIBLE * np.abs(lengths).max()] = 0
        bars = axes.barh(
            range(len(names)), lengths, 0.7, color=[ORANGE if name == "cournot" else BLUE for name in names]
        )
        words = ["-" if value is None else rounded(length) for value, length in zip(values, lengths, strict=True)]
        axes.bar_label(bars, words, padding=4, fontsize=9)
        axes.margins(x=0.25)
        name_rows(axes, rows, place % 2 == 0, title=title, xticks=[])
        axes.grid(False)
        axes.spines.bottom.set_visible(False)
    return figure


def _prices(solved: dict[str, BehaviourResult], names: list[str], rows: list[str]) -> Figure:
    caption = "One mark for each bus. A wide spread means congestion or, under bilateral, the lack of arbitrage."
    figure, (axes,) = new_figure("Prices at every bus", height=1.2 + 0.3 * len(names), caption=caption)
    for place, name in enumerate(names):
        if name in solved:
            prices = list(solved[name].price.values())
            axes.hlines(place, min(prices), max(prices), color=SKY, lw=2)
            axes.plot(prices, [place] * len(prices), "|", color=BLUE, ms=13, mew=1.5, label="A bus")
            axes.plot(solved[name].mean_price or 0.0, place, "o", color=INK, ms=5, label="Mean")
    name_rows(axes, rows, xlabel="Price")
    legend(figure)
    return figure


def trade_figure(result: BehaviourResult) -> Figure | None:
    if not result.fee:
        return None
    buses = largest(result.fee, lambda bus: result.consumption.get(bus, 0.0), MOST_BUSES)
    sellers = [(f"Firm {label(firm, 20)}", sales) for firm, sales in result.sales.items()]
    if rest := [sales for _, sales in sellers[MOST_FIRMS:]]:
        sellers[MOST_FIRMS:] = [("Other firms", {bus: sum(sales.get(bus, 0.0) for sales in rest) for bus in buses})]
    others = "Arbitragers and price-takers" if result.behaviour == "arbitrage" else "Price-takers"
    charged = max(map(abs, result.fee.values())) > INVISIBLE * max(map(abs, result.price.values()))
    caption = "Negative sales are purchases. "
    caption += "A fee is the charge for moving 1 MW there from the first bus." if charged else "Every fee is zero."
    caption += f" Shown are the {len(buses)} largest loads." * (len(buses) < len(result.fee))
    figure, panels = new_figure("Who sells where", 1 + charged, height=1.3 + 0.3 * len(buses), caption=caption)
    sold = panels[0]
    places, right, left = np.arange(len(buses)), np.zeros(len(buses)), np.zeros(len(buses))
    for index, (name, sales) in enumerate([*sellers, (others, result.arbitrage)]):
        amounts = np.array([sales.get(bus, 0.0) for bus in buses])
        if amounts.any():
            ink = colour(index) if index < min(len(sellers), MOST_FIRMS) else GREY if name == others else INK
            sold.barh(places, amounts, 0.65, np.where(amounts < 0, left, right), color=ink, label=name)
            right, left = right + np.maximum(amounts, 0), left + np.minimum(amounts, 0)
    if charged:
        panels[1].barh(places, [result.fee[bus] for bus in buses], 0.65, color=SKY)
    for axes, title in zip(panels, ("Sales (MW)", "Transmission fee"), strict=False):
        name_rows(axes, [f"Bus {label(bus, 20)}" for bus in buses], axes is sold, xlabel=title)
        axes.axvline(0, color=INK, lw=0.8)
    legend(figure)
    return figure
