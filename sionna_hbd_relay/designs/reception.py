"""What a design delivers, on a true channel and by its own prediction.

These functions are written for two-way amplify-and-forward. Another protocol registers its own for
its type of design, and all metrics and links follow. Arguments have been through ``meet``.
"""

from functools import singledispatch

import tensorflow as tf

from ..kernels import linalg
from ..kernels.baseband import Baseband, Reception, beams
from ..kernels.elementwise import double, scale
from ..kernels.rf_chains import RFChains
from .design import Design, scaled_precoders
from .front_end import has_known_distortion, linearize
from .levels import Levels, expected_relay_noise


@singledispatch
def reception(
    design: Design, h: tf.Tensor, h_down: tf.Tensor | None = None, decode: bool = True
) -> Reception:
    """What each user's decoder, or else its antennas, give on the true channels."""
    chains, true = RFChains(design.f_r, design.h), linearize(design, h, h_down)
    precoders, q = scaled_precoders(design.d, design.p_user), double(design.q) if decode else None
    noise = double(design.no_relay), double(design.no_user)
    echo = None if h is design.h and h_down is None else _echo(design, chains)
    others = [h, true.h_down] if true.h_down is not None else [h] * (h is not design.h)

    def follow(relay: Baseband, known: tf.Tensor, *channels: tf.Tensor) -> Reception:
        up, down = (channels[0], channels[-1]) if channels else (known, known)
        return relay.receive(beams(up, precoders), down, *noise, q, echo)

    return chains.evaluate(follow, true.core, *others).with_distortion(true.distortion, q)


@singledispatch
def hops(design: Design, h: tf.Tensor, h_down: tf.Tensor | None = None) -> list[Reception]:
    """The reception wherever a message is decoded, by the user that it is meant for."""
    return [reception(design, h, h_down)]


@singledispatch
def sent_power(design: Design, h: tf.Tensor) -> tf.Tensor:
    """The relay's mean power while it sends, as float64."""
    if has_known_distortion(design):
        return linearize(design, h).power
    precoders, no_relay = scaled_precoders(design.d, design.p_user), double(design.no_relay)
    return RFChains(design.f_r, design.h).evaluate(
        lambda relay, _, true: relay.power(beams(true, precoders), no_relay), design.core, h
    )


@singledispatch
def expected_power(design: Design) -> tf.Tensor:
    """What the relay means to send, if the error in ``design.h`` is white."""
    return sent_power(_with_relay_error(design), design.h)


def with_error_as_noise(design: Design) -> Design:
    """A white channel error acts as noise, in proportion to the powers that are really sent."""
    if design.err_var is None:
        return design
    levels = Levels.of(design)._replace(p_relay=expected_power(design)).with_error_as_noise()
    return _with_relay_error(design)._replace(no_user=levels.no_user)


def _with_relay_error(design: Design) -> Design:
    if design.err_var is None:
        return design
    return design._replace(no_relay=expected_relay_noise(design), err_var=None)


@singledispatch
def expected_reception(design: Design, decode: bool = True) -> Reception:
    """The reception that the design predicts for itself."""
    return reception(with_error_as_noise(design), design.h, None, decode)


@singledispatch
def expected_echo(design: Design) -> tf.Tensor:
    """From a user's own symbols to its antennas, [..., 2K, N_U, M_D], as the design predicts."""
    return _echo(design, RFChains(design.f_r, design.h))


def _echo(design: Design, chains: RFChains) -> tf.Tensor:
    precoders = scaled_precoders(design.d, design.p_user)
    expected = linearize(_with_relay_error(design), design.h)
    return chains.evaluate(
        lambda relay, up, *down: relay.echo(up, down[0] if down else up, precoders),
        expected.core,
        *[expected.h_down] * (expected.h_down is not None),
    )


@singledispatch
def echo_error(design: Design) -> tf.Tensor:
    """The covariance [..., 2K, N_U, N_U] that white noise misses of the leftover echo.

    A user's own signal meets the same error Δ twice, and the terms of
    Δᵀ·W·H + Hᵀ·W·Δ + Δᵀ·W·Δ add in amplitude, not only in power.
    """
    precoders = scaled_precoders(design.d, design.p_user)
    n, err_var = precoders.shape[-2], double(design.err_var)[..., None, None]
    sent = linalg.transpose(linalg.outer(precoders))

    def covariance(relay: Baseband, channel: tf.Tensor) -> tf.Tensor:
        down, up = (relay.white(x.rows(channel, n)) for x in (relay, relay.transposed()))
        cross = scale(sent @ double(tf.matmul(up, down, adjoint_b=True)), err_var)
        symmetry = relay.inner_transposed(relay)
        twice = scale(sent, tf.square(err_var) * symmetry[..., None, None, None])
        return cross + linalg.adjoint(cross) + twice

    return RFChains(design.f_r, design.h).evaluate(covariance, design.core)
