"""The filter with which each user whitens its noise, for a receiver of the caller's own.

A user applies L⁻¹, where L·Lᴴ is the covariance that it expects of all but its partner's signal.
Earlier frames, if there are any, show what that filter leaves, which is whitened once more.
"""

import tensorflow as tf

from ...designs.amplifying import Design
from ...kernels import linalg
from ...kernels.elementwise import scale
from ...relays.ports import Ports
from ..frame import Frame


def whitener_of(frame: Frame) -> tf.Tensor:
    """The filter is the same on all OFDM symbols and smooth over the band, as estimators need."""
    if frame.calibration is None:
        return _predicted_whitener(frame.design)
    uncorrected, gain, observations = frame.calibration
    whole, at_user = tf.unstack(tf.reduce_mean(observations, 0), axis=-1)
    left = scale(whole - at_user, tf.square(gain)[..., None, None, None]) + at_user
    return linalg.solve(linalg.cholesky(left), _predicted_whitener(uncorrected))


def observe_noise(frame: Frame) -> tf.Tensor:
    """Behind the predicted filter: all the true noise, and the user's own, which α leaves alone."""
    actual, up, down = frame.truth()
    white, true = _predicted_whitener(frame.design), actual.reception(up, down, False).disturbance
    at_user = actual.conditions.noise_at_users(white.shape[-1], white)
    both = tf.matmul(white @ true, white, adjoint_b=True), at_user
    over_grid = list(range(1, true.shape.rank - 3))
    return tf.stack([tf.reduce_mean(x, over_grid, keepdims=True) for x in both], -1)


def _predicted_whitener(design: Design) -> tf.Tensor:
    """[..., 2K, N_U, N_U], or with L rows for a user who hears only through its beams."""
    expected = design.expected_reception(False).disturbance
    if design.user_beams is None:
        return linalg.invert(linalg.cholesky(expected))
    beams = linalg.transpose(Ports.behind(design.h, design.user_beams, design.band.smooth).beams)
    return linalg.solve(linalg.cholesky(tf.matmul(beams @ expected, beams, adjoint_b=True)), beams)
