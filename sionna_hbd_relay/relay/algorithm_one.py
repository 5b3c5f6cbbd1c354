"""Algorithm 1 of the paper: the relay's gain α and the users' filters, found together."""

from collections.abc import Callable
from typing import NamedTuple

import tensorflow as tf

from ..kernels import linalg
from ..kernels.blocks import merge_rows, of_partner, split_rows
from ..kernels.elementwise import double, is_zero, rsqrt, scale, sqrt
from ..kernels.fixed_point import fixed_point
from .baseband import Baseband
from .levels import Levels

UserFilter = Callable[[tf.Tensor, tf.Tensor], tuple[tf.Tensor, tf.Tensor]]


class Couplings(NamedTuple):
    """All that Algorithm 1 needs of the unscaled W, for the partner k' of each user k."""

    wanted: tf.Tensor  # H_kᵀ·W·H_k', [..., 2K, N_U, N_U]
    forwarded: tf.Tensor  # H_kᵀ·W·Wᴴ·conj(H_k)
    cost: tf.Tensor  # H_kᴴ·Wᴴ·W·H_k
    squared_norm: tf.Tensor  # ‖W‖², [...]

    @classmethod
    def of(cls, n: int, symmetric: bool, relay: Baseband, channel: tf.Tensor) -> "Couplings":
        """``symmetric`` promises Wᵀ = W, which spares half the products."""

        def forwarded(relay: Baseband) -> tf.Tensor:
            # In double precision, or its weak modes would be lost.
            return linalg.outer(double(relay.white(relay.rows(channel, n))))

        # Each pair's rows meet both its users: that is quicker than to reorder the channel.
        pair = tf.matmul(relay.rows(channel, 2 * n), split_rows(channel, 2 * n), adjoint_b=True)
        wanted = split_rows(merge_rows(tf.concat([pair[..., :n, n:], pair[..., n:, :n]], -2)), n)
        transposed = relay if symmetric else relay.transposed()
        return cls(
            double(wanted),
            forwarded(relay),
            tf.math.conj(forwarded(transposed)),
            relay.inner_transposed(transposed),
        )


class _Links(NamedTuple):
    """The couplings at given powers and noise levels."""

    wanted: tf.Tensor
    forwarded: tf.Tensor
    cost: tf.Tensor
    noise_power: tf.Tensor  # what the unscaled W sends of the relay's noise
    p_relay: tf.Tensor
    no_user: tf.Tensor

    def filters(self, log_power: tf.Tensor, user_filter: UserFilter) -> tuple[tf.Tensor, tf.Tensor]:
        """D and Q, if the unscaled W sends exp(``log_power``)."""
        gain = (self.p_relay * tf.exp(-log_power))[..., None, None, None]  # α²
        noise_cov = linalg.add_diagonal(scale(self.forwarded, gain), self.no_user[..., None])
        d, q = user_filter(scale(self.wanted, sqrt(gain)), noise_cov)
        return of_partner(d, -3), q

    def power(self, d: tf.Tensor) -> tf.Tensor:
        """What the unscaled W sends with these precoders."""
        signal = tf.reduce_sum(linalg.inner(self.cost @ d, d), -1)
        return tf.nn.relu(signal) + self.noise_power


def find_gain_and_filters(
    couplings: Couplings,
    levels: Levels,
    user_filter: UserFilter,
    *,
    any_batch: bool,
    printed_alpha: bool,
    tolerance: float,
) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
    """α [...], D and Q. ``any_batch`` says that ``user_filter`` takes any selection of entries.

    α is computed last, from the returned D, so the relay's power is met at any ``tolerance``.
    """
    p_user, p_relay, no_relay, no_user, _ = levels.with_error_as_noise()
    n = couplings.wanted.shape[-1]
    links = _Links(
        scale(couplings.wanted, of_partner(sqrt(p_user / n), -1)[..., None, None]),
        scale(couplings.forwarded, no_relay[..., None, None, None]),
        scale(couplings.cost, (p_user if printed_alpha else p_user / n)[..., None, None]),
        no_relay * couplings.squared_norm,
        p_relay,
        no_user,
    )

    def log(x: tf.Tensor) -> tf.Tensor:
        return tf.math.log(x + is_zero(x))

    def iterate(log_power: tf.Tensor, links: _Links) -> tf.Tensor:
        return log(links.power(links.filters(log_power, user_filter)[0]))

    # Start from precoders that favour the strong modes, much as water-filling will.
    guess = of_partner(linalg.normalize(linalg.gram(links.wanted)), -3) * n**0.5
    log_power = fixed_point(iterate, log(links.power(guess)), links, tolerance, any_batch)
    d, q = links.filters(log_power, user_filter)
    return sqrt(p_relay) * rsqrt(links.power(d)), d, q
