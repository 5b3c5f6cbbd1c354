"""A user's precoder and its partner's decoder."""

import tensorflow as tf

from . import linalg, spectral
from .elementwise import abs2, is_zero, scale, sqrt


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
    return scale(v, sqrt(powers)[..., None, :]), q
