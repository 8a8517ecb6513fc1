"""What a report says, before it is laid out as a page."""

from dataclasses import dataclass, field

from matplotlib.figure import Figure

from cournet.solvers.results.table import Table


@dataclass
class Content:
    """A verdict and what supports it. The modules that know a kind of result add to one of these."""

    title: str
    status: str
    settled: bool
    """Whether the status is a success."""
    verdict: str
    meaning: str = ""
    """What the status does and does not claim."""
    notes: list[str] = field(default_factory=list)
    highlights: dict[str, tuple[str, str]] = field(default_factory=dict)
    """A few headline figures by name, each with a remark."""
    figures: dict[str, Figure] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)
    record: dict[str, str] = field(default_factory=dict)
    """How the result was made."""

    def add(self, slug: str, figure: Figure | None) -> None:
        if figure is not None:
            self.figures[slug] = figure
