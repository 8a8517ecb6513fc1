"""`assemble`: a recipe and its tables become a case with periods."""

import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cournet.cases.assemble import rules
from cournet.cases.assemble.network import Network, read_network
from cournet.cases.assemble.paths import Paths, read_paths
from cournet.cases.assemble.recipe import parse_recipe, read_recipe, recipe_path
from cournet.cases.assemble.series import HOUR
from cournet.cases.assemble.timeline import Timeline
from cournet.cases.files import PathLike
from cournet.cases.importers.draft import Report
from cournet.cases.load import SHIPPED
from cournet.models.case import Case
from cournet.models.case.periods import Periods, check_period_size
from cournet.models.errors import InputError, RowError
from cournet.models.words import counted

DIGITS = 8
"""Significant digits kept of a value over time. Meters give fewer, and the rest would double the size of the file."""

_log = logging.getLogger(__name__)


def assemble(
    recipe: PathLike | Mapping[str, Any],
    *,
    data: PathLike | None = None,
    report: Callable[[Report], None] | None = None,
) -> Case:
    """The case that a recipe describes: a TOML file, the name of a shipped recipe, or the same keys as a mapping.

    Its files are looked for in the folder `data`, or else beside the recipe. `report` is given the account of what was
    read, assumed and left out; without it, whatever is unmatched or missing is logged as a warning.
    """
    if isinstance(recipe, Mapping):
        source, beside, parsed = "recipe", Path(), parse_recipe({"name": "assembled", **recipe}, "recipe")
    else:
        path = recipe_path(recipe)
        source, beside, parsed = str(recipe), path.parent, parse_recipe(read_recipe(path), str(recipe))
    folder = beside if data is None else Path(data)
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder")
    if folder == SHIPPED and not (folder / parsed.series[0].file).exists():
        raise InputError(f"{source}: its data are not shipped with it; give their folder with --data FOLDER")
    network = read_network(parsed, source, folder)
    timeline, paths = read_paths(parsed, network, folder)
    for number, group in enumerate(parsed.group, 1):
        rules.apply_group(network, paths, timeline, group, number)
    rules.lower_minimums(network, paths)
    if parsed.demand:
        rules.bend_demand(network, paths, parsed.demand)
    if parsed.contracts:
        rules.sell_forward(network, paths, parsed.contracts)
    _add_periods(network, timeline, paths)
    case = network.case()
    if report:
        report(network.report)
    else:
        for sentence in (*network.report.left_out, *network.report.warnings):
            _log.warning("%s", sentence)
    return case


def _add_periods(network: Network, timeline: Timeline, paths: Paths) -> None:
    """Write the period table. The case's own demands and contracts become the means, so it also stands alone."""
    count = len(timeline.names)
    try:
        check_period_size(count, len(paths))
    except RowError as error:
        raise InputError(f"{network.source}: {error.cause}, with `first` and `last` under [time]") from None
    named = {table: network.rows(table) for table in ("bus", "unit", "contract")}
    numbers = np.empty((count, len(paths)))
    for column, (path, values) in enumerate(paths.items()):
        table, _, rest = path.partition(".")
        name, _, key = rest.rpartition(".")
        row = named.get(table, {}).get(name, {})
        is_demand = key in ("demand", "demand_slope") and paths.get(f"bus.{name}.demand", values).min() >= 0
        if is_demand or key == "quantity":
            row[key] = _rounded(float(np.mean(values)))
        numbers[:, column] = [_rounded(value) for value in values.tolist()]
    hours = np.full(count, timeline.step / HOUR)
    network.data["period"] = Periods(tuple(timeline.names), hours, tuple(paths), numbers)
    span = f"from {timeline.names[0]} to {timeline.names[-1]}, each named by its start"
    network.report.read.append(f"{counted(count, 'period')} of {timeline.step / 60:g} minutes, {span}.")
    if changes := _clock_changes(timeline):
        network.report.assumed.append(f"The clocks change before {', '.join(changes)}; names show the offset from UTC.")


def _rounded(value: float) -> float:
    return float(f"{value:.{DIGITS}g}") + 0.0


def _clock_changes(timeline: Timeline) -> list[str]:
    offsets = [timeline.leader.moment(start).utcoffset() for start in timeline.starts.tolist()]
    return [name for name, now, before in zip(timeline.names[1:], offsets[1:], offsets, strict=False) if now != before]
