"""The benchmark with no analog stage."""

import tensorflow as tf

from ..arguments.inputs import check_tall
from ..kernels import linalg
from .stage import Stage, serializable


@serializable
class FullRFBeamformer(Stage):
    """Stands for one RF chain per antenna, F_r = I.

    Returns an orthonormal basis of H's columns, which gives the same W with a smaller core.

    Input:
        h: [..., N_R, 2·K·N_U], the channel.

    Output:
        f_r: [..., 2·K·N_U, N_R], not phase-only.
    """

    _inputs = {"h": 2}
    is_analog = False  # so it needs no phase shifters, and may differ between subcarriers

    def call(self, h: tf.Tensor, precision: str | None = None) -> tf.Tensor:
        check_tall("h", h, "N_R")
        h = self._round(h, "double")
        return self._round(linalg.orthonormal_rows(linalg.adjoint(h)), precision)
