"""Importing a network as a case."""

import logging
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from cournet.cases.files import PathLike, name_from
from cournet.cases.importers import market
from cournet.cases.importers.all_snapshots import periods_draft
from cournet.cases.importers.draft import Draft, Report, listing
from cournet.cases.importers.formats import Format, identify
from cournet.cases.importers.matpower import SUSCEPTANCES
from cournet.cases.importers.pypsa_network import Snapshots
from cournet.cases.importers.scenarios import scenario_rows
from cournet.cases.importers.summary import describe
from cournet.cases.importers.unit_tables import Costs, Owners, apply_costs, owners_given, read_costs
from cournet.cases.periods import capacities
from cournet.cases.sheets.workbook import is_workbook
from cournet.cases.sheets.write import write_csv, write_workbook
from cournet.models.case import Case
from cournet.models.errors import InputError, suggestion
from cournet.models.words import counted

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _MarketOptions:
    owners: Owners | None
    firms: int | None
    units_each: int | None
    share: float | None
    elasticity: float | None
    reference_price: float | None

    def __post_init__(self) -> None:
        if self.owners is not None and any(value is not None for value in (self.firms, self.units_each, self.share)):
            raise InputError("give either --owners, or --firms with --units-each or --share")
        if self.units_each is not None and self.share is not None:
            raise InputError("give either --units-each or --share: each says when the dealing stops")
        for option, value in (("--units-each", self.units_each), ("--share", self.share)):
            if value is not None and self.firms is None:
                raise InputError(f"{option} needs --firms")
        if self.share is not None and not (isinstance(self.share, Real) and 0 < self.share <= 1):
            raise InputError(f"--share must be above 0 and at most 1, as in 0.8 for 80% (got {self.share!r})")
        for option, count in (("--firms", self.firms), ("--units-each", self.units_each)):
            if count is not None and not (isinstance(count, Integral) and count >= 1):
                raise InputError(f"{option} must be a whole number, 1 or more (got {count!r})")
        elasticity, price = self.elasticity, self.reference_price
        if elasticity is not None and not (isinstance(elasticity, Real) and 0 <= elasticity < math.inf):
            raise InputError(f"--elasticity must be 0 or more: give its size, as in 0.2 (got {elasticity!r})")
        if price is not None and not (isinstance(price, Real) and 0 < price < math.inf):
            raise InputError(f"--reference-price must be a positive number (got {price!r})")

    @property
    def given(self) -> bool:
        return any(value is not None for value in vars(self).values())


def import_case(
    source: Any,
    *,
    owners: Owners | None = None,
    firms: int | None = None,
    units_each: int | None = None,
    share: float | None = None,
    elasticity: float | None = None,
    reference_price: float | None = None,
    costs: Costs | None = None,
    susceptance: str = "matpower",
    angle_limits: bool = False,
    snapshot: object = None,
    all_snapshots: bool = False,
    scenarios: PathLike | None = None,
    report: Callable[[Report], None] | None = None,
    progress: Callable[[str], None] | None = None,
) -> Case:
    """The case of a MATPOWER, PSS/E, PowerModels, pandapower or PyPSA network, in a file or in memory.

    With none of the first six options it is the plain DC optimal power flow; with any, demand is calibrated.
    `all_snapshots` makes PyPSA's snapshots the case's periods, and `scenarios` names a table to write for `sweep`
    with a row for each. `report` is called with what was read, assumed and left out; without it, what was left
    out is logged as warnings.
    """
    options = _MarketOptions(owners, firms, units_each, share, elasticity, reference_price)
    if susceptance not in SUSCEPTANCES:
        raise InputError(f"unknown susceptance {susceptance!r}{suggestion(str(susceptance), SUSCEPTANCES)}")
    found, snapshots = identify(source), None
    label, cost_rows = found.label, None if costs is None else read_costs(costs)
    if found.format in (Format.PYPSA, Format.PANDAPOWER) and (susceptance != "matpower" or angle_limits):
        raise InputError(f"{label}: --susceptance and --angle-limits are for MATPOWER files, PSS/E and PowerModels")

    def with_costs(draft: Draft) -> Draft:
        if cost_rows is not None:
            apply_costs(draft, cost_rows)
        return draft

    if found.format == Format.PYPSA:
        snapshots = Snapshots(found.pypsa_network(), label)
        if isinstance(snapshot, str) and snapshot.strip() == "all" and "all" not in snapshots.labels:
            snapshot, all_snapshots = None, True
        if all_snapshots and (snapshot is not None or scenarios is not None):
            raise InputError("--all-snapshots makes every snapshot a period, so it takes no --snapshot or --scenarios")
        if all_snapshots:
            draft = periods_draft(snapshots, with_costs, progress)
        else:
            draft = with_costs(
                _snapshot_draft(snapshots, snapshot, chosen=snapshot is not None or scenarios is not None)
            )
    elif snapshot is not None or scenarios is not None or all_snapshots:
        raise InputError(f"{label}: --snapshot, --all-snapshots and --scenarios are for PyPSA networks")
    else:
        draft = with_costs(found.draft(susceptance, angle_limits))
    name = name_from(source) if isinstance(source, str | os.PathLike) else str(getattr(source, "name", "") or label)
    draft.settings |= {"name": name, "description": f"Imported from the {found.format} {name}."}
    case = draft.finish()
    describe(case, draft)
    firm_of = _owners(case, draft, options)
    case = _calibrated(case, draft, options, firm_of, progress)
    if snapshots is not None and scenarios is not None:
        rows = scenario_rows(case, _each_snapshot(snapshots, with_costs, options, firm_of, progress), label)
        write_workbook(scenarios, {"scenarios": rows}) if is_workbook(scenarios) else write_csv(scenarios, rows)
        draft.report.read.append(f"{counted(len(rows) - 1, 'snapshot')}, in which {len(rows[0]) - 1:,} values vary.")
    (report or _log_losses)(draft.report)
    return case


