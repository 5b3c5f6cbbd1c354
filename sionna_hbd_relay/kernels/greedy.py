"""Choosing how many streams each pair gets.

For a set S of columns of H, zero forcing leaves column i the gain g_i = 1/[(H_Sᴴ·H_S)⁻¹]_ii. A
stream of a pair of rank r then has the SNR u = p·g/(r·σ_R²) at the relay, and
d = P_R·g/(r·σ_k²·number of served users) at its receiver. The search starts from no stream, and
raises the rank of the pair that adds most to an objective, such as the weighted sum, of the rates

    Σ over a user's streams of ½·log2(1 + u·d/(1 + u + d)),

until the RF chains are used up. It returns the best ranks that it has met.

The sweep operator keeps all that this needs in one matrix A, which starts as Hᴴ·H. Once the columns
S are swept, A_SS = −(H_Sᴴ·H_S)⁻¹, and the other columns' block is their Gram matrix behind the
nulls toward S. So all candidates of a step are judged without a new inverse.
"""

from typing import NamedTuple

import numpy as np
import tensorflow as tf

from . import linalg
from .blocks import of_partner, reshape_last
from .elementwise import abs2, double, one_if_zero, rsqrt, scale
from .objectives import score

_LEAST_NEW_SHARE = 1e-9  # of a column's power that must lie outside the span of those chosen


class Budget(NamedTuple):
    """Each user's SNRs at unit gain, [..., subcarriers, 2K], and what is sought."""

    up: tf.Tensor  # p_k/σ_R²
    down: tf.Tensor  # P_R/σ_k²
    weights: tf.Tensor  # [..., 2K]
    objective: str


