"""The picture and the table of market shares, HHI, and who is pivotal."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from matplotlib.figure import Figure

from cournet.solvers.results.table import Cell, Table, in_percent
from cournet.studies.report.style import BLUE, GREY, RED, label, new_figure, rounded
from cournet.studies.screens.indices import Standing, herfindahl

MOST_FIRMS = 20


@dataclass(frozen=True)
class Bars:
    """One panel of bars. A value is None if it is unknown."""

    title: str
    values: Sequence[float | None]
    form: Callable[[float], str]
    alarms: Sequence[bool]
    word: str = ", pivotal"
    """What follows the number on a bar that is marked."""
    mark: float | None = None
    """Where a threshold is drawn."""


def concentration_table(firms: list[Standing]) -> Table:
    rows: list[list[Cell]] = [
        [
            entry.firm,
            round(100 * entry.output_share, 1),
            in_percent(entry.capacity_share),
            round(entry.residual_supply, 3) if math.isfinite(entry.residual_supply) else "unlimited",
            entry.residual_supply < 1,
            entry.needed,
            None if entry.needed is None else entry.needed > 0,
        ]
        for entry in firms
    ]
    columns = ["Firm", "Output share %", "Capacity share %", "Residual supply index", "Pivotal overall"]
    return Table("Concentration", [*columns, "MW needed within line limits", "Pivotal on the network"], rows)


def concentration_figure(firms: list[Standing]) -> Figure:
    hhi = herfindahl([entry.output_share for entry in firms])
    shown = sorted(firms, key=lambda entry: -entry.output_share)[:MOST_FIRMS]
    caption = (
        "HHI sums the squares of the firms' shares, to 10,000 for a monopoly. The residual supply index (RSI) is the "
        "capacity beyond a firm's control over consumption; below 1 the firm is pivotal. Line limits can make a firm "
        "pivotal whatever its RSI: the last panel shows what it must make for this consumption to be met."
    )
    columns: tuple[tuple[str, Sequence[float | None], Callable[[float], str]], ...] = (
        (f"Share of output (HHI {hhi:,.0f})", [100 * entry.output_share for entry in shown], "{:.1f}%".format),
        ("Residual supply index", [entry.residual_supply for entry in shown], "{:.2f}".format),
        ("MW needed within line limits", [entry.needed for entry in shown], rounded),
    )
    alarms = (
        [False] * len(shown),
        [entry.residual_supply < 1 for entry in shown],
        [bool(entry.needed) for entry in shown],
    )
    bars = [Bars(*column, alarm) for column, alarm in zip(columns, alarms, strict=True)]
    bars[1] = replace(bars[1], mark=1)
    return bars_figure("Concentration and pivotal suppliers", [entry.firm for entry in shown], bars, caption)


def bars_figure(title: str, names: Sequence[str], columns: Sequence[Bars], caption: str) -> Figure:
    """Panels side by side, each with a labelled bar for every name."""
    count = len(columns)
    figure, panels = new_figure(title, count, columns=count, height=1.0 + 0.32 * len(names), caption=caption)
    for axes, column in zip(panels, columns, strict=True):
        values, alarm = column.values, column.alarms
        lengths = [value if value is not None and math.isfinite(value) else 0.0 for value in values]
        words = [
            "unknown" if value is None else "unlimited" if math.isinf(value) else column.form(value) + column.word * bad
            for value, bad in zip(values, alarm, strict=True)
        ]
        bars = axes.barh(range(len(names)), lengths, 0.65, color=[RED if bad else BLUE for bad in alarm])
        axes.bar_label(bars, words, padding=4, fontsize=9)
        axes.set_yticks(range(len(names)), [label(name, 20) if axes is panels[0] else "" for name in names])
        reach = (1.9 if any(alarm) and column.word else 1.35) * max(lengths) or 1
        axes.set(xlim=(0, reach), ylim=(len(names) - 0.4, -0.6), xticks=[])
        axes.set_title(column.title, loc="left")
        axes.grid(False)
        axes.spines.bottom.set_visible(False)
        if column.mark is not None and any(lengths):
            axes.axvline(column.mark, color=GREY, ls=":", zorder=0)
            axes.set_xticks([column.mark])
    return figure
