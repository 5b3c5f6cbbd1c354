"""How this package adapts to where it runs: tf.function, XLA or a GPU."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import tensorflow as tf

Function = TypeVar("Function", bound=Callable[..., Any])


def no_autograph(function: Function) -> Function:
    """Spare a function, and all that it calls, AutoGraph's rewriting, which takes seconds.

    This package writes its control flow as tf.cond and tf.while_loop, so it needs none.
    """
    return cast(Function, tf.autograph.experimental.do_not_convert(function))


def under_xla() -> bool:
    """Whether the code now being traced will be compiled by XLA."""
    return not tf.executing_eagerly() and tf.__internal__.get_enclosing_xla_context() is not None


def product_dtype(dtype: tf.DType) -> tf.DType:
    """``dtype``, or complex128 where a GPU's TF32 would keep only three digits of its products."""
    tf32 = tf.config.experimental.tensor_float_32_execution_enabled()
    return tf.complex128 if tf32 and tf.config.get_visible_devices("GPU") else dtype