def greedy_ranks(h: tf.Tensor, budget: Budget, most_rank: int, most_streams: int) -> tf.Tensor:
    """Each pair's rank [..., K], the same on all subcarriers, with Σ 2·rank ≤ ``most_streams``.

    Args:
        h: [..., subcarriers, N_R, 2·K·L], with each user's columns ordered by strength.
    """
    num_users = budget.up.shape[-1]
    num_pairs, size = num_users // 2, h.shape[-1] // num_users
    gram = linalg.gram(double(h))
    gains = linalg.diagonal(gram)
    unit = rsqrt(gains)  # so that no path loss sets the columns apart

    def step(
        a: tf.Tensor, ranks: tf.Tensor, best: tf.Tensor, best_value: tf.Tensor
    ) -> list[tf.Tensor]:
        # Each pair's two next columns, [..., K].
        first = 2 * size * tf.range(num_pairs) + tf.minimum(ranks, size - 1)
        pivots = _Pivots.of(a, first, first + size)
        candidates = ranks[..., None, :] + tf.eye(num_pairs, dtype=tf.int32)  # [..., K, K]
        values = _score_candidates(
            gains[..., None, :] / pivots.inverse_diagonal(a), candidates, budget
        )
        values = tf.where(pivots.is_usable & (ranks < most_rank), values, -np.inf)

        value, pair = tf.reduce_max(values, -1), tf.argmax(values, -1, tf.int32)
        grows = value > -np.inf
        new_ranks = (
            ranks
            + tf.one_hot(pair, num_pairs, dtype=tf.int32) * tf.cast(grows, tf.int32)[..., None]
        )
        column = tf.reduce_sum(first * tf.one_hot(pair, num_pairs, dtype=tf.int32), -1)
        new = [
            tf.where(grows[..., None, None, None], _sweep(_sweep(a, column), column + size), a),
            new_ranks,
            tf.where((value > best_value)[..., None], new_ranks, best),
            tf.maximum(value, best_value),
        ]
        return [tf.ensure_shape(x, y.shape) for x, y in zip(new, start, strict=True)]

    no_streams = tf.zeros_like(gains[..., 0, :num_pairs], tf.int32)
    value_of_none = score(0 * gains[..., 0, :num_users], budget.weights, budget.objective)
    start = [
        scale(gram, unit[..., None] * unit[..., None, :]),
        no_streams,
        no_streams,
        value_of_none,
    ]
    num_steps = min(most_streams // 2, num_pairs * most_rank)
    return tf.while_loop(lambda *_: True, step, start, maximum_iterations=num_steps)[2]


class _Pivots(NamedTuple):
    """The two columns that each pair would add. Tensors are [..., subcarriers, K, 2·K·L or 1]."""

    rows: tuple[tf.Tensor, tf.Tensor]  # of A
    places: tuple[tf.Tensor, tf.Tensor]  # 1 at that column
    powers: tuple[tf.Tensor, tf.Tensor]  # the diagonal of their 2 × 2 block
    cross: tf.Tensor  # and its upper entry

    @classmethod
    def of(cls, a: tf.Tensor, first: tf.Tensor, second: tf.Tensor) -> "_Pivots":
        x, y = (
            tf.one_hot(i, a.shape[-1], dtype=tf.float64)[..., None, :, :] for i in (first, second)
        )
        row_x, row_y = (_rows(a, index) for index in (first, second))
        power_x, power_y, cross = (
            tf.reduce_sum(scale(row, place), -1, keepdims=True)
            for row, place in ((row_x, x), (row_y, y), (row_x, y))
        )
        return cls((row_x, row_y), (x, y), (tf.math.real(power_x), tf.math.real(power_y)), cross)

    @property
    def determinant(self) -> tf.Tensor:
        return self.powers[0] * self.powers[1] - abs2(self.cross)

    @property
    def is_usable(self) -> tf.Tensor:
        """Whether each pair's two columns add new directions on any subcarrier, [..., K]."""
        least = _LEAST_NEW_SHARE * (self.powers[0] + self.powers[1])
        return tf.reduce_any((self.determinant > least) & (least > _LEAST_NEW_SHARE**2), [-3, -1])

    def inverse_diagonal(self, a: tf.Tensor) -> tf.Tensor:
        """Compute the diagonal of (H_Sᴴ·H_S)⁻¹ as it would be with each pair's columns in S.

        The entries for columns outside that set have no meaning.
        """
        (row_x, row_y), (x, y), (power_x, power_y) = self.rows, self.places, self.powers
        determinant = tf.maximum(self.determinant, _LEAST_NEW_SHARE**2)
        mixed = tf.math.real(tf.math.conj(row_x) * self.cross * row_y)
        growth = (power_y * abs2(row_x) + power_x * abs2(row_y) - 2 * mixed) / determinant
        earlier = growth - linalg.diagonal(a)[..., None, :]
        diagonal = earlier * (1 - x - y) + (power_y * x + power_x * y) / determinant
        return tf.maximum(diagonal, 1.0)


def _rows(a: tf.Tensor, index: tf.Tensor) -> tf.Tensor:
    """Rows ``index`` [..., n] of each subcarrier's matrix."""
    rank = index.shape.rank - 1
    return tf.gather(a, index, axis=rank + 1, batch_dims=rank)


def _sweep(a: tf.Tensor, column: tf.Tensor) -> tf.Tensor:
    """Apply the sweep operator to A at ``column``, which adds that column to the chosen set S."""
    place = tf.one_hot(column, a.shape[-1], dtype=tf.float64)[..., None, None, :]
    row = _rows(a, column[..., None])
    pivot = tf.reduce_sum(tf.math.real(row) * place, -1, keepdims=True)
    shifted = scale(row - tf.cast(place, row.dtype), rsqrt(tf.maximum(pivot, _LEAST_NEW_SHARE)))
    swept = a - tf.matmul(shifted, shifted, adjoint_a=True)
    return linalg.add_diagonal(swept, -2 * place[..., 0, :])


def _score_candidates(gains: tf.Tensor, ranks: tf.Tensor, budget: Budget) -> tf.Tensor:
    """Estimate the objective [..., K] of each candidate, that is, of raising each pair's rank.

    ``gains`` is [..., subcarriers, K, 2·K·L] and ``ranks`` is [..., K, K], with the candidates on
    the first axis of length K.
    """
    num_users = budget.up.shape[-1]
    gains = reshape_last(gains, 1, [num_users, gains.shape[-1] // num_users])
    rank = tf.cast(tf.repeat(ranks, 2, ranks.shape.rank - 1), tf.float64)[..., None, :, :, None]
    served = tf.cast(rank > np.arange(gains.shape[-1], dtype=float), tf.float64)
    num_served = tf.reduce_sum(served[..., :1], -2, keepdims=True)
    share = served / one_if_zero(rank)
    u = of_partner(gains * share * budget.up[..., None, :, None], -2)
    d = gains * share * budget.down[..., None, :, None] / num_served
    rates = tf.reduce_mean(tf.reduce_sum(tf.math.log1p(u * d / (1 + u + d)), -1), -3)
    return score(rates / np.log(4), budget.weights[..., None, :], budget.objective)
