"""A unit of work as it travels to a worker, and what comes back."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...settings import Point, system_of
from ..plan.seeds import SeededDraws
from ..plan.sizes import has_slow_channels

if TYPE_CHECKING:
    from ...relays.two_way import TwoWayRelay

ValuesByDraw = dict[str, NDArray[np.number]]  # each quantity, with the draws as its first axis


class Task(NamedTuple):
    """One chunk of draws, to be computed for points that differ only in their powers.

    A task holds all that its values depend on, so any process can run it. On a GPU it may hold
    several chunks in a row.
    """

    points: list[Point]
    channels: list[SeededDraws] | NDArray[np.complex128]  # the latter if they are the user's own
    signal_seed: int
    precision: str
    relay: "TwoWayRelay | bytes | None"  # a user's own, which is packed for a worker
    as_graph: bool
    may_use_gpu: bool = False  # or else it stays on the cores, even if a GPU is visible

    @property
    def num_draws(self) -> int:
        if isinstance(self.channels, list):
            return sum(draws.stop - draws.start for draws in self.channels)
        return len(self.channels)

    def part(self, start: int, stop: int) -> "Task":
        """The same task for only its draws from ``start`` to ``stop``."""
        if not isinstance(self.channels, list):
            return self._replace(channels=self.channels[start:stop])
        kept, at = [], 0
        for draws in self.channels:
            shift = draws.start - at
            first, last = max(draws.start, start + shift), min(draws.stop, stop + shift)
            if first < last:
                kept.append(draws._replace(start=first, stop=last))
            at += draws.stop - draws.start
        return self._replace(channels=kept)


class Outcome(NamedTuple):
    """The values that a task gave, and where they were computed."""

    values: list[ValuesByDraw]  # by point
    versions: dict[str, str]  # of the process that computed them
    process: str  # tells that process from all others


class PendingTask(NamedTuple):
    """A task that its sweep waits for. Only ``task`` goes to a worker, and the rest stays here."""

    task: Task
    is_wanted: Callable[[], bool]  # not once its points have reached their target of errors
    deliver: Callable[[Outcome], None]  # hands the outcome to the sweep, which stores it


def cache_key(task: Task) -> object:
    """Tasks with equal keys are quicker on one worker, which caches slow channels and graphs."""
    point = task.points[0]
    return task.channels if has_slow_channels(point) else system_of(point)
