"""Channels as the taps of a filter on time samples, over both phases.

At the sampling rate W of the grid, paths of gains a_i and delays τ_i give the taps

    h_l(n) = Σ_i a_i(n)·sinc(l − W·τ_i),    l = l_min, …, l_max.

Subcarrier f of an OFDM symbol then meets Σ_l h̄_l·exp(−j2π·f·l/N), where h̄_l is the tap's mean
over that symbol's FFT window.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy.ofdm import ResourceGrid

from .. import checks
from ..kernels.blocks import reshape_last
from ..kernels.elementwise import abs2, as_complex, rsqrt, scale
from ..kernels.runtime import require
from .gains import per_column, user_gains
from .layout import is_cir, ofdm_to_relay_channel, read_cir
from .ofdm_source import OFDMSource, one_step_if_still
from .source import BatchSize, ChannelLike, Channels, Taps

_MOST_LOST = 1e-3  # of the power, in paths that come after the last tap

# As in Sionna's time_lag_discrete_time_channel, which gives no plain number inside a graph.
_USUAL_DELAY, _TAIL = 3e-6, 6


@dataclass(frozen=True)
class TimeDomain:
    r"""Settings for running both hops on time samples, for the argument ``domain``.

    :class:`OFDMRelayLink` and :class:`ApplyOFDMRelay` take it; ``domain="time"`` is short for
    ``TimeDomain()``. Each hop runs through Sionna's ``OFDMModulator``, ``ApplyTimeChannel`` and
    ``OFDMDemodulator``. At the grid's sampling rate W, paths of gains a_i and delays τ_i give the
    taps

    .. math::
        h_l(n) = \sum_i a_i(n) \, \mathrm{sinc}(l - W \tau_i), \qquad
        l = l_\mathrm{min}, \ldots, l_\mathrm{max}.

    The FFT window starts at ``l_min``, so a prefix of ``l_max - l_min`` samples leaves no
    interference between symbols.

    Attributes:
        l_min: The first tap, in samples; at most 0.
        l_max: The last tap, in samples. By default it lies 6 samples past a delay of 3 µs, or past
            the longest delay if that is later and known when the block is called or traced.
        uplink: A function or layer of your own on the samples that the users send, such as a
            frequency offset. It takes and returns complex [batch, 2K, N_U, num_samples].
        downlink: The same on the samples that the users receive, before their noise is added.
    """

    l_min: int = -6
    l_max: int | None = None
    uplink: Callable[[tf.Tensor], tf.Tensor] | None = None
    downlink: Callable[[tf.Tensor], tf.Tensor] | None = None

    def __post_init__(self) -> None:
        checks.integer("l_min", self.l_min, -1000, 0)
        if self.l_max is not None:
            checks.integer("l_max", self.l_max, 0)
        for name, block in (("uplink", self.uplink), ("downlink", self.downlink)):
            if not (block is None or callable(block)):
                raise ValueError(f"{name}={block!r} is not valid: give a function or a layer.")


def read_domain(domain: str | TimeDomain) -> TimeDomain | None:
    """None for the frequency domain."""
    if isinstance(domain, TimeDomain):
        return domain
    return (
        TimeDomain()
        if checks.choice("domain", domain, ("freq", "frequency", "time")) == "time"
        else None
    )


class TimeSource(OFDMSource):
    """Gives :class:`Channels` with their taps. A channel that moves is sampled at every sample."""

    def __init__(
        self,
        channel: ChannelLike,
        grid: ResourceGrid,
        num_user_ant: int,
        pairs: Sequence[Sequence[int]] | None,
        normalize: bool,
        precision: str,
        domain: TimeDomain,
    ) -> None:
        self._domain, self._symbol = domain, int(grid.fft_size + grid.cyclic_prefix_length)
        self._num_samples = grid.num_ofdm_symbols * self._symbol  # of one phase
        super().__init__(channel, grid, num_user_ant, pairs, normalize, precision)

    def _sampling(self) -> tuple[int, float]:
        return 2 * self._num_samples, float(self._grid.bandwidth)

    def __call__(
        self, batch_size: BatchSize, moving: bool = False, ageing: bool = False
    ) -> Channels:
        if ageing:
            raise ValueError(
                'csi has a correlation below 1, which domain="time" cannot model: let the users of '
                "the channel model move instead."
            )
        taps = self._batch(batch_size, moving)
        h = self._response(taps)
        if self._normalize or self._normalize_band:
            factors = per_column(rsqrt(user_gains(h, self._num_user_ant)), h)
            taps, h = scale(taps, factors), scale(h, factors)
        up, down = tf.split(taps, 2, 1) if taps.shape[1] > 1 else (taps, taps)
        return Channels(*self._phases(h), taps=Taps(up, down))

    def _convert(self, returned: Any) -> tf.Tensor:
        """[batch, 1 or the samples of both phases, taps, N_R, 2·K·N_U]."""
        if not is_cir(returned):
            raise ValueError(
                'The channel is a frequency response, but domain="time" needs its delays: give '
                "path gains and delays (a, tau), or a channel model."
            )
        a, tau = read_cir(returned, self._cdtype)
        a, delays = self._over_both_phases(a), tau * self._grid.bandwidth
        l_max = self._last_tap(delays)
        power = abs2(a[..., 0])
        late = tf.reduce_sum(tf.where(delays > l_max, power, tf.zeros_like(power)))
        message = f"The channel has paths past tap l_max={l_max}: give TimeDomain a larger l_max."
        a = require(~(late > _MOST_LOST * tf.reduce_sum(power)), message, a)
        lags = tf.range(self._domain.l_min, l_max + 1, dtype=delays.dtype)
        pulses = as_complex(tf.experimental.numpy.sinc(lags - delays[..., None]))
        in_sionnas_order = tf.matmul(a, pulses, transpose_a=True)
        taps = ofdm_to_relay_channel(in_sionnas_order, self._pairs, self._precision)
        self._check_shape(taps, a.shape)
        return taps

    def _check_shape(self, taps: tf.Tensor, given: tf.TensorShape) -> None:
        users, n = self._grid.num_tx, self._num_user_ant
        if taps.shape[-1] != users * n or (given[4] if given[1] == 1 else given[2]) != n:
            raise ValueError(
                f"The path gains have shape {given}, but [batch_size, 1, N_R, {users} users, {n} "
                "antennas, paths, time steps] is expected, or the downlink's order."
            )

    def _over_both_phases(self, a: tf.Tensor) -> tf.Tensor:
        steps = 2 * self._num_samples
        if a.shape[-1] >= steps:
            return one_step_if_still(a[..., :steps], -1)
        message = (
            f'The channel moves during its {a.shape[-1]} time steps, but domain="time" needs one '
            f"for each sample of both phases: give {steps} steps at a rate of "
            "resource_grid.bandwidth, or give the channel model itself."
        )
        return require(tf.reduce_all(a == a[..., :1]), message, a[..., :1])

    def _last_tap(self, delays: tf.Tensor) -> int:
        if self._domain.l_max is not None:
            return self._domain.l_max
        known, longest = tf.get_static_value(delays), _USUAL_DELAY * self._grid.bandwidth
        return math.ceil(longest if known is None else max(longest, known.max())) + _TAIL

    def _response(self, taps: tf.Tensor) -> tf.Tensor:
        """[batch, 1 or the symbols of both phases, effective subcarriers, N_R, 2·K·N_U]."""
        grid, (steps, count, *sizes) = self._grid, taps.shape[1:]
        if steps > 1:
            symbols = reshape_last(taps, 4, [steps // self._symbol, self._symbol, count, *sizes])
            taps = tf.reduce_mean(symbols[:, :, self._symbol - grid.fft_size :], 2)
        frequencies = np.asarray(grid.effective_subcarrier_ind) - grid.fft_size // 2
        lags = self._domain.l_min + np.arange(count)
        dft = tf.constant(
            np.exp(-2j * np.pi * np.outer(frequencies, lags) / grid.fft_size), taps.dtype
        )
        return reshape_last(dft @ reshape_last(taps, 2, [math.prod(sizes)]), 1, sizes)

    def _examine(self, returned: Any) -> None:
        """Late paths need no warning here. The gain is that of all taps together."""
        taps = self._convert(returned).numpy().astype(complex)
        self.note_gain(np.sum(np.abs(taps) ** 2, 2).mean())
        lead, prefix = -self._domain.l_min, int(self._grid.cyclic_prefix_length)
        if lead > prefix:
            checks.warn(
                f"The FFT window starts {lead} samples early, as in Sionna, so with "
                f"cyclic_prefix_length={prefix} even a path without delay interferes. If you do "
                "not mean to study that, give domain=TimeDomain(l_min=0)."
            )
