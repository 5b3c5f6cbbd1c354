"""A user's function of the batch size, as a sweep's channels."""

import collections
import hashlib
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..arguments.inputs import TensorLike
from ..kernels.devices import without_tf32
from ..seeding import seeded
from .stored import StoredChannels

_BLOCK = 50  # channels per call; it fixes which ones a seed gives
_KEPT_BYTES = 2**28
_LEAST_KEPT_BLOCKS = 20  # a whole chunk
_MOST_REPEATS = 0.05  # as a share of the draws; picking from a large data set gives a few
_MOST_DRAWS_COMPARED = 200_000

_ADVICE = "draw with Sionna's config.tf_rng or config.np_rng, and set no seed inside the function."


class ChannelFunction(StoredChannels):
    """Calls ``function(50)`` with the shared random generators seeded by the sweep."""

    name, is_endless = "function", True

    def __init__(self, function: Callable[[int], TensorLike], seed: int) -> None:
        self._function, self._seed = function, seed
        self._warned: set[str] = set()
        self.shape = (2**62, *self._call(0).shape[1:])
        self.forget()
        # The same seed must give the same draws, and another seed others.
        self._examine(0, self._call(0))
        self.read(0, 2 * _BLOCK)

    def forget(self) -> None:
        super().forget()
        self._kept = collections.OrderedDict[int, NDArray[np.complex128]]()
        self._digests: dict[int, str] = {}  # by block
        self._distinct: set[int] = set()
        self._num_compared = 0

    def describe(self) -> str:
        return f"The function gives {self._sizes_in_words()}."

    def identity(self) -> str:
        if 0 not in self._digests:
            self._block(0)
        return self._digests[0]

    def scan(self, count: int, into: NDArray[np.complex128] | None = None) -> float:
        return super().scan(min(count, _BLOCK))

    def read(self, start: int, stop: int) -> NDArray[np.complex128]:
        blocks = range(start // _BLOCK, -(-stop // _BLOCK))
        return np.concatenate(
            [self._block(i)[max(start - i * _BLOCK, 0) : stop - i * _BLOCK] for i in blocks]
        )

    def _block(self, index: int) -> NDArray[np.complex128]:
        """Return the draws of one call of the function.

        The latest blocks are kept, so that all schemes meet the same draws even of a function that
        does not follow the seed.
        """
        if index not in self._kept:
            h = self._call(index)
            if h.shape[1:] != self.shape[1:]:
                raise ValueError(
                    f"channels({_BLOCK}) returned shape {h.shape}, and at first "
                    f"{(_BLOCK, *self.shape[1:])}: keep to one shape, or make a new Sweep."
                )
            self._examine(index, h)
            self._kept[index] = h
            if len(self._kept) > max(_LEAST_KEPT_BLOCKS, _KEPT_BYTES // h.nbytes):
                self._kept.popitem(last=False)
        self._kept.move_to_end(index)
        return self._kept[index]

    def _examine(self, index: int, h: NDArray[np.complex128]) -> None:
        """Warn if a block repeats earlier draws, or differs from what its seed gave before."""
        digest = hashlib.sha256(h.tobytes()).hexdigest()[:16]
        if index not in self._digests:
            self._count_repeats(h)
        elif digest != self._digests[index]:
            self._warn_once(
                "channels has a random generator of its own, so the seed does not fix its draws "
                f"and no stored result is used again: {_ADVICE}"
            )
        self._digests[index] = digest

    def _count_repeats(self, h: NDArray[np.complex128]) -> None:
        if self._num_compared >= _MOST_DRAWS_COMPARED:
            return
        draws = [hash(draw.tobytes()) for draw in h if draw.any()]  # blocked ones are all alike
        self._distinct.update(draws)
        self._num_compared += len(draws)
        if len(self._distinct) < (1 - _MOST_REPEATS) * self._num_compared:
            self._warn_once(
                "channels repeats its draws, and each repeat counts as a new one, so the intervals "
                f"are too narrow. Give a fixed set of channels as an array. Otherwise {_ADVICE}"
            )

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            checks.warn(message)

    def _call(self, index: int) -> NDArray[np.complex128]:
        seed = int(np.random.SeedSequence([self._seed, index]).generate_state(1)[0])
        with seeded(seed), without_tf32():
            h = np.array(np.ma.array(self._function(_BLOCK), np.complex128).filled(np.nan))
        if h.ndim not in (3, 4) or len(h) != _BLOCK or not np.isfinite(h).all():
            raise ValueError(
                f"channels({_BLOCK}) returned shape {h.shape}: return finite, unmasked values of "
                "shape [batch_size, N_R, 2·K·N_U], or [batch_size, subcarriers, N_R, 2·K·N_U]."
            )
        return h
