"""One look at a user's channels, which names what is probably not a channel."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_NOTHING = 1e-12  # of a user's median power on a subcarrier: what an FFT leaves of a zero
_LEAST_SENTINEL, _GAP, _MOST_SENTINELS = 99, 4, 3
_MOST_NAMED = 16


class Survey:
    """Takes in draws of ``shape`` [N_R, U] or [subcarriers, N_R, U], a part at a time.

    Attributes:
        is_real: Whether no draw had an imaginary part.
    """

    def __init__(self, name: str, shape: tuple[int, ...]) -> None:
        self._name, self._count, self._num_zero, self.is_real = name, 0, 0, True
        self._power = np.zeros((1, *shape)[-3:])
        self._is_constant = np.ones(len(self._power), bool)  # by subcarrier, in every draw
        self._fills: dict[int, tuple[int, complex]] = {}  # each subcarrier's first draw and value

    def add(self, h: NDArray[np.complex128]) -> None:
        h = h.reshape(-1, *self._power.shape)
        self._power += sum(np.einsum("n...,n...->...", x, x) for x in (h.real, h.imag))
        self.is_real = self.is_real and not h.imag.any()
        first = h[:, :, 0]
        is_even = (h == h[:, :, :1]).all(2) & (h.shape[2] > 1)  # over the relay's antennas
        is_constant = (is_even & (first == first[..., :1])).all(2, keepdims=True)
        self._is_constant &= is_constant.all((0, 2))
        self._num_zero += int(np.sum(~h.any((1, 2, 3))))
        # A user at broadside is even too, but not at the phase of -1, -1 - 1j or 1 + 1j.
        is_odd = (first.real == first.imag) | ((first.real < 0) & (first.imag == 0))
        is_fill = ((is_constant | (is_even & is_odd)) & (first != 0))[:, :, None]
        is_fill = is_fill | sentinels(h.real) | sentinels(h.imag)
        for f in set(np.flatnonzero(is_fill.any((0, 2, 3))).tolist()) - set(self._fills):
            draw, row, column = np.argwhere(is_fill[:, f])[0]
            self._fills[f] = self._count + draw, h[draw, f, row, column]
        self._count += len(h)

    @property
    def gain_db(self) -> float:
        return 10 * math.log10(self._power.mean() / self._count + 1e-300)

    def findings(self) -> Iterator[str]:
        """Word a warning for each kind of thing that is probably not a channel."""
        name = self._name
        if self._num_zero:
            yield (
                f"{self._num_zero} of the {self._count} samples of {name} are all zero, and count "
                "with an SE of 0: remove them, or give num_channels if they come last."
            )
        if self._num_zero == self._count:
            return
        power = self._power.sum(1)
        is_silent = ~power.any(0)
        if is_silent.any():
            yield (
                f"In {name}, the user antennas {_listed(is_silent)} are zero in every sample, and "
                "carry nothing: remove their pairs, or supply their channels."
            )
        is_empty = (power <= _NOTHING * np.median(power, 0)) & ~is_silent
        is_unused = (self._is_constant | is_empty.any(1)) & (len(power) > 1)
        if is_unused.any():
            yield (
                f"In {name}, the subcarriers {_listed(is_unused)} are zero or one constant in "
                "every sample, as guard carriers are. They count like the others, which falsifies "
                "the SE and gives the BER a floor: remove them."
            )
        if fills := [fill for f, fill in self._fills.items() if not is_unused[f]]:
            draw, value = min(fills, key=lambda fill: fill[0])
            yield (
                f"In {name}, {value:g} seems to be a fill value for missing data, first in sample "
                f"{draw} (counting from 0). It counts as a channel: remove or repair such samples."
            )


def sentinels(x: NDArray[Any]) -> NDArray[np.bool_]:
    """Mark the few large values, such as -9999 or 1e36, that stand far above all others."""
    rest = sizes = np.abs(x, dtype=float)
    for _ in range(_MOST_SENTINELS):
        if (top := rest.max(initial=0)) < _LEAST_SENTINEL:
            break
        rest = rest[rest < top]
        if 0 < _GAP * rest.max(initial=0) < top:
            return np.asarray(sizes >= top)
    return np.zeros(x.shape, bool)


def _listed(is_meant: ArrayLike) -> str:
    """List the marked positions, with runs as in "0 to 5, 32 (counting from 0)"."""
    runs = np.flatnonzero(np.diff(is_meant, prepend=False, append=False)).reshape(-1, 2)
    words = [f"{start} to {stop - 1}" if stop - start > 1 else str(start) for start, stop in runs]
    return (
        f"{', '.join(words[:_MOST_NAMED])}{', ...' * (len(words) > _MOST_NAMED)} (counting from 0)"
    )
