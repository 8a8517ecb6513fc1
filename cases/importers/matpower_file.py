"""Reading the matrices of a MATPOWER .m file as data. Arithmetic on them is applied; any other code is refused."""

import re
from array import array
from dataclasses import dataclass, field

import numpy as np

from cournet.cases.files import PathLike, read_text
from cournet.cases.importers.matlab_arithmetic import Workspace
from cournet.cases.importers.matlab_syntax import MatlabError, count_lines, statements
from cournet.cases.parse import MAX_CASE_ROWS, check_case_size
from cournet.models.arrays import Floats
from cournet.models.errors import InputError

MATRICES = ("baseMVA", "bus", "gen", "branch", "gencost", "dcline")

MAX_STATEMENTS = 20_000
MAX_COLUMNS = 1_000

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
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*+)\s*+(\([^=]*\))?\s*+=(?!=)\s*+(.*)", re.DOTALL)
_INDEX_CALL = re.compile(r"\[([\w\s,~]*+)\]\s*+=\s*+(idx_\w+)(?:\(\))?")
_KEYWORD = re.compile(r"(function|if|elseif|else|end|endif|endfunction|return|for|while|switch|try)\b\s*+(.*)", re.S)
_ROW = re.compile(r"[^;\n]+")
_NUMERIC = re.compile(r"[-+.,;\deE\sInfNa]*+", re.ASCII)


@dataclass
class Matrices:
    """What a MATPOWER case holds."""

    values: dict[str, Floats] = field(default_factory=dict)
    lines: dict[str, list[int]] = field(default_factory=dict)
    """The line of the file on which each row of each matrix starts."""
    changed_on: list[int] = field(default_factory=list)
    """The lines whose statements changed a matrix."""
    others: list[str] = field(default_factory=list)
    """The fields that are not read."""


def read_matrices(path: PathLike) -> Matrices:
    text = read_text(path, ascii_only=True)
    reader = _Reader(str(path))
    line = 1
    try:
        for count, (line, statement) in enumerate(statements(text)):
            if count > MAX_STATEMENTS:
                raise MatlabError(f"more than {MAX_STATEMENTS:,} statements")
            if not reader.take(line, statement):
                break
        else:
            if reader.blocks:
                raise MatlabError("an `if` has no `end`")
    except MatlabError as error:
        raise InputError(f"{path}: line {error.line or line}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: line {line}: brackets are nested too deeply") from None
    values = reader.workspace.values
    reader.found.values = {name: values[key] for name in MATRICES if (key := reader.prefix + name) in values}
    return reader.found


