"""The users' receivers. They see the design and their own symbols, never the true channel."""

import tensorflow as tf

from ..kernels.elementwise import abs2, is_zero, scale
from .reception import Reception

# Reported for a stream that is off: it gives LLRs of zero, and still fits single precision.
_NO_EFF_OFF = 1e20


def soft_outputs(
    decoded: tf.Tensor, factor: tf.Tensor, no_eff: tf.Tensor, dtype: tf.DType
) -> tuple[tf.Tensor, tf.Tensor]:
    """``s_hat`` and ``no_eff`` for a decoder's output [..., 2K, M_D, symbols]."""
    s_hat = decoded * factor[..., None]
    no_eff = no_eff[..., None] + tf.zeros_like(s_hat, tf.float64)
    return tf.cast(s_hat, dtype), tf.cast(no_eff, dtype.real_dtype)


def unit_gain(reception: Reception) -> tuple[tf.Tensor, tf.Tensor]:
    """The factor that gives each stream a gain of 1, and its noise power then."""
    gain, noise = tf.linalg.diag_part(reception.wanted), reception.stream_noise()
    off = tf.cast(abs2(gain) * _NO_EFF_OFF <= noise, tf.float64)
    inverse = (1 - off) / (abs2(gain) + tf.maximum(off, is_zero(abs2(gain))))
    return scale(tf.math.conj(gain), inverse), noise * inverse + off * _NO_EFF_OFF


def is_on(no_eff: tf.Tensor) -> tf.Tensor:
    """Whether each stream has any power."""
    return no_eff < _NO_EFF_OFF
