"""What the relay and the users learn from earlier slots.

A design predicts the relay's power and each stream's noise as if the error in its channel were
white. That is exact only for i.i.d. fading and users who stand still. In every other case each
draw gets a history of its own: R slots with that draw's channel and powers, in which all that
nobody knows is drawn anew. That is the estimation noise, the part that ageing adds, and the phases
of what Doppler adds. With ⟨·⟩ the mean over these slots and the band:

    α      ← α / √⟨power sent / power expected⟩            by draw
    s_hat  ← s_hat / ḡ,  where ḡ = ⟨g⟩                     by draw, stream and OFDM symbol
    no_eff ← no_eff · ⟨(|g − ḡ|² + n) / no_eff⟩ / |ḡ|²     likewise

Here g and n are a stream's true gain and noise behind the equalizer that the design gives. These
means are all that is learnt of the true channel, and no draw learns from another.
"""

from collections.abc import Callable
from typing import NamedTuple

import tensorflow as tf
from sionna.phy.utils import expand_to_rank

from ..channels.csi import ImperfectCSI
from ..channels.doppler import another_course
from ..channels.source import Channels
from ..designs.design import map_fields
from ..designs.receiver import expected_hops, is_on, unit_gain
from ..designs.reception import expected_power, expected_reception, hops, reception, sent_power
from ..kernels import linalg
from ..kernels.elementwise import abs2, as_complex, double, is_zero, phase, rsqrt, scale, sqrt
from .slot import MakeDesign, Powers, Slot

# From a batch of slots to complex128 values that lead with the same axes as its channels.
Observer = Callable[[Slot], tf.Tensor]

_MOST_SLOTS = 16
_MOST_ENTRIES = 2**22  # of the channels of the earlier slots that are simulated at once
_LEAST_GAIN = 0.05  # below this, a stream is all noise whatever its gain is taken to be


class Played(NamedTuple):
    """The present slot as designed, and what the earlier ones, designed alike, have shown."""

    designed: Slot
    gain: tf.Tensor | None = None  # the factor on α that meets P_R, on the slot's batch axes
    seen: tf.Tensor | None = None  # [R, batch, ...]

    @property
    def slot(self) -> Slot:
        """The present slot as it is run."""
        return self.designed if self.gain is None else self.designed.with_gain(self.gain)


