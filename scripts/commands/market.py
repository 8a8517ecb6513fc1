"""The commands that list, clear and solve one case."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import cournet
from cournet.cases.files import read_text, write_text
from cournet.scripts import common as arg
from cournet.scripts import completion
from cournet.scripts.options import RESULT, SEARCH, SOLVING, CaseArg, JsonOpt, taking
from cournet.scripts.terminal import show_tables

AtOpt = typer.Option("--at", metavar="PROFILE", help="The strategic units' outputs: a result, or a table.")


def cases(
    name: Annotated[
        str | None, typer.Argument(help="Print this case, to start your own from.", autocompletion=completion.cases)
    ] = None,
    as_json: JsonOpt = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save it rather than print it.")] = None,
) -> None:
    """List the shipped cases, or print one."""
    from cournet.cases.catalogue import catalogue
    from cournet.cases.load import shipped_path
    from cournet.solvers.results.table import Table

    if name is not None:
        path = shipped_path(name)
        text = json.dumps(cournet.load_case(path).to_dict(), indent=2) + "\n" if as_json else read_text(path)
    elif as_json or out:
        text = json.dumps(catalogue(), indent=2) + "\n"
    else:
        rows = [[entry["name"], entry["description"]] for entry in catalogue()]
        show_tables([Table("Shipped cases", ["Name", "Description"], rows)])
        return
    if out is None:
        print(text, end="")
    else:
        write_text(out, text)


@taking("changes periods jobs scheduler", SOLVING, RESULT)
def dispatch(case: CaseArg, output: Annotated[Path | None, AtOpt] = None, **shared: Any) -> None:
    """Clear the market. Without --at, every unit offers at cost."""
    arg.run(cournet.dispatch, locals(), output=output and cournet.load_profile(output))


@taking("engine extend changes periods gap jobs", SOLVING, RESULT)
def best_response(
    case: CaseArg,
    firm: Annotated[str, typer.Option(help="The firm that responds.")],
    output: Annotated[Path, AtOpt],
    **shared: Any,
) -> None:
    """Find a firm's globally best outputs, given its rivals'."""
    arg.run(cournet.best_response, locals(), output=cournet.load_profile(output))


@taking("engine extend changes periods scheduler gap jobs", SOLVING, RESULT)
def verify(
    case: CaseArg,
    output: Annotated[Path, typer.Argument(metavar="PROFILE", help="Outputs to check, pure or mixed.")],
    **shared: Any,
) -> None:
    """Prove or refute that a profile is an equilibrium."""
    arg.run(cournet.verify, locals(), output=cournet.load_profile(output, mixed=True))


@taking(SEARCH, "changes periods scheduler gap jobs", SOLVING, RESULT)
def solve(case: CaseArg, **shared: Any) -> None:
    """Find an equilibrium and certify it."""
    arg.run(cournet.solve, locals())


def register(app: typer.Typer) -> None:
    for command in (solve, verify, best_response, dispatch, cases):
        app.command()(command)
