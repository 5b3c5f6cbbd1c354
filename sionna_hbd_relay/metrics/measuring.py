"""The probe: what no formula describes is measured with Gaussian symbols."""

import math
from collections.abc import Callable

import tensorflow as tf
from sionna.phy.utils import complex_normal

from ..designs.reception import Reception
from ..kernels import linalg
from ..kernels.elementwise import abs2, as_complex

# From symbols to the ones that a receiver is after, and to what it gets.
Response = Callable[[tf.Tensor], tuple[tf.Tensor, tf.Tensor]]

# The SE of a user with two streams scatters by about 0.05 bit/s/Hz, with a bias below 0.01.
NUM_SAMPLES, ROUND = 512, 64


def gaussian_symbols(streams: tf.Tensor, count: int) -> tf.Tensor:
    """``count`` symbols of unit power for each of the ``streams`` [..., 2K, M_D], as complex128."""
    s = complex_normal(tf.concat([tf.shape(streams), [count]], 0), precision="double")
    return tf.ensure_shape(s, [*streams.shape, count])


def probe(
    response: Response,
    streams: tf.Tensor,
    num_rows: int,
    num_symbols: int = ROUND,
    num_rounds: int | None = None,
    pooled_axis: int | None = None,
) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
    """Send rounds of Gaussian symbols, and fit y = G·s + e to each receiver's ``response`` (s, y).

    Args:
        streams: Shaped like one symbol of each stream, [..., 2K, M_D].
        num_rows: Those of y.
        num_symbols, num_rounds: By default as many rounds as make 512 symbols.
        pooled_axis: A batch axis whose entries share one fit.

    Returns:
        G [..., 2K, rows, M_D], the covariance of e, and the mean power [..., 2K, rows] of y.
    """
    m, num_rounds = streams.shape[-1], num_rounds or math.ceil(NUM_SAMPLES / num_symbols)

    def add_round(total: tf.Tensor) -> list[tf.Tensor]:
        s, y = response(gaussian_symbols(streams, num_symbols))
        both = tf.concat([s + tf.zeros_like(y[..., :1, :]), y], -2)
        return [tf.ensure_shape(total + linalg.outer(both), total.shape)]

    zeros = tf.zeros([m + num_rows] * 2, tf.complex128)
    zeros += tf.zeros_like(streams[..., :1, None], tf.complex128)
    (total,) = tf.while_loop(lambda _: True, add_round, [zeros], maximum_iterations=num_rounds)
    count = num_rounds * num_symbols
    if pooled_axis is not None:
        total, count = tf.reduce_sum(total, pooled_axis, True), count * total.shape[pooled_axis]
    gain = linalg.adjoint(linalg.divide(total[..., :m, :m], total[..., :m, m:]))
    rest = (total[..., m:, m:] - gain @ total[..., :m, m:]) / (count - m)
    power = linalg.diagonal(total[..., m:, m:]) / count
    # A decoder of low rank leaves a singular rest, which rounding must not make indefinite.
    return gain, linalg.add_diagonal(rest, 1e-15 * count * power), power


def at_fixed_receiver(measured: Reception, factor: tf.Tensor) -> Reception:
    """What a receiver gets that scales each stream by ``factor``, and takes the gain then for 1.

    It does not learn the measured gain, so the gain's error is noise to it. None of the
    disturbance is known to be Gaussian.
    """
    scaled = measured.times(factor)
    gain = tf.linalg.diag_part(scaled.wanted)
    useful = tf.clip_by_value(tf.math.real(gain), 0, 1)
    disturbance = scaled.stream_noise() + abs2(gain - 1)
    wanted, disturbance = (tf.linalg.diag(as_complex(x)) for x in (useful, disturbance))
    return Reception(wanted, disturbance, 0 * disturbance)
