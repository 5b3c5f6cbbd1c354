"""Which draws each point still needs, and the order in which to compute them."""

import collections
import heapq
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..compat.format_one import TAG, OldPoint
from ..results.statistics import Moments, Tally
from ..settings import CHANNEL, CHANNEL_DETAILS, Point, system_of
from . import limits
from .store import Span, Store

CDF_SHARES = np.linspace(0, 1, 201)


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
        tag_of: Callable[[int, int], str],
        old: OldPoint | None,
    ) -> None:
        self.point, self.id, self.old = point, point_id, old
        self._store, self._num_channels, self._tally = store, num_channels, tally
        self._spans = list(self._plan(tag_of))
        self._num_counted = self._num_offered = 0
        self.result: dict[str, Any] | None = None
        self.cdf: Any = None

    def _plan(self, tag_of: Callable[[int, int], str]) -> Iterator[Span]:
        at, size = 0, limits.chunk_size(self.point)
        for span in self.old.spans() if self.old else ():
            if span.stop > self._num_channels:
                break
            yield span
            at = span.stop
        # With noise of its own, a draw's values depend on its chunk, which must be the usual one.
        stored = [] if limits.is_random(self.point) else sorted(self._store.spans[self.id])
        ends = {span.start: span for span in stored if span.tag == tag_of(span.start, span.stop)}
        while at < self._num_channels:
            stop = min(at - at % size + size, self._num_channels)
            yield (span := ends.get(at) or Span(at, stop, tag_of(at, stop)))
            at = span.stop

    @property
    def settled(self) -> int:
        """The draws that need no more work."""
        return self._tally.size if self.result is None else self._num_channels

    def count_stored(self) -> None:
        while self.result is None and self._count(self._spans[self._num_counted]):
            self._num_counted += 1
            if self._tally.has_enough_errors or self._num_counted == len(self._spans):
                self.result = {"num_channels": self._tally.size, **self._tally.columns()}
                self.cdf, self._tally = self._tally.quantiles(CDF_SHARES), Tally()

    def _of_format_one(self, span: Span) -> dict[str, Moments] | None:
        return self.old.load(span) if self.old and span.tag == TAG else None

    def _count(self, span: Span) -> bool:
        if moments := self._of_format_one(span):
            self._tally.add_moments(moments)
        elif values := self._store.load(self.id, span):
            wanted = {name: x[: self._num_channels - span.start] for name, x in values.items()}
            self._tally.add(wanted, limit_errors=span.tag != TAG)
        return self._tally.size > span.start

    def next_missing(self) -> Span | None:
        """The next span that is neither stored nor handed out yet."""
        self._num_offered = max(self._num_offered, self._num_counted)
        while self.result is None and self._num_offered < len(self._spans):
            span = self._spans[self._num_offered]
            self._num_offered += 1
            if not (self._of_format_one(span) or self._store.load(self.id, span)):
                return span
        return None


def schedule(
    points: list[PointProgress], most_together: Callable[[Point, Span], int]
) -> Iterator[tuple[Span, list[PointProgress]]]:
    """Missing spans, each with points that differ only in their powers.

    All that needs the same channels comes in a row, so that those are drawn once.
    """
    by_channel = collections.defaultdict(list)
    for state in points:
        by_channel[tuple(state.point[name] for name in (*CHANNEL, *CHANNEL_DETAILS))].append(state)
    for states in by_channel.values():
        numbers = collections.defaultdict[Any, int](itertools.count().__next__)
        systems = [numbers[tuple(system_of(state.point).values())] for state in states]
        queue = [(span, systems[i], i) for i, s in enumerate(states) if (span := s.next_missing())]
        heapq.heapify(queue)
        while queue:
            span, system, first = queue[0]
            taken, most = list[int](), most_together(states[first].point, span)
            while queue and queue[0][:2] == (span, system) and len(taken) < most:
                taken.append(heapq.heappop(queue)[2])
            if unfinished := [states[i] for i in taken if states[i].result is None]:
                yield span, unfinished
            for i in taken:
                if later := states[i].next_missing():
                    heapq.heappush(queue, (later, system, i))
