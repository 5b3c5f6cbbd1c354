"""Which draws each point still needs, and the order in which to compute them."""

import collections
import heapq
import itertools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from ..results.statistics import Result, Tally
from ..settings import CHANNEL, CHANNEL_DETAILS, Point, Value, system_of
from . import limits
from .store import Span, Store
from .task import Block, Outcome, Values, blocks_of, channel_key, seed_of

CDF_SHARES = np.linspace(0, 1, 201)

TagOf = Callable[[int, int], str]


class PointProgress:
    """Counts a point's stored chunks in order, up to its draws or its target of errors.

    So chunks that workers computed ahead, or that a longer run left, change nothing.

    Args:
        tag_of: What tells a user's own channels from ``start`` to ``stop`` from others.
    """

    def __init__(
        self,
        point: Point,
        point_id: str,
        store: Store,
        tally: Tally,
        num_channels: int,
        tag_of: TagOf,
    ) -> None:
        self.point, self.id, self.store, self.tally = point, point_id, store, tally
        self.num_channels = num_channels
        self._spans = list(self.plan(0, tag_of))
        self._num_counted = self._num_offered = 0
        self.result: Result | None = None
        self.cdf: NDArray[np.float64] | None = None

    def plan(self, at: int, tag_of: TagOf) -> Iterator[Span]:
        """The chunks from draw ``at`` on."""
        size = limits.chunk_size(self.point)
        # With noise of its own, a draw's values depend on its chunk, which must be the usual one.
        stored = [] if limits.is_random(self.point) else sorted(self.store.spans[self.id])
        ends = {span.start: span for span in stored if span.tag == tag_of(span.start, span.stop)}
        while at < self.num_channels:
            stop = min(at - at % size + size, self.num_channels)
            yield (span := ends.get(at) or Span(at, stop, tag_of(at, stop)))
            at = span.stop

    def seeds(self, seed: int, span: Span) -> tuple[list[Block], int]:
        """Where a chunk's channels come from, and the seed of its bits and noise."""
        signals = seed_of(seed, "signals", channel_key(self.point), span.start)
        return blocks_of(seed, self.point, span.start, span.stop), signals

    def is_stored(self, span: Span) -> bool:
        return self.store.load(self.id, span) is not None

    def count(self, span: Span) -> None:
        """Add a chunk to the tally, if it is stored."""
        if values := self.store.load(self.id, span):
            self.tally.add(
                {name: x[: self.num_channels - span.start] for name, x in values.items()}
            )

    def chunks(self) -> Iterator[Values]:
        """The values by draw that a finished point's result stands on, in order."""
        for span in self._spans[: self._num_counted]:
            values = self.store.load(self.id, span) or {}
            yield {name: x[: self.num_channels - span.start] for name, x in values.items()}

    @property
    def settled(self) -> int:
        """The draws that need no more work."""
        return self.tally.size if self.result is None else self.num_channels

    @property
    def seconds_left(self) -> float:
        """A rough guess for one core, if no target of errors ends the point early."""
        return (self.num_channels - self.settled) * limits.seconds_per_draw(self.point)

    def count_stored(self) -> None:
        while self.result is None:
            span = self._spans[self._num_counted]
            self.count(span)
            if self.tally.size <= span.start:
                return
            self._num_counted += 1
            if self.tally.has_enough_errors or self._num_counted == len(self._spans):
                self.result = {"num_channels": self.tally.size, **self.tally.columns()}
                self.cdf, self.tally = self.tally.quantiles(CDF_SHARES), Tally()

    def next_missing(self) -> Span | None:
        """The next span that is neither stored nor handed out yet."""
        self._num_offered = max(self._num_offered, self._num_counted)
        while self.result is None and self._num_offered < len(self._spans):
            span = self._spans[self._num_offered]
            self._num_offered += 1
            if not self.is_stored(span):
                return span
        return None


def is_unfinished(group: list[PointProgress]) -> bool:
    return any(state.result is None for state in group)


def record(spans: list[Span], group: list[PointProgress], outcome: Outcome) -> int:
    """Store an outcome chunk by chunk, and return how many more draws need no work."""
    before, first = sum(state.settled for state in group), spans[0].start
    for state, values in zip(group, outcome.values, strict=True):
        state.store.note_versions(outcome.versions)
        for span in spans:
            own = slice(span.start - first, span.stop - first)
            state.store.save(state.id, span, {name: x[own] for name, x in values.items()})
        state.count_stored()
    return sum(state.settled for state in group) - before


def schedule(
    points: list[PointProgress],
    most_together: Callable[[Point, Span], int],
    most_draws: Callable[[Point], int],
) -> Iterator[tuple[list[Span], list[PointProgress]]]:
    """Runs of missing spans, each with points that differ only in their powers.

    All that needs the same channels comes in a row, so that those are drawn once.

    Args:
        most_together: The most points that go with a span.
        most_draws: Up to this many draws, the spans that follow it are joined to it.
    """
    by_channel = collections.defaultdict(list)
    for state in points:
        by_channel[tuple(state.point[name] for name in (*CHANNEL, *CHANNEL_DETAILS))].append(state)
    for states in by_channel.values():
        numbers = collections.defaultdict[tuple[Value, ...], int](itertools.count().__next__)
        systems = [numbers[tuple(system_of(state.point).values())] for state in states]
        queue = [(span, systems[i], i) for i, s in enumerate(states) if (span := s.next_missing())]
        heapq.heapify(queue)
        while queue:
            span, system, first = queue[0]
            taken, most = list[int](), most_together(states[first].point, span)
            while queue and queue[0][:2] == (span, system) and len(taken) < most:
                taken.append(heapq.heappop(queue)[2])
            spans, limit = [span], span.start + most_draws(states[first].point)
            while True:
                later = {i: states[i].next_missing() for i in taken}
                after = later[first]
                if after is None or set(later.values()) != {after}:
                    break
                if after.start != spans[-1].stop or after.stop > limit:
                    break
                spans.append(after)
            if unfinished := [states[i] for i in taken if states[i].result is None]:
                yield spans, unfinished
            for i, missing in later.items():
                if missing is not None:
                    heapq.heappush(queue, (missing, system, i))
