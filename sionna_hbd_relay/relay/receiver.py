"""The users' receivers. They see the design and their own symbols, never the true channel."""

from functools import partial
from typing import NamedTuple

import tensorflow as tf

from ..kernels import linalg
from ..kernels.baseband import Baseband, beams
from ..kernels.blocks import of_partner
from ..kernels.elementwise import abs2, double, is_zero, scale
from ..kernels.rf_chains import RFChains
from .design import Design, scaled_precoders
from .levels import Levels
from .metrics import relay_power

# Reported for a stream that is off: it gives LLRs of zero, and still fits single precision.
_NO_EFF_OFF = 1e20


class Receiver(NamedTuple):
    """What each user derives from a design."""

    echo: tf.Tensor  # [..., 2K, N_U, M_D], from a user's own symbols to its antennas
    equalizer: tf.Tensor  # [..., 2K, M_D, N_U], Q with unit gain on each stream
    no_eff: tf.Tensor  # [..., 2K, M_D], by sending user

    @classmethod
    def of(cls, design: Design) -> "Receiver":
        return RFChains(design.f_r, design.h).evaluate(partial(cls._derive, design), design.core)

    @property
    def is_on(self) -> tf.Tensor:
        """Whether each stream has any power, shaped like ``no_eff``."""
        return self.no_eff < _NO_EFF_OFF

    @staticmethod
    def expected_power(design: Design) -> tf.Tensor:
        """What the relay means to send, as float64, if the error in ``design.h`` is white."""
        sent = linalg.squared_norm(scaled_precoders(design.d, design.p_user))
        no_relay = Levels.of(design)._replace(p_user=sent).with_error_as_noise().no_relay
        return double(relay_power(design.h, design._replace(no_relay=no_relay)))

    @classmethod
    def _derive(cls, design: Design, relay: Baseband, channel: tf.Tensor) -> "Receiver":
        levels, q = Levels.of(design), double(design.q)
        precoders = scaled_precoders(design.d, design.p_user)
        arriving = beams(channel, precoders)
        if levels.err_var is not None:  # the error acts on the powers really sent
            levels = levels._replace(p_user=linalg.squared_norm(precoders))
            sent = relay.power(arriving, levels.with_error_as_noise().no_relay)
            levels = levels._replace(p_relay=sent)
        expected = levels.with_error_as_noise()
        reception = relay.receive(arriving, channel, expected.no_relay, expected.no_user, q)
        noise = reception.stream_noise()
        if levels.err_var is not None:
            coherent = _coherent_echo_error(relay, channel, precoders, levels.err_var)
            noise += linalg.diagonal(tf.matmul(q @ coherent, q, adjoint_b=True))

        gain = tf.linalg.diag_part(reception.wanted)
        off = tf.cast(abs2(gain) * _NO_EFF_OFF <= noise, tf.float64)
        inverse = (1 - off) / (abs2(gain) + tf.maximum(off, is_zero(abs2(gain))))
        return cls(
            relay.echo(channel, precoders),
            q * scale(tf.math.conj(gain), inverse)[..., None],
            of_partner(noise * inverse + off * _NO_EFF_OFF, -2),
        )

    def soft_outputs(self, y: tf.Tensor, s: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Cancel the echo and equalize: ``s_hat`` and ``no_eff``, in y's precision."""
        s_hat = of_partner(self.equalizer @ (double(y) - self.echo @ double(s)), -3)
        no_eff = self.no_eff[..., None] + tf.zeros_like(s_hat, tf.float64)
        return tf.cast(s_hat, y.dtype), tf.cast(no_eff, y.dtype.real_dtype)


def expected_echo(design: Design) -> tf.Tensor:
    """From a user's own symbols to its antennas, [..., 2K, N_U, M_D], as the design predicts."""
    precoders = scaled_precoders(design.d, design.p_user)
    return RFChains(design.f_r, design.h).evaluate(lambda w, h: w.echo(h, precoders), design.core)


def _coherent_echo_error(
    relay: Baseband, channel: tf.Tensor, precoders: tf.Tensor, err_var: tf.Tensor
) -> tf.Tensor:
    """The covariance [..., 2K, N_U, N_U] that white noise misses of the leftover echo.

    A user's own signal meets the same error Δ twice, and the terms of
    Δᵀ·W·H + Hᵀ·W·Δ + Δᵀ·W·Δ add in amplitude, not only in power.
    """
    n, err_var = precoders.shape[-2], err_var[..., None, None]
    down, up = (relay.white(x.rows(channel, n)) for x in (relay, relay.transposed()))
    sent = linalg.transpose(linalg.outer(precoders))
    cross = scale(sent @ double(tf.matmul(up, down, adjoint_b=True)), err_var)
    symmetry = relay.inner_transposed(relay)
    twice = scale(sent, tf.square(err_var) * symmetry[..., None, None, None])
    return cross + linalg.adjoint(cross) + twice
