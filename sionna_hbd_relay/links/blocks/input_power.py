"""How strongly the users drive a block.

Sionna's users set power by scaling their symbols, and a precoder in front of the block makes a
user's streams depend on each other. Both show in the covariance of its streams on subcarrier f,

    E[x·xᴴ] = P·r(f)·C,    tr(C) = M_D.

The relay is designed for P·r(f) times the user's power, and its gain allows for C. So it keeps its
limit on each subcarrier, as a mean over the OFDM symbols.

The profile r(f) comes from the symbols that fill all of the user's subcarriers. A symbol with gaps,
such as one of pilots or an empty one, counts toward P only if that raises it. A measured P, r or C
that lies within sampling noise of 1 or of I is taken as exactly that.
"""

from typing import NamedTuple

import numpy as np
import tensorflow as tf

from ...kernels import linalg
from ...kernels.elementwise import abs2, double, is_zero, one_if_zero, scale

_LEAST_SAMPLES = 32  # of a user in one draw; with fewer, the whole batch is measured as one
_DEVIATIONS = 5.0  # how far from its nominal value sampling noise may take a measured one
_LOADING = 1e-4  # keeps C invertible where a precoder leaves it singular


class InputPower(NamedTuple):
    power: tf.Tensor  # P·r(f), [batch, 2K, subcarriers]
    root: tf.Tensor  # the Cholesky factor of C, [batch, 2K, M_D, M_D]

    def root_after_whitening(self) -> tf.Tensor:
        """The same factor for the streams behind root⁻¹: I, unless C lacks some of its rank."""
        lacking = _LOADING * linalg.outer(linalg.invert(self.root))
        return linalg.cholesky(linalg.add_diagonal(-lacking, 1 + _LOADING + _LOADING**2))


def measure_input(x: tf.Tensor) -> InputPower:
    """For symbols [batch, 2K, M_D, time steps, subcarriers]."""
    x = double(x)
    energy = tf.reduce_mean(abs2(x), 2)  # [batch, 2K, time steps, subcarriers]
    used, full = _used_subcarriers_and_full_symbols(energy)
    num_full = tf.reduce_sum(full, 2, keepdims=True)
    total, in_full = (tf.reduce_sum(y, [2, 3], keepdims=True) for y in (energy, full * energy))
    num_symbols = tf.minimum(num_full * _ratio(total, in_full), x.shape[3])

    has_few = x.shape[2:].num_elements() < _LEAST_SAMPLES
    count = num_symbols * tf.reduce_sum(used, 3, keepdims=True)
    power, root = _power_and_covariance(x, count, whole_batch=has_few)
    if x.shape[4] == 1:
        return InputPower(power[..., None], root)

    # Where nobody sends, the relay keeps its usual gain, or it would send noise at full power.
    keeps_usual = 1.0 if has_few else 1 - tf.reduce_max(used, 1, keepdims=True)
    profile = used * _profile(energy, used, full) + (1 - used) * keeps_usual
    return InputPower(power[..., None] * profile[:, :, 0], root)


