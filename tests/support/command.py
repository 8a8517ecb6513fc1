"""Running the command line in this process."""

import json
from dataclasses import dataclass

import pytest

from cournet.scripts.cli import main


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def run(capfd, *arguments):
    """Run `cournet ARGUMENTS`, given pytest's `capfd`."""
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return Run(stop.value.code or 0, *capfd.readouterr())
