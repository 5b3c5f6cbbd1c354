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
from ..kernels.elementwise import abs2, is_zero, rsqrt, scale
from ..relay.receiver import Receiver, is_on
from ..relay.reception import expected_power, expected_reception, reception, sent_power
from .slot import MakeDesign, Slot

# The history is as long as the batch, but holds at least this many slots, and channel matrices.
_LEAST_SLOTS, _LEAST_MATRICES = 8, 128

# A user's own mean is drawn toward that of all users, which counts as this many slots.
_SHARED_WEIGHT = 16.0


class Outcome(NamedTuple):
    """Each stream of earlier slots behind its equalizer, [..., 2K, M_D]."""

    no_eff: tf.Tensor  # as expected
    thermal: tf.Tensor  # the same for a perfect estimate
    gain: tf.Tensor  # the true one, which was meant to be 1
    noise: tf.Tensor  # the true one

    def correct(self, no_eff: tf.Tensor, thermal: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Each stream's mean gain [2K, M_D], and a new slot's ``no_eff`` behind that gain."""
        past_share, share = _error_share(self.no_eff, self.thermal), _error_share(no_eff, thermal)
        on = tf.cast(is_on(self.no_eff), tf.float64)
        # A stream that is lost in the error says little about the gain.
        weights = on / (1 + past_share * self.no_eff)
        gain = tf.maximum(1 + _stream_means(tf.math.real(self.gain) - 1, weights), 0.05)
        # Thermal noise is predicted well, so the factor is on the channel error's share alone.
        ratio = (abs2(self.gain - tf.cast(gain, self.gain.dtype)) + self.noise) / self.no_eff
        excess = _stream_means((ratio - 1) / (past_share + is_zero(past_share)), on * past_share)
        corrected = no_eff * (1 + tf.maximum(excess, -0.99) * share) / tf.square(gain)
        return gain, tf.where(is_on(no_eff), corrected, no_eff)

    def sinrs(self, corrected: bool) -> tuple[tf.Tensor, tf.Tensor]:
        """The SINR that each stream was expected to have, and the one that it had."""
        gain, no_eff = tf.ones_like(self.no_eff), self.no_eff
        if corrected:
            gain, no_eff = self.correct(self.no_eff, self.thermal)
        error = abs2(self.gain - tf.cast(gain, self.gain.dtype)) + self.noise
        return 1 / no_eff, tf.square(gain) / error


class History(NamedTuple):
    """Earlier slots, in which the relay sent the right mean power."""

    slots: Slot
    iid: bool  # the design's own predictions are exact

    def receiver(self, slot: Slot, outcome: Outcome) -> Receiver:
        """The users' receivers in ``slot``, corrected by this history's ``outcome``."""
        now = Receiver.of(slot.design)
        if self.iid:
            return now
        gain, no_eff = outcome.correct(now.no_eff, _thermal(slot))
        equalizer = scale(now.equalizer, 1 / of_partner(gain, -2)[..., None])
        return now._replace(equalizer=equalizer, no_eff=no_eff)

    def noise_covariance(self, slot: Slot) -> tf.Tensor:
        """The covariance at each user's antennas of all but its partner's signal, as expected."""
        thermal, error = _expected_covariances(self.slots)
        found, whole = reception(*self.slots.truth(), False).disturbance, thermal + error
        seen, expected = (
            tf.reduce_sum(linalg.diagonal(linalg.divide(whole, x)), -1, keepdims=True)
            for x in (found - thermal, error)
        )
        factor = tf.nn.relu(_stream_means(seen / (expected + is_zero(expected)), expected))
        thermal, error = _expected_covariances(slot)
        return thermal + scale(error, tf.stop_gradient(factor)[..., None])

    def outcome(self) -> Outcome:
        """By sending user."""
        return outcome_of(self.slots, Receiver.of(self.slots.design))


def outcome_of(slot: Slot, receiver: Receiver) -> Outcome:
    actual, up, down = slot.truth()
    found = reception(actual._replace(q=receiver.equalizer), up, down)
    true = tf.linalg.diag_part(found.wanted), found.stream_noise()
    return Outcome(receiver.no_eff, _thermal(slot), *(of_partner(x, -2) for x in true))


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
    sent, meant = sent_power(*past.truth()[:2]), expected_power(past.design)
    gain = rsqrt(_mean(sent / (meant + is_zero(meant)), 1 - is_zero(meant)))
    return slot.with_gain(gain), History(past.with_gain(gain), False)


def _expected_covariances(slot: Slot) -> tuple[tf.Tensor, tf.Tensor]:
    """At the users' antennas: what a perfect estimate would leave, and what a white error adds."""
    thermal = expected_reception(slot.actual._replace(err_var=None), False).disturbance
    return thermal, expected_reception(slot.design, False).disturbance - thermal


def _thermal(slot: Slot) -> tf.Tensor:
    return Receiver.of(slot.actual._replace(err_var=None)).no_eff


def _error_share(no_eff: tf.Tensor, thermal: tf.Tensor) -> tf.Tensor:
    """The share of each stream's expected noise that the channel's error causes."""
    return tf.stop_gradient(tf.nn.relu(1 - thermal / no_eff))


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
