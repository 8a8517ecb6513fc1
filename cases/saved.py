"""Reading JSON that Cournet wrote or a user typed: results and profiles."""

import json
import os
from pathlib import Path
from typing import Any

from cournet.cases.files import PathLike, read_text
from cournet.models.errors import InputError


class Profile(dict[str, Any]):
    """Outputs by unit, or strategies by firm, that remember their file so that later errors can name it."""

    source = "profile"


def read_json(path: PathLike) -> Any:
    """A JSON document, in which no object repeats a key."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise ValueError(f"duplicate key {key!r}")
            found[key] = value
        return found

    text = read_text(path)
    try:
        return json.loads(text, object_pairs_hook=unique, parse_int=_integer)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None


def _integer(digits: str) -> int | float:
    return int(digits) if len(digits) < 19 else float(digits)


def load_profile(path: PathLike, *, mixed: bool = False) -> Profile:
    """Read strategic outputs from JSON with an `output` object, or from a table with columns `unit` and `output`.

    With `mixed`, JSON that has a `strategy` object gives that instead: each firm's list of {probability, output}.
    """
    from cournet.cases.sheets.workbook import is_workbook

    suffix = Path(path).suffix.lower()
    # A pipe can be read only once, so there is no looking into it first.
    is_pipe = os.path.exists(path) and not os.path.isfile(path)
    if suffix == ".json" or (
        not is_workbook(path) and (is_pipe or read_text(path, ascii_only=True).lstrip().startswith("{"))
    ):
        data = read_json(path)
        key = "strategy" if mixed and isinstance(data, dict) and data.get("strategy") else "output"
        if not isinstance(data, dict) or not isinstance(data.get(key), dict):
            raise InputError(f'{path}: a profile needs an `{key}` object, as in {{"output": {{"G1": 100}}}}')
        profile = Profile(data[key])
    else:
        from cournet.cases.sheets.read import read_outputs

        profile = Profile(read_outputs(Path(path)))
    profile.source = str(path)
    return profile
