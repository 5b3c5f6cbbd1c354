"""The published amplifier."""

from typing import Any

import tensorflow as tf

from .. import checks
from ..kernels import amplification
from .amplifier import Amplifier
from .stage import serializable


@serializable
class ANOMAXAmplifier(Amplifier):
    """The unit-norm T that maximizes β²·‖G_1ᵀ·T·G_2‖² + (1−β)²·‖G_2ᵀ·T·G_1‖².

    These are the paper's (21)–(24). T's phase makes entry [0, 0] of G_1ᵀ·T·G_2 real and positive.

    Args:
        beta: The weight, in [0, 1], of the direction toward the pair's first user.
        precision: "single" or "double"; Sionna's ``config.precision`` by default.

    Input:
        g: [..., K, 2·N_U, 2·N_U], each pair's channel [G_1, G_2] behind the precoder.

    Output:
        t: [..., K, 2·N_U, 2·N_U].

    >>> abs(ANOMAXAmplifier(beta=1.0)([[1.0, 0.0], [0.0, 1.0]]).numpy()).round(6)
    array([[0., 1.],
           [0., 0.]], dtype=float32)
    """

    def __init__(self, beta: float = 0.5, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.beta = checks.number("beta", beta, 0, 1)

    def matrix(self, g: tf.Tensor) -> tf.Tensor:
        return amplification.anomax(g, self.beta)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "beta": self.beta}
