"""A user's function of the batch size, as a sweep's channels."""

import hashlib
import random
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from sionna.phy import config

from .. import checks
from ..arguments.inputs import TensorLike
from .stored import StoredChannels

_BLOCK = 50  # channels per call; it fixes which ones a seed gives


class ChannelFunction(StoredChannels):
    """Calls ``function(50)`` with Sionna's and NumPy's generators seeded by the sweep."""

    name, is_endless = "function", True

    def __init__(self, function: Callable[[int], TensorLike], seed: int) -> None:
        self._function, self._seed = function, seed
        self._blocks: dict[int, NDArray[np.complex128]] = {}
        first, again = self._call(0), self._call(0)
        self.shape = (2**62, *first.shape[1:])
        self._digest = hashlib.sha256(first.tobytes()).hexdigest()[:16]
        if not np.array_equal(first, again):
            checks.warn(
                "channels has a random generator of its own, so the seed does not fix its draws "
                "and no stored result is used again: draw with Sionna's config.tf_rng or "
                "config.np_rng."
            )

    def describe(self) -> str:
        return f"The function gives {self._sizes_in_words()}."

    def identity(self) -> str:
        return self._digest

    def tag(self, start: int, stop: int) -> str:
        return ""

    def scan(self, count: int, into: NDArray[np.complex128] | None = None) -> float:
        return super().scan(min(count, _BLOCK))

    def read(self, start: int, stop: int) -> NDArray[np.complex128]:
        # The last blocks are kept, so that all schemes meet the same draws of any function.
        first = start // _BLOCK
        self._blocks = {index: h for index, h in self._blocks.items() if index >= first}
        for index in (indices := range(first, -(-stop // _BLOCK))):
            if index not in self._blocks:
                self._blocks[index] = self._call(index)
        h = np.concatenate([self._blocks[index] for index in indices])
        return h[start - first * _BLOCK : stop - first * _BLOCK]

    def _call(self, index: int) -> NDArray[np.complex128]:
        seed = int(np.random.SeedSequence([self._seed, index]).generate_state(1)[0])
        generators = config.np_rng.bit_generator, config.py_rng, config.tf_rng
        states = generators[0].state, generators[1].getstate(), generators[2].state.numpy()
        global_states = np.random.get_state(), random.getstate()
        try:
            generators[0].state = type(generators[0])(seed).state
            for reset in (
                generators[1].seed,
                generators[2].reset_from_seed,
                np.random.seed,
                random.seed,
            ):
                reset(seed)
            h = np.asarray(self._function(_BLOCK), np.complex128)
        finally:
            generators[0].state = states[0]
            generators[1].setstate(states[1])
            generators[2].reset(states[2])
            np.random.set_state(global_states[0])
            random.setstate(global_states[1])
        if h.ndim not in (3, 4) or len(h) != _BLOCK or not np.isfinite(h).all():
            raise ValueError(
                f"channels({_BLOCK}) returned shape {h.shape}: return finite values of shape "
                "[batch_size, N_R, 2·K·N_U], or [batch_size, subcarriers, N_R, 2·K·N_U]."
            )
        return h
