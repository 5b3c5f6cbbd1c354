"""The baselines' amplifier."""

import tensorflow as tf

from ..kernels import amplification
from .amplifier import Amplifier
from .stage import serializable


@serializable
class SwapAmplifier(Amplifier):
    """T = [[0, I], [I, 0]], scaled to unit norm: what came from a user goes to its partner.

    Shapes are those of :class:`ANOMAXAmplifier`.
    """

    def matrix(self, g: tf.Tensor) -> tf.Tensor:
        return amplification.swap(g)
