"""The power and the covariance of a block's input that the relay is designed for.

Sionna's users set power by scaling their symbols, and a precoder in front of the block makes a
user's streams depend on each other. Both show in the covariance of its streams on subcarrier f,

    E[x·xᴴ] = P·r(f)·C,    tr(C) = M_D.

The relay is designed for P·r(f) times the user's power, and its gain allows for C. So it keeps its
limit on each subcarrier, as a mean over the OFDM symbols. :mod:`.sent_symbols` has what each
element really holds, from which the results come.

The profile r(f) comes from the symbols that fill all of the user's subcarriers. A symbol with gaps,
such as one of pilots or an empty one, counts toward P only if that raises it. A measured P, r or C
that lies within sampling noise of 1 or of I is taken as exactly that.
"""

from typing import NamedTuple

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from ...kernels import linalg
from ...kernels.elementwise import abs2, double, is_zero, scale
from ...kernels.runtime import warn_of
from . import chance
from .chance import ratio, total

_LOADING = 1e-4  # keeps C invertible where a precoder leaves it singular
_ENOUGH_SAMPLES = 128  # of a user in the whole batch, to tell a factor of 2 from chance
_CANNOT_TELL = (
    "x has too few symbols to tell its power from the scatter of random data. It is taken as 1, "
    "although these symbols are far from that: if you have scaled x, give the power as p_user "
    "instead, or send a larger batch."
)


class InputPower(NamedTuple):
    power: tf.Tensor  # P·r(f), [batch, 2K, subcarriers]
    covariance: tf.Tensor  # C, [batch, 2K, M_D, M_D]

    def root(self) -> tf.Tensor:
        """The Cholesky factor of C."""
        return linalg.cholesky(linalg.add_diagonal(self.covariance, _LOADING) / (1 + _LOADING))


def root_after_whitening(root: tf.Tensor) -> tf.Tensor:
    """The factor of C for the streams behind root⁻¹: I, unless C lacks some of its rank."""
    lacking = _LOADING * linalg.outer(linalg.invert(root))
    return linalg.cholesky(linalg.add_diagonal(-lacking, 1 + _LOADING + _LOADING**2))


def measure_input(x: tf.Tensor, is_data: NDArray[np.float64] | float = 1.0) -> InputPower:
    """For symbols [batch, 2K, M_D, time steps, subcarriers]; ``is_data`` is 0 for known pilots."""
    x = double(x)
    by_stream = abs2(x)
    energy = tf.reduce_mean(by_stream, 2, keepdims=True)
    used, counted = _used_subcarriers_and_counted_elements(energy, is_data)
    mean = ratio(total(counted * energy, [3, 4]), total(counted, [3, 4]))
    count = tf.minimum(ratio(total(energy, [3, 4]), mean), x.shape[3] * total(used, 4))

    has_few = x.shape[3:].num_elements() * x.shape[2] < chance.LEAST_SAMPLES
    is_constant = tf.reduce_all(chance.has_constant_modulus(by_stream, counted), 2, keepdims=True)
    power, covariance = _power_and_covariance(x, count[:, :, 0], is_constant[:, :, 0], has_few)
    power = power[..., None]
    if has_few:  # so that the batch was measured as one, yet a draw may show a power of its own
        own = ratio(total(energy, [3, 4]), count)
        is_own = chance.is_far_from_one(ratio(own, power), count)
        is_own |= is_constant & (count > 1) & (tf.abs(own - power) > chance.ROUNDING * power)
        power = tf.where(is_own, own, power)
    if (x.shape[0] or 1) * x.shape[3] * x.shape[4] < _ENOUGH_SAMPLES:
        _warn_if_not_told(by_stream, counted, power)
    if x.shape[4] > 1:
        # Where nobody sends, the relay keeps its usual gain, or it would send noise at full power.
        keeps_usual = 1.0 if has_few else 1 - tf.reduce_max(used, 1, keepdims=True)
        profile = chance.levels_by_cell(ratio(energy, mean), counted)
        power *= used * profile + (1 - used) * keeps_usual
    return InputPower(power[:, :, 0, 0], covariance)


