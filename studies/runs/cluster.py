"""Solving a sweep's points on a Dask cluster. The case goes out and the rows come back over its network."""

import queue
import sys
import time
from collections import deque
from contextlib import suppress
from itertools import islice
from typing import Any

from cournet.models.errors import InputError, SolverError
from cournet.models.version import VERSION
from cournet.studies.runs.local import POLL_SECONDS, Finished, Points
from cournet.studies.runs.process import Parcel, SolverProcess
from cournet.studies.runs.task import PointChanges, Row, failure

Batch = list[tuple[int, PointChanges]]

BATCH_SECONDS = 0.1
"""A task costs Dask a few milliseconds, so quick points travel together: about this much work at a time."""

MAX_BATCH = 64
CONNECT_SECONDS = 10
CENSUS_SECONDS = 1.0

_idle: deque[SolverProcess] = deque()
"""On a worker: the processes that earlier tasks started. Each of its threads needs one."""


def solve_on_cluster(parcel: Parcel, points: Points, scheduler: Any, at_most: int | None) -> Finished:
    """`scheduler` is an address or a `distributed.Client`. At most `at_most` tasks are out at once, if it is given."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        owned = not isinstance(scheduler, Client)
        client = Client(str(scheduler), timeout=CONNECT_SECONDS, set_as_default=False) if owned else scheduler
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    tasks: dict[Any, Batch] = {}
    try:
        yield from _run(client, parcel, points, tasks, at_most)
    except (InputError, SolverError):
        raise
    except Exception as error:
        _require_same_version(client, scheduler=True)
        raise SolverError(
            f"the cluster failed ({type(error).__name__}: {error}); its scheduler and workers need Cournet {VERSION}. "
            "The finished points are saved, and the same command does the rest"
        ) from None
    finally:
        with suppress(Exception):
            if client.status == "running":
                client.cancel(list(tasks))
                client.run(_close_idle, on_error="ignore", callback_timeout=CONNECT_SECONDS)
        if owned:
            with suppress(Exception):
                client.close(timeout=CONNECT_SECONDS)


def _run(client: Any, parcel: Parcel, points: Points, tasks: dict[Any, Batch], at_most: int | None) -> Finished:
    from distributed import KilledWorker

    checked: set[str] = set()

    def census() -> int:
        """The cluster's threads. Workers that have joined since the last count are asked for their version."""
        if client.status != "running":
            raise OSError("the connection to the scheduler was lost")
        workers = client.nthreads()
        if joined := sorted(workers.keys() - checked):
            _require_same_version(client, joined)
            checked.update(joined)
        return sum(workers.values())

    threads, counted = census(), time.monotonic()
    # A task, where `scatter` would be usual: Dask can compute it again after losing the workers that held it.
    shared = client.submit(_arrive, parcel.job, parcel.patience, VERSION, pure=False)
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    again: deque[Batch] = deque()
    size, more = 1, True
    while more or again or tasks:
        if time.monotonic() - counted >= CENSUS_SECONDS:
            threads, counted = census(), time.monotonic()
        while (more or again) and len(tasks) < (at_most or max(1, 2 * threads)):
            batch = again.popleft() if again else list(islice(points, size))
            more = more and bool(batch)
            if batch:
                task = client.submit(_solve_batch, shared, _Sealed(batch), pure=False)
                tasks[task] = batch
                task.add_done_callback(ended.put)
        try:
            task = ended.get(timeout=POLL_SECONDS)
        except queue.Empty:
            yield None if threads else "waiting for workers"
            continue
        batch = tasks.pop(task)
        try:
            rows, seconds = task.result(timeout=CONNECT_SECONDS)
        except TimeoutError:
            # The worker that held the rows was lost before they were fetched.
            task.cancel()
            again.append(batch)
            continue
        except KilledWorker:
            if len(batch) > 1:
                again.extend([point] for point in batch)
            else:
                yield batch[0][0], failure("every worker that took this point was lost")
            continue
        yield from zip((point for point, _ in batch), rows, strict=False)
        again.extend([point] for point in batch[len(rows) :])
        size = max(
            1, min(MAX_BATCH, 2 * size, int(BATCH_SECONDS * len(rows) / max(seconds, BATCH_SECONDS / MAX_BATCH)))
        )


def _require_same_version(client: Any, workers: list[str] | None = None, *, scheduler: bool = False) -> None:
    """Another version may be unable even to unpack a task. A machine that does not answer is passed over."""

    def installed() -> str:
        """Nested, so that it travels as code and needs nothing of this module at the other end."""
        try:
            from cournet.models.version import VERSION as found
        except ImportError:
            # Earlier versions keep their number only at the top of the package.
            found = getattr(sys.modules.get("cournet"), "__version__", "")
        return f"Cournet {found}" if found else "no Cournet"

    found = {}
    if client.status == "running":
        with suppress(Exception):
            answers = client.run(installed, workers=workers, on_error="ignore", callback_timeout=CONNECT_SECONDS)
            found = {f"the worker at {address}": answer for address, answer in answers.items()}
            if scheduler:
                found["the scheduler"] = client.run_on_scheduler(installed, callback_timeout=CONNECT_SECONDS)
    for machine, version in found.items():
        if version != f"Cournet {VERSION}":
            raise SolverError(
                f"{machine} has {version}, but this sweep runs on Cournet {VERSION}; "
                f"install Cournet {VERSION} and dask[distributed] there, and restart it"
            ) from None


class _Sealed:
    """Dask looks inside lists and tuples for the keys of other tasks. It does not look in here."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch


def _arrive(job: bytes, patience: float | None, version: str) -> tuple[Parcel, str]:
    return Parcel(job, patience), version


def _solve_batch(shared: tuple[Parcel, str], sealed: _Sealed) -> tuple[list[Row], float]:
    """On a worker: the rows of the batch, or of as many of its points as fit in twice the time planned."""
    parcel, version = shared
    if version != VERSION:
        raise SolverError(f"a worker has Cournet {VERSION}, but the sweep was started with {version}")
    try:
        process = _idle.pop()
    except IndexError:
        process = SolverProcess()
    rows, started = [], time.monotonic()
    try:
        for _, changes in sealed.batch:
            rows.append(process.solve(parcel, changes))
            if time.monotonic() - started > 2 * BATCH_SECONDS:
                break
    finally:
        _idle.append(process)
    return rows, time.monotonic() - started


def _close_idle() -> None:
    with suppress(IndexError):
        while True:
            _idle.pop().close()
