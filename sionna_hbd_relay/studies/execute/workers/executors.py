"""Where chunks run: in this process, in workers on this machine, or on Dask."""

import asyncio
import contextlib
import functools
import itertools
import logging
import os
import queue
import sys
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, Literal, NamedTuple

from .... import checks, machine
from ....versions import versions
from ..packing import pack
from ..runner import computes_on_gpu, run_task
from ..task import Outcome, PendingTask
from .pool import Pool
from .worker_checks import Run, with_worker_checks

if TYPE_CHECKING:
    import distributed

Workers = int | Literal["auto"] | None

_MAX_WORKERS = 256

# A worker takes about this long to load TensorFlow, so each needs as much work.
_START_SECONDS = 4


class Executor(NamedTuple):
    """A place to compute. ``run`` takes tasks as it has room, and yields outcomes in any order."""

    run: Run
    has_gpu: bool = False  # which takes several chunks at once


def check_executor(workers: Workers, scheduler: str | None) -> None:
    if workers not in (None, "auto"):
        checks.integer("workers", workers, 1, _MAX_WORKERS)
        if scheduler is not None:
            raise ValueError(
                "workers starts processes here and scheduler joins a cluster: give one of them."
            )


@contextlib.contextmanager
def open_executor(workers: Workers, scheduler: str | None, seconds: float) -> Iterator[Executor]:
    """Choose where to compute what would take one core so many ``seconds``."""
    size = _num_workers(workers, seconds)
    if scheduler is not None:
        with _dask_client(scheduler) as client:
            yield Executor(with_worker_checks(functools.partial(_on_dask, client)))
    elif size > 1:
        with contextlib.closing(Pool()) as pool:
            gpus = pool.find_gpus()[:size]
            is_for_gpus_alone = gpus and os.environ.get("HBD_RELAY_AS_GPU") == "1"
            pool.start(gpus, 0 if is_for_gpus_alone else size - len(gpus))
            yield Executor(with_worker_checks(pool.run), bool(gpus))
    else:
        yield Executor(_here, seconds > 0 and computes_on_gpu())


def _num_workers(workers: Workers, seconds: float) -> int:
    """How many workers to start for what would take one core so many seconds."""
    if isinstance(workers, str):
        return min(machine.most_workers(), _MAX_WORKERS, int(seconds / _START_SECONDS))
    return (workers or 1) if seconds else 0


def _here(pending_tasks: Iterator[PendingTask]) -> Iterator[tuple[PendingTask, Outcome]]:
    return ((pending, run_task(pending.task)) for pending in pending_tasks)


@contextlib.contextmanager
def _dask_client(scheduler: str) -> Iterator["distributed.Client"]:
    try:
        import distributed
    except ImportError:
        raise ValueError(
            "scheduler needs Dask: install this package with its dask extra, or run "
            "pip install 'dask[distributed]'."
        ) from None
    with contextlib.ExitStack() as stack:
        stack.enter_context(_quiet_dask())
        try:
            client = stack.enter_context(
                distributed.Client(scheduler, timeout=15, set_as_default=False)
            )
        except (OSError, ValueError) as error:
            raise ValueError(
                f"scheduler={scheduler!r} does not answer ({error}): give the address that the "
                "Dask scheduler printed, such as tcp://host:8786."
            ) from None
        yield client


@contextlib.contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs a traceback for a lost connection, which is reported here in one sentence."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _on_dask(
    client: "distributed.Client", pending_tasks: Iterator[PendingTask]
) -> Iterator[tuple[PendingTask, Outcome]]:
    import distributed

    def _versions() -> dict[str, str]:  # nested, so that it is sent by value and runs anywhere
        try:
            from sionna_hbd_relay.versions import versions
        except ImportError:
            return {}
        return versions()

    sent: dict[distributed.Future, PendingTask] = {}
    known: set[str] | None = None
    finished: queue.SimpleQueue[distributed.Future] = queue.SimpleQueue()
    try:
        while True:
            workers = set(client.nthreads()) if client.status == "running" else None
            if workers is None:
                raise OSError("the scheduler has gone")
            if new := workers - (known or set()):
                for address, found in client.run(
                    _versions, workers=list(new), on_error="ignore"
                ).items():
                    _check_worker(address, found)
            for pending in itertools.islice(
                pending_tasks, max(0, 2 * max(1, len(workers)) - len(sent))
            ):
                task = pending.task
                task = task._replace(relay=None if task.relay is None else pack(task.relay))
                # Wrapped, or Dask would look through the task's fields for keys of its own.
                future = client.submit(functools.partial(run_task, task), pure=False)
                future.add_done_callback(finished.put)
                sent[future] = pending
            if not sent:
                return
            if not workers and known != workers:
                print("\nThe scheduler has no workers: waiting for one to join.", file=sys.stderr)
            known = workers
            with contextlib.suppress(queue.Empty):
                future = finished.get(timeout=2)
                yield sent.pop(future), future.result()
    except (distributed.KilledWorker, CancelledError, asyncio.CancelledError, OSError) as error:
        raise OSError(f"The cluster could not finish a chunk ({str(error)[:120]})") from None


def _check_worker(address: str, found: dict[str, str]) -> None:
    """Refuse a worker with another release of this package, and warn of other libraries."""
    here, ours = versions(), "sionna_hbd_relay"
    if found.get(ours) != here[ours]:
        raise ValueError(
            f"The worker at {address} has {ours} {found.get(ours, 'missing or older')}, and this "
            f"command has {here[ours]}: install the same version there."
        )
    if differing := [f"{name} {found.get(name)}" for name in here if found.get(name) != here[name]]:
        checks.warn(
            f"A worker has {', '.join(differing)}, unlike this process; study.json records it."
        )
