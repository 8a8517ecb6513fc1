"""What the report of a sweep says."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import groupby

import numpy as np
import pandas as pd

from cournet.models.arrays import Flags
from cournet.models.words import first_few
from cournet.solvers.results.table import Cell, Table, number
from cournet.studies.report.content import Content
from cournet.studies.report.markup import LONG_ROWS
from cournet.studies.report.sweeps.curves import curve_figure, duration_figure, family_figure
from cournet.studies.report.sweeps.kinds import classify
from cournet.studies.report.sweeps.maps import existence_figure, value_figure
from cournet.studies.report.sweeps.topics import MOST_SERIES, Panel, Topic, topics
from cournet.studies.report.sweeps.view import ANSWERS, FEW_VALUES, MOST_SLICES, View
from cournet.studies.runs.task import REASON
from cournet.studies.sweep.grid import LABEL

DURATION_SCENARIOS = 48
MOST_MAPS, MOST_STRETCHES, MOST_PARAMETERS = 6, 3, 6

_FINDINGS = {
    "equilibrium": "a pure equilibrium is certified",
    "mixed": "a mixed equilibrium is certified",
    "conjectured": "the assumed behaviour has an equilibrium",
    "optimal": "the problem is solved",
    "scan": "the answer passes a scan of deviations, which is not a proof,",
    "none": "it is proved that no pure equilibrium exists",
    "no belief": "it is proved that the assumed behaviour has no equilibrium",
    "approximate": "no equilibrium was found",
    "undecided": "the question is undecided",
    "unbounded": "a pivotal firm's profit is unbounded",
    "infeasible": "no dispatch exists",
    "error": "the solve failed",
}


def describe_sweep(frame: pd.DataFrame, columns: Sequence[str]) -> Content:
    view, definition = View.of(frame), frame.attrs.get("sweep", {})
    planned = definition.get("points", len(frame))
    content = Content(
        title=f"Sweep of {definition['name']}" if definition.get("name") else "Sweep",
        status="complete" if len(frame) >= planned else "partial",
        settled=bool(len(frame) >= max(1, planned) and set(view.status) <= {*ANSWERS, "none"}),
        verdict=_verdict(view),
    )
    if len(frame) < planned:
        content.notes.append(f"The table has {len(frame):,} of the sweep's {planned:,} points.")
    if "approximate" in view.status:
        content.notes.append(
            "Finding none does not prove that none exists: sweep with --all to settle that, or with --mixed to look "
            "for mixed equilibria."
        )
    options = definition.get("options")
    content.record = {
        "Case": definition.get("description", ""),
        "Varied": first_few(view.parameters, MOST_PARAMETERS),
        "Options": "" if options is None else ", ".join(f"{k} = {v}" for k, v in options.items()) or "the defaults",
        "Version": f"cournet {definition['version']}" if "version" in definition else "",
    }
    if len(frame):
        chosen = topics(view, columns)
        singles = _singles(chosen, bool(columns), view.is_market and not columns)
        _draw(content, view, chosen, singles)
        content.tables = [
            _kind_table(view),
            _range_table(view, singles),
            _failure_table(view),
            _point_table(view, singles),
        ]
    return content


def _draw(content: Content, view: View, chosen: list[Topic], singles: list[Panel]) -> None:
    content.add("existence", existence_figure(view))
    along, *others = view.dimensions
    if not others:
        content.figures |= {topic.slug: curve_figure(view, topic) for topic in chosen}
        if along.title.startswith(LABEL) and len(along) >= DURATION_SCENARIOS and "mean_price" in view.measures:
            content.add("duration", duration_figure(view))
    elif singles and math.prod(map(len, others)) <= FEW_VALUES + len(others) - 1:
        content.add("curves", family_figure(view, singles))
    elif singles:
        content.add("maps", value_figure(view, singles))
    if (combinations := math.prod(map(len, others[1:]))) > MOST_SLICES:
        content.notes.append(
            f"The maps show the first {MOST_SLICES} of {combinations:,} combinations of the further parameters. "
            "Filter the table's rows to see others."
        )


def _singles(chosen: list[Topic], asked: bool, by_totals: bool) -> list[Panel]:
    """Panels of one column each: a market's totals or, failing those, the first columns there are."""
    panels = [panel for topic in chosen for panel in topic.panels]
    totals = [panel for panel in panels if len(panel.columns) == 1 and "." not in panel.columns[0]]
    if by_totals:
        return totals[:MOST_MAPS]
    found = [Panel(name if "." in name else panel.title, [name]) for panel in panels for name in panel.columns]
    return found[: 2 * MOST_SERIES if asked else MOST_MAPS]