def _used_subcarriers_and_counted_elements(
    energy: tf.Tensor, is_data: NDArray[np.float64] | float
) -> tuple[tf.Tensor, tf.Tensor]:
    """1 for each subcarrier on which a user sends, and 1 for each element that shows its power.

    Those are the elements of the symbols that fill all its subcarriers. If no symbol does, they are
    all its data, so that what it leaves empty saves no power for the rest.
    """
    sends = tf.cast(energy > 0, tf.float64)
    used = tf.reduce_max(sends, 3, keepdims=True)
    counted = sends * tf.cast(total(sends, 4) == total(used, 4), tf.float64)
    for fallback in (sends * is_data, sends):
        counted = tf.where(total(counted, [3, 4]) > 0, counted, fallback)
    return used, counted


def _power_and_covariance(
    x: tf.Tensor, count: tf.Tensor, is_constant: tf.Tensor, whole_batch: bool
) -> tuple[tf.Tensor, tf.Tensor]:
    """P [batch, 2K, 1, 1] and C, if each user has sent ``count`` symbols."""
    m = x.shape[2]
    x, eye = tf.reshape(x, [-1, *x.shape[1:3], x.shape[3] * x.shape[4]]), np.eye(m, dtype=bool)
    squares = abs2(x)
    sums = [count, tf.matmul(x, x, adjoint_b=True), tf.matmul(squares, squares, transpose_b=True)]
    if whole_batch:
        sums = [tf.zeros_like(s) + total(s, 0) for s in sums]
    # A silent user is known to be so from as many symbols as the others have sent.
    count = tf.maximum(tf.where(sums[0] > 0, sums[0], tf.reduce_max(sums[0], 1, True)), 1.0)

    power = tf.reduce_mean(linalg.diagonal(sums[1]), -1)[..., None, None] / count
    silent = is_zero(power)
    shape = linalg.add_diagonal(scale(sums[1], 1 / (count * (power + silent))), silent[..., 0])
    variance = tf.nn.relu(sums[2] / (count * tf.square(power + silent)) - abs2(shape))
    # No constellation scatters more than Gaussian symbols, so a larger variance is a boost.
    by_stream = linalg.diagonal(shape)
    variance = tf.minimum(variance, by_stream[..., None] * by_stream[..., None, :])
    limit = chance.DEVIATIONS**2 * (variance + chance.doubt(m * count)) / count  # of x_i·x_j*/P
    limit = tf.where(is_constant & eye, tf.constant(chance.ROUNDING**2, tf.float64), limit)

    power_limit = tf.reduce_mean(tf.linalg.diag_part(limit), -1)[..., None, None] / m
    is_unit = (tf.square(power - 1) <= power_limit) & ~chance.is_far_from_one(power, count)
    strays = abs2(shape - 1.0 * eye) > limit
    are_mixed = tf.reduce_any(strays & ~eye, [-2, -1], keepdims=True)
    is_measured = are_mixed | (eye & tf.reduce_any(strays, [-2, -1], keepdims=True))
    return (
        tf.where(is_unit, tf.ones_like(power), power),
        tf.where(is_measured, shape, tf.eye(m, dtype=shape.dtype)),
    )


def _warn_if_not_told(energy: tf.Tensor, counted: tf.Tensor, power: tf.Tensor) -> None:
    """Warn if a few symbols are far from the ``power`` that they are taken to have."""
    in_doubt = ~tf.reduce_all(chance.is_unit_qam(energy, counted), 2, keepdims=True)
    in_doubt &= total(counted, [0, 3, 4]) < _ENOUGH_SAMPLES
    weights, is_off = counted * tf.cast(in_doubt, tf.float64), False
    for axes, factor in ([0, 2, 3, 4], 2.0), ([0, 1, 2, 3, 4], 1.5):  # each user, and all together
        found, taken = (total(weights * y, axes) for y in (energy, power + 0 * energy))
        is_off |= tf.reduce_any((found > factor * taken) | (taken > factor * found))
    warn_of({_CANNOT_TELL: is_off})
