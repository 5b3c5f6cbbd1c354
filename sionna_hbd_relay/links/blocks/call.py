"""The arguments of one call of a drop-in block, and how they become a frame's ``Draws``."""

from typing import Any, NamedTuple

import tensorflow as tf

from ...arguments.batch_axes import spread_level
from ...arguments.inputs import TensorLike, as_tensor
from ...channels.csi import ImperfectCSI
from ...channels.source import ChannelLike
from ...designs.amplifying import Design
from ...designs.conditions import Conditions
from ...kernels.runtime import require
from ..other_channels import InterferenceLike, SquareLike

_SHAPE_THE_DESIGN = ("p_user", "p_relay", "weights", "h_hat", "err_var", "scheduled")


class Call(NamedTuple):
    """As :class:`ApplyOFDMRelay` documents them. None stands for one that was not given."""

    x: TensorLike
    h: ChannelLike
    no: TensorLike | None
    training: bool | None
    no_relay: TensorLike | None
    p_user: TensorLike | None = None
    p_relay: TensorLike | None = None
    weights: TensorLike | None = None
    h_hat: TensorLike | None = None
    err_var: TensorLike | None = None
    h_down: ChannelLike | None = None
    design: Design | None = None
    scheduled: TensorLike | None = None
    interference: InterferenceLike | None = None
    h_loop: SquareLike | None = None
    h_users: SquareLike | None = None

    def check(self, csi: ImperfectCSI | None, estimate_kind: str) -> None:
        """Refuse arguments that exclude each other, or the block's settings."""
        given = [name for name in _SHAPE_THE_DESIGN if getattr(self, name) is not None]
        if self.design is not None and given:
            raise ValueError(
                f"design and {given[0]} exclude each other, since a held design stays as it is: "
                f"give {given[0]} to the call that makes the design, or leave design out."
            )
        if self.err_var is not None and self.h_hat is None:
            raise ValueError("err_var is the variance of the error in h_hat: give h_hat too.")
        if self.err_var is None and self.h_hat is not None and estimate_kind == "ls":
            raise ValueError('estimate_kind="ls" scales h_hat by its error: give err_var too.')
        if self.h_hat is not None and csi not in (None, ImperfectCSI()):
            raise ValueError(
                "h_hat and the block's csi both say what the relay knows of the channel: build the "
                "block without csi, or leave h_hat out."
            )

    def with_defaults(self, **defaults: Any) -> "Call":
        """With the block's own values for the arguments that were not given."""
        unset = {name: x for name, x in defaults.items() if getattr(self, name) is None}
        return self._replace(**unset)


def read_call_levels(
    call: Call, each_draw: tf.Tensor, order: list[int]
) -> tuple[Conditions, tf.Tensor]:
    """The levels over the users' mean noise, and each user's noise, in the order of the pairs.

    ``each_draw`` is [batch, 1, 1].
    """
    no = _read_noise(call.no, each_draw, order, call.no_relay is not None)
    unit = tf.reduce_mean(no, -1)
    p_user = in_pair_order("p_user", call.p_user, each_draw, order)
    levels = Conditions(
        p_user / unit[:, None], spread_level("p_relay", call.p_relay, each_draw) / unit
    )
    if call.no_relay is not None:
        at_relay = spread_level("no_relay", call.no_relay, each_draw) / unit
        levels = levels._replace(no_relay=at_relay, no_user=no / unit[:, None])
    return levels, no


def in_pair_order(
    name: str, value: TensorLike, each_draw: tf.Tensor, order: list[int]
) -> tf.Tensor:
    """A scalar, [2K] or [batch, 2K] in the order of ``x``, as [batch, 2K] pair after pair."""
    return tf.gather(spread_level(name, value, each_draw, len(order)), order, axis=1)


def _read_noise(
    given: TensorLike | None, each_draw: tf.Tensor, order: list[int], may_differ: bool
) -> tf.Tensor:
    if given is None:
        raise ValueError("no=None is not valid: a design needs a positive noise power.")
    no, num_users = as_tensor("no", given, each_draw.dtype.real_dtype), len(order)
    if no.shape.rank > 2 and no.shape[2:].num_elements() != 1:
        raise ValueError(f"no has shape {no.shape}: give a scalar, [batch] or [batch, 2K].")
    if no.shape == [num_users] and each_draw.shape[0] not in (None, num_users):
        raise ValueError(f"no has shape {no.shape}, which is by draw: for users give no[None].")
    no = tf.reshape(no, [-1, no.shape[1] if no.shape.rank > 1 else 1])
    is_by_user = no.shape[1] > 1
    no = in_pair_order("no", no, each_draw, order)
    no = require(tf.reduce_all(no > 0), "no must be positive: a design needs noise.", no)
    if is_by_user and not may_differ:
        message = "no differs between users, so the relay's noise is unknown: give no_relay."
        no = require(tf.reduce_all(no == no[:, :1]), message, no)
    return no
