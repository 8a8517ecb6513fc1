"""The command that lists the third-party solvers."""

import json

import typer

import cournet
from cournet.scripts import common as arg
from cournet.scripts.options import JsonOpt
from cournet.scripts.terminal import show_tables


def solvers(as_json: JsonOpt = False) -> None:
    """List the solvers that were found, their versions, and how to get the rest."""
    from cournet.solvers.results.base import plain
    from cournet.solvers.results.table import Cell, Table

    with arg.stdout_to_stderr():
        found = cournet.installed_solvers()
    if as_json:
        print(json.dumps(plain(found), indent=2))
        return
    rows: list[list[Cell]] = [[s.name, s.found, s.version, s.source, s.used_for] for s in found.values()]
    show_tables([Table("Solvers", ["Solver", "Found", "Version", "From", "Used for"], rows)])
    advice = [f"{solver.name}: {solver.advice}." for solver in found.values() if solver.advice]
    if advice:
        print("", *advice, sep="\n")


def register(app: typer.Typer) -> None:
    app.command()(solvers)
