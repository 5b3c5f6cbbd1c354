"""Telling a real change in the power of symbols from the scatter of random data.

Each function takes the symbols' ``energy`` |x|², and ``counted``, which is 1 for those that count.
"""

import tensorflow as tf

from ...kernels.elementwise import one_if_zero

DEVIATIONS = 5.0  # how far from its nominal value sampling noise may take a measured one
ROUNDING = 1e-4  # of an energy
LEAST_SAMPLES = 32  # below which their scatter is not trusted

_QAM_ENERGIES = (10, 42, 170, 682)  # of 16- to 1024-QAM on odd integers


def total(x: tf.Tensor, axes: int | list[int]) -> tf.Tensor:
    """The sum, with length 1 on those axes."""
    return tf.reduce_sum(x, axes, keepdims=True)


def ratio(a: tf.Tensor, b: tf.Tensor) -> tf.Tensor:
    return a / one_if_zero(b)


def doubt(num_samples: tf.Tensor) -> tf.Tensor:
    """What is added to a variance, up to 1, because a few samples say little of it."""
    return tf.minimum(tf.square(LEAST_SAMPLES / 2 / num_samples), 1.0)


def is_far_from_one(mean: tf.Tensor, count: tf.Tensor) -> tf.Tensor:
    """Whether ``count`` Gaussian symbols of unit power would hardly have this ``mean`` energy.

    It is Chernoff's bound, by which a few very weak symbols tell more than their scatter would.
    """
    return 2 * count * (mean - 1 - tf.math.log(mean + 1e-30)) > DEVIATIONS**2


def is_unit_qam(energy: tf.Tensor, counted: tf.Tensor) -> tf.Tensor:
    """Whether each stream's symbols all fit one QAM of unit power, [1, 2K, M_D, 1, 1].

    The energies are [batch, 2K, M_D, time steps, subcarriers].
    """
    rings = (energy[..., None] * _QAM_ENERGIES - 2) / 8  # two odd squares add up to 8·i + 2
    misses = (tf.abs(rings - tf.round(rings)) > 1e-3) | (energy[..., None] > 3)
    return ~tf.reduce_all(tf.reduce_any(misses & (counted[..., None] > 0), [0, 3, 4], True), -1)


def has_constant_modulus(energy: tf.Tensor, counted: tf.Tensor) -> tf.Tensor:
    """Whether each stream's symbols show their power exactly, shaped as in :func:`is_unit_qam`.

    They must agree within each draw, or over the batch if a draw has only one. A few symbols of a
    QAM may do so by chance.
    """
    axes = [3, 4] if energy.shape[3:].num_elements() > 1 else [0]
    count = total(counted, axes)
    mean = ratio(total(counted * energy, axes), count)
    strays = tf.reduce_any(counted * tf.abs(energy - mean) > ROUNDING * mean, [0, 3, 4], True)
    agreements = total(tf.nn.relu(count - 1), [0, 3, 4])
    return ~strays & ((agreements >= 12) | ((agreements >= 1) & ~is_unit_qam(energy, counted)))


def levels_by_cell(
    energy: tf.Tensor, counted: tf.Tensor, is_constant: tf.Tensor | bool = False
) -> tf.Tensor:
    """The mean energy of each cell if that strays from 1 by more than chance, and else 1.

    It is what the whole batch shows, times what each draw adds.

    Args:
        energy, counted: [batch, ..., samples, cells].
        is_constant: Whether the symbols have a constant modulus, so that a few are enough.

    Returns:
        [batch, ..., 1, cells].
    """
    count = total(counted, -2)
    measured, used = ratio(total(counted * energy, -2), count), tf.sign(count)

    # The scatter between a cell's symbols tells how far their mean may stray by chance.
    freedom = tf.maximum(total(count - used, -1), 1)
    variance = total(counted * tf.square(energy - measured), [-2, -1]) / freedom
    variance += tf.where(is_constant, tf.constant(ROUNDING**2, tf.float64), doubt(freedom))
    variance = ratio(variance, count)

    num_draws, of_all, its_variance = (total(y, 0) for y in (used, measured, used * variance))
    common = _unless_chance(
        ratio(of_all, num_draws), ratio(its_variance, tf.square(num_draws)), num_draws > 0
    )
    return common * _unless_chance(ratio(measured, common), variance, used > 0)


def _unless_chance(levels: tf.Tensor, variance: tf.Tensor, is_used: tf.Tensor) -> tf.Tensor:
    """``levels`` where they stray from 1 by more than chance, alone or all together; else 1."""
    used = tf.cast(is_used, tf.float64)
    strays = used * ratio(tf.square(levels - 1), variance)
    count, limit = total(used, -1), 2 * DEVIATIONS**2
    is_real = (strays > limit) | (total(strays, -1) > 2 * count + limit)
    return tf.where(is_real & is_used, levels, tf.ones_like(levels))
