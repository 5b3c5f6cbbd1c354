"""Phase-only beamformers."""

import math
from collections.abc import Callable

import numpy as np
import tensorflow as tf

from . import linalg, spectral
from .blocks import reshape_last, take
from .elementwise import abs2, double, phase, rsqrt, scale, scale_columns

_STRONG_SOURCE = 10.0  # its power over the noise, summed over the relay's antennas


def phases_of(columns: tf.Tensor) -> tf.Tensor:
    """The phase-only rows [..., c, N_R] that are matched to ``columns`` [..., N_R, c]."""
    return linalg.transpose(phase(columns, columns.shape[-2] ** -0.5, conjugate=True))


def quantize(f_r: tf.Tensor, phase_bits: int | None) -> tf.Tensor:
    """Round each phase to a multiple of 2π/2^phase_bits, and keep each modulus.

    Rounding has the slope 0, which would stop all training. The gradient therefore passes straight
    through: it takes each rounded phase to move as far as the phase that it came from.
    """
    if phase_bits is None:
        return f_r
    step = 2 * math.pi / 2**phase_bits

    @tf.custom_gradient
    def round_phases(z: tf.Tensor) -> tuple[tf.Tensor, Callable[[tf.Tensor], tf.Tensor]]:
        angle = tf.math.atan2(tf.math.imag(z), tf.math.real(z))
        rounded = tf.round(angle / step) * step

        def gradient(upstream: tf.Tensor) -> tf.Tensor:
            back = tf.stop_gradient(angle - rounded)
            return upstream * tf.complex(tf.cos(back), tf.sin(back))

        return scale(tf.complex(tf.cos(rounded), tf.sin(rounded)), tf.abs(z)), gradient

    return round_phases(f_r)


def subspace_basis(h: tf.Tensor) -> tf.Tensor:
    """The orthonormal basis that is nearest to h's columns, each scaled to unit norm."""
    gram = linalg.gram(double(h))
    to_unit = tf.expand_dims(rsqrt(linalg.diagonal(gram)), -1)
    root = spectral.inverse_sqrt(scale(gram, to_unit * linalg.transpose(to_unit)))
    return tf.cast(linalg.matmul(double(h), scale(root, to_unit)), h.dtype)


