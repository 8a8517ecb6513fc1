"""A merger study in words: its verdict, its caveats, and what it assumes."""

import math
from collections.abc import Mapping
from typing import Any

from cournet.cases.periods import ever_has_losses, period_case
from cournet.models.case import Case
from cournet.models.tolerances import DEFAULT_TOLERANCE, FORWARD_PRECISION
from cournet.models.words import counted, joined
from cournet.solvers.equilibrium.certificate import percent
from cournet.solvers.results.table import number
from cournet.studies.mergers.deal import Deal
from cournet.studies.mergers.effect import span
from cournet.studies.mergers.lots import Lot
from cournet.studies.mergers.results import FAILS, LIKELY, WORKS, MergerResult, Remedy
from cournet.studies.mergers.solving import CERTIFIED, can_mix, price_doubt


def verdict(result: MergerResult) -> str:
    return " ".join(filter(None, (_effect(result), _remedies(result), _forward(result))))


def _effect(result: MergerResult) -> str:
    before, after = result.before, result.after
    deal = f"the merger of {joined(result.firms, None)}"
    if result.sold:
        deal += f", with {joined(result.sold, None)} sold to {result.buyer},"
    if result.price_change is None:
        when, lacking = ("Before", before) if math.isinf(price_doubt(before)) else ("After", after)
        return f"The effect of {deal} is not established, for want of a proved answer. {when} it: {lacking.verdict}"
    old, new = number(before["mean_price"]), number(after["mean_price"])
    size = "" if result.price_change_percent is None else f" ({signed_percent(result.price_change_percent)})"
    verb = "raises" if result.price_change > 0 else "lowers"
    move = (
        f"{verb} the mean price from {old} to {new}{size}" if result.price_change else f"leaves the mean price at {old}"
    )
    if result.established:
        return f"T{deal[1:]} {move}."
    if result.ranges_overlap:
        ranges = (" to ".join(dict.fromkeys(map(number, span(one)))) for one in (before, after))
        cause = "the ranges of equilibrium prices overlap ({} before, {} after)".format(*ranges)
    elif result.price_doubt is None or not result.proved:
        cause = "a solve was left undecided"
    else:
        gaps = " and ".join(
            percent(one.gap or 0.0) if one.status not in CERTIFIED else "none" for one in (before, after)
        )
        cause = f"the gaps ({gaps}) leave the change in doubt by about {result.price_doubt:.3g}"
    return f"As solved, {deal} {move}, but an effect is not established: {cause}."


def _remedies(result: MergerResult) -> str:
    if result.target_price is None:
        return ""
    if result.forward_sale == 0:
        return f"At {'that price' if not result.sold else 'the price with nothing sold'}, no remedy is needed."
    first = result.remedies[0] if result.remedies else None
    promising = next((one for one in result.trials if one.outcome in (WORKS, LIKELY)), first)
    likely = ""
    if promising is not None and promising.outcome == LIKELY:
        likely = f" Selling {_sale(promising)} probably works, but a gap of {percent(promising.gap or 0.0)} remains."
    if first is not None:
        opening = "The least remedy" if result.least_proved else "The least certified remedy found"
        return f"{opening} is to sell {_sale(first)}, which brings it to {number(first['mean_price'])}.{likely}"
    claim = "brings" if result.complete else "was certified to bring"
    return f"No sale of units {claim} it down to {number(result.target_price)}.{likely}"


def _forward(result: MergerResult) -> str:
    if result.target_price is None or result.forward_sale == 0:
        return ""
    if result.forward_sale is None:
        return "No forward sale was certified as a remedy."
    return f"With no plant sold, a forward sale of {number(result.forward_sale)} MW is a remedy."


def notes(result: MergerResult) -> list[str]:
    found = []
    if (hhi := result.hhi) is not None:
        clash = hhi.passes and result.established and (result.price_change or 0.0) > 0
        found.append(
            f"HHI by {hhi.basis} goes from {hhi.before:,.0f} to {hhi.after:,.0f}, and the merged firm has "
            f"{hhi.share:.3g}%: the merger {'passes' if hhi.passes else 'fails'} that screen"
            f"{', which misses the harm' * clash}."
        )
    if len(set(map(number, (rises := result.change_by_bus.get("price", {})).values()))) > 1:
        bus = max(rises, key=lambda bus: abs(rises[bus]))
        old, new = (number(one.price[bus]) for one in (result.before, result.after))
        found.append(f"The price changes most at bus {bus}, from {old} to {new}.")
    markets = {"Before": result.before, "After": result.after}
    if result.price_change is not None:
        found += [f"{when}: {one.verdict}" for when, one in markets.items() if one.status != "equilibrium"]
        if unproved := [when.lower() for when, one in markets.items() if not one.range_complete]:
            found.append(f"Other equilibria {' and '.join(unproved)} the merger, outside the range, are not ruled out.")
    if result.complete is not None and result.forward_sale != 0:
        found.append(_search(result))
    if (forward := result.forward) and forward.too_little < forward.quantity * (1 - 2 * FORWARD_PRECISION):
        found.append(f"A forward sale between {number(forward.too_little)} and that amount may work too.")
    if any(one.status != "optimal" for one in result.screens.values()):
        found.append("Some of the screens' gains are not proved to be the best; `cournet screen` says which.")
    if result.stopped == "time limit":
        found.append("The time limit cut some of the work short; a longer --time-limit may settle more.")
    return found


