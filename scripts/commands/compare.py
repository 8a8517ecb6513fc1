"""The `compare` command."""

from typing import Any

import typer

import cournet
from cournet.scripts import common as arg
from cournet.scripts.options import RESULT, SOLVING, CaseArg, taking


@taking("engine weights gains changes periods jobs scheduler", SOLVING, RESULT)
def compare(case: CaseArg, **shared: Any) -> None:
    """Set every model of firm behaviour beside full rationality."""
    arg.run(cournet.compare, locals())


def register(app: typer.Typer) -> None:
    app.command()(compare)
