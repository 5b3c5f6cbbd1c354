"""The values that a sweep's setting may take. Importing this loads no TensorFlow."""

import math
from typing import NamedTuple

from .. import checks


class Whole(NamedTuple):
    """Whole numbers, with both ends included."""

    low: int = 1
    high: float = math.inf

    @property
    def kind(self) -> type:
        return int

    def read(self, name: str, value: object) -> int:
        return checks.integer(name, value, self.low, self.high)


class Real(NamedTuple):
    """Numbers in an interval whose ``ends`` are one of [], [), (] and ()."""

    low: float = 0
    high: float = math.inf
    ends: str = "[)"

    @property
    def kind(self) -> type:
        return float

    def read(self, name: str, value: object) -> float:
        return checks.number(name, value, self.low, self.high, self.ends)


class OneOf(NamedTuple):
    """One of some names."""

    choices: tuple[str, ...]

    @property
    def kind(self) -> type:
        return str

    def read(self, name: str, value: object) -> str:
        return str(checks.choice(name, value, self.choices))


class ByUser(NamedTuple):
    """A level in dB for each user. All of them are one value, kept as text such as "0,-10"."""

    @property
    def kind(self) -> type:
        return str

    def read(self, name: str, value: object) -> str:
        return ",".join(f"{level + 0:.12g}" for level in checks.levels_by_user(name, value))


Range = Whole | Real | OneOf | ByUser
DECIBELS = Real(-200, 200, "[]")
