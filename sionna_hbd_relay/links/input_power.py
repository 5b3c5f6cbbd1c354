"""How strongly the users drive a block.

Sionna's users set power by scaling their symbols, and a precoder in front of the block makes a
user's streams depend on each other. Both show in the covariance of a user's streams,

    E[x·xᴴ] = P·C,    tr(C) = M_D.

The relay is designed for P times the user's power, and its gain allows for C. A measured P or C
that lies within sampling noise of 1 or of I is taken as exactly that.
"""

from typing import NamedTuple

import numpy as np
import tensorflow as tf

from ..kernels import linalg
from ..kernels.elementwise import abs2, double, is_zero, scale

_LEAST_SAMPLES = 32  # of a user in one draw; with fewer, the whole batch is measured as one
_DEVIATIONS = 5.0  # how far from its nominal value sampling noise may take a measured one
_LOADING = 1e-4  # keeps C invertible where a precoder leaves it singular


class InputPower(NamedTuple):
    power: tf.Tensor  # P, [batch, 2K]
    root: tf.Tensor  # the Cholesky factor of C, [batch, 2K, M_D, M_D]


def measure_input(x: tf.Tensor) -> InputPower:
    """For symbols [batch, 2K, M_D, time steps, subcarriers].

    Power limits hold on each subcarrier, so those on which nobody sends are left out.
    """
    m = x.shape[2]
    used = tf.reduce_any(abs2(x) > 0, [1, 2, 3], keepdims=True)
    count = x.shape[3] * tf.reduce_sum(tf.cast(used, tf.float64), -1)
    x = tf.reshape(double(x), [-1, *x.shape[1:3], x.shape[3] * x.shape[4]])
    squares = abs2(x)
    sums = [count, tf.matmul(x, x, adjoint_b=True), tf.matmul(squares, squares, transpose_b=True)]
    if m * x.shape[-1] < _LEAST_SAMPLES:
        sums = [tf.zeros_like(s) + tf.reduce_sum(s, 0, keepdims=True) for s in sums]
    count = tf.maximum(sums[0], 1.0)

    power = tf.reduce_mean(linalg.diagonal(sums[1]), -1)[..., None, None] / count
    silent = is_zero(power)
    shape = linalg.add_diagonal(scale(sums[1], 1 / (count * (power + silent))), silent[..., 0])
    # The variance of one product x_i·conj(x_j)/P. A few symbols say little of it, and get 1 more.
    variance = tf.nn.relu(sums[2] / (count * tf.square(power + silent)) - abs2(shape))
    variance += tf.minimum(tf.square(_LEAST_SAMPLES / 2 / (m * count)), 1.0)
    limit = _DEVIATIONS**2 * variance / count

    power_limit = tf.reduce_mean(tf.linalg.diag_part(limit), -1) / m
    is_unit = tf.square(power[..., 0, 0] - 1) <= power_limit
    is_white = tf.reduce_all(abs2(shape - np.eye(m)) <= limit, [-2, -1], keepdims=True)
    root = linalg.cholesky(linalg.add_diagonal(shape, _LOADING) / (1 + _LOADING))
    return InputPower(
        tf.where(is_unit, tf.ones_like(power_limit), power[..., 0, 0]),
        tf.where(is_white, tf.eye(m, dtype=root.dtype), root),
    )