def _search(result: MergerResult) -> str:
    if result.target_price is None:
        return "No remedy was sought, for want of a price to compare."
    decided = [one for one in result.trials if one.outcome in (WORKS, FAILS)]
    if not result.complete:
        return (
            f"The search for remedies is not complete: of {len(result.trials):,} sales tried, {len(decided):,} were "
            "settled, and others may not have been tried. --time-limit gives it longer, and "
            "--gap accepts a solve that is close."
        )
    unproved = any(one.outcome == FAILS and not one.range_complete for one in decided)
    caveat = " A sale fails at the equilibria found for it; others are not ruled out." * unproved
    return f"The search for remedies is complete: every other sale fails, or contains one of those listed.{caveat}"


def assumptions(case: Case, deal: Deal, options: Mapping[str, Any], lots: list[Lot], allow: float) -> dict[str, str]:
    """Everything that the figures rest on, by subject. `lots` is empty unless remedies were sought."""
    first, losses = period_case(case, 0) if case.periods else case, ever_has_losses(case)
    tables = {"buses": case.buses, "lines": case.lines, "links": case.links, "interfaces": case.interfaces}
    sizes = [f"{name}: {len(rows):,}" for name, rows in tables.items() if rows]
    sizes += ["secure against its listed contingencies"] * bool(case.contingencies)
    loaded = [bus for bus in first.buses if bus.demand > 0]
    limits = {"price cap": case.price_cap, "price floor": case.price_floor, "carbon price": case.carbon_price or None}
    own = [row for row in case.contracts if row.firm in deal.firms]
    gap = f" A solve may stop at a gap of {percent(options['gap'])}." if options.get("gap") else ""
    tolerance, hours = options.get("tolerance", DEFAULT_TOLERANCE), number(float(case.periods.hours.sum()))
    found = {
        "Behaviour": "Each firm chooses its units' outputs, takes its rivals' as given, and foresees how the operator "
        "will set nodal prices. Units without a firm offer at cost. Nobody colludes, enters or builds.",
        "Merger": f"{joined(deal.firms, None)} act as one firm, {deal.merged}. Costs and capacities do not change, "
        "so no efficiencies are counted.",
        "Equilibrium": f"Every market is taken at the equilibrium with the {options['select']} mean price found. "
        + (
            "Without a pure one, a mixed one is sought, and figures are expected values."
            if can_mix(case, options)
            else f"Only pure ones are sought, as {'lines have losses' if losses else 'the engine takes no mixture'}."
        ),
        "Proof": f"A certified firm can gain at most {tolerance:g} of its stake.{gap} An effect is established if the "
        "ranges of price are apart by more than sqrt(gap) times each price.",
        "Network": f"DC flows, {'with' if losses else 'without'} losses. {', '.join(sizes).capitalize()}.",
        "Demand": f"It answers price at {sum(bus.demand_slope > 0 for bus in loaded):,} of the {len(loaded):,} buses "
        "that have any. The mean price is weighted by consumption.",
        "Prices": "; ".join(f"{key} {'none' if v is None else number(v)}" for key, v in limits.items()).capitalize()
        + ".",
        "Contracts": f"The merging firms have {len(own) or 'none'}. Contracts pass to the merged firm, stay with it "
        "when it sells units, and are not renegotiated.",
        "Time": f"{counted(len(case.periods), 'period')}, {hours} hours in all, each a market of its own. "
        "Prices are means by hours, and money is summed."
        if case.periods
        else "One period of one hour.",
    }
    if deal.sold or lots:
        kind = "which exists" if deal.buyer in case.firms else "a new firm with no contracts"
        found["Sales"] = f"Units go to one buyer, {deal.buyer}, {kind}. It is as strategic as the others."
    if lots:
        grouped = "; ".join(", ".join(lot.units) for lot in lots if len(lot.units) > 1)
        twins = len({lot.kind for lot in lots}) < len(lots)
        found["Remedies"] = (
            f"A remedy brings the mean price to at most {allow:g}% above what it was, starting from the merger with "
            f"nothing sold. There are {len(lots)} lots{f', with these sold together: {grouped}' * bool(grouped)}."
            f"{' An identical lot may stand in for one that is named.' * twins} A forward sale is a contract for "
            "differences, struck at the prices before the merger, for the same MW in every period."
        )
    return found


def signed_percent(value: float) -> str:
    return f"{value:+,.0f}%" if abs(value) >= 100 else f"{value:+.3g}%"


def _sale(remedy: Remedy) -> str:
    return joined(remedy.units, None) + ("" if remedy.capacity is None else f" ({number(remedy.capacity)} MW)")
