"""What the relay and the users have learnt from earlier slots.

A design takes the error in its channel for white and independent of the estimate. That holds on
i.i.d. fading alone. On any other channel the relay's power, and each stream's gain and noise,
differ from the design's by amounts whose long-term means can be known. They are measured here, on
slots with the same channel statistics and estimation errors of their own.
"""

from typing import NamedTuple

import tensorflow as tf

from ..channels.csi import ImperfectCSI
from ..channels.source import Channels
from ..kernels import linalg
from ..kernels.blocks import of_partner
from ..kernels.elementwise import abs2, double, is_zero, rsqrt, scale
from ..relay.levels import Levels
from ..relay.metrics import receive, relay_power
from ..relay.receiver import Receiver
from .slot import MakeDesign, Slot

# The history is as long as the batch, but holds at least this many slots, and channel matrices.
_LEAST_SLOTS, _LEAST_MATRICES = 8, 128

# A user's own mean is drawn toward that of all users, which counts as this many slots.
_SHARED_WEIGHT = 16.0


class History(NamedTuple):
    """Earlier slots, in which the relay sent the right mean power."""

    slots: Slot
    iid: bool  # the design's own predictions are exact

    def receiver(self, slot: Slot) -> Receiver:
        """The users' receivers in ``slot``, corrected by the mean gain and noise of each stream."""
        now = Receiver.of(slot.design)
        if self.iid:
            return now
        past = Receiver.of(self.slots.design)
        gains, noise = self._outcome(past)
        past_share, share = _error_share(self.slots, past), _error_share(slot, now)
        on = tf.cast(past.is_on, tf.float64)
        # A stream that is lost in the error says little about the gain.
        weights = on / (1 + past_share * past.no_eff)
        gain = tf.maximum(1 + _stream_means(tf.math.real(gains) - 1, weights), 0.05)
        # Thermal noise is predicted well, so the factor is on the channel error's share alone.
        ratio = (abs2(gains - tf.cast(gain, gains.dtype)) + noise) / past.no_eff
        excess = _stream_means((ratio - 1) / (past_share + is_zero(past_share)), on * past_share)
        no_eff = now.no_eff * (1 + tf.maximum(excess, -0.99) * share) / tf.square(gain)
        equalizer = scale(now.equalizer, 1 / of_partner(gain, -2)[..., None])
        return now._replace(equalizer=equalizer, no_eff=tf.where(now.is_on, no_eff, now.no_eff))

    def noise_covariance(self, slot: Slot) -> tf.Tensor:
        """The covariance at each user's antennas of all but its partner's signal, as expected."""
        thermal, error = _expected_covariances(self.slots)
        _, actual, up, down = self.slots
        found, whole = receive(up, actual, down, decode=False).disturbance, thermal + error
        seen, expected = (
            tf.reduce_sum(linalg.diagonal(linalg.divide(whole, x)), -1, keepdims=True)
            for x in (found - thermal, error)
        )
        factor = tf.nn.relu(_stream_means(seen / (expected + is_zero(expected)), expected))
        thermal, error = _expected_covariances(slot)
        return thermal + scale(error, tf.stop_gradient(factor)[..., None])

    def sinrs(self) -> tuple[tf.Tensor, tf.Tensor]:
        """The SINR that each stream was expected to have, and the one that it had."""
        past = self.receiver(self.slots)
        gains, noise = self._outcome(past)
        return 1 / past.no_eff, 1 / (abs2(gains - 1) + noise)

    def _outcome(self, receiver: Receiver) -> tuple[tf.Tensor, tf.Tensor]:
        """Each stream's true gain and noise behind its equalizer, by sending user."""
        _, actual, up, down = self.slots
        found = receive(up, actual._replace(q=receiver.equalizer), down)
        gains, noise = tf.linalg.diag_part(found.wanted), found.stream_noise()
        return of_partner(gains, -2), of_partner(noise, -2)


def prepare_with_history(
    make_design: MakeDesign,
    now: Channels,
    num_user_ant: int,
    snr: tf.Tensor,
    relay_snr: tf.Tensor,
    csi: ImperfectCSI | None,
    on_iid: bool = False,
) -> tuple[Slot, History | None]:
    """:meth:`Slot.prepare` with the relay's mean power set right, and the history behind that.

    Perfect CSI needs no history, and i.i.d. fading gets one only ``on_iid`` request.
    """
    slot = Slot.prepare(make_design, now, num_user_ant, snr, relay_snr, csi)
    if csi is None or csi == ImperfectCSI() or (now.iid and not on_iid):
        return slot, None
    batch_size = tf.shape(now.sounded)[0]
    least = max(_LEAST_SLOTS, _LEAST_MATRICES // now.sounded.shape[1:-2].num_elements())
    index = tf.range(tf.maximum(batch_size, least)) % batch_size
    h, *others = (tf.gather(x, index) for x in (now.sounded, *now.others[::-1]))
    earlier = Channels(h, h, h, tuple(others))
    snr, relay_snr = (tf.gather(x, index) if x.shape.rank else x for x in (snr, relay_snr))
    past = Slot.prepare(make_design, earlier, num_user_ant, snr, relay_snr, csi)
    past = tf.nest.map_structure(lambda x: x if x is None else tf.stop_gradient(x), past)
    if now.iid:
        return slot, History(past, True)
    sent, meant = double(relay_power(past.up, past.actual)), Receiver.expected_power(past.design)
    gain = rsqrt(_mean(sent / (meant + is_zero(meant)), 1 - is_zero(meant)))
    return slot.with_gain(gain), History(past.with_gain(gain), False)


def _expected_covariances(slot: Slot) -> tuple[tf.Tensor, tf.Tensor]:
    """At the users' antennas: what a perfect estimate would leave, and what a white error adds."""
    levels = Levels.of(slot.design).with_error_as_noise()
    with_error = slot.design._replace(no_relay=levels.no_relay, no_user=levels.no_user)
    thermal, whole = (receive(x.h, x, decode=False).disturbance for x in (slot.actual, with_error))
    return thermal, whole - thermal


def _error_share(slot: Slot, receiver: Receiver) -> tf.Tensor:
    """The share of each stream's expected noise that the channel's error causes."""
    thermal = Receiver.of(slot.actual._replace(err_var=None)).no_eff
    return tf.stop_gradient(tf.nn.relu(1 - thermal / receiver.no_eff))


def _sums(x: tf.Tensor, weights: tf.Tensor, axes: list[int] | None) -> list[tf.Tensor]:
    """Σ weights·x and Σ weights, without the entries that are NaN."""
    valid = tf.math.is_finite(x * weights)
    return [tf.reduce_sum(tf.where(valid, y, 0.0), axes) for y in (x * weights, weights)]


def _mean(x: tf.Tensor, weights: tf.Tensor) -> tf.Tensor:
    total, weight = _sums(x, weights, None)
    return total / (weight + is_zero(weight))


def _stream_means(x: tf.Tensor, weights: tf.Tensor) -> tf.Tensor:
    """The weighted mean over slots and subcarriers, [2K, M_D]; 0 with no weight."""
    total, weight = _sums(x, weights, list(range(x.shape.rank - 2)))
    shared = _SHARED_WEIGHT / tf.cast(tf.shape(x)[0], x.dtype)
    total, weight = (y + shared * tf.reduce_mean(y, 0) for y in (total, weight))
    return total / (weight + is_zero(weight))
