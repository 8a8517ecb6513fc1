"""The tables of lines and links as a whole, in any game: their default names, and the buses at their ends."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator

from cournet.models.case.schema import require_known, require_unique
from cournet.models.case.tables import Line, Link


def name_branches(rows: Any) -> Any:
    """Call each unnamed branch "from-to"; a second one between the same buses is "from-to#2"."""
    if not isinstance(rows, list | tuple):
        return rows
    taken = {str(row["name"]) for row in rows if isinstance(row, dict) and "name" in row}
    count: Counter[str] = Counter()
    named = []
    for row in rows:
        if isinstance(row, dict) and "name" not in row:
            name = stem = f"{row.get('from', row.get('from_bus'))}-{row.get('to', row.get('to_bus'))}"
            while name in taken:
                count[stem] += 1
                name = f"{stem}#{count[stem] + 1}"
            taken.add(name)
            row = {"name": name, **row}
        named.append(row)
    return named


Lines = Annotated[tuple[Line, ...], BeforeValidator(name_branches)]
Links = Annotated[tuple[Link, ...], BeforeValidator(name_branches)]


def require_network(buses: Sequence[str], lines: Sequence[Line], links: Sequence[Link]) -> None:
    """Refuse repeated names, and branches to unknown buses."""
    require_unique("bus", buses)
    for table, branches in (("line", lines), ("link", links)):
        require_unique(table, [branch.name for branch in branches])
        require_known(table, "from", [branch.from_bus for branch in branches], "bus", buses)
        require_known(table, "to", [branch.to_bus for branch in branches], "bus", buses)
