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
    r"""The relay's power amplifiers, for its argument ``power_amplifier``.

    Each is linear up to its saturation power A. Beyond that it keeps the phase, and limits the
    amplitude:

    .. math::
        f(x) = x \cdot \min\left(1, \frac{\sqrt{A}}{\lvert x \rvert}\right), \qquad
        A = 10^{\mathrm{backoff} / 10}.

    The relay scales its signal to unit mean power over all antennas, and back afterwards.

    Args:
        backoff_db: The saturation power in dB above an antenna's mean input power P_R/N_R, from
            −10 to 100.

    Input:
        x: [..., N_R, num_samples], complex, of unit mean power over all antennas.

    Output:
        y: [..., N_R, num_samples], complex. The limited samples.
    """

    keeps_limits = acts_by_branch = True

    def __init__(self, backoff_db: float, **kwargs: Any) -> None:
        super().__init__(**{"autocast": False, **kwargs})
        self.backoff_db, self.built = checks.number("backoff_db", backoff_db, -10, 100), True

    def call(self, x: tf.Tensor) -> tf.Tensor:
        return scale(x, tf.math.rsqrt(tf.maximum(abs2(x) / 10 ** (self.backoff_db / 10), 1.0)))

    def bussgang(self, cov: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """The gains and the distortion for a Gaussian input, as in :meth:`Quantizer.bussgang`."""
        return distortion.limited(cov, 10 ** (self.backoff_db / 10))

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "backoff_db": self.backoff_db}
