"""Ipopt for Pyomo models: an executable if there is one, and otherwise the library in the casadi wheel."""

import contextlib
import logging
import os
import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from cournet.models.errors import SolverError
from cournet.models.tolerances import IPOPT_ACCEPTABLE, IPOPT_BARRIER, IPOPT_PUSH, IPOPT_TOLERANCE
from cournet.solvers.budget import Budget

HOW_TO_GET = "run `pip install casadi`, or put an ipopt executable on PATH"

OPTIONS = {
    "print_level": 0,
    "tol": IPOPT_TOLERANCE,
    "acceptable_tol": IPOPT_ACCEPTABLE,
    "max_iter": 400,
    # Ipopt would otherwise loosen every bound, and a slack of -1e-8 times a large multiplier is not complementary.
    "bound_relax_factor": 0.0,
    "mu_init": IPOPT_BARRIER,
    "bound_push": IPOPT_PUSH,
}

_NO_BANNER = {"sb": "yes"}
"""For the library alone: executables before 3.14 refuse the option, and their banner goes to a log anyway."""

VERSION_SECONDS = 10
"""How long an executable may take to print its version."""

POLL_SECONDS = 0.05

_failed: set[str] = set()
"""Executables that have broken down in this process, and are not tried again."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Executable:
    path: str
    version: str | None
    """None if it does not run."""


class Ipopt(Protocol):
    """A solver for one model. Between solves, the model's values and bounds may change, but not its expressions."""

    def solve(self, budget: Budget) -> bool:
        """Start from the variables' values and leave the last iterate in them. True if it is a local optimum."""


def executables() -> list[Executable]:
    """The ipopt on PATH, and then the one in IDAES's binary folder, where they exist."""
    home = Path(os.environ["LOCALAPPDATA"], "idaes") if "LOCALAPPDATA" in os.environ else os.path.expanduser("~/.idaes")
    folder = Path(os.environ.get("IDAES_DATA") or home, "bin")
    paths = dict.fromkeys([shutil.which("ipopt"), shutil.which("ipopt", path=folder)])
    return [Executable(path, _version(path)) for path in paths if path]


def ipopt_for(model: Any) -> Ipopt:
    """Raises SolverError if there is no Ipopt. An executable that does not run, or fails, gives way to the next."""
    from pyomo.common.errors import InfeasibleConstraintException

    working = [found.path for found in executables() if found.version and found.path not in _failed]
    try:
        return _Process(model, working[0]) if working else _Library(model)
    except InfeasibleConstraintException:
        return _Hopeless()


def library_version() -> str | None:
    """The version of the Ipopt in the casadi wheel, as far as it can be told; None if there is none."""
    try:
        import casadi
    except ImportError:
        return None
    if not casadi.has_nlpsol("ipopt"):
        return None
    described = Path(casadi.__file__).parent / "pkgconfig" / "ipopt.pc"
    stated = re.search(r"^Version: *(\S+)", described.read_text(), re.MULTILINE) if described.is_file() else None
    return stated[1] if stated else f"as in casadi {casadi.__version__}"


