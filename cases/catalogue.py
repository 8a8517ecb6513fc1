"""The list of shipped cases."""

import re
import tomllib

from cournet.cases.files import read_text
from cournet.cases.load import case_names, shipped_path

_FIRST_TABLE = re.compile(r"^(\[|\w+ = \[)", re.MULTILINE)


def catalogue() -> list[dict[str, str]]:
    """Each shipped case's name, game and description, which holds its credit. Only the head of each file is parsed."""
    entries = []
    for name in case_names():
        head = tomllib.loads(_FIRST_TABLE.split(read_text(shipped_path(name)), maxsplit=1)[0])
        entries.append({"name": name, "game": head.get("game", "cournot"), "description": head["description"]})
    return entries
