"""Algorithm 1 of the paper: the relay's gain α and the users' filters, found together."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import tensorflow as tf

from ..designs.levels import Levels
from ..designs.slots import Mask
from ..kernels import linalg
from ..kernels.baseband import Baseband
from ..kernels.blocks import merge_rows, of_partner, split_rows
from ..kernels.elementwise import double, one_if_zero, rsqrt, scale, scale_matrices, sqrt
from ..kernels.fixed_point import fixed_point
from ..kernels.rf_chains import RFChains
from ..kernels.user_filters import two_antenna_covariance
from ..layers.whitening_svd import WhiteningSVD
from .calling import Layer
from .stages import Stages

# The share by which the α² that the filters assume may differ from the final one.
_TOLERANCE = {tf.complex64: 2e-5, tf.complex128: 1e-10}


def algorithm_one(
    chains: RFChains,
    cores: list[tf.Tensor],
    senders: list[Mask],
    stages: Stages,
    user_filter: Layer,
    interference_at_users: tf.Tensor | None = None,
    printed_alpha: bool = False,
) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
    """α [...], D and Q for the unscaled relay W̃ = F_rᵀ·core·F_r.

    The unknown is what W̃ sends, P_R/α². One pass maps it to a new value, which is linear in it
    while all streams are on, and nearly so otherwise. α is computed last, from the returned D, so
    the relay's power is met however far the search has converged.

    The paper has one core, and all users send at once. With several, the relay sends the sum over
    their uplink slots, whose ``senders`` are given, and each term below is such a sum.

    Outside sources add to the noise: those of the ``chains`` at the relay, and at the users those
    whose covariance is given, [..., 2K, N_U, N_U].
    """
    _, p_relay, _, no_user, _ = stages.levels.with_error_as_noise()
    # This keeps all in the range of single precision.
    unit = tf.stop_gradient(rsqrt(sum(map(linalg.squared_norm, cores))))
    terms = [
        _couplings_of_slot(chains, scale_matrices(core, unit), sends, stages.levels, printed_alpha)
        for core, sends in zip(cores, senders, strict=True)
    ]
    total = _Couplings(*(reduce(tf.add, x) for x in zip(*terms, strict=True)))
    at_users = linalg.add_diagonal(tf.zeros_like(total.forwarded), no_user[..., None])
    if interference_at_users is not None:
        at_users += interference_at_users

    def one_pass(sent: tf.Tensor, operands: Any) -> tuple[tf.Tensor, list[tf.Tensor]]:
        """The filters if W̃ sent this much, and what it then does send."""
        w, at_users, p_relay = operands
        gain = (p_relay / sent)[..., None]  # α²
        noise_cov = scale_matrices(w.forwarded, gain) + at_users  # of (6)
        h_eff = scale_matrices(w.wanted, sqrt(gain))
        d, q = stages.user_filter(user_filter, h_eff, noise_cov)  # (25)–(27)
        d = of_partner(d, -3)
        return one_if_zero(w.power(d)), [d, q]

    # A user's own filter may rely on the batch axes, and so do the masks of served streams.
    is_built_in = type(user_filter) is WhiteningSVD and stages.served is None
    has_shortcut = is_built_in and interference_at_users is None
    # Start from precoders that favour the strong modes, much as water-filling will.
    guess = of_partner(linalg.normalize(linalg.gram(total.wanted)), -3)
    guess *= guess.shape[-1] ** 0.5
    blank = tf.zeros_like(guess)
    d, q = fixed_point(
        one_pass,
        (total, at_users, p_relay),
        one_if_zero(total.power(guess)),
        [blank[..., : stages.num_streams], blank[..., : stages.num_streams, :]],
        _TOLERANCE[chains.h.dtype],
        takes_any_batch=is_built_in,
        shortcut=_closed_form(total, user_filter, no_user, p_relay) if has_shortcut else None,
    )
    return unit * sqrt(p_relay) * rsqrt(total.power(d)), d, q  # (28)


class _Couplings(NamedTuple):
    """All that the algorithm needs of W̃, for each user k and its partner k'."""

    wanted: tf.Tensor  # H_kᵀ·W̃·H_k', (18): [..., 2K, N_U, N_U]
    forwarded: tf.Tensor  # H_kᵀ·W̃·W̃ᴴ·conj(H_k)
    cost: tf.Tensor  # H_kᴴ·W̃ᴴ·W̃·H_k
    squared_norm: tf.Tensor  # ‖W̃‖², [...]

    @classmethod
    def of(cls, n: int, relay: Baseband, channel: tf.Tensor) -> "_Couplings":
        def forwarded(relay: Baseband) -> tf.Tensor:
            # In double precision, or its weak modes would be lost.
            return linalg.outer(double(relay.white(relay.rows(channel, n))))

        # Each pair's rows meet both its users: that is quicker than to reorder the channel.
        pair = tf.matmul(relay.rows(channel, 2 * n), split_rows(channel, 2 * n), adjoint_b=True)
        wanted = split_rows(merge_rows(tf.concat([pair[..., :n, n:], pair[..., n:, :n]], -2)), n)
        cost = tf.math.conj(forwarded(relay.transposed()))
        return cls(double(wanted), forwarded(relay), cost, relay.squared_norm())

    def power(self, d: tf.Tensor) -> tf.Tensor:
        """The denominator of (28), once the terms are weighted by the powers and the noise."""
        return tf.nn.relu(tf.reduce_sum(linalg.inner(self.cost @ d, d), -1)) + self.squared_norm