@cache
def _version(path: str) -> str | None:
    try:
        run = subprocess.run([path, "-v"], capture_output=True, text=True, errors="replace", timeout=VERSION_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return None
    stated = re.search(r"Ipopt (\d[\w.]*)", run.stdout, re.IGNORECASE)
    return stated[1] if stated else None


def _write(model: Any, path: Path) -> Any:
    """Write the model as an .nl file, with a column for every free variable that it uses, and say what is where."""
    from pyomo.repn.plugins.nl_writer import NLWriter

    with path.open("w", newline="") as file:
        return NLWriter().write(model, file, linear_presolve=False, scale_model=False, export_defined_variables=False)


def _load(variables: list[Any], values: Any) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(float(value), skip_validation=True)


class _Hopeless:
    """For a model that Pyomo will not write, because a row without free variables is false."""

    def solve(self, budget: Budget) -> bool:
        return False


class _Process:
    """An executable that speaks AMPL's protocol: it reads model.nl and writes model.sol."""

    def __init__(self, model: Any, path: str) -> None:
        self._model, self._path = model, path
        self._successor: Ipopt | None = None
        _write(model, Path(os.devnull))

    def solve(self, budget: Budget) -> bool:
        if self._successor is None:
            try:
                return self._solve(budget)
            except (SolverError, OSError) as error:
                self._successor = self._give_way(f"Ipopt at {self._path} failed: {error}")
        return self._successor.solve(budget)

    def _give_way(self, failure: str) -> Ipopt:
        news = self._path not in _failed
        _failed.add(self._path)
        try:
            successor = ipopt_for(self._model)
        except SolverError:
            _failed.discard(self._path)
            raise SolverError(f"{failure}; there is no other Ipopt: {HOW_TO_GET}") from None
        if news:
            other = f"at {successor._path}" if isinstance(successor, _Process) else "in the casadi wheel"
            _log.warning("note: %s; using the one %s instead", failure.rstrip("."), other)
        return successor

    def _solve(self, budget: Budget) -> bool:
        from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file

        with tempfile.TemporaryDirectory(prefix="cournet-") as name:
            folder = Path(name)
            variables = _write(self._model, folder / "model.nl").variables
            options = [f"{option}={value}" for option, value in OPTIONS.items()]
            self._run([os.path.abspath(self._path), "model.nl", "-AMPL", *options], folder, budget)
            if budget.expired:
                return False
            try:
                with (folder / "model.sol").open() as file:
                    solution = parse_asl_sol_file(file)
            except Exception:  # Pyomo's reader raises several kinds for a file that is missing or cut short.
                said = (folder / "log").read_text(errors="replace").strip().splitlines() or ["it gave no answer"]
                raise SolverError(said[-1]) from None
        if len(solution.primals) != len(variables) or not np.isfinite(solution.primals).all():
            return False
        _load(variables, solution.primals)
        return solution.solve_code is not None and solution.solve_code < 200

    @staticmethod
    def _run(command: list[str], folder: Path, budget: Budget) -> None:
        with (
            (folder / "log").open("w") as log,
            subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log) as process,
        ):
            try:
                while process.poll() is None and not budget.expired:
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        process.wait(POLL_SECONDS)
            finally:
                process.kill()


class _Library:
    """The wheel's Ipopt. The model is translated once, and each solve reads only its present values and bounds."""

    def __init__(self, model: Any) -> None:
        if library_version() is None:
            raise SolverError(f"Ipopt was not found: {HOW_TO_GET}")
        import casadi

        builder = casadi.NlpBuilder()
        with tempfile.TemporaryDirectory(prefix="cournet-") as name:
            written = _write(model, Path(name, "model.nl"))
            builder.import_nl(str(Path(name, "model.nl")))
        self._variables, self._constraints = written.variables, written.constraints
        # The file moves each row's constant into its bounds.
        stated, held = np.array([builder.g_lb, builder.g_ub]), _bounds(self._constraints)
        self._constants = np.subtract(stated, held, out=np.zeros_like(held), where=np.isfinite(held))
        self._poll = _poller(casadi)
        problem = {"x": casadi.vertcat(*builder.x), "f": builder.f, "g": casadi.vertcat(*builder.g)}
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "inputs_check": False}
        options = quiet | {"expand": True, "ipopt": OPTIONS | _NO_BANNER, "iteration_callback": self._poll}
        self._solver = casadi.nlpsol("model", "ipopt", problem, options)

    def solve(self, budget: Budget) -> bool:
        self._poll.budget = budget
        (lbx, ubx), (lbg, ubg) = _bounds(self._variables), _bounds(self._constraints) + self._constants
        start = [variable.value or 0.0 for variable in self._variables]
        point = self._solver(x0=start, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)["x"].full().ravel()
        if not np.isfinite(point).all():
            return False
        _load(self._variables, point)
        return bool(self._solver.stats()["success"])


def _bounds(components: list[Any]) -> Any:
    lower, upper = np.array([(each.lb, each.ub) for each in components], dtype=float).reshape(-1, 2).T
    return np.array([np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)])


def _poller(casadi: Any) -> Any:
    """A callback that stops Ipopt once its `budget` is spent."""

    class Poller(casadi.Callback):
        budget = Budget()

        def get_n_in(self) -> int:
            return casadi.nlpsol_n_out()

        def get_sparsity_in(self, _: int) -> Any:
            return casadi.Sparsity(0, 0)

        def eval(self, _: Any) -> list[int]:
            return [int(self.budget.expired)]

    poller = Poller()
    poller.construct("poll", {})
    return poller
