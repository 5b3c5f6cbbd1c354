"""Digital combiners B_r: for each pair, 2·N_U rows that act on the RF chains."""

import tensorflow as tf

from . import linalg
from .blocks import merge_rows, split_rows
from .elementwise import double, is_zero, rsqrt, scale_matrices

_LEAST_NOISE = 1e-12  # times the interference; it stands in for none


def block_diagonalize(h_e: tf.Tensor, pair_size: int) -> tf.Tensor:
    """Orthonormal rows [..., K, pair_size, M_R] that null all other pairs in H_E, (13)–(15).

    With H_Eᴴ·H_E = L·Lᴴ, the pseudo-inverse is L⁻ᴴ·(L⁻¹·H_Eᴴ), and the second factor has
    orthonormal rows. So a pair's rows become orthonormal when its rows of L⁻ᴴ do. Unlike
    orthonormalizing the pseudo-inverse itself, this sends a row that a singular channel lacks
    to zero and does not blow rounding noise up into leakage.
    """
    adjoint = linalg.adjoint(h_e)
    lower = linalg.cholesky(linalg.outer(adjoint))
    rows = linalg.orthonormal_rows(split_rows(linalg.invert(lower, adjoint=True), pair_size))
    return split_rows(linalg.matmul(merge_rows(rows), linalg.solve(lower, adjoint)), pair_size)


def pseudo_inverse(h_e: tf.Tensor) -> tf.Tensor:
    """(H_Eᴴ·H_E)⁻¹·H_Eᴴ, loaded as in :func:`linalg.cholesky`."""
    adjoint = linalg.adjoint(h_e)
    return linalg.divide(linalg.outer(adjoint), adjoint)


def zero_force(h_e: tf.Tensor, pair_size: int) -> tf.Tensor:
    """Each pair's rows of the pseudo-inverse of H_E."""
    return split_rows(pseudo_inverse(h_e), pair_size)


def match(h_e: tf.Tensor, pair_size: int) -> tf.Tensor:
    """Each pair's rows of H_Eᴴ."""
    return split_rows(linalg.adjoint(h_e), pair_size)


def pair_channels(b: tf.Tensor, h_e: tf.Tensor) -> tf.Tensor:
    """Each pair's own channel behind its rows, [G_1, G_2], (16): [..., K, 2·N_U, 2·N_U]."""
    return tf.matmul(b, match(h_e, b.shape[-2]), adjoint_b=True)


def digital_core(b: tf.Tensor, t: tf.Tensor) -> tf.Tensor:
    """B_rᵀ·blkdiag(T)·B_r of (10), [..., M_R, M_R]."""
    return linalg.matmul(tf.math.conj(merge_rows(b)), merge_rows(t @ b), adjoint_a=True)


def noise_factor(f_r: tf.Tensor) -> tf.Tensor:
    """L with F_r·F_rᴴ = L·Lᴴ, as complex128. The noise behind L⁻¹·F_r is white."""
    # The loading keeps L⁻¹ from lifting a direction that F_r has only through rounding.
    return linalg.cholesky(linalg.outer(double(f_r)), 1e-9)


def over_noise(sources: tf.Tensor, no_relay: tf.Tensor) -> tf.Tensor:
    """The channel from outside ``sources`` in units of the relay's noise, as complex128."""
    sources = double(sources)
    no_relay += is_zero(no_relay) * _LEAST_NOISE * tf.stop_gradient(linalg.squared_norm(sources))
    return scale_matrices(sources, rsqrt(no_relay))


def interference_whitener(sources: tf.Tensor) -> tf.Tensor:
    """S⁻¹ with S·Sᴴ = I + sources·sourcesᴴ, which whitens unit noise and interference together."""
    return linalg.invert(linalg.cholesky(linalg.add_diagonal(linalg.outer(sources), 1.0)))
