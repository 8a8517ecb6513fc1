"""The public names, the home of tolerances, and what a small solve loads. `lint-imports` checks the imports."""

import ast
import subprocess
import sys
from pathlib import Path

import cournet

ROOT = Path(__file__).parent.parent

SMALL = 1e-3

NOT_TOLERANCES = {
    "models/case/schema.py": {1e-30},  # The range of a case's numbers.
    "solvers/equilibrium/certificate.py": {1e-3, 1e-6, 1e-9},  # The shares that have a word.
    "solvers/results/table.py": {1e-4},  # Where a column turns to exponents.
    "studies/report/network.py": {1e-3},  # The length of an arrow.
}


def test_every_public_name_loads_and_is_known_to_type_checkers():
    tree = ast.parse((ROOT / "api/__init__.py").read_text(encoding="utf-8"))
    typed = {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias) and node.asname}
    assert typed == set(cournet.__all__)
    assert all(callable(getattr(cournet, name)) for name in cournet.__all__)


def test_tolerances_are_named_in_one_file():
    """The benchmark is left out: it checks the product, so it keeps to limits of its own."""
    found = {}
    for folder in ("api", "cases", "models", "scripts", "solvers", "studies"):
        for path in (ROOT / folder).rglob("*.py"):
            name = path.relative_to(ROOT).as_posix()
            values = (getattr(node, "value", None) for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
            small = {value for value in values if isinstance(value, float) and 0 < value <= SMALL}
            if small and not name.startswith("scripts/benchmark/"):
                found[name] = small
    assert len(found.pop("models/tolerances.py")) > 10
    assert found == NOT_TOLERANCES


def test_a_small_solve_loads_no_heavy_library(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "cournet", "solve", "new-zealand"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path)
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"scipy", "pandas", "pyomo", "matplotlib", "highspy", "casadi"}
