"""The top eigenvector of many real symmetric tridiagonal matrices, in elementwise ops."""

import tensorflow as tf

from .elementwise import rsqrt, sqrt

_MAX_ITERATIONS = 60


def top_of_tridiagonal(diagonal: list[tf.Tensor], beside: list[tf.Tensor]) -> list[tf.Tensor]:
    """The entries of the unit eigenvector, for matrices of norm near 1 given entry by entry.

    Laguerre's method falls from above to the characteristic polynomial's largest root without
    passing it. The polynomials of the trailing submatrices at that root are the eigenvector.
    """
    n, couplings = len(diagonal), [*map(tf.square, beside), 0.0]

    def polynomials(x: tf.Tensor) -> list[list[tf.Tensor]]:
        """Value, slope and half the curvature, from the whole matrix down to the empty one."""
        zero = tf.zeros_like(x)
        series = [[zero + 1, zero, zero], [zero, zero, zero]]
        for entry, coupling in zip(diagonal[::-1], couplings[::-1], strict=True):
            last, before, shift = series[0], series[1], x - entry
            new = [shift * a - coupling * b for a, b in zip(last, before, strict=True)]
            series.insert(0, [new[0], new[1] + last[0], new[2] + last[1]])
        return series[:-1]

    def step(x: tf.Tensor, moving: tf.Tensor) -> list[tf.Tensor]:
        value, slope, bend = polynomials(x)[0]
        spread = sqrt(tf.nn.relu((n - 1) ** 2 * tf.square(slope) - 2 * n * (n - 1) * value * bend))
        fall = tf.where(moving & (value > 0) & (slope > 0), n * value / (slope + spread), 0.0)
        return [tf.ensure_shape(x - fall, x.shape), tf.ensure_shape(fall > 1e-12, x.shape)]

    gershgorin = tf.reduce_max(diagonal, 0) + (2 * tf.reduce_max(beside, 0) if beside else 0.0)
    root, _ = tf.while_loop(
        lambda _, moving: tf.reduce_any(moving),
        step,
        [gershgorin, tf.ones_like(gershgorin, tf.bool)],
        maximum_iterations=_MAX_ITERATIONS,
    )
    weights, product = [], 1.0
    for (value, *_), factor in zip(polynomials(root)[1:], [1.0, *beside], strict=True):
        product *= factor
        weights.append(product * value)
    norm = rsqrt(tf.add_n([tf.square(weight) for weight in weights]))
    return [weight * norm for weight in weights]
