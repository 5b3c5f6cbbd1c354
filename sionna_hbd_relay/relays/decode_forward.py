"""Two-way decode-and-forward with network coding."""

from typing import Any

import tensorflow as tf

from ..designs.decoding import side_by_side
from ..designs.design import Design, meet
from ..kernels.blocks import merge_rows, of_partner, split_rows
from ..kernels.elementwise import double
from ..layers.stage import serializable
from ..search.decode_space import DecodeSpace, Hops
from ..search.optimizer import RelayOptimizer
from .fitting import with_front_end
from .protocol import OtherProtocol
from .signals import Probe
from .stages import Stages

_ROUNDS: list[tuple[Any, ...]] = [(DecodeSpace, 100.0)]


@serializable
class DecodeForwardRelay(OtherProtocol):
    """The relay decodes every user, and sends each pair the XOR of its two messages.

    A user knows its own message, so it gets the full rate of its own downlink:
    SE_k = ½·min(rate from its partner to the relay, rate from the relay to k).

    It takes :class:`TwoWayRelay`'s ``beamformer``, which is :class:`SubspaceBeamformer` by default,
    and its converters and amplifiers. The ``optimizer`` searches the users' and the relay's
    precoders; with ``RelayOptimizer(num_steps=0)`` they are the closed form, at equal powers. The
    relay needs bits, so run it in a link. Its design has ``u`` and ``v`` in place of ``core``.
    """

    _UNUSED = (*OtherProtocol._UNUSED, "user_filter")

    def __init__(self, num_user_ant: int, num_streams: int | None = None, **options: Any) -> None:
        options["optimizer"] = options.get("optimizer") or RelayOptimizer()
        super().__init__(num_user_ant, num_streams, **options)
        self.user_filter = None

    def _design(self, h: tf.Tensor, stages: Stages) -> Design:
        f_r, levels, band = stages.beamformer(h), stages.levels, stages.band
        design: Any = Hops(f_r, h, levels, band).closed_form(self.num_streams)
        if self.optimizer is not None:
            design = self.optimizer._refine(design, band, _ROUNDS)
        return with_front_end(design, self, band)

    def amplify(self, y_relay: Any, design: Design) -> tf.Tensor:
        """Refused: this relay forwards bits, not signals."""
        return design.relay_matrix()

    def _up(self, design: Any, s: tf.Tensor, h: tf.Tensor) -> tf.Tensor:
        """Phase 1, from the users' symbols to U_k·F_r·y_R, both [..., 2K, M_D, symbols]."""
        design, y = meet(design, y_relay=self.multiple_access(self.precode(s, design), h, design))
        return split_rows(merge_rows(design.u) @ self._digitize(y, design), self.num_streams)

    def _down(self, design: Any, common: tf.Tensor, h: tf.Tensor) -> tf.Tensor:
        """Phase 2, from the pairs' symbols [..., K, M_D, symbols] to the users' Q_k·y_k."""
        x_relay = self._radiate(side_by_side(design.v) @ merge_rows(double(common)), design)
        return double(design.q) @ double(self.broadcast(x_relay, h, design))

    def _probes(self, design: Design, h: tf.Tensor, h_down: tf.Tensor) -> list[Probe]:
        def up(s: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
            return of_partner(self._up(design, s, h), -3), of_partner(s, -3)

        def down(s: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
            common = s[..., ::2, :, :]
            return self._down(design, common, h_down), tf.repeat(common, 2, s.shape.rank - 3)

        return [up, down]
