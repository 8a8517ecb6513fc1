"""Counts and lists of names, as sentences give them."""

from collections.abc import Sequence


def counted(count: int, singular: str, plural: str = "") -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def first_few(names: Sequence[object], at_most: int) -> str:
    """As in "A, B, C and 2 more"."""
    rest = f" and {len(names) - at_most:,} more" if len(names) > at_most else ""
    return ", ".join(map(str, names[:at_most])) + rest


def joined(names: Sequence[str], at_most: int | None = 6) -> str:
    """As in "A, B and C". The count of any that are left out takes the last place."""
    if at_most is not None and len(names) > at_most:
        return first_few(names, at_most - 1)
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
