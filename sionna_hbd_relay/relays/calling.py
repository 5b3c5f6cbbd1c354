"""Calling any Keras layer as a stage, and handing it what it asks for."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import keras
import tensorflow as tf

from .. import checks

Layer = Callable[..., Any]  # a Keras layer, or a plain function


def _convert_input(
    policy: keras.DTypePolicy,
    x: Any,
    autocast: bool,
    dtype: str,
    convert: Callable[..., Any] = keras.DTypePolicy.convert_input,
) -> Any:
    """Convert a layer's argument as Keras does, but keep 32 bits of what a relay has offered.

    In 16 bits a noise of 4e-13 W is 0. Only here do all layers pass that a stage may hand it on to,
    also those that it has yet to build. No other tensor is affected.
    """
    if not getattr(x, "_is_offer", False):
        return convert(policy, x, autocast, dtype)
    x = convert(policy, x, autocast, "float32" if dtype in ("float16", "bfloat16") else dtype)
    x._is_offer = True
    return x


keras.DTypePolicy.convert_input = _convert_input


def asks_for(stage: Layer) -> set[str]:
    """The names of a stage's arguments; a ``Sequential`` asks for what its layers do."""
    if layers := _layers_of_open_sequential(stage):
        return set().union(*map(asks_for, layers)) - {"precision"}
    parameters = inspect.signature(getattr(stage, "call", stage)).parameters
    return set(list(parameters)[1:])


def call_stage(stage: Layer, inputs: list[tf.Tensor], offers: dict[str, object]) -> Any:
    """``stage(*inputs)``, with those ``offers`` that it names as keyword arguments."""
    if layers := _layers_of_open_sequential(stage):  # calling it would declare a real input
        for layer in layers:
            inputs = tf.nest.flatten(call_stage(layer, inputs, offers))
        return inputs
    graph = getattr(stage, "_functional", stage)
    if isinstance(graph, keras.Function) and any("complex" not in x.dtype for x in graph.inputs):
        raise ValueError(
            f"The model {graph.name!r} has a real input, and would drop the imaginary part: start "
            f"it with keras.Input(shape, dtype='{inputs[0].dtype.name}')."
        )
    # Keras passes ``training`` on to the layers inside a layer that does not name it.
    wanted = asks_for(stage) | ({"training"} if isinstance(stage, keras.layers.Layer) else set())
    taken: dict[str, Any] = {name: x for name, x in offers.items() if name in wanted}
    for x in filter(tf.is_tensor, taken.values()):
        x._is_offer = True
    return stage(*inputs, **taken)


def _layers_of_open_sequential(stage: Layer) -> list[Layer]:
    if isinstance(stage, keras.Sequential) and stage._functional is None:
        return list(stage.layers)
    return []


def check_stage(role: str, stage: Layer) -> None:
    """Refuse what cannot be called, and tell of weights that Keras would not train or save."""
    if isinstance(stage, type) or not callable(stage):
        raise ValueError(f"{role}={stage!r} is not a layer: give an instance of one.")
    for part in _untracked(stage, set()):
        checks.warn(
            f"The {role} holds a {type(part).__name__}, a TensorFlow object whose weights Keras 3 "
            "does not track: they are missing from trainable_weights and from saved files. Write "
            "the stage as a keras.layers.Layer (import keras, not tf_keras) with add_weight."
        )
        return


def _untracked(part: object, seen: set[int]) -> Iterator[object]:
    if isinstance(part, tf.Module | tf.Variable):  # a legacy tf.keras layer is a tf.Module
        yield part
    elif id(part) not in seen and (callable(part) and not isinstance(part, type)):
        seen.add(id(part))
        for value in list(getattr(part, "__dict__", {}).values()):
            for child in value if isinstance(value, list | tuple) else [value]:
                yield from _untracked(child, seen)
