"""What the users' receivers expect: a design's prediction, corrected by earlier frames.

Let g and n be a stream's true gain and noise behind the equalizer that the design gives, and ⟨·⟩
the mean over a draw's earlier frames and the band. On each OFDM symbol the receiver then uses

    s_hat  ← s_hat / ḡ,  where ḡ = ⟨g⟩,
    no_eff ← no_eff · ⟨(|g − ḡ|² + n) / no_eff⟩ / |ḡ|².
"""

from typing import NamedTuple

import tensorflow as tf

from ...designs.receiver import is_on, unit_gain
from ...kernels import linalg
from ...kernels.elementwise import (
    abs2,
    as_complex,
    double,
    one_if_zero,
    phase,
    scale,
    sqrt,
)
from ..frame import Frame

_LEAST_GAIN = 0.05  # below this, a stream is all noise whatever its gain is taken to be
_TIME, _BAND = 2, 3  # axes of what a grid's earlier frames show, [R, batch, time, band, 2K, M_D]


class ExpectedStreams(NamedTuple):
    """What one hop's receivers expect, [..., 2K, M_D] by the user that a message is meant for."""

    factor: tf.Tensor  # which gives a stream unit gain
    no_eff: tf.Tensor
    # The SINR that earlier frames were expected to have and the one that they had, [R, ...].
    earlier_sinr: tuple[tf.Tensor, tf.Tensor] | None = None

    def with_noise(self, power: tf.Tensor) -> "ExpectedStreams":
        """With more noise of this ``power`` at each decoder."""
        extra, earlier = power * abs2(self.factor), self.earlier_sinr
        earlier = earlier and (1 / (1 / earlier[0] + extra), 1 / (1 / earlier[1] + extra))
        return ExpectedStreams(self.factor, self.no_eff + extra, earlier)


def expected_streams(frame: Frame) -> list[ExpectedStreams]:
    """For each hop: the design's prediction, corrected by earlier frames and for crosstalk."""
    calibration = frame.calibration
    design = frame.design if calibration is None else calibration.uncorrected
    hops = [ExpectedStreams(*unit_gain(hop)) for hop in design.expected_hops()]
    if calibration is not None:
        gain, by_hop = (
            calibration.gain[..., None, None],
            tf.unstack(calibration.observations, axis=-2),
        )
        hops = [_corrected(*hop, gain) for hop in zip(hops, by_hop, strict=True)]
    if frame.crosstalk is not None:
        hops = [hop.with_noise(x.power) for hop, x in zip(hops, frame.crosstalk, strict=True)]
    return hops


def observe_streams(frame: Frame) -> tf.Tensor:
    """[..., 2K, M_D, hops, 4]: true gain, expected noise, true noise, and the user's own noise."""
    actual, up, down = frame.truth()
    own_noise = linalg.diagonal(
        actual.conditions.noise_at_users(actual.q.shape[-1], double(actual.q))
    )
    by_hop = []
    for expected, true in zip(frame.design.expected_hops(), actual.hops(up, down), strict=True):
        factor, no_eff = unit_gain(expected)
        gain = tf.linalg.diag_part(true.wanted) * factor
        noises = no_eff, true.stream_noise() * abs2(factor), own_noise * abs2(factor)
        by_hop.append(tf.stack([gain, *(as_complex(x) + 0 * gain for x in noises)], -1))
    return tf.stack(by_hop, -2)


def _corrected(now: ExpectedStreams, observed: tf.Tensor, relay_gain: tf.Tensor) -> ExpectedStreams:
    """The two formulas above, for one hop's observations from :func:`observe_streams`."""
    gain = observed[..., 0]
    no_eff, noise, own_noise = tf.unstack(tf.math.real(observed[..., 1:]), axis=-1)
    noise += own_noise * (relay_gain**-2 - 1)  # a new α scales all but the user's own noise
    on = tf.cast(is_on(no_eff), tf.float64)

    # Only motion turns a stream's mean phase. Elsewhere the imaginary part would just add noise.
    moves = gain.shape.rank > 4 and gain.shape[_TIME] > 1
    means = _means(gain if moves else as_complex(tf.math.real(gain)), on)
    mean_gain, its_gain = (scale(phase(x), tf.maximum(sqrt(abs2(x)), _LEAST_GAIN)) for x in means)
    error = abs2(gain - its_gain) + noise
    ratio, its_ratio = map(tf.math.real, _means(as_complex(error / no_eff), on))

    expected_sinr = abs2(its_gain) / (no_eff * its_ratio)
    true_sinr = tf.where(is_on(no_eff), abs2(its_gain) / one_if_zero(error), expected_sinr)
    return ExpectedStreams(
        now.factor / scale(mean_gain, relay_gain),
        tf.where(is_on(now.no_eff), now.no_eff * ratio / abs2(mean_gain), now.no_eff),
        (expected_sinr, true_sinr),
    )


def _means(x: tf.Tensor, on: tf.Tensor) -> list[tf.Tensor]:
    """⟨x⟩ where a stream is ``on``, or 1 if it never is: over all frames, and for each frame over
    the others. So an earlier frame is judged by what it could have known, as the present one is.
    """
    band = [_BAND] if x.shape.rank > 4 else []
    totals, counts = (tf.reduce_sum(y, band, keepdims=True) for y in (scale(x - 1, on), on))
    total, count = tf.reduce_sum(totals, 0), tf.reduce_sum(counts, 0)
    sums = (total, count), (total - totals, count - counts)
    return [1 + scale(a, 1 / one_if_zero(b)) for a, b in sums]
