"""Handing a run's points to workers, and saving each row as it comes back."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from cournet.models.errors import require_whole
from cournet.solvers.budget import current
from cournet.studies.runs.journal import Journal
from cournet.studies.runs.local import Finished, Points, solve_locally, usable_cores
from cournet.studies.runs.process import Parcel
from cournet.studies.runs.progress import Tally, Watch
from cournet.studies.runs.task import Row, Task

MAX_JOBS = 1024


@dataclass(frozen=True, kw_only=True)
class Workers:
    """Where points are solved: in `jobs` local processes, or on a Dask cluster. This changes no row."""

    jobs: int | None = None
    scheduler: Any = None

    def __post_init__(self) -> None:
        require_whole("jobs", self.jobs, 1, MAX_JOBS)

    def solve(self, task: Task, points: Points, count: int) -> Finished:
        if self.scheduler is None or not count:
            return solve_locally(Parcel.of(task), points, min(count, self.jobs or usable_cores()))
        from cournet.studies.runs.cluster import solve_on_cluster

        return solve_on_cluster(Parcel.of(task), points, self.scheduler, self.jobs)


def saved(
    finished: Finished, journal: Journal, tally: Tally, watch: Watch, label: Callable[[int, Row], Row] | None = None
) -> Generator[tuple[int, Row] | None, None, None]:
    """Each row once the journal has it, and None while waiting. Ends early on Ctrl-C or an enclosing time limit."""
    watch(tally)
    with closing(finished):
        for item in finished:
            tally.remark = item if isinstance(item, str) else ""
            if isinstance(item, tuple):
                point, row = item[0], label(*item) if label else item[1]
                journal.save(point, row)
                tally.done += 1
                yield point, row
            else:
                yield None
            watch(tally)
            if current().expired and tally.done < tally.points:
                tally.interrupted = True
                break
