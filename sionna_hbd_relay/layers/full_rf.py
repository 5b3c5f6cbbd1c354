"""The benchmark with no analog stage."""

import tensorflow as tf

from ..kernels import linalg
from ..kernels.elementwise import double
from .inputs import check_tall
from .stage import Stage, serializable


@serializable
class FullRFBeamformer(Stage):
    """Stands for one RF chain an antenna, F_r = I.

    Returns an orthonormal basis of H's columns, which gives the same W with a smaller core.

    Input:
        h: [..., N_R, 2·K·N_U], the channel.

    Output:
        f_r: [..., 2·K·N_U, N_R], not phase-only.
    """

    def compute(self, h: tf.Tensor) -> tf.Tensor:
        check_tall("h", h, "N_R")
        return linalg.orthonormal_rows(linalg.adjoint(double(h)))
