"""The relay's converters and power amplifiers: on signals, and on their covariances.

With a converter c on each RF chain and an amplifier a on each antenna, the relay sends

    x_R = a(F_rᵀ·core·c(F_r·y_R)).

Each block works at unit mean power: f(x) = √P·block(x/√P). P is what the design expects on that
chain for c, and P_R/N_R for a. For a Gaussian input, Bussgang's decomposition

    f(x) = gain·x + e,    E[e·xᴴ] = 0,

turns the relay into a linear one again, with the gains in its matrices and e as more noise.
Hardware acts on time samples, so a band goes through a block as OFDM symbols, and a covariance by
subcarrier as one by time lag. The symbols span the whole FFT, so the distortion that falls on a
grid's unused carriers is lost there, and is no noise.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import tensorflow as tf
from sionna.phy.utils import complex_normal

from ..kernels import linalg
from ..kernels.baseband import beams
from ..kernels.blocks import reshape_last, split_rows
from ..kernels.elementwise import double, rsqrt, scale, scale_columns, scale_matrices, sqrt
from ..promises import promises
from .band import Band
from .base import BaseDesign, Hardware, HardwareBlock, LinearDesign
from .reading import AnyDesign, read_design


@runtime_checkable
class Predictable(Protocol):
    """A block that tells its effect on a Gaussian input, as :meth:`Quantizer.bussgang` does."""

    def bussgang(self, cov: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]: ...


class Distorter(NamedTuple):
    """One block, set for input samples of mean ``power`` [..., n or 1]."""

    block: HardwareBlock
    power: tf.Tensor
    band: Band = Band()  # if it is wide, the last batch axis holds its subcarriers
    noise_root: tf.Tensor | None = (
        None  # [..., 1, n, N_R], from unit noise to an unused bin's input
    )

    def __call__(self, x: tf.Tensor, dtype: tf.DType) -> tf.Tensor:
        """f(x) for signals [..., n, symbols]; the block gets them as ``dtype``."""
        x = scale(self.band.on_fft(x, self._noise_beside(x)), rsqrt(self.power)[..., None])
        y = self._as_ofdm_symbols(x, dtype) if self.band.is_wide else self._checked(x, dtype)
        return scale(self.band.from_fft(y), sqrt(self.power)[..., None])

    def _noise_beside(self, x: tf.Tensor) -> tf.Tensor | None:
        """A draw of the noise on the unused bins."""
        if self.noise_root is None:
            return None
        sizes = [self.band.num_unused, self.noise_root.shape[-1], x.shape[-1]]
        noise = complex_normal(tf.concat([tf.shape(x)[:-3], sizes], 0), precision="double")
        return self.noise_root @ tf.ensure_shape(noise, [*x.shape[:-3], *sizes])

    def _as_ofdm_symbols(self, x: tf.Tensor, dtype: tf.DType) -> tf.Tensor:
        fft_size, _, num_symbols = x.shape[-3:]
        by_symbol = tf.signal.ifft(_move(x, -3, -1)) * fft_size**0.5
        samples = reshape_last(by_symbol, 2, [num_symbols * fft_size])
        by_symbol = reshape_last(self._checked(samples, dtype), 1, [num_symbols, fft_size])
        return _move(tf.signal.fft(by_symbol), -1, -3) * fft_size**-0.5

    def _checked(self, x: tf.Tensor, dtype: tf.DType) -> tf.Tensor:
        y = tf.convert_to_tensor(self.block(tf.cast(x, dtype)))
        if not (y.dtype.is_complex and y.shape.is_compatible_with(x.shape)):
            raise ValueError(
                f"The block {self.block!r} returned {y.dtype.name} of shape {y.shape}: return "
                f"complex values of its input's shape, {x.shape}."
            )
        return tf.ensure_shape(double(y), x.shape)

    def bussgang(self, cov: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor] | None:
        """Real gains [..., n] and the covariance of e, for an input's [..., n, n], if known."""
        if not isinstance(self.block, Predictable):
            return None
        noise = None if self.noise_root is None else linalg.outer(self.noise_root)
        unit = scale(self.band.on_fft(cov, noise), _outer(rsqrt(self.power)))
        if self.band.is_wide:
            by_lag = _move(tf.signal.ifft(_move(unit, -3, -1)), -1, -3)
            gain, by_lag = self.block.bussgang(by_lag)
            gain, rest = gain[..., None, :], _move(tf.signal.fft(_move(by_lag, -3, -1)), -1, -3)
        else:
            gain, by_lag = self.block.bussgang(unit[..., None, :, :])
            rest = by_lag[..., 0, :, :]
        return gain, scale(self.band.from_fft(rest), _outer(sqrt(self.power)))


