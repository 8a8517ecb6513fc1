"""Solving for one pure equilibrium."""

from dataclasses import replace

from cournet.solvers.equilibrium.assess import Assessment
from cournet.solvers.equilibrium.certificate import certificate, no_dispatch
from cournet.solvers.equilibrium.search import Search
from cournet.solvers.equilibrium.spread import explore
from cournet.solvers.regimes.walk import GRACE
from cournet.solvers.results.market import Certificate


def solve_pure(search: Search) -> Certificate:
    """Run the search, look for other equilibria, and certify the one that is picked."""
    if (best := search.run()) is None:
        return no_dispatch(search.market, search.budget, search.method.name)
    best, settled = last_resort(search, search.referee.completed(best))
    if settled is not None and settled.status != "equilibrium":
        return settled
    if settled is not None:
        best = search.referee.assess(search.market.profile(settled.output), search.budget.extended(GRACE))
    spread = explore(search, best)
    if settled is not None and spread.pick is best:
        return spread.stated(replace(settled, seconds=search.budget.elapsed))
    result = spread.stated(certificate(search.referee, spread.pick, search.budget, search.method.name, searched=True))
    cycles = [len(run.cycle) for run in search.runs if run.cycle]
    if result.status == "approximate" and cycles and not spread.pick.accepted:
        seen = f"Best responses cycled from {len(cycles)} of {len(search.runs)} starts, every {min(cycles)} rounds."
        result = replace(result, notes=[seen, *result.notes])
    return result


def last_resort(search: Search, best: Assessment) -> tuple[Assessment, Certificate | None]:
    """Where best responses have failed: the best profile, and what a short complete search settles, if anything.

    Only if that settles nothing does play start once more.
    """
    if best.accepted or search.budget.expired:
        return best, None
    if search.can_survey:
        from cournet.solvers.equilibrium.listing.entry import settle

        if (settled := settle(search.referee, search.budget, best)) is not None:
            return best, settled
    return search.from_minimum(best), None
