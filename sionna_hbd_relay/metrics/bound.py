"""The cut-set bound."""

from functools import partial

import numpy as np
import tensorflow as tf
from sionna.phy import dtypes

from .. import checks
from ..arguments.inputs import TensorLike, as_matrices, count_pairs, read_precision
from ..designs.conditions import read_conditions
from ..designs.slots import TWO_WAY, count_time_slots
from ..kernels import linalg, spectral
from ..kernels.blocks import merge_rows, of_partner, split_rows
from ..kernels.elementwise import double, is_zero, one_if_zero, scale, scale_matrices, sqrt
from ..kernels.iterations import high_power
from ..kernels.runtime import no_autograph
from ..kernels.selection import update_where
from ..kernels.user_filters import water_fill
from ..names import DUPLEX_MODES

_STEPS_PER_CLIMB, _MAX_CLIMBS = 6, 50  # the gap is measured once for each climb
_GAP = {"single": 5e-4, "double": 1e-7}  # the most that the bound may be too high, as a share
_POWER_ROUNDS = {"single": 4, "double": 7}  # these find the slope's top eigenvalue well within that

# Stands in for a noise power of zero, whose cut is no limit.
_LEAST_NOISE = 1e-12


@no_autograph
def cut_set_bound(
    h: TensorLike,
    num_user_ant: int,
    p_user: TensorLike,
    p_relay: TensorLike,
    no_relay: TensorLike = 1.0,
    no_user: TensorLike | None = None,
    precision: str | None = None,
    *,
    wideband: bool = False,
    duplex: str = "half",
) -> tf.Tensor:
    r"""An upper bound on the sum SE of any relay with two equally long phases.

    It is half the least of three cuts through the network:

    .. math::
        \frac12 \min\left(C_{\mathrm{even} \to R} + C_{\mathrm{odd} \to R},\;
        \sum_k \min(C_{k \to R}, C_{R \to k'}),\;
        \max_{\mathrm{tr}\, S \le P_R} \left(I_\mathrm{even}(S) + I_\mathrm{odd}(S)\right)\right).

    C is a MIMO capacity with water-filling, R the relay, and k' user k's partner. The even users
    act as one array with their summed power, and so do the odd ones. I(S) is the rate from the
    relay to one of these arrays, when it sends with the covariance S. The relay has an RF chain
    for each antenna, and the channel is reciprocal and known.

    Args:
        h: [..., N_R, 2·K·N_U], complex. The true channel.
        num_user_ant: The number of antennas of each user, N_U.
        p_user, p_relay, no_relay, no_user: Linear powers, as for :meth:`Relay.design`.
        precision: "single" or "double"; Sionna's ``config.precision`` by default.
        wideband: If True, the last batch axis holds the subcarriers of a band, and the powers hold
            on each. A codeword spans the band, so each cut and each hop is averaged over it before
            a minimum is taken.
        duplex: With "full" both phases take all the time, and the ½ goes. That bounds a relay
            without any loop, whose users take what they hear of each other for noise.

    Returns:
        [...], in bit/s/Hz. With ``wideband`` it is the band's mean, without the subcarrier axis.

    >>> float(cut_set_bound([[1.0, 0.0], [0.0, 1.0]], 1, p_user=3.0, p_relay=100.0))
    2.0
    """
    precision = read_precision(precision)
    axes = "num_subcarriers, N_R, 2·K·N_U" if wideband else "N_R, 2·K·N_U"
    h = as_matrices("h", h, dtypes[precision]["tf"]["cdtype"], axes)
    n = checks.integer("num_user_ant", num_user_ant)
    num_slots = count_time_slots(TWO_WAY, checks.choice("duplex", duplex, DUPLEX_MODES))
    levels = read_conditions(h, 2 * count_pairs("h", h, n), p_user, p_relay, no_relay, no_user)
    if not wideband:  # a band of one subcarrier
        h, levels = h[..., None, :, :], levels.over_subcarriers(tf.expand_dims)
    at_relay = levels.no_relay[..., None]
    floor = _LEAST_NOISE * tf.reduce_max(at_relay + levels.no_user, -1, keepdims=True)
    up, down = (1 / (no + floor * is_zero(no)) for no in (at_relay, levels.no_user))
    p_relay = levels.p_relay[..., None]

    users = split_rows(_square_root(double(h)), n)
    side_power = tf.stack([tf.reduce_sum(levels.p_user[..., i::2], -1) for i in (0, 1)], -1)
    uplink = tf.reduce_sum(_capacity(_sides(users), side_power * up), -1)
    hops = _capacity(users, levels.p_user * up), of_partner(_capacity(users, p_relay * down), -1)
    weaker = tf.minimum(*(tf.reduce_mean(hop, -2) for hop in hops))
    least = tf.minimum(tf.reduce_mean(uplink, -1), tf.reduce_sum(weaker, -1))
    sides = _sides(scale_matrices(users, sqrt(p_relay * down)))
    bound = _with_broadcast_cut(sides, least, precision)
    return tf.cast(bound / (num_slots * np.log(2)), h.dtype.real_dtype)


