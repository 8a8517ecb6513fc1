"""The public solvers, for one period or many. docs/commands.md has the options, and docs/periods.md the rest.

A case shows whether it has periods only once it is loaded, so results are typed as those of one period.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

from cournet.cases.files import PathLike
from cournet.cases.periods import Selection, has_periods, period_case, select_periods
from cournet.cases.saved import PeriodProfiles
from cournet.models.case import Case
from cournet.models.case.schema import GameCase
from cournet.models.errors import InputError
from cournet.solvers import solve as one_period
from cournet.solvers.budget import Progress
from cournet.solvers.options import Keywords, Options, checks_keywords
from cournet.solvers.response.response import Extend
from cournet.solvers.results.base import Result
from cournet.solvers.results.market import BestResponse, Certificate, MarketResult

if TYPE_CHECKING:
    from cournet.models.offers.price_auction import PriceAuctionCase
    from cournet.models.offers.symmetric_auction import SymmetricAuctionCase
    from cournet.models.offers.tables import FamilyCase
    from cournet.solvers.equilibrium.listing.results import Equilibria
    from cournet.solvers.equilibrium.mixed.results import MixedCertificate
    from cournet.studies.periods.results import PeriodsResult


@checks_keywords
def dispatch(
    case: GameCase,
    output: Mapping[str, float] | None = None,
    *,
    solver: str | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    progress: Progress | bool | None = None,
    periods: Selection | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    resume: PathLike | None = None,
) -> MarketResult:
    """Clear the market with the strategic units at `output` (MW by unit name) or, without it, with all at cost."""
    return _routed("dispatch", locals())


@checks_keywords
def best_response(
    case: GameCase,
    firm: str,
    output: Mapping[str, float],
    *,
    engine: str | None = None,
    solver: str | None = None,
    extend: Extend | None = None,
    starts: int | None = None,
    gap: float | None = None,
    jobs: int | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
    periods: Selection | None = None,
) -> BestResponse:
    """The firm's globally best outputs when its rivals keep to `output`, with a proved bound on its profit."""
    return _routed("best_response", locals())


@checks_keywords
def verify(
    case: GameCase,
    output: Mapping[str, Any],
    *,
    mixed: bool | None = None,
    engine: str | None = None,
    solver: str | None = None,
    extend: Extend | None = None,
    starts: int | None = None,
    gap: float | None = None,
    jobs: int | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    progress: Progress | bool | None = None,
    periods: Selection | None = None,
    scheduler: Any = None,
    resume: PathLike | None = None,
) -> Certificate:
    """Prove or refute that a profile is an equilibrium.

    `output` maps unit names to MW or, for a mixed profile, firm names to lists of {probability, output}.
    """
    return _routed("verify", locals())


# A case whose game is not known until it is loaded is typed as a Cournot case.
@overload
def solve(  # type: ignore[overload-overlap]
    case: "FamilyCase | PriceAuctionCase | SymmetricAuctionCase",
    *,
    all: bool | None = None,
    mixed: bool | None = None,
    **options: Unpack[Keywords],
) -> Result: ...
@overload
def solve(
    case: GameCase,
    *,
    periods: Selection,
    scheduler: Any = None,
    resume: PathLike | None = None,
    behaviour: str | None = None,
    mixed: bool | None = None,
    **options: Unpack[Keywords],
) -> "PeriodsResult": ...
@overload
def solve(case: GameCase, *, all: Literal[True], **options: Unpack[Keywords]) -> "Equilibria": ...
@overload
def solve(case: GameCase, *, mixed: Literal[True], **options: Unpack[Keywords]) -> "MixedCertificate": ...
@overload
def solve(
    case: GameCase,
    *,
    behaviour: str | None = None,
    all: bool | None = None,
    mixed: bool | None = None,
    **options: Unpack[Keywords],
) -> Certificate: ...
@checks_keywords
def solve(
    case: GameCase,
    *,
    method: str | None = None,
    behaviour: str | None = None,
    all: bool | None = None,
    mixed: bool | None = None,
    start: Mapping[str, float] | None = None,
    rounds: int | None = None,
    damping: float | None = None,
    weights: Mapping[str, Mapping[str, float]] | None = None,
    gains: bool | None = None,
    select: str | None = None,
    engine: str | None = None,
    solver: str | None = None,
    extend: Extend | None = None,
    starts: int | None = None,
    gap: float | None = None,
    jobs: int | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    progress: Progress | bool | None = None,
    periods: Selection | None = None,
    scheduler: Any = None,
    resume: PathLike | None = None,
) -> Result:
    """Find an equilibrium of the case's game, and certify it. For a Cournot case the result is a Certificate."""
    return _routed("solve", locals())


def _routed(command: Any, arguments: Mapping[str, Any]) -> Any:
    """Send a call to the solver of one period or of many. What needs one period takes a selection of exactly one."""
    case, periods = arguments["case"], arguments["periods"]
    bar = arguments["progress"] if isinstance(arguments["progress"], bool) else None
    options = Options.among({**arguments, "progress": None} if bar is not None else arguments).changed()
    profile = options.pop("start", None) if command == "solve" else arguments["output"]
    if isinstance(case, Case) and case.reservoirs:
        from cournet.studies.periods.reservoirs.entry import over_horizon

        if arguments.get("scheduler") is not None:
            case.require_no_reservoirs("a scheduler")
        return over_horizon(command, select_periods(case, periods), profile, options, arguments.get("firm"))
    if periods is not None or has_periods(case):
        from cournet.studies.periods.entry import over_periods
        from cournet.studies.periods.profiles import profiles_by_period
        from cournet.studies.periods.run import Run

        case = select_periods(case, periods)
        if command != "best_response" and not options.get("all"):
            jobs, progress = options.pop("jobs", None), options.pop("progress", bar)
            run = Run(jobs=jobs, scheduler=arguments["scheduler"], resume=arguments["resume"], progress=progress)
            return over_periods(command, case, profile, options, run)
        if len(case.periods) > 1:
            feature = "--all" if command == "solve" else "a best response"
            case.require_one_period(feature, "--periods N:N or, in Python, with cournet.period_case")
        case, (profile,) = period_case(case, 0), profiles_by_period(case, profile)
    elif arguments.get("scheduler") is not None or arguments.get("resume") is not None:
        raise InputError("a scheduler and a record to resume from are for a case with periods")
    elif isinstance(profile, PeriodProfiles):
        raise InputError(f"{profile.source}: it holds the outputs of several periods, but the case has no periods")
    if command == "solve":
        return one_period.solve(case, start=profile, **options)
    firm = [arguments["firm"]] if command == "best_response" else []
    return getattr(one_period, command)(case, *firm, profile, **options)
