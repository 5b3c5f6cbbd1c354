"""Channels on a resource grid, over both phases."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray
from sionna.phy.channel import (
    ChannelModel,
    FlatFadingChannel,
    GenerateFlatFadingChannel,
    GenerateOFDMChannel,
    OFDMChannel,
    RayleighBlockFading,
    subcarrier_frequencies,
)
from sionna.phy.channel.tr38901 import CDL, TDL, SystemLevelChannel
from sionna.phy.ofdm import ResourceGrid

from .. import checks
from ..kernels.blocks import take
from ..kernels.runtime import call_with_autograph, require
from .ageing import is_same
from .clustered import SalehValenzuela
from .gains import with_unit_gains
from .independent_users import IndependentUsers
from .layout import (
    as_complex_tensor,
    frequency_response,
    is_cir,
    is_paths,
    ofdm_to_relay_channel,
    read_cir,
    sample_paths,
)
from .source import BatchSize, Source


class OFDMSource(Source):
    """Gives channels of shape [batch, 1 or symbols, effective subcarriers, N_R, 2·K·N_U]."""

    def __init__(
        self,
        channel: Any,
        grid: ResourceGrid,
        num_user_ant: int,
        pairs: Sequence[Sequence[int]] | None,
        normalize: bool,
        precision: str,
    ) -> None:
        self._grid, self._pairs, self._normalize = grid, pairs, normalize
        self._frequencies = subcarrier_frequencies(
            grid.fft_size, grid.subcarrier_spacing, precision
        )
        self._symbol_rate, self._normalize_band = 1 / grid.ofdm_symbol_duration, False
        if is_paths(channel):
            channel = sample_paths(channel, *self._sampling())
        if type(channel) is OFDMChannel:
            channel = channel._generate_channel
        if type(channel) is GenerateOFDMChannel:  # it stops after one phase, but its model goes on
            self._frequencies, self._symbol_rate = channel._frequencies, channel._sampling_frequency
            self._normalize_band, channel = channel._normalize_channel, channel._cir_sampler
        if isinstance(channel, CDL | TDL):
            num_users = grid.num_tx if pairs is None else max(grid.num_tx, np.max(pairs) + 1)
            channel = IndependentUsers(channel, num_users)
        if isinstance(channel, FlatFadingChannel | GenerateFlatFadingChannel):
            raise ValueError(
                f"channel is a {type(channel).__name__}, which gives no frequency response: give a "
                "channel model such as RayleighBlockFading, or use RelayLink for flat fading."
            )
        super().__init__(channel, num_user_ant, precision)

    def _sampling(self) -> tuple[int, float]:
        """The time steps of a channel that moves, and their rate."""
        return 2 * self._grid.num_ofdm_symbols, self._symbol_rate

    def moves(self) -> bool | tf.Tensor:
        model = self._channel
        model = model.model if isinstance(model, IndependentUsers) else model
        if isinstance(model, CDL | TDL):
            return bool(tf.get_static_value(model._max_speed) != 0)
        if isinstance(model, SystemLevelChannel) and model._scenario.ut_loc is not None:
            velocities = model._scenario.ut_velocities
            known = tf.get_static_value(velocities)
            return tf.reduce_any(velocities != 0) if known is None else bool(np.any(known))
        return not isinstance(model, RayleighBlockFading | SalehValenzuela)

    def _call(self, batch_size: BatchSize, moving: bool) -> Any:
        if isinstance(self._channel, ChannelModel):
            steps, rate = self._sampling()
            return call_with_autograph(self._channel, batch_size, steps if moving else 1, rate)[:2]
        return super()._call(batch_size, moving)

    def _convert(self, returned: Any) -> tf.Tensor:
        if is_cir(returned):
            a, tau = read_cir(returned, self._cdtype)
            h_freq = frequency_response(one_step_if_still(a, -1), tau, self._frequencies)
        else:
            h_freq = as_complex_tensor("channel", returned, self._cdtype)
        h = ofdm_to_relay_channel(h_freq, self._pairs, self._precision)
        h = h if h.shape.rank > 4 else h[None]
        self._check_shape(h, h_freq.shape)
        h = self._both_phases(one_step_if_still(h, 1))
        if self._normalize_band:
            h = with_unit_gains(h, self._num_user_ant)
        h = take(h, list(self._grid.effective_subcarrier_ind), -3)
        return with_unit_gains(h, self._num_user_ant) if self._normalize else h

    def _check_shape(self, h: tf.Tensor, given: tf.TensorShape) -> None:
        grid, n = self._grid, self._num_user_ant
        steps = 1, grid.num_ofdm_symbols, 2 * grid.num_ofdm_symbols
        user_ant = given[-3] if given[-6] == 1 else given[-5]
        if (
            h.shape.rank != 5
            or h.shape[1] not in steps
            or (h.shape[2], h.shape[4], user_ant) != (grid.fft_size, grid.num_tx * n, n)
        ):
            raise ValueError(
                f"The channel has shape {given}, but this link expects [batch_size, 1, N_R, "
                f"{grid.num_tx} users, {n} antennas, "
                f"{' or '.join(map(str, steps))} time steps, {grid.fft_size} subcarriers], or the "
                "downlink's order. Match the arrays to the relay, and the users to num_tx."
            )

    def _both_phases(self, h: tf.Tensor) -> tf.Tensor:
        """One time step, or one for each symbol of both phases."""
        symbols = self._grid.num_ofdm_symbols
        if h.shape[1] in (1, 2 * symbols):
            return h
        message = (
            f"The channel moves during its {symbols} time steps, which cover phase 1 alone: give "
            f"{2 * symbols} steps, for both phases, or give the channel model itself."
        )
        return require(tf.reduce_all(is_same(h[:, :1], h)), message, h[:, :1])

    def _phases(self, h: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
        return (h, h, h) if h.shape[1] == 1 else (h[:, :1], *tf.split(h, 2, 1))

    def _examine(self, returned: Any) -> None:
        super()._examine(returned)
        if not is_cir(returned):
            return
        a, tau = (x.numpy() for x in read_cir(returned, self._cdtype))
        power = (np.abs(a[..., 0].astype(complex)) ** 2).sum((2, 4))
        shares = power / np.maximum(power.sum(-1, keepdims=True), 1e-300)
        spread = _delay_span(tau[:, :, 0, :, 0], shares)
        prefix = self._grid.cyclic_prefix_length / self._grid.bandwidth
        if spread > prefix * (1 + 1e-6) and self._grid.fft_size > 1:
            checks.warn(
                f"The channel's delays span {1e9 * spread:.0f} ns, but the cyclic prefix only "
                f"{1e9 * prefix:.0f} ns. The interference that this causes is not modelled: give "
                f"the grid cyclic_prefix_length >= {np.ceil(spread * self._grid.bandwidth):.0f}, "
                'or model it with domain="time".'
            )


def _delay_span(tau: NDArray[np.floating], shares: NDArray[np.floating]) -> float:
    """The time after each link's first path within which all but 1e-4 of the mean power arrives."""
    first = np.where(shares > 0, tau, tau.max()).min(-1, keepdims=True)
    delays = np.broadcast_to(tau - first, shares.shape).ravel()
    order = np.argsort(-delays)
    later = np.cumsum(shares.ravel()[order])
    return float(delays[order][np.argmax(later >= 1e-4 * later[-1])])


def one_step_if_still(x: tf.Tensor, axis: int) -> tf.Tensor:
    """Spare memory and time where the values are at hand and do not change along ``axis``."""
    if x.shape[axis] == 1 or not tf.executing_eagerly():
        return x
    first = tf.gather(x, [0], axis=axis % x.shape.rank)
    return first if tf.reduce_all(x == first) else x
