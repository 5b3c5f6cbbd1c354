"""Bussgang's decomposition f(x) = gain·x + e, with e uncorrelated with the Gaussian x.

Each function takes the covariances of x at all time lags, [..., lags, n, n] with lag 0 first, and
returns the gains [..., n] and the covariances of e. Between two entries, that is a power series in
their correlation. What its first terms leave of an entry's own power is taken as white.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
import tensorflow as tf
from scipy import optimize, special

from . import linalg
from .elementwise import abs2, is_zero, rsqrt, scale, sqrt

_HERMITE_TERMS, _LAGUERRE_TERMS = 8, 4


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
    """For uniform quantizers on I and Q, by the Hermite coefficients of their staircase."""
    step, power = quantizer_step(bits), linalg.diagonal(cov[..., 0, :, :])
    edges = step * np.arange(1 - 2 ** (bits - 1), 2 ** (bits - 1))
    inverse = rsqrt(power / 2)
    z = tf.clip_by_value(edges * (inverse + 1e9 * is_zero(power))[..., None], -30.0, 30.0)
    # Hermite functions, each divided by the root of its order's factorial.
    functions = [tf.zeros_like(z), tf.exp(-z * z / 2) / math.sqrt(2 * math.pi)]
    for k in range(1, 2 * _HERMITE_TERMS + 1):
        functions.append((z * functions[-1] - math.sqrt(k - 1) * functions[-2]) / math.sqrt(k))
    first, *others = (
        step * tf.reduce_sum(functions[k], -1) / math.sqrt(k) for k in range(1, len(functions), 2)
    )
    sent = step**2 / 4 + step * tf.reduce_sum(abs(edges) * tf.math.erfc(abs(z) / 2**0.5), -1)

    def term(rho: tf.Tensor, m: int) -> tf.Tensor:
        return tf.complex(*(x * (x * x) ** m for x in (tf.math.real(rho), tf.math.imag(rho))))

    both_parts = [2**0.5 * x for x in others]
    return first * inverse, _series(cov, both_parts, term, 2 * (sent - first**2))


def limited(cov: tf.Tensor, saturation: float) -> tuple[tf.Tensor, tf.Tensor]:
    """For a limit on |x|², by the Laguerre coefficients of what it cuts off."""
    power = linalg.diagonal(cov[..., 0, :, :])
    ratio = saturation / tf.maximum(power, saturation / 200)
    gain = 1 - tf.exp(-ratio) + tf.sqrt(math.pi * ratio) / 2 * tf.math.erfc(tf.sqrt(ratio))
    nodes, weights = special.roots_laguerre(32)
    u = ratio[..., None] + nodes
    cut = weights * (u - tf.sqrt(ratio[..., None] * u)) * (sqrt(power) * tf.exp(-ratio))[..., None]
    polynomials, coefficients = [tf.zeros_like(u), tf.ones_like(u)], []
    for m in range(1, _LAGUERRE_TERMS + 1):
        polynomials.append(((2 * m - u) * polynomials[-1] - m * polynomials[-2]) / m)
        coefficients.append(tf.reduce_sum(cut * polynomials[-1], -1) / math.sqrt(m + 1))

    def term(rho: tf.Tensor, m: int) -> tf.Tensor:
        return scale(rho, abs2(rho) ** m)

    return gain, _series(cov, coefficients, term, power * (1 - tf.exp(-ratio) - gain**2))


def _series(
    cov: tf.Tensor,
    coefficients: list[tf.Tensor],
    term: Callable[[tf.Tensor, int], tf.Tensor],
    own_power: tf.Tensor,
) -> tf.Tensor:
    rho = scale(cov, _both_ends(rsqrt(linalg.diagonal(cov[..., 0, :, :]))))
    total = sum(scale(term(rho, m), _both_ends(c)) for m, c in enumerate(coefficients, 1))
    rest = tf.nn.relu(own_power - sum(tf.square(c) for c in coefficients))
    return linalg.add_diagonal(total, rest[..., None, :] * np.eye(cov.shape[-3], 1))


def _both_ends(x: tf.Tensor) -> tf.Tensor:
    return x[..., None, :, None] * x[..., None, None, :]
