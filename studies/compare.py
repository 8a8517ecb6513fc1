"""Every model of firm behaviour, side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, Never, cast

from cournet.cases.files import PathLike
from cournet.cases.periods import Selection, has_periods, select_periods
from cournet.models.case import Case
from cournet.models.case.schema import GameCase
from cournet.models.errors import InputError, SolverError, UndefinedBehaviour
from cournet.models.operator.market import Market
from cournet.solvers.budget import Progress, running
from cournet.solvers.equilibrium.behaviours.entry import labelled
from cournet.solvers.equilibrium.behaviours.results import BehaviourResult
from cournet.solvers.options import CHOICES, Options
from cournet.solvers.results.base import Result, plain
from cournet.solvers.results.market import largest_bound, unknown_levels
from cournet.solvers.results.table import Cell, Table, filled, finite, number
from cournet.solvers.solve import solve_market

SOLVED = ("equilibrium", "conjectured")

ACCOUNTS = ("mean_price", "consumer_surplus", "total_profit", "congestion_rent", "emissions", "welfare")
_TITLES = ("Consumers", "Firms", "Congestion rent", "Emissions (t)", "Welfare")

RATIONAL_WEIGHT = 4
"""Under a time limit, the fully rational game gets this many times the share of any other behaviour."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison(Result):
    """The result of each behaviour, and for each that gave none, why."""

    kind: ClassVar[str] = "compare"

    behaviours: dict[str, BehaviourResult] = field(default_factory=dict)
    undefined: dict[str, str] = field(default_factory=dict)

    @property
    def proved(self) -> bool:
        """The range of prices is proved only if no behaviour was left in doubt."""
        return super().proved and all(result.proved for result in self.behaviours.values())

    def row(self) -> dict[str, Cell]:
        shown = ("status", *ACCOUNTS, "proved")
        each = {f"{key}.{name}": plain(result[name]) for key, result in self.behaviours.items() for name in shown}
        return {"status": str(self.status)} | each | {"proved": self.proved}

    def tables(self) -> list[Table]:
        cleared = {name: result for name, result in self.behaviours.items() if result.price}
        outcomes: list[list[Cell]] = [
            [name, str(result.status), result.mean_price, _markup(result), len(result.binding), largest_gain(result)]
            for name, result in self.behaviours.items()
        ]
        unknown = unknown_levels(self.definition)
        accounts: list[list[Cell]] = [
            [name, *(result.change(key) if key in unknown else result[key] for key in ACCOUNTS[1:])]
            for name, result in cleared.items()
        ]
        titles = [title + ", change" * (key in unknown) for key, title in zip(ACCOUNTS[1:], _TITLES, strict=True)]
        tables = [
            Table(
                "Behaviours",
                ["Behaviour", "Status", "Mean price", "Mark-up %", "Full lines", "Rational gain"],
                outcomes,
            ),
            Table("Welfare", ["Behaviour", *titles], accounts),
        ]
        results = list(cleared.values())
        unpriced = "total_profit" in unknown
        profits = [result.extra_profit() if unpriced else result.profit for result in results]
        keyed: list[tuple[str, str, Sequence[Mapping[str, float | None]]]] = [
            ("Prices", "Bus", [result.price for result in results]),
            ("Outputs", "Unit", [result.output for result in results]),
            ("Profits above competitive" if unpriced else "Profits", "Firm", profits),
            ("Rational gains", "Firm", [result.shown_gains() for result in results]),
        ]
        for title, label, columns in keyed if cleared else ():
            rows: list[list[Cell]] = [[name, *(column[name] for column in columns)] for name in columns[0]]
            values = [[value for value in row[1:] if isinstance(value, float)] or [0.0] for row in rows]
            spread = [max(each) - min(each) for each in values]
            tables.append(Table(title, [label, *cleared], rows, spread, "those that differ most"))
        return filled(*tables)


