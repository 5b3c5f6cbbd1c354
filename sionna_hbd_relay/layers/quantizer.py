"""The relay's analog-to-digital converters."""

from typing import Any

import keras
import tensorflow as tf

from .. import checks
from ..kernels import distortion
from .stage import serializable


@serializable
class Quantizer(keras.layers.Layer):
    """Uniform quantizers on I and Q, with the step that is best for a Gaussian of unit power.

    Gradients pass as if it were not there.

    Args:
        bits: Of each of the two, 1 to 12.

    Input:
        x: [..., RF chains, samples], complex, of unit mean power.

    Output:
        Like ``x``.
    """

    def __init__(self, bits: int, **kwargs: Any) -> None:
        super().__init__(**{"autocast": False, **kwargs})
        self.bits, self.built = checks.integer("adc_bits", bits, 1, 12), True

    def call(self, x: tf.Tensor) -> tf.Tensor:
        step, half = distortion.quantizer_step(self.bits), 2 ** (self.bits - 1)
        parts = (
            step * (tf.clip_by_value(tf.floor(part / step), -half, half - 1) + 0.5)
            for part in (tf.math.real(x), tf.math.imag(x))
        )
        return tf.stop_gradient(tf.complex(*parts)) + (x - tf.stop_gradient(x))

    def bussgang(self, cov: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """From a Gaussian input's covariances [..., lags, n, n], lag 0 first, to the gains [..., n]
        and the distortion's covariances.
        """
        return distortion.quantized(cov, self.bits)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "bits": self.bits}