def _outer(x: tf.Tensor) -> tf.Tensor:
    return x[..., :, None] * x[..., None, :]


def _move(x: tf.Tensor, source: int, target: int) -> tf.Tensor:
    order = list(range(x.shape.rank))
    order.insert(target % x.shape.rank, order.pop(source))
    return tf.transpose(x, order)


def converters(design: BaseDesign) -> Distorter | None:
    """Each RF chain's gain control is set for the power that the design expects there."""
    if design.hardware.adc is None:
        return None
    expected = chain_covariance(design.with_relay_error(), design.h)
    adc, band = _distorter_for(design, design.hardware.adc, linalg.diagonal(expected)), design.band
    if not band.num_unused:
        return adc
    # The unused bins hold thermal noise. With converters, F_r is the same on all subcarriers.
    no = tf.reduce_mean(double(design.no_relay), -1, keepdims=True)
    root = scale_matrices(double(design.f_r[..., :1, :, :]), sqrt(no))
    on_unused = linalg.diagonal(linalg.outer(root)) * (band.num_unused / band.fft_size)
    return adc._replace(power=adc.power + on_unused, noise_root=root)


def power_amplifiers(design: BaseDesign) -> Distorter | None:
    if design.hardware.power_amplifier is None:
        return None
    per_antenna = double(design.p_relay)[..., None] / design.h.shape[-2]
    return _distorter_for(design, design.hardware.power_amplifier, per_antenna)


def _distorter_for(design: BaseDesign, block: HardwareBlock, power: tf.Tensor) -> Distorter:
    """Set the block for an input of this ``power`` on each subcarrier, and none on unused bins."""
    band = design.band
    if band.num_unused:
        power *= len(band.bins) / band.fft_size
    elif not (band.is_wide and design.h.shape[-3] > 1):
        return Distorter(block, power)
    return Distorter(block, tf.reduce_mean(power, -2, keepdims=True), band)


def on_grid(design: AnyDesign, band: Band) -> AnyDesign:
    """A wideband design whose hardware knows which of the FFT's bins the ``band`` leaves unused.

    The converters then pass on less distortion, so the relay's gain is set again to keep the power
    that reaches the amplifiers.
    """
    if not band.num_unused or design.hardware == Hardware() or design.band.bins == band.bins:
        return design
    design, hardware = read_design(design), design.hardware
    band = design.band._replace(fft_size=band.fft_size, bins=band.bins)
    if hardware.adc is not None:
        converting = design.replace(hardware=Hardware(hardware.adc))
        design = converting.replace(band=band).with_power_of(converting)
    return design.replace(band=band, hardware=hardware)


def blocks_without_formula(hardware: Hardware) -> list[str]:
    """The roles of the blocks that have no ``bussgang``, or only one written for other code."""
    blocks = hardware._asdict().items()
    return [role for role, x in blocks if x is not None and not promises(x, "bussgang")]


def has_known_distortion(design: BaseDesign) -> bool:
    return any(isinstance(block, Predictable) for block in design.hardware)


