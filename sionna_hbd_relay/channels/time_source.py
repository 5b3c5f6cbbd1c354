"""Channels as the taps of a filter on time samples, over both phases.

At the sampling rate W of the grid, paths of gains a_i and delays τ_i give the taps

    h_l(n) = Σ_i a_i(n)·sinc(l − W·τ_i),    l = l_min, …, l_max.

Subcarrier f of an OFDM symbol then meets Σ_l h̄_l·exp(−j2π·f·l/N), where h̄_l is the tap's mean
over that symbol's FFT window.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray
from sionna.phy.channel import GenerateTimeChannel
from sionna.phy.ofdm import ResourceGrid

from .. import checks
from ..kernels.blocks import reshape_last, take
from ..kernels.elementwise import as_complex, rsqrt, scale
from ..kernels.memory import check_fits
from ..kernels.runtime import require
from . import motion
from .gains import per_column, user_gains
from .generators import generator_of
from .layout import is_cir, ofdm_to_relay_channel, read_cir
from .ofdm_source import OFDMSource, one_step_if_still
from .source import BatchSize, ChannelLike, Channels, Taps, constant_values

# As in Sionna's time_lag_discrete_time_channel, which gives no plain number inside a graph.
_USUAL_DELAY, _TAIL = 3e-6, 6


class _Default(int):
    """A number that the user did not give, and that a ``TimeChannel`` may therefore replace."""


@dataclass(frozen=True)
class TimeDomain:
    r"""Settings for running both hops on time samples, for the argument ``domain``.

    :class:`OFDMRelayLink` and :class:`ApplyOFDMRelay` take it; ``domain="time"`` is short for
    ``TimeDomain()``. Each hop is a convolution between Sionna's ``OFDMModulator`` and
    ``OFDMDemodulator``. At the grid's sampling rate W, paths of gains a_i and delays τ_i give the
    taps

    .. math::
        h_l(n) = \sum_i a_i(n) \, \mathrm{sinc}(l - W \tau_i), \qquad
        l = l_\mathrm{min}, \ldots, l_\mathrm{max}.

    The FFT window starts at ``l_min``, so a prefix of ``l_max - l_min`` samples leaves no
    interference between symbols. The delays are taken as given, with no timing advance. If the
    channel is a ``TimeChannel`` or a ``GenerateTimeChannel``, its ``l_min`` and ``l_max`` hold.

    Attributes:
        l_min: The first tap, in samples; at most 0.
        l_max: The last tap, in samples. By default it lies 6 samples past a delay of 3 µs, or past
            the longest delay if that is later and known when the block is called or traced.
        uplink: A function or layer of your own on the samples that the users send, such as a
            frequency offset. It takes and returns complex [batch, 2K, N_U, num_samples].
        downlink: The same on the samples that the users receive, before their noise is added.
    """

    l_min: int = _Default(-_TAIL)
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
    """Turn the argument ``domain`` into a :class:`TimeDomain`, or None for the frequency domain."""
    if isinstance(domain, TimeDomain):
        return domain
    return (
        TimeDomain()
        if checks.choice("domain", domain, ("freq", "frequency", "time")) == "time"
        else None
    )


def _with_taps_of(generator: GenerateTimeChannel, domain: TimeDomain) -> TimeDomain:
    """``domain`` with the first and the last tap of Sionna's generator."""
    taps: dict[str, Any] = {"l_min": int(generator._l_min), "l_max": int(generator._l_max)}
    for name, lag in taps.items():
        stated = getattr(domain, name)
        if not (stated is None or isinstance(stated, _Default) or stated == lag):
            raise ValueError(
                f"TimeDomain has {name}={stated}, but the channel has {name}={lag}: give both the "
                "same, or leave it out of TimeDomain."
            )
    return replace(domain, **taps)


