"""`merger`: a market before and after, its screens, and the remedies that undo the rise in price."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from cournet.cases.periods import Selection
from cournet.models.case import Case
from cournet.models.case.schema import GameCase
from cournet.models.errors import InputError, require_whole, suggestion
from cournet.models.tolerances import SAME_MEAN_PRICE
from cournet.solvers.budget import Budget, Progress, running
from cournet.solvers.options import Options, checks_keywords
from cournet.studies.mergers import words
from cournet.studies.mergers.deal import Deal, Names, deal_for
from cournet.studies.mergers.effect import concentration, effect
from cournet.studies.mergers.forward import Start, least_forward
from cournet.studies.mergers.lots import Lot, lots_of
from cournet.studies.mergers.remedies import RemedySearch
from cournet.studies.mergers.results import WORKS, MergerResult
from cournet.studies.mergers.solving import Solved, is_certified, solve_deal, whole_price
from cournet.studies.mergers.trials import Judge
from cournet.studies.periods.run import Run
from cournet.studies.periods.totals import weakest
from cournet.studies.screens.study import lines_to, screened, studied
from cournet.studies.screens.thresholds import Thresholds, bounded

REMEDY_SECONDS = 60.0
"""The default time limit, for each period, of a study with remedies: the sales to try double with each lot."""

MOST_REMEDIES = 20

SCREEN_SHARE, SEARCH_SHARE, FORWARD_SHARE = 0.1, 0.65, 0.7
"""Under a time limit, each step's share of what is left. What a step does not use passes on."""

MARKET_SHARES = {False: (0.45, 0.9), True: (0.2, 0.2)}
"""The same for the markets before and after, by whether remedies follow."""


@checks_keywords
def merger(
    case: GameCase,
    firms: Names,
    *,
    divest: Names | None = None,
    buyer: str | None = None,
    remedy: bool = False,
    allow: float | None = None,
    stations: bool = False,
    lots: Iterable[Names] | None = None,
    max_remedies: int | None = None,
    forward_bus: str | None = None,
    select: str | None = None,
    hhi_threshold: float | None = None,
    hhi_change: float | None = None,
    share_threshold: float | None = None,
    rsi_threshold: float | None = None,
    tps_threshold: float | None = None,
    tps_factor: float | None = None,
    tps_price: float | None = None,
    engine: str | None = None,
    solver: str | None = None,
    starts: int | None = None,
    tolerance: float | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    periods: Selection | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Progress | bool | None = None,
) -> MergerResult:
    """Solve the market before and after `firms` merge and sell the units in `divest`.

    With `remedy`, also find the least sales, of plant or forward, that bring the mean price to within `allow` per cent
    of what it was. `time_limit` is for the whole study. docs/mergers.md has the rest.
    """
    thresholds, checked = Thresholds.among(locals()), Options.among(locals())
    market, run = studied(case, periods, "merger"), Run(jobs=jobs, scheduler=scheduler, progress=progress)
    deal = deal_for(market, firms, divest, buyer)
    searching = {"--allow": allow, "--stations": stations, "--lot": lots, "--max-remedies": max_remedies}
    _check(market, remedy, searching | {"--forward-bus": forward_bus, "--buyer": None if deal.sold else buyer})
    allow = bounded("allow", 0.0 if allow is None else allow, 0)
    for_sale = lots_of(market, deal, stations, lots or ()) if remedy else []
    options = {
        name: value for name, value in checked.changed().items() if name not in ("time_limit", "jobs", "progress")
    }
    options["select"] = select or "lowest"
    default = REMEDY_SECONDS * max(len(market.periods), 1) if remedy else None
    with running(default if time_limit is None else time_limit, lines_to(progress)) as budget:
        screens, markets = {}, []
        for name, change in (("before", None), ("after", deal)):
            budget.say(f"screening the market {name}")
            with running(SCREEN_SHARE * budget.remaining):
                own = {key: value for key, value in options.items() if key not in ("select", "starts")}
                screens[name] = screened(market, thresholds, own, run, change)
        for name, change, share in zip(screens, (None, deal), MARKET_SHARES[bool(remedy)], strict=True):
            budget.say(f"solving the market {name}")
            markets.append(solve_deal(market, change, options, run, share * budget.remaining, accounts=True))
        (before, old), (after, new) = markets
        result = MergerResult(
            case=market.name,
            status=weakest((before.status, after.status)),
            verdict="",
            method="merger",
            definition=market.to_dict(),
            firms=list(deal.firms),
            merged=deal.merged,
            sold=list(deal.sold),
            buyer=deal.buyer if deal.sold or remedy else None,
            select=options["select"],
            before=before,
            after=after,
            **effect(before, after, old, new),
            hhi=concentration(screens["before"], screens["after"], deal),
            screens=screens,
            allow=allow,
            assumptions=words.assumptions(market, deal, options, for_sale, allow),
        )
        if remedy:
            judge = Judge(market, options, math.nan, before.status == after.status == "equilibrium")
            search = {"most": max_remedies or MOST_REMEDIES, "bus": forward_bus, "persist": time_limit is not None}
            result = replace(
                result, **_remedies(result, judge, replace(deal, sold=()), for_sale, run, budget, **search)
            )
        unfinished = result.complete is False or any(one.stopped for one in (before, after, *screens.values()))
        stopped = budget.stopped or before.stopped or after.stopped
        result = replace(result, stopped=stopped if unfinished else None, seconds=budget.elapsed)
    return replace(result, verdict=words.verdict(result), notes=words.notes(result))


