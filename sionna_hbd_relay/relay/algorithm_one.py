"""Algorithm 1 of the paper: the relay's gain α and the users' filters, found together."""

from collections.abc import Callable
from typing import NamedTuple

import tensorflow as tf

from ..kernels import linalg
from ..kernels.blocks import of_partner, split_rows
from ..kernels.elementwise import double, is_zero, rsqrt, scale, sqrt
from ..kernels.fixed_point import fixed_point
from .baseband import Baseband, covariance
from .levels import Levels

UserFilter = Callable[[tf.Tensor, tf.Tensor], tuple[tf.Tensor, tf.Tensor]]


class Couplings(NamedTuple):
    """All that Algorithm 1 needs of the unscaled W, for the partner k' of each user k."""

    wanted: tf.Tensor  # H_kᵀ·W·H_k', [..., 2K, N_U, N_U]
    forwarded: tf.Tensor  # H_kᵀ·W·Wᴴ·conj(H_k)
    cost: tf.Tensor  # H_kᴴ·Wᴴ·W·H_k
    squared_norm: tf.Tensor  # ‖W‖², [...]

    @classmethod
    def of(cls, n: int, relay: Baseband, channel: tf.Tensor) -> "Couplings":
        down, partner = relay.rows(channel, n), of_partner(split_rows(channel, n), -3)
        return cls(
            double(tf.matmul(down, partner, adjoint_b=True)),
            linalg.outer(double(down)),  # in double, or its weak modes would be lost
            covariance(split_rows(relay.outputs(channel), n)),
            relay.squared_norm(),
        )


def find_gain_and_filters(
    couplings: Couplings,
    levels: Levels,
    user_filter: UserFilter,
    printed_alpha: bool,
    tolerance: float,
) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
    """α [...], D and Q.

    α is computed last, from the returned D, so the relay's power is met at any ``tolerance``.
    """
    p_user, p_relay, no_relay, no_user, _ = levels.with_error_as_noise()
    n = couplings.wanted.shape[-1]
    wanted = scale(couplings.wanted, of_partner(sqrt(p_user / n), -1)[..., None, None])
    forwarded = scale(couplings.forwarded, no_relay[..., None, None, None])
    cost = scale(couplings.cost, (p_user if printed_alpha else p_user / n)[..., None, None])
    noise_power = no_relay * couplings.squared_norm

    def filters(log_power: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        gain = (p_relay * tf.exp(-log_power))[..., None, None, None]  # α²
        noise_cov = linalg.add_diagonal(scale(forwarded, gain), no_user[..., None])
        d, q = user_filter(scale(wanted, sqrt(gain)), noise_cov)
        return of_partner(d, -3), q

    def power(d: tf.Tensor) -> tf.Tensor:
        signal = tf.reduce_sum(linalg.inner(cost @ d, d), -1)
        return tf.nn.relu(signal) + noise_power

    def log(x: tf.Tensor) -> tf.Tensor:
        return tf.math.log(x + is_zero(x))

    # Start from precoders that favour the strong modes, much as water-filling will.
    guess = of_partner(linalg.normalize(linalg.gram(wanted)), -3) * n**0.5
    d, q = filters(fixed_point(lambda x: log(power(filters(x)[0])), log(power(guess)), tolerance))
    return sqrt(p_relay) * rsqrt(power(d)), d, q