def _used_subcarriers_and_full_symbols(energy: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """1 for each subcarrier on which a user sends, and 1 for each symbol that fills them all.

    If no symbol does, all those count that are not empty.
    """
    sends = tf.cast(energy > 0, tf.float64)
    used, filled = tf.reduce_max(sends, 2, keepdims=True), tf.reduce_sum(sends, 3, keepdims=True)
    full = filled == tf.reduce_sum(used, 3, keepdims=True)
    counts = (filled > 0) & (full | ~tf.reduce_any(full, 2, keepdims=True))
    return used, tf.cast(counts, tf.float64)


def _power_and_covariance(
    x: tf.Tensor, count: tf.Tensor, whole_batch: bool
) -> tuple[tf.Tensor, tf.Tensor]:
    """P [batch, 2K] and the Cholesky factor of C, if each user has sent ``count`` symbols."""
    m = x.shape[2]
    x = tf.reshape(x, [-1, *x.shape[1:3], x.shape[3] * x.shape[4]])
    squares = abs2(x)
    sums = [count, tf.matmul(x, x, adjoint_b=True), tf.matmul(squares, squares, transpose_b=True)]
    if whole_batch:
        sums = [tf.zeros_like(s) + tf.reduce_sum(s, 0, keepdims=True) for s in sums]
    # A silent user is known to be so from as many symbols as the others have sent.
    count = tf.maximum(tf.where(sums[0] > 0, sums[0], tf.reduce_max(sums[0], 1, True)), 1.0)

    power = tf.reduce_mean(linalg.diagonal(sums[1]), -1)[..., None, None] / count
    silent = is_zero(power)
    shape = linalg.add_diagonal(scale(sums[1], 1 / (count * (power + silent))), silent[..., 0])
    variance = tf.nn.relu(sums[2] / (count * tf.square(power + silent)) - abs2(shape))
    # No constellation scatters more than Gaussian symbols, so a larger variance is a boost.
    by_stream = linalg.diagonal(shape)
    variance = tf.minimum(variance, by_stream[..., None] * by_stream[..., None, :])
    limit = _DEVIATIONS**2 * (variance + _doubt(m * count)) / count  # for each x_i·conj(x_j)/P

    power_limit = tf.reduce_mean(tf.linalg.diag_part(limit), -1) / m
    is_unit = tf.square(power[..., 0, 0] - 1) <= power_limit
    is_white = tf.reduce_all(abs2(shape - np.eye(m)) <= limit, [-2, -1], keepdims=True)
    root = linalg.cholesky(linalg.add_diagonal(shape, _LOADING) / (1 + _LOADING))
    return (
        tf.where(is_unit, tf.ones_like(power_limit), power[..., 0, 0]),
        tf.where(is_white, tf.eye(m, dtype=root.dtype), root),
    )


def _profile(energy: tf.Tensor, used: tf.Tensor, full: tf.Tensor) -> tf.Tensor:
    """r(f), [batch, 2K, 1, subcarriers]: what the whole batch shows, times what each draw adds."""
    num_symbols = tf.maximum(tf.reduce_sum(full, 2, keepdims=True), 1)
    num_used = tf.reduce_sum(used, 3, keepdims=True)
    by_subcarrier = tf.reduce_sum(full * energy, 2, keepdims=True) / num_symbols
    mean = _ratio(tf.reduce_sum(by_subcarrier, 3, keepdims=True), num_used)
    measured = _ratio(by_subcarrier, mean)

    # The scatter between a subcarrier's symbols tells how far their mean may stray by chance.
    scatter = full * tf.square(_ratio(energy, mean) - measured)
    freedom = tf.maximum(num_used * (num_symbols - 1), 1)
    variance = tf.reduce_sum(scatter, [2, 3], keepdims=True) / freedom + _doubt(freedom)
    variance /= num_symbols

    num_draws, total, total_variance = (
        tf.reduce_sum(y, 0, keepdims=True) for y in (used, measured, used * variance)
    )
    common = _unless_chance(
        _ratio(total, num_draws), _ratio(total_variance, tf.square(num_draws)), num_draws > 0
    )
    return common * _unless_chance(_ratio(measured, common), variance, used > 0)


def _unless_chance(profile: tf.Tensor, variance: tf.Tensor, is_used: tf.Tensor) -> tf.Tensor:
    """``profile`` if it strays from 1 by more than chance, on one subcarrier or on many; else 1."""
    used = tf.cast(is_used, tf.float64)
    strays = used * _ratio(tf.square(profile - 1), variance)
    count, limit = tf.reduce_sum(used, 3, keepdims=True), 2 * _DEVIATIONS**2
    on_one = tf.reduce_max(strays, 3, keepdims=True) > limit
    on_many = tf.reduce_sum(strays, 3, keepdims=True) > 2 * count + limit
    return tf.where((on_one | on_many) & is_used, profile, tf.ones_like(profile))


def _doubt(num_samples: tf.Tensor) -> tf.Tensor:
    """What is added to a variance, up to 1, because a few samples say little of it."""
    return tf.minimum(tf.square(_LEAST_SAMPLES / 2 / num_samples), 1.0)


def _ratio(a: tf.Tensor, b: tf.Tensor) -> tf.Tensor:
    return a / one_if_zero(b)
