"""Views of a matrix user by user, for batch axes of any number and of unknown size."""

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from .runtime import under_xla


def reshape_like(x: tf.Tensor, model: tf.Tensor, num_axes: int, shape: list[int]) -> tf.Tensor:
    """Give ``x`` the shape of ``model``, with ``shape`` in place of its last ``num_axes`` axes."""
    kept = model.shape[: model.shape.rank - num_axes]
    if kept.is_fully_defined():
        return tf.reshape(x, [*kept, *shape])
    sizes = tf.concat([tf.shape(model)[: kept.rank], tf.constant(shape, tf.int32)], 0)
    return tf.ensure_shape(tf.reshape(x, sizes), [*kept, *shape])


def reshape_last(x: tf.Tensor, num_axes: int, shape: list[int]) -> tf.Tensor:
    """Give the last ``num_axes`` axes a new ``shape``."""
    return reshape_like(x, x, num_axes, shape)


def split_rows(x: tf.Tensor, size: int) -> tf.Tensor:
    """[..., n·size, c] → [..., n, size, c]."""
    return reshape_last(x, 2, [x.shape[-2] // size, size, x.shape[-1]])


def merge_rows(x: tf.Tensor) -> tf.Tensor:
    """[..., n, size, c] → [..., n·size, c]."""
    return reshape_last(x, 3, [x.shape[-3] * x.shape[-2], x.shape[-1]])


def take(x: tf.Tensor, indices: tf.Tensor | NDArray[np.int_] | list[int], axis: int) -> tf.Tensor:
    """``tf.gather`` along an axis counted from the end.

    XLA runs the gradient of a complex128 gather as a serial loop, so it gathers real numbers.
    """
    if x.dtype == tf.complex128 and under_xla():
        return tf.complex(*(take(part(x), indices, axis) for part in (tf.math.real, tf.math.imag)))
    return tf.gather(x, tf.cast(indices, tf.int32), axis=x.shape.rank + axis)


def partners(num_users: int) -> NDArray[np.int_]:
    """Index of each user's partner."""
    return np.arange(num_users) ^ 1


def of_partner(x: tf.Tensor, axis: int) -> tf.Tensor:
    """Exchange the two users of every pair along ``axis`` (negative)."""
    return take(x, partners(x.shape[axis]), axis)


def blocks(x: tf.Tensor, columns: NDArray[np.int_]) -> tf.Tensor:
    """Pick block ``columns[k]`` from each row k of blocks: [..., n, r, m·c] → [..., n, r, c]."""
    (n, r), m = x.shape[-3:-1], int(columns.max()) + 1
    rows = reshape_last(x, 3, [n * r * m, x.shape[-1] // m])
    return take(rows, np.arange(n * r).reshape(n, r) * m + columns[:, None], -2)
