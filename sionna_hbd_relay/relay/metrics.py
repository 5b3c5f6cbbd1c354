"""What a design achieves on a channel."""

from typing import Any

import tensorflow as tf

from ..kernels.baseband import Baseband, Reception, beams
from ..kernels.elementwise import double
from ..kernels.rf_chains import RFChains
from ..kernels.runtime import no_autograph
from .design import Design, meet, read_design, scaled_precoders


def receive(h: Any, design: Design, h_down: Any = None, decode: bool = True) -> Reception:
    """What each user's decoder, or else its antennas, give on the true channels."""
    design, h, h_down = meet(design, h=h, h_down=h_down)
    others = [] if h is design.h and h_down is None else [h]
    if h_down is not None:
        others.append(h_down)
    precoders = scaled_precoders(design.d, design.p_user)
    rest = double(design.no_relay), double(design.no_user), double(design.q) if decode else None

    def follow(relay: Baseband, known: tf.Tensor, *true: tf.Tensor) -> Reception:
        if not true:
            return relay.receive(beams(known, precoders), known, *rest)
        echo = relay.echo(known, precoders)
        return relay.receive(beams(true[0], precoders), true[-1], *rest, echo)

    return RFChains(design.f_r, design.h).evaluate(follow, design.core, *others)


@no_autograph
def spectral_efficiency(h: Any, design: Design, h_down: Any = None) -> tf.Tensor:
    """SE in bit/s/Hz, ½·log2 det(I + R_k⁻¹·G_k·G_kᴴ), for any design: the paper's (8).

    G_k = √(p_k'/N_U)·Q_k·H_kᵀ·W·H_k'·D_k' carries the symbols of the partner k'. R_k holds the
    relay's and the user's noise, other pairs' leakage, and what is left of the user's echo after
    it subtracts the echo that ``design.h`` predicts.

    Args:
        h: [..., N_R, 2·K·N_U], the true channel.
        design: From :meth:`TwoWayRelay.design`.
        h_down: The true channel during the broadcast, in the same layout, if it is not ``h``.

    Returns:
        [..., 2K], by receiving user.
    """
    rates = receive(h, design, h_down).rates()
    return tf.cast(rates, read_design(design).h.dtype.real_dtype)


@no_autograph
def stream_sinr(h: Any, design: Design, h_down: Any = None) -> tf.Tensor:
    """Linear SINR of each stream, [..., 2K, M_D] by receiving user.

    The user's other streams count as noise. Arguments are as for :func:`spectral_efficiency`.
    """
    sinr = receive(h, design, h_down).sinr()
    return tf.cast(sinr, read_design(design).h.dtype.real_dtype)


@no_autograph
def relay_power(h: Any, design: Design) -> tf.Tensor:
    """The mean power [...] that the relay sends on the true channel ``h``."""
    design, h = meet(design, h=h)
    precoders, no_relay = scaled_precoders(design.d, design.p_user), double(design.no_relay)
    power = RFChains(design.f_r, design.h).evaluate(
        lambda relay, _, true: relay.power(beams(true, precoders), no_relay), design.core, h
    )
    return tf.cast(power, design.h.dtype.real_dtype)
