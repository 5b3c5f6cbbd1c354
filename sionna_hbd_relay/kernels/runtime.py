"""How this package adapts to where it runs: tf.function, XLA or a GPU."""

import functools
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


def warn_of(conditions: dict[str, tf.Tensor]) -> tf.Tensor:
    """Give each warning whose condition on values holds, and tell whether any does.

    A graph warns while it runs. XLA cannot call back into Python, so there nothing is said.
    """
    for message, condition in conditions.items():
        known, warn = tf.get_static_value(condition), functools.partial(checks.warn, message)
        if known:
            warn()
        elif known is None and not under_xla():
            tf.cond(condition, functools.partial(_call_python, warn), lambda: tf.constant(False))
    return functools.reduce(tf.logical_or, conditions.values())


def _call_python(function: Callable[[], None]) -> tf.Tensor:
    tf.numpy_function(function, [], [])
    return tf.constant(True)


def warn_of_gradient(message: str, outputs: Tensors, inputs: object) -> Tensors:
    """``outputs``, which warn if a gradient asks how they depend on the ``inputs``."""
    values = tf.nest.flatten(outputs)

    @tf.custom_gradient
    def anchored(*anchors: tf.Tensor) -> tuple[list[tf.Tensor], Callable[..., list[None]]]:
        def gradient(*upstream: tf.Tensor) -> list[None]:
            checks.warn(message)
            return [None for _ in anchors]

        return [tf.identity(x) for x in values], gradient

    return tf.nest.pack_sequence_as(outputs, anchored(*tf.nest.flatten(inputs)))
