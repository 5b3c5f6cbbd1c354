"""Where chunks run: in this process, or on Dask."""

import contextlib
import functools
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from .. import checks
from ..results.statistics import Tally
from .task import Task
from .worker import run_task

Key = tuple[int, int]  # group, chunk
Executor = Callable[[Iterator[tuple[Key, Task]]], Iterator[tuple[Key, list[Tally]]]]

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
        address: Any = scheduler or stack.enter_context(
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


def _on_dask(client: Any, tasks: Iterator[tuple[Key, Task]]) -> Iterator[tuple[Key, list[Tally]]]:
    import distributed

    running = distributed.as_completed(loop=client.loop)
    keys: dict[Any, Key] = {}
    while True:
        room = 2 * max(1, len(client.nthreads())) - len(keys)
        for _, (key, task) in zip(range(room), tasks, strict=False):
            # Wrapped, or Dask would look through the task's fields for keys of its own.
            future = client.submit(functools.partial(run_task, task), pure=False)
            keys[future] = key
            running.add(future)
        if not keys:
            return
        future = next(running)
        try:
            tallies = future.result()
        except (distributed.KilledWorker, CancelledError) as error:
            raise OSError(f"The cluster could not finish a chunk ({error})") from None
        yield keys.pop(future), tallies
