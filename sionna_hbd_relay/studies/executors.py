"""Where chunks run: in this process, or on Dask."""

import asyncio
import contextlib
import functools
import itertools
import logging
import queue
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, Any, TypeVar

from .. import checks
from ..versions import versions
from .packing import pack
from .task import Outcome, Task
from .worker import run_task

if TYPE_CHECKING:
    import distributed

Key = TypeVar("Key")

# From tasks, each with a key of the caller's, to their outcomes with those keys.
Executor = Callable[[Iterator[tuple[Any, Task]]], Iterator[tuple[Any, Outcome]]]

_MAX_WORKERS = 256


def check_executor(workers: int | None, scheduler: str | None) -> None:
    if workers is not None:
        checks.integer("workers", workers, 1, _MAX_WORKERS)
        if scheduler is not None:
            raise ValueError("workers starts a cluster and scheduler joins one: give one of them.")


@contextlib.contextmanager
def open_executor(workers: int | None, scheduler: str | None) -> Iterator[Executor]:
    """An executor draws tasks only as it has room, and yields their results in any order."""
    if workers is None and scheduler is None:
        yield lambda tasks: ((key, run_task(task)) for key, task in tasks)
        return
    try:
        import distributed
    except ImportError:
        raise ValueError(
            "workers and scheduler need Dask: install this package with its dask extra, or run "
            "pip install 'dask[distributed]'."
        ) from None
    with contextlib.ExitStack() as stack:
        stack.enter_context(_quiet_dask())
        address = scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=True,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                memory_limit=0,  # chunks are small, and TensorFlow's memory cannot be spilled
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = stack.enter_context(
                distributed.Client(address, timeout=15, set_as_default=False)
            )
        except (OSError, ValueError) as error:
            raise ValueError(
                f"scheduler={scheduler!r} does not answer ({error}): give the address that the "
                "Dask scheduler printed, such as tcp://host:8786."
            ) from None
        yield lambda tasks: _on_dask(client, tasks)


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
    client: "distributed.Client", tasks: Iterator[tuple[Key, Task]]
) -> Iterator[tuple[Key, Outcome]]:
    import distributed

    def _versions() -> dict[str, str]:  # nested, so that it is sent by value and runs anywhere
        try:
            from sionna_hbd_relay.versions import versions
        except ImportError:
            return {}
        return versions()

    keys: dict[distributed.Future, Key] = {}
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
            for key, task in itertools.islice(tasks, max(0, 2 * max(1, len(workers)) - len(keys))):
                task = task._replace(relay=None if task.relay is None else pack(task.relay))
                # Wrapped, or Dask would look through the task's fields for keys of its own.
                future = client.submit(functools.partial(run_task, task), pure=False)
                future.add_done_callback(finished.put)
                keys[future] = key
            if not keys:
                return
            if not workers and known != workers:
                print("\nThe scheduler has no workers: waiting for one to join.", file=sys.stderr)
            known = workers
            with contextlib.suppress(queue.Empty):
                future = finished.get(timeout=2)
                yield keys.pop(future), future.result()
    except (distributed.KilledWorker, CancelledError, asyncio.CancelledError, OSError) as error:
        raise OSError(f"The cluster could not finish a chunk ({str(error)[:120]})") from None


def _check_worker(address: str, found: dict[str, str]) -> None:
    """Another release of this package may compute other numbers; other libraries, other digits."""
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
