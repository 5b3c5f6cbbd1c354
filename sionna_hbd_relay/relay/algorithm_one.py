"""Algorithm 1 of the paper: the relay's gain α and the users' filters, which depend on each other."""

from collections.abc import Callable

import tensorflow as tf

from ..kernels import linalg
from ..kernels.blocks import of_partner, split_rows
from ..kernels.elementwise import double, is_zero, rsqrt, scale, sqrt
from ..kernels.fixed_point import fixed_point
from .baseband import Baseband, covariance
from .levels import Levels

UserFilter = Callable[[tf.Tensor, tf.Tensor], tuple[tf.Tensor, tf.Tensor]]


def find_gain_and_filters(
    relay: Baseband,
    channel: tf.Tensor,
    levels: Levels,
    user_filter: UserFilter,
    printed_alpha: bool,
    tolerance: float,
) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
    """α [...], D and Q for the unscaled ``relay`` and the ``channel``.

    α is computed last, from the returned D, so the relay's power is met at any ``tolerance``.
    """
    p_user, p_relay, no_relay, no_user, _ = levels.with_error_as_noise()
    num_users = p_user.shape[-1]
    n = channel.shape[-2] // num_users
    amplitude = sqrt(p_user / n)

    # All that does not depend on α, as N_U x N_U matrices.
    down = relay.rows(channel, n)
    wanted = double(tf.matmul(down, of_partner(split_rows(channel, n), -3), adjoint_b=True))
    wanted = scale(wanted, of_partner(amplitude, -1)[..., None, None])
    forwarded = scale(linalg.outer(double(down)), no_relay[..., None, None, None])
    cost = covariance(split_rows(relay.outputs(channel), n))
    cost = scale(cost, (p_user if printed_alpha else p_user / n)[..., None, None])
    noise_power = no_relay * relay.squared_norm()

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
