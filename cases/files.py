"""Reading text as people save it, and writing files so that a failure loses nothing."""

import codecs
import os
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


def read_bytes(path: PathLike, limit: int = MAX_FILE_BYTES) -> bytes:
    """A file's bytes, unless it is too large or unreadable."""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size, and asking any file for the whole limit would set that much memory aside.
            data = b"" if size > limit else file.read(size or limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}") from None
    if max(size, len(data)) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit // 2**20} MiB")
    return data


def read_text(path: PathLike, limit: int = MAX_FILE_BYTES) -> str:
    """A file's text: by its byte-order mark, else UTF-8, else Windows-1252. Line ends become newlines."""
    data = read_bytes(path, limit)
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings or ("utf-8", "cp1252"):
        try:
            return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path}: not text in a known encoding; save it as UTF-8")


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
