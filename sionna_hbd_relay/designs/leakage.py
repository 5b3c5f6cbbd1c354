"""What full duplex lets leak: the relay's loop G, and the channel E between the users.

Nobody knows these channels, or they would have been cancelled. A design sees only their mean gains.
"""

from typing import NamedTuple

import numpy as np
import tensorflow as tf

from ..kernels.blocks import reshape_last
from ..kernels.elementwise import abs2, double
from .band import Band
from .conditions import Conditions
from .slots import Slots, participants_of


class Leakage(NamedTuple):
    """The mean gains of G and E, and the noise without them. All are float64."""

    loop: tf.Tensor  # the mean of |G_ij|², [...]
    users: tf.Tensor  # [..., 2K, 2K], from each user who sends while another listens, and else 0
    no_relay: tf.Tensor
    no_user: tf.Tensor

    @classmethod
    def of(cls, true: Conditions, slots: Slots, band: Band) -> "Leakage":
        count = true.p_user.shape[-1]
        loop, users = 0 * true.no_relay, true.no_user[..., None] * np.zeros(count)
        if true.h_loop is not None:
            gain = tf.reduce_mean(double(abs2(true.h_loop)), [-2, -1])
            loop += tf.reduce_mean(gain, -1, True) if band.is_wide else gain
        if true.h_users is not None:
            n = true.h_users.shape[-1] // count
            gains = reshape_last(double(abs2(true.h_users)), 2, [count, n, count, n])
            gains = tf.reduce_mean(gains, [-3, -1])
            plan = participants_of(slots, count)
            at_once = np.sum([np.outer(x.listeners, np.any(x.senders, 0)) for x in plan], 0, float)
            users += (tf.reduce_mean(gains, -3, True) if band.is_wide else gains) * at_once
        return cls(loop, users, true.no_relay, true.no_user)

    def as_noise(self, conditions: Conditions, sent: tf.Tensor | None = None) -> Conditions:
        """With both channels as white noise, if the users send ``sent``, or else their limits."""
        sent = conditions.p_user if sent is None else sent
        return conditions._replace(
            no_relay=self.no_relay + self.loop * conditions.p_relay,
            no_user=self.no_user + tf.reduce_sum(self.users * sent[..., None, :], -1),
            h_loop=None,
            h_users=None,
        )
