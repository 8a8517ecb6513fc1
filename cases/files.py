"""Reading text as people save it, and writing files so that a failure loses nothing."""

import codecs
import logging
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cournet.models.errors import InputError

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 64 * 2**20
"""Over twice the largest PGLib-OPF file."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_NOT_WESTERN = re.compile(r"\ufffd|[^\x00-\x7f\xa0]{4}|[ÂÃ][\xa1-\xbf]|[£¥³¹¯][a-z\xe0-\xff]")
"""Read as Windows-1252: an unused byte, another alphabet, a piece of UTF-8, or a Central European letter."""

_log = logging.getLogger(__name__)


@contextmanager
def trying(path: PathLike, action: str) -> Iterator[None]:
    """Turn the system's refusal of an action on a file, such as "read it", into an input error."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot {action}: {error.strerror or error}") from None


def check_folder(path: Path | None) -> None:
    """Refuse a file that cannot be written before the work starts, not after."""
    if path is not None and not path.parent.is_dir():
        raise InputError(f"{path}: cannot write it: the folder {path.parent} does not exist")


def read_bytes(path: PathLike, limit: int = MAX_FILE_BYTES) -> bytes:
    """A file's bytes, unless it is too large or unreadable."""
    with trying(path, "read it"), open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        # A pipe has no size, and asking any file for the whole limit would set that much memory aside.
        data = b"" if size > limit else file.read(size or limit + 1)
    if max(size, len(data)) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit // 2**20} MiB")
    return data


def read_text(path: PathLike, limit: int = MAX_FILE_BYTES, *, ascii_only: bool = False) -> str:
    """A file's text: by its byte-order mark, else UTF-8, else Windows-1252. Line ends become newlines.

    With `ascii_only` the caller makes no use of other characters, so any code page will do.
    """
    data = read_bytes(path, limit)
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8", "replace" if ascii_only else "strict")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path}: byte {error.start:,} is not valid {error.encoding}; save it as UTF-8") from None
        text = _western_text(path, data)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _western_text(path: PathLike, data: bytes) -> str:
    """A file does not say which code page it is in, so the guess is announced, and refused where it reads as junk."""
    text = data.decode("cp1252", "replace")
    if junk := _NOT_WESTERN.search(text):
        line = text.count("\n", 0, junk.start()) + 1
        shown = text[junk.start() : junk.start() + 12].partition("\n")[0]
        raise InputError(f"{path}: line {line}: {shown!r} is neither UTF-8 nor Western European text; save it as UTF-8")
    _log.warning("%s: not UTF-8, so read as Windows-1252; if names look wrong, save it as UTF-8", path)
    return text


def name_from(path: PathLike) -> str:
    """What a case is called if its file does not say: the file's name without its suffix, or the folder's name."""
    whole = Path(os.path.abspath(path))
    return (whole.name if whole.is_dir() else whole.stem).encode(errors="replace").decode()


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch path with the same suffix, which takes the place of `path` only if the block succeeds."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: cannot write it: it is not a regular file")
    scratch = target.with_name(f".{target.stem}.{os.getpid()}.part{target.suffix}")
    try:
        yield scratch
        with open(scratch, "rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror or error}") from None
    finally:
        if os.path.exists(scratch):
            scratch.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
