"""The step before the precoder in a relay with ``whiten=True``."""

import tensorflow as tf

from ..kernels import linalg, precoding
from .stage import Stage, serializable


@serializable
class NoiseWhitener(Stage):
    """L⁻¹ with F_r·F_rᴴ = L·Lᴴ, which whitens the noise behind the analog stage.

    The precoder then works on L⁻¹·H_E, and its rows times L⁻¹ are B_r.

    Input:
        f_r: [..., M_R, N_R].

    Output:
        [..., M_R, M_R].
    """

    _inputs = {"f_r": 2}

    def call(self, f_r: tf.Tensor, precision: str | None = None) -> tf.Tensor:
        return self._round(linalg.invert(precoding.noise_factor(f_r)), precision)
