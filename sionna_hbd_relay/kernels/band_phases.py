"""The phases of one analog matrix, fitted to all subcarriers of a band."""

import math

import tensorflow as tf

from . import lbfgs, linalg
from .blocks import merge_rows, split_rows
from .elementwise import double
from .runtime import warn_of_gradient

_PHASE_UNIT = 10.0  # how far a unit step turns a phase
_MISSES_SEARCH = (
    "No gradient passes through the search of the refined beamformer, so this gradient holds only "
    'for its starting phases: train with beamformer="subspace".'
)


def band_capacity(f_r: tf.Tensor, channels: tf.Tensor, sources: tf.Tensor | None) -> tf.Tensor:
    """The mean over a band of ln det(I + H_fᴴ·P·H_f), with P the projector on F_r's rows: [...].

    Args:
        f_r: [..., M_R, N_R], complex128. The products by subcarrier have the channels' precision.
        channels: The adjoints of the subcarriers' channels, [..., subcarriers, senders, N_R].
        sources: [..., N_R, J] or None. P then whitens these together with the unit noise.
    """
    noise = linalg.outer(f_r)
    if sources is not None:
        noise += linalg.outer(f_r @ sources)
    rows = tf.cast(linalg.solve(linalg.cholesky(noise, 1e-9), f_r), channels.dtype)
    heard = split_rows(tf.matmul(merge_rows(channels), rows, adjoint_b=True), channels.shape[-2])
    fixed = tf.stop_gradient(heard)
    lower = linalg.cholesky(linalg.add_diagonal(linalg.outer(fixed), 1.0))
    value = 2 * tf.reduce_sum(tf.math.log(linalg.diagonal(lower)), -1)
    # The slope is known, and costs less than a gradient through the Cholesky factor.
    slope = 2 * linalg.solve(lower, linalg.solve(lower, fixed), adjoint=True)
    change = linalg.inner(merge_rows(heard - fixed), merge_rows(slope)) / heard.shape[-3]
    return tf.reduce_mean(double(value), -1) + double(change)


def best_turn(
    f_r: tf.Tensor, channels: tf.Tensor, sources: tf.Tensor | None, num_steps: int
) -> tf.Tensor:
    """Factors of unit modulus on F_r's entries, with which L-BFGS raises :func:`band_capacity`."""
    shape = f_r.shape[-2:].as_list()

    def turn(point: tf.Tensor) -> tf.Tensor:
        angle = split_rows(point[..., None], shape[1])[..., 0] * _PHASE_UNIT
        return tf.complex(tf.cos(angle), tf.sin(angle))

    def objective_of(data: list[tf.Tensor]) -> lbfgs.Objective:
        start, band, *outside = data
        return lambda point: band_capacity(start * turn(point), band, *(outside or [None]))

    inputs = [x for x in (double(f_r), channels, sources) if x is not None]
    nothing = tf.zeros_like(f_r[..., 0, 0], tf.float64)
    start = nothing[..., None] + tf.zeros(math.prod(shape), tf.float64)
    data = [tf.stop_gradient(x) for x in inputs]
    best = tf.stop_gradient(turn(lbfgs.maximize(objective_of, data, start, num_steps, nothing)))
    return warn_of_gradient(_MISSES_SEARCH, best, inputs)
