"""The beams that a user forms before the relay's design sees its channel."""

import numpy as np
import tensorflow as tf

from . import linalg, spectral
from .blocks import merge_rows, split_rows
from .elementwise import abs2, double, scale, scale_matrices, sqrt
from .runtime import product_dtype


def by_user(h: tf.Tensor, num_user_ant: int) -> tf.Tensor:
    """[..., N_R, 2·K·N_U] → [..., 2K, N_R, N_U]."""
    return linalg.transpose(split_rows(linalg.transpose(h), num_user_ant))


def behind_beams(h: tf.Tensor, beams: tf.Tensor) -> tf.Tensor:
    """All H_k·V_k side by side, [..., N_R, 2·K·L], for ``beams`` [..., 2K, N_U, L]."""
    rows, dtype = split_rows(linalg.transpose(h), beams.shape[-2]), product_dtype(h.dtype)
    beamformed = tf.matmul(tf.cast(beams, dtype), tf.cast(rows, dtype), transpose_a=True)
    return tf.cast(linalg.transpose(merge_rows(beamformed)), h.dtype)


def strongest_modes(h_user: tf.Tensor, count: int) -> tf.Tensor:
    """The ``count`` strongest right singular vectors of [..., N_R, N_U], strongest first."""
    gram = linalg.gram(tf.cast(h_user, product_dtype(h_user.dtype)))
    return spectral.fix_phases(double(spectral.eigh(gram)[1][..., :count]))


def best_of_dft(h_user: tf.Tensor, count: int) -> tf.Tensor:
    """The ``count`` columns v of the DFT matrix that give H·v the largest 1-norm."""
    size, dtype = h_user.shape[-1], product_dtype(h_user.dtype)
    codebook = np.fft.fft(np.eye(size), norm="ortho")
    norms = tf.reduce_sum(sqrt(abs2(tf.cast(h_user, dtype) @ tf.constant(codebook, dtype))), -2)
    best = tf.math.top_k(tf.stop_gradient(norms), count).indices
    return linalg.transpose(tf.gather(tf.constant(codebook), best))


def orthonormal(beams: tf.Tensor) -> tf.Tensor:
    """Make beams orthonormal within their span, as a user's baseband would."""
    return linalg.adjoint(linalg.orthonormal_rows(linalg.adjoint(double(beams)), 1e-12))


def keep_streams(d: tf.Tensor, served: tf.Tensor) -> tf.Tensor:
    """Precoders [..., 2K, L, M_D] with all their power on the ``served`` [..., 2K, L] beams."""
    kept = scale(d, served[..., None])
    return scale_matrices(linalg.normalize(kept), sqrt(linalg.squared_norm(d)))
