"""The published digital combiner."""

import tensorflow as tf

from ..kernels import precoding
from .precoder import Precoder
from .stage import serializable


@serializable
class BDPrecoder(Precoder):
    """Block diagonalization: B_rm·F_r·H_j = 0 for every user j outside pair m, (13)–(15).

    Args:
        num_user_ant: N_U.
        precision: "single" or "double"; Sionna's ``config.precision`` by default.

    Input:
        h_e: [..., M_R, 2·K·N_U], the channel behind the analog stage, F_r·H.

    Output:
        b_r: [..., K, 2·N_U, M_R], orthonormal rows for each pair. The transmit side is B_rᵀ.
    """

    def rows(self, h_e: tf.Tensor, pair_size: int) -> tf.Tensor:
        return precoding.block_diagonalize(h_e, pair_size)
