"""Keeping large tensors within the memory: in pieces, or else by a quick error."""

import contextlib
import math
from collections.abc import Callable, Iterator

import numpy as np
import tensorflow as tf

from .. import machine
from .devices import usable_gpus

_PIECE = 2**21  # entries
_SMALL = 1e9  # bytes, which any machine has


class TooLargeError(tf.errors.ResourceExhaustedError, ValueError):
    """Code that answers TensorFlow's own error with a smaller batch catches this one too."""


def in_pieces(function: Callable[[tf.Tensor], tf.Tensor], x: tf.Tensor, axis: int) -> tf.Tensor:
    """``function(x)``, for one that treats the entries along ``axis`` apart.

    A large ``x`` is taken piece after piece, so that the function's temporaries stay small.
    """
    count = min(x.shape[axis] or 1, math.ceil(math.prod(n or 1 for n in x.shape) / _PIECE))
    if count == 1:
        return function(x)
    results: list[tf.Tensor] = []
    for piece in np.array_split(np.arange(x.shape[axis]), count):
        with tf.control_dependencies(results[-1:]):
            index = (*[slice(None)] * (axis % x.shape.rank), slice(piece[0], piece[-1] + 1))
            results.append(function(x[index]))
    return tf.concat(results, axis)


def check_fits(what: str, bytes_each: int, sizes: dict[str, int | None]) -> None:
    """Refuse to form so many bytes for each combination of the ``sizes``, if they cannot fit."""
    needed = bytes_each * math.prod(size or 1 for size in sizes.values())
    if needed > _SMALL and not usable_gpus() and needed > (room := machine.all_bytes()):
        named = ", ".join(f"{size} {name}" for name, size in sizes.items() if (size or 1) > 1)
        message = (
            f"{what} would take at least {needed / 1e9:,.0f} GB for {named}, but this machine has "
            f"{room / 1e9:.0f} GB: reduce one of these, and first the batch_size."
        )
        raise TooLargeError(None, None, message)


@contextlib.contextmanager
def naming_sizes() -> Iterator[None]:
    """Inside, TensorFlow's error about a tensor that does not fit says what to do."""
    try:
        yield
    except TooLargeError:
        raise
    except tf.errors.ResourceExhaustedError as error:
        message = (
            "The memory is too short: reduce the batch_size, or else the number of subcarriers, "
            "symbols or antennas. In the time domain, a channel model that is not Sionna's is "
            "sampled at every sample, so give (a, tau) with one time step if it stands still."
        )
        raise TooLargeError(None, None, message) from error
