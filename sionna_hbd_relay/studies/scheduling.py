"""Turning the chunks that sweeps lack into tasks, running those, and storing their outcomes."""

import collections
import functools
import heapq
import itertools
import os
from collections.abc import Generator, Iterator

from tqdm import tqdm

from ..settings import CHANNEL, CHANNEL_DETAILS, Point, Value, system_of
from .execute.task import Outcome, PendingTask, Task
from .execute.workers import machine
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
        for_gpu: The unfinished points that a GPU computes, if there is one.
    """

    def __init__(self, plan: SweepPlan, folder: StudyFolder, label: str, fresh: bool) -> None:
        self.plan, self.folder, self.label = plan, folder, label
        self.points = open_points(plan, folder, fresh)
        self.num_draws = plan.num_channels * len(self.points)
        self.num_done = sum(progress.num_done for progress in self.points)
        self._powers_by_system = collections.Counter(map(_system_key, plan.points))
        self.for_gpu = _points_for_gpu(self.points)

    def pending_tasks(self, has_gpu: bool) -> Iterator[PendingTask]:
        """Yield a task for each missing chunk, until the points are finished."""
        on_gpu = self.for_gpu if has_gpu else set()
        for chunks, group in _group_missing_chunks(self.points, on_gpu):
            task = make_task(chunks, group)._replace(may_use_gpu=group[0] in on_gpu)
            yield PendingTask(
                task._replace(as_graph=self._is_worth_tracing(task, chunks[0])),
                is_wanted=functools.partial(_any_unfinished, group),
                deliver=functools.partial(self._store_outcome, chunks, group),
            )

    def _is_worth_tracing(self, task: Task, first: Chunk) -> bool:
        """Whether a graph would run often enough to pay for the time that tracing takes."""
        point = task.points[0]
        if task.relay is not None:  # whose code may need values, which a graph does not have
            return False
        if task.may_use_gpu:
            work = self._powers_by_system[_system_key(point)] * self.plan.num_channels
            return work >= _GPU_GRAPH_TASKS * len(task.points) * task.num_draws
        return sizes.is_random(point) and first.start >= _EAGER_CHUNKS * sizes.chunk_size(point)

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
    for_cores = sum(x.seconds_left for run in runs for x in run.points if x not in run.for_gpu)
    for_gpu = sum(x.seconds_left for run in runs for x in run.for_gpu)
    with open_executor(workers, scheduler, for_cores, for_gpu) as executor:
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


def _points_for_gpu(points: list[PointProgress]) -> set[PointProgress]:
    """The unfinished points that suit a GPU, or all of them if HBD_RELAY_AS_GPU is 1.

    Neither timing nor the number of workers has a say, so a sweep that is run again on one machine
    gives the same numbers.
    """
    takes_all, num_cores = os.environ.get("HBD_RELAY_AS_GPU") == "1", machine.num_cores()
    return {
        x
        for x in points
        if x.result is None
        and (takes_all or sizes.suits_gpu(x.point, x.plan.num_channels, num_cores))
    }


def _group_missing_chunks(
    points: list[PointProgress], on_gpu: set[PointProgress]
) -> Iterator[tuple[list[Chunk], list[PointProgress]]]:
    """Yield what each task computes: its chunks, and points that differ only in their powers.

    All that needs the same channels comes in a row, so that those are drawn once. A task has one
    chunk, but for the points in ``on_gpu`` the chunks that follow it are joined to it.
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
            most_draws = sizes.most_draws_on_gpu(point) if alike[first] in on_gpu else 0
            chunks, limit = [chunk], chunk.start + most_draws
            while True:
                later = {i: alike[i].next_missing() for i in taken}
                after = later[first]
                if after is None or set(later.values()) != {after}:
                    break
                if after.start != chunks[-1].stop or after.stop > limit:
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
