"""Choosing how many streams each pair gets.

For a set S of columns of H, zero forcing leaves column i the gain g_i = 1/[(H_Sᴴ·H_S)⁻¹]_ii. A
stream of a pair of rank r then has the SNR u = p·g/(r·σ_R²) at the relay, and
d = P_R·g/(r·σ_k²·number of served users) at its receiver. The search starts from no stream, and
raises the rank of the pair that adds most to an objective, such as the weighted sum, of the rates

    Σ over a user's streams of ½·log2(1 + u·d/(1 + u + d)),

until the RF chains are used up. It returns the best ranks that it has met.

All columns are kept as H = H_S·C + R, with the rest R behind the nulls toward S. Two more columns
with the coefficients C₂ and the rests R₂ add C₂·(R₂ᴴ·R₂)⁻¹·C₂ᴴ to (H_Sᴴ·H_S)⁻¹. So all candidates
of a step are judged without a new inverse, in time and memory that are linear in their number.
"""

from typing import NamedTuple

import numpy as np
import tensorflow as tf

from . import linalg
from .blocks import reshape_last
from .elementwise import abs2, as_complex, double, one_if_zero, rsqrt, scale, scale_columns
from .objectives import score

_LEAST_NEW_SHARE = 1e-9  # of a column's power that must lie outside the span of those chosen


class Budget(NamedTuple):
    """Each user's SNRs at unit gain, [..., subcarriers, 2K], and what is sought."""

    up: tf.Tensor  # p_k/σ_R²
    down: tf.Tensor  # P_R/σ_k²
    weights: tf.Tensor  # [..., 2K]
    objective: str


