"""The commands that build a real market's case from its tables, and hold its prices against the observed ones."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import cournet
from cournet.cases.files import read_text
from cournet.models.errors import InputError
from cournet.scripts import common as arg
from cournet.scripts.options import RESULT, CaseArg, JsonOpt, SetOpt, taking
from cournet.scripts.terminal import ProgressLines

if TYPE_CHECKING:
    from cournet.cases.importers.draft import Report
    from cournet.studies.backtest.results import Calibration

ScoredOpt = Annotated[
    str | None,
    typer.Option("--periods", metavar="FIRST:LAST", help="The periods to score.", show_default="all but --train"),
]
BehaviourOpt = Annotated[str, typer.Option(help="The strategic model: cournot, or any other that `solve` takes.")]
SelectOpt = Annotated[str | None, typer.Option(help="The lowest or highest equilibrium.", show_default="lowest")]
GapOpt = Annotated[
    float | None, typer.Option(metavar="SHARE", help="The gap at which a period is done.", show_default="0.001")
]
TimeLimitOpt = Annotated[float | None, typer.Option(metavar="SECONDS", help="For each period.", show_default="30")]


def assemble(
    recipe: Annotated[str, typer.Argument(metavar="RECIPE", help="A TOML file, or a shipped recipe: australia.")],
    out: Annotated[str | None, typer.Option(metavar="CASE", help="FILE.toml, FILE.xlsx, or a folder.")] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Where the files are.", show_default="beside the recipe")
    ] = None,
    show: Annotated[bool, typer.Option("--show", help="Print the recipe, to start your own from.")] = False,
    changes: SetOpt = None,
    as_json: JsonOpt = False,
) -> None:
    """Build a case with periods from a plant list, an owner list and time series, as a recipe describes them."""
    from cournet.cases.assemble.recipe import recipe_path

    if show:
        print(read_text(recipe_path(recipe)), end="")
        return
    if out is None:
        raise InputError("give --out CASE, the file or folder to write")
    arg.check_case_out(out)
    if os.path.realpath(out) in map(os.path.realpath, (recipe_path(recipe), data or recipe_path(recipe).parent)):
        raise InputError(f"{out}: the recipe or its data are there; write to another place")
    reports: list[Report] = []
    case = cournet.modify(cournet.assemble(recipe, data=data, report=reports.append), changes or ())
    cournet.export_case(case, out)
    last = f"Wrote {out}. Next: cournet {'solve' if case.firms else 'dispatch'} {out} --periods 1:1"
    arg.show_account(reports[0], {"case": case.name, "status": "assembled", "out": out}, last, as_json)


@taking("changes tolerance seed jobs scheduler", RESULT)
def backtest(
    case: CaseArg,
    periods: ScoredOpt = None,
    train: Annotated[
        str | None, typer.Option(metavar="FIRST:LAST", help="The periods from which to make a naive forecast.")
    ] = None,
    sample: Annotated[int | None, typer.Option(help="Score only this many periods, evenly spread.")] = None,
    behaviour: BehaviourOpt = "cournot",
    select: SelectOpt = None,
    gap: GapOpt = None,
    time_limit: TimeLimitOpt = None,
    **shared: Any,
) -> None:
    """Set the competitive and the Cournot prices, and outputs by firm, beside those that were observed."""
    arg.run(cournet.backtest, locals())


@taking("changes tolerance seed jobs scheduler as_json full")
def calibrate(
    case: CaseArg,
    fit: Annotated[
        list[str],
        typer.Option(metavar="PATH=LOW:HIGH", help="'contract.*.quantity*=0.4:1.2', or elasticity@90=0.05:0.5."),
    ],
    train: Annotated[str, typer.Option(metavar="FIRST:LAST", help="The only periods that the fit may see.")],
    out: Annotated[str | None, typer.Option(metavar="CASE", help="Write the fitted case here.")] = None,
    result: Annotated[Path | None, typer.Option(metavar="FILE", help="Also save the result, as JSON.")] = None,
    periods: ScoredOpt = None,
    sample: Annotated[int, typer.Option(help="How many training periods each trial solves.")] = 48,
    test_sample: Annotated[int | None, typer.Option(help="Score only this many periods, evenly spread.")] = None,
    trials: Annotated[
        int | None, typer.Option(help="The most trials.", show_default="8, and 4 for each parameter")
    ] = None,
    behaviour: BehaviourOpt = "cournot",
    select: SelectOpt = None,
    gap: GapOpt = None,
    time_limit: TimeLimitOpt = None,
    **shared: Any,
) -> None:
    """Fit parameters to the prices of some periods, and report the errors on the others beside a naive forecast's."""
    options = arg.keywords(locals(), "result")
    if out is not None:
        arg.check_case_out(out)
        if os.path.realpath(out) == os.path.realpath(case):
            raise InputError(f"{out}: this is the case being fitted; write the fitted one to another file")
    market = cournet.load_case(case, shared["changes"] or ())

    def work() -> "Calibration":
        found = cournet.calibrate(market, progress=ProgressLines(), **options)
        if out is None:
            return found
        try:
            cournet.export_case(found.fitted_case, out)
        except InputError as error:
            raise InputError(f"{error}. The fit was {found.fitted}") from None
        print(f"Wrote the fitted case to {out}.", file=sys.stderr)
        return found

    arg.finish(work, shared["as_json"], result, shared["full"])


def register(app: typer.Typer) -> None:
    for command in (assemble, backtest, calibrate):
        app.command()(command)
