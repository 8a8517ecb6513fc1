"""Figures for the results of the offer-based games."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cournet.solvers.offers.auctions.results import PriceAuctionResult, SymmetricAuctionResult
from cournet.solvers.offers.link.results import ChargesResult, NodalResult, StrategicResult, TradingResult
from cournet.solvers.offers.rights.results import RightsResult
from cournet.solvers.offers.supply.results import SupplyResult
from cournet.solvers.results.base import Result
from cournet.studies.report.panels import largest
from cournet.studies.report.style import GREY, INK, colour, label, legend, new_figure, rounded

MOST_SERIES = 8
"""Beyond this the colours would repeat, so further curves are drawn in grey without names."""

MOST_GROUPS = 12
"""A bar chart keeps this many of its groups, the largest."""

REGIME_COLOURS = ("L", "M-a", "M-b", "H1", "H2", "H1 and H2", "fixed")


def figures(result: Result) -> dict[str, Figure]:
    """The figures that suit the result, by slug. There are none if it has no outcome."""
    match result:
        case SupplyResult() if result.output:
            return _supply(result)
        case PriceAuctionResult():
            return _price_auction(result)
        case SymmetricAuctionResult():
            return _symmetric(result)
        case ChargesResult():
            return _charges(result)
        case TradingResult():
            series = {"Under the rights": result.output, "After trade": result.traded_output}
            return {"trade": _bar_figure("Output before and after rights are traded", "Output", series)}
        case NodalResult() if result.price:
            return {"prices": _bar_figure("Nodal prices", "Price", {"Price": result.price})}
        case StrategicResult():
            return _strategic(result)
        case RightsResult() if result.holding:
            return _rights(result)
    return {}


def _line(axes: Axes, index: int, name: str, x: list[float], y: list[float], **style: str) -> None:
    if index < MOST_SERIES:
        axes.plot(x, y, color=colour(index), label=label(name), linewidth=2, **style)  # type: ignore[arg-type]
    else:
        axes.plot(x, y, color=GREY, linewidth=0.8, label="Others")


def _bars(axes: Axes, series: Mapping[str, Mapping[str, float]]) -> None:
    """A group of bars for each key, and in it a bar for each series."""
    keys = list(next(iter(series.values())))
    shown = largest(keys, lambda key: max(abs(values.get(key, 0.0)) for values in series.values()), MOST_GROUPS)
    width = 0.8 / len(series)
    for index, (name, values) in enumerate(series.items()):
        places = np.arange(len(shown)) + (index + 0.5) * width - 0.4
        axes.bar(places, [values.get(key, 0.0) for key in shown], width, color=colour(index), label=name)
    axes.set_xticks(range(len(shown)), [label(key, 90 // max(len(shown), 3)) for key in shown])
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.grid(False, axis="x")
    if len(shown) < len(keys):
        axes.set_xlabel(f"The largest {len(shown)} of {len(keys)}")


def _bar_figure(title: str, measure: str, series: Mapping[str, Mapping[str, float]], caption: str = "") -> Figure:
    figure, (axes,) = new_figure(title, caption=caption)
    _bars(axes, series)
    axes.set_ylabel(measure)
    if len(series) > 1:
        legend(figure)
    return figure


def _curve_figure(
    result: SupplyResult | StrategicResult | RightsResult, title: str, price: float, caption: str
) -> Figure:
    """The result's curves. Firms whose curves coincide share a line."""
    figure, (axes,) = new_figure(title, caption=caption)
    groups: dict[str, list[str]] = {}
    for name, curve in result.curves.items():
        groups.setdefault(" ".join(f"{value:.5g}" for value in curve.quantity + curve.price), []).append(name)
    for index, names in enumerate(groups.values()):
        _line(axes, index, ", ".join(names), result.curves[names[0]].quantity, result.curves[names[0]].price)
    axes.axhline(price, color=INK, linewidth=0.8, linestyle=":", label=f"Mean price {rounded(price)}")
    axes.set(xlabel="Quantity", ylabel="Price", xlim=(0, None))
    legend(figure)
    return figure


def _supply(result: SupplyResult) -> dict[str, Figure]:
    caption = "Inflexible firms make what they offer at the mean price. Flexible firms follow the spot price."
    drawn = {"offers": _curve_figure(result, "Each firm's offer", result.mean_price or 0.0, caption)}
    if result.slope:
        series = {"Here": result.slope} | ({"All flexible": result.all_flexible.slope} if result.all_flexible else {})
        series["At cost"] = {name: slope * result.markup[name] for name, slope in result.slope.items()}
        caption = "A bar below the slope at cost is output held back as the price rises."
        drawn["slopes"] = _bar_figure("How much more each firm offers per unit of price", "Slope", series, caption)
    return drawn


