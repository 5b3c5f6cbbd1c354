"""Both hops as time samples, between Sionna's OFDM modulator and demodulator."""

import tensorflow as tf
from sionna.phy.ofdm import OFDMDemodulator, OFDMModulator, ResourceGrid

from ...channels.source import Taps
from ...channels.time_source import TimeDomain
from ...designs.cascade import Cascade, checked
from ...designs.interference import add_interference
from ...kernels.blocks import merge_rows, split_rows, take
from ...kernels.convolution import convolve, convolve_along_spline, convolve_by_sample
from ...kernels.elementwise import abs2
from ...kernels.runtime import call_with_autograph, warn_of
from ...relays.air import Air
from ..grid import from_grid, on_all_subcarriers, to_grid

_RAISES_POWER = (
    "TimeDomain's uplink block raises a user's power, so that user and the relay behind it exceed "
    "their power limits: let the block keep the mean power of its input."
)


class TimeAir(Air):
    """Takes and gives signals by subcarrier, as any other :class:`Air` on a grid does.

    In between they are samples [batch, antennas or RF chains, samples], on which the channel's
    taps, the noise, the front end and the blocks of the ``domain`` act.
    """

    def __init__(
        self, taps: Taps, grid: ResourceGrid, domain: TimeDomain, is_noisy: bool = True
    ) -> None:
        super().__init__(taps.up.dtype, is_noisy=is_noisy)
        self._taps, self._grid, self._domain = taps, grid, domain
        prefix = int(grid.cyclic_prefix_length)
        precision = "double" if self._dtype == tf.complex128 else "single"
        self._num_samples = grid.num_ofdm_symbols * (grid.fft_size + prefix)
        self._steps = 1 if taps.up.shape[1] == 1 else grid.num_ofdm_symbols
        with tf.init_scope():  # these check their arguments by value
            self._modulator = OFDMModulator(prefix, precision=precision)
            self._demodulator = OFDMDemodulator(
                grid.fft_size, taps.l_min, prefix, precision=precision
            )

    def _uplink(self, x: tf.Tensor) -> tf.Tensor:
        return self._filter(merge_rows(self._own_block("uplink", x)), is_uplink=True)

    def _downlink(self, x: tf.Tensor, num_user_ant: int) -> tf.Tensor:
        by_user = split_rows(self._filter(x, is_uplink=False), num_user_ant)
        return merge_rows(self._own_block("downlink", by_user))

    def _run_blocks(self, cascade: Cascade, x: tf.Tensor) -> tf.Tensor:
        return cascade.in_time_domain(x, self._dtype)

    def _flat(self, field: tf.Tensor) -> tf.Tensor:
        """Noise is white, and with blocks on the chains F_r is the same on all subcarriers."""
        return field[:, 0, 0]

    def _modulate(self, x: tf.Tensor) -> tf.Tensor:
        """[batch, steps, subcarriers, ..., n, symbols/steps] → [batch, ..., n, samples]."""
        if x.shape.rank == 5:  # at the relay, which has no axis of users
            return self._modulate(x[..., None, :, :])[:, 0]
        grid = on_all_subcarriers(to_grid(tf.cast(x, self._dtype)), self._grid, tf.zeros)
        return tf.ensure_shape(self._modulator(grid), [*grid.shape[:3], self._num_samples])

    def _demodulate(self, y: tf.Tensor) -> tf.Tensor:
        """The inverse of :meth:`_modulate`, for the subcarriers in use."""
        if y.shape.rank == 3:
            return self._demodulate(y[:, None])[..., 0, :, :]
        sizes = [*y.shape[:3], self._grid.num_ofdm_symbols, self._grid.fft_size]
        grid = tf.ensure_shape(self._demodulator(tf.cast(y, self._dtype)), sizes)
        return from_grid(take(grid, list(self._grid.effective_subcarrier_ind), -1), self._steps)

    def _filter(self, x: tf.Tensor, is_uplink: bool) -> tf.Tensor:
        """Convolve x [batch, antennas, samples] with the taps of one hop."""
        up, down, _, splines = self._taps
        x, taps, transposed = tf.cast(x, self._dtype), up if is_uplink else down, not is_uplink
        if splines is not None:
            return convolve_along_spline(x, taps, splines[0 if is_uplink else 1], transposed)
        if taps.shape[1] > 1:
            return convolve_by_sample(x, taps, transposed)
        return convolve(x, taps[:, 0], transposed)

    def _with_interference(self, y: tf.Tensor, sources: tf.Tensor | None) -> tf.Tensor:
        """Outside sources send OFDM symbols that arrive in step with the receiver's FFT window."""
        if sources is None:
            return y
        silence = tf.repeat(tf.zeros_like(sources[..., :1]), self._grid.num_ofdm_symbols, -1)
        return y + self._modulate(add_interference(silence, sources))

    def _own_block(self, hop: str, samples: tf.Tensor) -> tf.Tensor:
        """Pass the users' samples [batch, 2K, N_U, samples] through the domain's block, if any."""
        if (block := getattr(self._domain, hop)) is None:
            return samples
        samples = tf.cast(samples, self._dtype)
        changed = tf.convert_to_tensor(call_with_autograph(block, samples))
        changed = tf.cast(checked(f"The {hop} block", changed, samples.shape), self._dtype)
        if hop == "uplink":
            before, after = (tf.reduce_mean(abs2(x), [0, 2, 3]) for x in (samples, changed))
            warn_of({_RAISES_POWER: tf.reduce_any(after > 1.01 * before)})
        return changed
