"""Opening a case: a shipped one by name, a TOML file, a workbook or a folder of tables."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from cournet.cases.changes import Changes, modify
from cournet.cases.files import PathLike, name_from, read_text
from cournet.cases.parse import check_case_size, parse_case
from cournet.cases.saved import read_json
from cournet.models.case.periods import check_period_size
from cournet.models.case.schema import GameCase
from cournet.models.errors import InputError, RowError, suggestion

SHIPPED = Path(__file__).parent / "data"

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods", ".numbers")

_DEEP_KEY = re.compile(r"""^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){200}""", re.MULTILINE)
"""The TOML parser's memory grows with the square of a key's depth."""

_INLINE_PERIODS = re.compile(r"^period *= *\[(?:\s*+\{[^{}]*+\}\s*+,?)*+", re.MULTILINE)


def case_names() -> list[str]:
    """The names of the shipped cases."""
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def shipped_path(name: str) -> Path:
    if name not in case_names():
        raise InputError(
            f"{name}: no such file or shipped case{suggestion(name, case_names()) or '; see `cournet cases`'}"
        )
    return SHIPPED / f"{name}.toml"


def load_case(path_or_name: PathLike, set: Changes = ()) -> GameCase:
    """Read and validate a case, then apply the changes in `set`.

    A file wins over a shipped case of the same name, and so does a folder that holds CSV files.
    """
    path = Path(path_or_name)
    holds_tables = os.path.isdir(path) and any(path.glob("*.[cC][sS][vV]"))
    if not os.path.exists(path) or (os.path.isdir(path) and not holds_tables and str(path_or_name) in case_names()):
        path = shipped_path(str(path_or_name))
    suffix = path.suffix.lower()
    if path.is_dir() or suffix in _WORKBOOKS:
        from cournet.cases.sheets.read import read_case

        return modify(read_case(path), set)
    if suffix in (".m", ".mat", ".nc", ".raw"):
        raise InputError(f"{path}: a network file is not a case yet; run `cournet import {path} --out CASE.toml`")
    if suffix == ".csv":
        raise InputError(f"{path}: one table is not a case; give the folder that holds bus.csv, unit.csv and the rest")
    data = read_json(path) if suffix == ".json" else _read_toml(path)
    source = path.stem if path.parent == SHIPPED else str(path)
    return modify(parse_case({"name": name_from(path)} | data if isinstance(data, dict) else data, source), set)


def _check_period_count(path: Path, text: str) -> None:
    """Before the parser, which is slow."""
    inline = _INLINE_PERIODS.search(text)
    try:
        check_period_size(text.count("\n[[period]]") + (inline[0].count("{") if inline else 0), 0)
    except RowError as error:
        raise InputError(f"{path}: {error}") from None


def _read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    check_case_size(str(path), buses=text.count("\n[[bus]]"), rows=text.count("{") + text.count("[["))
    _check_period_count(path, text)
    return parse_toml(path, text)


def parse_toml(path: Path, text: str) -> dict[str, Any]:
    if _DEEP_KEY.search(text):
        raise InputError(f"{path}: not a case: a key has too many dotted parts")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
