"""Which device runs the ops that are being made, and so which paths suit them."""

import contextlib
import os
import re
import sys
from collections.abc import Callable, Iterator
from typing import TypeVar

import tensorflow as tf
from tensorflow.python.eager import context

Returned = TypeVar("Returned")

_DEVICE_TYPE = re.compile(r"\b[CG]PU\b")


def on_gpu() -> bool:
    """Whether to take the paths that suit a GPU, which is so if one will run the ops.

    HBD_RELAY_AS_GPU overrules that, and is read at each call. A graph keeps the paths with which
    it was traced.
    """
    setting = os.environ.get("HBD_RELAY_AS_GPU", "")
    if setting not in ("", "0", "1"):
        raise ValueError(
            f"HBD_RELAY_AS_GPU={setting!r} is not valid: set it to 0 to turn the GPU paths off or "
            "to 1 to turn them on, or unset it."
        )
    return setting == "1" if setting else bool(usable_gpus())


def usable_gpus() -> list[tf.config.PhysicalDevice]:
    """The visible GPUs, or none inside ``tf.device("CPU")``.

    A Mac lists its Metal device as a GPU. That has no complex types, so it does not count.
    """
    gpus = tf.config.get_visible_devices("GPU")
    if not gpus or sys.platform == "darwin":
        return []
    types = (found[0] for name in _device_scopes() if (found := _DEVICE_TYPE.search(name.upper())))
    return [] if next(types, None) == "CPU" else gpus


def _device_scopes() -> Iterator[str]:
    """The names in the enclosing ``tf.device`` scopes, from the innermost outward.

    A function's graph knows only the scopes that were opened in it, but it runs where it is called.
    TensorFlow has no public way to read either without making an op.
    """
    graph = None if tf.executing_eagerly() else tf.compat.v1.get_default_graph()
    while graph is not None:
        yield from (scope.display_name for scope in graph._device_function_stack.peek_objs())
        graph = getattr(graph, "outer_graph", None)
    yield context.context().device_name


@contextlib.contextmanager
def without_tf32() -> Iterator[None]:
    """Inside, a GPU keeps all digits of a product in single precision, as a CPU does."""
    was_enabled = tf.config.experimental.tensor_float_32_execution_enabled()
    tf.config.experimental.enable_tensor_float_32_execution(False)
    try:
        yield
    finally:
        tf.config.experimental.enable_tensor_float_32_execution(was_enabled)


def graph_by_device(function: Callable[..., Returned]) -> Callable[..., Returned]:
    """A ``tf.function`` that is traced once with the CPU's paths and once with the GPU's.

    TensorFlow itself would use its first trace on every device.
    """
    graphs = {is_gpu: tf.function(function, autograph=False) for is_gpu in (False, True)}
    return lambda *arguments: graphs[on_gpu()](*arguments)
