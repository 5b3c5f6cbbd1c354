"""The maximum-ratio baseline."""

import tensorflow as tf

from ..kernels import precoding
from .precoder import Precoder
from .stage import serializable


@serializable
class MRPrecoder(Precoder):
    """Maximum ratio: B_r = H_Eᴴ, which nulls nothing.

    Arguments and shapes are those of :class:`BDPrecoder`. It goes with :class:`SwapAmplifier`.
    """

    def rows(self, h_e: tf.Tensor, pair_size: int) -> tf.Tensor:
        return precoding.match(h_e, pair_size)
