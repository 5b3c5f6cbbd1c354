"""Imperfect channel knowledge: estimation errors, pilots and ageing."""

import math
from dataclasses import dataclass

import numpy as np
import tensorflow as tf
from sionna.phy.utils import complex_normal

from .. import checks
from ..kernels.blocks import reshape_last
from ..kernels.elementwise import abs2, is_zero, rsqrt, scale, sqrt


@dataclass(frozen=True)
class ImperfectCSI:
    """How a link's knowledge of the channel falls short. The defaults are perfect knowledge.

    Attributes:
        error_variance: In [0, 1), as a share of each user's mean channel gain. The error is
            independent of the estimate, as for an MMSE estimator.
        pilot_repetitions: If not 0, the estimate comes from simulated pilots instead, sent this
            many times at the data's power; see :meth:`num_pilot_slots`.
        correlation: In (0, 1], between the channels at the estimate and in phase 1, and again
            between those in phases 1 and 2. For Jakes' model it is J0(2π·f_D·delay).
    """

    error_variance: float = 0.0
    pilot_repetitions: int = 0
    correlation: float = 1.0

    def __post_init__(self) -> None:
        checks.csi(self.error_variance, self.pilot_repetitions, self.correlation)

    def num_pilot_slots(
        self, num_relay_ant: int, num_rf_chains: int, num_user_ant_total: int
    ) -> int:
        """Symbol slots that the pilots take: ⌈N_R/M_R⌉·2·K·N_U a repetition.

        >>> ImperfectCSI(pilot_repetitions=1).num_pilot_slots(64, 16, 16)
        64
        """
        sweeps = math.ceil(num_relay_ant / checks.integer("num_rf_chains", num_rf_chains))
        return self.pilot_repetitions * sweeps * num_user_ant_total

    def estimate(
        self, h: tf.Tensor, num_user_ant: int, snr: tf.Tensor
    ) -> tuple[tf.Tensor, tf.Tensor]:
        """The estimate of ``h`` [batch, ..., N_R, 2·K·N_U], and its error's variance [batch, 2K].

        ``snr`` is the scalar p_k/N0, which only the pilots depend on.
        """
        if self.pilot_repetitions:
            return self._from_pilots(h, num_user_ant, tf.cast(snr, h.dtype.real_dtype))
        share, gain = self.error_variance, user_gains(h, num_user_ant)
        if share == 0:
            return h, tf.zeros_like(gain)
        h_hat = (1 - share) * h + noise_like(h, share * (1 - share) * gain)
        return h_hat, share / (1 - share) * user_gains(h_hat, num_user_ant)

    def _from_pilots(self, h: tf.Tensor, n: int, snr: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        num_ant, width = h.shape[-2:]
        length = width * self.pilot_repetitions
        # The phase shifters step through the rows of a DFT matrix, M_R at a time, while all
        # user antennas repeat orthogonal pilots. Each row's noise is thus white and its own.
        combiner = tf.constant(np.fft.fft(np.eye(num_ant), norm="ortho"), h.dtype)
        pilots = tf.constant(np.fft.fft(np.eye(width, length), norm="ortho"), h.dtype)
        energy = length * snr / n
        clean = scale(combiner @ h @ pilots, sqrt(energy))
        heard = clean + noise_like(clean, tf.ones([1, 1], energy.dtype))
        matched = tf.matmul(combiner, tf.matmul(heard, pilots, adjoint_b=True), adjoint_a=True)

        # Shrink toward zero by each user's pilot SNR, which the pilots show too.
        seen = tf.maximum(user_gains(matched, n) - 1, 1e-3)
        shrink = seen / (seen + 1)
        h_hat = scale(matched, per_column(shrink * rsqrt(energy), h))
        return h_hat, shrink / (energy + is_zero(energy))


def user_gains(h: tf.Tensor, num_user_ant: int) -> tf.Tensor:
    """The mean |h|² of each user, [batch, 2K]."""
    power = reshape_last(abs2(h), 1, [h.shape[-1] // num_user_ant, num_user_ant])
    return tf.reduce_mean(power, [*range(1, h.shape.rank - 1), -1])


def with_unit_gains(h: tf.Tensor, num_user_ant: int) -> tf.Tensor:
    """``h`` with each user's mean |h|² scaled to 1."""
    return scale(h, per_column(rsqrt(user_gains(h, num_user_ant)), h))


def per_column(values: tf.Tensor, h: tf.Tensor) -> tf.Tensor:
    """Users' values [batch, 2K], shaped to multiply the columns of ``h``."""
    columns = tf.repeat(values, h.shape[-1] // values.shape[-1], -1)
    return reshape_last(columns, 1, [1] * (h.shape.rank - 2) + [h.shape[-1]])


def noise_like(h: tf.Tensor, variances: tf.Tensor) -> tf.Tensor:
    """White noise in the shape of ``h``, with a variance [batch, 2K] for each user."""
    precision = "double" if h.dtype == tf.complex128 else "single"
    noise = tf.ensure_shape(complex_normal(tf.shape(h), precision=precision), h.shape)
    return scale(noise, per_column(sqrt(variances), h))