class TimeSource(OFDMSource):
    """Gives :class:`Channels` with their taps."""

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
        if isinstance(generator := generator_of(channel, grid), GenerateTimeChannel):
            domain = _with_taps_of(generator, domain)
        self._domain, self._symbol = domain, int(grid.fft_size + grid.cyclic_prefix_length)
        self._num_samples = grid.num_ofdm_symbols * self._symbol  # of one phase
        self._channel = (
            channel  # for _sampling, which the base class calls on the ray tracer's Paths
        )
        super().__init__(channel, grid, num_user_ant, pairs, normalize, precision)

    def _sampling(self) -> tuple[int, float]:
        """Return the number and rate of time steps that span both phases, first sample to last."""
        samples, rate = 2 * self._num_samples, float(self._grid.bandwidth)
        steps = motion.count_steps(self._channel, samples, rate)
        return steps, rate * ((steps - 1) / (samples - 1))

    def __call__(
        self, batch_size: BatchSize, moving: bool = False, ageing: bool = False
    ) -> Channels:
        if ageing:
            raise ValueError(
                'csi has a correlation below 1, which domain="time" cannot model: let the users of '
                "the channel model move instead."
            )
        taps = self._batch(batch_size, moving)
        splines, samples = None, 2 * self._num_samples
        if 1 < taps.shape[1] < samples:
            splines = np.stack(np.split(motion.spline(taps.shape[1], samples), 2))
        h = self._on_subcarriers(taps, splines, self._grid.effective_subcarrier_ind)
        if self._normalize or self._normalize_band:
            band = (
                h
                if self._normalize
                else self._on_subcarriers(taps, splines, range(self._grid.fft_size))
            )
            factors = per_column(rsqrt(user_gains(band, self._num_user_ant)), h)
            taps, h = scale(taps, factors), scale(h, factors)
        up, down = tf.split(taps, 2, 1) if taps.shape[1] == samples else (taps, taps)
        return Channels(*self._phases(h), taps=Taps(up, down, int(self._domain.l_min), splines))

    def _on_subcarriers(
        self, taps: tf.Tensor, splines: NDArray[np.float64] | None, used: Sequence[int]
    ) -> tf.Tensor:
        """What these subcarriers of each symbol meet. A spline has fewer steps than symbols."""
        if splines is None:
            return take(self._frequency_response(self._mean_by_symbol(taps, None)), list(used), -3)
        return self._mean_by_symbol(take(self._frequency_response(taps), list(used), -3), splines)

    def _convert(self, returned: Any) -> tf.Tensor:
        """The taps, [batch, 1 or the time steps of both phases, taps, N_R, 2·K·N_U]."""
        if not is_cir(returned):
            raise ValueError(
                'The channel is a frequency response, but domain="time" needs its delays: give '
                "path gains and delays (a, tau), or a channel model."
            )
        a, tau = read_cir(returned, self._cdtype)
        a, delays = self._over_both_phases(a), tau * self._grid.bandwidth
        profile = self._profile((a, tau))
        l_min, l_max = int(self._domain.l_min), self._last_tap(returned)
        lags = tf.range(l_min, l_max + 1, dtype=delays.dtype)
        sizes = {"draws": a.shape[0], "time steps": a.shape[-1], "taps": l_max - l_min + 1}
        check_fits(
            "The taps", 2 * a.dtype.size, {**sizes, "antenna pairs": math.prod(a.shape[1:5])}
        )
        pulses = as_complex(tf.experimental.numpy.sinc(lags - delays[..., None]))
        in_sionnas_order = tf.matmul(a, pulses, transpose_a=True)
        taps = ofdm_to_relay_channel(in_sionnas_order, self._pairs, self._precision)
        self._check_shape(taps, a.shape)
        taps = profile.require_within_taps(l_min, l_max, taps)
        profile.warn_in_time_domain(l_min, l_max)
        return taps

    def _check_shape(self, taps: tf.Tensor, given: tf.TensorShape) -> None:
        users, n = self._grid.num_tx, self._num_user_ant
        if taps.shape[-1] != users * n or (given[4] if given[1] == 1 else given[2]) != n:
            raise ValueError(
                f"The path gains have shape {given}, but [batch_size, 1, N_R, {users} users, {n} "
                "antennas, paths, time steps] is expected, or the downlink's order."
            )

    def _over_both_phases(self, a: tf.Tensor) -> tf.Tensor:
        """Cut the path gains to the time steps of both phases, or to one if they stand still."""
        steps, _ = self._sampling()
        if a.shape[-1] >= steps:
            a = motion.require_assumed_speed(self._channel, a)
            return one_step_if_still(a[..., :steps], -1)
        message = (
            f'The channel moves during its {a.shape[-1]} time steps, but domain="time" needs one '
            f"for each sample of both phases: give {steps} steps at a rate of "
            "resource_grid.bandwidth, or give the channel model itself."
        )
        return require(tf.reduce_all(a == a[..., :1]), message, a[..., :1])

    def _last_tap(self, cir: Any) -> int:
        """``l_max``, or else Sionna's default, extended to the latest path that is known."""
        if self._domain.l_max is not None:
            return self._domain.l_max
        longest = _USUAL_DELAY * self._grid.bandwidth
        if (known := cir if tf.executing_eagerly() else constant_values(cir)) is not None:
            with tf.init_scope():
                longest = max(longest, np.max(self._profile(known).delays))
        return math.ceil(longest) + _TAIL

    def _mean_by_symbol(self, taps: tf.Tensor, splines: NDArray[np.float64] | None) -> tf.Tensor:
        """The taps' means over the FFT window of each symbol of both phases, if they move."""
        (steps, *sizes), prefix = taps.shape[1:], self._symbol - self._grid.fft_size
        if steps == 1:
            return taps
        if splines is None:
            symbols = reshape_last(taps, 4, [steps // self._symbol, self._symbol, *sizes])
            return tf.reduce_mean(symbols[:, :, prefix:], 2)
        means = splines.reshape(-1, self._symbol, steps)[:, prefix:].mean(1)
        flat = tf.constant(means, taps.dtype) @ reshape_last(taps, 3, [math.prod(sizes)])
        return reshape_last(flat, 1, sizes)

    def _frequency_response(self, taps: tf.Tensor) -> tf.Tensor:
        """Transform taps to the frequency response, [batch, time steps, fft_size, N_R, 2·K·N_U]."""
        size, count, l_min = self._grid.fft_size, taps.shape[2], self._domain.l_min
        # Each tap goes to its lag modulo the FFT's size, where late ones add to early ones.
        before = l_min % size
        after = -(before + count) % size
        padded = tf.pad(tf.transpose(taps, [0, 1, 3, 4, 2]), [[0, 0]] * 4 + [[before, after]])
        folded = tf.reduce_sum(reshape_last(padded, 1, [padded.shape[-1] // size, size]), -2)
        return tf.transpose(tf.signal.fftshift(tf.signal.fft(folded), 4), [0, 1, 4, 2, 3])

    def _examine(self, returned: Any) -> None:
        """Note the mean gain and warn of the delays, which XLA could not do while it runs."""
        profile, l_min = self._profile(returned), int(self._domain.l_min)
        is_normalized = self._normalize or self._normalize_band
        self.note_gain(1.0 if is_normalized else np.sum(profile.power, -1).mean())
        profile.warn_in_time_domain(l_min, self._last_tap(returned))
        self._examine_when_run(returned)

    def _examine_when_run(self, returned: Any) -> None:
        """Warn if the FFT window starts before the prefix. :meth:`_convert` judges the delays."""
        lead, prefix = -self._domain.l_min, int(self._grid.cyclic_prefix_length)
        if lead > prefix:
            checks.warn(
                f"The FFT window starts {lead} samples early, as in Sionna, so with "
                f"cyclic_prefix_length={prefix} even a path without delay interferes. If you do "
                "not mean to study that, give domain=TimeDomain(l_min=0)."
            )
