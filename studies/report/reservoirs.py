"""What reservoirs add to the page of a case with periods: levels, water values, and the energy that firms moved."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cournet.studies.periods.results import ReservoirResult
from cournet.studies.report.content import Content
from cournet.studies.report.style import BLUE, GREY, RED, label, legend, new_figure, rounded
from cournet.studies.report.timelines import Timeline, draw_over_time

MOST_PANELS = 6


def describe_reservoirs(content: Content, result: ReservoirResult) -> None:
    timeline = Timeline.of(result.periods)
    content.meaning += " Reservoirs link the periods, so the status and every gain are about the whole horizon."
    content.highlights.pop("Hours certified", None)
    if result.gap is not None and result.status != "equilibrium":
        content.highlights["Proved gap"] = f"{100 * result.gap:.2g}%", "the largest gain, of the largest profit"
    if result.moved:
        content.highlights["MWh moved"] = rounded(sum(result.moved.values())), "from the competitive schedule"
    own = {"levels": _level_figure(result, timeline), "water-values": _value_figure(result, timeline)}
    if any(map(any, result.shift.values())):
        own["moved"] = _moved_figure(result, timeline)
    figures = list(content.figures.items())
    content.figures = dict([*figures[:1], *own.items(), *figures[1:]])


def _panels(title: str, names: list[str], caption: str) -> tuple[Figure, list[Axes]]:
    caption += f" These are the {MOST_PANELS} largest of {len(names)}." * (len(names) > MOST_PANELS)
    count = min(len(names), MOST_PANELS)
    return new_figure(title, count, columns=1, height=2.8 if count == 1 else 1.9, caption=caption)


def _largest(result: ReservoirResult) -> list[str]:
    return sorted(result.level, key=lambda name: -max(result.level[name]))


def _level_figure(result: ReservoirResult, timeline: Timeline) -> Figure:
    """A level is a stock, so it is drawn at the periods' edges and joined by straight lines."""
    initial = {row["name"]: row.get("initial", 0.0) for row in (result.definition or {}).get("reservoir", ())}
    figure, panels = _panels("Reservoir levels", names := _largest(result), "The energy left in each reservoir.")
    for axes, name in zip(panels, names, strict=False):
        draw_over_time(axes, timeline, {})
        series = {"This result": (result.level[name], BLUE)}
        if result.competitive_level[name] != result.level[name]:
            series = {"Competitive": (result.competitive_level[name], GREY)} | series
        for title, (levels, shade) in series.items():
            axes.plot(timeline.edges()[0], [initial.get(name, np.nan), *levels], color=shade, lw=1.8, label=title)
        axes.set(title=label(name, 60), ylabel="MWh")
    legend(figure)
    return figure


def _value_figure(result: ReservoirResult, timeline: Timeline) -> Figure:
    caption = (
        "What one more MWh would earn the reservoir's owner. It changes only where the reservoir is empty or full. "
        "A firm values water at its marginal revenue, and so not at the price."
    )
    figure, panels = _panels("Water values", names := _largest(result), caption)
    for axes, name in zip(panels, names, strict=False):
        series = {"This result": np.array(result.water_value[name], dtype=float)}
        if result.competitive_water_value[name] != result.water_value[name]:
            series = {"Competitive": np.array(result.competitive_water_value[name], dtype=float)} | series
        draw_over_time(axes, timeline, series)
        # With zero in view, rounding error in a constant value cannot fill the picture.
        axes.axhline(0, color=GREY, lw=0.8)
        axes.set(title=label(name, 60), ylabel="Per MWh")
    legend(figure)
    return figure


def _moved_figure(result: ReservoirResult, timeline: Timeline) -> Figure:
    caption = (
        "The output of each firm's units with a reservoir, less the same under competition. Where several schedules "
        "are equally cheap, the competitive one is only one of them."
    )
    firms = sorted(result.shift, key=lambda firm: -result.moved[firm])
    figure, panels = _panels("Energy moved away from the competitive schedule", firms, caption)
    for axes, firm in zip(panels, firms, strict=False):
        draw_over_time(axes, timeline, {})
        power, edges = np.array(result.shift[firm]) / timeline.hours, timeline.edges()[0]
        axes.stairs(np.minimum(power, 0), edges, fill=True, color=RED, label="Held back")
        axes.stairs(np.maximum(power, 0), edges, fill=True, color=BLUE, label="Made in addition")
        axes.set(title=f"Firm {label(firm, 40)}: {rounded(result.moved[firm])} MWh held back", ylabel="MW")
    legend(figure)
    return figure
