"""One chunk of work, as it travels to a worker, and what comes back."""

import hashlib
import json
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..settings import CHANNEL, Point, Value
from .limits import block_size

if TYPE_CHECKING:
    from ..relays.two_way import TwoWayRelay

Values = dict[str, NDArray[np.number]]  # each quantity, with the draws as its first axis


class Block(NamedTuple):
    """``size`` channels are drawn from ``seed``, and those from ``start`` to ``stop`` are used."""

    seed: int
    size: int
    start: int
    stop: int


class Task(NamedTuple):
    """The same draws for points that differ only in their powers."""

    points: list[Point]
    channels: list[Block] | NDArray[np.complex128]  # the latter if they are the user's own
    signal_seed: int
    precision: str
    relay: "TwoWayRelay | bytes | None"  # a user's own, which is packed for a worker
    as_graph: bool


class Outcome(NamedTuple):
    values: list[Values]  # by point
    versions: dict[str, str]  # of the process that computed them


def seed_of(*parts: object) -> int:
    return int.from_bytes(hashlib.sha256(json.dumps(parts).encode()).digest()[:7], "big")


def channel_key(point: Point) -> list[Value]:
    return [point[name] for name in CHANNEL]


def blocks_of(seed: int, point: Point, start: int, stop: int) -> list[Block]:
    """Where draws ``start`` to ``stop`` come from. Nothing else about a sweep changes that."""
    size, key = block_size(point), channel_key(point)
    return [
        Block(seed_of(seed, "channels", key, at), size, max(start - at, 0), min(stop - at, size))
        for at in range(start - start % size, stop, size)
    ]
