"""The narrowband link."""

from collections.abc import Callable
from typing import Any

import tensorflow as tf
from sionna.phy.channel import GenerateFlatFadingChannel

from .. import checks
from ..layers.inputs import as_matrices
from ..relay.design import Design
from ..relay.two_way_relay import TwoWayRelay
from .link import Link, check_batch_size
from .slot import Channels


class RelayLink(Link):
    """Bits through a relay on flat fading, for Sionna's ``sim_ber`` and ``PlotBER.simulate``.

    Eb/N0 is the sender's: p_k/N0 = Eb/N0 · code rate · bits a symbol · M_D.

    Args:
        relay: A :class:`TwoWayRelay`, whose precision the link follows.
        num_pairs: K.
        num_relay_ant: N_R.
        num_bits_per_symbol: 1 for BPSK; 2, 4, ... 10 for QAM.
        coderate: Of Sionna's 5G LDPC code, a codeword a stream; None for no code.
        num_symbols: The symbols of each stream that share one channel draw.
        spatial_corr: A Sionna ``SpatialCorrelation`` for the [N_R, 2·K·N_U] Rayleigh channel.
        channel: Replaces Rayleigh fading: batch_size → [batch_size, N_R, 2·K·N_U].
        csi: An :class:`ImperfectCSI`; perfect by default.
        link_adaptation: A :class:`LinkAdaptation`, in place of a fixed modulation and code.
        relay_power_db: P_R/p_k in dB; 0 by default.
        hard_out: False for LLRs in ``b_hat``.

    Input:
        batch_size: The number of channel draws.
        ebno_db: A scalar.

    Output:
        b, b_hat: [batch_size, 2K, M_D, k], by sending user. :meth:`simulate` adds SE and goodput.

    >>> b, b_hat = RelayLink(TwoWayRelay(2, num_streams=1), 4, 64)(10, 5.0)
    >>> b_hat.shape
    TensorShape([10, 8, 1, 200])
    """

    _energy_overhead = 1.0

    def __init__(
        self,
        relay: TwoWayRelay,
        num_pairs: int,
        num_relay_ant: int,
        num_bits_per_symbol: int = 2,
        coderate: float | None = None,
        num_symbols: int = 100,
        *,
        spatial_corr: Any = None,
        channel: Callable[[Any], Any] | None = None,
        **options: Any,
    ) -> None:
        super().__init__(relay, num_symbols, num_bits_per_symbol, coderate, **options)
        self.num_pairs = checks.integer("num_pairs", num_pairs)
        self.num_relay_ant = checks.integer("num_relay_ant", num_relay_ant)
        checks.relay_size(num_relay_ant, num_pairs, relay.num_user_ant)
        if spatial_corr is not None and channel is not None:
            raise ValueError("spatial_corr shapes the default channel: with channel, leave it out.")
        self._num_channel_uses = num_symbols
        self._shape = [self.num_relay_ant, 2 * self.num_pairs * relay.num_user_ant]
        self._channel = channel or GenerateFlatFadingChannel(
            *self._shape[::-1], spatial_corr, precision=self.precision
        )

    def _draw(self, batch_size: Any) -> Channels:
        check_batch_size(batch_size)
        h = self._channel(batch_size)
        if tf.is_tensor(h) and h.shape.is_compatible_with([None, *self._shape]):
            h = tf.ensure_shape(h, [None, *self._shape])
        h = as_matrices("channel", h, self.cdtype)
        if h.shape[1:].as_list() != self._shape:
            raise ValueError(
                f"channel returned shape {h.shape}, but [batch_size, N_R={self._shape[0]}, "
                f"2·K·N_U={self._shape[1]}] is expected."
            )
        return Channels.static(h)

    def _design(self, *arguments: Any, **options: Any) -> Design:
        return self.relay.design(*arguments, **options)

    def _by_stream(self, values: tf.Tensor) -> tf.Tensor:
        return values[..., None]

    def _to_channel_uses(self, symbols: tf.Tensor, h: tf.Tensor) -> tf.Tensor:
        return symbols

    def _from_channel_uses(self, values: tf.Tensor) -> tf.Tensor:
        return values
