"""The step between the precoder and the amplifier."""

import tensorflow as tf

from ..arguments.inputs import TensorLike, dtype_of
from ..kernels import precoding
from .stage import Stage, serializable


def pair_channels(b: TensorLike, h_e: TensorLike) -> tf.Tensor:
    """Each pair's own channel behind the precoder, which is the input of an amplifier.

    For pair m, these are the diagonal blocks of the paper's (16):

    .. math::
        [G_1, G_2] = B_{r,m} F_r [H_{2m}, H_{2m+1}].

    Args:
        b: [..., K, 2·N_U, M_R], complex. Each pair's rows of B_r, from a precoder.
        h_e: [..., M_R, 2·K·N_U], complex. The channel behind the analog stage, F_r·H.

    Returns:
        [..., K, 2·N_U, 2·N_U], complex, in the precision of ``b``. The first N_U columns are G_1.
    """
    return PairChannels(dtype=dtype_of(b))(b, h_e)


@serializable
class PairChannels(Stage):
    """:func:`pair_channels` as a layer, for Keras's functional models."""

    _inputs = {"b": 3, "h_e": 2}

    def call(self, b: tf.Tensor, h_e: tf.Tensor) -> tf.Tensor:
        if len(b.shape) < 3 or h_e.shape[-2:] != (b.shape[-1], b.shape[-3] * b.shape[-2]):
            raise ValueError(
                f"b has shape {b.shape} and h_e {h_e.shape}: give [..., K, 2·N_U, M_R] and [..., "
                "M_R, 2·K·N_U]."
            )
        return precoding.pair_channels(self._round(b, None), self._round(h_e, None))
