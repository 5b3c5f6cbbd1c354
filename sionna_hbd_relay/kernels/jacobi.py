"""Eigenvectors of many Hermitian matrices, in ops that each take the whole batch.

A sweep of Jacobi's method rotates every pair of coordinates once, so that their coupling vanishes.
The pairs meet as in a round-robin tournament, and the n/2 rotations of a round are one step.
"""

import functools
from collections.abc import Callable

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from .blocks import reshape_like
from .elementwise import as_complex, scale
from .linalg import diagonal

Pair = tuple[tf.Tensor, tf.Tensor]

_MAX_SWEEPS = 60


def decompose(a: tf.Tensor) -> Pair:
    """Eigenvalues, largest first, and eigenvectors of matrices of norm at most 1; no gradient.

    Couplings are judged against their own diagonal entries, so the small eigenvalues of a graded
    matrix keep their digits. A matrix that holds NaN, or does not converge, gets NaN eigenvalues.
    """
    n = a.shape[-1]
    values, vectors = _graph(n, a.dtype)(tf.reshape(tf.stop_gradient(a), [-1, n, n]))
    return reshape_like(values, a, 2, [n]), reshape_like(vectors, a, 2, [n, n])


@functools.cache
def _graph(n: int, dtype: tf.DType) -> Callable[[tf.Tensor], Pair]:
    """Trace one graph for all batches of this size, since eager code would be slow in Python."""
    signature = [tf.TensorSpec([None, n, n], dtype)]
    return tf.function(lambda a: _decompose(a), signature, autograph=False)


def _decompose(a: tf.Tensor) -> Pair:
    n = a.shape[-1]

    def step(a: tf.Tensor, vectors: tf.Tensor, unfinished: tf.Tensor) -> list[tf.Tensor]:
        # Finished entries stay as they are, so that none depends on the rest of its batch.
        new_a, new_vectors = sweep(a, vectors)
        a = tf.where(unfinished, new_a, a)
        state = a, tf.where(unfinished, new_vectors, vectors), _is_coupled(a)
        return [tf.ensure_shape(x, y.shape) for x, y in zip(state, start, strict=True)]

    start = [
        a,
        tf.zeros_like(a) + tf.constant(np.eye(n), a.dtype),
        tf.ones_like(a[:, :1, :1], tf.bool),
    ]
    a, vectors, unfinished = tf.while_loop(
        lambda *state: tf.reduce_any(state[-1]), step, start, maximum_iterations=_MAX_SWEEPS
    )
    values = diagonal(a)
    solved = ~unfinished[:, 0] & tf.math.is_finite(tf.reduce_sum(values, 1, keepdims=True))
    values, order = tf.math.top_k(tf.where(solved, values, 0.0), n)
    return tf.where(solved, values, np.nan), tf.gather(vectors, order, axis=2, batch_dims=1)


def _is_coupled(a: tf.Tensor) -> tf.Tensor:
    """Whether any coupling exceeds the rounding of its two diagonal entries, [batch, 1, 1]."""
    moduli, rounding = tf.abs(a), float(np.finfo(a.dtype.as_numpy_dtype).eps)
    roots = tf.sqrt(tf.linalg.diag_part(moduli) + rounding**2)
    limits = tf.expand_dims(roots, 1) * tf.expand_dims(roots, 2)
    above = tf.constant(np.triu(np.ones(a.shape[1:]), 1) / rounding, moduli.dtype)
    return tf.reduce_any(moduli * above > limits, [1, 2], keepdims=True)


def _tournament(n: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Pair the coordinates for each round. For odd n, one of them sits out.

    Returns:
        Where each pair (p, q) finds a_pp, a_qq and a_pq in the flat matrix, [rounds, 3, pairs],
        and where the round's J finds its entries in :func:`_rotations`, [rounds, n, n].
    """
    odd, count = n - 1 + n % 2, n // 2
    places, layouts = [], []
    for i in range(odd):
        pairs = [((i + k) % odd, (i - k) % odd if k else odd) for k in range(n % 2, (odd + 1) // 2)]
        p, q = np.sort(pairs).T
        layout = 3 * count + np.eye(n, dtype=np.int32)
        layout[p, p] = layout[q, q] = np.arange(count)
        layout[q, p], layout[p, q] = count + np.arange(count), 2 * count + np.arange(count)
        places.append([p * n + p, q * n + q, p * n + q])
        layouts.append(layout)
    return np.array(places, np.int32), np.array(layouts, np.int32)


def sweep(a: tf.Tensor, vectors: tf.Tensor) -> Pair:
    """Rotate every pair of coordinates once, and return Jᴴ·a·J and vectors·J, [batch, n, n]."""
    n = a.shape[-1]
    places, layouts = map(tf.constant, _tournament(n))
    zero_and_one = tf.zeros_like(a[:, 0, :2]) + [0, 1]

    def one_round(i: tf.Tensor, a: tf.Tensor, vectors: tf.Tensor) -> list[tf.Tensor]:
        entries = tf.gather(tf.reshape(a, [-1, n * n]), places[i], axis=1)
        table = tf.concat([*_rotations(*tf.unstack(entries, axis=1)), zero_and_one], 1)
        j = tf.gather(table, layouts[i], axis=1)
        return [i + 1, tf.matmul(j, a @ j, adjoint_a=True), vectors @ j]

    # The counter is an int32, which stays on the host: no round waits for the device.
    _, a, vectors = tf.while_loop(lambda i, *_: i < places.shape[0], one_round, [0, a, vectors])
    return (a + tf.linalg.adjoint(a)) / 2, vectors


def _rotations(first: tf.Tensor, second: tf.Tensor, coupling: tf.Tensor) -> list[tf.Tensor]:
    """J_pp = J_qq, J_qp and J_pq [batch, pairs] of the rotations by at most 45° that decouple."""
    half, modulus = tf.math.real(first - second) / 2, tf.abs(coupling)
    radius = _hypot(half, modulus) + float(np.finfo(half.dtype.as_numpy_dtype).tiny) ** 0.5
    major = half + tf.where(half < 0, -radius, radius)
    cos = tf.math.rsqrt(1 + tf.square(modulus / major))
    sin = scale(coupling, cos / major)
    return [as_complex(cos), tf.math.conj(sin), -sin]


def _hypot(x: tf.Tensor, y: tf.Tensor) -> tf.Tensor:
    return tf.abs(tf.complex(x, y))
