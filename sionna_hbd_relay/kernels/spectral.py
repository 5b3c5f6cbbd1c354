"""Eigenvectors, and what is usually computed from them, by the method that suits the device.

A CPU decomposes one matrix after another quickly. A GPU would call a solver for each of them, so
it iterates on the whole batch instead. XLA's solver takes a batch, but keeps only six digits.
"""

from collections.abc import Callable

import numpy as np
import tensorflow as tf

from . import iterations, jacobi, linalg
from .blocks import reshape_last
from .devices import on_gpu
from .elementwise import (
    abs2,
    as_complex,
    is_zero,
    one_if_zero,
    phase,
    scale,
    scale_columns,
    scale_matrices,
)
from .runtime import under_xla

Decomposition = tuple[tf.Tensor, tf.Tensor]

_FADING = 1e-13  # a polar factor fades out below this share of the strongest power gain


def _prefers_iterations(a: tf.Tensor) -> bool:
    """Whether to do without the eigenvectors. Up to 2 × 2 they have a closed form."""
    return a.shape[-1] > 2 and (on_gpu() or under_xla())


@tf.custom_gradient
def eigh(a: tf.Tensor) -> tuple[Decomposition, Callable[..., tf.Tensor]]:
    """Real eigenvalues, largest first, and eigenvectors of a positive semi-definite matrix.

    The gradient assumes that the result does not depend on the eigenvectors' phases, and leaves
    out rotations between equal eigenvalues, for which it would be infinite.
    """
    decomposition = _eigh(a)
    return decomposition, _eigh_gradient(*decomposition)


def _eigh(a: tf.Tensor) -> Decomposition:
    if a.shape[-1] == 1:
        return linalg.diagonal(a), tf.ones_like(a)
    return _eigh_2x2(a) if a.shape[-1] == 2 else _eigh_by_solver(a)


def _eigh_2x2(a: tf.Tensor) -> Decomposition:
    first, _, below, second = tf.split(reshape_last(a, 2, [4]), 4, -1)
    first, second, coupling = tf.math.real(first), tf.math.real(second), abs2(below)
    mean, half = (first + second) / 2, (first - second) / 2
    squared_radius = tf.square(half) + coupling
    radius = tf.sqrt(squared_radius)
    # Of the two formulas for the top eigenvector, take the one that does not cancel.
    major = radius + tf.abs(half) + is_zero(squared_radius)
    norm = tf.math.rsqrt(tf.square(major) + coupling)
    major, minor, is_first = as_complex(major * norm), scale(below, norm), half >= 0
    x, y = tf.where(is_first, major, tf.math.conj(minor)), tf.where(is_first, minor, major)
    # Not tf.stack: the graph optimizer rewrites slices of a stack, and drops their new axes.
    vectors = tf.concat([x, -tf.math.conj(y), y, tf.math.conj(x)], -1)
    return tf.concat([mean + radius, mean - radius], -1), reshape_last(vectors, 1, [2, 2])


@tf.custom_gradient
def _eigh_by_solver(a: tf.Tensor) -> tuple[Decomposition, Callable[..., tf.Tensor]]:
    """This has its own gradient too, or second derivatives would miss a term."""
    trace = tf.reduce_sum(linalg.diagonal(a), -1, keepdims=True)  # the solvers need unit scale
    unit = tf.expand_dims(1 / one_if_zero(trace), -1)
    if linalg.has_gpu_kernels():
        values, vectors = jacobi.decompose(scale(a, unit))
    else:
        # The kernel raises on NaN, which would end the whole batch, and puts the largest last.
        # XLA labels its real eigenvalues as complex: only their real part may be touched.
        factor = as_complex(tf.where(tf.math.is_finite(unit), -unit, 0))
        values, vectors = tf.linalg.eigh(tf.math.multiply_no_nan(a, factor))
        values = -tf.math.real(values)
    values *= trace
    return (values, vectors), _eigh_gradient(values, vectors)


