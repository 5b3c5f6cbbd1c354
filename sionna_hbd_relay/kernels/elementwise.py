"""Elementwise maths whose values and gradients stay finite at zero, and that passes NaN on."""

import tensorflow as tf

from .blocks import reshape_last


def double(x: tf.Tensor) -> tf.Tensor:
    """``x`` as complex128 or float64."""
    return tf.cast(x, tf.complex128 if x.dtype.is_complex else tf.float64)


def abs2(z: tf.Tensor) -> tf.Tensor:
    """Squared modulus, as a real tensor."""
    return tf.square(tf.math.real(z)) + tf.square(tf.math.imag(z))


def as_complex(x: tf.Tensor) -> tf.Tensor:
    """Real ``x`` as a complex tensor. The gradient of ``tf.cast`` would log a warning."""
    return tf.complex(x, tf.constant(0, x.dtype))


def scale(z: tf.Tensor, factor: tf.Tensor) -> tf.Tensor:
    """``z`` times a real ``factor``."""
    factor = tf.cast(factor, z.dtype.real_dtype)
    return z * (as_complex(factor) if z.dtype.is_complex else factor)


def scale_matrices(z: tf.Tensor, factors: tf.Tensor) -> tf.Tensor:
    """Each matrix of ``z`` [..., r, c] times its real factor [...]."""
    return scale(z, reshape_last(factors, 0, [1, 1]))


def scale_columns(z: tf.Tensor, factors: tf.Tensor) -> tf.Tensor:
    """Each column of ``z`` [..., r, c] times its real factor [..., c]."""
    return scale(z, tf.expand_dims(factors, -2))


def is_zero(x: tf.Tensor) -> tf.Tensor:
    """1 where real ``x`` is too small to divide by, or negative by rounding, else 0."""
    return tf.cast(x < (1e-100 if x.dtype == tf.float64 else 1e-30), x.dtype)


def one_if_zero(x: tf.Tensor) -> tf.Tensor:
    """Real ``x``, with 1 in place of what is too small to divide by."""
    return x + is_zero(x)


def sqrt(x: tf.Tensor) -> tf.Tensor:
    """Square root, with slope 0 at 0."""
    zero = is_zero(x)
    return tf.sqrt(x + zero) * (1 - zero)


def rsqrt(x: tf.Tensor) -> tf.Tensor:
    """1/√x, and 0 at 0."""
    zero = is_zero(x)
    return tf.math.rsqrt(x + zero) * (1 - zero)


def phase(z: tf.Tensor, modulus: float = 1.0, conjugate: bool = False) -> tf.Tensor:
    """``modulus``·exp(j·arg z), or its conjugate, with arg 0 = 0."""
    re, im = tf.math.real(z), tf.math.imag(z)
    power = tf.square(re) + tf.square(im)
    zero = is_zero(power)
    factor = tf.math.rsqrt(power + zero) * modulus
    return tf.complex((re + zero) * factor, im * (-factor if conjugate else factor))
