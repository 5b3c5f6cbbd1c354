"""A worker on this machine: the parent's handle on it, and the program that it runs.

They exchange pickles over the worker's standard streams, so no port is opened, and the user's
script is not run again.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import warnings
from pathlib import Path
from typing import IO, Any, NamedTuple

from ...plan.startup import load_tensorflow
from ..runner import IMPORTED, gpu_numbers, import_file, load_evaluator, run_task
from ..task import Outcome, Task

_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"

# glibc would hand each large tensor's memory back to the system, and fault it in again.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**29)}
_THREADS = ("TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS", "OMP_NUM_THREADS")


class WorkerLostError(Exception):
    """The process has ended."""


class Reply(NamedTuple):
    outcome: Outcome | None = None
    error: str = ""  # why there is no outcome
    warnings: tuple[tuple[str, type[Warning]], ...] = ()


class WorkerProcess:
    """A worker that starts at once. It opens only the GPU of that number, or none."""

    def __init__(self, num_threads: int, gpu: int | None) -> None:
        self._gpu = gpu
        env = {**_KEEP_MEMORY, **dict.fromkeys(_THREADS, str(num_threads)), **os.environ}
        if gpu is None:
            env["CUDA_VISIBLE_DEVICES"] = "-1"
        self._process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=env,
            start_new_session=True,  # Ctrl-C is for the parent alone
        )

    def wait_until_ready(self) -> int:
        """Return how many GPUs the machine has, or 0 if this worker computes on none."""
        return self._ask((self._gpu, IMPORTED))

    def run(self, task: Task) -> Reply:
        return self._ask(task)

    def kill(self) -> None:
        """Any thread may call this. One that waits for an answer gets WorkerLostError."""
        self._process.kill()

    def close(self) -> None:
        self.kill()
        with contextlib.suppress(OSError), self._process:  # closes its pipes, and waits
            pass

    def _ask(self, message: object) -> Any:
        assert self._process.stdin and self._process.stdout
        try:
            _send(self._process.stdin, message)
            return pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise WorkerLostError from None


def serve() -> None:
    """Answer the parent until it has gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    source, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a user's code prints must not get among the answers
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, inbox), daemon=True).start()
    try:
        _send(answers, _start(*inbox.get()))
        while True:
            _send(answers, _reply(inbox.get()))
    finally:
        os._exit(1)  # the parent carries on without this worker, and reports it


def _listen(source: IO[bytes], inbox: "queue.SimpleQueue[Any]") -> None:
    """The pipe closes however the parent ends, and then so does this process, even in mid-chunk."""
    try:
        while True:
            inbox.put(pickle.load(source))
    finally:
        os._exit(0)


def _start(gpu: int | None, files: list[Path]) -> int:
    load_tensorflow(gpu)
    import tensorflow as tf

    load_evaluator()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the parent has shown these
        for path in files:
            import_file(path)
    return len(tf.config.list_physical_devices("GPU")) if gpu_numbers() else 0


def _reply(task: Task) -> Reply:
    with warnings.catch_warnings(record=True) as caught:
        try:
            outcome = run_task(task)
        except Exception as error:
            return Reply(error=f"{type(error).__name__}: {error}")
    sys.stdout.flush()
    return Reply(outcome, warnings=tuple((str(x.message), _known(x.category)) for x in caught))


def _known(category: type[Warning]) -> type[Warning]:
    """The nearest class of warning that the parent can unpickle without loading anything."""
    modules = "builtins", "sionna_hbd_relay.checks"
    return next(base for base in category.__mro__ if base.__module__ in modules)


def _send(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()
