"""The page of a back-test: simulated against observed prices, duration curves, and errors by bus and hour."""

import numpy as np
from matplotlib.figure import Figure

from cournet.models.arrays import Floats
from cournet.solvers.results.base import Result
from cournet.studies.backtest.errors import matrices
from cournet.studies.backtest.results import NAIVE, OBSERVED, Backtest, Calibration
from cournet.studies.report.content import Content
from cournet.studies.report.panels import largest
from cournet.studies.report.style import BLUE, GREY, INK, ORANGE, Picture, label, legend, new_figure, rounded
from cournet.studies.report.timelines import Timeline, duration_figure, over_time_figure

MOST_BUSES, MOST_BARS = 6, 12

SPIKES = 0.02
"""This share of the prices, at each end, may run off an axis if they would otherwise flatten all the rest."""

_COLOURS = {"Observed": INK, "Competitive": GREY, "Naive": ORANGE}


def describe(content: Content, result: Result) -> None:
    """Everything drawn is in the result, so no time goes on clearing the market again."""
    if not isinstance(result, Backtest) or not result.observed.count:
        return
    content.meaning = "Errors are simulated less observed prices, with each bus in each period counted once."
    if isinstance(result, Calibration):
        content.meaning += " They are for the periods that were held back to test the fit."
    _add_highlights(content, result)
    timeline = Timeline.of(result.periods)
    buses, prices = matrices(result.periods, "price")
    model = [name for name in result.models if name != NAIVE][-1]
    errors_at = {row: mae for row, bus in enumerate(buses) if (mae := result.models[model].by_bus[bus].mae) is not None}
    shown, rows = (largest(errors_at, errors_at.__getitem__, most) for most in (MOST_BUSES, MOST_BARS))
    which = f" These are the {len(shown)} buses with the largest errors." * (len(shown) < len(buses))
    panels = {
        f"Bus {buses[column]}": {name.capitalize(): prices[name][:, column] for name in prices if name != NAIVE}
        for column in shown
    }
    over_time = over_time_figure("Simulated and observed prices", timeline, panels, "Price", which.strip())
    caption = f"Each curve orders its own hours, from the dearest to the cheapest.{which}"
    durations = duration_figure("Price duration curves", timeline, panels, "Price", caption)
    for slug, figure in (("prices", over_time), ("duration", durations)):
        _cut_spikes(figure, [np.array(list(series.values())) for series in panels.values()])
        content.add(slug, figure)
    errors = {name.capitalize(): [own.by_bus[buses[row]].mae for row in rows] for name, own in result.models.items()}
    content.add("errors", _bars("Errors by bus", [buses[row] for row in rows], errors, "Mean absolute error"))
    misses = {name: (prices[name] - prices[OBSERVED])[:, rows] for name in result.models}
    content.add("hours", _hours_figure(timeline, [buses[row] for row in rows], misses))
    seen = {firm: own.mean_output for firm, own in result.observed.by_firm.items() if own.mean_output is not None}
    if firms := largest(seen, seen.__getitem__, MOST_BARS):
        scores = {name: own.by_firm for name, own in ({OBSERVED: result.observed} | result.models).items()}
        made = {name.capitalize(): [own[firm].mean_output for firm in firms] for name, own in scores.items() if own}
        content.add("outputs", _bars("Outputs by firm", firms, made, "Mean MW"))


def _add_highlights(content: Content, result: Backtest) -> None:
    content.highlights["Observed price"] = rounded(result.observed.mean_price or 0.0), "on average"
    for name, score in result.models.items():
        remark = f"at a mean price of {rounded(score.mean_price or 0.0)}"
        content.highlights[f"{name.capitalize()} error"] = rounded(score.mae or 0.0, 3), remark
    if result.target_gap is not None:
        remark = f"to a gap of {100 * result.target_gap:g}%; {result.certified:,} certified"
        content.highlights["Periods proved"] = f"{result.within_gap:,} of {len(result.periods):,}", remark


def _cut_spikes(figure: Figure, prices: list[Floats]) -> None:
    cut = False
    for axes, values in zip(figure.axes, prices, strict=True):
        low, high = np.nanquantile(values, SPIKES, axis=1).min(), np.nanquantile(values, 1 - SPIKES, axis=1).max()
        least, most, spread = np.nanmin(values), np.nanmax(values), high - low
        if most - least > 2.5 * spread > 0:
            axes.set_ylim(max(least, low - spread / 2) - spread / 20, min(most, high + spread / 2) + spread / 20)
            axes.set_title(f"{axes.get_title()} ({rounded(least, 3)} to {rounded(most, 3)})")
            cut = True
    if cut and isinstance(figure, Picture):
        figure.caption = f"{figure.caption} Where spikes run off a panel, its title gives the whole range.".strip()


def _bars(title: str, names: list[str], series: dict[str, list[float | None]], unit: str) -> Figure:
    figure, (axes,) = new_figure(title, height=3.0)
    width = 0.8 / len(series)
    for place, (name, values) in enumerate(series.items()):
        middles = np.arange(len(names)) + (place + 0.5) * width - 0.4
        axes.bar(middles, np.array(values, float), 0.92 * width, color=_COLOURS.get(name, BLUE), label=name)
    axes.set_xticks(range(len(names)), [label(name, 110 // len(names)) for name in names])
    axes.set_ylabel(unit)
    axes.grid(False, axis="x")
    legend(figure)
    return figure


def _hours_figure(timeline: Timeline, buses: list[str], misses: dict[str, Floats]) -> Figure | None:
    """A map for each model, all on one scale."""
    if (hours := timeline.hour_of_day) is None:
        return None
    in_hour = (hours == np.arange(24)[:, None]).astype(float)
    maps = {}
    for name, errors in misses.items():
        counts = in_hour @ ~np.isnan(errors)
        maps[name] = (in_hour @ np.nan_to_num(errors) / np.where(counts > 0, counts, np.nan)).T
    reach = float(np.nanquantile(np.abs(list(maps.values())), 0.98)) or 1.0
    caption = "The mean of simulated less observed prices. Red is too dear, blue too cheap, and grey has no data."
    height = 0.6 + 0.22 * len(buses)
    figure, panels = new_figure("Errors by bus and hour of day", len(maps), columns=1, height=height, caption=caption)
    for axes, (name, values) in zip(panels, maps.items(), strict=True):
        mesh = axes.pcolormesh(np.ma.masked_invalid(values), cmap="RdBu_r", vmin=-reach, vmax=reach)
        axes.set_yticks(np.arange(len(buses)) + 0.5, [label(bus, 18) for bus in buses])
        axes.set(xticks=range(0, 25, 3), ylim=(len(buses), 0), facecolor="0.75")
        axes.set_title(name.capitalize())
        axes.grid(False)
    panels[-1].set_xlabel("Hour of day")
    figure.colorbar(mesh, ax=panels, label="Mean error", extend="both", aspect=30).solids.set_rasterized(False)  # type: ignore[union-attr]
    return figure
