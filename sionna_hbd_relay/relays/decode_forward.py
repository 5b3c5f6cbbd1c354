"""Two-way decode-and-forward with network coding."""

from typing import Any

import tensorflow as tf

from .. import checks
from ..arguments.inputs import TensorLike, as_tensor
from ..compat.protocols import FormerAmplifyingRelay
from ..designs.decoding import DecodeForwardDesign, side_by_side
from ..designs.reading import meet
from ..designs.receiver import soft_outputs, unit_gain
from ..designs.slots import NETWORK_CODED
from ..kernels.blocks import merge_rows, of_partner, split_rows
from ..kernels.elementwise import double
from ..kernels.runtime import no_autograph
from ..layers.stage import serializable
from ..search.coordinates import Leg
from ..search.decode_space import DecodeSpace, Hops
from ..search.optimizer import RelayOptimizer, refine
from .air import Air
from .base import Relay
from .task import DesignTask

_SHARPNESS = 100.0  # of the smooth minimum over the two hops that the search climbs


@serializable
class DecodeForwardRelay(FormerAmplifyingRelay, Relay[DecodeForwardDesign], built_in=True):
    """The relay decodes every user, and sends each pair the XOR of its two messages.

    It decodes user k from U_k·F_r·y_R, and sends F_rᵀ·Σ V_m·c_m, where the symbols c_m carry pair
    m's XOR. A user knows its own message, so it gets the full rate of its own downlink:

        SE_k = ½·min(rate from its partner to the relay, rate from the relay to k).

    The links run it with 5G LDPC codes. For a code and modulation of your own, put them between
    :meth:`uplink` and :meth:`downlink`. Its design has ``u`` and ``v`` in place of ``core``.

    Args:
        num_user_ant, num_streams, options: As for :class:`Relay`.
        optimizer: Searches the users' and the relay's precoders. With
            ``RelayOptimizer(num_steps=0)`` they are the closed form, at equal powers.
    """

    SAVED_PARTS = (*Relay.SAVED_PARTS, "optimizer")
    slots = NETWORK_CODED

    def __init__(
        self,
        num_user_ant: int,
        num_streams: int | None = None,
        *,
        optimizer: RelayOptimizer | None = None,
        **options: Any,
    ) -> None:
        super().__init__(num_user_ant, num_streams, **options)
        self.optimizer = optimizer or RelayOptimizer()

    def make_design(self, task: DesignTask) -> DecodeForwardDesign:
        hops = Hops(task.f_r, task.h, task.levels, task.band)
        design = hops.closed_form(self.num_streams, task.stages.served)
        if self.optimizer is None:
            return design
        return refine(self.optimizer, design, [Leg(DecodeSpace, (_SHARPNESS,))])

    @property
    def error_floor(self) -> str | None:
        objective = (
            self.optimizer.objective if self.optimizer and self.optimizer.num_steps else None
        )
        return self.selection_floor or checks.error_floor(self.num_streams, None, objective, False)

    @no_autograph
    def uplink(
        self, s: TensorLike, h: TensorLike, design: DecodeForwardDesign
    ) -> tuple[tf.Tensor, tf.Tensor]:
        """The first hop: all users send, and the relay separates them.

        Args:
            s: [..., 2K, M_D, symbols], of unit mean power.
            h: [..., N_R, 2·K·N_U], the true channel.
            design: From :meth:`design`.

        Returns:
            ``s_hat`` and ``no_eff`` at the relay, both like ``s``, for Sionna's ``Demapper``.
        """
        s_hat, no_eff = self._equalized(0, s, h, design)
        return of_partner(s_hat, -3), of_partner(no_eff, -3)

    @no_autograph
    def downlink(
        self, c: TensorLike, h: TensorLike, design: DecodeForwardDesign
    ) -> tuple[tf.Tensor, tf.Tensor]:
        """The second hop: the relay sends each pair's common symbols to both its users.

        Args:
            c: [..., K, M_D, symbols], of unit mean power.
            h, design: As for :meth:`uplink`.

        Returns:
            Each user's ``c_hat`` and ``no_eff``, both [..., 2K, M_D, symbols].
        """
        c, sizes = as_tensor("c", c, self.cdtype), [design.d.shape[-3] // 2, self.num_streams]
        if c.shape[-3:-1] != sizes:
            raise ValueError(
                f"c has shape {c.shape}, but [..., K={sizes[0]}, M_D={sizes[1]}, num_symbols] is "
                "expected: give one set of symbols for each pair."
            )
        return self._equalized(1, _for_both_users(c), h, design)

    def _equalized(
        self, index: int, s: TensorLike, h: TensorLike, design: DecodeForwardDesign
    ) -> tuple[tf.Tensor, tf.Tensor]:
        design, (s, h) = meet(design, s=s, h=h)
        decoded, _ = self.hop(index, s, self.air(h, h), design)
        return soft_outputs(decoded, *unit_gain(design.expected_hops()[index]), self.cdtype)

    def hop(
        self, index: int, s: tf.Tensor, air: Air, design: DecodeForwardDesign
    ) -> tuple[tf.Tensor, tf.Tensor]:
        """Hop 0 ends at the relay. On hop 1, the symbols of a pair's first user are the pair's."""
        if index == 0:
            heard = air.to_relay(self.precode(s, design), design)
            decoded = split_rows(merge_rows(design.u) @ heard, self.num_streams)
            return of_partner(decoded, -3), of_partner(s, -3)
        common = s[..., ::2, :, :]
        y = air.to_users(side_by_side(design.v) @ merge_rows(double(common)), design)
        return double(design.q) @ double(y), _for_both_users(common)


def _for_both_users(common: tf.Tensor) -> tf.Tensor:
    return tf.repeat(common, 2, common.shape.rank - 3)
