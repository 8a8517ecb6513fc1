"""Reading the matrices of a MATPOWER .m file as data. Edits to them are applied; any other code is refused."""

import re
from array import array
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from cournet.cases.files import PathLike, read_text
from cournet.cases.importers.matlab.expressions import Expression, expression, subscripts
from cournet.cases.importers.matlab.program import Action, run
from cournet.cases.importers.matlab.syntax import MatlabError, count_lines, statements
from cournet.cases.importers.matlab.workspace import STEP_WORK, Matrix, Workspace, number
from cournet.cases.parse import MAX_CASE_ROWS, check_case_size
from cournet.models.arrays import Floats
from cournet.models.errors import InputError

MATRICES = ("baseMVA", "bus", "gen", "branch", "gencost", "dcline", "dclinecost")

COLUMNS = {
    "bus": {"BUS_I": 0, "BUS_TYPE": 1, "PD": 2, "GS": 4},
    "gen": {"GEN_BUS": 0, "GEN_STATUS": 7, "PMAX": 8, "PMIN": 9},
    "branch": {"F_BUS": 0, "T_BUS": 1, "BR_R": 2, "BR_X": 3, "RATE_A": 5, "TAP": 8, "SHIFT": 9, "BR_STATUS": 10},
    "gencost": {"MODEL": 0, "STARTUP": 1, "SHUTDOWN": 2, "NCOST": 3},
    "dcline": {"F_BUS": 0, "T_BUS": 1, "BR_STATUS": 2, "PMIN": 9, "PMAX": 10, "LOSS0": 15, "LOSS1": 16},
    "dclinecost": {"MODEL": 0, "STARTUP": 1, "SHUTDOWN": 2, "NCOST": 3},
}
"""The columns that a DC model reads."""

LABELS = "gen_name"

MAX_COLUMNS = 1_000

_FIRST_STRING = 10**12
"""The units' names are edited as a matrix, in which this number and those after it stand for the file's strings."""