class _Span(NamedTuple):
    """The chosen set S on each subcarrier. It has a place for each column that may be chosen."""

    rest: tf.Tensor  # R, [..., subcarriers, N_R, 2·K·L]
    coefficients: tf.Tensor  # C, [..., subcarriers, places, 2·K·L]
    inverse: tf.Tensor  # the diagonal of (H_Sᴴ·H_S)⁻¹, [..., subcarriers, places, 1]

    def with_column(self, column: tf.Tensor, place: tf.Tensor) -> "_Span":
        rest, coefficients = (_columns(x, column[..., None]) for x in self[:2])
        coefficients -= as_complex(tf.one_hot(place, self.inverse.shape[-2], dtype=tf.float64))[
            :, None
        ]
        per_power = 1 / tf.maximum(tf.reduce_sum(abs2(rest), -2, True), _LEAST_NEW_SHARE)
        row = scale(tf.matmul(rest, self.rest, adjoint_a=True), per_power)
        return _Span(
            self.rest - rest * row,
            self.coefficients - coefficients * row,
            self.inverse + abs2(coefficients) * per_power,
        )

    def tried(self, first: tf.Tensor, second: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """What each pair's two columns [..., K] would bring.

        Returns:
            The diagonal of the inverse with theirs last, [..., subcarriers, places + 2, K], and
            whether they add new directions on any subcarrier, [..., K].
        """
        (r_x, c_x), (r_y, c_y) = ([_columns(x, i) for x in self[:2]] for i in (first, second))
        power_x, power_y = (tf.reduce_sum(abs2(r), -2, True) for r in (r_x, r_y))
        cross = tf.reduce_sum(tf.math.conj(r_x) * r_y, -2, True)
        determinant, least = power_x * power_y - abs2(cross), _LEAST_NEW_SHARE * (power_x + power_y)
        is_usable = tf.reduce_any((determinant > least) & (least > _LEAST_NEW_SHARE**2), [-3, -2])

        determinant = tf.maximum(determinant, _LEAST_NEW_SHARE**2)
        mixed = tf.math.real(c_x * cross * tf.math.conj(c_y))
        growth = (power_y * abs2(c_x) + power_x * abs2(c_y) - 2 * mixed) / determinant
        diagonal = [self.inverse + growth, power_y / determinant, power_x / determinant]
        return tf.maximum(tf.concat(diagonal, -2), 1.0), is_usable


def greedy_ranks(h: tf.Tensor, budget: Budget, most_rank: int, most_streams: int) -> tf.Tensor:
    """Each pair's rank [..., K], the same on all subcarriers, with Σ 2·rank ≤ ``most_streams``.

    Args:
        h: [..., subcarriers, N_R, 2·K·L], with each user's columns ordered by strength.
    """
    num_users = budget.up.shape[-1]
    num_pairs, size = num_users // 2, h.shape[-1] // num_users
    num_steps = min(most_streams // 2, num_pairs * most_rank)
    gains = tf.reduce_sum(abs2(double(h)), -2)
    by_user = budget.up, budget.down, budget.weights[..., None, :]
    by_column = (tf.repeat(x, size, x.shape.rank - 1) + 0 * gains for x in by_user)
    table = tf.stack([gains, *by_column], -2)
    value_of_none = score(0 * gains[..., 0, :num_users], budget.weights, budget.objective)

    def step(index: tf.Tensor, *state: tf.Tensor) -> list[tf.Tensor]:
        span, (chosen, ranks, best, best_value) = _Span(*state[:3]), state[3:]
        first = 2 * size * tf.range(num_pairs) + tf.minimum(ranks, size - 1)  # each pair's next
        inverse, is_usable = span.tried(first, first + size)
        streams = tf.concat([chosen[..., None, :] + 0 * first[..., None], first[..., None]], -1)
        gained = _gain_in_objective(streams, inverse, table, size, budget.objective)
        values = tf.where(is_usable & (ranks < most_rank), gained, -np.inf)

        value = tf.reduce_max(values, -1) + value_of_none
        picked = tf.one_hot(tf.argmax(values, -1, tf.int32), num_pairs, dtype=tf.int32)
        column = tf.reduce_sum(first * picked, -1)
        new = [
            index + 1,
            *span.with_column(column, 2 * index).with_column(column + size, 2 * index + 1),
            tf.where(tf.range(num_steps) == index, column[..., None], chosen),
            ranks + picked,
            tf.where((value > best_value)[..., None], ranks + picked, best),
            # Where no pair could grow, the search is over.
            tf.where(value > -np.inf, tf.maximum(value, best_value), np.inf),
        ]
        return [tf.ensure_shape(x, y.shape) for x, y in zip(new, start, strict=True)]

    no_streams = tf.zeros_like(gains[..., 0, :num_pairs], tf.int32)
    empty = tf.zeros_like(gains[..., None, :]) + tf.zeros([2 * num_steps, 1], tf.float64)
    unit = scale_columns(double(h), rsqrt(gains))  # so that no path loss sets the columns apart
    start = [
        tf.constant(0),
        *_Span(unit, as_complex(empty), empty[..., :1]),
        no_streams[..., :1] - tf.ones([num_steps], tf.int32),
        no_streams,
        no_streams,
        value_of_none,
    ]
    return tf.while_loop(lambda *_: True, step, start, maximum_iterations=num_steps)[-2]


def _columns(x: tf.Tensor, index: tf.Tensor) -> tf.Tensor:
    """Columns ``index`` [..., n] of each subcarrier's matrix."""
    return tf.gather(x, index, axis=x.shape.rank - 1, batch_dims=index.shape.rank - 1)


def _gain_in_objective(
    streams: tf.Tensor, inverse: tf.Tensor, table: tf.Tensor, size: int, objective: str
) -> tf.Tensor:
    """By how much each candidate's objective [..., K] lies above that of serving nobody.

    Users without a stream add the same to both, so only the others are looked at.

    Args:
        streams: [..., K, n], the first column of each pair of streams, or -1 for none.
        inverse: From :meth:`_Span.tried`.
        table: [..., subcarriers, 4, 2·K·L]: each column's gain, and its user's budget and weight.
    """
    shape = [*streams.shape[-2:], 2]  # the last axis holds the two users of a pair
    columns = tf.maximum(streams, 0)[..., None] + tf.constant([0, size])
    found = reshape_last(_columns(table, reshape_last(columns, 3, [np.prod(shape)])), 1, shape)
    gains, up, down, weights = tf.unstack(found, axis=-4)
    gains /= reshape_last(linalg.transpose(inverse), 1, shape[1:])

    pairs = tf.cast(streams // (2 * size), tf.float64)
    same = tf.cast((pairs[..., None] == pairs[..., None, :]) & (pairs[..., None] >= 0), tf.float64)
    rank = tf.reduce_sum(same, -1, True)
    is_first = tf.cast(tf.reduce_sum(same * np.tri(shape[1]), -1, True) == 1, tf.float64)
    share = (tf.sign(rank) / one_if_zero(rank))[..., None, :, :, :]
    num_served = 2 * tf.reduce_sum(is_first, -2, True)[..., None, :, :, :]
    u, d = (gains * share * up)[..., ::-1], gains * share * down / num_served
    rates = same @ tf.reduce_mean(tf.math.log1p(u * d / (1 + u + d)), -4) / np.log(4)
    rates, weights = (
        reshape_last(x * is_first, 2, [2 * shape[1]]) for x in (rates, weights[..., 0, :, :, :])
    )
    return score(rates, weights, objective) - score(0 * rates, weights, objective)
