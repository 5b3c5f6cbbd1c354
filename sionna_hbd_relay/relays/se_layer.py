"""A relay's spectral efficiency as a Keras layer."""

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import ArrayLike

from .. import checks
from ..arguments.inputs import count_pairs
from ..layers.stage import Stage, serializable
from ..metrics.rates import spectral_efficiency
from .base import Relay
from .saving import lacks_weights


@serializable
class SpectralEfficiency(Stage):
    r"""A layer from flat channels to each user's SE, for functional models and ``fit``.

    It designs the relay for each channel, and evaluates :func:`spectral_efficiency` on the same
    channel. For a two-way relay that amplifies, that is the paper's (8):

    .. math::
        \mathrm{SE}_k = \frac12 \log_2 \det\left(I + R_k^{-1} G_k G_k^H\right).

    The layer has the relay's weights and precision, and passes ``training`` on to it.

    Args:
        relay: Any :class:`Relay`.
        p_user, p_relay, no_relay, no_user: The linear powers and noise levels, as for
            :meth:`Relay.design`. They are fixed numbers, which are saved with the layer.
        kwargs: Keras's own arguments of a layer, such as ``name``.

    Input:
        h: [batch, N_R, 2·K·N_U], complex. The channel from all users to the relay.

    Output:
        se: [batch, 2K], real. In bit/s/Hz, by receiving user.

    >>> import sionna_hbd_relay as hbd
    >>> h = keras.Input((64, 16), dtype="complex64")
    >>> SpectralEfficiency(hbd.TwoWayRelay(num_user_ant=2), p_user=10.0, p_relay=10.0)(h).shape
    (None, 8)
    """

    _inputs = {"h": 2}

    def __init__(
        self,
        relay: Relay,
        p_user: ArrayLike = 10.0,
        p_relay: ArrayLike = 10.0,
        no_relay: ArrayLike = 1.0,
        no_user: ArrayLike | None = None,
        **kwargs: Any,
    ) -> None:
        checks.instance("relay", relay, Relay)
        super().__init__(**{"precision": relay.precision, **kwargs})
        if self.precision != relay.precision:
            raise ValueError(f"precision={self.precision!r} is not the relay's: set it there.")
        self.relay = relay
        levels = {"p_user": p_user, "p_relay": p_relay, "no_relay": no_relay, "no_user": no_user}
        self._levels = {name: np.asarray(x) for name, x in levels.items() if x is not None}

    def build(self, shape: Sequence[int | None]) -> None:
        if lacks_weights(self.relay):
            self.relay.build(shape)

    def compute_output_spec(self, h: keras.KerasTensor, training: bool | None = None) -> Any:
        if "complex" not in h.dtype:
            raise ValueError(
                f"h has dtype {h.dtype}, so the SE would be that of its real part: start the model "
                f"with keras.Input(shape, dtype='{self.cdtype.name}')."
            )
        num_users = 2 * count_pairs("h", h, self.relay.num_user_ant)
        return keras.KerasTensor([*h.shape[:-2], num_users], self.rdtype.name)

    def call(self, h: tf.Tensor, training: bool | None = None) -> tf.Tensor:
        options: Any = {"training": training} if training else {}  # an override may not take it
        return spectral_efficiency(h, self.relay.design(h, **self._levels | options))

    def get_config(self) -> dict[str, Any]:
        relay = keras.saving.serialize_keras_object(self.relay)
        levels = {name: x.tolist() for name, x in self._levels.items()}
        return {**super().get_config(), "relay": relay, **levels}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "SpectralEfficiency":
        return cls(**{**config, "relay": keras.saving.deserialize_keras_object(config["relay"])})