class History(NamedTuple):
    """How the slots of one batch come about, the present one and those before it."""

    make_design: MakeDesign
    channels: Channels
    num_user_ant: int
    powers: Powers
    csi: ImperfectCSI

    def play(self, observe: Observer | None = None, for_outage: bool = False) -> "Played":
        """Run the earlier slots, if the design's own predictions are not exact.

        Args:
            observe: What to note of each earlier slot.
            for_outage: The scatter between slots is needed, which no closed form gives.
        """
        now = Slot.prepare(*self)
        is_white = self.csi == ImperfectCSI() or (self.channels.iid and not for_outage)
        if is_white and not self.channels.moves:
            return Played(now)

        count = self._num_slots(for_outage)
        entries = (now.up.shape[0] or 64) * now.up.shape[1:].num_elements()
        copies = max(
            n
            for n in range(1, count + 1)
            if count % n == 0 and (n == 1 or n * entries <= _MOST_ENTRIES)
        )

        def one_round(_: tf.Tensor | None = None) -> tuple[tf.Tensor, tf.Tensor]:
            past = self._earlier_slots(now, copies)
            sent, meant = sent_power(*past.truth()[:2]), expected_power(past.design)
            share = sent / (meant + is_zero(meant)) + is_zero(meant)
            seen = as_complex(share) if observe is None else observe(past)
            return _by_copy(share, now.up, copies), _by_copy(seen, now.up, copies)

        if copies == count:
            share, seen = one_round()
        else:
            rounds, dtypes = tf.range(count // copies), (tf.float64, tf.complex128)
            found = tf.map_fn(one_round, rounds, parallel_iterations=1, fn_output_signature=dtypes)
            share, seen = (tf.concat(tf.unstack(x, count // copies), 0) for x in found)
        mean_share = tf.reduce_mean(share, [0, *range(2, share.shape.rank)])
        gain = expand_to_rank(rsqrt(mean_share), now.up.shape.rank - 2, -1)
        return Played(now, tf.stop_gradient(gain), tf.stop_gradient(seen))

    def _num_slots(self, for_outage: bool) -> int:
        """A band needs fewer, the more so where each subcarrier has an error of its own."""
        num_subcarriers = self.channels.sounded.shape[1:-2].num_elements()
        shared = self.channels.moves or self.csi.correlation < 1 or for_outage
        return _MOST_SLOTS if num_subcarriers < 8 else 8 if shared or num_subcarriers < 16 else 4

    def _earlier_slots(self, now: Slot, copies: int) -> Slot:
        """The batch ``copies`` times over, each time with errors of its own."""

        def repeat(x: tf.Tensor) -> tf.Tensor:
            return tf.concat([tf.stop_gradient(x)] * copies, 0) if x.shape.rank else x

        sounded, others = repeat(self.channels.sounded), tuple(map(repeat, self.channels.others))
        up = down = sounded
        if self.channels.moves:
            later = repeat(tf.concat([self.channels.up, self.channels.down], 1))
            up, down = tf.split(another_course(sounded, later, self.num_user_ant), 2, 1)
        if self.csi == ImperfectCSI():
            design = map_fields(repeat, now.design)
            return Slot(design, design, up, down)
        powers = tf.nest.map_structure(repeat, self.powers)
        channels = Channels(sounded, up, down, others)
        return Slot.prepare(self.make_design, channels, self.num_user_ant, powers, self.csi)


def _by_copy(x: tf.Tensor, batch: tf.Tensor, copies: int) -> tf.Tensor:
    """[copies·batch, ...] → [copies, batch, ...]."""
    rest = x.shape[1:].as_list()
    return tf.ensure_shape(tf.reshape(x, [copies, -1, *rest]), [copies, batch.shape[0], *rest])


class Forecast(NamedTuple):
    """What one hop's receivers expect, [..., 2K, M_D] by the user that a message is meant for."""

    factor: tf.Tensor  # which gives a stream unit gain
    no_eff: tf.Tensor
    # The SINR that earlier slots were expected to have and the one that they had, [R, ...].
    past: tuple[tf.Tensor, tf.Tensor] | None = None


def forecast_streams(history: History, for_outage: bool) -> tuple[Slot, list[Forecast]]:
    """The present slot, and a forecast for each of its hops."""
    played = history.play(_observe_streams, for_outage)
    by_design = [Forecast(*unit_gain(hop)) for hop in expected_hops(played.designed.design)]
    if played.gain is None or played.seen is None:
        return played.slot, by_design
    relay_gain, seen = played.gain[..., None, None], tf.unstack(played.seen, axis=-2)
    return played.slot, [_corrected(*hop, relay_gain) for hop in zip(by_design, seen, strict=True)]


def _observe_streams(slot: Slot) -> tf.Tensor:
    """[..., 2K, M_D, hops, 4]: true gain, expected noise, true noise, and the user's own noise."""
    actual = slot.actual
    own_noise = tf.reduce_sum(abs2(double(actual.q)), -1) * double(actual.no_user)[..., None]
    by_hop = []
    for expected, true in zip(expected_hops(slot.design), hops(*slot.truth()), strict=True):
        factor, no_eff = unit_gain(expected)
        gain = tf.linalg.diag_part(true.wanted) * factor
        noises = no_eff, true.stream_noise() * abs2(factor), own_noise * abs2(factor)
        by_hop.append(tf.stack([gain, *(as_complex(x) + 0 * gain for x in noises)], -1))
    return tf.stack(by_hop, -2)


def _corrected(now: Forecast, seen: tf.Tensor, relay_gain: tf.Tensor) -> Forecast:
    gain, (no_eff, noise, own_noise) = (
        seen[..., 0],
        tf.unstack(tf.math.real(seen[..., 1:]), axis=-1),
    )
    noise += own_noise * (relay_gain**-2 - 1)  # a new α scales all but the user's own noise
    if gain.shape.rank < 6 or gain.shape[2] == 1:  # only motion turns a stream's mean phase
        mean_part = as_complex(tf.math.real(gain))
    else:
        mean_part = gain
    on = tf.cast(is_on(no_eff), tf.float64)
    band = [3] if gain.shape.rank == 6 else []

    def means(x: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Over all slots, and for each slot over the others; 1 for a stream that was never on."""
        totals, counts = (tf.reduce_sum(y, band, keepdims=True) for y in (scale(x - 1, on), on))
        total, count = tf.reduce_sum(totals, 0), tf.reduce_sum(counts, 0)
        pairs = (total, count), (total - totals, count - counts)
        whole, others = (1 + scale(a, 1 / (b + is_zero(b))) for a, b in pairs)
        return whole, others

    # An earlier slot is judged with the gain that the others show, as the present one will be.
    mean_gain, its_gain = (
        scale(phase(x), tf.maximum(sqrt(abs2(x)), _LEAST_GAIN)) for x in means(mean_part)
    )
    error = abs2(gain - its_gain) + noise
    ratio, its_ratio = (tf.math.real(x) for x in means(as_complex(error / no_eff)))
    expected = abs2(its_gain) / (no_eff * its_ratio)
    corrected = tf.where(is_on(now.no_eff), now.no_eff * ratio / abs2(mean_gain), now.no_eff)
    true = tf.where(is_on(no_eff), abs2(its_gain) / (error + is_zero(error)), expected)
    return Forecast(now.factor / scale(mean_gain, relay_gain), corrected, (expected, true))


def forecast_whitener(history: History) -> tuple[Slot, tf.Tensor]:
    """The present slot, and the filter that leaves white noise of unit power at each user.

    It is the same on all OFDM symbols and smooth over the band, as channel estimation needs.
    """

    def whitener(slot: Slot) -> tf.Tensor:
        return linalg.invert(linalg.cholesky(expected_reception(slot.design, False).disturbance))

    def observe(slot: Slot) -> tf.Tensor:
        """Behind that filter: all the true noise, and the user's own part of it."""
        white, true = whitener(slot), reception(*slot.truth(), False).disturbance
        own = scale(linalg.outer(white), slot.actual.no_user[..., None, None])
        both = tf.matmul(white @ true, white, adjoint_b=True), own
        over_grid = list(range(1, true.shape.rank - 3))
        return tf.stack([tf.reduce_mean(x, over_grid, keepdims=True) for x in both], -1)

    played = history.play(observe)
    if played.gain is None or played.seen is None:
        return played.slot, whitener(played.slot)
    whole, own = tf.unstack(tf.reduce_mean(played.seen, 0), axis=-1)
    left = scale(whole - own, tf.square(played.gain)[..., None, None, None]) + own
    return played.slot, linalg.solve(linalg.cholesky(left), whitener(played.designed))
