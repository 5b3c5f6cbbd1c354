"""Turning what users pass into tensors, the way Sionna's blocks do."""

from collections.abc import Sequence
from typing import TypeAlias, TypeGuard

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import ArrayLike
from sionna.phy import config

from .. import checks
from ..kernels.elementwise import as_complex

# What users pass as a number, a list, an array or a tensor.
TensorLike: TypeAlias = tf.Tensor | tf.Variable | ArrayLike


def read_precision(precision: str | None) -> str:
    """Check ``precision``, and fill in Sionna's global one if it is None."""
    return str(checks.choice("precision", precision or config.precision, ("single", "double")))


def dtype_of(value: TensorLike) -> tf.DType:
    """The complex dtype that keeps all of ``value``'s digits."""
    single = getattr(value, "dtype", None) in ("complex64", "float32")
    return tf.complex64 if single else tf.complex128


def is_array_pair(value: object) -> TypeGuard[Sequence[tf.Tensor]]:
    """Whether ``value`` is a tuple or list of two arrays, as Sionna returns several things."""
    return (
        isinstance(value, tuple | list)
        and len(value) == 2
        and all(len(getattr(x, "shape", ())) >= 2 for x in value)
    )


def are_real_and_imaginary(value: object) -> bool:
    """Whether ``value`` is two real arrays of one shape, as the ray tracer gives a complex one."""
    return is_array_pair(value) and _have_one_shape(*value) and not any(map(_is_complex, value))


def _have_one_shape(first: tf.Tensor, second: tf.Tensor) -> bool:
    return tuple(first.shape) == tuple(second.shape)


def _is_complex(x: tf.Tensor) -> bool:
    return "complex" in str(getattr(x, "dtype", ""))


def as_tensor(name: str, value: TensorLike, dtype: tf.DType) -> tf.Tensor:
    """A number, list, array, tensor or variable as a tensor of ``dtype``."""
    if isinstance(value, keras.KerasTensor):
        raise ValueError(
            f"{name} is a KerasTensor, which has no values: give an array or a tensor. In a "
            "functional model, use the layer SpectralEfficiency(relay, p_user, p_relay)(h)."
        )
    if is_array_pair(value) and not _have_one_shape(*value):
        raise ValueError(
            f"{name} is a pair of arrays of shapes {value[0].shape} and {value[1].shape}: give one "
            "array. Path gains and delays (a, tau) become one through Sionna's cir_to_ofdm_channel."
        )
    if any(tf.is_tensor(leaf) or hasattr(leaf, "__tf_tensor__") for leaf in tf.nest.flatten(value)):
        tensor = tf.convert_to_tensor(value)
    else:  # by way of NumPy, because TensorFlow would round a Python float to 32 bits
        array = np.asarray(value)
        if array.dtype.kind not in "iufc":
            raise ValueError(f"{name}={value!r} is not numeric: give a number, array or tensor.")
        tensor = tf.convert_to_tensor(array)
    if tensor.dtype.is_complex and not dtype.is_complex:
        raise ValueError(f"{name} has dtype {tensor.dtype.name}: give real numbers.")
    if not tensor.dtype.is_complex:
        tensor = tf.cast(tensor, dtype.real_dtype)
        return as_complex(tensor) if dtype.is_complex else tensor
    return tf.cast(tensor, dtype)


def as_matrices(
    name: str, value: TensorLike, dtype: tf.DType, axes: str = "rows, columns"
) -> tf.Tensor:
    """A batch of matrices of known size. NaN and Inf are refused where the values are at hand."""
    if isinstance(value, tuple) and are_real_and_imaginary(value):
        raise ValueError(
            f"{name} is a tuple of two real arrays: give {name}[0] + 1j * {name}[1] if they are "
            "its real and imaginary parts, or stack them if they are a batch."
        )
    tensor = as_tensor(name, value, dtype)
    rank = axes.count(",") + 1
    if (tensor.shape.rank or 0) < rank or not all(tensor.shape[-rank:]):
        raise ValueError(
            f"{name} has shape {tensor.shape}, but [..., {axes}] is expected, with these last "
            "sizes known and not zero."
        )
    # The sum is quick to form, and is finite only if all entries are.
    if tf.executing_eagerly() and not np.isfinite(tf.reduce_sum(tensor)):
        finite = tf.math.is_finite(tf.math.real(tensor)) & tf.math.is_finite(tf.math.imag(tensor))
        if not tf.reduce_all(finite):
            index = tf.where(~finite)[0].numpy().tolist()
            raise ValueError(
                f"{name} holds NaN or Inf, first at index {index}: drop or repair that entry."
            )
    return tensor


def check_tall(name: str, h: tf.Tensor, rows: str) -> None:
    """Refuse a channel that has fewer rows than the users have antennas."""
    if h.shape[-2] < h.shape[-1]:
        raise ValueError(
            f"{name} has shape {h.shape}, but [..., {rows}, 2·K·N_U] with {rows} >= 2·K·N_U is "
            f"expected: {h.shape[-2]} relay antennas or RF chains are too few for {h.shape[-1]} "
            f"user antennas. If {name} is transposed, swap its last two axes; if not, use a "
            "larger relay or fewer users. Sionna's OFDM layout needs ofdm_to_relay_channel. "
            + checks.FEWER_CHAINS
        )


def count_pairs(name: str, h: tf.Tensor, num_user_ant: int) -> int:
    """Find the number of pairs K from the number of a channel's columns."""
    num_users, rest = divmod(h.shape[-1], num_user_ant)
    if rest or num_users % 2:
        cause = "no whole number of users" if rest else f"an odd number of users, {num_users}"
        raise ValueError(
            f"{name} has shape {h.shape}: at num_user_ant={num_user_ant} its {h.shape[-1]} columns "
            f"make {cause}. Users come in pairs, so give 2·K·{num_user_ant} columns."
        )
    return num_users // 2
