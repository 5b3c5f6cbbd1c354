"""The top eigenvector of many Hermitian operators that are cheaper to apply than to decompose."""

from collections.abc import Callable
from functools import partial

import numpy as np
import tensorflow as tf

from . import iterations, linalg
from .blocks import take
from .elementwise import abs2, double, is_zero, rsqrt, scale
from .selection import update_where

Operator = Callable[[tf.Tensor], tf.Tensor]

_MAX_RESTARTS = 32
_TOLERANCE = {tf.complex64: 2e-5, tf.complex128: 1e-10}  # of the residual
_POWER_ROUNDS = {tf.complex64: 3, tf.complex128: 8}


def top_eigenvector(
    apply: Callable[[list[tf.Tensor], tf.Tensor], tf.Tensor],
    operands: list[tf.Tensor],
    start: tf.Tensor,
) -> tf.Tensor:
    """Unit eigenvector of the largest eigenvalue, with an arbitrary phase, as complex128.

    Args:
        apply: ``apply(operands, vector)``, a positive semi-definite operator of norm near 1, on
            [..., n] and on [n, ..., n].
        operands: complex128, all with the full batch shape.
        start: [..., n], not orthogonal to the answer. Its dtype sets the precision of the search.
    """
    tolerance = _TOLERANCE[start.dtype]
    rounded = [tf.cast(x, start.dtype) for x in operands]

    def improve(operands: list[tf.Tensor], vector: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        operator = partial(apply, operands)
        vector = _unit((_power_method if vector.shape[-1] <= 4 else _lanczos)(operator, vector))
        return vector, double(_residual(vector, operator(vector)))

    def restart(vector: tf.Tensor, residual: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        old, unfinished = (vector, residual), residual[..., 0] > tolerance
        return update_where(unfinished, old, improve, rounded, vector)

    vector, _ = tf.while_loop(
        lambda _, residual: tf.reduce_any(residual > tolerance),
        restart,
        (_unit(start), tf.ones_like(start[..., :1], tf.float64)),
        maximum_iterations=_MAX_RESTARTS,
    )
    return _attach_gradient(partial(apply, operands), _unit(double(tf.stop_gradient(vector))))


def _overlap(x: tf.Tensor, y: tf.Tensor) -> tf.Tensor:
    """xᴴ·y, [..., 1]."""
    return tf.reduce_sum(tf.math.conj(x) * y, -1, keepdims=True)


def _dot(x: tf.Tensor, y: tf.Tensor) -> tf.Tensor:
    """Re(xᴴ·y), [..., 1]."""
    return tf.math.real(_overlap(x, y))


def _unit(x: tf.Tensor) -> tf.Tensor:
    return scale(x, rsqrt(_dot(x, x)))


def _matrix(apply: Operator, like: tf.Tensor) -> tf.Tensor:
    """The operator's matrix [..., n, n], for vectors that are shaped ``like`` this one."""
    n, rank = like.shape[-1], like.shape.rank
    eye = tf.constant(np.eye(n), like.dtype, [n, *[1] * (rank - 1), n])
    return tf.transpose(apply(tf.zeros_like(like) + eye), [*range(1, rank + 1), 0])


def _power_method(apply: Operator, start: tf.Tensor) -> tf.Tensor:
    """Multiply by a high power of the matrix, which is quicker for the smallest operators."""
    power, _ = iterations.high_power(_matrix(apply, start), _POWER_ROUNDS[start.dtype])
    return tf.linalg.matvec(power, start)


def _lanczos(apply: Operator, start: tf.Tensor) -> tf.Tensor:
    """Run the recurrence once, and return the top Ritz vector."""
    n, single = start.shape[-1], start.dtype == tf.complex64
    rounding = (_TOLERANCE[start.dtype] / 100) ** 2
    basis, alphas = [start], []
    betas: list[tf.Tensor] = []
    for _ in range(min(n, round(2 + 2 * n**0.5 if single else 4 + 3.5 * n**0.5))):
        w = apply(basis[-1])
        if betas:
            w -= scale(basis[-2], betas[-1])
        alphas.append(_dot(basis[-1], w))
        w -= scale(basis[-1], alphas[-1])
        power = _dot(w, w)
        # An entry ends where its basis stops being orthogonal. That happens as it converges, and
        # going on would spoil the result again.
        drift = abs2(_overlap(start, w))
        power *= tf.cast((power > rounding) & (drift < 1e-3 * power), power.dtype)
        betas.append(tf.sqrt(power))
        basis.append(scale(w, rsqrt(power)))
    weights = _top_of_tridiagonal(alphas, betas, _POWER_ROUNDS[start.dtype])
    return tf.add_n([*map(scale, basis[:-1], weights)])


def _top_of_tridiagonal(
    diagonal: list[tf.Tensor], beside: list[tf.Tensor], num_rounds: int
) -> list[tf.Tensor]:
    """The entries [..., 1] of the top eigenvector, from a high power of the matrix."""
    m, entries = len(diagonal), [*diagonal, *beside[:-1], tf.zeros_like(diagonal[0])]
    row, column = np.indices([m, m])
    places = np.select(
        [row == column, abs(row - column) == 1], [row, m + np.minimum(row, column)], 2 * m - 1
    )
    power, _ = iterations.high_power(take(double(tf.concat(entries, -1)), places, -1), num_rounds)
    first = power[..., 0, :]
    return tf.split(first * rsqrt(tf.reduce_sum(tf.square(first), -1, keepdims=True)), m, -1)


def _residual(vector: tf.Tensor, image: tf.Tensor) -> tf.Tensor:
    """Compute ‖A·v − λ·v‖ for a unit ``vector`` v and its ``image`` A·v, with λ = vᴴ·A·v."""
    rest = image - scale(vector, _dot(vector, image))
    return tf.sqrt(_dot(rest, rest))


def _attach_gradient(apply: Operator, vector: tf.Tensor) -> tf.Tensor:
    """``vector`` with the gradient that first-order perturbation gives: (λ − A)⁺·dA·v."""
    image = apply(vector)

    @tf.custom_gradient
    def perturbation(image: tf.Tensor) -> tuple[tf.Tensor, Operator]:
        def gradient(upstream: tf.Tensor) -> tf.Tensor:
            v, matrix = vector[..., None], _matrix(apply, vector)
            value = _dot(vector, image)
            # v·vᴴ fills the null space; the small shift covers a top eigenvalue that is double.
            shift = 1e-12 + 2 * _residual(vector, image) + is_zero(value)
            shifted = linalg.add_diagonal(linalg.outer(v) - matrix, value + shift)
            across = upstream[..., None] - v @ tf.matmul(v, upstream[..., None], adjoint_a=True)
            return linalg.divide(shifted, across)[..., 0]

        return tf.zeros_like(image), gradient

    return vector + perturbation(image)
