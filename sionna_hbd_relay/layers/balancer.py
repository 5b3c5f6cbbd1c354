"""The step after the amplifier in a relay with ``balance_pairs=True``."""

import tensorflow as tf

from ..kernels import linalg
from ..kernels.elementwise import rsqrt, scale
from .stage import Stage, serializable


@serializable
class PairBalancer(Stage):
    """The per-pair gain T/‖[G_1, G_2]‖, so that near pairs do not take all the relay's power.

    Input:
        t, g: [..., K, 2·N_U, 2·N_U], the amplifier's output, and each pair's channel.

    Output:
        Like ``t``.
    """

    _inputs = {"t": 2, "g": 2}

    def call(self, t: tf.Tensor, g: tf.Tensor, precision: str | None = None) -> tf.Tensor:
        gain = rsqrt(linalg.squared_norm(self._round(g, "double")))
        return self._round(scale(t, gain[..., None, None]), precision)
