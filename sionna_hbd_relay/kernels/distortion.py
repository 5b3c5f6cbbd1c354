"""Bussgang's decomposition f(x) = gain·x + e, with e uncorrelated with the Gaussian x.

Each function takes the covariances of x at all time lags, [..., lags, n, n] with lag 0 first, and
returns the gains [..., n] and the covariances of e. Between two entries, that is a power series in
their correlation, whose coefficients :mod:`.distortion_series` tabulates.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import tensorflow as tf
from scipy import optimize, special

from . import distortion_series, linalg
from .distortion_series import LOG_POWERS, Array, Series
from .elementwise import abs2, double, is_zero, rsqrt, scale, sqrt
from .memory import in_pieces
from .runtime import under_xla

_MANY_LAGS, _FIRST_ORDERS = 64, 5


@functools.cache
def quantizer_step(bits: int) -> float:
    """The uniform step of least squared error, for each part of a Gaussian of unit power."""

    def error(log_step: float) -> float:
        step = math.exp(log_step)
        edges = step * np.arange(1, 2 ** (bits - 1))
        gain = step * (1 + 2 * np.exp(-(edges**2) / 2).sum()) / math.sqrt(2 * math.pi)
        return float(1 - 2 * gain + step**2 / 4 + 4 * step * edges @ special.ndtr(-edges))

    return math.exp(optimize.minimize_scalar(error, bounds=(-7, 1), method="bounded").x) / 2**0.5


def quantized(cov: tf.Tensor, bits: int) -> tuple[tf.Tensor, tf.Tensor]:
    """Decompose uniform quantizers on I and Q, each of which sees a real correlation."""
    power = double(linalg.diagonal(cov[..., 0, :, :]))
    gain, part_distortion = _staircase(power, bits)
    weights = list(_weights_by_order(_staircase_series(bits), power))

    def correlation(rho: tf.Tensor) -> tf.Tensor:
        parts = tf.stack([tf.math.real(rho), tf.math.imag(rho)])
        return tf.complex(*tf.unstack(parts * _sum_series(weights, tf.square(parts))))

    return _gains_and_covariances(cov, power, gain, correlation, 2 * part_distortion)


def limited(cov: tf.Tensor, saturation: float) -> tuple[tf.Tensor, tf.Tensor]:
    """Decompose a soft limiter that keeps |x|² at or below ``saturation``."""
    power = double(linalg.diagonal(cov[..., 0, :, :]))
    ratio = saturation / tf.maximum(power, saturation / 200)
    gain = 1 - tf.exp(-ratio) + tf.sqrt(math.pi * ratio) / 2 * tf.math.erfc(tf.sqrt(ratio))
    weights = list(_weights_by_order(_limiter_series(), 1 / ratio))

    def correlation(rho: tf.Tensor) -> tf.Tensor:
        return scale(rho, _sum_series(weights, abs2(rho)))

    distortion = power * (1 - tf.exp(-ratio) - gain**2)
    return _gains_and_covariances(cov, power, gain, correlation, distortion)


def _staircase(power: tf.Tensor, bits: int) -> tuple[tf.Tensor, tf.Tensor]:
    """A quantizer's gain, and the power of its distortion on one real part."""
    step, inverse = quantizer_step(bits), rsqrt(power / 2)
    edges = step * np.arange(1, 2 ** (bits - 1))
    z = tf.minimum(edges * (inverse + 1e9 * is_zero(power))[..., None], 30.0)
    linear = step * (1 + 2 * tf.reduce_sum(tf.exp(-z * z / 2), -1)) / math.sqrt(2 * math.pi)
    sent = step**2 / 4 + 2 * step * tf.reduce_sum(edges * tf.math.erfc(z / 2**0.5), -1)
    return linear * inverse, sent - linear**2


@functools.cache
def _staircase_series(bits: int) -> Series:
    """Tabulate a quantizer's series once, outside any graph that is being traced."""
    with tf.init_scope():
        _, distortion = _staircase(tf.constant(np.exp(LOG_POWERS)), bits)
        return distortion_series.of_staircase(bits, quantizer_step(bits), distortion.numpy())


_limiter_series = functools.cache(distortion_series.of_limiter)


