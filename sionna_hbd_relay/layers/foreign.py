"""Stages that users wrote with Keras's or TensorFlow's own classes."""

from collections.abc import Iterator
from typing import Any

import keras
import tensorflow as tf

from .. import checks


def check_stage(role: str, stage: Any) -> None:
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


def _untracked(part: Any, seen: set[int]) -> Iterator[Any]:
    if isinstance(part, tf.Module | tf.Variable):  # a legacy tf.keras layer is a tf.Module
        yield part
    elif id(part) not in seen and (callable(part) and not isinstance(part, type)):
        seen.add(id(part))
        for value in list(getattr(part, "__dict__", {}).values()):
            for child in value if isinstance(value, list | tuple) else [value]:
                yield from _untracked(child, seen)


def call_foreign(stage: Any, *inputs: tf.Tensor) -> Any:
    """Call a stage on complex inputs, which a Keras model would cast to its own input's dtype."""
    declared = getattr(stage, "_functional", stage) if isinstance(stage, keras.Model) else stage
    if isinstance(stage, keras.Sequential) and declared is None:  # it would declare a real input
        for layer in stage.layers:
            inputs = tuple(tf.nest.flatten(call_foreign(layer, *inputs)))
        return inputs if len(inputs) > 1 else inputs[0]
    if isinstance(declared, keras.Function) and any(
        "complex" not in x.dtype for x in declared.inputs
    ):
        raise ValueError(
            f"The model {stage.name!r} has a real input, and would drop the imaginary part: start "
            f"it with keras.Input(shape, dtype='{inputs[0].dtype.name}')."
        )
    return stage(*inputs)
