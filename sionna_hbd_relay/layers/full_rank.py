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

    Shapes are those of :class:`ANOMAXAmplifier`. With ``smooth=True`` the axis before K holds
    subcarriers, and the modes are matched in a way that varies smoothly along it.
    """

    def matrix(self, g: tf.Tensor) -> tf.Tensor:
        return amplification.full_rank(g)

    def call(self, g: tf.Tensor, precision: str | None = None, smooth: bool = False) -> tf.Tensor:
        if not smooth:
            return super().call(g, precision)
        return self._round(amplification.full_rank(g, smooth=True), precision)
