"""The step after the amplifier in a relay with ``balance_pairs=True``."""

from typing import Any

import tensorflow as tf

from ..kernels import linalg
from ..kernels.elementwise import rsqrt, scale_matrices
from .stage import Stage, serializable


@serializable
class PairBalancer(Stage):
    r"""Shares the relay's power between near and far pairs, in a relay with ``balance_pairs=True``.

    With every T of unit norm, the pairs that the relay hears best would take most of its power. So
    each T is divided by the strength of its pair's channel:

    .. math::
        T \leftarrow \frac{T}{\lVert [G_1, G_2] \rVert_F}.

    Args:
        precision: "single" or "double"; Sionna's ``config.precision`` by default.

    Input:
        t: [..., K, 2·N_U, 2·N_U], complex. Each pair's T, from an amplifier.
        g: [..., K, 2·N_U, 2·N_U], complex. Each pair's [G_1, G_2], from :func:`pair_channels`.

    Output:
        t: [..., K, 2·N_U, 2·N_U], complex. The scaled matrices.
    """

    _inputs = {"t": 2, "g": 2}

    def __init__(self, *, precision: str | None = None, **kwargs: Any) -> None:
        super().__init__(precision=precision, **kwargs)

    def call(self, t: tf.Tensor, g: tf.Tensor, precision: str | None = None) -> tf.Tensor:
        gain = rsqrt(linalg.squared_norm(self._round(g, "double")))
        return self._round(scale_matrices(t, gain), precision)
