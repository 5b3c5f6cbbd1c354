"""Users who differ in their channel's gain and in their transmit power."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from .. import checks
from ..channels.source import Channels
from ..designs.conditions import Conditions
from .frame import Draws

LevelsByUser: TypeAlias = str | Sequence[float] | NDArray[np.floating]


class Users(NamedTuple):
    """Factors of power, [2K], on each user's channel and on what it sends. None stands for 1."""

    gain: NDArray[np.float64] | None = None
    power: NDArray[np.float64] | None = None

    @classmethod
    def read(
        cls, num_users: int, user_gain_db: LevelsByUser | None, user_power_db: LevelsByUser | None
    ) -> "Users":
        def factors(name: str, given: LevelsByUser | None) -> NDArray[np.float64] | None:
            if given is None:
                return None
            return 10 ** (np.array(checks.levels_by_user(name, given, num_users)) / 10)

        return cls(factors("user_gain_db", user_gain_db), factors("user_power_db", user_power_db))

    def draws(self, channels: Channels, snr: tf.Tensor, relay_snr: tf.Tensor) -> Draws:
        """These users on the ``channels``, at the SNRs p/N0 and P_R/N0: scalars or [batch]."""
        if self.gain is not None:
            amplitudes = np.repeat(np.sqrt(self.gain), channels.up.shape[-1] // len(self.gain))
            channels = channels.map(lambda h: h * tf.constant(amplitudes, h.dtype))
        p_user = snr[:, None] if snr.shape.rank else snr
        if self.power is not None:
            if not snr.shape.rank:
                each_draw = tf.ones([tf.shape(channels.up)[0], 1], tf.float64)
                p_user *= tf.ensure_shape(each_draw, [channels.up.shape[0], 1])
            p_user *= self.power
        return Draws(channels, Conditions(p_user, relay_snr))