def compare(
    case: GameCase,
    *,
    method: str | None = None,
    engine: str | None = None,
    solver: str | None = None,
    start: Mapping[str, float] | None = None,
    starts: int | None = None,
    rounds: int | None = None,
    damping: float | None = None,
    weights: Mapping[str, Mapping[str, float]] | None = None,
    gains: bool | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    progress: Progress | bool | None = None,
    periods: Selection | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    resume: PathLike | None = None,
    **unknown: Never,
) -> Comparison:
    """Solve the case under every behaviour. The options are `solve`'s; `weights` go to `critical` alone."""
    options: dict[str, Any] = {"method": method, "engine": engine, "solver": solver, "start": start, "starts": starts}
    options |= {"rounds": rounds, "damping": damping, "gains": gains, "tolerance": tolerance, "time_limit": time_limit}
    options |= {"seed": seed, "progress": progress if callable(progress) else None, **unknown}
    for name in ("behaviour", "all", "mixed"):
        if options.get(name):
            raise InputError(f"compare runs every behaviour for one pure outcome, so it does not take {name!r}")
    chosen = Options.of(options | {"jobs": jobs})
    if isinstance(case, Case):
        case.require_no_reservoirs("`compare`")
    if periods is not None or has_periods(case):
        from cournet.studies.periods.comparison import compare_periods
        from cournet.studies.periods.run import Run

        run = Run(jobs=jobs, scheduler=scheduler, resume=resume, progress=progress)
        options |= {"progress": None, "jobs": 1, "weights": weights}
        each = partial(compare, **options)
        return cast(Comparison, compare_periods(each, select_periods(case, periods), run, time_limit))
    if scheduler is not None or resume is not None:
        raise InputError("a scheduler and a record to resume from are for a case with periods")
    results, undefined = {}, {}
    with running(chosen.time_limit, chosen.progress) as budget:
        market = Market(case)
        market.require_game()
        names = CHOICES["behaviour"]
        for index, name in enumerate(names):
            own = replace(
                chosen,
                behaviour=name,
                method=chosen.method if name == "cournot" else "auto",
                weights=weights if name == "critical" else None,
                gains=chosen.gains is not False,
            )
            weight = RATIONAL_WEIGHT if name == "cournot" else 1
            limit = budget.remaining * weight / (weight + len(names) - index - 1)
            budget.say(f"behaviour {name}")
            try:
                with running(limit, chosen.progress) as part:
                    result = solve_market(market, own, part)
            except (UndefinedBehaviour, SolverError) as error:
                undefined[name] = str(error).removeprefix(f"{case.name}: ")
                continue
            results[name] = replace(
                result if isinstance(result, BehaviourResult) else labelled(result, name), definition=None
            )
        stopped = budget.stopped or next((result.stopped for result in results.values() if result.stopped), None)
        status, verdict = _judged(results)
        notes = [f"{reason}." for reason in undefined.values()]
        notes += [f"{name}: {result.verdict}" for name, result in results.items() if result.status not in SOLVED]
        notes += dict.fromkeys(unknown_levels(case.to_dict()).values())
        return Comparison(
            case=case.name,
            status="undecided" if stopped and status != "infeasible" else status,
            verdict=verdict,
            notes=[] if status == "infeasible" else notes,
            method="compare",
            stopped=stopped,
            seconds=budget.elapsed,
            definition=case.to_dict(),
            behaviours=results,
            undefined=undefined,
        )


def _judged(results: dict[str, BehaviourResult]) -> tuple[str, str]:
    prices = {name: r.mean_price for name, r in results.items() if r.status in SOLVED and r.mean_price is not None}
    if not prices:
        impossible = [result.verdict for result in results.values() if result.status == "infeasible"]
        return ("infeasible", impossible[0]) if impossible else ("undecided", "Undecided: no behaviour was solved.")
    low, high = min(prices, key=prices.__getitem__), max(prices, key=prices.__getitem__)
    rational = f"gives {number(prices['cournot'])}" if "cournot" in prices else "gave no certified pure equilibrium"
    spread = f"from {number(prices[low])} ({low}) to {number(prices[high])} ({high})"
    return "conjectured", f"The mean price runs {spread} with the model of behaviour; full rationality {rational}."


def _markup(result: BehaviourResult) -> float | None:
    """The firms' mean mark-up, in per cent."""
    markups = [markup for markup in result.markup.values() if markup is not None]
    return round(100 * sum(markups) / len(markups), 1) + 0.0 if markups else None


def largest_gain(result: BehaviourResult) -> float | None:
    """The most that any firm could gain if fully rational, if every firm has a bound."""
    return finite(largest_bound(result.shown_gains()))
