"""The relay's analog-to-digital converters."""

from typing import Any

import keras
import tensorflow as tf

from .. import checks
from ..kernels import distortion
from .stage import serializable


@serializable
class Quantizer(keras.layers.Layer):
    r"""The relay's analog-to-digital converters, for its argument ``adc``.

    The real and the imaginary part u of each sample are rounded to one of 2^b levels:

    .. math::
        f(u) = \Delta \left(\mathrm{clip}\left(\lfloor u / \Delta \rfloor,\;
        -2^{b-1},\; 2^{b-1} - 1\right) + \tfrac12\right).

    The step Δ gives the least squared error for a complex Gaussian input of unit power. The relay
    scales each chain's signal to that power, and back afterwards. Gradients pass as if the
    quantizer were not there.

    Args:
        bits: The resolution b of each part, 1 to 12.

    Input:
        x: [..., M_R, num_samples], complex, of unit mean power.

    Output:
        y: [..., M_R, num_samples], complex. The quantized samples.
    """

    keeps_limits = acts_by_branch = True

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
        """Split the output for a Gaussian input x into g·x and a distortion uncorrelated with x.

        The metrics and ``no_eff`` take the gains g into the channel, and count the distortion as
        noise.

        Args:
            cov: [..., num_lags, n, n], complex128. The covariances of the n inputs at each time
                lag, with lag 0 first. A narrowband signal has one lag.

        Returns:
            The real gains [..., n], and the distortion's covariances, shaped like ``cov``.
        """
        return distortion.quantized(cov, self.bits)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "bits": self.bits}
