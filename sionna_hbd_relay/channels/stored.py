"""What a sweep needs of a user's own channels, wherever they come from."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from .. import checks
from ..settings import Grid
from .survey import Survey

_PART = 2**20  # entries read at a time


class StoredChannels(ABC):
    """Channels of ``shape`` [draws, N_R, 2·K·N_U], or [draws, subcarriers, N_R, 2·K·N_U]."""

    name: str
    shape: tuple[int, ...]
    is_endless = False  # whether it makes as many draws as are asked for
    num_user_ant: int | None = None  # if an axis tells it

    @abstractmethod
    def read(self, start: int, stop: int) -> NDArray[np.complex128]: ...

    @abstractmethod
    def describe(self) -> str:
        """Say in one sentence how the channels were read."""

    def identity(self) -> str:
        """A digest of the first draw, which stays as more are used or appended."""
        return self.tag(0, 1)

    def tag(self, start: int, stop: int) -> str:
        """A digest of these draws, so that no result for other values is used again."""
        tags = vars(self).setdefault("_tags", {})
        if (start, stop) not in tags:
            tags[start, stop] = self.sha256(start, min(stop, self.shape[0]))[:12]
        return str(tags[start, stop])

    def forget(self) -> None:
        """Drop what is remembered of the draws. An array or a function may have changed since."""
        vars(self).pop("_tags", None)

    def sha256(self, start: int, stop: int) -> str:
        digest = hashlib.sha256()
        for h in self._parts(start, stop):
            digest.update(h.astype("<c16").tobytes())
        return digest.hexdigest()

    def for_pairs(self, num_pairs: int) -> "StoredChannels":
        """Return the channels for so many pairs. Only those from a pool of users depend on that."""
        return self

    def count(self, num_channels: int | None) -> int:
        """Decide how many draws to use: by default all, or 1000 if there is no end to them."""
        if num_channels is None:
            return 1000 if self.is_endless else self.shape[0]
        if checks.integer("num_channels", num_channels) > self.shape[0]:
            raise ValueError(f"{self.describe()} So num_channels={num_channels} is too many.")
        return int(num_channels)

    def scan(self, count: int, into: NDArray[np.complex128] | None = None) -> float:
        """Read the first draws once, so that damage shows early, and give their mean gain in dB."""
        survey, at = Survey(self.name, self.shape[1:]), 0
        with tqdm(desc=f"reading {self.name}", total=count, unit=" draws", delay=2) as bar:
            for h in self._parts(0, count):
                survey.add(h)
                if into is not None:
                    into[at : at + len(h)] = h
                at += len(h)
                bar.update(len(h))
        if survey.is_real:
            self._warn_of_real_values()
        for finding in survey.findings():
            checks.warn(finding)
        return survey.gain_db

    def _warn_of_real_values(self) -> None:
        checks.warn(f"The {self.name}'s channels have no imaginary part: make them complex.")

    def _parts(self, start: int, stop: int) -> Iterator[NDArray[np.complex128]]:
        step = max(1, min(500, _PART // math.prod(self.shape[1:])))
        return (self.read(at, min(at + step, stop)) for at in range(start, stop, step))

    def _sizes_in_words(self) -> str:
        band = f" on {self.shape[1]} subcarriers" if len(self.shape) == 4 else ""
        return (
            f"channels of {self.shape[-2]} relay antennas and {self.shape[-1]} user antennas{band}"
        )

    def settings(self, grid: Grid, given: dict[str, Any]) -> Grid:
        """The settings of a sweep that these channels decide, checked against those ``given``."""
        _, *band, num_ant, width = self.shape
        if (
            self.num_user_ant is None
            and given.get("num_user_ant") is None
            and given.get("num_pairs")
        ):
            n = max(1, width // (2 * grid["num_pairs"][0]))
        else:
            n = self.num_user_ant or grid["num_user_ant"][0]
        if width % (2 * n):
            raise ValueError(
                f"{self.describe()} These make no whole pairs of users at num_user_ant={n}: give "
                "the right number, or check axes=ORDER."
            )
        decided: Grid = {
            "channel_model": ["file"],
            "num_relay_ant": [num_ant],
            "num_pairs": [width // (2 * n)],
            "num_user_ant": [n],
            "num_subcarriers": band or [1],
        }
        for name, values in decided.items():
            if given.get(name) is not None and grid[name] != values:
                raise ValueError(
                    f"{self.describe()} That fixes {name}={values[0]}, not "
                    f"{' '.join(map(str, grid[name]))}: leave it out, or check axes=ORDER."
                )
        return decided
