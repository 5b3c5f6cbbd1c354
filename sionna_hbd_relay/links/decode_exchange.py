"""Bits through a relay that decodes them, and sends each pair the XOR of its two messages."""

from typing import Any

import tensorflow as tf

from ..channels.csi import ImperfectCSI
from ..kernels.blocks import of_partner
from ..relays.decode_forward import DecodeForwardRelay
from ..relays.two_way import TwoWayRelay
from .adaptation import AdaptiveModem
from .exchange import Exchange
from .framing import Framing
from .history import Forecast
from .modem import Detection, Modem
from .slot import Slot

_CERTAIN = 40.0  # the LLR of a bit that a user knows


def make_exchange(
    relay: TwoWayRelay, framing: Framing, modem: Modem | AdaptiveModem, csi: ImperfectCSI | None
) -> Exchange:
    """The exchange of the relay's protocol."""
    if not isinstance(relay, DecodeForwardRelay):
        return Exchange(relay, framing, modem, csi)
    if not framing.is_same_for_partners:
        raise ValueError(
            "A relay that decodes sends one signal to both users of a pair: give them the same "
            "mask in the resource_grid's pilot_pattern."
        )
    return DecodeExchange(relay, framing, modem, csi)


class DecodeExchange(Exchange):
    """Stream m of a pair carries both users' stream m. Tensors of bits are by sending user."""

    __slots__ = ()

    def _deliver(
        self, slot: Slot, forecasts: list[Forecast]
    ) -> tuple[tf.Tensor, Detection, tf.Tensor]:
        relay: Any = self.relay
        framing, modem = self.framing, self.modem
        up, down = forecasts
        choice = self._choose_mcs(up, down)
        common = tf.maximum(choice, of_partner(choice, -2))

        b = modem.each(choice, Modem.draw, choice)
        s = framing.to_channel_uses(modem.each(choice, Modem.encode, b), slot.up)
        heard = of_partner(relay._up(slot.actual, s, slot.up), -3)
        s_hat, no_eff = self._soft(heard, up, by_sender=True)
        at_relay = modem.each(choice, Modem.decode, s_hat, no_eff)
        decoded = tf.cast(at_relay > 0, b.dtype)

        xor = tf.abs(decoded - of_partner(decoded, -3))  # the shorter is padded with zeros
        s = framing.to_channel_uses(modem.each(common, Modem.encode, xor), slot.up)
        received = self._soft(relay._down(slot.actual, s[..., ::2, :, :], slot.down), down, False)
        if isinstance(modem, AdaptiveModem):  # past its partner's message, a user hears its own
            is_data = modem.each(choice, lambda own, x: tf.ones_like(x[:, : own.num_bits]), b)
            received.append(_CERTAIN * (2 * b - 1) * (1 - of_partner(is_data, -3)))
        llr = of_partner(modem.each(common, Modem.decode, *received) * (1 - 2 * b), -3)
        if isinstance(modem, Modem):  # link adaptation gives hard bits alone
            llr = _behind_relay(llr, at_relay)
        return b, modem.each(choice, Modem.judge, b, llr), s_hat + received[0]

    def _choose_mcs(self, up: Forecast, down: Forecast) -> tf.Tensor:
        """A message must get through both its hops, the second inside the pair's codeword."""
        modem = self.modem
        if not isinstance(modem, AdaptiveModem):
            return self.framing.by_stream(up.no_eff)[..., 0]
        sinr_up, sinr_down = (self._effective_sinr(modem, hop) for hop in (up, down))
        choice = tf.minimum(modem.choose(sinr_up), modem.choose(sinr_down))
        return of_partner(modem.share_codewords(choice, sinr_down), -2)


def _behind_relay(llr: tf.Tensor, at_relay: tf.Tensor) -> tf.Tensor:
    """The downlink's LLRs, for a XOR that is wrong as often as the relay's own LLRs suggest."""
    own = tf.reduce_mean(tf.sigmoid(-tf.abs(at_relay)), -1, keepdims=True)
    partner = of_partner(own, -3)
    wrong = tf.clip_by_value(own + partner - 2 * own * partner, 1e-30, 0.499)
    of_relay = tf.math.log1p(-wrong) - tf.math.log(wrong)
    a, b = tf.abs(llr), of_relay
    size = tf.minimum(a, b) + tf.math.softplus(-(a + b)) - tf.math.softplus(-tf.abs(a - b))
    return tf.sign(llr) * tf.maximum(size, 1e-30)
