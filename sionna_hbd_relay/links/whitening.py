"""The relay as a channel to each user: y = H_eff·(the partner's symbols) + white noise.

A user subtracts its echo and applies L⁻¹, where L·Lᴴ is the covariance that it expects of all
else. Earlier frames, if there are any, show what that filter leaves, which is whitened once more.
"""

from typing import NamedTuple, cast

import tensorflow as tf

from ..designs.amplifying import Design
from ..kernels import linalg
from ..kernels.elementwise import double, scale
from ..relays.amplifying import AmplifyingRelay
from ..relays.base import Relay
from ..relays.ports import Ports
from .domain import Domain
from .frame import Frame
from .history import History


class Relayed(NamedTuple):
    """At unit noise, with the users in the order of the pairs."""

    y: tf.Tensor  # [..., 2K, N_U, symbols], by receiving user
    h_eff: tf.Tensor  # [..., 2K, N_U, M_D]
    frame: Frame[Design]


def as_linear(relay: Relay) -> AmplifyingRelay:
    if relay.decodes:
        raise ValueError(
            "A relay that decodes has no end-to-end channel, and needs bits: use its uplink and "
            "downlink, or a link without a channel_estimator."
        )
    return cast(AmplifyingRelay, relay)


def relay_symbols(
    relay: AmplifyingRelay, history: History, s: tf.Tensor, domain: Domain, with_se: bool = False
) -> Relayed:
    """For white symbols ``s`` of unit power. The time domain's interference is not whitened."""
    frame, whitener = _forecast_whitener(history)
    frame = domain.enter(frame, history.channels, relay, measure=with_se)
    actual, up, down = frame.truth()
    y = double(relay.transmit(s, frame.air or relay.air(frame.up, frame.down), frame.actual))
    y -= frame.design.expected_echo() @ double(s)
    return Relayed(whitener @ y, whitener @ actual.reception(up, down, False).wanted, frame)


def _forecast_whitener(history: History) -> tuple[Frame[Design], tf.Tensor]:
    """The filter is the same on all OFDM symbols and smooth over the band, as estimators need."""
    played = history.play(_observe_noise)
    if played.gain is None or played.seen is None:
        return played.frame, _whitener(played.frame.design)
    whole, own = tf.unstack(tf.reduce_mean(played.seen, 0), axis=-1)
    left = scale(whole - own, tf.square(played.gain)[..., None, None, None]) + own
    return played.frame, linalg.solve(linalg.cholesky(left), _whitener(played.designed.design))


def _whitener(design: Design) -> tf.Tensor:
    """[..., 2K, N_U, N_U], or with L rows for a user who hears only through its beams."""
    expected = design.expected_reception(False).disturbance
    if design.user_beams is None:
        return linalg.invert(linalg.cholesky(expected))
    beams = linalg.transpose(Ports.behind(design.h, design.user_beams, design.band.smooth).beams)
    return linalg.solve(linalg.cholesky(tf.matmul(beams @ expected, beams, adjoint_b=True)), beams)


def _observe_noise(frame: Frame[Design]) -> tf.Tensor:
    """Behind that filter: all the true noise, and the user's own, which α leaves alone."""
    actual, up, down = frame.truth()
    white, true = _whitener(frame.design), actual.reception(up, down, False).disturbance
    own = scale(linalg.outer(white), actual.no_user[..., None, None])
    both = tf.matmul(white @ true, white, adjoint_b=True), own
    over_grid = list(range(1, true.shape.rank - 3))
    return tf.stack([tf.reduce_mean(x, over_grid, keepdims=True) for x in both], -1)
