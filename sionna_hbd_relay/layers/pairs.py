"""The step between the precoder and the amplifier."""

from typing import Any

import tensorflow as tf

from ..kernels import precoding
from .batch_axes import align
from .inputs import as_matrices, dtype_of


def pair_channels(b: Any, h_e: Any) -> tf.Tensor:
    """Each pair's own channel behind its rows of B_r, [G_1, G_2].

    Args:
        b: [..., K, 2·N_U, M_R], from the precoder.
        h_e: [..., M_R, 2·K·N_U], the channel behind the analog stage.

    Returns:
        [..., K, 2·N_U, 2·N_U].
    """
    dtype = dtype_of(b)
    b, h_e = as_matrices("b", b, dtype, "K, 2·N_U, M_R"), as_matrices("h_e", h_e, dtype)
    if h_e.shape[-2:] != (b.shape[-1], b.shape[-3] * b.shape[-2]):
        raise ValueError(
            f"b has shape {b.shape} and h_e {h_e.shape}: give [..., K, 2·N_U, M_R] and [..., M_R, "
            "2·K·N_U]."
        )
    return precoding.pair_channels(*align(b=(b, 3), h_e=(h_e, 2)))