def _eigh_gradient(values: tf.Tensor, vectors: tf.Tensor) -> Callable[..., tf.Tensor]:
    def gradient(d_values: tf.Tensor, d_vectors: tf.Tensor) -> tf.Tensor:
        top = one_if_zero(values[..., :1, None])
        gaps = (values[..., None, :] - values[..., :, None]) / top
        mixed = scale(
            tf.matmul(vectors, d_vectors, adjoint_a=True), gaps / (tf.square(gaps) + 1e-26) / top
        )
        mixed = linalg.add_diagonal((mixed + linalg.adjoint(mixed)) / 2, d_values)
        return tf.matmul(vectors @ mixed, vectors, adjoint_b=True)

    return gradient


def fix_phases(vectors: tf.Tensor) -> tf.Tensor:
    """Turn each column until its first entry is real, so that all devices give the same vectors."""
    return vectors * phase(vectors[..., :1, :], conjugate=True)


def top_projector(a: tf.Tensor, rank: tf.Tensor | float) -> tf.Tensor:
    """The projector on the top ``rank`` [...] eigenvectors of a positive semi-definite matrix."""
    if _prefers_iterations(a):
        return iterations.purify(a, rank)
    vectors = eigh(a)[1]
    is_kept = np.arange(a.shape[-1], dtype=float) < tf.cast(rank, tf.float64)[..., None]
    return tf.matmul(scale_columns(vectors, is_kept), vectors, adjoint_b=True)


def principal_directions(x: tf.Tensor, count: int) -> tf.Tensor:
    """The ``count`` strongest left singular vectors of ``x``, each times its singular value."""
    gram = linalg.gram(x)
    if x.shape[-1] > count and _prefers_iterations(gram):  # this leaves a smaller matrix
        rows = linalg.generic([count, x.shape[-1]]) @ top_projector(gram, count)
        x = tf.matmul(x, linalg.orthonormal_rows(rows), adjoint_b=True)
        gram = linalg.gram(x)
    return fix_phases(x @ eigh(gram)[1][..., :count])


def polar(x: tf.Tensor) -> tf.Tensor:
    """``x`` with its singular values set to 1; those below about 3e-7 of the top one fade to 0."""
    return x @ inverse_sqrt(linalg.gram(x))


def inverse_sqrt(a: tf.Tensor) -> tf.Tensor:
    """(a + δ·I)^(−1/2) of a positive semi-definite matrix, with δ = 1e-13·λ_max."""
    return _inverse_sqrt_by_iteration(a) if _prefers_iterations(a) else _inverse_sqrt_by_eigh(a)


def _inverse_sqrt_by_iteration(a: tf.Tensor) -> tf.Tensor:
    """With a = L·Lᴴ, the polar factor U of Lᴴ gives a^(−1/2) = L⁻ᴴ·U."""
    top = iterations.high_power(tf.stop_gradient(a), 1)[1]
    unit = tf.math.rsqrt(one_if_zero(top))
    lower = tf.linalg.cholesky(linalg.add_diagonal(scale_matrices(a, tf.square(unit)), _FADING))
    turn = iterations.nearest_orthonormal_rows(linalg.adjoint(lower), 0.9 * _FADING**0.5)
    return scale_matrices(linalg.solve(lower, turn, adjoint=True), unit)


@tf.custom_gradient
def _inverse_sqrt_by_eigh(a: tf.Tensor) -> tuple[tf.Tensor, Callable[[tf.Tensor], tf.Tensor]]:
    values, vectors = _eigh(a)
    top = values[..., :1]
    roots = tf.sqrt(tf.nn.relu(values) + _FADING * top + is_zero(top))

    def gradient(upstream: tf.Tensor) -> tf.Tensor:
        # Divided differences of x^(-1/2), which stay exact between equal eigenvalues.
        r, c = roots[..., :, None], roots[..., None, :]
        mixed = tf.matmul(vectors, upstream @ vectors, adjoint_a=True)
        return tf.matmul(vectors @ scale(mixed, -1 / (r * c * (r + c))), vectors, adjoint_b=True)

    return tf.matmul(scale_columns(vectors, 1 / roots), vectors, adjoint_b=True), gradient
