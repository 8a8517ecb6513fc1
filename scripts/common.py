"""How a command hands its options to a public function, and the way they all end."""

import inspect
import json
import os
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, NoReturn

import typer

import cournet
from cournet.cases.files import check_folder, read_text, write_text
from cournet.models.errors import InputError
from cournet.scripts.terminal import ProgressLines, reader_may_leave, show

if TYPE_CHECKING:
    from cournet.cases.importers.draft import Report
    from cournet.solvers.response.response import Extend
    from cournet.solvers.results.base import Result

_NOT_PASSED = ("case", "shared", "changes", "as_json", "out", "full")


def parse_weights(texts: list[str] | None) -> dict[str, dict[str, float]] | None:
    """The values of --weight, keyed by firm and then regime."""
    weights: dict[str, dict[str, float]] = {}
    for text in texts or ():
        target, _, value = text.rpartition("=")
        firm, _, regime = target.partition(":")
        try:
            weights.setdefault(firm, {})[regime] = float(value)
        except ValueError:
            regime = ""
        if not regime:
            raise InputError(f"--weight {text!r} is not FIRM:REGIME=WEIGHT, as in B:none=2")
    return weights or None


def load_extend(path: Path | None) -> "Extend | None":
    """Run the file that --extend names, and return its `extend` function."""
    if path is None:
        return None
    source, module = read_text(path), ModuleType("cournet_extend")
    module.__file__ = str(path)
    # Dataclasses and pickling look their module up by name.
    sys.modules[module.__name__] = module
    try:
        with redirect_stdout(sys.stderr):
            exec(compile(source, str(path), "exec"), vars(module))
    except SyntaxError as error:
        raise InputError(f"{path}: line {error.lineno or 1}: not valid Python: {error.msg}") from None
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        where = f"line {lines[-1]}: " if lines else ""
        raise InputError(f"{path}: {where}running it raised {type(error).__name__}: {error}") from None
    if not callable(extend := getattr(module, "extend", None)):
        raise InputError(f"{path}: it must define a function extend(model, firm)")
    return extend


def check_case_out(out: str) -> None:
    """Refuse a name under which no case can be written, before the work starts."""
    from cournet.cases.export import export_form

    export_form(out)
    check_folder(Path(out))


def keywords(arguments: Mapping[str, Any], *own: str) -> dict[str, Any]:
    """A command's options, less its `own`, as the keywords of its function, which have the same names."""
    readers: dict[str, Any] = {"extend": load_extend, "weights": parse_weights}
    readers["start"] = lambda path: cournet.load_profile(path)
    given = {**arguments, **arguments.get("shared", {})}
    passed = {name: value for name, value in given.items() if name not in (*_NOT_PASSED, *own)}
    return passed | {name: read(passed[name]) for name, read in readers.items() if passed.get(name)}


def run(function: Callable[..., "Result"], arguments: Mapping[str, Any], resumes: bool = True, **read: Any) -> NoReturn:
    """Call a public function on the command's case, with its options or what has been `read` from them.

    With periods and --out, a function that can resume keeps the finished ones in a record until the result is saved.
    It does not under --extend, since it could not tell that the code had changed.
    """
    shared = arguments["shared"]
    case, out = cournet.load_case(arguments["case"], shared["changes"] or ()), shared["out"]
    options: dict[str, Any] = keywords(arguments) | read | {"progress": ProgressLines()}
    if getattr(case, "periods", None) and case.game == "cournot" and "resume" in inspect.signature(function).parameters:
        if resumes and out is not None and options.get("extend") is None:
            options["resume"] = out.with_name(f"{out.name}.periods")
        # Periods that reservoirs link are one computation, so there is no count of them for a bar to show.
        if not getattr(case, "reservoirs", None):
            options["progress"] = True
    finish(partial(function, case, **options), shared["as_json"], out, shared["full"], options.get("resume"))


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Keep whatever a compiled solver prints out of standard output."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def finish(
    work: Callable[[], "Result"], as_json: bool, out: Path | None, full: bool, record: Path | None = None
) -> NoReturn:
    """Do a command's work, print and save its result, and exit with the code of its status."""
    check_folder(out)
    if out is not None and out.suffix.lower() in (".toml", ".csv", ".xlsx", ".parquet", ".html"):
        raise InputError(f"{out}: a result is saved as JSON; give --out a name that ends in .json")
    with stdout_to_stderr():
        result = work()
    try:
        if out is not None:
            write_text(out, result.to_json() + "\n")
            if record is not None and result.stopped != "interrupted":
                record.unlink(missing_ok=True)
    finally:
        with reader_may_leave():
            if as_json:
                print(result.to_json())
            else:
                show(result, full=full)
    raise typer.Exit(result.exit_code)


def show_account(report: "Report", summary: dict[str, str], last_line: str, as_json: bool) -> None:
    """Say what went into a case that has been written: what was read, assumed and left out."""
    if as_json:
        print(json.dumps({"format": 1} | summary | vars(report), indent=2))
        return
    for heading, sentences in vars(report).items():
        if sentences:
            print(heading.replace("_", " ").capitalize(), *sentences, sep="\n  ")
    print(last_line)
