"""The one path that samples take between the users' antennas and the relay's RF chains.

:class:`Air` has its four steps, on channel matrices. The time domain plugs in taps, and
:class:`StepAdapter` the relay's public methods, which a user may have overridden.
"""

from collections.abc import Sequence
from typing import Any

import tensorflow as tf
from sionna.phy.utils import complex_normal

from ..designs.amplifying import Design
from ..designs.base import BaseDesign
from ..designs.cascade import Cascade
from ..designs.downlink_slot import DownlinkSlot
from ..designs.interference import add_interference
from ..kernels.blocks import merge_rows, split_rows
from ..kernels.elementwise import double, scale, sqrt
from ..kernels.runtime import product_dtype
from .loop import next_symbols, round_the_loop
from .own_code import describe, own_steps


class Air:
    """The true channels of one frame, with their noise and the front end.

    Args:
        dtype: That of the signals on antennas. On the RF chains they are complex128.
        h, h_down: The channel of the uplink slots, and of the downlink slots.
        is_noisy: If False, the receivers add no noise.
    """

    def __init__(
        self,
        dtype: tf.DType,
        h: tf.Tensor | None = None,
        h_down: tf.Tensor | None = None,
        is_noisy: bool = True,
    ) -> None:
        self._dtype, self._h, self._h_down, self._is_noisy = dtype, h, h_down, is_noisy

    def to_relay(self, x: tf.Tensor, design: BaseDesign, z: tf.Tensor | None = None) -> tf.Tensor:
        """An uplink slot: the users' [..., 2K, N_U, S] → the RF chains' [..., M_R, S].

        ``z`` is what the chains of a full-duplex relay send meanwhile, if that is known beforehand.
        """
        y = self.multiple_access(x, design)
        if z is not None:
            y += product(design.h_loop, self.radiate(z, design), y.dtype)
        return double(self.digitize(y, design))

    def to_users(self, z: tf.Tensor, design: BaseDesign) -> tf.Tensor:
        """A downlink slot: the RF chains' [..., M_R, S] → the users' [..., 2K, N_U, S]."""
        return self.broadcast(self.radiate(z, design), design)

    def forward(self, sent: list[tf.Tensor], turns: Sequence[Design], slot: Design) -> tf.Tensor:
        """Uplink slots in which the users have ``sent`` this, and a downlink of the cores' sum."""
        z = sum(turn.core @ self.to_relay(x, turn) for x, turn in zip(sent, turns, strict=True))
        return self.to_users(z, slot)

    # The four steps

    def multiple_access(self, x: tf.Tensor, design: BaseDesign) -> tf.Tensor:
        y = self._uplink(self.leaving_users(x, design))
        y = self._with_interference(y, design.interference_at_relay)
        return self._with_noise(y, design.no_relay)

    def digitize(self, y: tf.Tensor, design: BaseDesign) -> tf.Tensor:
        y, f_r = double(self._through("rx_antennas", y, design)), double(design.f_r)
        if not design.hardware.rx_chains:
            return f_r @ double(self._demodulate(y))
        return double(self._demodulate(self._through("rx_chains", self._flat(f_r) @ y, design)))

    def radiate(self, z: tf.Tensor, design: BaseDesign) -> tf.Tensor:
        f_r = double(design.f_r)
        if design.hardware.tx_chains:
            z = self._through("tx_chains", self._modulate(z), design)
            x = tf.matmul(self._flat(f_r), z, transpose_a=True)
        else:
            x = self._modulate(tf.matmul(f_r, z, transpose_a=True))
        return tf.cast(self._through("tx_antennas", x, design), self._dtype)

    def broadcast(
        self, x: tf.Tensor, design: BaseDesign, sent: tf.Tensor | None = None
    ) -> tf.Tensor:
        n = design.d.shape[-2]
        y = self._with_interference(self._downlink(x, n), design.interference_at_users)
        if design.h_users is not None:
            meanwhile = self.leaving_users(next_symbols(y, design, sent), design)
            y += product(design.h_users, merge_rows(meanwhile), y.dtype)
        y = self._through("user_rx", self._with_noise(split_rows(y, n), design.no_user), design)
        return self._demodulate(tf.cast(y, self._dtype))

    def leaving_users(self, x: tf.Tensor, design: BaseDesign) -> tf.Tensor:
        """What the users' antennas really send of ``x``."""
        return self._through("user_tx", self._modulate(x), design)

    def _through(self, place: str, x: tf.Tensor, design: BaseDesign) -> tf.Tensor:
        """Pass the front end's blocks at one place, if it has any."""
        if not getattr(design.hardware, place):
            return x
        return self._run_blocks(design.downlink_slots()[0].cascade(place), double(x))

    def _with_noise(self, y: tf.Tensor, no: tf.Tensor) -> tf.Tensor:
        if not self._is_noisy:
            return y
        deviation = sqrt(double(self._flat(no)))[..., None, None]
        y += tf.zeros_like(deviation, y.dtype)  # so that no two entries share their noise
        precision = "double" if self._dtype == tf.complex128 else "single"
        noise = tf.ensure_shape(complex_normal(tf.shape(y), precision=precision), y.shape)
        return y + scale(noise, deviation)

    # What another kind of channel replaces

    def _uplink(self, x: tf.Tensor) -> tf.Tensor:
        """From the users' antennas [..., 2K, N_U, S] to the relay's."""
        return product(self._h, merge_rows(x), self._dtype)

    def _downlink(self, x: tf.Tensor, num_user_ant: int) -> tf.Tensor:
        """From the relay's antennas to the users', [..., 2·K·N_U, S]."""
        return product(self._h_down, x, self._dtype, transpose_a=True)

    def _with_interference(self, y: tf.Tensor, sources: tf.Tensor | None) -> tf.Tensor:
        return add_interference(y, sources)

    def _run_blocks(self, cascade: Cascade, x: tf.Tensor) -> tf.Tensor:
        return cascade(x, self._dtype)

    def _modulate(self, x: tf.Tensor) -> tf.Tensor:
        """From symbols to what travels."""
        return x

    def _demodulate(self, y: tf.Tensor) -> tf.Tensor:
        return y

    def _flat(self, field: tf.Tensor) -> tf.Tensor:
        """A design's field on the batch axes of what travels."""
        return field