def _verdict(view: View) -> str:
    outcomes = [
        "scan" if scanned else "no belief" if status == "none" and conjectured else status
        for status, scanned, conjectured in zip(view.status, view.scanned, view.conjectured, strict=True)
    ]
    counts, total = Counter(outcomes), len(view.frame)
    if not total:
        return "No point has been solved yet."
    sentences: list[str] = []
    for status in sorted(counts, key=lambda status: [*_FINDINGS, status].index(status)):
        count = "the only point" if total == 1 else f"all {total:,} points"
        if counts[status] < total:
            count = f"{counts[status]:,}" + ("" if sentences else f" of {total:,} points")
        finding = _FINDINGS.get(status, f"the status is {status!r}")
        sentences.append(f"{finding[0].upper()}{finding[1:]} at {count}{_where(view, np.array(outcomes) == status)}.")
    return " ".join(sentences)


def _where(view: View, rows: Flags) -> str:
    """Over one number, the stretches that these rows cover, if they are few."""
    along = view.dimensions[0]
    if len(view.dimensions) > 1 or not along.numeric:
        return ""
    holds = view.spread(rows, 0.0)
    runs = [list(run) for inside, run in groupby(range(len(along)), key=lambda level: holds[level]) if inside]
    stretches = [" to ".join(dict.fromkeys((along.names[run[0]], along.names[run[-1]]))) for run in runs]
    return f" ({along.title} {' and '.join(stretches)})" if 0 < len(runs) <= MOST_STRETCHES else ""


def _kind_table(view: View) -> Table:
    kinds, cells = classify(view)
    counts = np.bincount(cells).tolist()
    rows: list[list[Cell]] = [
        [kind.words, count, round(100 * count / len(cells), 1)] for kind, count in zip(kinds, counts, strict=True)
    ]
    return Table("Kinds of answer", ["Kind", "Points", "Share %"], rows)


def _place(view: View, row: int) -> str:
    return ", ".join(f"{each.title} = {each.names[each.level[row]]}" for each in view.dimensions)


def _range_table(view: View, panels: list[Panel]) -> Table:
    rows: list[list[Cell]] = []
    for panel in panels:
        if np.isfinite(values := view.values(panel.columns[0])).any():
            low, high = int(np.nanargmin(values)), int(np.nanargmax(values))
            ends: list[Cell] = [number(values[low]), _place(view, low), number(values[high]), _place(view, high)]
            rows.append([panel.title, number(float(np.nanmean(values))), *ends])
    return Table("Over the points with an equilibrium", ["Measure", "Mean", "Lowest", "At", "Highest", "At"], rows)


def _failure_table(view: View) -> Table:
    reasons = view.texts(REASON)
    failed = [
        row for row, status in enumerate(view.status) if status in ("error", "undecided", "infeasible", "unbounded")
    ]
    rows: list[list[Cell]] = [[_place(view, row), view.status[row], reasons[row]] for row in failed[:LONG_ROWS]]
    return Table("Points without an answer", ["Point", "Status", "Reason"], rows, [0.0] * len(rows), "the first")


def _point_table(view: View, panels: list[Panel]) -> Table:
    shown = view.frame[view.parameters[:MOST_PARAMETERS]].head(LONG_ROWS).astype(object)
    results = [view.values(panel.columns[0])[:LONG_ROWS].tolist() for panel in panels]
    rows = [
        [None if pd.isna(cell) else cell for cell in (*given, status, *found)]
        for given, status, *found in zip(shown.itertuples(index=False), view.status, *results, strict=False)
    ]
    title = "Points" if len(view.frame) <= LONG_ROWS else f"The first {LONG_ROWS:,} of {len(view.frame):,} points"
    titles = [*shown.columns, "Status", *(panel.title for panel in panels)]
    return Table(title, titles, rows, [0.0] * len(rows), "the first")
