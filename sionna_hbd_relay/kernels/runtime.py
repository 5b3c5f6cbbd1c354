"""How this package adapts to where it runs: tf.function, XLA or a GPU."""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import tensorflow as tf

from .. import checks
from .devices import on_gpu

Tensors = TypeVar("Tensors")  # a tensor, or any structure of them that tf.nest knows
Returned = TypeVar("Returned")
Function = TypeVar("Function", bound=Callable[..., Any])


def no_autograph(function: Function) -> Function:
    """Spare a function, and all that it calls, AutoGraph's rewriting, which takes seconds.

    This package writes its control flow as tf.cond and tf.while_loop, so it needs none.
    """
    return cast(Function, tf.autograph.experimental.do_not_convert(function))


def call_with_autograph(function: Callable[..., Returned], *arguments: object) -> Returned:
    """Call a user's or Sionna's code, which may branch on tensors, from code without AutoGraph."""
    if tf.executing_eagerly():
        return function(*arguments)
    return tf.autograph.to_graph(_call)(function, arguments)


def _call(function: Callable[..., Returned], arguments: tuple[object, ...]) -> Returned:
    """Give AutoGraph a function to convert, so that it also converts the one that this calls."""
    return function(*arguments)


def under_xla() -> bool:
    """Whether the code now being traced will be compiled by XLA."""
    return not tf.executing_eagerly() and tf.__internal__.get_enclosing_xla_context() is not None


def product_dtype(dtype: tf.DType) -> tf.DType:
    """``dtype``, or complex128 where a GPU's TF32 would keep only three digits of its products.

    TensorFlow's own kernels apply TF32 to real products only. It reaches complex ones through XLA,
    also where that compiles parts of a plain graph, and through cuBLASLt, which is off by default.
    """
    if not (on_gpu() and tf.config.experimental.tensor_float_32_execution_enabled()):
        return dtype
    clusters = tf.config.optimizer.get_jit() or "auto_jit" in os.environ.get("TF_XLA_FLAGS", "")
    cublas_lt = os.environ.get("TF_USE_CUBLASLT", "0").lower() not in ("0", "false")
    return tf.complex128 if under_xla() or clusters or cublas_lt else dtype


def require(holds: tf.Tensor | bool, message: str, x: tf.Tensor) -> tf.Tensor:
    """Return ``x``, after making sure that a condition on values holds.

    If not, eager code raises ValueError and a graph InvalidArgumentError. XLA cannot raise, so
    there all of ``x`` becomes NaN.
    """
    known = tf.get_static_value(holds)
    if known is not None:
        if not known:
            raise ValueError(message)
        return x
    if under_xla():
        return tf.where(holds, x, tf.constant(float("nan"), x.dtype))
    with tf.control_dependencies([tf.debugging.Assert(holds, [message])]):
        return tf.identity(x)


def warn_if(condition: tf.Tensor | bool, message: str, x: Tensors) -> Tensors:
    """Warn if a condition on values holds, and return ``x``.

    A graph warns while it runs. XLA cannot call back into Python, so there nothing is said.
    """
    known = tf.get_static_value(condition)
    if known is not None:
        if known:
            checks.warn(message)
        return x
    if not under_xla():

        def warn() -> tf.Tensor:
            tf.numpy_function(lambda: checks.warn(message), [], [])
            return tf.constant(True)

        tf.cond(condition, warn, lambda: tf.constant(False))
    return x
