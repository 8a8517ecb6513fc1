"""Pictures of anything that has a value in each period: over time, as a duration curve, and by hour of day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from cournet.cases.periods import time_stamps
from cournet.models.arrays import Floats
from cournet.studies.report.panels import columns_for
from cournet.studies.report.style import GREY, INK, colour, label, legend, new_figure

MOST_STEPS = 1500
"""A picture is about this many dots wide. A longer series is drawn as the mean and the range within each stretch."""

MOST_NAMED = 12

Series = Mapping[str, ArrayLike]
"""A value for each period, under the label of its line. NaN or None leaves a gap."""

_FIXED_COLOURS = {"Observed": INK, "Competitive": GREY}


@dataclass(frozen=True)
class Timeline:
    """The periods' names and lengths, and their clock times if the names are dates."""

    names: Sequence[str]
    hours: Floats
    stamps: list[datetime] | None

    @classmethod
    def of(cls, periods: Sequence[Any]) -> "Timeline":
        """From any records that have a `name` and `hours`."""
        names = [one.name for one in periods]
        return cls(names, np.array([one.hours for one in periods], dtype=float), time_stamps(names))

    @property
    def hour_of_day(self) -> Floats | None:
        """Each period's hour, from 0 to 23, on its own clock. None unless the names give times of day."""
        hours = np.array([stamp.hour for stamp in self.stamps or ()], dtype=float)
        return hours if len(set(hours.tolist())) > 1 else None

    def edges(self) -> tuple[Floats, bool]:
        """Where each period begins and the last ends, and whether those are dates or hours from the start."""
        if self.stamps and len(self.stamps) > 1:
            zone = self.stamps[0].tzinfo
            days = dates.date2num([(s.astimezone(zone) if zone else s).replace(tzinfo=None) for s in self.stamps])
            if (steps := np.diff(days)).min() > 0:
                return np.append(days, days[-1] + np.median(steps)), True
        return np.append(0.0, np.cumsum(self.hours)), False


def draw_over_time(axes: Axes, timeline: Timeline, series: Series) -> None:
    edges, dated = timeline.edges()
    count = len(timeline.names)
    firsts = np.arange(0, count, -(-count // MOST_STEPS))
    for name, values, shade in _lines(series):
        steps = np.append(edges[firsts], edges[-1])
        means = _means(values, timeline.hours, np.searchsorted(firsts, np.arange(count), side="right") - 1, len(firsts))
        axes.plot(steps, np.append(means, means[-1]), drawstyle="steps-post", color=shade, lw=_width(count), label=name)
        if len(firsts) < count:
            low, high = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
            axes.fill_between(steps[:-1], low, high, step="post", color=shade, alpha=0.25, lw=0, rasterized=True)
    axes.set_xlim(edges[0], edges[-1])
    if dated:
        axes.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=9))
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif count <= MOST_NAMED:
        axes.set_xticks((edges[:-1] + edges[1:]) / 2, [label(name, 90 // count) for name in timeline.names])
        axes.grid(False, axis="x")
    else:
        axes.set_xlabel("Hours from the start")


def draw_duration(axes: Axes, timeline: Timeline, series: Series) -> None:
    """Each series from its highest value to its lowest, against the share of its hours."""
    for name, values, shade in _lines(series):
        order = np.argsort(-values)[: np.count_nonzero(~np.isnan(values))]
        if order.size:
            shares = np.append(0.0, np.cumsum(timeline.hours[order])) * 100 / timeline.hours[order].sum()
            levels = np.append(values[order], values[order[-1]])
            axes.plot(shares, levels, drawstyle="steps-post", color=shade, lw=1.6, label=name)
    axes.set(xlim=(-0.5, 100), xlabel="% of hours at or above")


def over_time_figure(
    title: str, timeline: Timeline, panels: Mapping[str, Series], unit: str, caption: str = ""
) -> Figure:
    """A full-width panel for each title in `panels`."""
    if len(timeline.names) > MOST_STEPS:
        caption += " Lines are means over short stretches, and the shading reaches each stretch's extremes."
    figure, axes = new_figure(title, len(panels), columns=1, height=3.2 if len(panels) == 1 else 1.9, caption=caption)
    for panel, (name, series) in zip(axes, panels.items(), strict=True):
        draw_over_time(panel, timeline, series)
        panel.set(title=label(name, 60), ylabel=unit)
    legend(figure)
    return figure


def duration_figure(
    title: str, timeline: Timeline, panels: Mapping[str, Series], unit: str, caption: str = ""
) -> Figure:
    columns = columns_for(len(panels))
    figure, axes = new_figure(title, len(panels), columns=columns, height=2.9, caption=caption)
    for panel, (name, series) in zip(axes, panels.items(), strict=True):
        draw_duration(panel, timeline, series)
        panel.set(title=label(name), ylabel=unit)
    legend(figure)
    return figure


def by_hour_figure(title: str, timeline: Timeline, series: Series, unit: str, caption: str = "") -> Figure | None:
    """The mean of each series in each hour of the day. None unless the periods have times of day."""
    if timeline.hour_of_day is None:
        return None
    figure, (axes,) = new_figure(title, height=3.2, caption=caption)
    groups = timeline.hour_of_day.astype(np.intp)
    present = np.unique(groups)
    for name, values, shade in _lines(series):
        means = _means(values, timeline.hours, groups, 24)
        axes.plot(present, means[present], marker="o", ms=3.5, color=shade, lw=1.6, label=name)
    axes.set(xlim=(-0.5, 23.5), xticks=range(0, 24, 3), xlabel="Hour of day", ylabel=unit)
    legend(figure)
    return figure


def _lines(series: Series) -> list[tuple[str, Floats, str]]:
    own = [name for name in series if name not in _FIXED_COLOURS]
    return [
        (label(name), np.asarray(values, dtype=float), _FIXED_COLOURS.get(name) or colour(own.index(name)))
        for name, values in series.items()
    ]


def _means(values: Floats, hours: Floats, groups: ArrayLike, count: int) -> Floats:
    weights = np.where(np.isnan(values), 0.0, hours)
    totals = np.bincount(groups, weights, count)
    return np.bincount(groups, weights * np.nan_to_num(values), count) / np.where(totals > 0, totals, np.nan)


def _width(count: int) -> float:
    return 1.8 if count < 200 else 0.9
