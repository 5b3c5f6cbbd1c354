"""Each user's share of a channel [batch, ..., N_R, 2·K·N_U]."""

import tensorflow as tf
from sionna.phy.utils import complex_normal

from ..kernels.blocks import reshape_last
from ..kernels.elementwise import abs2, rsqrt, scale, sqrt


def user_gains(h: tf.Tensor, num_user_ant: int) -> tf.Tensor:
    """The mean |h|² of each user, [batch, 2K]."""
    power = reshape_last(abs2(h), 1, [h.shape[-1] // num_user_ant, num_user_ant])
    return tf.reduce_mean(power, [*range(1, h.shape.rank - 1), -1])


def with_unit_gains(h: tf.Tensor, num_user_ant: int) -> tf.Tensor:
    """``h`` with each user's mean |h|² scaled to 1."""
    return scale(h, per_column(rsqrt(user_gains(h, num_user_ant)), h))


def per_column(values: tf.Tensor, h: tf.Tensor) -> tf.Tensor:
    """Users' values [batch, 2K], shaped to multiply the columns of ``h``."""
    columns = tf.repeat(values, h.shape[-1] // values.shape[-1], -1)
    return reshape_last(columns, 1, [1] * (h.shape.rank - 2) + [h.shape[-1]])


def noise_like(h: tf.Tensor, variances: tf.Tensor) -> tf.Tensor:
    """White noise in the shape of ``h``, with a variance [batch, 2K] for each user."""
    precision = "double" if h.dtype == tf.complex128 else "single"
    noise = tf.ensure_shape(complex_normal(tf.shape(h), precision=precision), h.shape)
    return scale(noise, per_column(sqrt(variances), h))