def _price_auction(result: PriceAuctionResult) -> dict[str, Figure]:
    drawn: dict[str, Figure] = {}
    if result.strategy:
        caption = "A jump at the right is the chance of bidding the cap itself."
        drawn["bids"], (axes,) = new_figure("The firms randomise their bids", caption=caption)
        cap = (result.definition or {}).get(
            "price_cap", max(row.bid for rows in result.strategy.values() for row in rows)
        )
        for index, (name, rows) in enumerate(result.strategy.items()):
            spread = [row for row in rows if row.bid < cap]
            mass = np.array([row.probability for row in spread])
            chances = [0.0, *(np.cumsum(mass) - mass / 2), mass.sum(), 1.0]
            _line(axes, index, name, [result.lowest_bid or 0.0, *(row.bid for row in spread), cap, cap], chances)
        axes.set(xlabel="Bid", ylabel="Chance of bidding this or less", ylim=(0, 1.02))
        legend(drawn["bids"])
    else:
        drawn["bids"] = _bar_figure("Each firm's bid", "Bid", {"Bid": result.bid})
    if result.regimes:
        caption = "L: both bid the dearer cost. H1, H2: the cheaper or the dearer firm bids the cap. M: both randomise."
        drawn["regimes"], (axes,) = new_figure("The type of equilibrium as demand grows", height=1.6, caption=caption)
        for regime in result.regimes:
            shade = colour(REGIME_COLOURS.index(regime.type)) if regime.type in REGIME_COLOURS else GREY
            axes.axvspan(regime.low, regime.high, color=shade, label=regime.type, linewidth=0)
        axes.axvline(result.demand, color=INK, linewidth=2, label=f"Demand {rounded(result.demand)}")
        axes.set(xlabel="Total demand", yticks=[], xmargin=0)
        legend(drawn["regimes"])
    return drawn


def _symmetric(result: SymmetricAuctionResult) -> dict[str, Figure]:
    caption = "On the right the same total capacity is split among more or fewer firms."
    figure, (left, right) = new_figure(
        "Bids of identical firms, and what competition does to the price", 2, caption=caption
    )
    left.plot(result.quantiles, np.linspace(0, 1, len(result.quantiles)), linewidth=2)
    left.set(xlabel="Bid", ylabel="Chance of bidding this or less", ylim=(0, 1.02))
    _bars(right, {"Mean price": {str(row.firms): row.mean_price for row in result.by_firms}})
    right.set(xlabel="Firms", ylabel="Mean price")
    return {"bids": figure}


def _charges(result: ChargesResult) -> dict[str, Figure]:
    charges = {f"{name.capitalize()} charge": scheme.charge for name, scheme in result.schemes.items()}
    caption = "A firm is left worse off by any charge that stands taller than its benefit."
    gains = {"Southern firms": sum(result.benefit.values()), "Northern firms": sum(result.northern_benefit.values())}
    gains |= {f"{region.capitalize()}ern users": gain for region, gain in result.consumer_benefit.items()}
    gains["Congestion rent"] = result.congestion_rent
    return {
        "charges": _bar_figure("Who gains and who pays", "Money", {"Benefit": result.benefit} | charges, caption),
        "gains": _bar_figure("What the link is worth to each party, before charges", "Money", {"Gain": gains}),
    }


def _strategic(result: StrategicResult) -> dict[str, Figure]:
    if result.threshold is None:
        return {"offers": _curve_figure(result, "Strategic offers", next(iter(result.price.values())), "")}
    caption = "Up to the threshold the firm undercuts its rival. Beyond it, it asks the northern price."
    figure, (axes,) = new_figure("Expected profit at each threshold", caption=caption)
    axes.plot(*zip(*result.profit_by_threshold, strict=True), linewidth=2)
    axes.axvline(result.threshold, color=INK, linewidth=0.8, linestyle=":", label=f"Best: {rounded(result.threshold)}")
    axes.set(xlabel="Threshold", ylabel="Expected profit")
    legend(figure)
    return {"threshold": figure}


def _rights(result: RightsResult) -> dict[str, Figure]:
    drawn = {}
    if result.curves:
        caption = "The auction clears where the bids add up to the volume."
        drawn["bids"] = _curve_figure(result, "Each firm's bid for rights", result.price["rights"], caption)
    series = {"After the auction": result.output, "At least cost": result.efficient_output}
    caption = "The gap between each pair of bars is what the efficiency ratio prices."
    drawn["efficiency"] = _bar_figure("Who exports, and who should", "Mean exports", series, caption)
    return drawn
