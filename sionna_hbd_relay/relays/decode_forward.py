"""Two-way decode-and-forward with network coding."""

from typing import Any

import tensorflow as tf

from .. import checks
from ..arguments.inputs import TensorLike, as_tensor
from ..compat.protocols import FormerAmplifyingRelay
from ..designs.decoding import DecodeForwardDesign, side_by_side
from ..designs.reading import align_with_design
from ..designs.receiver import soft_outputs, unit_gain
from ..designs.slots import NETWORK_CODED
from ..kernels.blocks import merge_rows, of_partner, split_rows
from ..kernels.elementwise import double
from ..kernels.runtime import no_autograph
from ..layers.stage import serializable
from ..metrics.measuring import gaussian_symbols
from ..search.coordinates import Leg
from ..search.decode_space import HOP_SHARPNESS, DecodeSpace, Hops
from ..search.optimizer import RelayOptimizer, refine
from .air import Air, StepAdapter
from .base import Relay
from .goals import goal_of
from .loop import count_symbols
from .task import DesignTask


@serializable
class DecodeForwardRelay(FormerAmplifyingRelay, Relay[DecodeForwardDesign], built_in=True):
    r"""A two-way relay that decodes every user, and sends each pair the XOR of its two messages.

    In the first slot it decodes user k from U_k·F_r·y_R. In the second it sends symbols c_m that
    carry pair m's XOR. A user knows its own message, so it gets the full rate of its own downlink:

    .. math::
        x_R = F_r^T \sum_m V_m c_m, \qquad
        \mathrm{SE}_k = \tfrac12 \min(R_{k' \to \mathrm{relay}}, R_{\mathrm{relay} \to k}).

    Here k' is user k's partner, and R is a hop's rate with all other signals counted as noise. In
    place of ``core``, the design has ``u`` [..., 2K, M_D, M_R] and ``v`` [..., K, M_R, M_D].

    This relay needs bits, so it cannot be called on symbols or stand in for a Sionna channel. The
    links run it with 5G LDPC codes. For a code and modulation of your own, put them between
    :meth:`uplink` and :meth:`downlink`.

    Args:
        num_user_ant, num_streams: As for :class:`Relay`.
        optimizer: The :class:`RelayOptimizer` that searches the users' and the relay's precoders;
            ``RelayOptimizer()`` by default. With ``num_steps=0`` they come from a closed form, with
            equal power on all streams.
        kwargs: The other arguments of :class:`Relay`, such as ``beamformer`` or ``front_end``.
    """

    SAVED_PARTS = (*Relay.SAVED_PARTS, "optimizer")
    slots = NETWORK_CODED

    def __init__(
        self,
        num_user_ant: int,
        num_streams: int | None = None,
        *,
        optimizer: RelayOptimizer | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(num_user_ant, num_streams, **kwargs)
        self.optimizer = optimizer or RelayOptimizer()

    def make_design(self, task: DesignTask) -> DecodeForwardDesign:
        hops = Hops(task.f_r, task.h, task.conditions, task.band)
        design = hops.closed_form(self.num_streams, task.stages.served).guaranteed(task)
        if self.optimizer is None:
            return design
        goal = goal_of(self, self.optimizer, task.stages, task.f_r)
        return refine(self.optimizer, design, [Leg(DecodeSpace, (HOP_SHARPNESS,))], goal)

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
        """Run the first hop: all users send, and the relay separates their streams.

        Args:
            s: [..., 2K, M_D, num_symbols], complex. Symbols of unit mean power, by sending user.
            h: [..., N_R, 2·K·N_U], complex. The true channel during this hop.
            design: From :meth:`~Relay.design`.

        Returns:
            The relay's estimates ``s_hat`` and their errors' variance ``no_eff``, both shaped like
            ``s``, for Sionna's ``Demapper``.
        """
        s_hat, no_eff = self._equalized(0, s, h, design)
        return of_partner(s_hat, -3), of_partner(no_eff, -3)

    @no_autograph
    def downlink(
        self, c: TensorLike, h: TensorLike, design: DecodeForwardDesign
    ) -> tuple[tf.Tensor, tf.Tensor]:
        """Run the second hop: the relay sends each pair's common symbols to both its users.

        Args:
            c: [..., K, M_D, num_symbols], complex. Each pair's symbols, of unit mean power.
            h, design: As for :meth:`uplink`. The channel is not transposed.

        Returns:
            Each user's estimates ``c_hat`` and their errors' variance ``no_eff``, both
            [..., 2K, M_D, num_symbols], by receiving user.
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
        design, (s, h) = align_with_design(design, s=s, h=h)
        decoded, _ = self.hop(index, s, StepAdapter(self, h, h), design)
        return soft_outputs(decoded, *unit_gain(design.expected_hops()[index]), self.cdtype)

    def hop(
        self, index: int, s: tf.Tensor, air: Air, design: DecodeForwardDesign
    ) -> tuple[tf.Tensor, tf.Tensor]:
        """Hop 0 ends at the relay. On hop 1, the symbols of a pair's first user are the pair's."""
        if index == 0:
            x = self.precode(s, design)
            heard = air.to_relay(x, design, _earlier_frame(x, design))
            decoded = split_rows(merge_rows(design.u) @ heard, self.num_streams)
            return of_partner(decoded, -3), of_partner(s, -3)
        common = s[..., ::2, :, :]
        y = air.to_users(side_by_side(design.v) @ merge_rows(double(common)), design)
        return double(design.q) @ double(y), _for_both_users(common)


def _for_both_users(common: tf.Tensor) -> tf.Tensor:
    return tf.repeat(common, 2, common.shape.rank - 3)


def _earlier_frame(x: tf.Tensor, design: DecodeForwardDesign) -> tf.Tensor | None:
    """What a full-duplex relay's chains send meanwhile. Gaussian symbols stand for those bits."""
    if design.h_loop is None:
        return None
    v = side_by_side(design.v)
    return v @ gaussian_symbols(
        v[..., 0, :] + tf.zeros_like(x[..., 0, 0, :1], v.dtype), count_symbols(x)
    )
