"""Which of a sweep's columns are drawn, and which share a panel."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from cournet.models.errors import InputError, suggestion
from cournet.solvers.results.market import ACCOUNTS
from cournet.studies.report.panels import largest
from cournet.studies.report.sweeps.view import View

MOST_SERIES = 8
MOST_TOPICS = 8

_TITLES = ACCOUNTS | {
    "mean_price": "Mean price",
    "range": "Mean price over all the equilibria found",
    "price.": "Price at each bus",
    "output.": "Output (MW)",
    "profit.": "Profit",
    "flow.": "Flow (MW)",
    "sales.": "Sales by firm and bus (MW)",
    "fee.": "Transmission fee",
    "congestion_probability.": "Probability that a line is full",
    "price_std.": "Standard deviation of price",
}
_MARKET = {
    "prices": ("Prices", ("mean_price", "price.")),
    "outputs": ("Outputs and flows", ("output.", "flow.")),
    "profits": ("Profits", ("profit.", "congestion_rent")),
    "emissions": ("Emissions", ("emissions",)),
    "welfare": ("Welfare", ("welfare", "consumer_surplus")),
    "trade": ("Trade", ("sales.", "fee.")),
    "multiplicity": ("Range of equilibria", ("range",)),
    "chance": ("Chances", ("congestion_probability.", "price_std.")),
}
_BOOKKEEPING = ("gain", "scan_gain", "tolerance", "allowed_gain", "bound", "residual")


@dataclass(frozen=True)
class Panel:
    """Columns on one scale."""

    title: str
    columns: list[str]
    among: int = 1
    """How many there were to choose from."""


@dataclass(frozen=True)
class Topic:
    """The panels of one figure."""

    slug: str
    title: str
    panels: list[Panel]


def topics(view: View, wanted: Sequence[str]) -> list[Topic]:
    """The usual topics of a market; for any other game, its first few; or one for each pattern that is wanted."""
    groups: dict[str, list[str]] = {}
    for column in view.measures:
        if not np.isnan(view.values(column)).all():
            head, dot, _ = column.partition(".")
            groups.setdefault(head + dot, []).append(column)
    if wanted:
        return _lone_topics(view, {pattern: _matching(view, pattern) for pattern in wanted})
    if not view.is_market:
        shown = [key for key in groups if key.rstrip(".") not in _BOOKKEEPING][:MOST_TOPICS]
        return _lone_topics(view, {key: groups[key] for key in shown})
    found = []
    if "equilibria" in groups and np.nanmax(view.values("equilibria")) > 1:
        groups["range"] = [name for name in ("least_mean_price", "most_mean_price") if name in groups]
    for slug, (title, keys) in _MARKET.items():
        panels = [_panel(view, key, groups[key]) for key in keys if groups.get(key)]
        panels = [panel for panel in panels if any(np.nanmax(np.abs(view.values(name))) for name in panel.columns)]
        found += [Topic(slug, title, panels)] if panels else []
    return found


def _matching(view: View, pattern: str) -> list[str]:
    found = [pattern] if pattern in view.measures else [name for name in view.measures if fnmatchcase(name, pattern)]
    if not found:
        raise InputError(f"no column of numbers matches {pattern!r}{suggestion(pattern, view.measures)}")
    return found


def _lone_topics(view: View, groups: dict[str, list[str]]) -> list[Topic]:
    found: dict[str, Topic] = {}
    for key, columns in groups.items():
        slug = re.sub(r"[^a-z0-9]+", "-", key.lower()).strip("-")[:60] or "columns"
        while slug in (*found, "existence"):
            slug += "-2"
        panel = _panel(view, key.removesuffix("*"), columns)
        found[slug] = Topic(slug, panel.title, [panel])
    return list(found.values())


def _panel(view: View, key: str, columns: list[str]) -> Panel:
    """Of too many columns, those that move most."""

    def movement(column: str) -> float:
        values = view.values(column)
        return 0.0 if np.isnan(values).all() else float(np.nanmax(values) - np.nanmin(values))

    words = key if "." in key.rstrip(".") else key.rstrip(".").replace("_", " ").capitalize()
    title = _TITLES.get(key, words) if view.is_market else words
    return Panel(title or "Columns", largest(columns, movement, MOST_SERIES), len(columns))
