"""The relay's power amplifiers."""

from typing import Any

import keras
import tensorflow as tf

from .. import checks
from ..kernels import distortion
from ..kernels.elementwise import abs2, scale
from .stage import serializable


@serializable
class SoftLimiter(keras.layers.Layer):
    """An amplifier that is linear up to its saturation, and keeps the phase beyond it.

    Args:
        backoff_db: The saturation power over an antenna's mean input power, P_R/N_R.

    Input:
        x: [..., N_R, samples], complex, of unit mean power over all antennas.

    Output:
        Like ``x``.
    """

    def __init__(self, backoff_db: float, **kwargs: Any) -> None:
        super().__init__(**{"autocast": False, **kwargs})
        self.backoff_db, self.built = checks.number("backoff_db", backoff_db, -10, 100), True

    def call(self, x: tf.Tensor) -> tf.Tensor:
        return scale(x, tf.math.rsqrt(tf.maximum(abs2(x) / 10 ** (self.backoff_db / 10), 1.0)))

    def bussgang(self, cov: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """As :meth:`Quantizer.bussgang`."""
        return distortion.limited(cov, 10 ** (self.backoff_db / 10))

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "backoff_db": self.backoff_db}
