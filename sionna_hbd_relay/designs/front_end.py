"""The relay's converters and power amplifiers: on signals, and on their covariances."""

from typing import Any, NamedTuple

import tensorflow as tf

from ..kernels import linalg
from ..kernels.baseband import beams
from ..kernels.blocks import reshape_last, split_rows
from ..kernels.elementwise import double, rsqrt, scale, sqrt
from .design import Design, scaled_precoders, traits_of
from .levels import expected_relay_noise


class Distorter(NamedTuple):
    """One block, with the mean ``power`` [..., n or 1] that its input is scaled down by.

    Hardware acts on time samples, so a band goes through the block as OFDM symbols.
    """

    block: Any
    power: tf.Tensor | None = None
    wide: bool = False

    @property
    def is_known(self) -> bool:
        """Whether there is a block whose effect can be predicted."""
        return hasattr(self.block, "bussgang")

    def __call__(self, x: tf.Tensor, dtype: tf.DType) -> tf.Tensor:
        """Signals [..., n, symbols]; the block gets them as ``dtype``."""
        if self.block is None or self.power is None:
            return x
        x = scale(x, rsqrt(self.power)[..., None])
        if self.wide:
            time = tf.signal.ifft(_move(x, -3, -1)) * x.shape[-3] ** 0.5
            samples = reshape_last(time, 2, [x.shape[-1] * x.shape[-3]])
            time = reshape_last(self._checked(samples, dtype), 1, [x.shape[-1], x.shape[-3]])
            y = _move(tf.signal.fft(time), -1, -3) * x.shape[-3] ** -0.5
        else:
            y = self._checked(x, dtype)
        return scale(y, sqrt(self.power)[..., None])

    def _checked(self, x: tf.Tensor, dtype: tf.DType) -> tf.Tensor:
        y = tf.convert_to_tensor(self.block(tf.cast(x, dtype)))
        if not (y.dtype.is_complex and y.shape.is_compatible_with(x.shape)):
            raise ValueError(
                f"The block {self.block!r} returned {y.dtype.name} of shape {y.shape}: return "
                f"complex values of its input's shape, {x.shape}."
            )
        return tf.ensure_shape(double(y), x.shape)

    def bussgang(self, cov: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Real gains [..., n] and the distortion's covariance, for an input's [..., n, n]."""
        if not self.is_known or self.power is None:
            return tf.ones_like(linalg.diagonal(cov)), tf.zeros_like(cov)
        unit = scale(cov, _outer(rsqrt(self.power)))
        if self.wide:
            gain, lags = self.block.bussgang(_move(tf.signal.ifft(_move(unit, -3, -1)), -1, -3))
            gain, rest = gain[..., None, :], _move(tf.signal.fft(_move(lags, -3, -1)), -1, -3)
        else:
            gain, lags = self.block.bussgang(unit[..., None, :, :])
            rest = lags[..., 0, :, :]
        return gain, scale(rest, _outer(sqrt(self.power)))


def _outer(x: tf.Tensor) -> tf.Tensor:
    return x[..., :, None] * x[..., None, :]


def _move(x: tf.Tensor, source: int, target: int) -> tf.Tensor:
    order = list(range(x.shape.rank))
    order.insert(target % x.shape.rank, order.pop(source))
    return tf.transpose(x, order)


def converters(design: Design) -> Distorter:
    """Each RF chain's gain control is set for the power that the design expects there."""
    if (block := traits_of(design).adc) is None:
        return Distorter(None)
    expected = design._replace(no_relay=expected_relay_noise(design))
    return _over_band(design, block, linalg.diagonal(chain_covariance(expected, design.h)))


def power_amplifiers(design: Design) -> Distorter:
    if (block := traits_of(design).power_amplifier) is None:
        return Distorter(None)
    return _over_band(design, block, double(design.p_relay)[..., None] / design.h.shape[-2])


def _over_band(design: Design, block: Any, power: tf.Tensor) -> Distorter:
    wide = traits_of(design).wide and design.h.shape[-3] > 1
    return Distorter(block, tf.reduce_mean(power, -2, keepdims=True) if wide else power, wide)


def chain_covariance(design: Design, h: tf.Tensor) -> tf.Tensor:
    """Of F_r·y_R on the channel ``h``."""
    f_r, precoders = double(design.f_r), scaled_precoders(design.d, design.p_user)
    arriving = beams(linalg.adjoint(f_r @ double(h)), precoders)
    return linalg.gram(arriving) + scale(linalg.outer(f_r), design.no_relay[..., None, None])


class Radiated(NamedTuple):
    """What the amplifiers make of a signal: gain·signal + distortion."""

    gain: tf.Tensor  # [..., N_R]
    distortion: tf.Tensor  # [..., N_R, N_R]
    power: tf.Tensor  # [...], of both together

    @classmethod
    def of(cls, design: Design, cov: tf.Tensor) -> "Radiated":
        """For the covariance of what the RF chains send."""
        f_r = double(design.f_r)
        drive = tf.matmul(f_r, cov @ tf.math.conj(f_r), transpose_a=True)
        gain, rest = power_amplifiers(design).bussgang(drive)
        power = tf.square(gain) * linalg.diagonal(drive) + linalg.diagonal(rest)
        return cls(gain, rest, tf.reduce_sum(power, -1))

    def channel(self, h: tf.Tensor) -> tf.Tensor:
        """The downlink with the gains taken into it."""
        return scale(h, self.gain[..., None])

    def at_users(self, h: tf.Tensor, num_user_ant: int) -> tf.Tensor:
        """The distortion's covariance at each user, [..., 2K, N_U, N_U]."""
        return _through(linalg.transpose(double(h)), self.distortion, num_user_ant)


def _through(rows: tf.Tensor, cov: tf.Tensor, size: int) -> tf.Tensor:
    return tf.matmul(split_rows(rows @ cov, size), split_rows(rows, size), adjoint_b=True)


class Linearized(NamedTuple):
    """An amplifying relay with its front end, as a linear one with more noise."""

    core: tf.Tensor
    h_down: tf.Tensor | None
    distortion: tf.Tensor | None = None  # its covariance at the users, [..., 2K, N_U, N_U]
    power: tf.Tensor | None = None  # that the relay sends


def has_known_distortion(design: Design) -> bool:
    traits = traits_of(design)
    return Distorter(traits.adc).is_known or Distorter(traits.power_amplifier).is_known


def linearize(design: Design, h: tf.Tensor, h_down: tf.Tensor | None = None) -> Linearized:
    if not has_known_distortion(design):
        return Linearized(design.core, h_down)
    heard, n = chain_covariance(design, h), design.d.shape[-2]
    gain, quantization = converters(design).bussgang(heard)
    converted = scale(heard, _outer(gain)) + quantization
    sent = Radiated.of(design, tf.matmul(design.core @ converted, design.core, adjoint_b=True))
    down = h if h_down is None else h_down
    rows = linalg.transpose(double(design.f_r) @ double(sent.channel(down))) @ design.core
    distortion = _through(rows, quantization, n) + sent.at_users(down, n)
    core = scale(design.core, gain[..., None, :])
    return Linearized(core, sent.channel(down), distortion, sent.power)
