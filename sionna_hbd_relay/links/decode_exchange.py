"""Bits through a relay that decodes them, and sends each pair the XOR of its two messages."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import tensorflow as tf

from ..channels.csi import ImperfectCSI
from ..kernels.blocks import of_partner
from ..kernels.elementwise import abs2, scale
from ..relay.decode_forward import DecodeForwardRelay
from ..relay.receiver import unit_gain
from ..relay.reception import hops, with_error_as_noise
from ..relay.two_way_relay import TwoWayRelay
from .adaptation import AdaptiveModem
from .exchange import Exchange
from .framing import Framing
from .history import History, Outcome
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


class _Hop(NamedTuple):
    """What one hop's receivers expect, [..., 2K, M_D] by the user that a message is meant for."""

    factor: tf.Tensor  # which gives a stream unit gain
    no_eff: tf.Tensor
    outcome: Outcome | None  # of earlier slots
    corrected: bool = False  # by that outcome


def _expected(slot: Slot) -> list[tuple[tf.Tensor, tf.Tensor]]:
    return [unit_gain(x) for x in hops(with_error_as_noise(slot.design), slot.design.h)]


def _thermal(slot: Slot) -> list[tf.Tensor]:
    return [unit_gain(x)[1] for x in hops(slot.actual._replace(err_var=None), slot.design.h)]


def _outcomes(slot: Slot, expected: Sequence[Any]) -> list[Outcome]:
    return [
        Outcome(no, thermal, tf.linalg.diag_part(true.wanted) * c, true.stream_noise() * abs2(c))
        for (c, no, *_), thermal, true in zip(
            expected, _thermal(slot), hops(*slot.truth()), strict=True
        )
    ]


def _both_hops(slot: Slot, history: History | None) -> list[_Hop]:
    if history is None:
        return [_Hop(*x, None) for x in _expected(slot)]
    outcomes = _outcomes(history.slots, _expected(history.slots))
    both = []
    for (factor, no_eff), thermal, outcome in zip(
        _expected(slot), _thermal(slot), outcomes, strict=True
    ):
        if not history.iid:
            gain, no_eff = outcome.correct(no_eff, thermal)
            factor = scale(factor, 1 / gain)
        both.append(_Hop(factor, no_eff, outcome, not history.iid))
    return both


class DecodeExchange(Exchange):
    """Stream m of a pair carries both users' stream m. Tensors of bits are by sending user."""

    __slots__ = ()

    def _deliver(
        self, slot: Slot, history: History | None
    ) -> tuple[tf.Tensor, Detection, tf.Tensor]:
        relay: Any = self.relay
        framing, modem = self.framing, self.modem
        up, down = _both_hops(slot, history)
        if slot.moves and isinstance(modem, AdaptiveModem):
            up, down = (
                _Hop(hop.factor, hop.no_eff * self._margin(outcome, False), None)
                for hop, outcome in zip((up, down), _outcomes(slot, (up, down)), strict=True)
            )
        choice = self._choose_mcs(up, down)
        common = tf.maximum(choice, of_partner(choice, -2))

        b = modem.each(choice, Modem.draw, choice)
        s = framing.to_channel_uses(modem.each(choice, Modem.encode, b), slot.up)
        heard = relay._up(slot.actual, s, slot.up)
        s_hat, no_eff = self._soft(heard, *(of_partner(x, -2) for x in up[:2]))
        decoded = tf.cast(modem.each(choice, Modem.decode, s_hat, no_eff) > 0, b.dtype)

        xor = tf.abs(decoded - of_partner(decoded, -3))  # the shorter is padded with zeros
        s = framing.to_channel_uses(modem.each(common, Modem.encode, xor), slot.up)
        received = self._soft(relay._down(slot.actual, s[..., ::2, :, :], slot.down), *down[:2])
        if isinstance(modem, AdaptiveModem):  # past its partner's message, a user hears its own
            is_data = modem.each(choice, lambda own, x: tf.ones_like(x[:, : own.num_bits]), b)
            received += (_CERTAIN * (2 * b - 1) * (1 - of_partner(is_data, -3)),)
        llr = of_partner(modem.each(common, Modem.decode, *received) * (1 - 2 * b), -3)
        return b, modem.each(choice, Modem.judge, b, llr), s_hat + received[0]

    def _soft(self, y: tf.Tensor, factor: tf.Tensor, no_eff: tf.Tensor) -> tuple[tf.Tensor, ...]:
        s_hat = tf.cast(y * factor[..., None], self.relay.cdtype)
        no_eff = tf.cast(no_eff[..., None] + tf.zeros_like(y, tf.float64), self.relay.rdtype)
        return self.framing.from_channel_uses(s_hat), self.framing.from_channel_uses(no_eff)

    def _choose_mcs(self, up: _Hop, down: _Hop) -> tf.Tensor:
        """A message must get through both its hops, the second inside the pair's codeword."""
        modem = self.modem
        sinr_up, sinr_down = (self.framing.by_stream(1 / hop.no_eff) for hop in (up, down))
        if not isinstance(modem, AdaptiveModem):
            return sinr_up[..., 0]
        margin_up, margin_down = (self._margin(hop.outcome, hop.corrected) for hop in (up, down))
        choice = tf.minimum(modem.choose(sinr_up, margin_up), modem.choose(sinr_down, margin_down))
        return of_partner(modem.share_codewords(choice, sinr_down, margin_down), -2)
