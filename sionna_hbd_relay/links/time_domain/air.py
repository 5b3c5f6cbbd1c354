"""Both hops as time samples, between Sionna's OFDM modulator and demodulator."""

from collections.abc import Callable

import numpy as np
import tensorflow as tf
from sionna.phy.channel import ApplyTimeChannel
from sionna.phy.ofdm import OFDMDemodulator, OFDMModulator, ResourceGrid
from sionna.phy.utils import complex_normal

from ...channels.source import Taps
from ...channels.time_source import TimeDomain
from ...designs.base import BaseDesign
from ...designs.front_end import Distorter, converters, power_amplifiers
from ...designs.interference import add_interference
from ...kernels.blocks import merge_rows, split_rows, take
from ...kernels.elementwise import abs2, double, scale, sqrt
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
    taps, the noise, the relay's converters and amplifiers, and a user's own blocks act.
    """

    def __init__(self, taps: Taps, grid: ResourceGrid, domain: TimeDomain) -> None:
        self._taps, self._grid, self._domain = taps, grid, domain
        self.num_symbols = int(grid.num_ofdm_symbols)  # in one slot
        self._dtype, prefix = taps.up.dtype, int(grid.cyclic_prefix_length)
        self._precision = "double" if self._dtype == tf.complex128 else "single"
        self._num_samples = grid.num_ofdm_symbols * (grid.fft_size + prefix)
        self._steps = 1 if taps.up.shape[1] == 1 else grid.num_ofdm_symbols
        own = {"precision": self._precision}
        with tf.init_scope():  # these check their arguments by value
            self._modulator = OFDMModulator(prefix, **own)
            self._demodulator = OFDMDemodulator(grid.fft_size, taps.l_min, prefix, **own)
            self._channel = ApplyTimeChannel(self._num_samples, taps.up.shape[2], **own)

    def to_relay(self, x: tf.Tensor, design: BaseDesign) -> tf.Tensor:
        sent = self._own_block("uplink", self._modulate(merge_rows(x)), design)
        y = self._with_interference(
            self._filter(sent, is_uplink=True), design.interference_at_relay
        )
        y = self._with_noise(y, design.no_relay[:, 0, :1])
        if (adc := converters(design)) is None:
            return double(design.f_r) @ double(self._demodulate(y))
        chains = double(design.f_r[:, 0, 0]) @ double(y)  # with converters, F_r is flat
        return double(self._demodulate(self._through(adc, chains)))

    def to_users(self, z: tf.Tensor, design: BaseDesign) -> tf.Tensor:
        sent = self._modulate(tf.matmul(double(design.f_r), z, transpose_a=True))
        if (amplifiers := power_amplifiers(design)) is not None:
            sent = self._through(amplifiers, sent)
        y = self._own_block("downlink", self._filter(sent, is_uplink=False), design)
        y, n = self._with_interference(y, design.interference_at_users), design.d.shape[-2]
        y = self._with_noise(y, tf.repeat(design.no_user[:, 0, 0], n, 1))
        return split_rows(self._demodulate(y), n)

    def _modulate(self, x: tf.Tensor) -> tf.Tensor:
        """[batch, steps, subcarriers, n, symbols/steps] → [batch, n, samples]."""
        grid = on_all_subcarriers(
            to_grid(tf.cast(x, self._dtype)[..., None, :]), self._grid, tf.zeros
        )
        samples = self._modulator(grid[:, :, 0])
        return tf.ensure_shape(samples, [*grid.shape[:2], self._num_samples])

    def _demodulate(self, y: tf.Tensor) -> tf.Tensor:
        """The inverse of :meth:`_modulate`, for the subcarriers in use."""
        grid = self._demodulator(tf.cast(y, self._dtype))
        grid = tf.ensure_shape(
            grid, [*y.shape[:2], self._grid.num_ofdm_symbols, self._grid.fft_size]
        )
        used = take(grid, list(self._grid.effective_subcarrier_ind), -1)
        return from_grid(used[:, :, None], self._steps)[..., 0, :]

    def _filter(self, x: tf.Tensor, is_uplink: bool) -> tf.Tensor:
        """Draw by draw, since Sionna forms each product of a tap and a sample before it sums."""
        up, down, _, splines = self._taps
        taps = (
            tf.transpose(up, [0, 3, 4, 1, 2]) if is_uplink else tf.transpose(down, [0, 4, 3, 1, 2])
        )
        tail = [0, taps.shape[4] - 1]  # Sionna asks for taps there too, which nobody reads
        spline = None
        if splines is not None:
            spline = tf.constant(np.pad(splines[0 if is_uplink else 1], [tail, [0, 0]]), taps.dtype)

        def one_draw(inputs: tuple[tf.Tensor, tf.Tensor]) -> tf.Tensor:
            x, taps = inputs
            if spline is not None:
                taps = spline @ taps
            elif taps.shape[2] > 1:
                taps = tf.pad(taps, [[0, 0], [0, 0], tail, [0, 0]])
            taps = tf.reshape(taps, [1, 1, taps.shape[0], 1, *taps.shape[1:]])  # slicing would copy
            return self._channel(x[None, None], taps)[0, 0, :, : self._num_samples]

        y = tf.map_fn(
            one_draw,
            (tf.cast(x, self._dtype), taps),
            parallel_iterations=1,
            fn_output_signature=self._dtype,
        )
        return tf.ensure_shape(y, [x.shape[0], taps.shape[1], self._num_samples])

    def _with_interference(self, y: tf.Tensor, sources: tf.Tensor | None) -> tf.Tensor:
        """Outside sources send OFDM symbols that arrive in step with the receiver's FFT window."""
        if sources is None:
            return y
        silence = tf.repeat(tf.zeros_like(sources[..., :1]), self.num_symbols, -1)
        return y + self._modulate(add_interference(silence, sources))

    def _with_noise(self, y: tf.Tensor, no: tf.Tensor) -> tf.Tensor:
        noise = tf.ensure_shape(complex_normal(tf.shape(y), precision=self._precision), y.shape)
        return y + scale(noise, sqrt(double(no))[..., None])

    def _through(self, hardware: Distorter, samples: tf.Tensor) -> tf.Tensor:
        """These are time samples already, so the block needs no band."""
        on_samples = Distorter(hardware.block, hardware.power[:, 0, 0])
        return on_samples(double(samples), self._dtype)

    def _own_block(self, hop: str, samples: tf.Tensor, design: BaseDesign) -> tf.Tensor:
        block: Callable[[tf.Tensor], tf.Tensor] | None = getattr(self._domain, hop)
        if block is None:
            return samples
        by_user = split_rows(samples, design.d.shape[-2])
        changed = tf.convert_to_tensor(call_with_autograph(block, by_user))
        if not (changed.dtype.is_complex and changed.shape.is_compatible_with(by_user.shape)):
            raise ValueError(
                f"The {hop} block returned {changed.dtype.name} of shape {changed.shape}: return "
                f"complex values of its input's shape, {by_user.shape}."
            )
        changed = tf.ensure_shape(tf.cast(changed, self._dtype), by_user.shape)
        if hop == "uplink":
            before, after = (tf.reduce_mean(abs2(x), [0, 2, 3]) for x in (by_user, changed))
            warn_of({_RAISES_POWER: tf.reduce_any(after > 1.01 * before)})
        return merge_rows(changed)