def _sum_series(weights: list[tf.Tensor], square: tf.Tensor) -> tf.Tensor:
    """Sum Σ_m c_m(p)·c_m(q)·square^m, for the squared correlations [..., lags, n, n]."""

    def add(total: Any, square: tf.Tensor, weights: list[tf.Tensor]) -> tuple[tf.Tensor, tf.Tensor]:
        for weight in weights:
            total, square = total + weight[..., None, :, :] * square, tf.square(square)
        return total, square

    if square.shape[-3] < _MANY_LAGS or under_xla():
        return add(0.0, tf.minimum(square, 1.0), weights)[0]
    # Samples at different times are mostly so weakly correlated that the first orders are all.
    total, square = add(0.0, tf.minimum(square, 1.0), weights[:_FIRST_ORDERS])
    is_over = tf.reduce_max(square) < 1e-12
    return tf.cond(is_over, lambda: total, lambda: add(total, square, weights[_FIRST_ORDERS:])[0])


def _weights_by_order(series: Series, power: tf.Tensor) -> Iterator[tf.Tensor]:
    """Yield the series' weights [..., n, n] for the orders m = 1, 2, 4, 8 and so on."""
    power = tf.clip_by_value(power, *np.exp(LOG_POWERS[[0, -1]]))
    coefficients = _look_up(series.common + series.detuned, power)
    common, detuned = coefficients[: len(series.common)], coefficients[len(series.common) :]
    # Amplitudes in the ratio exp(δ) part two inputs as a squared correlation of exp(−δ²) would.
    # An octave apart, every other harmonic of the weaker one's sawtooth matches again.
    octaves = tf.math.log(power) / math.log(4)
    apart = tf.sin(math.pi * (octaves[..., :, None] - octaves[..., None, :]))
    match = tf.exp(-tf.square(apart * (math.log(2) / math.pi)))
    for order, terms in enumerate(common):
        weight = tf.matmul(terms, terms, transpose_b=True)
        if detuned:
            weight += detuned[order] * match * linalg.transpose(detuned[order])
            match = tf.square(match)
        yield weight


def _look_up(tables: list[Array], power: tf.Tensor) -> list[tf.Tensor]:
    """Interpolate each table's row at each ``power``."""
    position = (tf.math.log(power) - LOG_POWERS[0]) / (LOG_POWERS[1] - LOG_POWERS[0])
    row = tf.clip_by_value(tf.cast(position, tf.int32), 0, len(LOG_POWERS) - 2)
    fraction = (position - tf.cast(row, tf.float64))[..., None]
    table = tf.constant(np.hstack(tables))
    below, above = tf.gather(table, row), tf.gather(table, row + 1)
    return tf.split(below + fraction * (above - below), [x.shape[-1] for x in tables], -1)


def _gains_and_covariances(
    cov: tf.Tensor,
    power: tf.Tensor,
    gain: tf.Tensor,
    correlation: Callable[[tf.Tensor], tf.Tensor],
    distortion_power: tf.Tensor,
) -> tuple[tf.Tensor, tf.Tensor]:
    """The results in the precision of ``cov``. ``correlation`` maps x's correlations to e's.

    Power that the tables' interpolation loses is added as white noise.
    """
    to_unit, sizes = _pairwise_products(rsqrt(power)), _pairwise_products(sqrt(distortion_power))

    def at_later_lags(part: tf.Tensor) -> tf.Tensor:
        return scale(correlation(scale(double(part), to_unit)), sizes)

    first = correlation(scale(double(cov[..., :1, :, :]), to_unit))
    found = scale(linalg.add_diagonal(first, tf.nn.relu(1 - linalg.diagonal(first))), sizes)
    if cov.shape[-3] > 1:
        found = tf.concat([found, in_pieces(at_later_lags, cov[..., 1:, :, :], -3)], -3)
    return tf.cast(gain, cov.dtype.real_dtype), tf.cast(found, cov.dtype)


def _pairwise_products(x: tf.Tensor) -> tf.Tensor:
    """Form all products x_i·x_j of [..., n], as [..., 1, n, n] to multiply every lag."""
    return x[..., None, :, None] * x[..., None, None, :]