# What MATPOWER's idx_ functions return, in order. A number follows a name where it is not the last one plus 1.
_INDEX_FUNCTIONS = {
    "idx_bus": "PQ PV REF NONE BUS_I:1 BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
    "LAM_P LAM_Q MU_VMAX MU_VMIN",
    "idx_brch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF:14 QF PT QT MU_SF MU_ST "
    "ANGMIN:12 ANGMAX MU_ANGMIN:20 MU_ANGMAX",
    "idx_gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX:22 MU_PMIN MU_QMAX MU_QMIN "
    "PC1:11 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    "idx_cost": "PW_LINEAR POLYNOMIAL MODEL:1 STARTUP SHUTDOWN NCOST COST",
}
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*+)\s*+([({](?:[<>=~]=|[^=])*+)?=(?!=)\s*+(.*)", re.DOTALL)
_SEVERAL = re.compile(r"\[([\w\s,~]*+)\]\s*+=\s*+(?:(idx_\w+)(?:\(\))?|(size\s*+\(.*\)))", re.DOTALL)
_PRINTING = re.compile(r"clc|(?:disp|fprintf)\s*+\((?!.*eval).*\)", re.DOTALL)
_NOTHING = re.compile(r"\[\s*+\]")
_ROW = re.compile(r"[^;\n]+")
_NUMERIC = re.compile(r"[-+.,;\deE\sInfNa]*+", re.ASCII)


@dataclass
class Matrices:
    """What a MATPOWER case holds."""

    values: dict[str, Floats] = field(default_factory=dict)
    lines: dict[str, list[int]] = field(default_factory=dict)
    """The line of the file on which each row of each matrix starts, or that of the last statement that moved rows."""
    changed_on: list[int] = field(default_factory=list)
    """The lines whose statements changed a matrix."""
    others: list[str] = field(default_factory=list)
    """The fields that are not read."""
    labels: list[str] = field(default_factory=list)
    """The file's own name for each unit."""


def read_network_text(path: PathLike, *, with_names: bool = False) -> str:
    """Only the units' names depend on the code page, so one that cannot be told is no reason to refuse the file."""
    text = read_text(path, ascii_only=True)
    if "\ufffd" in text and (with_names or LABELS in text):
        with suppress(InputError):
            return read_text(path)
    return text


def read_matrices(path: PathLike) -> Matrices:
    text = read_network_text(path)
    try:
        return _Reader(str(path)).read(text)
    except MatlabError as error:
        raise InputError(f"{path}: line {error.line or 1}: {error}") from None


class _Reader:
    """Knows what the plain statements of a case file do, and keeps track of the rows of the case's matrices."""

    def __init__(self, path: str) -> None:
        self.path, self.found, self.space = path, Matrices(), Workspace()
        self.prefix = "mpc."
        self.strings: list[str] = []
        self.written: dict[str, dict[bytes, int]] = {}
        """For each matrix whose rows have moved, the line of each row as it was before."""
        self.moved_on: dict[str, int] = {}
        self.changed_on: set[int] = set()
        self.others: dict[str, None] = {}

    def read(self, text: str) -> Matrices:
        body = statements(text, self.strings)
        first = next(body, (1, "return"))
        if header := re.match(r"function\b\s*+(?:\[?\s*+(\w++)\s*+\]?\s*+=)?", first[1]):
            # Version 1 of the format returns each matrix by itself.
            self.prefix = f"{header[1]}." if header[1] else ""
        run(self.space, body if header else chain([first], body), self._prepare)
        found, values = self.found, self.space.values
        found.values = {name: values[key].astype(float) for name in MATRICES if (key := self.prefix + name) in values}
        for name, line in self.moved_on.items():
            found.lines[name] = [self.written[name].get(row.tobytes(), line) for row in found.values[name]]
        if (names := values.get(self.prefix + LABELS)) is not None and names.size:
            strings: dict[float, str] = dict(enumerate(self.strings, _FIRST_STRING))
            in_a_row = len(names) == 1 and len(found.values.get("gen", ())) != 1
            found.labels = [strings.get(key, f"{key:.15g}") for key in (names[0] if in_a_row else names[:, 0]).tolist()]
        found.changed_on, found.others = sorted(self.changed_on), list(self.others)
        return found

    def _prepare(self, line: int, statement: str) -> Action:
        if statement == "define_constants":
            return self._naming([pair for function in _INDEX_FUNCTIONS for pair in _indices(function).items()])
        if several := _SEVERAL.fullmatch(statement):
            names = several[1].replace(",", " ").split()
            if several[2] in _INDEX_FUNCTIONS:
                return self._naming(list(zip(names, _indices(several[2]).values(), strict=False)))
            if several[3] and len(names) == 2:
                size = expression(self.space, several[3])
                return lambda: self._name_sizes(names, size())
        elif _PRINTING.fullmatch(statement):
            return lambda: None
        elif assignment := _ASSIGNMENT.fullmatch(statement):
            name, place, right = assignment.groups()
            return self._assignment(line, name, place, right, line + count_lines(statement[: assignment.start(3)]))
        raise MatlabError("it is code, not data")

    def _naming(self, pairs: list[tuple[str, float]]) -> Action:
        def action() -> None:
            self.space.spend(STEP_WORK * len(pairs))
            for name, value in pairs:
                if name.removeprefix(self.prefix) in self.found.lines and name.startswith(self.prefix):
                    raise MatlabError(f"{name} is one of the case's matrices")
                self.space.set(name, number(value))

        return action

    def _name_sizes(self, names: list[str], sizes: Matrix) -> None:
        if sizes.size != len(names):
            raise MatlabError("the two sides differ in size")
        self._naming(list(zip(names, sizes.ravel().tolist(), strict=True)))()

    def _assignment(self, line: int, name: str, place: str | None, right: str, right_line: int) -> Action:
        key = name.removeprefix(self.prefix) if name.startswith(self.prefix) else ""
        if f"{name}." == self.prefix:
            if right not in ("struct", "struct()", "[]") or self.found.lines:
                raise MatlabError("a case is read field by field, as in mpc.bus = [...]")
            return lambda: None
        if key in MATRICES:
            return self._matrix_edit(line, key, place, right, right_line)
        if key == LABELS:
            return self._label_edit(place, right)
        if "." in name or right.startswith(('"', "{")):
            if key.partition(".")[0] in MATRICES:
                raise MatlabError("a matrix has no fields")
            return lambda: self._pass_over(name)
        return self._edit(name, place, right, right_line)

    def _pass_over(self, name: str) -> None:
        self.others[name.removeprefix(self.prefix).partition(".")[0]] = None
        self.space.drop(name)

    def _edit(self, name: str, place: str | None, right: str, line: int, lines: list[int] | None = None) -> Action:
        """name = right, name(place) = right or name(place) = []. Rows that are spelt out add their `lines`."""
        space, key = self.space, name.removeprefix(self.prefix)
        spelt_out = right.startswith("[") and right.find("]") == len(right) - 1 and right.count("[") == 1
        value = self._table(key, right[1:-1], line, lines) if spelt_out else expression(space, right)
        pick, deleting = subscripts(space, place) if place else None, _NOTHING.fullmatch(right)

        def action() -> None:
            matrix = value()
            if pick is None:
                space.make(*matrix.shape)
                space.set(name, matrix.copy())
            else:
                chosen = pick(space.values.get(name, np.empty((0, 0))))
                space.delete(name, chosen) if deleting else space.assign(name, chosen, matrix)

        return action

    def _matrix_edit(self, line: int, key: str, place: str | None, right: str, right_line: int) -> Action:
        name, values, lines = self.prefix + key, self.space.values, list[int]()
        edit = self._edit(name, place, right, right_line, lines)

        def action() -> None:
            before = values.get(name)
            edit()
            after = values[name]
            if before is None:
                self.found.lines[key] = lines if len(lines) == len(after) and not place else [line] * len(after)
                return
            self.changed_on.add(line)
            if place and after.shape == before.shape:
                return
            if key in ("bus", "gen", "branch") and after.size and before.size:
                if after.shape[1] <= max(COLUMNS[key].values()) < before.shape[1]:
                    raise MatlabError(f"it leaves {key} with too few columns")
                if place and not after[len(before) : -1].any(axis=1).all():
                    raise MatlabError(f"{key} has {len(before):,} rows, so this leaves rows of zeros; use end + 1")
            if key not in self.written:
                rows = (row.tobytes() for row in before)
                self.written[key] = dict(zip(rows, self.found.lines[key], strict=True))
            if len(lines) == len(after) and not place:
                self.space.spend(STEP_WORK * len(lines))
                self.written[key] = dict(zip((row.tobytes() for row in after), lines, strict=True))
            self.moved_on[key] = line

        return action

    def _label_edit(self, place: str | None, right: str) -> Action:
        """Names change no dispatch, so a statement on them that cannot be read loses them and refuses nothing."""
        name = self.prefix + LABELS
        edit = None
        with suppress(MatlabError):
            if not re.search(r"\{[^{}\[]*+\[", right):
                numbers = re.sub(r'"(\d+)"', lambda match: str(_FIRST_STRING + int(match[1])), right)
                place = place and place.translate(str.maketrans("{}", "()"))
                edit = self._edit(name, place, numbers.translate(str.maketrans("{}", "[]")), 1)

        def action() -> None:
            if edit and not (place and LABELS in self.others):
                with suppress(MatlabError):
                    edit()
                    self.others.pop(LABELS, None)
                    return
            self._pass_over(name)

        return action

    def _table(self, name: str, body: str, line: int, lines: list[int] | None) -> Expression:
        """The inside of [ ]. Rows of plain numbers are nearly all of a case file, and take a short cut."""
        lines, rows, counted = [] if lines is None else lines, [], 0
        for match in _ROW.finditer(body):
            line += count_lines(body[counted : match.start()])
            counted = match.start()
            if not match[0].isspace():
                rows.append(match[0])
                lines.append(line)
                if len(rows) > MAX_CASE_ROWS:
                    raise InputError(f"{self.path}: {name} has more rows than the limit of {MAX_CASE_ROWS:,}")
        check_case_size(self.path, buses=len(rows) if name == "bus" else 0)
        parts = [self._row(name, row, line) for row, line in zip(rows, lines, strict=True)]
        plain = [part for part in parts if isinstance(part, array)]
        self.space.spelt_out(len(rows), sum(map(len, plain)))

        def value() -> Matrix:
            self.space.spend(STEP_WORK * len(parts))
            if len(plain) == len(parts) and len(set(map(len, plain))) == 1 and plain[0]:
                self.space.make(len(plain), len(plain[0]))
                return np.frombuffer(bytearray().join(plain)).reshape(len(plain), -1)
            pairs = zip(parts, lines, strict=True)
            blocks = [(np.frombuffer(part)[None] if isinstance(part, array) else part(), at) for part, at in pairs]
            if not (blocks := [(block, at) for block, at in blocks if block.size]):
                return np.empty((0, 0))
            usual = Counter(block.shape[1] for block, _ in blocks).most_common(1)[0][0]
            for block, at in blocks:
                if block.shape[1] != usual:
                    raise MatlabError(f"this row of {name} has {block.shape[1]} numbers, but others have {usual}", at)
            self.space.make(sum(len(block) for block, _ in blocks), usual)
            return np.concatenate([block for block, _ in blocks])

        return value

    def _row(self, name: str, row: str, line: int) -> "array[float] | Expression":
        words = row.replace(",", " ").split(maxsplit=MAX_COLUMNS)
        if len(words) > MAX_COLUMNS and name in MATRICES:
            raise MatlabError(f"a row of {name} has more than {MAX_COLUMNS:,} numbers", line)
        if _NUMERIC.fullmatch(row):
            with suppress(ValueError):
                return array("d", map(float, words))
            if name in COLUMNS and (sign := next((word for word in words if word in ("+", "-")), None)):
                # Among plain numbers, a sign by itself is more often an empty cell or a slip than a sum.
                raise MatlabError(f"{name}: {sign!r} is not a number; write a sum in brackets", line)

        def located(error: MatlabError) -> MatlabError:
            return MatlabError(f"{name}: this row is not a row of numbers: {error}", line)

        try:
            parsed = expression(self.space, f"[{row}]")
        except MatlabError as error:
            raise located(error) from None

        def value() -> Matrix:
            try:
                return parsed()
            except MatlabError as error:
                raise located(error) from None

        return value


def _indices(function: str) -> dict[str, float]:
    found: dict[str, float] = {}
    column = 0
    for entry in _INDEX_FUNCTIONS[function].split():
        name, _, given = entry.partition(":")
        found[name] = column = int(given or column + 1)
    return found