def decompose(distorter: Distorter | None, cov: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """:meth:`Distorter.bussgang`, with a block that is absent or unknown taken as ideal."""
    known = None if distorter is None else distorter.bussgang(cov)
    return known or (tf.ones_like(linalg.diagonal(cov)), tf.zeros_like(cov))


def driven(gain: tf.Tensor, drive: tf.Tensor | None) -> tf.Tensor:
    """A ``gain`` from each user's symbols, for symbols of covariance drive·driveᴴ or else white."""
    return gain if drive is None else gain @ drive


def chain_covariance(design: BaseDesign, h: tf.Tensor, drive: tf.Tensor | None = None) -> tf.Tensor:
    """Of F_r·y_R on the channel ``h``."""
    f_r = double(design.f_r)
    arriving = beams(linalg.adjoint(f_r @ double(h)), driven(design.precoders, drive))
    noise = scale_matrices(linalg.outer(f_r), design.no_relay)
    if design.interference_at_relay is not None:
        noise += linalg.outer(f_r @ double(design.interference_at_relay))
    return linalg.gram(arriving) + noise


class Radiated(NamedTuple):
    """What the amplifiers make of a signal: gain·signal + distortion."""

    gain: tf.Tensor  # [..., N_R]
    distortion: tf.Tensor  # [..., N_R, N_R]
    power: tf.Tensor  # [...], of both together

    @classmethod
    def of(cls, design: BaseDesign, cov: tf.Tensor) -> "Radiated":
        """Pass a signal through F_rᵀ and the amplifiers, given its covariance on the RF chains."""
        f_r = double(design.f_r)
        drive = tf.matmul(f_r, cov @ tf.math.conj(f_r), transpose_a=True)
        gain, rest = decompose(power_amplifiers(design), drive)
        power = tf.square(gain) * linalg.diagonal(drive) + linalg.diagonal(rest)
        return cls(gain, rest, tf.reduce_sum(power, -1))

    def channel(self, h: tf.Tensor) -> tf.Tensor:
        """The downlink with the gains taken into it."""
        return scale(h, self.gain[..., None])

    def at_users(self, h: tf.Tensor, num_user_ant: int) -> tf.Tensor:
        """The distortion's covariance at each user, [..., 2K, N_U, N_U]."""
        return _covariance_by_user(linalg.transpose(double(h)), self.distortion, num_user_ant)


def _covariance_by_user(rows: tf.Tensor, cov: tf.Tensor, size: int) -> tf.Tensor:
    """The diagonal blocks of rows·cov·rowsᴴ, one for each ``size`` rows."""
    return tf.matmul(split_rows(rows @ cov, size), split_rows(rows, size), adjoint_b=True)


class Linearized(NamedTuple):
    """An amplifying relay with its front end, as a linear one with more noise."""

    cores: list[tf.Tensor]  # with the converters' gains
    h_down: tf.Tensor | None  # with the amplifiers' gains
    distortion: tf.Tensor | None = None  # its covariance at the users, [..., 2K, N_U, N_U]
    power: tf.Tensor | None = None  # that the relay sends


def linearize(
    turns: Sequence[LinearDesign],
    h: tf.Tensor,
    h_down: tf.Tensor | None = None,
    drive: tf.Tensor | None = None,
) -> Linearized:
    """For a downlink slot that carries the sum of these ``turns``."""
    design = turns[0]
    if not has_known_distortion(design):
        return Linearized([turn.core for turn in turns], h_down)

    cores, errors, covariances = [], [], []
    for turn in turns:
        heard = chain_covariance(turn, h, drive)
        gain, error = decompose(converters(turn), heard)
        converted = scale(heard, _outer(gain)) + error
        cores.append(scale_columns(turn.core, gain))
        errors.append(error)
        covariances.append(tf.matmul(turn.core @ converted, turn.core, adjoint_b=True))
    sent = Radiated.of(design, sum(covariances))

    down, n = h if h_down is None else h_down, design.d.shape[-2]
    to_users = linalg.transpose(double(design.f_r) @ double(sent.channel(down)))
    distortion = sent.at_users(down, n)
    for turn, error in zip(turns, errors, strict=True):
        distortion += _covariance_by_user(to_users @ turn.core, error, n)
    return Linearized(cores, sent.channel(down), distortion, sent.power)
