"""The search for the least sales of plant that undo a merger's rise in price.

Selling more need not lower the price more, since the buyer grows too, so no sale is ever ruled out by another's
failure. These are the only ones that go without a certified solve of their own and still leave the search complete:

- a sale that contains a remedy, since it is not least;
- one that differs from another only in the names of identical lots;
- one whose remainder has been solved, if the two make the same market: a new buyer, and no contracts to differ in.

A sale that a rough solve finds too dear is only put off. Until it has been certified, the search is not complete.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

from cournet.solvers.budget import Budget
from cournet.solvers.results.table import finite
from cournet.studies.mergers.deal import Deal
from cournet.studies.mergers.lots import Lot, Sale, remainder, sales, size
from cournet.studies.mergers.results import FAILS, LIKELY, WORKS, Remedy, Trial
from cournet.studies.mergers.trials import Judge, attempted
from cournet.studies.periods.run import Run

TRIAL_SHARE = 0.3
"""Under a time limit one trial gets at most this share of the search's time, so that a hard one cannot use it up."""


class RemedySearch:
    """The trials so far. The answer is read from them in order of size, so the order they finish in does not matter."""

    def __init__(self, judge: Judge, deal: Deal, lots: list[Lot], most: int, run: Run) -> None:
        self._judge, self._deal, self._lots, self._most, self._run = judge, deal, lots, most, run
        case = judge.case
        self._mirrored = deal.buyer not in case.firms and not any(row.firm in deal.firms for row in case.contracts)
        self._trials: dict[Sale, Trial] = {}
        self._working: list[frozenset[int]] = []
        self._likely: list[frozenset[int]] = []
        self._reached = size(lots, ())

    def know(self, units: set[str], trial: Trial) -> None:
        """Take a solve of the market in which the merged firm, or the buyer, has just these units."""
        sale = tuple(place for place, lot in enumerate(self._lots) if units.issuperset(lot.units))
        if self._mirrored and sum(len(self._lots[place].units) for place in sale) == len(units):
            self._record(remainder(self._lots, sale), trial)

    def search(self, budget: Budget, *, thorough: bool, persist: bool = True) -> None:
        """Try the sales that have had no trial or, if `thorough`, no full solve.

        Without `persist` it gives up at the first that cannot be certified, as the search can then not be complete.
        """
        judge = replace(self._judge, seconds=TRIAL_SHARE * budget.remaining)
        asked: dict[tuple[str, ...], Sale] = {}
        count = -1
        # A pass stops at enough remedies, and some of those may then turn out to contain one that finished later.
        while count < len(asked) and not budget.expired:
            count = len(asked)
            with closing(attempted(judge, self._pending(thorough, asked), thorough, self._run, budget)) as finished:
                for deal, trial in finished:
                    self._record(asked[deal.sold], trial)
                    budget.say(f"remedies: sale {len(asked):,}, of {', '.join(deal.sold)}: {trial.outcome}")
                    if not persist and trial.outcome not in (WORKS, FAILS):
                        return

    def answer(self) -> dict[str, Any]:
        """The fields of a MergerResult."""
        tried: list[Remedy] = []
        remedies: list[Remedy] = []
        complete, least = True, False
        for sale, trial in self._in_order():
            if len(remedies) >= self._most:
                complete = False
                break
            if trial is not None:
                capacity = finite(math.fsum(self._lots[place].capacity for place in sale))
                tried.append(Remedy(units=list(self._units(sale)), capacity=capacity, **vars(trial)))
            if trial is not None and trial.outcome == WORKS:
                least |= complete
                remedies.append(tried[-1])
            complete &= trial is not None and trial.outcome in (WORKS, FAILS)
        return {"remedies": remedies, "trials": tried, "complete": complete, "least_proved": least}

    def _in_order(self) -> Iterator[tuple[Sale, Trial | None]]:
        """Every sale as far as the search got, and beyond that those that are known from their remainders."""
        for sale in sales(self._lots, lambda sale: _contains(sale, self._working)):
            yield sale, self._trials.get(sale)
            if sale not in self._trials and (reached := size(self._lots, sale)) > self._reached:
                for *_, known in sorted(size(self._lots, known) for known in self._trials):
                    if size(self._lots, known) > reached and not _contains(known, self._working):
                        yield known, self._trials[known]
                return

    def _pending(self, thorough: bool, asked: dict[tuple[str, ...], Sale]) -> Iterator[Deal]:
        put_off = [] if thorough else self._likely
        for sale in sales(self._lots, lambda sale: _contains(sale, self._working) or _contains(sale, put_off)):
            if self._found(sale) >= self._most:
                return
            self._reached = max(self._reached, size(self._lots, sale))
            known, units = self._trials.get(sale), self._units(sale)
            mirror_asked = self._mirrored and self._units(remainder(self._lots, sale)) in asked
            if (known is None or (thorough and known.rough)) and units not in asked and not mirror_asked:
                asked[units] = sale
                yield replace(self._deal, sold=units)

    def _record(self, sale: Sale, trial: Trial) -> None:
        for same in {sale, remainder(self._lots, sale)} if self._mirrored else {sale}:
            if same not in self._trials or self._trials[same].rough:
                self._trials[same] = trial
                self._working += [frozenset(same)] * (trial.outcome == WORKS)
                self._likely += [frozenset(same)] * (trial.outcome == LIKELY)

    def _found(self, before: Sale | None = None) -> int:
        """How many least remedies are known, among all sales or those smaller than one."""
        least = (tuple(sorted(own)) for own in self._working if not any(other < own for other in self._working))
        return sum(before is None or size(self._lots, sale) < size(self._lots, before) for sale in least)

    def _units(self, sale: Sale) -> tuple[str, ...]:
        return tuple(name for place in sale for name in self._lots[place].units)


def _contains(sale: Sale, others: list[frozenset[int]]) -> bool:
    own = frozenset(sale)
    return any(other < own for other in others)
