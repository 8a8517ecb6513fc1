"""Keeping users' text as it is in a spreadsheet: never a formula, and never changed on the way back."""

import re

_FORMULA = re.compile(r"'*[=+\-@]")
_FRAGILE = re.compile(r"[\x00-\x08\x0b-\x1f\ufeff\ufffe\uffff]|\A\s|\s\Z|_(?=x[0-9A-Fa-f]{4})")
_CODE = re.compile(r"_x(?![dD][89a-fA-F])([0-9A-Fa-f]{4})_")


def looks_like_formula(text: str) -> bool:
    return _FORMULA.match(text) is not None


def escape(text: str) -> str:
    """Spell control characters and outer spaces as workbooks do (_x000D_), since a file or a reader would lose them."""
    return _FRAGILE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


def unescape(text: str) -> str:
    """A cell's text without its padding, and with the characters that `escape` spelt out."""
    text = text.strip()
    return _CODE.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text


def protect(text: str) -> str:
    """Text for a CSV file. What a spreadsheet would run as a formula gets an apostrophe in front."""
    text = escape(text)
    return f"'{text}" if looks_like_formula(text) else text


def restore(text: str) -> str:
    """The text that `protect` was given."""
    text = text.strip()
    return unescape(text[1:] if text.startswith("'") and looks_like_formula(text) else text)