def rotate_toward_phases(
    basis: tf.Tensor, num_iterations: int, served: tf.Tensor | None = None
) -> tf.Tensor:
    """Rotate an orthonormal ``basis`` within its span, toward entries of equal modulus.

    The Procrustes rotation toward the phases P is, to first order, I plus the skew part of
    basisᴴ·P. Twice that step goes as far in half the iterations and needs no decomposition
    beyond a Cholesky factor. Columns that are not ``served`` [..., columns] are zero and stay so.
    """

    def turn(i: tf.Tensor, basis: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        overlap = linalg.matmul(basis, phase(basis, basis.shape[-2] ** -0.5), adjoint_a=True)
        if served is not None:
            overlap = scale_columns(overlap, served)
        step = linalg.add_diagonal(overlap - linalg.adjoint(overlap), 1.0)
        turned = linalg.matmul(basis, linalg.orthonormal_rows(step))
        return i + 1, tf.ensure_shape(turned, basis.shape)

    return tf.while_loop(
        lambda i, _: i < num_iterations, turn, (0, basis), maximum_iterations=num_iterations
    )[1]


def subarray_phases(basis: tf.Tensor, num_chains: int, num_iterations: int) -> tf.Tensor:
    """Find the F_r of sub-arrays that makes det(H_Eᴴ·H_E) large, with H_E = F_r·basis.

    The determinant grows fastest in row i along the phases of column i of basis·H_E⁺. All rows
    move at once, so each goes only halfway there.
    """
    num_ant, width = basis.shape[-2:]
    is_connected = np.arange(num_ant) * num_chains // num_ant == np.arange(num_chains)[:, None]
    modulus = is_connected / np.sqrt(is_connected.sum(1, keepdims=True))
    phases = phase(linalg.adjoint(take(basis, np.arange(num_chains) % width, -1)))
    for _ in range(num_iterations):
        h_e = (phases * modulus) @ basis
        inverse = linalg.divide(linalg.add_diagonal(linalg.gram(h_e), 1e-3), linalg.adjoint(h_e))
        phases = phase(phases + phase(linalg.adjoint(basis @ inverse)))
    return phases * modulus


def add_chains(f_r: tf.Tensor, target: tf.Tensor, num_chains: int, bits: int | None) -> tf.Tensor:
    """Append phase-only rows until there are ``num_chains``.

    Each new row is matched to a principal direction of what the rows before it miss of
    ``target`` [..., N_R, r].
    """
    rows_per_step, target = f_r.shape[-2], double(target)
    while f_r.shape[-2] < num_chains:
        rows = linalg.orthonormal_rows(double(f_r))
        missed = target - tf.matmul(rows, rows @ target, adjoint_a=True)
        count = min(rows_per_step, num_chains - f_r.shape[-2])
        new = quantize(phases_of(spectral.principal_directions(missed, count)), bits)
        f_r = tf.concat([f_r, tf.cast(new, f_r.dtype)], -2)
    return f_r


def with_interferers(target: tf.Tensor, sources: tf.Tensor) -> tf.Tensor:
    """A ``target`` for spare chains with more columns, for ``sources`` in units of the noise.

    A weak source counts by its power. A strong one counts for no more than a fixed multiple of a
    user's antenna, since one chain nulls it whatever its power is.
    """
    sources = double(sources)
    saturation = linalg.add_diagonal(linalg.gram(sources) / _STRONG_SOURCE, 1.0)
    weighted = linalg.solve(linalg.cholesky(saturation), linalg.adjoint(sources))
    return tf.concat([double(target), linalg.adjoint(weighted)], -1)


def refill(f_r: tf.Tensor, served: tf.Tensor, target: tf.Tensor, bits: int | None) -> tf.Tensor:
    """Aim the last rows of F_r, which are not ``served``, at what the others miss of ``target``."""
    rows, target = linalg.orthonormal_rows(scale(double(f_r), served[..., None])), double(target)
    missed = target - tf.matmul(rows, rows @ target, adjoint_a=True)
    new = quantize(phases_of(spectral.principal_directions(missed, f_r.shape[-2])), bits)
    return tf.where(served[..., None] > 0, f_r, tf.reverse(tf.cast(new, f_r.dtype), [-2]))


def summarize_band(h: tf.Tensor, served: tf.Tensor | None = None) -> tuple[tf.Tensor, tf.Tensor]:
    """Reduce a band [..., F, N_R, U] to what its one analog matrix should be designed for.

    The mean of the subcarriers' projectors weighs near and far users alike, and its top U
    eigenvectors span the subspace that is closest to every subcarrier's. With ``served``
    [..., 1, U], only the first columns count, and as many eigenvectors.

    Returns:
        The strongest subcarrier's channel projected on that subspace, [..., N_R, U], and a
        square root of the mean projector, [..., N_R, N_R]. A column that is empty there comes from
        the strongest subcarrier on which it is not.
    """
    num_subcarriers, num_ant, width = h.shape[-3:]
    h_double = double(h)
    # The loading drops directions that a singular channel has only through rounding.
    rows = linalg.orthonormal_rows(linalg.adjoint(h_double), 1e-11)
    projector = linalg.gram(reshape_last(rows, 3, [num_subcarriers * width, num_ant]))
    projector /= num_subcarriers
    top = spectral.top_projector(
        projector, float(width) if served is None else tf.reduce_sum(served, [-2, -1])
    )
    strength = linalg.squared_norm(h_double)[..., None]
    if served is not None:
        strength *= tf.sign(tf.reduce_sum(abs2(h_double), -2))
    strongest = tf.argmax(strength, -2, tf.int32)
    choice = linalg.transpose(tf.one_hot(strongest, num_subcarriers, dtype=tf.float64))
    choice = choice[..., None, :]
    channel = top @ tf.reduce_sum(scale(h_double, choice), -3)
    return tf.cast(channel, h.dtype), linalg.cholesky(linalg.add_diagonal(projector, 1e-13))


def summarize_sources(sources: tf.Tensor) -> tf.Tensor:
    """A square root [..., N_R, N_R] of the mean covariance of a band's sources [..., F, N_R, J]."""
    covariance = tf.reduce_mean(linalg.outer(double(sources)), -3)
    return linalg.cholesky(linalg.add_diagonal(covariance, 1e-9))
