"""The direction of imports, and the public names."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import cournet

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "models": {"models"},
    "solvers": {"models", "solvers"},
    "cases": {"models", "cases"},
    "studies": {"models", "solvers", "cases", "studies"},
    "api": {"models", "solvers", "cases", "studies"},
}
EXCEPTIONS = {("cases/importers/market.py", "solvers"), ("api/__main__.py", "scripts")}


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for name in [node.module or ""] if isinstance(node, ast.ImportFrom) else names:
            package, _, rest = name.partition(".")
            if package == "cournet":
                yield rest.partition(".")[0] or "api"


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_point_one_way(folder):
    files = list((ROOT / folder).rglob("*.py"))
    used = {(path.relative_to(ROOT).as_posix(), layer) for path in files for layer in imported_layers(path)}
    assert used
    assert {pair for pair in used if pair[1] not in MAY_IMPORT[folder]} <= EXCEPTIONS


def test_every_public_name_loads_and_is_known_to_type_checkers():
    tree = ast.parse((ROOT / "api/__init__.py").read_text(encoding="utf-8"))
    typed = {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias) and node.asname}
    assert typed == set(cournet.__all__)
    assert all(callable(getattr(cournet, name)) for name in cournet.__all__)


def test_a_small_solve_loads_no_heavy_library(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "cournet", "solve", "new-zealand"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path)
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"scipy", "pandas", "pyomo", "matplotlib", "highspy", "casadi"}
