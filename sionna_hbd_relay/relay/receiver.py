"""The users' receivers. They see the design and their own symbols, never the true channel."""

from typing import NamedTuple

import tensorflow as tf

from ..kernels.baseband import Reception
from ..kernels.blocks import of_partner
from ..kernels.elementwise import abs2, double, is_zero, scale
from .design import Design
from .reception import echo_error, expected_echo, expected_reception

# Reported for a stream that is off: it gives LLRs of zero, and still fits single precision.
_NO_EFF_OFF = 1e20


class Receiver(NamedTuple):
    """What each user derives from a design."""

    echo: tf.Tensor  # [..., 2K, N_U, M_D], from a user's own symbols to its antennas
    equalizer: tf.Tensor  # [..., 2K, M_D, N_U], Q with unit gain on each stream
    no_eff: tf.Tensor  # [..., 2K, M_D], by sending user

    @classmethod
    def of(cls, design: Design) -> "Receiver":
        expected, q = expected_reception(design), double(design.q)
        if design.err_var is not None:
            coherent = tf.matmul(q @ echo_error(design), q, adjoint_b=True)
            expected = expected._replace(disturbance=expected.disturbance + coherent)
        factor, no_eff = unit_gain(expected)
        return cls(expected_echo(design), q * factor[..., None], of_partner(no_eff, -2))

    def soft_outputs(self, y: tf.Tensor, s: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Cancel the echo and equalize: ``s_hat`` and ``no_eff``, in y's precision."""
        s_hat = of_partner(self.equalizer @ (double(y) - self.echo @ double(s)), -3)
        no_eff = self.no_eff[..., None] + tf.zeros_like(s_hat, tf.float64)
        return tf.cast(s_hat, y.dtype), tf.cast(no_eff, y.dtype.real_dtype)


def unit_gain(reception: Reception) -> tuple[tf.Tensor, tf.Tensor]:
    """The factor that gives each stream a gain of 1, and its noise power then."""
    gain, noise = tf.linalg.diag_part(reception.wanted), reception.stream_noise()
    off = tf.cast(abs2(gain) * _NO_EFF_OFF <= noise, tf.float64)
    inverse = (1 - off) / (abs2(gain) + tf.maximum(off, is_zero(abs2(gain))))
    return scale(tf.math.conj(gain), inverse), noise * inverse + off * _NO_EFF_OFF


def is_on(no_eff: tf.Tensor) -> tf.Tensor:
    """Whether each stream has any power."""
    return no_eff < _NO_EFF_OFF
