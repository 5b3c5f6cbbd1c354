"""Linear algebra that survives singular input, using only ops that GPUs and XLA both have."""

import math

import numpy as np
import tensorflow as tf

from .blocks import reshape_last, reshape_like
from .devices import on_gpu, usable_gpus
from .elementwise import abs2, as_complex, is_zero, rsqrt, scale, scale_matrices
from .products import matmul
from .runtime import under_xla


def has_gpu_kernels() -> bool:
    """Whether TensorFlow's own GPU kernels run the ops. XLA's all take a batch at once."""
    return on_gpu() and not under_xla()


def gram(x: tf.Tensor) -> tf.Tensor:
    """xᴴ·x."""
    return matmul(x, x, adjoint_a=True)


def outer(x: tf.Tensor) -> tf.Tensor:
    """x·xᴴ."""
    return matmul(x, x, adjoint_b=True)


def transpose(x: tf.Tensor) -> tf.Tensor:
    """xᵀ, without conjugation."""
    rows, columns = x.shape[-2:]
    if rows * columns < 64:
        return tf.linalg.matrix_transpose(x)
    # The CPU kernel is twice as fast on large matrices if an axis of length 1 comes last.
    turned = tf.transpose(tf.reshape(x, [-1, rows, columns, 1]), [0, 2, 1, 3])
    return reshape_like(turned, x, 2, [columns, rows])


def adjoint(x: tf.Tensor) -> tf.Tensor:
    """xᴴ. On a CPU, ``tf.linalg.adjoint`` takes five times as long."""
    return tf.math.conj(transpose(x))


def identity_like(h: tf.Tensor) -> tf.Tensor:
    """F_r = I for each entry of h's batch."""
    return tf.zeros_like(h[..., :1]) + tf.eye(h.shape[-2], dtype=h.dtype)


def diagonal(a: tf.Tensor) -> tf.Tensor:
    """The real diagonal of a Hermitian matrix."""
    return tf.math.real(_diagonal_entries(a))


def trace(a: tf.Tensor) -> tf.Tensor:
    """The real trace of a Hermitian matrix."""
    return tf.reduce_sum(diagonal(a), -1)


def add_diagonal(a: tf.Tensor, values: tf.Tensor | float) -> tf.Tensor:
    """a + diag(values), where real ``values`` [..., n or 1] has no batch axes beyond a's."""
    if isinstance(values, float):
        return a + tf.constant(values * np.eye(a.shape[-1]), a.dtype)
    return with_diagonal(a, _diagonal_entries(a) + as_complex(values))


def _diagonal_entries(a: tf.Tensor) -> tf.Tensor:
    return tf.raw_ops.MatrixDiagPart(input=a)  # tf.linalg's form adds two nodes to a graph


def with_diagonal(a: tf.Tensor, entries: tf.Tensor) -> tf.Tensor:
    """``a`` with these complex ``entries`` [..., n] in place of its diagonal."""
    if a.shape.is_fully_defined() or not under_xla():
        return tf.raw_ops.MatrixSetDiag(input=a, diagonal=entries)
    # Slower, but XLA cannot compile that op's gradient for a batch of unknown size.
    return a * tf.constant(1 - np.eye(a.shape[-1]), a.dtype) + tf.linalg.diag(entries)


def inner(x: tf.Tensor, y: tf.Tensor) -> tf.Tensor:
    """Re tr(x·yᴴ): [..., r, c] → [...]."""
    if x.shape[-2] * x.shape[-1] <= 64:  # where a product's overhead outweighs a temporary
        return tf.math.real(tf.reduce_sum(x * tf.math.conj(y), [-2, -1]))
    x, y = (reshape_last(z, 2, [1, z.shape[-2] * z.shape[-1]]) for z in (x, y))
    return reshape_last(tf.math.real(tf.matmul(x, y, adjoint_b=True)), 2, [])


