"""This project's amplifier."""

import tensorflow as tf

from ..kernels import amplification
from .amplifier import Amplifier
from .stage import serializable


@serializable
class FullRankAmplifier(Amplifier):
    """T = polar(conj(U_1)·U_2ᴴ + conj(U_2)·U_1ᴴ), scaled to unit norm.

    U_i holds the left singular vectors of G_i, so each mode of one user goes out on the
    matching mode of the other, and all N_U streams survive.

    Shapes are those of :class:`ANOMAXAmplifier`.
    """

    def matrix(self, g: tf.Tensor) -> tf.Tensor:
        return amplification.full_rank(g)
