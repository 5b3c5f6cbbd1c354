"""One point in a folder: which chunks make up its draws, and how many of those are finished."""

import collections
import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...results.statistics import Result, Tally
from ...settings import Point
from ..execute.task import Task, ValuesByDraw
from ..plan import sizes
from ..plan.seeds import ChunkSeeds, SeededDraws, chunk_seeds, seed_of
from ..plan.sweep_plan import SweepPlan
from .folder import Chunk, StudyFolder

CDF_SHARES = np.linspace(0, 1, 201)


class PointProgress:
    """Counts a point's stored chunks in order, up to its draws or its target of errors.

    So chunks that workers computed ahead, or that a longer run left, change nothing.

    Attributes:
        result: The point's columns of results.csv, or None while it is unfinished.
        cdf: The quantiles of one user's SE at ``CDF_SHARES``, once they are known.
    """

    def __init__(self, plan: SweepPlan, folder: StudyFolder, point: Point, point_id: str) -> None:
        self.plan, self.folder, self.point, self.id = plan, folder, point, point_id
        self.tally = Tally(plan.target_errors, plan.outage_rate, point["senders"])
        self.result: Result | None = None
        self.cdf: NDArray[np.float64] | None = None
        self._own_channels = plan.own_channels_for(point)
        # Listed one at a time, since a tag reads its draws and a point may stop early.
        self._unlisted, self._listed = self.divide_into_chunks(), list[Chunk]()
        self._num_counted = self._num_offered = 0

    def divide_into_chunks(self, start: int = 0) -> Iterator[Chunk]:
        """Yield the chunks that cover the draws from ``start`` on, with stored ones preferred."""
        size, end = sizes.chunk_size(self.point), self.plan.num_channels
        stored = collections.defaultdict(list)  # by their start, the longest first
        for chunk in sorted(self.folder.chunks[self.id], reverse=True):
            if self.accepts_any_size(chunk):
                stored[chunk.start].append(chunk)
        while start < end:
            stop = min(start - start % size + size, end)
            found = next(filter(self.is_on_these_channels, stored[start]), None)
            yield (chunk := found or self.tagged_chunk(start, stop))
            start = chunk.stop

    def accepts_any_size(self, chunk: Chunk) -> bool:
        """Whether a stored chunk may be used although this sweep would end it at another draw.

        It may not if the point draws random numbers for a whole chunk at once.
        """
        return not sizes.needs_whole_chunks(self.point)

    def tagged_chunk(self, start: int, stop: int) -> Chunk:
        """The chunk of these draws. On a user's own channels, its tag is a hash of them."""
        channels = self._own_channels
        return Chunk(start, stop, "" if channels is None else channels.tag(start, stop))

    def is_on_these_channels(self, chunk: Chunk) -> bool:
        """Whether a stored chunk was computed on the channels that the sweep has now."""
        return chunk == self.tagged_chunk(chunk.start, chunk.stop)

    def seeds(self, chunk: Chunk) -> ChunkSeeds:
        return chunk_seeds(self.plan.seed, self.point, chunk.start, chunk.stop)

    def load(self, chunk: Chunk) -> ValuesByDraw:
        """Read a chunk's values on the draws that the sweep asks for; empty if it is missing."""
        values = self.folder.load(self.id, chunk) or {}
        return {name: x[: self.plan.num_channels - chunk.start] for name, x in values.items()}

    def is_stored(self, chunk: Chunk) -> bool:
        return bool(self.load(chunk))

    def add_to_tally(self, chunk: Chunk) -> None:
        """Add a chunk's draws to the tally, if it is stored."""
        if values := self.load(chunk):
            self.tally.add(values)

    def count_stored(self) -> None:
        """Count the stored chunks up to the first gap, and finish the point if they suffice."""
        while self.result is None and (chunk := self._chunk_number(self._num_counted)):
            self.add_to_tally(chunk)
            if self.tally.size <= chunk.start:
                return
            self._num_counted += 1
            if self.tally.has_enough_errors or chunk.stop >= self.plan.num_channels:
                self.result = {"num_channels": self.tally.size, **self.tally.columns()}
                self.cdf, self.tally = self.tally.quantiles(CDF_SHARES), Tally()

    def next_missing(self) -> Chunk | None:
        """Hand out the next chunk that is neither stored nor handed out yet."""
        self._num_offered = max(self._num_offered, self._num_counted)
        while self.result is None and (chunk := self._chunk_number(self._num_offered)):
            self._num_offered += 1
            if not self.is_stored(chunk):
                return chunk
        return None

    @property
    def counted_chunks(self) -> list[Chunk]:
        """The chunks that the point's result stands on, in order."""
        return self._listed[: self._num_counted]

    @property
    def num_done(self) -> int:
        """The draws that need no more work, which is all of them once the point is finished."""
        return self.tally.size if self.result is None else self.plan.num_channels

    @property
    def seconds_left(self) -> float:
        """A rough guess for one core, if no target of errors ends the point early."""
        return (self.plan.num_channels - self.num_done) * sizes.seconds_per_draw(self.point)

    def _chunk_number(self, index: int) -> Chunk | None:
        self._listed += itertools.islice(self._unlisted, max(0, index + 1 - len(self._listed)))
        return self._listed[index] if index < len(self._listed) else None


def make_task(chunks: list[Chunk], group: list[PointProgress]) -> Task:
    """Make the task that computes these chunks for points that differ only in their powers."""
    plan, point = group[0].plan, group[0].point
    seeds = [group[0].seeds(chunk) for chunk in chunks]
    channels: list[SeededDraws] | NDArray[np.complex128]
    channels = [draws for x in seeds for draws in x.channels]
    if (own_channels := plan.own_channels_for(point)) is not None:
        plan.check_files()
        channels = np.concatenate([own_channels.read(x.start, x.stop) for x in chunks])
        plan.check_files()
    return Task(
        points=[progress.point for progress in group],
        channels=channels,
        signal_seeds=[x.signals for x in seeds],
        precision=plan.precision,
        relay=plan.own_relays.relay_for(point),
        draws=tuple(i for chunk in chunks for i in range(chunk.start, chunk.stop)),
        seed=seed_of(plan.seed, "other channels"),
    )
