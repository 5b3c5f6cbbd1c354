"""Drawing a relay's OFDM channels from any of Sionna's sources."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy.channel import ChannelModel, CIRDataset, subcarrier_frequencies
from sionna.phy.channel.tr38901 import CDL, TDL
from sionna.phy.ofdm import ResourceGrid

from ..kernels.blocks import take
from .csi import with_unit_gains
from .independent_users import IndependentUsers
from .layout import ofdm_to_relay_channel
from .slot import Channels


class OFDMChannelSource:
    """Gives :class:`Channels` of shape [batch, time, effective subcarriers, N_R, 2·K·N_U]."""

    def __init__(
        self,
        channel: Any,
        grid: ResourceGrid,
        num_user_ant: int,
        pairs: Sequence[Sequence[int]] | None,
        normalize: bool,
        precision: str,
    ) -> None:
        if isinstance(channel, CDL | TDL):
            channel = IndependentUsers(channel, grid.num_tx)
        if not callable(channel):
            raise ValueError(
                f"channel is a {type(channel).__name__}: give a Sionna channel model, or a "
                "function of batch_size that returns a frequency response, like lambda _: h_freq."
            )
        self._channel, self._grid, self._num_user_ant = channel, grid, num_user_ant
        self._pairs, self._normalize, self._precision = pairs, normalize, precision

    def __call__(self, batch_size: Any) -> Channels:
        grid, symbols = self._grid, self._grid.num_ofdm_symbols
        sampled = isinstance(self._channel, ChannelModel) and not isinstance(
            self._channel, CIRDataset
        )
        if isinstance(self._channel, ChannelModel):
            # One sample a slot: the first for the estimate and phase 1, the next for phase 2.
            a, tau = self._channel(batch_size, 2, 1 / (symbols * grid.ofdm_symbol_duration))
            h_freq = _frequency_response(a, tau, grid)
        else:
            h_freq = self._channel(batch_size)
        h = ofdm_to_relay_channel(h_freq, self._pairs, self._precision)
        h = self._checked(h if h.shape.rank > 4 else h[None], h_freq, sampled)
        h = take(h, list(grid.effective_subcarrier_ind), -3)
        if self._normalize:
            h = with_unit_gains(h, self._num_user_ant)
        h = self._fill_batch(h, batch_size)

        steps = h.shape[1]
        if steps == 1:
            return Channels.static(h)
        up, down = tf.split(h, 2, 1) if sampled or steps == 2 * symbols else (h, h)
        return Channels(up if up.shape[1] == 1 else up[:, :1], up, down)

    def _checked(self, h: tf.Tensor, h_freq: Any, sampled: bool) -> tf.Tensor:
        grid, n = self._grid, self._num_user_ant
        steps = (1, 2) if sampled else (1, grid.num_ofdm_symbols, 2 * grid.num_ofdm_symbols)
        given = np.shape(h_freq[0]) if isinstance(h_freq, tuple) else tuple(h_freq.shape)
        user_ant = given[-3] if given[-6] == 1 else given[-5]
        if (
            h.shape.rank != 5
            or h.shape[1] not in steps
            or (h.shape[2], h.shape[4], user_ant) != (grid.fft_size, grid.num_tx * n, n)
            or h.shape[3] < h.shape[4]
        ):
            raise ValueError(
                f"The channel has shape {given}, but this link expects [batch_size, 1, N_R >= "
                f"{grid.num_tx * n}, {grid.num_tx} users, {n} antennas, "
                f"{' or '.join(map(str, steps))} time steps, {grid.fft_size} subcarriers], or the "
                "downlink's order. Match the arrays to the relay, and the users to num_tx."
            )
        return h

    def _fill_batch(self, h: tf.Tensor, batch_size: Any) -> tf.Tensor:
        """Repeat a single channel, such as a ray-traced one; refuse any other mismatch."""
        wanted = tf.get_static_value(batch_size)
        if h.shape[0] == 1:
            return tf.ensure_shape(tf.tile(h, [batch_size, 1, 1, 1, 1]), [None, *h.shape[1:]])
        if wanted is not None and h.shape[0] not in (None, wanted):
            raise ValueError(
                f"batch_size={wanted}, but the channel gave a batch of {h.shape[0]}: use the batch "
                "size of its topology or data set."
            )
        return h


def _frequency_response(a: tf.Tensor, tau: tf.Tensor, grid: ResourceGrid) -> tf.Tensor:
    """``cir_to_ofdm_channel`` as a matrix product, so that memory does not grow with the paths."""
    precision = "double" if tau.dtype == tf.float64 else "single"
    frequencies = subcarrier_frequencies(grid.fft_size, grid.subcarrier_spacing, precision)
    angle = -2 * np.pi * tau[..., None] * frequencies
    ramps = tf.complex(tf.cos(angle), tf.sin(angle))
    delays = "brtpf" if tau.shape.rank == 4 else "brmtnpf"
    h_freq = tf.einsum(f"brmtnps,{delays}->brmtnsf", a, ramps)
    return tf.ensure_shape(h_freq, [*a.shape[:5], a.shape[6], grid.fft_size])
