"""A pair's amplification matrix T, from its channel [G_1, G_2] behind the combiner."""

import numpy as np
import tensorflow as tf

from . import linalg, spectral
from .blocks import reshape_last
from .elementwise import as_complex, double, phase, rsqrt, scale, scale_matrices
from .lanczos import top_eigenvector
from .runtime import product_dtype


def _normalized_users(g: tf.Tensor) -> tf.Tensor:
    """Split [G_1, G_2] into the users' channels [2, ..., 2·N_U, N_U], each scaled to unit norm."""
    # Neither design depends on a user's path loss.
    return linalg.normalize(tf.stack(tf.split(double(g), 2, -1)))


def _left_singular_vectors(g: tf.Tensor) -> tf.Tensor:
    return linalg.normalize_columns(g @ spectral.eigh(linalg.gram(g))[1])


def _fix_norm_and_phase(t: tf.Tensor, users: tf.Tensor) -> tf.Tensor:
    """Give T unit norm, and the phase that makes entry [0, 0] of G_1ᵀ·T·G_2 positive."""
    first, second = tf.unstack(users[..., :1])
    return linalg.normalize(t) * phase(
        tf.matmul(first, t @ second, transpose_a=True), conjugate=True
    )


def anomax(g: tf.Tensor, beta: float) -> tf.Tensor:
    """The unit-norm T that maximizes β²·‖G_1ᵀ·T·G_2‖² + (1−β)²·‖G_2ᵀ·T·G_1‖², (21)–(24).

    The best T is conj(G_1)·X·G_2ᴴ·β + (conj(G_1)·Y·G_2ᴴ)ᵀ·(1−β), where (X, Y) is the top
    eigenvector of the problem's Gram operator. At β = 0.5 an antisymmetric T comes within
    rounding of the best, so the search is kept to X = Y, the symmetric matrices.
    docs/equations.md derives the operator.
    """
    users = _normalized_users(g)
    n = users.shape[-1]
    # In the eigenbases of the two users, the operator's own-direction term is diagonal.
    gains, v = spectral.eigh(linalg.gram(users))
    (gains_1, gains_2), (modes_1, modes_2) = tf.unstack(gains), tf.unstack(users @ v)
    weights = tf.constant([1.0] if beta == 0.5 else [beta, 1 - beta], tf.float64)[:, None, None]
    shape = [weights.shape[0], n, n]
    diagonal = tf.square(weights) * gains_1[..., None, :, None] * gains_2[..., None, None, :]
    unit = rsqrt(tf.reduce_max(diagonal, [-3, -2, -1], keepdims=True))  # puts the norm in [1, 2]
    diagonal = as_complex(diagonal * tf.square(unit))
    overlap = scale(tf.matmul(modes_1, modes_2, adjoint_a=True)[..., None, :, :], unit)
    left = scale(tf.math.conj(overlap), weights * tf.reverse(weights, [0]))

    # Single precision would mix the nearly equal top two, unless symmetry rules one out.
    search_dtype = product_dtype(g.dtype) if beta == 0.5 else tf.complex128

    def apply(operands: list[tf.Tensor], vector: tf.Tensor) -> tf.Tensor:
        diagonal, left, overlap = operands
        z = reshape_last(vector, 1, shape)
        opposite = z if beta == 0.5 else tf.reverse(z, [-3])
        image = diagonal * z + left @ linalg.transpose(opposite) @ overlap
        return reshape_last(image, 3, [vector.shape[-1]])

    start = reshape_last(diagonal * diagonal * linalg.generic(shape), 3, [shape[0] * n * n])
    top = top_eigenvector(
        apply, [diagonal, left, overlap], tf.stop_gradient(tf.cast(start, search_dtype))
    )
    z = scale(reshape_last(top, 1, shape), weights)
    terms = [
        tf.matmul(tf.math.conj(modes_1) @ x, modes_2, adjoint_b=True)
        for x in tf.unstack(z, axis=-3)
    ]
    return _fix_norm_and_phase(terms[0] + linalg.transpose(terms[-1]), users)


def full_rank(g: tf.Tensor, smooth: bool = False) -> tf.Tensor:
    """Compute T as conj(U_1)·U_2ᴴ plus its transpose, with equal singular values and unit norm.

    U_i holds G_i's left singular vectors, whose phases are free. They are chosen so that the
    two terms reinforce each other between each mode and the strongest one.

    The order and phases of singular vectors jump along a band, [..., subcarriers, K, ...], while
    the polar factors P_i do not. So with ``smooth`` the first term is conj(P_1)·R·P_2ᴴ, where the
    unitary R is that of the middle subcarrier, or of the nearest one on which the pair is served.
    """
    users = _normalized_users(g)
    u_1, u_2 = tf.unstack(_left_singular_vectors(users))
    overlap = tf.matmul(u_1, u_2, adjoint_a=True)
    turn = phase(overlap[..., :, 0] * tf.math.conj(overlap[..., 0, :]))
    t = tf.matmul(tf.math.conj(u_1), u_2 * turn[..., None, :], adjoint_b=True)
    if smooth:
        p_1, p_2 = tf.unstack(spectral.polar(users))
        r = _nearest_the_middle(tf.matmul(p_1, t @ p_2, transpose_a=True))
        t = tf.matmul(tf.math.conj(p_1) @ r, p_2, adjoint_b=True)
    t = spectral.polar(t + linalg.transpose(t))
    return _fix_norm_and_phase(t + linalg.transpose(t), users)  # symmetric to the last digit


def _nearest_the_middle(x: tf.Tensor) -> tf.Tensor:
    """Of each pair's matrices [..., subcarriers, K, r, c], the most central that is not zero."""
    count = x.shape[-4]
    closeness = count - np.abs(np.arange(count) - count // 2)
    best = tf.argmax(tf.sign(linalg.squared_norm(x)) * closeness[:, None], -2, tf.int32)
    choice = linalg.transpose(tf.one_hot(best, count, dtype=tf.float64))
    return tf.reduce_sum(scale_matrices(x, choice), -4, keepdims=True)


def one_way(g_up: tf.Tensor, g_down: tf.Tensor, smooth: bool) -> tf.Tensor:
    """The unitary T that sends each mode of a sender's G on the matching mode of its partner's.

    With ``smooth``, the polar factors take the place of the singular vectors.
    """
    u_up, u_down = (
        spectral.polar(x) if smooth else spectral.fix_phases(_left_singular_vectors(x))
        for x in map(linalg.normalize, (g_up, g_down))
    )
    return tf.matmul(tf.math.conj(u_down), u_up, adjoint_b=True)


def swap(g: tf.Tensor) -> tf.Tensor:
    """Make the T of unit norm that hands what came from each user to its partner."""
    size = g.shape[-1]
    permutation = tf.roll(tf.eye(size, dtype=tf.float64), size // 2, 0) * size**-0.5
    return tf.zeros_like(g, tf.complex128) + tf.cast(permutation, tf.complex128)