def _couplings_of_slot(
    chains: RFChains, core: tf.Tensor, sends: Mask, levels: Levels, printed_alpha: bool
) -> _Couplings:
    """One uplink slot's couplings, weighted by its senders' powers and by the relay's noise."""
    n = chains.h.shape[-1] // levels.p_user.shape[-1]
    own = levels._replace(p_user=levels.p_user * sends.astype(float))
    p_user, _, no_relay, _, _ = own.with_error_as_noise()
    w = chains.evaluate(partial(_Couplings.of, n), core, chains.h)
    w = _Couplings(
        scale_matrices(w.wanted, of_partner(sqrt(p_user / n), -1)),
        scale(w.forwarded, no_relay[..., None, None, None]),
        scale_matrices(w.cost, p_user if printed_alpha else p_user / n),
        w.squared_norm * no_relay,
    )
    if chains.sources is None:
        return w
    at_users, power = chains.evaluate(partial(_forwarded_interference, n), core, chains.h)
    return w._replace(forwarded=w.forwarded + at_users, squared_norm=w.squared_norm + power)


def _closed_form(
    w: _Couplings, layer: Any, no_user: tf.Tensor, p_relay: tf.Tensor
) -> Callable[[tf.Tensor], tf.Tensor] | None:
    """The power that one pass finds, in the two cases where that needs no singular vectors."""
    n = w.wanted.shape[-1]
    num_streams = layer.num_streams or n
    if layer.power_allocation == "equal" and num_streams == n:  # D·Dᴴ = I
        return lambda _: one_if_zero(tf.reduce_sum(linalg.trace(w.cost), -1) + w.squared_norm)
    if n != 2:
        return None
    covariance = two_antenna_covariance(w.wanted, w.forwarded, num_streams)
    cost, per_power = of_partner(w.cost, -3), 1 / one_if_zero(p_relay)

    def power(sent: tf.Tensor) -> tf.Tensor:
        by_user = linalg.inner(cost, covariance(no_user * (sent * per_power)[..., None]))
        return one_if_zero(tf.nn.relu(tf.reduce_sum(by_user, -1)) + w.squared_norm)

    return power


def _forwarded_interference(
    n: int, relay: Baseband, channel: tf.Tensor
) -> tuple[tf.Tensor, tf.Tensor]:
    """H_kᵀ·W̃·G·Gᴴ·W̃ᴴ·conj(H_k) and ‖W̃·G‖², for the channel G from outside sources."""
    at_users = relay.forwarded_interference(relay.rows(channel, n))
    return at_users, relay.power_spent_on(relay.sources)
