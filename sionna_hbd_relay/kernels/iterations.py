"""Functions of a matrix's spectrum, by iterations that need no eigenvectors.

Each step is a few products or Cholesky factors, which a GPU runs for a whole batch at once.
"""

import math
from collections.abc import Iterator

import tensorflow as tf

from . import linalg
from .elementwise import one_if_zero, scale_matrices

_MAX_PURIFICATIONS = 100


def high_power(a: tf.Tensor, num_rounds: int) -> tuple[tf.Tensor, tf.Tensor]:
    """Raise a positive semi-definite matrix, real or complex, to the power p = 16^num_rounds.

    Returns:
        a^p at unit trace, in which little but the top eigenvector is left, and (tr a^p)^(1/p).
        That is never below the top eigenvalue, and at most n^(1/p) times as large.
    """
    ceiling = 1.0
    for done in range(num_rounds + 1):
        for _ in range(4 if done else 0):
            a @= a
        size = linalg.trace(a)
        ceiling *= size ** (16.0**-done)
        a = scale_matrices(a, 1 / one_if_zero(size))
    return a, ceiling


def nearest_orthonormal_rows(x: tf.Tensor, least: float) -> tf.Tensor:
    """The polar factor of a wide ``x`` whose singular values lie between ``least`` and 1.

    This is the dynamically weighted Halley iteration of Nakatsukasa, Bai and Gygi (2010), in its
    Cholesky form. Each step maps a singular value s to s·(a + b·s²)/(1 + c·s²).
    """
    for a, b, c in _halley_weights(least):
        lower = tf.linalg.cholesky(linalg.add_diagonal(linalg.outer(x), 1 / c))
        x = b / c * x + (a - b / c) / c * tf.linalg.cholesky_solve(lower, x)
    return x


def _halley_weights(least: float) -> Iterator[tuple[float, float, float]]:
    """For each step, the weights that lift the ``least`` singular value most."""
    while least < 1 - 1e-13:
        d = (4 * (1 - least**2) / least**4) ** (1 / 3)
        root = math.sqrt(1 + d)
        a = root + math.sqrt(2 - d + 2 * (2 - least**2) / (least**2 * root))
        b = (a - 1) ** 2 / 4
        c = a + b - 1
        yield a, b, c
        least *= (a + b * least**2) / (1 + c * least**2)


def purify(a: tf.Tensor, rank: tf.Tensor | float) -> tf.Tensor:
    """The projector on the top ``rank`` [...] eigenvectors of a positive semi-definite matrix.

    X² lowers the eigenvalues between 0 and 1, and 2·X − X² lifts them. Each step takes the one
    that moves the trace toward the rank (Niklasson, 2002). Directions that ``a`` lacks altogether
    may be left out, and equal eigenvalues at the cut share what is left of the rank.
    """

    def step(x: tf.Tensor, excess: tf.Tensor) -> list[tf.Tensor]:
        sign = tf.where(linalg.trace(x) < rank, one, -one)
        # Finished entries stay as they are, so that none depends on the rest of its batch.
        x += scale_matrices(excess, tf.where(is_impure(excess), sign, 0 * one))
        return [tf.ensure_shape(y, a.shape) for y in (x, x - x @ x)]

    def is_impure(excess: tf.Tensor) -> tf.Tensor:
        return linalg.squared_norm(excess) > 1e-20

    one = tf.ones([], tf.float64)
    # Without the loading, 2·X − X² would drive an eigenvalue that rounds below zero to −∞.
    start = linalg.add_diagonal(linalg.normalize(a) * (1 - 1e-13), 1e-14)
    return tf.while_loop(
        lambda _, excess: tf.reduce_any(is_impure(excess)),
        step,
        [start, start - start @ start],
        maximum_iterations=_MAX_PURIFICATIONS,
    )[0]
