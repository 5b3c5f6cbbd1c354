"""The SE of a signal path that no formula describes, measured with Gaussian symbols."""

from collections.abc import Callable

import tensorflow as tf
from sionna.phy.utils import complex_normal

from ..kernels import linalg
from ..kernels.baseband import Reception

# From symbols to what a decoder gives, and the symbols that it is after.
Probe = Callable[[tf.Tensor], tuple[tf.Tensor, tf.Tensor]]

# The SE of a user with two streams scatters by about 0.05 bit/s/Hz, with a bias below 0.01.
_ROUNDS, _SYMBOLS = 8, 64


def measure(probe: Probe, streams: tf.Tensor) -> Reception:
    """Fit y = G·s + e for each user, for symbols shaped like ``streams`` [..., 2K, M_D]."""
    shape, m = tf.concat([tf.shape(streams), [_SYMBOLS]], 0), streams.shape[-1]

    def covariance() -> tf.Tensor:
        s = tf.ensure_shape(complex_normal(shape, precision="double"), [*streams.shape, _SYMBOLS])
        y, wanted = probe(s)
        return linalg.outer(tf.concat([wanted + tf.zeros_like(y), y], -2))

    first = covariance()
    total = tf.while_loop(
        lambda _: True,
        lambda total: [tf.ensure_shape(total + covariance(), first.shape)],
        [first],
        maximum_iterations=_ROUNDS - 1,
    )[0]
    gain = linalg.adjoint(linalg.divide(total[..., :m, :m], total[..., :m, m:]))
    rest = (total[..., m:, m:] - gain @ total[..., :m, m:]) / (_ROUNDS * _SYMBOLS - m)
    return Reception(gain, rest, rest)
