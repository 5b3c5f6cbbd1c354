"""The third step: the relay and the users learn from earlier frames what no design predicts.

A design predicts the relay's power and each stream's noise as if the error in its channel were
white. That is exact only for i.i.d. fading and users who stand still. In every other case each
draw gets a history of its own: R frames with that draw's channel and powers, in which all that
nobody knows is drawn anew. That is the estimation noise, the part that ageing adds, and the phases
of what Doppler adds. With ⟨·⟩ the mean over these frames and the band, the relay sets

    α ← α / √⟨power sent / power expected⟩,

and the users correct their receivers as :mod:`.streams` and :mod:`.whitening` say. These means are
all that is learnt of the true channel, and no draw learns from another. Of a caller's own estimate
only the variance of its error is known, and a design that is held learns nothing.
"""

from dataclasses import replace

import tensorflow as tf
from sionna.phy.utils import expand_to_rank

from ...channels.csi import ImperfectCSI
from ...channels.doppler import another_course
from ...channels.gains import noise_like
from ...channels.source import Channels
from ...kernels.elementwise import as_complex, is_zero, one_if_zero, rsqrt
from ..designing import design_frame
from ..estimation import estimate_channel
from ..frame import Calibration, Draws, Frame
from ..transceivers.base import Transceiver

_MOST_ENTRIES = 2**22  # of the channels of the earlier frames that are simulated at once


def calibrate(frame: Frame, transceiver: Transceiver) -> Frame:
    """The frame with the relay's gain corrected, and with what the ``transceiver`` has observed."""
    channels, is_known = frame.draws.channels, frame.system.csi == ImperfectCSI()
    has_closed_form = is_known or (channels.iid and not transceiver.needs_scatter)
    if (has_closed_form and not channels.moves) or frame.draws.design is not None:
        return frame

    share, observed = _observe(frame, transceiver, None)
    mean_share = tf.reduce_mean(share, [0, *range(2, share.shape.rank)])
    gain = tf.stop_gradient(expand_to_rank(rsqrt(mean_share), frame.up.shape.rank - 2, -1))
    corrected = frame.with_gain(gain)
    if frame.design.conditions.has_leakage:  # whose noise does not simply scale with the gain
        observed = _observe(frame, transceiver, gain)[1]
        calibration = Calibration(corrected.design, tf.ones_like(gain), tf.stop_gradient(observed))
    else:
        calibration = Calibration(frame.design, gain, tf.stop_gradient(observed))
    return replace(corrected, calibration=calibration)


def _observe(frame: Frame, transceiver: Transceiver, gain: tf.Tensor | None) -> list[tf.Tensor]:
    """The earlier frames' power sent over that expected, and the ``transceiver``'s notes.

    They are sent with the relay's output times the ``gain``, if there is one.
    """
    count = _count_frames(frame, transceiver.needs_scatter)
    copies = _frames_at_once(count, frame.up, frame.system.num_chunks)

    def observe_some(_: tf.Tensor | None = None) -> list[tf.Tensor]:
        earlier = _earlier_frames(frame, copies)
        earlier = earlier if gain is None else earlier.with_gain(tf.concat([gain] * copies, 0))
        actual, up, _ = earlier.truth()
        sent, meant = actual.sent_power(up), earlier.design.expected_power()
        share = sent / one_if_zero(meant) + is_zero(meant)
        observed = transceiver.observe(earlier)
        observed = as_complex(share) if observed is None else observed
        return [_by_copy(share, frame.up, copies), _by_copy(observed, frame.up, copies)]

    if copies == count:
        return observe_some()
    rounds, dtypes = tf.range(count // copies), [tf.float64, tf.complex128]
    found = tf.map_fn(observe_some, rounds, parallel_iterations=1, fn_output_signature=dtypes)
    return [tf.concat(tf.unstack(x, count // copies), 0) for x in found]


def _count_frames(frame: Frame, needs_scatter: bool) -> int:
    """A band needs fewer frames, the more so where each subcarrier has an error of its own."""
    channels = frame.draws.channels
    num_subcarriers = channels.sounded.shape[1:-2].num_elements()
    errors_are_independent = not (channels.moves or frame.system.csi.correlation < 1)
    if num_subcarriers >= 16 and errors_are_independent and not needs_scatter:
        return 4
    return 8 if num_subcarriers >= 8 else 16


def _earlier_frames(frame: Frame, copies: int) -> Frame:
    """The frame's batch ``copies`` times over, each time with errors of its own."""

    def repeat(x: tf.Tensor) -> tf.Tensor:
        is_by_draw = tf.is_tensor(x) and x.shape.rank
        return tf.concat([tf.stop_gradient(x)] * copies, 0) if is_by_draw else x

    system, channels = frame.system, frame.draws.channels
    up = down = sounded = repeat(channels.sounded)
    if channels.moves:
        later = repeat(channels.up), repeat(channels.down)
        up, down = another_course(sounded, later, system.relay.num_user_ant)
    channels = Channels(sounded, up, down, tuple(map(repeat, channels.others)))
    draws = Draws(channels, *tf.nest.map_structure(repeat, frame.draws[1:]))
    if system.csi != ImperfectCSI():
        return design_frame(system, draws, estimate_channel(system, draws), judge=False)
    design = frame.design.map(repeat)  # which is the same in every frame
    actual = design if frame.actual is frame.design else frame.actual.map(repeat)
    if draws.h_hat is not None:  # for all that anybody knows, the channel starts near the estimate
        offset = draws.h_hat - sounded
        if design.err_var is not None:
            offset += noise_like(sounded, tf.reduce_mean(design.err_var, [1, 2]))
        up, down = up + offset, down + offset
    return Frame(system, draws, design, actual, up, down)


def _frames_at_once(count: int, h: tf.Tensor, num_chunks: int) -> int:
    """The largest divisor of ``count`` for which so many copies of a chunk of ``h`` stay small."""
    room = num_chunks * _MOST_ENTRIES // ((h.shape[0] or 64) * h.shape[1:].num_elements())
    return max(n for n in range(1, count + 1) if count % n == 0 and n <= max(room, 1))


def _by_copy(x: tf.Tensor, batch: tf.Tensor, copies: int) -> tf.Tensor:
    """[copies·batch, ...] → [copies, batch, ...]."""
    rest = x.shape[1:].as_list()
    return tf.ensure_shape(tf.reshape(x, [copies, -1, *rest]), [copies, batch.shape[0], *rest])
