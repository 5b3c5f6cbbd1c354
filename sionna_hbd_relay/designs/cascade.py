"""The blocks at one place of a front end: on samples, and on their covariances.

Each block works at unit mean power: f(x) = √P·block(x/√P). For a Gaussian input, Bussgang's
decomposition

    f(x) = gain·x + e,    E[e·xᴴ] = 0,

makes it linear again, with e as more noise. Hardware acts on time samples, so a band goes through
the blocks as OFDM symbols, and a covariance by subcarrier as one by time lag. The symbols span the
whole FFT, so the distortion that falls on a grid's unused carriers is lost there, and is no noise.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import tensorflow as tf
from sionna.phy.utils import complex_normal

from ..kernels import linalg
from ..kernels.blocks import reshape_last, reshape_like
from ..kernels.elementwise import as_complex, double, rsqrt, scale, scale_matrices, sqrt
from ..promises import promises
from .band import Band
from .base import BaseDesign
from .front_end import HardwareBlock, Predictable


class Cascade(NamedTuple):
    """Blocks in a row, each set for an input of the mean power [..., n or 1] in ``powers``."""

    blocks: Sequence[HardwareBlock]
    powers: Sequence[tf.Tensor] = ()
    is_by_user: bool = False  # so that an axis of users stands in front of the branches
    band: Band = Band()  # if it is wide, the last batch axis holds its subcarriers
    noise_root: tf.Tensor | None = None  # [..., 1, n, J], from unit noise to an unused bin

    @classmethod
    def at(cls, design: BaseDesign, place: str, expected: Callable[[], tf.Tensor]) -> "Cascade":
        """The blocks of a place, set for a sender's limit or for the ``expected`` covariance."""
        has_band = design.band.num_unused or (design.band.is_wide and design.h.shape[-3] > 1)
        blocks, band = getattr(design.hardware, place), design.band if has_band else Band()
        cascade = cls(blocks, (), place.startswith("user"), band)
        limits = {
            "user_tx": (design.p_user, design.d.shape[-2]),
            "tx_antennas": (design.p_relay, design.h.shape[-2]),
        }
        if place in limits:
            limit, num_ant = limits[place]
            power = cascade._mean_power(as_complex(double(limit))[..., None, None] / num_ant)
            return cascade._replace(powers=[power for _ in blocks])

        if band.num_unused and place != "tx_chains":
            cascade = cascade._replace(noise_root=cascade._thermal_noise(design, place))
        cov = expected()
        powers = [cascade._mean_power(cov)]
        by_lag = cascade._to_lags(cov) if len(blocks) > 1 else None
        for block in blocks[:-1]:
            by_lag = _behind(by_lag, *_decompose(block, powers[-1], by_lag, band.is_wide))
            powers.append(
                linalg.diagonal(by_lag[..., :1, :, :] if has_band else by_lag[..., 0, :, :])
            )
        return cascade._replace(powers=powers)

    def __call__(self, x: tf.Tensor, dtype: tf.DType) -> tf.Tensor:
        """Pass signals [..., n, symbols] as complex128. The blocks get them as ``dtype``."""
        if not self.band.is_wide:
            return self._on_samples(x, self.powers, dtype)
        x = self._band_last(x)
        x = self.band.on_fft(x, self._noise_beside(x))
        fft_size, _, num_symbols = x.shape[-3:]
        samples = reshape_last(tf.signal.ifft(_move(x, -3, -1)), 2, [num_symbols * fft_size])
        powers = [power[..., 0, :] / fft_size for power in self.powers]
        by_symbol = reshape_last(
            self._on_samples(samples, powers, dtype), 1, [num_symbols, fft_size]
        )
        return self._band_last(self.band.from_fft(_move(tf.signal.fft(by_symbol), -1, -3)))

    def in_time_domain(self, samples: tf.Tensor, dtype: tf.DType) -> tf.Tensor:
        """The same for [batch, ..., n, samples], which are OFDM symbols already."""
        users = samples.shape[1:-2].as_list()
        powers = [tf.reshape(x[:, :1], [-1, *users, x.shape[-1]]) for x in self.powers]
        return self._on_samples(samples, powers, dtype)

    def bussgang(self, cov: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Complex gains [..., n] and the covariance of e, for an input's [..., n, n]."""
        by_lag, is_wide = self._to_lags(cov), self.band.is_wide
        del cov  # which is large on a band
        gain, rest = _decompose(self.blocks[0], self.powers[0], by_lag, is_wide)
        for block, power in zip(self.blocks[1:], self.powers[1:], strict=True):
            more_gain, more = _decompose(block, power, _behind(by_lag, gain, rest), is_wide)
            gain, rest = gain * more_gain, _behind(rest, more_gain, more)
        if not is_wide:
            return gain, rest[..., 0, :, :]
        rest = self.band.from_fft(_along_band(tf.signal.fft, rest))
        return self._band_last(gain[..., None, :, None])[..., 0], self._band_last(rest)

    @property
    def is_quicker_by_branch(self) -> bool:
        """Whether :meth:`by_branch` holds and pays. Users have few branches anyway."""
        acts_by_branch = all(promises(block, "acts_by_branch") for block in self.blocks)
        return acts_by_branch and self.band.is_wide and not self.is_by_user

    def by_branch(self, power: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """The gains and the distortion's power [..., n] from the input's power [..., n] alone."""
        root = self.noise_root
        apart = self._replace(  # as if each branch were a user with one antenna
            powers=[_move(x, -1, -2)[..., None] for x in self.powers],
            is_by_user=True,
            noise_root=None if root is None else _move(root, -2, -3)[..., None, :],
        )
        gain, rest = apart.bussgang(as_complex(power)[..., None, None])
        return gain[..., 0], tf.math.real(rest[..., 0, 0])

    def _on_samples(self, x: tf.Tensor, powers: Sequence[tf.Tensor], dtype: tf.DType) -> tf.Tensor:
        for block, power in zip(self.blocks, powers, strict=True):
            x = scale(double(x), rsqrt(power)[..., None])
            y = tf.convert_to_tensor(block(tf.cast(x, dtype)))
            x = scale(double(checked(f"The block {block!r}", y, x.shape)), sqrt(power)[..., None])
        return x

    def _band_last(self, x: tf.Tensor) -> tf.Tensor:
        """Exchange the axes of subcarriers and users in matrices that have both."""
        return _move(x, -4, -3) if self.is_by_user and self.band.is_wide else x

    def _on_bins(self, cov: tf.Tensor) -> tf.Tensor:
        noise = None if self.noise_root is None else linalg.outer(self.noise_root)
        return self.band.on_fft(self._band_last(cov), noise)

    def _mean_power(self, cov: tf.Tensor) -> tf.Tensor:
        """Of each branch's samples, [..., n], or on a band [..., 1, n]."""
        if not self.band.is_wide:
            return linalg.diagonal(cov)
        return tf.reduce_mean(linalg.diagonal(self._on_bins(cov)), -2, keepdims=True)

    def _to_lags(self, cov: tf.Tensor) -> tf.Tensor:
        if not self.band.is_wide:
            return cov[..., None, :, :]
        return _along_band(tf.signal.ifft, self._on_bins(cov))

    def _thermal_noise(self, design: BaseDesign, place: str) -> tf.Tensor:
        """A receiver's ``noise_root``. With blocks on the chains, F_r is flat over the band."""
        no = double(design.no_user if self.is_by_user else design.no_relay)
        size = design.d.shape[-2] if self.is_by_user else design.h.shape[-2]
        root = (
            double(design.f_r[..., :1, :, :])
            if place == "rx_chains"
            else tf.eye(size, dtype=tf.complex128)
        )
        mean = tf.reduce_mean(no, -2 if self.is_by_user else -1, keepdims=True)
        return self._band_last(scale_matrices(root, sqrt(mean)))

    def _noise_beside(self, x: tf.Tensor) -> tf.Tensor | None:
        """A draw of the noise on the unused bins."""
        if self.noise_root is None:
            return None
        sizes = [self.band.num_unused, self.noise_root.shape[-1], x.shape[-1]]
        noise = complex_normal(tf.concat([tf.shape(x)[:-3], sizes], 0), precision="double")
        return self.noise_root @ tf.ensure_shape(noise, [*x.shape[:-3], *sizes])


def checked(name: str, y: tf.Tensor, shape: tf.TensorShape) -> tf.Tensor:
    """What a block has returned, which must be complex and of its input's ``shape``."""
    if not (y.dtype.is_complex and y.shape.is_compatible_with(shape)):
        raise ValueError(
            f"{name} returned {y.dtype.name} of shape {y.shape}: return complex values of its "
            f"input's shape, {shape}."
        )
    return tf.ensure_shape(y, shape)


def _decompose(
    block: HardwareBlock, power: tf.Tensor, by_lag: tf.Tensor, is_wide: bool
) -> tuple[tf.Tensor, tf.Tensor]:
    """One block's gains, and its distortion by lag. A block without a formula counts as ideal."""
    if not isinstance(block, Predictable):
        return tf.ones_like(by_lag[..., 0, 0, :]), tf.zeros_like(by_lag)
    power = power if is_wide else power[..., None, :]
    gain, rest = block.bussgang(scale(by_lag, _pairwise(rsqrt(power))))
    if len(gain.shape) > len(by_lag.shape) - 2:
        raise ValueError(
            f"The bussgang of {block!r} returned gains of shape {gain.shape}: return one for each "
            f"branch, {by_lag.shape[:-3] + by_lag.shape[-1:]}. A block that mixes branches has "
            "no such formula: leave bussgang out, and it is measured."
        )
    gain = double(gain) if gain.dtype.is_complex else as_complex(double(gain))
    return gain, scale(rest, _pairwise(sqrt(power)))


def _behind(by_lag: tf.Tensor, gain: tf.Tensor, distortion: tf.Tensor) -> tf.Tensor:
    """Covariances by lag, behind these gains and with this distortion."""
    return by_lag * (gain[..., None, :, None] * tf.math.conj(gain)[..., None, None, :]) + distortion


def _pairwise(x: tf.Tensor) -> tf.Tensor:
    return x[..., :, None] * x[..., None, :]


def _along_band(transform: Callable[[tf.Tensor], tf.Tensor], x: tf.Tensor) -> tf.Tensor:
    """Transform matrices along axis -3. A CPU transposes two axes twice as fast as more."""
    count, entries = x.shape[-3], x.shape[-2] * x.shape[-1]
    y = transform(tf.reshape(tf.transpose(tf.reshape(x, [-1, entries])), [-1, count]))
    return reshape_like(tf.transpose(tf.reshape(y, [entries, -1])), x, 0, [])


def _move(x: tf.Tensor, source: int, target: int) -> tf.Tensor:
    order = list(range(x.shape.rank))
    order.insert(target % x.shape.rank, order.pop(source))
    return tf.transpose(x, order)
