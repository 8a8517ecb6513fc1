"""Reading a CSV file, whatever separates its cells."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

from cournet.cases.files import MAX_FILE_BYTES, PathLike, read_text
from cournet.cases.sheets.cells import Grid, Value, check_size, trimmed
from cournet.cases.sheets.text import restore
from cournet.models.errors import InputError

HEADER_ROWS = 50
"""A header is looked for in this many of the first rows that hold anything."""

_SEPARATORS = ",;\t|"
_DECLARED = re.compile(r'"?sep=([,;\t|:])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_SPACE_AFTER_QUOTE = re.compile(r'(?:^|(?<=[,;\t|])) *("(?:[^"]|"")*+") *(?=[,;\t|]|$)', re.MULTILINE)


def read_csv(path: PathLike, known: Callable[[str], bool]) -> Grid:
    """The file's cells, split at the separator that it declares or else at the one that shows most known titles."""
    text = read_text(path)
    if "\0" in text:
        raise InputError(f"{path}: not a text table; save it as CSV or as an .xlsx workbook")
    csv.field_size_limit(max(csv.field_size_limit(), MAX_FILE_BYTES))
    check_size(str(path), text.count("\n"), max(map(text.count, _SEPARATORS)))
    if declared := _DECLARED.match(text):
        text, separator = text[declared.end() :], declared[1]
    else:
        separator = max(_SEPARATORS, key=lambda separator: _fit(text, separator, known))
    try:
        return Grid(str(path), dict(_rows(text, separator)), separator)
    except csv.Error as error:
        problem = error
    with suppress(csv.Error):
        return Grid(str(path), dict(_rows(_SPACE_AFTER_QUOTE.sub(r"\1", text), separator)), separator)
    raise InputError(f"{path}: {problem}")


def _fit(text: str, separator: str, known: Callable[[str], bool]) -> tuple[int, int]:
    """The most known titles in one row, and then how many rows the separator splits at all."""
    head = [values for _, values in islice(_rows(text, separator, strict=False), HEADER_ROWS)]
    titles = [sum(isinstance(value, str) and known(value) for value in values) for values in head]
    most = max(titles, default=0)
    header = titles.index(most) if head else 0
    # A lone title is not split by any separator, so a comma below it is a decimal comma or part of a name.
    return most, sum(len(values) > 1 for values in head[header : header + 1])


def _rows(text: str, separator: str, *, strict: bool = True) -> Iterator[tuple[int, list[Value]]]:
    number = 0
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)
    try:
        for number, fields in enumerate(reader, 1):
            if values := trimmed([restore(field) or None for field in fields]):
                yield number, values
    except csv.Error:
        raise csv.Error(f'row {number + 1}: a quotation mark (") is not closed, or text follows it') from None
