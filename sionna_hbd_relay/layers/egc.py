"""The published analog stage."""

import tensorflow as tf

from .analog import AnalogBeamformer
from .stage import serializable


@serializable
class EGCBeamformer(AnalogBeamformer):
    """Equal-gain combining: [F_r]_ij = exp(j·arg [Hᴴ]_ij) / √N_R, the paper's (11).

    Args:
        num_rf_chains: M_R, from 2·K·N_U (the default) to N_R. Extra chains capture what the
            others miss of the channel's subspace.
        phase_bits: Round every phase to a multiple of 2π/2^phase_bits. None for ideal shifters.
        precision: "single" or "double"; Sionna's ``config.precision`` by default.

    Input:
        h: [..., N_R, 2·K·N_U], the channel.

    Output:
        f_r: [..., M_R, N_R].

    >>> EGCBeamformer()([[2.0], [-1.0], [3.0], [-5.0]]).numpy().real
    array([[ 0.5, -0.5,  0.5, -0.5]], dtype=float32)
    """

    def aim(self, h: tf.Tensor) -> tf.Tensor:
        return h
