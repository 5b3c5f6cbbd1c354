"""Products of many complex matrices, in the form that TensorFlow's CPU kernels run fastest."""

import functools
from collections.abc import Callable

import tensorflow as tf

from .blocks import merge_rows, reshape_last, split_rows
from .runtime import on_gpu, under_xla

View = Callable[[tf.Tensor], tf.Tensor]

# TensorFlow's CPU kernel spreads a batch of products over the cores only up to this many
# multiplications a product. Just above, it runs them one after the other on one core.
_PARALLEL_WORK = 128 * 128


def matmul(
    a: tf.Tensor, b: tf.Tensor, adjoint_a: bool = False, adjoint_b: bool = False
) -> tf.Tensor:
    """As ``tf.matmul``, for matrices of known size."""
    rows = a.shape[-2]
    work = rows * a.shape[-1] * b.shape[-2 if adjoint_b else -1]
    if work <= _PARALLEL_WORK or (adjoint_a and adjoint_b) or under_xla() or on_gpu():
        return tf.matmul(a, b, adjoint_a=adjoint_a, adjoint_b=adjoint_b)
    if a.dtype == tf.complex64 and _has_onednn():
        return _as_real_product(a, b, adjoint_a, adjoint_b)
    # Bands of a's rows are small enough for all cores. With aᴴ, their products are summed.
    sizes = range(16 if adjoint_a else 4, rows * _PARALLEL_WORK // work + 1)
    band = max((size for size in sizes if rows % size == 0), default=None)
    if band is None:
        return tf.matmul(a, b, adjoint_a=adjoint_a, adjoint_b=adjoint_b)
    if adjoint_a:
        return tf.reduce_sum(
            tf.matmul(split_rows(a, band), split_rows(b, band), adjoint_a=True), -3
        )
    return merge_rows(tf.matmul(split_rows(a, band), tf.expand_dims(b, -3), adjoint_b=adjoint_b))


@functools.cache
def _has_onednn() -> bool:
    """Whether oneDNN runs TensorFlow's real products, at several times the complex ones' speed."""
    try:
        from tensorflow.python.util._pywrap_util_port import IsMklEnabled
    except ImportError:  # TensorFlow has no public way to ask
        return False
    return bool(IsMklEnabled())


def _as_real_product(a: tf.Tensor, b: tf.Tensor, adjoint_a: bool, adjoint_b: bool) -> tf.Tensor:
    """The same product, of real matrices in which each entry is a real and an imaginary part."""
    if adjoint_a:  # the rows come out in pairs, Re(a)ᵀ·b and Im(a)ᵀ·b
        pairs = _complex_view(tf.matmul(_real_view(a), _real_view(b), transpose_a=True))
        first, second = tf.split(reshape_last(pairs, 2, [a.shape[-1], 2 * b.shape[-1]]), 2, -1)
        return first - 1j * second
    if adjoint_b:  # Re(a·bᴴ) and Im(a·bᴴ) = Re(a·(j·b)ᴴ)
        rows = _real_view(a)
        return tf.complex(*(tf.matmul(rows, _real_view(x), transpose_b=True) for x in (b, 1j * b)))
    columns = _real_view(b)
    first, second = (_complex_view(part(a) @ columns) for part in (tf.math.real, tf.math.imag))
    return first + 1j * second


@tf.custom_gradient
def _real_view(z: tf.Tensor) -> tuple[tf.Tensor, View]:
    """[..., n] complex64 as [..., 2·n] float32, without a copy."""
    return reshape_last(tf.bitcast(z, tf.float32), 2, [2 * z.shape[-1]]), lambda x: _complex_view(x)


@tf.custom_gradient
def _complex_view(x: tf.Tensor) -> tuple[tf.Tensor, View]:
    """The inverse of :func:`_real_view`."""
    pairs = reshape_last(x, 1, [x.shape[-1] // 2, 2])
    return tf.bitcast(pairs, tf.complex64), lambda z: _real_view(z)
