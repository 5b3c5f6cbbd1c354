"""A unit of work as it travels to a worker, and what comes back."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...results.statistics import MARKS
from ...settings import Point, system_of
from ..plan.seeds import SeededDraws
from ..plan.sizes import has_slow_channels

if TYPE_CHECKING:
    from ...relays.two_way import TwoWayRelay

ValuesByDraw = dict[str, NDArray[np.number]]  # each quantity, with the draws as its first axis


def joined(parts: Sequence[ValuesByDraw]) -> ValuesByDraw:
    """The values that all parts have, in a row. A mark is 0 in a part that has not earned it."""
    names = [name for name in parts[0] if all(name in part for part in parts)]
    values = {name: np.concatenate([part[name] for part in parts]) for name in names}
    for name in {name for part in parts for name in part} & set(MARKS):
        sizes = (len(next(iter(part.values()), ())) for part in parts)
        marks = [part.get(name, np.zeros(size)) for part, size in zip(parts, sizes, strict=True)]
        values[name] = np.concatenate(marks)
    return values


class Task(NamedTuple):
    """One chunk of draws, to be computed for points that differ only in their powers.

    A task holds all that its values depend on, so any process can run it. For a GPU it may hold
    several chunks of one size in a row, and gives the values that they give one by one.
    """

    points: list[Point]
    channels: list[SeededDraws] | NDArray[np.complex128]  # the latter if they are the user's own
    signal_seeds: list[int]  # one for each chunk
    precision: str
    relay: "TwoWayRelay | bytes | None"  # a user's own, which is packed for a worker
    as_graph: bool = False  # on the cores
    may_use_gpu: bool = False  # or else it stays on the cores, even if a GPU is visible
    as_graph_on_gpu: bool = False
    draws: tuple[int, ...] = ()  # their numbers in the study
    seed: int = 0  # of the other channels, which each draw has from its own number

    @property
    def num_draws(self) -> int:
        if isinstance(self.channels, list):
            return sum(draws.stop - draws.start for draws in self.channels)
        return len(self.channels)

    @property
    def num_chunks(self) -> int:
        return len(self.signal_seeds)

    def chunks(self, start: int, stop: int) -> "Task":
        """The same task for only its chunks from ``start`` to ``stop``."""
        size = self.num_draws // self.num_chunks
        part = self.part(start * size, stop * size)
        return part._replace(signal_seeds=self.signal_seeds[start:stop])

    def part(self, start: int, stop: int) -> "Task":
        """The same task for only its draws from ``start`` to ``stop``."""
        if not isinstance(self.channels, list):
            return self._replace(channels=self.channels[start:stop], draws=self.draws[start:stop])
        kept, at = [], 0
        for draws in self.channels:
            shift = draws.start - at
            first, last = max(draws.start, start + shift), min(draws.stop, stop + shift)
            if first < last:
                kept.append(draws._replace(start=first, stop=last))
            at += draws.stop - draws.start
        return self._replace(channels=kept, draws=self.draws[start:stop])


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
    split: Callable[[], list["PendingTask"]]  # into its first chunk and the others


def cache_key(task: Task) -> object:
    """Tasks with equal keys are quicker on one worker, which caches slow channels and graphs."""
    point = task.points[0]
    return task.chunks(0, 1).channels if has_slow_channels(point) else system_of(point)
