"""Bits through a relay that decodes them, and sends each pair the XOR of its two messages.

Stream m of a pair carries both users' stream m. With b_k user k's bits, k' its partner, and a hat
for what a decoder makes of them:

    uplink      the relay decodes b̂_k and b̂_k'
    downlink    it encodes c = b̂_k ⊕ b̂_k', and user k decodes ĉ
    user k      takes ĉ ⊕ b_k for its partner's bits

So an error of the relay in either message reaches both users. If ε is the chance that c is wrong,
an LLR L of the downlink is worth only L ⊞ ln((1 − ε)/ε), where ⊞ gives the LLR of a XOR.

With link adaptation the shorter message is padded with zeros, and c has the faster of the two MCS.
Past the end of a short message, c is just the listener's own bits, which its decoder is told.
"""

from typing import NamedTuple

import numpy as np
import tensorflow as tf

from ...kernels.blocks import of_partner
from ...relays.base import Relay
from ..calibration.streams import ExpectedStreams, expected_streams
from ..frame import Frame
from .adaptation import AdaptiveModem
from .bits import BitTransceiver, SentBits
from .decoder import CERTAIN
from .layout import SymbolLayout
from .modem import Modem
from .result import LinkResult, count_bits


def bit_transceiver(
    relay: Relay, layout: SymbolLayout, modem: Modem | AdaptiveModem
) -> BitTransceiver:
    """The transceiver of bits that suits the relay's protocol."""
    if not relay.decodes:
        return BitTransceiver(layout, modem)
    if not layout.is_same_for_partners:
        raise ValueError(
            "A relay that decodes sends one signal to both users of a pair: give them the same "
            "mask in the resource_grid's pilot_pattern."
        )
    return NetworkCodedTransceiver(layout, modem)


class _BothHops(NamedTuple):
    up: SentBits  # the users' bits, as the relay receives them
    llr_at_relay: tf.Tensor
    down: SentBits  # each pair's XOR, as each listener receives it


class NetworkCodedTransceiver(BitTransceiver):
    """The users' ends, with the relay's own decoder and encoder between the two hops."""

    def send(self, frame: Frame) -> _BothHops:
        modem, (uplink, downlink) = self.modem, expected_streams(frame)
        mcs = self._choose_mcs(uplink, downlink)
        sends = np.arange(mcs.shape[-2]) % 2 == 0 if frame.system.senders == "even" else None
        b = modem.each(mcs, Modem.draw, mcs)
        b = b if sends is None else tf.where(sends[:, None, None], b, 0 * b)
        up = SentBits(b, mcs, *self._send_over_hop(frame, 0, mcs, b, uplink))

        llr = modem.each(mcs, Modem.decode, b, up.s_hat, up.no_eff)
        if sends is not None:  # the relay knows that the others have no message
            llr = tf.where(sends[:, None, None], llr, 0 * llr - CERTAIN)
        b_at_relay = tf.cast(llr > 0, b.dtype)
        xor = tf.abs(b_at_relay - of_partner(b_at_relay, -3))
        mcs = tf.maximum(mcs, of_partner(mcs, -2))
        down = SentBits(xor, mcs, *self._send_over_hop(frame, 1, mcs, xor, downlink))
        return _BothHops(up, llr, down)

    def receive(self, frame: Frame, sent: _BothHops) -> LinkResult:
        modem, (up, llr_at_relay, down) = self.modem, sent
        heard = down.b, down.s_hat, down.no_eff
        if isinstance(modem, AdaptiveModem):
            known = _known_bits(modem, up.mcs, up.b)
            xor_by_listener = modem.each(down.mcs, Modem.decode, *heard, known)
        else:
            xor_by_listener = _behind_relay(modem.decode(*heard), llr_at_relay)
        llr = of_partner(xor_by_listener * (1 - 2 * up.b), -3)
        detection = modem.each(up.mcs, Modem.judge, up.b, llr)
        return count_bits(frame, self.layout, up.b, detection, up.s_hat + down.s_hat)

    def _choose_mcs(self, uplink: ExpectedStreams, downlink: ExpectedStreams) -> tf.Tensor:
        """A message must get through both its hops, the second inside the pair's codeword."""
        modem = self.modem
        if not isinstance(modem, AdaptiveModem):
            return self.layout.by_stream(uplink.no_eff)[..., 0]
        sinr_up, sinr_down = (self._effective_sinr(modem, hop) for hop in (uplink, downlink))
        mcs = tf.minimum(modem.choose(sinr_up), modem.choose(sinr_down))
        return of_partner(modem.share_codewords(mcs, sinr_down), -2)


def _known_bits(modem: AdaptiveModem, choice: tf.Tensor, b: tf.Tensor) -> tf.Tensor:
    """The LLRs that each listener has of the XOR beforehand: its own bits, past its partner's."""
    is_data = modem.each(choice, lambda own, x: tf.ones_like(x[:, : own.num_bits]), b)
    return CERTAIN * (2 * b - 1) * (1 - of_partner(is_data, -3))


def _behind_relay(llr: tf.Tensor, at_relay: tf.Tensor) -> tf.Tensor:
    """The downlink's LLRs, for a XOR that is wrong as often as the relay's own LLRs suggest."""
    own = tf.reduce_mean(tf.sigmoid(-tf.abs(at_relay)), -1, keepdims=True)
    partner = of_partner(own, -3)
    wrong = tf.clip_by_value(own + partner - 2 * own * partner, 1e-30, 0.499)
    of_relay = tf.math.log1p(-wrong) - tf.math.log(wrong)
    a, b = tf.abs(llr), of_relay
    size = tf.minimum(a, b) + tf.math.softplus(-(a + b)) - tf.math.softplus(-tf.abs(a - b))
    return tf.sign(llr) * tf.maximum(size, 1e-30)
