"""A user's precoder and its partner's decoder."""

from collections.abc import Callable

import tensorflow as tf

from . import linalg, spectral
from .elementwise import (
    abs2,
    is_zero,
    one_if_zero,
    rsqrt,
    scale,
    scale_columns,
    scale_matrices,
    sqrt,
)


def water_fill(gains: tf.Tensor, budget: tf.Tensor | float) -> tf.Tensor:
    """Powers that maximize Σ log(1 + gains·powers), for gains sorted downwards."""
    inverse = 1 / tf.maximum(gains, 1e-100)
    # Floors are measured from the lowest one, or a weak channel's would swamp the budget.
    floors = tf.minimum(inverse - inverse[..., :1], 2 * budget)
    levels = (budget + tf.cumsum(floors, -1)) / tf.range(1, gains.shape[-1] + 1, dtype=gains.dtype)
    powers = tf.nn.relu(tf.reduce_min(levels, -1, keepdims=True) - floors)
    return powers * (1 - is_zero(gains[..., :1]))


def singular_modes(
    channel: tf.Tensor, noise_cov: tf.Tensor, num_modes: int
) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
    """The strongest singular modes of a channel behind its whitening filter K_w, (25)–(26).

    Returns:
        Their power gains [..., num_modes], the right singular vectors V [..., N, num_modes],
        and the decoder Uᴴ·K_w [..., num_modes, N_U], which has full rank for any channel.
    """
    lower = linalg.cholesky(noise_cov)
    white = linalg.solve(lower, channel)
    gains, v = spectral.eigh(linalg.gram(white))
    gains, v = tf.nn.relu(gains[..., :num_modes]), spectral.fix_phases(v[..., :num_modes])

    # A mode that the channel lacks leaves no trace in white·V: a fixed vector stands in for it.
    u = white @ v
    power = tf.reduce_sum(abs2(u), -2, keepdims=True)
    missing = tf.cast(power <= 1e-24 * gains[..., None, :1], tf.float64)
    u += scale(linalg.generic(u.shape[-2:]), missing)
    u_h = linalg.orthonormal_rows(linalg.adjoint(u))
    return gains, v, u_h @ linalg.invert(lower)


def whitening_svd(
    channel: tf.Tensor, noise_cov: tf.Tensor, num_streams: int, water_filling: bool
) -> tuple[tf.Tensor, tf.Tensor]:
    """D = V·Σ^(1/2) with tr(D·Dᴴ) = N_U, and Q = Uᴴ·K_w, (27)."""
    gains, v, q = singular_modes(channel, noise_cov, num_streams)
    budget = float(channel.shape[-1])
    powers = water_fill(gains, budget) if water_filling else budget / num_streams + 0 * gains
    return scale_columns(v, sqrt(powers)), q


def two_antenna_covariance(
    channel: tf.Tensor, noise_cov: tf.Tensor, num_streams: int
) -> Callable[[tf.Tensor], tf.Tensor]:
    """Water-filling's D·Dᴴ for N_U = 2 in closed form, as a function of more white noise s [...].

    With H the ``channel`` and R the ``noise_cov``, let Z be the part without trace of
    Hᴴ·adj(R + s·I)·H, which is linear in s. Then

        D·Dᴴ = I + Z / max(|det H|², ‖Z‖/√2),

    where the first term of the maximum holds while two streams are on.
    """

    def without_trace(a: tf.Tensor) -> tf.Tensor:
        return linalg.add_diagonal(a, -tf.expand_dims(linalg.trace(a), -1) / 2)

    unit = rsqrt(linalg.squared_norm(channel))  # 0 for a channel that is not worth any power
    h = scale_matrices(channel, unit)
    slope = without_trace(linalg.gram(h))
    offset = scale_matrices(slope, linalg.trace(noise_cov)) - without_trace(
        tf.matmul(h, noise_cov @ h, adjoint_a=True)
    )
    determinant = (0.25 - linalg.squared_norm(slope) / 2) * (num_streams - 1)
    identity = scale_matrices(tf.eye(2, dtype=h.dtype), tf.sign(unit))

    def covariance(s: tf.Tensor) -> tf.Tensor:
        z = scale_matrices(offset + scale_matrices(slope, s), tf.square(unit))
        divisor = tf.maximum(determinant, sqrt(linalg.squared_norm(z) / 2))
        return identity + scale_matrices(z, 1 / one_if_zero(divisor))

    return covariance
