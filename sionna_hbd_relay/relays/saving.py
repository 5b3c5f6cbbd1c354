"""What Keras needs to save and load a relay."""

import inspect
from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from .. import checks
from ..layers.stage import PrecisionLayer, Stage
from .hardware import front_end_of

_BLOCKS = {"adc": "rx_chains", "power_amplifier": "tx_antennas", "front_end": None}  # their places


class SavedWithStages(PrecisionLayer):
    """A relay's stages get their weights in its first design, not in a call of the relay.

    Its hardware blocks get theirs from the first signal, so a file says if they had any.
    """

    # The arguments that a file keeps, each also an attribute: layers and such, and plain values.
    SAVED_PARTS: tuple[str, ...] = ()
    SAVED_SETTINGS: tuple[str, ...] = ()

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.built = True
        self._channel_shape = np.zeros(0, int)  # of the first design

    def _note_channel_shape(self, h: tf.Tensor) -> None:
        """Keep the sizes of the first design, for which a loaded relay creates its weights."""
        if not self._channel_shape.size:
            self._channel_shape = np.array([1] * (h.shape.rank - 2) + list(h.shape[-2:]))

    def build(self, input_shape: Sequence[int | None]) -> None:
        """Create all parts' weights for channels of shape [..., N_R, 2·K·N_U]."""
        self._create_weights(input_shape, list(_BLOCKS))

    def build_from_config(self, config: dict[str, Any]) -> None:
        self._create_weights(config.get("input_shape", ()), ())

    def _create_weights(self, channel_shape: Sequence[int | None], blocks: Sequence[str]) -> None:
        """Run the stages, and those of the ``blocks`` that need it."""
        shape = [size or 1 for size in channel_shape]
        if len(shape) < 2 or shape[-1] % (2 * self.num_user_ant):
            return
        if shape[-2] < shape[-1] and self.user_beams is None and self.stream_selection is None:
            return  # it is the shape of symbols
        design = self.design(tf.eye(*shape[-2:], shape[:-2], self.cdtype), 1.0, 1.0)
        sizes = dict(zip(("chains", "antennas"), design.f_r.shape[-2:], strict=True))
        for place, block in (x for role in blocks for x in self._blocks_of(role)):
            if lacks_weights(block):
                branches = design.d.shape[-3:-1] if "user" in place else [sizes[place[3:]]]
                block(tf.ones([*shape[:-2], *branches, 1], self.cdtype))

    def _blocks_of(self, role: str) -> list[tuple[Any, Any]]:
        """The blocks that one argument holds, each with its place."""
        if role == "front_end":
            return list(front_end_of(self).blocks())
        return [(_BLOCKS[role], getattr(self, role))]

    def get_config(self) -> dict[str, Any]:
        serialize = keras.saving.serialize_keras_object
        parts = {name: serialize(getattr(self, name)) for name in self._parts_in_file()}
        settings = {name: getattr(self, name) for name in self.SAVED_SETTINGS}
        if self.is_full_duplex:  # only then, since a subclass may lack that argument
            settings["duplex"] = "full"
        return {**super().get_config(), **parts, **settings}

    def _parts_in_file(self) -> tuple[str, ...]:
        """Two are saved only if there are any, since a subclass may lack those arguments."""
        optional = {"power_control": self.power_control_in_use, "front_end": front_end_of(self)}
        return (*self.SAVED_PARTS, *(name for name, part in optional.items() if part))

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Any:
        optional = config.keys() & {"power_control", "front_end"} - {*cls.SAVED_SETTINGS}
        names = [*cls.SAVED_PARTS, *optional]
        parts = {name: keras.saving.deserialize_keras_object(config.get(name)) for name in names}
        return cls(**{**config, **parts})

    def save_own_variables(self, store: Any) -> None:
        super().save_own_variables(store)
        for layer in self._flatten_layers():
            if isinstance(layer, PrecisionLayer):  # Keras makes the config of other layers itself
                _warn_of_unsaved_arguments(layer)
        if self._channel_shape.size:
            store["channel_shape"] = self._channel_shape
        for role in _BLOCKS:
            if any(getattr(block, "weights", None) for _, block in self._blocks_of(role)):
                store[f"{role}_has_weights"] = np.ones(1, int)

    def load_own_variables(self, store: Any) -> None:
        """Build the stages first, or Keras would pass over their weights without a word."""
        entries = {key: store[key] for key in list(store.keys())}
        self._channel_shape = np.array(entries.pop("channel_shape", self._channel_shape))
        blocks = [role for role in _BLOCKS if entries.pop(f"{role}_has_weights", None) is not None]
        super().load_own_variables(entries)
        stages = [role for role in self._parts_in_file() if role not in _BLOCKS]
        unbuilt = [role for role in stages if lacks_weights(getattr(self, role))]
        unbuilt += [x for x in blocks if any(lacks_weights(y) for _, y in self._blocks_of(x))]
        if unbuilt and self._channel_shape.size:
            self._create_weights(self._channel_shape.tolist(), blocks)
        elif unbuilt:
            checks.warn(
                f"The relay's {unbuilt[0]} is not built, so no weights are loaded into it: call "
                "relay.build(h.shape) or relay.design first."
            )


def _warn_of_unsaved_arguments(layer: keras.layers.Layer) -> None:
    """An argument that a layer keeps, and its config lacks, would load as its default."""
    kept = inspect.signature(type(layer).__init__).parameters.keys() & vars(layer).keys()
    for name in sorted(kept - layer.get_config().keys()):
        if isinstance(vars(layer)[name], int | float | str):
            checks.warn(
                f"{type(layer).__name__}'s argument {name} is not saved, and will load as its "
                "default: add it to SAVED_SETTINGS of a relay, or to get_config of a stage."
            )


def lacks_weights(part: object) -> bool:
    """Whether a layer, or one at any depth inside it, has yet to run a ``build`` of its own.

    The outer layer's ``built`` does not tell: Keras sets it on loading, whatever is inside.
    """
    layers = part._flatten_layers() if isinstance(part, keras.layers.Layer) else []
    weightless = keras.layers.Layer.build, Stage.build
    return any(not x.built and type(x).build not in weightless for x in layers)