def _snapshot_draft(snapshots: Snapshots, snapshot: object, *, chosen: bool) -> Draft:
    position = snapshots.position(snapshot)
    draft = snapshots.draft(position)
    which = f"The case is snapshot {snapshots.labels[position]}"
    if chosen:
        draft.report.read.append(f"{which}.")
    elif len(snapshots.labels) > 1:
        hint = "--snapshot picks another, and --all-snapshots takes them all as periods"
        draft.report.assumed.append(f"{which}, the first of {len(snapshots.labels):,}; {hint}.")
    return draft


def _each_snapshot(
    snapshots: Snapshots,
    prepare: Callable[[Draft], Draft],
    options: _MarketOptions,
    firm_of: dict[str, str],
    progress: Callable[[str], None] | None,
) -> Iterator[tuple[str, Case]]:
    for position, label in enumerate(snapshots.labels):
        if progress:
            progress(f"snapshot {position + 1:,} of {len(snapshots.labels):,}")
        draft = prepare(snapshots.draft(position))
        yield label, _calibrated(draft.finish(), draft, options, firm_of)


def _owners(case: Case, draft: Draft, options: _MarketOptions) -> dict[str, str]:
    if options.owners is not None:
        return owners_given(draft, options.owners)
    passed_over = draft.undealt | draft.unowned.keys()
    if options.firms is not None and options.share is not None:
        return market.owners_by_share(case, draft.source, options.firms, options.share, draft.report, passed_over)
    if options.firms is not None:
        return market.owners_by_size(case, draft.source, options.firms, options.units_each or 1, passed_over)
    return {}


def _calibrated(
    case: Case,
    draft: Draft,
    options: _MarketOptions,
    firm_of: dict[str, str],
    progress: Callable[[str], None] | None = None,
) -> Case:
    assumed = draft.report.assumed
    if not options.given:
        assumed.append("Demand is fixed and no unit has a firm; --owners or --firms makes it a market.")
        return case
    elasticity = market.DEFAULT_ELASTICITY if options.elasticity is None else options.elasticity
    has_load = bool((market.loads_of(case) > 0).any())
    has_bids = any(unit.min_output < unit.capacity <= 0 and unit.name not in draft.unowned for unit in case.units)
    if not (has_load or has_bids or options.reference_price):
        raise InputError(f"{draft.source}: no bus has any load, so there is no demand to calibrate")
    if has_load and options.reference_price is None:
        reference = market.reference_at_cost(case, draft.source, progress)
    else:
        reference = market.given_reference(case, options.reference_price or 1)
    draft.report.warnings += reference.warnings
    demand = f"Demand is linear, with an elasticity of {elasticity:g} at {reference.words}."
    if has_bids and not has_load:
        demand = "Demand is the network's own bids; there is no fixed load to calibrate."
    assumed += [demand, "The price floor is 0."]
    case = market.make_market(case, draft.source, firm_of, elasticity, reference)
    sizes = capacities(case)
    for firm in sorted(case.firms, key=lambda firm: (len(firm), firm)):
        units = [unit.name for unit in case.units if unit.firm == firm]
        owned = listing(f"Firm {firm} has {sum(sizes[unit] for unit in units):,.6g} MW", units)
        (assumed if options.owners is None else draft.report.read).append(owned)
    return case.model_copy(update={"description": f"{case.description} {demand}"})


def _log_losses(report: Report) -> None:
    for sentence in report.left_out:
        _log.warning("Left out: %s", sentence)
    for sentence in report.warnings:
        _log.warning("%s", sentence)
