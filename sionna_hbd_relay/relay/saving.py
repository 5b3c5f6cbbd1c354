"""What Keras needs to save and load a relay."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from .. import checks
from ..layers.stage import PrecisionLayer, Stage
from .stages import ROLES

_PARTS = (*ROLES, "optimizer", "adc", "power_amplifier")


class SavedWithStages(PrecisionLayer):
    """A relay's stages get their weights in its first design, not in a call of the relay."""

    _SETTINGS: tuple[str, ...] = ()

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.built = True
        self._channel_shape = np.zeros(0, int)  # of the first design

    def build(self, input_shape: Any) -> None:
        """Create the stages' weights for channels of shape [..., N_R, 2·K·N_U]."""
        shape = [size or 1 for size in input_shape]
        if len(shape) > 1 and shape[-2] >= shape[-1] and shape[-1] % (2 * self.num_user_ant) == 0:
            self.design(tf.eye(*shape[-2:], shape[:-2], self.cdtype), 1.0, 1.0)

    def get_config(self) -> dict[str, Any]:
        parts = {name: keras.saving.serialize_keras_object(getattr(self, name)) for name in _PARTS}
        return {**super().get_config(), **parts, **{x: getattr(self, x) for x in self._SETTINGS}}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Any:
        parts = {name: keras.saving.deserialize_keras_object(config.get(name)) for name in _PARTS}
        return cls(**{**config, **parts})

    def save_own_variables(self, store: Any) -> None:
        super().save_own_variables(store)
        if self._channel_shape.size:
            store["channel_shape"] = self._channel_shape

    def load_own_variables(self, store: Any) -> None:
        """Build the stages first, or Keras would pass over their weights without a word."""
        entries = {key: store[key] for key in list(store.keys())}
        self._channel_shape = np.array(entries.pop("channel_shape", self._channel_shape))
        super().load_own_variables(entries)
        unbuilt = [role for role in ROLES if _may_lack_weights(getattr(self, role))]
        if unbuilt and self._channel_shape.size:
            SavedWithStages.build(self, self._channel_shape.tolist())
        elif unbuilt:
            checks.warn(
                f"The relay's {unbuilt[0]} is not built, so no weights are loaded into it: call "
                "relay.build(h.shape) or relay.design first."
            )


def _may_lack_weights(stage: Any) -> bool:
    weightless = isinstance(stage, Stage) and type(stage).build is Stage.build
    return not (weightless or getattr(stage, "built", True))
