"""Samples through a MIMO channel's taps, y[n] = Σ_l H_l(n)·x[n − l], in linear time and memory.

``x`` is [batch, inputs, samples], with silence before its first sample, and ``y`` is [batch,
outputs, samples]. A tap is a matrix [outputs, inputs], or with ``transposed`` [inputs, outputs].
"""

import math

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from .blocks import reshape_last, take
from .runtime import product_dtype

_LEAST_BLOCK = 32  # samples; shorter blocks would make the products too small
_STEPS_PER_PIECE = 16  # of a spline, which bounds the number of functions that a piece needs
_NEGLIGIBLE = 1e-12  # a function of time that is this much weaker than the strongest


def convolve(x: tf.Tensor, taps: tf.Tensor, transposed: bool) -> tf.Tensor:
    """Convolve with ``taps`` [batch, taps, rows, columns] that stand still, by overlap and save."""
    num_taps, num_samples = taps.shape[1], x.shape[-1]
    size = max(2 ** math.ceil(math.log2(num_taps)), _LEAST_BLOCK)
    count = math.ceil(num_samples / size)
    blocks = reshape_last(_padded(x, size, count * size - num_samples), 1, [count + 1, size])
    spectra = tf.signal.fft(tf.concat([blocks[:, :, :-1], blocks[:, :, 1:]], -1))
    response = tf.signal.fft(_padded(tf.transpose(taps, [0, 2, 3, 1]), 0, 2 * size - num_taps))
    response, spectra = (tf.transpose(z, [0, 3, 1, 2]) for z in (response, spectra))
    by_bin = _product(response, spectra, transposed)
    y = tf.signal.ifft(tf.transpose(by_bin, [0, 2, 3, 1]))[..., size:]
    return reshape_last(y, 2, [count * size])[..., :num_samples]


def convolve_along_spline(
    x: tf.Tensor, taps: tf.Tensor, spline: NDArray[np.float64], transposed: bool
) -> tf.Tensor:
    """For ``taps`` [batch, steps, taps, rows, columns] and a ``spline`` [samples, steps].

    Within a piece of time the spline is a sum of a few functions w_j(n), each with taps that stand
    still. So the piece is Σ_j w_j(n) times a plain convolution.
    """
    (steps, *sizes), pieces = taps.shape[1:], []
    for piece in np.array_split(np.arange(len(spline)), math.ceil(steps / _STEPS_PER_PIECE)):
        start, stop = max(piece[0] - sizes[0] + 1, 0), piece[-1] + 1
        functions, strengths, mixing = np.linalg.svd(spline[start:stop], full_matrices=False)
        kept = strengths > _NEGLIGIBLE * strengths[0]
        mixing = tf.constant(strengths[kept, None] * mixing[kept], taps.dtype)
        still = _product(mixing, reshape_last(taps, 3, [math.prod(sizes)]), False)
        terms = reshape_last(tf.transpose(still, [1, 0, 2]), 1, sizes), functions.T[kept]
        pieces.append(
            _weighted_sum(x[..., start:stop], *terms, transposed)[..., piece[0] - start :]
        )
    return tf.concat(pieces, -1)


def convolve_by_sample(x: tf.Tensor, taps: tf.Tensor, transposed: bool) -> tf.Tensor:
    """For ``taps`` [batch, samples, taps, rows, columns]."""
    num_samples, num_taps = taps.shape[1:3]
    earlier = np.arange(num_samples)[:, None] + np.arange(num_taps)[::-1]
    windows = take(tf.transpose(_padded(x, num_taps - 1, 0), [0, 2, 1]), earlier, -2)
    y = tf.reduce_sum(_product(taps, windows[..., None], transposed), [2, 4])
    return tf.transpose(y, [0, 2, 1])


def _weighted_sum(
    x: tf.Tensor, taps: tf.Tensor, functions: NDArray[np.float64], transposed: bool
) -> tf.Tensor:
    """Add up the convolutions with ``taps`` [j, batch, ...] times ``functions`` [j, samples]."""
    zeros = tf.zeros_like(x[:, :1]) + tf.zeros([taps.shape[-1 if transposed else -2], 1], x.dtype)

    def add(total: tf.Tensor, term: tuple[tf.Tensor, tf.Tensor]) -> tf.Tensor:
        return tf.ensure_shape(total + term[1] * convolve(x, term[0], transposed), zeros.shape)

    return tf.foldl(add, (taps, tf.constant(functions, x.dtype)), zeros, parallel_iterations=1)


def _product(a: tf.Tensor, b: tf.Tensor, transposed: bool) -> tf.Tensor:
    dtype = product_dtype(b.dtype)
    return tf.cast(tf.matmul(tf.cast(a, dtype), tf.cast(b, dtype), transpose_a=transposed), b.dtype)


def _padded(x: tf.Tensor, before: int, after: int) -> tf.Tensor:
    return tf.pad(x, [[0, 0]] * (x.shape.rank - 1) + [[before, after]])
