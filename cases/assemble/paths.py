"""From each series to the columns of the period table that it sets."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from cournet.cases.assemble.columns import matcher, name_in, titles_in
from cournet.cases.assemble.network import Network
from cournet.cases.assemble.recipe import Recipe, Series, Source
from cournet.cases.assemble.series import read_series
from cournet.cases.assemble.timeline import Timeline, resample, timeline_of
from cournet.cases.fields import fields_of, table_models, types_in
from cournet.models.arrays import Floats
from cournet.models.case import Case
from cournet.models.errors import InputError, suggestion
from cournet.models.words import counted

Paths = dict[str, Floats]
"""A value for each period, by its column in the period table."""

PRICE, OUTPUT = "observed.price", "observed.output"


def read_paths(recipe: Recipe, network: Network, folder: Path) -> tuple[Timeline, Paths]:
    """The periods in which every series has its values, and those values."""
    timeline, paths, targets = None, Paths(), _targets()
    for number, series in enumerate(recipe.series, 1):
        place, clock = f"{network.source}: series {number}", series.clock(recipe.time)
        if series.sets not in targets:
            raise InputError(f"{place}: cannot set {series.sets!r}{suggestion(series.sets, targets)}")
        if not clock.stamp or (clock.period and not clock.minutes):
            lacking = "`minutes`, the length of a period" if clock.stamp else "`stamp`, the column of dates"
            raise InputError(f"{place}: give {lacking}, here or under [time]")
        table, pattern = targets[series.sets]
        if (table is None) != (series.value is not None and series.key is None):
            shape = "has one value a period: give `value` and no `key`" if table is None else "needs `key` with `value`"
            raise InputError(f"{place}: {series.sets} {shape}")
        members = _members(network, table, series, place)
        readings = read_series(folder / series.file, series, clock, matcher(members), network.report)
        timeline = timeline or timeline_of(readings, recipe.time)
        values = resample(readings, timeline, network.report, optional=series.sets == PRICE)
        for label, column in zip(readings.names, values.T, strict=True):
            for name, (factor, addend) in members[label].items():
                if (path := pattern.format(name)) in paths:
                    raise InputError(f"{place}: an earlier series already sets {path}")
                paths[path] = factor * column + addend
        count = sum(len(members[label]) for label in readings.names)
        network.report.read.append(f"{readings.place}: {counted(count, 'column')} of {series.sets}.")
    assert timeline is not None
    for sets in (PRICE, OUTPUT, "bus.demand"):
        table, pattern = targets[sets]
        lacking_rows = {
            name: row for name, row in network.rows(str(table)).items() if pattern.format(name) not in paths
        }
        absent = [name for name, row in lacking_rows.items() if sets != "bus.demand" or row.get("demand", 0)]
        if absent and any(series.sets == sets for series in recipe.series):
            network.report.warnings.append(f"No series gives {sets} for: {', '.join(absent)}.")
    whole = np.ones(len(timeline.starts), bool)
    for path, column in paths.items():
        whole &= path.startswith(PRICE) | ~np.isnan(column)
    if not whole.any():
        raise InputError(f"{network.source}: no period has a value in every series")
    kept = Timeline(timeline.starts[whole], timeline.step, timeline.leader)
    return kept, {path: column[whole] for path, column in paths.items()}


def _targets() -> dict[str, tuple[str | None, str]]:
    """What a series may set: the table whose rows it names, and the path of one row's column."""
    targets: dict[str, tuple[str | None, str]] = {PRICE: ("bus", PRICE + ".{}"), OUTPUT: ("unit", OUTPUT + ".{}")}
    targets |= {key: (None, key) for key, field in fields_of(Case).items() if float in types_in(field)}
    for table, model in table_models(Case).items():
        if table != "period" and "name" in (fields := fields_of(model)):
            numbers = [key for key, field in fields.items() if float in types_in(field)]
            targets |= {f"{table}.{key}": (table, f"{table}.{{}}.{key}") for key in numbers}
    return targets


def _members(
    network: Network, table: str | None, series: Series, place: str
) -> dict[str, dict[str, tuple[float, float]]]:
    """For each name that the series may hold, the rows that it sets, each to factor * value + addend."""
    names = [""] if table is None else list(network.rows(table))

    def each(source: Source | None) -> dict[str, float]:
        if source is None or isinstance(source, float):
            return dict.fromkeys(names, 1.0 if source is None else source)
        columns, numbers = network.origin(str(table), f"{place.rpartition(': ')[2]}: {', '.join(titles_in(source))}")
        return {name: columns.number(numbers[name], source) for name in names}

    groups: dict[str, list[str]] = defaultdict(list)
    if series.by is None:
        groups.update({name: [name] for name in names})
    else:
        columns, numbers = network.origin(str(table), f"by = {series.by!r}")
        for name, number in numbers.items():
            groups[name_in(columns.cell(number, series.by))].append(name)
    shares, times, plus = each(series.share), each(series.times), each(series.plus)
    members = {}
    for label, group in groups.items():
        total = 1.0 if series.share is None else sum(shares[name] for name in group)
        if total:
            members[label] = {name: (times[name] * shares[name] / total, plus[name]) for name in group if shares[name]}
    return members