def squared_norm(x: tf.Tensor) -> tf.Tensor:
    """Squared Frobenius norm: [..., r, c] → [...]."""
    return inner(x, x)


def normalize(x: tf.Tensor) -> tf.Tensor:
    """``x`` with unit Frobenius norm; zero stays zero."""
    return scale_matrices(x, rsqrt(squared_norm(x)))


def normalize_columns(x: tf.Tensor) -> tf.Tensor:
    """``x`` with columns of unit norm; zero columns stay zero."""
    return scale(x, rsqrt(tf.reduce_sum(abs2(x), -2, keepdims=True)))


def rounding(x: tf.Tensor, count: int) -> float:
    """A generous bound on the relative error that ``count`` roundings in x's dtype add up to."""
    return count * (2.0**-49 if x.dtype.real_dtype == tf.float64 else 2.0**-22)


def cholesky(a: tf.Tensor, loading: float | None = None) -> tf.Tensor:
    """Lower Cholesky factor of a positive semi-definite matrix.

    Each diagonal entry is raised by ``loading`` times itself (by default just above the rounding
    error), and a zero entry becomes 1. So the factor always exists, and the
    scale of one row, such as a far user's, has no effect on the others. Any other matrix gives
    NaN, also on a GPU, whose kernel fills a complex factor that failed with zeros.
    """
    d = diagonal(a)
    loading = rounding(a, a.shape[-1]) if loading is None else loading
    lower = tf.linalg.cholesky(with_diagonal(a, as_complex(d * (1 + loading) + is_zero(d))))
    if not (on_gpu() or usable_gpus()):
        return lower
    return tf.where(lower[..., :1, :1] == 0, tf.constant(complex("nan+nanj"), a.dtype), lower)


def solve(lower: tf.Tensor, x: tf.Tensor, adjoint: bool = False) -> tf.Tensor:
    """L⁻¹·x, or L⁻ᴴ·x, for a lower triangular L."""
    if has_gpu_kernels():  # which would broadcast x by one copy per matrix
        batch = tf.broadcast_static_shape(lower.shape[:-2], x.shape[:-2])
        if not (batch.is_fully_defined() and batch == x.shape[:-2]):
            x += tf.zeros_like(lower[..., :1, :1])
    return tf.linalg.triangular_solve(lower, x, adjoint=adjoint)


def invert(lower: tf.Tensor, adjoint: bool = False) -> tf.Tensor:
    """L⁻¹, or L⁻ᴴ, for a lower triangular L."""
    return solve(lower, tf.constant(np.eye(lower.shape[-1]), lower.dtype), adjoint)


def divide(a: tf.Tensor, x: tf.Tensor) -> tf.Tensor:
    """a⁻¹·x for a positive semi-definite a, loaded as in :func:`cholesky`."""
    lower = cholesky(a)
    return solve(lower, solve(lower, x), adjoint=True)


def orthonormal_rows(x: tf.Tensor, loading: float | None = None) -> tf.Tensor:
    """Gram-Schmidt on the rows of ``x``; a dependent row becomes nearly zero."""
    return solve(cholesky(outer(x), loading), x)


def log_det_plus_identity(a: tf.Tensor) -> tf.Tensor:
    """ln det(I + a) of a positive semi-definite matrix; exactly 0 for a = 0."""
    lower = cholesky(add_diagonal(a, 1.0))
    loading = a.shape[-1] * math.log1p(rounding(a, 2 * a.shape[-1]))
    return tf.maximum(2 * tf.reduce_sum(tf.math.log(diagonal(lower)), -1) - loading, 0.0)


def generic(shape: list[int]) -> tf.Tensor:
    """A fixed complex128 array of unit-modulus entries with no structure that a channel shares."""
    angles = [math.sqrt(2) * (i + 1) ** 2 for i in range(math.prod(shape))]
    return tf.constant([complex(math.cos(a), math.sin(a)) for a in angles], tf.complex128, shape)
