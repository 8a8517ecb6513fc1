"""Charging the southern firms for the link: by peak output, by extra output, by rights or by benefit."""

from collections import defaultdict

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.offers.link_charges import NORTH, SOUTH, LinkChargesCase
from cournet.models.tolerances import NO_CHARGE
from cournet.solvers.offers.checked import named
from cournet.solvers.offers.link.merit import Periods, TwoRegions
from cournet.solvers.offers.link.results import ChargesResult, Scheme
from cournet.solvers.results.table import number

PERIODS_AT_ONCE = 1024
"""Periods are cleared in batches, so that memory does not grow with periods times plants."""


Totals = dict[str, Floats]


def solve_charges(case: LinkChargesCase) -> ChargesResult:
    """Clear every period with and without the link, and share its cost by each scheme."""
    regions, periods, firms = TwoRegions(case), Periods.of(case), case.firms_at(SOUTH)
    capacity, link_cost = case.link_capacity or 0.0, case.link_cost or 0.0
    linked, apart = _totals(case, regions, periods, capacity), _totals(case, regions, periods, 0.0)

    def change(key: str) -> Floats:
        difference = linked[key] - apart[key]
        return np.where(
            np.abs(difference) > NO_CHARGE * np.abs([linked[key], apart[key]]).max(initial=0), difference, 0
        )

    benefit, declared = change("profit"), change("declared")
    bases: dict[str, tuple[Floats, float | None]] = {
        "peak": (linked["peak"], None),
        "output": (change("generation"), case.output_rate),
        "benefit": (benefit, case.benefit_rate),
    }
    if any(plant.offer is not None for plant in case.plants_at(SOUTH)):
        bases["declared"] = declared, case.benefit_rate
    if case.rights:
        bases["rights"] = np.array([case.held(firm) for firm in firms]) * periods.weight.sum(), case.output_rate
    schemes = {
        name: _scheme(firms, base, benefit, link_cost, rate, 1.0 if name in ("benefit", "declared") else np.inf)
        for name, (base, rate) in bases.items()
    }
    hours = float(periods.weight.sum())
    names = [plant.name for region in (regions.south, regions.north) for plant in region.plants]
    losing = [name for name, scheme in schemes.items() if any(scheme.worse_off.values())]
    return ChargesResult(
        case=case.name,
        status="optimal",
        check="proof",
        verdict=f"The link gives southern firms {number(float(benefit.sum()))} and costs {number(link_cost)}, and "
        + (f"some firm is left worse off under: {', '.join(losing)}" if losing else "no scheme leaves a firm worse off")
        + "; loading by merit order is a proof that each dispatch is optimal.",
        notes=[
            f"The cost is not recoverable by the {name} scheme: {number(scheme.shortfall)} is left over."
            for name, scheme in schemes.items()
            if not scheme.recoverable
        ],
        method="merit order, with and without the link",
        output=dict.fromkeys((plant.name for plant in case.plants), 0.0) | named(names, linked["output"]),
        price=named((SOUTH, NORTH), linked["price"] / hours),
        price_without_link=named((SOUTH, NORTH), apart["price"] / hours),
        profit=named(firms, linked["profit"]),
        flow=float(linked["flow"]) / hours,
        congested_percent=100 * float(linked["congested"]) / hours,
        cost=float(linked["cost"]),
        cost_without_link=float(apart["cost"]),
        congestion_rent=float(linked["rent"]),
        peak=named(firms, linked["peak"]),
        incremental_output=named(firms, change("generation")),
        benefit=named(firms, benefit),
        declared_benefit=named(firms, declared),
        northern_benefit=named(case.firms_at(NORTH), change("northern_profit")),
        consumer_benefit=named((SOUTH, NORTH), -change("payment")),
        schemes=schemes,
    )


def _totals(case: LinkChargesCase, regions: TwoRegions, periods: Periods, capacity: float) -> Totals:
    """Weighted sums over the periods, and each southern firm's peak."""
    south, north = regions.south, regions.north
    southern, northern = south.owners(case.firms_at(SOUTH)), north.owners(case.firms_at(NORTH))
    totals: Totals = defaultdict(lambda: np.zeros(()))
    for start in range(0, len(periods.weight), PERIODS_AT_ONCE):
        batch = periods[start : start + PERIODS_AT_ONCE]
        cleared = regions.clear(batch, capacity)
        here, there = south.output(batch.south + cleared.flow), north.output(batch.north - cleared.flow)
        prices = np.column_stack([cleared.south_price, cleared.north_price])
        generation = here @ southern
        values = {
            "output": np.hstack([here, there]),
            "generation": generation,
            "profit": (prices[:, :1] - south.cost) * here @ southern,
            "declared": (prices[:, :1] - south.offer) * here @ southern,
            "northern_profit": (prices[:, 1:] - north.cost) * there @ northern,
            "price": prices,
            "payment": prices * np.column_stack([batch.south, batch.north]),
            "cost": here @ south.cost + there @ north.cost,
            "rent": (cleared.north_price - cleared.south_price) * cleared.flow,
            "flow": cleared.flow,
            "congested": np.abs(cleared.flow) >= capacity,
        }
        for key, value in values.items():
            totals[key] = totals[key] + batch.weight @ value
        totals["peak"] = np.maximum(totals["peak"], generation.max(axis=0))
    return totals


def _scheme(
    firms: list[str], base: Floats, benefit: Floats, cost: float, rate: float | None, highest_rate: float
) -> Scheme:
    """Charge each firm in proportion to the positive part of `base`, at the given rate or that of full recovery."""
    charged = np.maximum(base, 0)
    total = float(charged.sum())
    recoverable = cost == 0 or (total > 0 and cost <= highest_rate * total * (1 + NO_CHARGE))
    if rate is None and total > 0:
        rate = min(cost / total, highest_rate)
    charge = (rate or 0.0) * charged
    noise = NO_CHARGE * max(cost, float(np.abs(benefit).max()))
    shortfall = cost - float(charge.sum())
    return Scheme(
        rate=rate,
        charge=named(firms, charge),
        net_gain=named(firms, benefit - charge),
        worse_off=dict(zip(firms, (benefit - charge < -noise).tolist(), strict=True)),
        shortfall=shortfall if abs(shortfall) > noise else 0.0,
        recoverable=recoverable,
    )