def _check(case: Case, remedy: bool, searching: dict[str, Any]) -> None:
    for option, value in searching.items():
        if value and not remedy:
            raise InputError(f"{option} applies only with --remedy{' or --divest' * (option == '--buyer')}")
    most, bus, buses = searching["--max-remedies"], searching["--forward-bus"], [bus.name for bus in case.buses]
    require_whole("max remedies", most, 1)
    if bus is not None and str(bus) not in buses:
        raise InputError(f"{case.name}: --forward-bus: unknown bus {bus!r}{suggestion(str(bus), buses)}")


def _remedies(
    result: MergerResult, judge: Judge, deal: Deal, lots: list[Lot], run: Run, budget: Budget, **search: Any
) -> dict[str, Any]:
    """First the promising sales, then the forward sale, and with the time that is left the sales that were put off."""
    case, before, run = judge.case, result.before, replace(run, progress=None)
    if (price := whole_price(before)) is None or before.status == "unbounded":
        return {"complete": False, "least_proved": False}
    goal = price + abs(price) * result.allow / 100
    judge = replace(judge, target=goal + SAME_MEAN_PRICE * abs(price))
    plain = result.after
    if result.sold:
        plain, _ = solve_deal(case, deal, judge.options, run, MARKET_SHARES[True][1] * budget.remaining)
    firm_target = is_certified(before, judge.options.get("gap"))
    if (unremedied := judge.judged(plain)).outcome == WORKS:
        return {"target_price": goal, "complete": firm_target, "least_proved": firm_target, "forward_sale": 0.0}
    sales = RemedySearch(judge, deal, lots, search["most"], run)
    if len(deal.firms) == 2:
        sales.know({unit.name for unit in case.units if unit.firm == deal.firms[0]}, judge.judged(before))
    sales.search(budget.share(SEARCH_SHARE), thorough=False)
    forward = None
    if unremedied.mean_price is not None and plain.status != "unbounded":
        start = _start(case, deal, lots, before, plain, search["bus"])
        forward = least_forward(replace(judge, run=run), deal, start, goal, budget.share(FORWARD_SHARE))
    sales.search(budget, thorough=True, persist=search["persist"])
    found = sales.answer()
    found |= {name: found[name] and firm_target for name in ("complete", "least_proved")}
    return found | {"target_price": goal, "forward": forward, "forward_sale": forward and forward.quantity}


def _start(case: Case, deal: Deal, lots: list[Lot], before: Solved, after: Solved, bus: str | None) -> Start:
    """A contract is first spread as the merger's withholding is, and then tried at the buses whose prices rise most."""
    old, new = ({**one["energy"]} if case.periods else {**one["output"]} for one in (before, after))
    hours = float(case.periods.hours.sum()) or 1.0
    own = [unit for unit in case.units if unit.firm in deal.firms]
    withheld = dict.fromkeys((unit.bus for unit in own), 0.0)
    for unit in own:
        withheld[unit.bus] += (old[unit.name] - new[unit.name]) / hours
    made = sum(abs(old[unit.name]) for unit in own) / hours
    spread = {name: amount for name, amount in withheld.items() if amount > SAME_MEAN_PRICE * made}
    places = [{name: amount / sum(spread.values()) for name, amount in spread.items()}] if spread else []
    rising = sorted(withheld, key=lambda name: before.price[name] - after.price[name])
    places += [place for name in rising if (place := {name: 1.0}) not in places]
    capacity = sum(lot.capacity for lot in lots)
    most = capacity if capacity < math.inf else 10 * made
    places = places if bus is None else [{str(bus): 1.0}]
    return Start(after["mean_price"], (made or most) / 3, most, places, before.price)
