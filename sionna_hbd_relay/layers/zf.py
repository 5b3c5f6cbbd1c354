"""The zero-forcing baseline."""

import tensorflow as tf

from ..kernels import precoding
from .precoder import Precoder
from .stage import serializable


@serializable
class ZFPrecoder(Precoder):
    """Zero forcing: B_r = (H_Eᴴ·H_E)⁻¹·H_Eᴴ, which separates every antenna of every user.

    Arguments and shapes are those of :class:`BDPrecoder`. It goes with :class:`SwapAmplifier`.
    """

    def rows(self, h_e: tf.Tensor, pair_size: int) -> tf.Tensor:
        return precoding.zero_force(h_e, pair_size)
