"""What the blocks that stand in for a Sionna channel share."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf
from sionna.phy import Block
from sionna.phy.mimo import StreamManagement

from .. import checks
from ..channels.csi import ImperfectCSI
from ..channels.layout import pair_order
from ..channels.source import Channels
from ..kernels import linalg
from ..kernels.blocks import partners
from ..kernels.elementwise import double
from ..kernels.runtime import require
from ..layers.batch_axes import spread_level
from ..layers.inputs import as_tensor
from ..relay.reception import expected_echo, expected_reception, reception
from ..relay.two_way_relay import TwoWayRelay
from .exchange import with_training
from .history import prepare_with_history
from .slot import Slot


class Relayed(NamedTuple):
    """y = h_eff·(the partner's symbols) + white noise of unit power, in the order of the pairs."""

    y: tf.Tensor  # [..., 2K, N_U, symbols], by receiving user
    h_eff: tf.Tensor  # [..., 2K, N_U, M_D]
    slot: Slot


class ApplyRelay(Block):
    """Designs a relay, runs both phases, cancels each user's echo and whitens its noise."""

    def __init__(
        self,
        relay: TwoWayRelay,
        p_user: Any = 1.0,
        p_relay: Any = 1.0,
        *,
        pairs: Sequence[Sequence[int]] | None = None,
        csi: ImperfectCSI | None = None,
        return_channel: bool = False,
        precision: str | None = None,
    ) -> None:
        checks.instance("relay", relay, TwoWayRelay)
        checks.instance("csi", csi, ImperfectCSI, optional=True)
        checks.same_precision(precision, relay.precision)
        super().__init__(precision=relay.precision)
        self.relay, self.p_user, self.p_relay = relay, p_user, p_relay
        self.pairs, self.csi, self.return_channel = pairs, csi, return_channel

    @property
    def trainable_weights(self) -> list[Any]:
        """The relay's."""
        return list(self.relay.trainable_weights)

    def stream_management(self, num_users: int | None = None) -> StreamManagement:
        """Tells Sionna's equalizers and detectors that each user receives its partner's streams.

        Their outputs are then by sending user, like ``x``. ``num_users`` is 2K, and may be left
        out if ``pairs`` or a resource grid gives it.
        """
        num_users = num_users or self._num_users()
        if num_users is None:
            raise ValueError("num_users is not known here: call stream_management(2 * num_pairs).")
        association = np.eye(num_users, dtype=int)[self._partners(num_users)]
        return StreamManagement(association, self.relay.num_streams)

    def _num_users(self) -> int | None:
        return None if self.pairs is None else 2 * len(self.pairs)

    def _order(self, num_users: int) -> list[int]:
        """Where in ``x`` the users are, pair after pair. Those that ``pairs`` omits are not."""
        if num_users % 2 or num_users != (self._num_users() or num_users):
            raise ValueError(
                f"There are {num_users} users, but {self._num_users() or 'an even number'} must "
                "send: give x, the pairs and the resource grid the same 2·K users."
            )
        if self.pairs is None:
            return list(range(num_users))
        named = pair_order(self.pairs, int(np.max(self.pairs)) + 1)
        return [sorted(named).index(user) for user in named]

    def _partners(self, num_users: int) -> Any:
        order = np.array(self._order(num_users))
        return order[partners(num_users)][np.argsort(order)]

    def _snrs(self, no: Any, h: tf.Tensor, order: list[int]) -> tuple[tf.Tensor, ...]:
        """p_k/no [batch, 2K] in the order of the pairs, P_R/no [batch], and no [batch]."""
        if no is None:
            raise ValueError("no=None is not valid: a design needs a positive noise power.")
        no = as_tensor("no", no, self.rdtype)
        if no.shape.rank > 1 and no.shape[1:].num_elements() == 1:
            no = tf.reshape(no, [-1])
        draws = tf.reshape(h[..., :1, :1], [-1, h.shape[1:-2].num_elements(), 1])
        no = spread_level("no", no, draws)
        no = require(tf.reduce_all(no > 0), "no must be positive: a design needs noise.", no)
        p_user = tf.gather(spread_level("p_user", self.p_user, draws, len(order)), order, axis=1)
        return p_user / no[:, None], spread_level("p_relay", self.p_relay, draws) / no, no

    def _design(self, *arguments: Any, **options: Any) -> Any:
        return self.relay.design(*arguments, **options)

    def _relay(
        self,
        s: tf.Tensor,
        channels: Channels,
        snr: tf.Tensor,
        relay_snr: tf.Tensor,
        training: bool | None,
    ) -> Relayed:
        design = partial(self._design, **with_training(training))
        slot, history = prepare_with_history(
            design, channels, self.relay.num_user_ant, snr, relay_snr, self.csi, on_iid=True
        )
        y = double(slot.transmit(self.relay, s)) - expected_echo(slot.design) @ double(s)
        true = reception(*slot.truth(), False)
        if history is None:
            expected = expected_reception(slot.design, False).disturbance
        else:
            expected = history.noise_covariance(slot)
        whitener = linalg.invert(linalg.cholesky(expected))  # unlike (25), smooth over frequency
        return Relayed(whitener @ y, whitener @ true.wanted, slot)
