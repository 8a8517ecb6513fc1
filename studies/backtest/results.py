"""The results of `backtest` and `calibrate`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, cast

from cournet.cases.parse import parse_case
from cournet.models.case import Case
from cournet.solvers.results.base import Record
from cournet.solvers.results.table import Cell, Table, filled
from cournet.studies.periods.results import LongResult

if TYPE_CHECKING:
    import pandas as pd

OBSERVED, COMPETITIVE, NAIVE = "observed", "competitive", "naive"


@dataclass(frozen=True, kw_only=True)
class Errors(Record):
    """Simulated less observed values, each counted once. A correlation with a constant is None."""

    count: int = 0
    bias: float | None = None
    mae: float | None = None
    correlation: float | None = None


@dataclass(frozen=True, kw_only=True)
class PriceErrors(Errors):
    mean_price: float | None = None


@dataclass(frozen=True, kw_only=True)
class OutputErrors(Errors):
    mean_output: float | None = None


@dataclass(frozen=True, kw_only=True)
class Score(PriceErrors):
    """One model's errors in price over all buses and periods, the same at each bus, and its errors in output."""

    by_bus: dict[str, PriceErrors] = field(default_factory=dict)
    by_firm: dict[str, OutputErrors] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class ScoredPeriod(Record):
    """One period: what was observed, and what each model gives. The status and gap are the strategic model's."""

    name: str
    hours: float
    status: str
    gap: float | None = None
    price: dict[str, dict[str, float]] = field(default_factory=dict)
    """By "observed" or the model's name, and then by bus."""
    output: dict[str, dict[str, float]] = field(default_factory=dict)
    """Likewise by firm, summed over those of its units that were observed."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Backtest(LongResult):
    """Simulated prices and outputs beside the observed ones. Its status is the weakest of its periods'."""

    kind: ClassVar[str] = "backtest"

    observed: Score = field(default_factory=Score)
    """The means of the observations that were scored."""
    models: dict[str, Score] = field(default_factory=dict)
    """"competitive", the strategic behaviour and, given training periods, "naive", all on the same observations."""
    certified: int = 0
    """The periods with a proved pure or mixed equilibrium."""
    target_gap: float | None = None
    within_gap: int = 0
    """The periods that are certified, or whose proved gap is at most `target_gap`."""
    worst_gap: float | None = None
    """The largest gap of any period; None unless every period has one."""
    price_range: list[float] | None = None
    """As a result over periods has it: weighted by consumption and hours, unlike the scores."""
    left_out: list[str] = field(default_factory=list)
    """The periods in which a model or the data have no price, and which are in no score."""
    periods: list[ScoredPeriod] = field(default_factory=list)

    def frame(self, what: str = "price") -> "pd.DataFrame":
        """ "price" or "output" by period, with a column for each model and bus, or for each model and firm."""
        import pandas as pd

        rows = [{(model, key): x for model, own in one[what].items() for key, x in own.items()} for one in self.periods]
        frame = pd.DataFrame(rows, index=pd.Index([one.name for one in self.periods], name="period"))
        levels = ["model", "bus" if what == "price" else "firm"]
        return frame.set_axis(pd.MultiIndex.from_tuples(list(frame.columns), names=levels), axis=1)

    def frames(self) -> dict[str, "pd.DataFrame"]:
        return super().frames() | {what: self.frame(what) for what in ("price", "output")}

    def tables(self) -> list[Table]:
        scores = {OBSERVED: self.observed} | self.models
        overall: list[list[Cell]] = [
            [name, *_rounded(score.mean_price, score.bias, score.mae), _rounded(score.correlation, places=3)[0]]
            for name, score in scores.items()
        ]
        return filled(
            Table("Models", ["Model", "Mean price", "Bias", "Mean absolute error", "Correlation"], overall),
            _beside("Mean price by bus", "Bus", scores, "by_bus", "mean_price"),
            _beside("Mean absolute error by bus", "Bus", self.models, "by_bus", "mae"),
            _beside("Mean output by firm", "Firm", scores, "by_firm", "mean_output"),
        )


@dataclass(frozen=True, kw_only=True)
class Fitted(Record):
    """One parameter of a calibration."""

    path: str
    low: float
    high: float
    value: float
    effect: float | None = None
    """How far the training prices move, on average, as it crosses its range. None if that was not measured."""
    confounded_with: list[str] = field(default_factory=list)
    """The parameters that, together, have nearly the same effect on the training prices."""
    identified: bool = True
    """False if it has next to no effect, is confounded, or was not measured."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Calibration(Backtest):
    """A fit, and its back-test on periods that the fit did not see. `definition` is the fitted case."""

    kind: ClassVar[str] = "backtest.calibration"

    fitted: dict[str, float] = field(default_factory=dict)
    """Each parameter's value, by its path."""
    parameters: list[Fitted] = field(default_factory=list)
    training: PriceErrors = field(default_factory=PriceErrors)
    """The fitted model's errors on the sample of training periods."""
    training_periods: list[str] = field(default_factory=list)
    trials: int = 0
    """How many times that sample was solved."""
    converged: bool = False

    @property
    def fitted_case(self) -> Case:
        return cast(Case, parse_case(self.definition or {}, f"{self.case}: definition"))

    def tables(self) -> list[Table]:
        rows: list[list[Cell]] = [
            [one.path, one.value, one.low, one.high, *_rounded(one.effect), one.identified] for one in self.parameters
        ]
        columns = ["Parameter", "Fitted", "Low", "High", "Effect on price", "Identified"]
        return [Table("Parameters", columns, rows), *super().tables()]


def _rounded(*values: float | None, places: int = 2) -> list[Cell]:
    """Prices to the cent, unless they are so small that this would hide them."""
    return [value and (round(value, places) if abs(value) >= 1 else float(f"{value:.{places}g}")) for value in values]


def _beside(title: str, label: str, scores: dict[str, Score], group: str, measure: str) -> Table:
    shown = {name: score[group] for name, score in scores.items() if score[group]}
    keys = list(next(iter(shown.values()), ()))
    values = [_rounded(*(own[key][measure] for own in shown.values())) for key in keys]
    interest = [abs(float(row[-1] or 0.0)) for row in values]
    rows = [[key, *row] for key, row in zip(keys, values, strict=True)]
    return Table(title, [label, *(name.capitalize() for name in shown)], rows, interest, "the largest")
