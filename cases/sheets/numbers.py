"""Numbers as people type them: decimal points or commas, and thousands in groups."""

import re
from collections.abc import Iterable

_PLAIN = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf|infinity|nan)", re.IGNORECASE | re.ASCII)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:\d*|[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?", re.ASCII
    )
    for mark, other in (".,", ",.")
}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'", "\u221e": "inf"})


def readings(text: str) -> dict[str, float]:
    """The number that the text spells, under each decimal mark that can read it."""
    text = text.translate(_TYPOGRAPHY)
    found = {".": float(text)} if _PLAIN.fullmatch(text) else {}
    for mark, spelling in _SPELLINGS.items():
        if mark not in found and (match := spelling.fullmatch(text)):
            plain = (text.replace(match[1], "") if match[1] else text).replace(mark, ".")
            if _PLAIN.fullmatch(plain):
                found[mark] = float(plain)
    return found


def marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these texts prove to be in use, as 0,5 does and 1,234 does not."""
    marked = (readings(text) for text in texts if "." in text or "," in text)
    return {mark for found in marked if len(found) == 1 for mark in found}


def ambiguous_mark(text: str) -> str | None:
    """The mark in a number such as 1,234 or 1.234, which may set off either decimals or thousands."""
    match = _AMBIGUOUS.fullmatch(text.replace("\u2212", "-"))
    return match[1] if match else None


def parse_number(text: str) -> float | None:
    """The number that the text spells, if any. An ambiguous mark is taken as the decimal mark."""
    if _PLAIN.fullmatch(text):
        return float(text)
    found = readings(text)
    return found.get(ambiguous_mark(text) or ".", found.get(","))
