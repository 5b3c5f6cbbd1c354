"""Choosing free phases and rotations so that they follow on from subcarrier to subcarrier."""

import numpy as np
import tensorflow as tf

from . import linalg, spectral
from .blocks import reshape_last, take


def parallel_transport(x: tf.Tensor) -> tf.Tensor:
    """Unitary U that keep x·U as close as can be to its neighbours; I on the middle subcarrier.

    Args:
        x: [..., num_subcarriers, n, rows, columns], n independent sequences of matrices.

    Returns:
        [..., num_subcarriers, n, columns, columns].
    """
    count = x.shape[-4]

    def earlier(y: tf.Tensor, by: int) -> tf.Tensor:
        return take(y, [max(f - by, 0) for f in range(count)], -4)

    # The step from f − 1 to f solves a Procrustes problem. The loading decides where x has no rank.
    overlap = linalg.normalize(tf.matmul(x, earlier(x, 1), adjoint_a=True))
    steps = linalg.orthonormal_rows(spectral.polar(overlap + 1e-4 * np.eye(x.shape[-1])))
    # The product of all steps so far, by doubling. The first step is I, so it may be repeated.
    for by in (2**i for i in range((count - 1).bit_length())):
        steps @= earlier(steps, by)
    return tf.matmul(steps, take(steps, [count // 2], -4), adjoint_b=True)


def with_smooth_phase(t: tf.Tensor, g: tf.Tensor) -> tf.Tensor:
    """Each pair's T, with the free phase that keeps G_1ᵀ·T·G_2 closest to its neighbours'."""
    g_1, g_2 = tf.split(g, 2, -1)
    end_to_end = tf.matmul(g_1, t @ g_2, transpose_a=True)
    column = reshape_last(linalg.normalize(end_to_end), 2, [g_1.shape[-1] ** 2, 1])
    return t * parallel_transport(column)