class StepAdapter(Air):
    """Takes each step by the relay's method of that name, so that a user's overrides are run.

    Attributes:
        sent_by_users: What each uplink slot was given to send, with its design.
        sent_by_relay: What has left the relay's antennas in each downlink slot.
    """

    def __init__(self, relay: Any, h: tf.Tensor, h_down: tf.Tensor) -> None:
        super().__init__(relay.cdtype, h, h_down)
        self._relay = relay
        self.sent_by_users: list[tuple[tf.Tensor, BaseDesign]] = []
        self.sent_by_relay: list[tf.Tensor] = []

    def multiple_access(self, x: tf.Tensor, design: BaseDesign) -> tf.Tensor:
        self.sent_by_users.append((x, design))
        return self._relay.multiple_access(x, self._h, design)

    def digitize(self, y: tf.Tensor, design: BaseDesign) -> tf.Tensor:
        return self._relay.digitize(y, design)

    def radiate(self, z: tf.Tensor, design: BaseDesign) -> tf.Tensor:
        return self._relay.radiate(z, design)

    def broadcast(
        self, x: tf.Tensor, design: BaseDesign, sent: tf.Tensor | None = None
    ) -> tf.Tensor:
        self.sent_by_relay.append(x)
        if design.h_users is None or own_steps(self._relay, ["broadcast"]):
            return self._relay.broadcast(x, self._h_down, design)
        return self._relay.broadcast(x, self._h_down, design, sent)

    def forward(self, sent: list[tf.Tensor], turns: Sequence[Design], slot: Design) -> tf.Tensor:
        """Through the relay's ``amplify``, which takes one uplink slot."""
        if len(turns) == 1:
            heard, steps = self.multiple_access(sent[0], slot), (self._relay.amplify, self.radiate)
            if slot.h_loop is None:
                return self.broadcast(self._relay.amplify(heard, slot), slot, sent[0])
            return self.broadcast(round_the_loop(heard, slot, self._h, *steps), slot, sent[0])
        if replaced := own_steps(self._relay, ["amplify"]):
            raise ValueError(
                f"{describe(self._relay, replaced)}, which takes one uplink slot, but its downlink "
                f"carries {len(turns)}: override digitize and radiate instead."
            )
        return super().forward(sent, turns, slot)


def product(a: tf.Tensor, b: tf.Tensor, dtype: tf.DType, transpose_a: bool = False) -> tf.Tensor:
    """A matrix times signals, as ``dtype``."""
    a, b = (tf.cast(x, product_dtype(dtype)) for x in (a, b))
    return tf.cast(tf.matmul(a, b, transpose_a=transpose_a), dtype)


def transmit(relay: Any, s: tf.Tensor, air: Air, design: Design) -> tf.Tensor:
    """Run all slots of a linear relay, from the users' symbols to what their antennas hear."""

    def run_slot(slot: DownlinkSlot) -> tf.Tensor:
        sent = [relay.precode(s, turn) for turn in slot.turns]
        return air.forward(sent, slot.turns, design.during(slot))

    return design.for_listeners(run_slot)
