"""The options that several commands take, each declared once with its help and its default."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from cournet.scripts import completion

F = TypeVar("F", bound=Callable[..., None])

CaseArg = Annotated[
    str,
    typer.Argument(
        metavar="CASE", help="A case file, a folder of tables, or a shipped case.", autocompletion=completion.cases
    ),
]
SetOpt = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Change the case: carbon_price=26, 'bus.*.demand*=1.1'."),
]
JsonOpt = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]

SEARCH = "method engine extend behaviour all mixed start starts rounds damping weights gains select"
SOLVING = "tolerance time_limit solver seed"
RESULT = "as_json out full"


def _option(kind: Any, words: str, *flags: str, default: Any = None, **look: Any) -> tuple[Any, Any]:
    return Annotated[kind | None if default is None else kind, typer.Option(*flags, help=words, **look)], default


def _choice(name: str, words: str, default: str | None = None) -> tuple[Any, Any]:
    return _option(str, words, default=default, metavar="NAME", autocompletion=completion.choices(name))


_SHARED: dict[str, tuple[Any, Any]] = {
    "changes": (SetOpt, None),
    "as_json": (JsonOpt, False),
    "out": _option(Path, "Also save the result, as JSON.", "--out", metavar="FILE"),
    "full": _option(bool, "Print every row of long tables.", "--full", default=False),
    "tolerance": _option(float, "The gain allowed to a firm, as a share of its stake.", show_default="1e-6"),
    "gap": _option(
        float, "Stop once no gain can exceed this share of the largest profit, such as 0.001.", metavar="SHARE"
    ),
    "select": _choice("select", "Seek the equilibrium with the lowest or highest mean price."),
    "jobs": _option(int, "How many processes may work at once."),
    "periods": _option(str, "Only these periods: positions from 1, names or dates.", metavar="FIRST:LAST"),
    "scheduler": _option(str, "Run on this Dask cluster.", metavar="ADDRESS"),
    "time_limit": _option(float, "Stop then, with the best so far. With periods: for each.", metavar="SECONDS"),
    "seed": _option(int, "Seed of the random starts.", default=0),
    "engine": _choice("engine", "Best-response engine: auto, regions, reduced, mip, pyomo or nlp.", "auto"),
    "solver": _choice("solver", "Solver of the mip and pyomo engines: highs, scip or gurobi."),
    "extend": _option(
        Path, "Run this file, whose extend(model, firm) restricts each firm's outputs.", metavar="FILE.py"
    ),
    "method": _choice("method", "auto, sequential, diagonalization, all-kkt or candidates.", "auto"),
    "behaviour": _choice(
        "behaviour",
        "cournot, competitive, fixed-flows, fixed-premia, fixed-state, critical, bilateral or arbitrage.",
        "cournot",
    ),
    "all": _option(bool, "Find every pure equilibrium, or prove that there is none.", "--all", default=False),
    "mixed": _option(bool, "Find a mixed equilibrium if no pure one turns up.", "--mixed", default=False),
    "start": _option(Path, "Start the search here.", metavar="PROFILE"),
    "starts": _option(int, "How many starting points to try."),
    "rounds": _option(int, "The most rounds of best responses from one start."),
    "damping": _option(float, "The share of the old outputs that diagonalization keeps.", show_default="0.5"),
    "gains": _option(bool, "Under another behaviour, work out what a rational firm would gain.", "--gains/--no-gains"),
    "weights": _option(
        list[str], "For critical: a firm's weight on a regime, as B:none=2.", "--weight", metavar="FIRM:REGIME=W"
    ),
}


def taking(*groups: str, **defaults: Any) -> Callable[[F], F]:
    """Give a command these shared options too, in `**shared`. One that it declares itself stays its own."""

    def extended(command: F) -> F:
        *own, _ = (signature := inspect.signature(command)).parameters.values()
        shared = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, annotation=kind, default=defaults.get(name, default)
            )
            for name in " ".join(groups).split()
            if name not in signature.parameters
            for kind, default in [_SHARED[name]]
        ]
        command.__signature__ = signature.replace(parameters=[*own, *shared])  # type: ignore[attr-defined]
        return command

    return extended
