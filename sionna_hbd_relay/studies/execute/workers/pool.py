"""Sharing chunks among worker processes on this machine."""

import contextlib
import itertools
import queue
import threading
from collections.abc import Iterator

from .... import checks, machine
from ..packing import pack
from ..runner import run_task
from ..task import Outcome, PendingTask, Task, cache_key
from .gpus import gpus_to_try
from .process import Reply, WorkerLostError, WorkerProcess

# Tasks that wait beyond one for each worker. They give a choice, and work while plots are drawn.
_SPARE_TASKS, _SPARE_TASKS_WITH_ARRAYS = 32, 2

_LOST_TWICE = Reply()


class Pool:
    """Each worker has a thread here, which feeds it. What no worker can do runs in this process.

    All take from one queue, so the faster ones do more. A worker with a GPU takes a whole task, and
    one on the cores only its first chunk.
    """

    def __init__(self) -> None:
        self._changed = threading.Condition()  # guards the next seven
        self._waiting: list[tuple[PendingTask, Task]] = []  # each with its task as it is sent
        self._holding: dict[int, object] = {}  # by worker, what its last task left to reuse
        self._workers: dict[int, WorkerProcess] = {}
        self._gpus: dict[int, int] = {}  # by worker, for those that have one
        self._num_serving = self._num_open = 0  # workers, and tasks whose outcome is yet to come
        self._closed = False
        # A task with its reply, or with None if it was dropped. None alone tells of a worker's end.
        self._done: queue.SimpleQueue[tuple[PendingTask, Reply | None] | None] = queue.SimpleQueue()
        self._packed: dict[int, bytes] = {}
        self._has_warned = False
        self._threads: list[threading.Thread] = []

    def find_gpus(self) -> list[int]:
        """Start the first worker on a GPU, and return the GPUs that workers can use.

        If there are none, that worker is ended, since it has too many threads to work among others.
        """
        gpus = gpus_to_try()
        if gpus == []:
            return []
        self._gpus[0] = gpus[0] if gpus else 0
        with contextlib.suppress(WorkerLostError, OSError):
            if num_gpus := self._launch(0):
                return gpus or list(range(num_gpus))
        del self._gpus[0]
        if 0 in self._workers:
            self._workers.pop(0).close()
        if gpus:
            checks.warn(
                "A worker could not open the GPU, so the cores do the work. If this process holds "
                "its memory, set TF_FORCE_GPU_ALLOW_GROWTH=true before you import TensorFlow."
            )
        return []

    def start(self, gpus: list[int], num_on_cores: int) -> None:
        """Put a worker on each of these GPUs, and so many more on the cores alone."""
        self._gpus, self._num_serving = dict(enumerate(gpus)), len(gpus) + num_on_cores
        self._threads = [
            threading.Thread(target=self._serve, args=(i,), daemon=True)
            for i in range(self._num_serving)
        ]
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            for worker in self._workers.values():
                worker.kill()
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()
        for worker in self._workers.values():
            worker.close()

    def run(self, pending_tasks: Iterator[PendingTask]) -> Iterator[tuple[PendingTask, Outcome]]:
        """The outcomes in any order. Tasks that are no longer wanted may be left out."""
        spare = _SPARE_TASKS
        while True:
            while self._num_open < len(self._threads) + spare and (
                pending := next(pending_tasks, None)
            ):
                has_array = not isinstance(pending.task.channels, list)
                spare = _SPARE_TASKS_WITH_ARRAYS if has_array else _SPARE_TASKS
                self._count_open(1)
                self._submit(pending)
            if not self._num_open:
                return
            if not self._num_serving:
                self._take_back_waiting()
            if (done := self._done.get()) is None:
                continue
            self._count_open(-1)
            pending, reply = done
            if reply is not None and pending.is_wanted():
                yield pending, self._outcome(pending, reply)

    def _count_open(self, change: int) -> None:
        with self._changed:
            self._num_open += change

    def _submit(self, pending: PendingTask) -> None:
        task = pending.task
        if task.relay is not None:
            try:
                if id(task.relay) not in self._packed:
                    self._packed[id(task.relay)] = pack(task.relay)
            except Exception as error:  # a user's object may raise anything
                self._done.put((pending, Reply(error=str(error.__context__ or error))))
                return
            task = task._replace(relay=self._packed[id(task.relay)])
        with self._changed:
            self._waiting.append((pending, task))
            self._changed.notify_all()

    def _take_back_waiting(self) -> None:
        with self._changed:
            for pending, _ in self._waiting:
                self._done.put((pending, Reply(error="none is running")))
            self._waiting.clear()

    def _outcome(self, pending: PendingTask, reply: Reply) -> Outcome:
        """A task that failed runs here, where a true error is raised with its traceback."""
        for message, category in reply.warnings:
            checks.warn(message, category)
        if reply.outcome is not None:
            return reply.outcome
        if reply is _LOST_TWICE:
            raise OSError(
                "Two workers in turn ended on the same chunk, perhaps for lack of memory: give "
                "--workers 1 to run it in this process"
            )
        outcome = run_task(pending.task)
        if not self._has_warned:
            self._has_warned = True
            checks.warn(f"Chunks that workers cannot take run in this process ({reply.error}).")
        return outcome

    def _serve(self, index: int) -> None:
        """A worker's thread. It ends when the pool closes, or if no process can be started."""
        pending = None
        try:
            if index not in self._workers:
                self._start(index)
            while taken := self._take(index):
                pending, task = taken
                self._done.put(
                    (pending, self._run_on(index, task) if pending.is_wanted() else None)
                )
                pending = None
        except (WorkerLostError, OSError):
            pass
        finally:
            if pending is not None:
                self._done.put((pending, Reply(error="one could not be started again")))
            if index in self._workers:
                self._workers[index].close()
            with self._changed:
                self._num_serving -= 1
                self._holding.pop(index, None)
                self._gpus.pop(index, None)
                self._changed.notify_all()
            self._done.put(None)

    def _start(self, index: int) -> None:
        """Start a worker or replace it. One that cannot open its GPU works on the cores."""
        if index in self._gpus:
            with contextlib.suppress(WorkerLostError):
                if self._launch(index):
                    return
            with self._changed:
                del self._gpus[index]
                self._changed.notify_all()
        self._launch(index)

    def _launch(self, index: int) -> int:
        """Start a worker's process, and return the number of GPUs that it has found."""
        if index in self._workers:
            self._workers[index].close()
        with self._changed:
            if self._closed:
                raise WorkerLostError
            # A GPU's worker needs threads to feed it.
            gpu = self._gpus.get(index)
            num_threads = machine.num_cores() // (len(self._threads) if gpu is None else 1)
            self._workers[index] = WorkerProcess(max(1, num_threads), gpu)
        return self._workers[index].wait_until_ready()

    def _run_on(self, index: int, task: Task) -> Reply:
        """The second try is on the cores, since cuSOLVER ends a process whose GPU is full."""
        for attempt in (task, task._replace(may_use_gpu=False)):
            try:
                return self._workers[index].run(attempt)
            except WorkerLostError:
                self._start(index)
        return _LOST_TWICE

    def _take(self, index: int) -> tuple[PendingTask, Task] | None:
        """The oldest task that reuses this worker's last one, or else no other's, or any."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closed)
            if self._closed:
                return None
            parts = {i: cache_key(task) for i, (_, task) in enumerate(self._waiting)}
            reusing = (i for i, part in parts.items() if part == self._holding.get(index))
            free = (i for i, part in parts.items() if part not in self._holding.values())
            pending, task = self._waiting.pop(next(itertools.chain(reusing, free, parts)))
            if task.num_chunks > 1 and index not in self._gpus:
                pending, rest = pending.split()
                self._count_open(1)
                self._submit(rest)
                task = pending.task
            self._holding[index] = cache_key(task)
            return pending, task
