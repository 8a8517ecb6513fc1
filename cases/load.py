"""Opening a case: a shipped one by name, a TOML file, a workbook or a folder of tables."""

import os
import tomllib
from pathlib import Path

from cournet.cases.changes import Changes, modify
from cournet.cases.files import PathLike, read_text
from cournet.cases.parse import parse_case
from cournet.models.errors import InputError, suggestion
from cournet.models.schema import GameCase

SHIPPED = Path(__file__).parent / "data"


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
    if path.is_dir() or path.suffix.lower() in (".xlsx", ".xlsm"):
        from cournet.cases.sheets.read import read_case

        return modify(read_case(path), set)
    if path.suffix.lower() in (".m", ".mat", ".nc"):
        raise InputError(f"{path}: a network file is not a case yet; run `cournet import {path} --out CASE.toml`")
    try:
        data = tomllib.loads(read_text(path))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    source = path.stem if path.parent == SHIPPED else str(path)
    return modify(parse_case({"name": path.stem} | data, source), set)
