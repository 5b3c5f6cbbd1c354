"""Products of many complex matrices, in the form that TensorFlow's CPU kernels run fastest.

They stay complex. As products of float32 matrices they would be faster with oneDNN, but the
mixed-precision settings that a user turns on for a network would round them to 16 bits.
"""

import tensorflow as tf

from .blocks import merge_rows, split_rows
from .devices import on_gpu
from .runtime import under_xla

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
