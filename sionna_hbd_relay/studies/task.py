"""One chunk of work, as it travels to a worker."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..settings import Point


class Task(NamedTuple):
    """``size`` draws for points that differ only in their powers."""

    points: list[Point]
    size: int
    channel_seed: int
    signal_seed: int
    precision: str
    num_uses: int  # how often the whole sweep computes this system, at any power
    channels: NDArray[np.complex128] | None  # the draws themselves, if they come from a file
