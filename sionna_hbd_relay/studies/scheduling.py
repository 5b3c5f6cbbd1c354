"""Turning the chunks that sweeps lack into tasks, running those, and storing their outcomes."""

import collections
import functools
import heapq
import itertools
from collections.abc import Generator, Iterator

from tqdm import tqdm

from ..settings import CHANNEL, CHANNEL_DETAILS, Point, Value, system_of
from .execute.task import Outcome, PendingTask, Task
from .execute.workers.executors import Workers, open_executor
from .plan import sizes
from .plan.sweep_plan import SweepPlan
from .store.folder import Chunk, StudyFolder
from .store.progress import PointProgress, make_task
from .store.reuse import open_points

# Tracing takes seconds, so a point runs this many chunks eagerly before it gets a graph.
_EAGER_CHUNKS = 4

# On a GPU, which waits for each eager op, all tasks get a graph if their system has this many.
_GPU_GRAPH_TASKS = 4

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} draws [{elapsed}, {remaining} left]"


class SweepProgress:
    """One run of a sweep in an open folder. It begins with the stored chunks that hold.

    Args:
        label: The text beside its progress bar.
        fresh: As for :meth:`Sweep.run`.

    Attributes:
        num_done: The draws of all points that need no more work, out of ``num_draws``.
    """

    def __init__(self, plan: SweepPlan, folder: StudyFolder, label: str, fresh: bool) -> None:
        self.plan, self.folder, self.label = plan, folder, label
        self.points = open_points(plan, folder, fresh)
        self.num_draws = plan.num_channels * len(self.points)
        self.num_done = sum(progress.num_done for progress in self.points)
        self._powers_by_system = collections.Counter(map(_system_key, plan.points))

    def pending_tasks(self, has_gpu: bool) -> Iterator[PendingTask]:
        """Yield tasks for the missing chunks, until the points are finished."""
        for chunks, group in _group_missing_chunks(self.points, has_gpu):
            task = make_task(chunks, group)
            work = self._powers_by_system[_system_key(task.points[0])] * self.plan.num_channels
            runs_often = work >= _GPU_GRAPH_TASKS * len(task.points) * task.num_draws
            # A user's code may need values, which a graph does not have.
            task = task._replace(
                may_use_gpu=True, as_graph_on_gpu=runs_often and task.relay is None
            )
            yield self._pending(task, chunks, group)

    def _pending(self, task: Task, chunks: list[Chunk], group: list[PointProgress]) -> PendingTask:
        def split() -> list[PendingTask]:
            parts = (0, 1), (1, len(chunks))
            return [self._pending(task.chunks(a, b), chunks[a:b], group) for a, b in parts]

        point = task.points[0]
        has_run_often = chunks[0].start >= _EAGER_CHUNKS * sizes.chunk_size(point)
        return PendingTask(
            task._replace(as_graph=has_run_often and sizes.is_random(point) and task.relay is None),
            is_wanted=functools.partial(_any_unfinished, group),
            deliver=functools.partial(self._store_outcome, chunks, group),
            split=split,
        )

    def _store_outcome(
        self, chunks: list[Chunk], group: list[PointProgress], outcome: Outcome
    ) -> None:
        """Write a task's values to a file for each chunk and point, and count them."""
        offset = chunks[0].start
        for progress, values in zip(group, outcome.values, strict=True):
            self.folder.note_versions(outcome.versions, progress.id)
            for chunk in chunks:
                draws = slice(chunk.start - offset, chunk.stop - offset)
                self.folder.save(progress.id, chunk, {name: x[draws] for name, x in values.items()})
            before = progress.num_done
            progress.count_stored()
            self.num_done += progress.num_done - before


def compute_missing(
    runs: list[SweepProgress], workers: Workers, scheduler: str | None, show_bar: bool
) -> Generator[SweepProgress, None, None]:
    """Finish the runs and yield each in turn, while workers go on with the next ones."""
    seconds = sum(x.seconds_left for run in runs for x in run.points)
    with open_executor(workers, scheduler, seconds) as executor:
        tasks = itertools.chain.from_iterable(run.pending_tasks(executor.has_gpu) for run in runs)
        outcomes = executor.run(tasks)
        for run in runs:
            with tqdm(
                desc=run.label,
                total=run.num_draws,
                initial=run.num_done,
                bar_format=_BAR,
                smoothing=0,
                disable=not show_bar,
            ) as bar:
                while run.num_done < run.num_draws:
                    pending, outcome = next(outcomes)  # which may belong to a later run
                    pending.deliver(outcome)
                    bar.update(run.num_done - bar.n)
            yield run


def _group_missing_chunks(
    points: list[PointProgress], has_gpu: bool
) -> Iterator[tuple[list[Chunk], list[PointProgress]]]:
    """Yield what each task computes: its chunks, and points that differ only in their powers.

    All that needs the same channels comes in a row, so that those are drawn once. A task has one
    chunk, but for a GPU the chunks of its size that follow it are joined to it.
    """
    by_channel = collections.defaultdict(list)
    for progress in points:
        key = tuple(progress.point[name] for name in (*CHANNEL, *CHANNEL_DETAILS))
        by_channel[key].append(progress)
    for alike in by_channel.values():
        numbers = collections.defaultdict[tuple[Value, ...], int](itertools.count().__next__)
        systems = [numbers[_system_key(progress.point)] for progress in alike]
        queue = [(chunk, systems[i], i) for i, x in enumerate(alike) if (chunk := x.next_missing())]
        heapq.heapify(queue)
        while queue:
            chunk, system, first = queue[0]
            point = alike[first].point
            taken, most = list[int](), sizes.most_levels(point, chunk.stop - chunk.start)
            while queue and queue[0][:2] == (chunk, system) and len(taken) < most:
                taken.append(heapq.heappop(queue)[2])
            chunks, limit = [chunk], sizes.most_chunks_on_gpu(point) if has_gpu else 1
            while True:
                later = {i: alike[i].next_missing() for i in taken}
                after = later[first]
                if after is None or set(later.values()) != {after}:
                    break
                following = chunks[-1].stop, chunks[-1].stop + chunk.stop - chunk.start
                if (after.start, after.stop) != following or len(chunks) == limit:
                    break
                chunks.append(after)
            if unfinished := [alike[i] for i in taken if alike[i].result is None]:
                yield chunks, unfinished
            for i, missing in later.items():
                if missing is not None:
                    heapq.heappush(queue, (missing, system, i))


def _any_unfinished(points: list[PointProgress]) -> bool:
    return any(progress.result is None for progress in points)


def _system_key(point: Point) -> tuple[Value, ...]:
    """A key that is equal for points that differ only in their powers."""
    return tuple(system_of(point).values())
