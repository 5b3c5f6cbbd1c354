"""Algorithm 1 of the paper: the relay's gain α and the users' filters, found together."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import tensorflow as tf

from ..designs.conditions import Conditions
from ..designs.reception import Baseband
from ..designs.slots import Mask
from ..kernels import linalg
from ..kernels.blocks import blocks, of_partner, partners, split_rows
from ..kernels.elementwise import double, one_if_zero, rsqrt, scale_matrices, sqrt
from ..kernels.fixed_point import fixed_point
from ..kernels.rf_chains import Products, RFChains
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
    printed_alpha: bool = False,
) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
    """α [...], D and Q for the unscaled relay W̃ = F_rᵀ·core·F_r.

    The unknown is what W̃ sends, P_R/α². One pass maps it to a new value, which is linear in it
    while all streams are on, and nearly so otherwise. α is computed last, from the returned D, so
    the relay's power is met however far the search has converged.

    The paper has one core, and all users send at once. With several, the relay sends the sum over
    their uplink slots, whose ``senders`` are given, and each term below is such a sum.
    """
    levels = stages.conditions.with_error_as_noise()
    p_relay, n = levels.p_relay, stages.num_user_ant
    # This keeps all in the range of single precision.
    unit = tf.stop_gradient(rsqrt(sum(map(linalg.squared_norm, cores))))
    terms = [
        _couplings_of_slot(
            chains,
            scale_matrices(core, unit),
            stages.conditions.while_sending(sends),
            printed_alpha,
        )
        for core, sends in zip(cores, senders, strict=True)
    ]
    total = _Couplings(*(reduce(tf.add, x) for x in zip(*terms, strict=True)))
    at_users = levels.noise_at_users(n)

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
    has_shortcut = is_built_in and levels.interference_at_users is None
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
        shortcut=_closed_form(total, user_filter, levels) if has_shortcut else None,
    )
    return unit * sqrt(p_relay) * rsqrt(total.power(d)), d, q  # (28)


class _Couplings(NamedTuple):
    """All that the algorithm needs of W̃, for each user k and its partner k'."""

    wanted: tf.Tensor  # √(p_k'/N_U)·H_kᵀ·W̃·H_k', (18): [..., 2K, N_U, N_U]
    forwarded: tf.Tensor  # the covariance of the relay's noise at user k
    cost: tf.Tensor  # p_k/N_U·H_kᴴ·W̃ᴴ·W̃·H_k
    noise_power: tf.Tensor  # that W̃ sends, [...]

    def power(self, d: tf.Tensor) -> tf.Tensor:
        """The denominator of (28)."""
        return tf.nn.relu(tf.reduce_sum(linalg.inner(self.cost @ d, d), -1)) + self.noise_power


def _couplings_of_slot(
    chains: RFChains, core: tf.Tensor, conditions: Conditions, printed_alpha: bool
) -> _Couplings:
    """One uplink slot's couplings, from the reception formula with each antenna as a stream."""
    p_user, no_relay = conditions.p_user, conditions.noise_at_relay()
    num_users, n = p_user.shape[-1], chains.h.shape[-1] // p_user.shape[-1]

    def at_unit_power(products: Products) -> _Couplings:
        baseband = Baseband.of(products, chains.h, conditions.interference_at_relay)
        sent = baseband.hear(None, no_relay).through(tf.cast(core, products.f_r.dtype))
        paths, forwarded, _ = baseband.broadcast(sent).arrival(n)
        streams, noise_power = baseband.radiate(sent).outgoing()
        cost = linalg.outer(double(split_rows(streams, n)))
        return _Couplings(double(blocks(paths, partners(num_users))), forwarded, cost, noise_power)

    w = chains.accurately(at_unit_power)
    return w._replace(
        wanted=scale_matrices(w.wanted, of_partner(sqrt(p_user / n), -1)),
        cost=scale_matrices(w.cost, p_user if printed_alpha else p_user / n),
    )


def _closed_form(
    w: _Couplings, layer: Any, levels: Conditions
) -> Callable[[tf.Tensor], tf.Tensor] | None:
    """The power that one pass finds, in the two cases where that needs no singular vectors."""
    n = w.wanted.shape[-1]
    num_streams = layer.num_streams or n
    if layer.power_allocation == "equal" and num_streams == n:  # D·Dᴴ = I
        return lambda _: one_if_zero(tf.reduce_sum(linalg.trace(w.cost), -1) + w.noise_power)
    if n != 2:
        return None
    covariance = two_antenna_covariance(w.wanted, w.forwarded, num_streams)
    cost, per_power = of_partner(w.cost, -3), 1 / one_if_zero(levels.p_relay)

    def power(sent: tf.Tensor) -> tf.Tensor:
        by_user = linalg.inner(cost, covariance(levels.no_user * (sent * per_power)[..., None]))
        return one_if_zero(tf.nn.relu(tf.reduce_sum(by_user, -1)) + w.noise_power)

    return power
