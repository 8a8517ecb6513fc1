"""Keeping users' text as it is in a spreadsheet: never a formula, and never changed on the way back."""

import re
import unicodedata

_FORMULA = re.compile(r"'*[=+\-@]")
_FRAGILE = re.compile(r"[\x00-\x08\x0b-\x1f\ufeff\ufffe\uffff]|\A\s|\s\Z|_(?=x[0-9A-Fa-f]{4})")
_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]")
_CODE = re.compile(
    r"_x([dD][89abAB][0-9A-Fa-f]{2})__x([dD][c-fC-F][0-9A-Fa-f]{2})_|_x(?![dD][89a-fA-F])([0-9A-Fa-f]{4})_"
)


def looks_like_formula(text: str) -> bool:
    return _FORMULA.match(text) is not None


def escape(text: str) -> str:
    """Spell out what a file or a reader would change, such as a control character, as workbooks do: _x000D_."""
    text = _FRAGILE.sub(_spelt, text)
    return text if unicodedata.is_normalized("NFC", text) else _BEYOND_ASCII.sub(_spelt, text)


def unescape(text: str) -> str:
    """A cell's text without its padding, with accents joined to their letters, and with `escape` undone."""
    text = unicodedata.normalize("NFC", text.strip())
    return _CODE.sub(_character, text) if "_x" in text else text


def _spelt(match: re.Match[str]) -> str:
    return "".join(f"_x{code}_" for code in match[0].encode("utf-16-be").hex(" ", 2).upper().split())


def _character(match: re.Match[str]) -> str:
    return bytes.fromhex("".join(filter(None, match.groups()))).decode("utf-16-be")


def protect(text: str) -> str:
    """Text for a CSV file. What a spreadsheet would run as a formula gets an apostrophe in front."""
    text = escape(text)
    return f"'{text}" if looks_like_formula(text) else text


def restore(text: str) -> str:
    """The text that `protect` was given."""
    text = text.strip()
    return unescape(text[1:] if text.startswith("'") and looks_like_formula(text) else text)