class _Reader:
    """Takes statements in order, as MATLAB would, but knows only assignments and `if` on a number."""

    def __init__(self, path: str) -> None:
        self.path, self.found, self.workspace = path, Matrices(), Workspace()
        self.prefix = "mpc."
        self.blocks: list[bool | None] = []
        """For each open block, whether its statements apply; None within a block that is skipped."""
        self._started = False

    def take(self, line: int, statement: str) -> bool:
        """Apply one statement, and say whether the file goes on."""
        first, self._started = not self._started, True
        keyword = _KEYWORD.fullmatch(statement)
        if keyword and keyword[1] == "function":
            if first:
                # Version 1 of the format returns each matrix by itself.
                struct = re.match(r"\[?\s*(\w+)\s*\]?\s*=", keyword[2])
                self.prefix = f"{struct[1]}." if struct else ""
            return first
        if keyword:
            return self._control(*keyword.groups())
        if all(self.blocks):
            try:
                self._apply(line, statement)
            except MatlabError as error:
                shown = " ".join(statement[:200].split())[:60]
                raise error if error.line else MatlabError(_refusal(shown, str(error))) from None
        return True

    def _control(self, word: str, rest: str) -> bool:
        applies = all(self.blocks)
        if word.startswith("end") and not rest:
            if not self.blocks:
                return False
            self.blocks.pop()
        elif word == "else" and not rest and self.blocks:
            self.blocks[-1] = None if self.blocks[-1] is None else not self.blocks[-1]
        elif word == "return":
            return not applies
        elif word in ("if", "for", "while", "switch", "try") and not applies:
            self.blocks.append(None)
        elif word == "if":
            try:
                condition = self.workspace.evaluate(rest)
            except MatlabError as error:
                raise MatlabError(_refusal(f"if {rest:.50}", str(error))) from None
            self.blocks.append(bool(condition.size and condition.all()))
        else:
            raise MatlabError(_refusal(word, "it is code, not data"))
        return True

    def _apply(self, line: int, statement: str) -> None:
        values = self.workspace.values
        if statement == "define_constants":
            for function in _INDEX_FUNCTIONS:
                values |= _indices(function)
        elif (call := _INDEX_CALL.fullmatch(statement)) and call[2] in _INDEX_FUNCTIONS:
            values |= zip(call[1].replace(",", " ").split(), _indices(call[2]).values(), strict=False)
        elif assignment := _ASSIGNMENT.fullmatch(statement):
            name, subscripts, right = assignment.groups()
            self._assign(line, name, subscripts, right, line + count_lines(statement[: assignment.start(3)]))
        else:
            raise MatlabError("it is code, not data")

    def _assign(self, line: int, name: str, subscripts: str | None, right: str, right_line: int) -> None:
        key = name.removeprefix(self.prefix)
        is_matrix = name.startswith(self.prefix) and key in MATRICES
        values = self.workspace.values
        if f"{name}." == self.prefix:
            if right not in ("struct", "struct()", "[]") or any(self.prefix + key in values for key in MATRICES):
                raise MatlabError("a case is read field by field, as in mpc.bus = [...]")
        elif not is_matrix and ("." in name or right.startswith(("'", "{"))):
            if key.partition(".")[0] in MATRICES:
                raise MatlabError("a matrix has no fields")
            self.found.others.append(key.partition(".")[0])
            values.pop(name, None)
        elif subscripts:
            self.workspace.assign(name + subscripts, self._value(key, right, right_line)[0])
            self.found.changed_on.extend([line] * is_matrix)
        else:
            self.found.changed_on.extend([line] * (is_matrix and name in values))
            values[name], lines = self._value(key, right, right_line)
            if is_matrix:
                self.found.lines[key] = lines or [line] * len(values[name])

    def _value(self, name: str, text: str, line: int) -> tuple[Floats, list[int]]:
        if text.startswith("[") and text.find("]") == len(text) - 1:
            return self._matrix(name, text[1:-1], line)
        return self.workspace.evaluate(text), []

    def _matrix(self, name: str, body: str, line: int) -> tuple[Floats, list[int]]:
        rows, lines, counted = [], [], 0
        for match in _ROW.finditer(body):
            line += count_lines(body[counted : match.start()])
            counted = match.start()
            if not match[0].isspace():
                rows.append(match[0])
                lines.append(line)
                if len(rows) > MAX_CASE_ROWS:
                    raise InputError(f"{self.path}: {name} has more rows than the limit of {MAX_CASE_ROWS:,}")
        check_case_size(self.path, buses=len(rows) if name == "bus" else 0)
        numbers, widths = array("d"), []
        for row, line in zip(rows, lines, strict=True):
            entries = self._entries(name, row, line)
            numbers.extend(entries)
            widths.append(len(entries))
        usual = int(np.bincount(widths or [0]).argmax())
        for width, line in zip(widths, lines, strict=True):
            if width != usual:
                raise MatlabError(f"this row of {name} has {width} numbers, but others have {usual}", line)
        return np.array(numbers).reshape(len(rows), usual), lines

    def _entries(self, name: str, row: str, line: int) -> list[float]:
        words = row.replace(",", " ").split(maxsplit=MAX_COLUMNS)
        if len(words) > MAX_COLUMNS:
            raise MatlabError(f"a row of {name} has more than {MAX_COLUMNS:,} numbers", line)
        if _NUMERIC.fullmatch(row):
            try:
                return list(map(float, words))
            except ValueError:
                pass
        entries = []
        for word in words:
            try:
                entries.append(float(self.workspace.evaluate(word).item()))
            except ValueError as error:
                why = f" ({error})" if isinstance(error, MatlabError) and "too much" in str(error) else ""
                raise MatlabError(f"{name}: {word!r:.40} is not a number{why}", line) from None
        return entries


def _indices(function: str) -> dict[str, Floats]:
    found, number = {}, 0
    for entry in _INDEX_FUNCTIONS[function].split():
        name, _, given = entry.partition(":")
        number = int(given or number + 1)
        found[name] = np.array([[float(number)]])
    return found


def _refusal(statement: str, cause: str) -> str:
    return (
        f"cannot apply {statement!r}: {cause}. Cournet never runs a case file; "
        "load it in MATPOWER and write it out with savecase"
    )