def _square_root(h: tf.Tensor) -> tf.Tensor:
    """Find an X with X·Xᴴ = Hᴴ·H and the fewest columns. It has the same capacities as Hᴴ."""
    if h.shape[-2] < h.shape[-1]:
        return linalg.adjoint(h)
    gram = linalg.gram(h)
    return scale(linalg.cholesky(gram), 1 - is_zero(linalg.diagonal(gram))[..., None])


def _sides(users: tf.Tensor) -> tf.Tensor:
    """Join the even users into one array, and the odd ones into another.

    This turns [..., 2K, N_U, c] into [..., 2, K·N_U, c].
    """
    return tf.stack([merge_rows(users[..., i::2, :, :]) for i in (0, 1)], -3)


def _capacity(channel: tf.Tensor, snr: tf.Tensor) -> tf.Tensor:
    """Point-to-point capacity in nats."""
    gains = tf.nn.relu(spectral.eigh(linalg.outer(channel))[0]) * snr[..., None]
    return tf.reduce_sum(tf.math.log1p(gains * water_fill(gains, 1.0)), -1)


def _with_broadcast_cut(sides: tf.Tensor, least: tf.Tensor, precision: str) -> tf.Tensor:
    """The smaller of ``least`` and the broadcast cut at unit power, in nats per subcarrier.

    The rate is concave in the covariance, so its value anywhere plus its linearized gap is a
    valid bound, converged or not. An entry is done when no covariance could lower its bound.
    """
    fixed, other_cuts = tf.stop_gradient(sides), tf.stop_gradient(least)
    climb = partial(_climb, num_rounds=_POWER_ROUNDS[precision])

    def step(cov: tf.Tensor, ceiling: tf.Tensor, is_running: tf.Tensor) -> list[tf.Tensor]:
        cov, rate, above = update_where(is_running, [cov, ceiling, ceiling], climb, fixed, cov)
        ceiling = tf.minimum(ceiling, above)
        is_running = rate < (1 - _GAP[precision]) * tf.minimum(ceiling, other_cuts)
        return [cov, *(tf.ensure_shape(x, least.shape) for x in (ceiling, is_running))]

    size = sides.shape[-1]
    even = tf.zeros_like(fixed[..., 0, :1, :1]) + np.eye(size) / size
    start = [even, tf.zeros_like(least) + np.inf, tf.ones_like(least, tf.bool)]
    cov, ceiling, _ = tf.while_loop(
        lambda *state: tf.reduce_any(state[-1]), step, start, maximum_iterations=_MAX_CLIMBS
    )
    # At the best covariance, the cut has the gradient of the rate with that covariance held.
    rate = _rate(sides, tf.stop_gradient(cov))
    return tf.minimum(least, tf.stop_gradient(ceiling - rate) + rate)


def _climb(sides: tf.Tensor, cov: tf.Tensor, num_rounds: int) -> list[tf.Tensor]:
    """Return a better covariance S, its rate, and a rate that no covariance exceeds.

    With G the rate's slope, a step is S ← M·S·M for M = 0.3·I + G/tr(G·S). It comes to rest where
    G is a multiple of I on the range of S, which is the condition for the optimum.
    """

    def step(i: tf.Tensor, cov: tf.Tensor) -> list[tf.Tensor]:
        slope = _slope(sides, cov)
        mean = linalg.inner(slope, cov)
        m = linalg.add_diagonal(scale_matrices(slope, 1 / one_if_zero(mean)), 0.3)
        new = m @ cov @ m
        return [i + 1, tf.ensure_shape(scale_matrices(new, 1 / linalg.trace(new)), cov.shape)]

    _, cov = tf.while_loop(lambda i, _: i < _STEPS_PER_CLIMB, step, [0, cov])
    rate, slope = _rate(sides, cov), _slope(sides, cov)
    gap = high_power(slope, num_rounds)[1] - linalg.inner(slope, cov)
    return [cov, rate, rate + tf.reduce_mean(gap, -1)]


def _received(sides: tf.Tensor, cov: tf.Tensor) -> tf.Tensor:
    return tf.matmul(sides @ tf.expand_dims(cov, -3), sides, adjoint_b=True)


def _rate(sides: tf.Tensor, cov: tf.Tensor) -> tf.Tensor:
    """The sum of both sides' rates, as a mean over the subcarriers."""
    rates = linalg.log_det_plus_identity(_received(sides, cov))
    return tf.reduce_mean(tf.reduce_sum(rates, -1), -1)


def _slope(sides: tf.Tensor, cov: tf.Tensor) -> tf.Tensor:
    """The gradient G of that sum in the covariance, on each subcarrier."""
    lower = linalg.cholesky(linalg.add_diagonal(_received(sides, cov), 1.0))
    return linalg.gram(merge_rows(linalg.solve(lower, sides)))
