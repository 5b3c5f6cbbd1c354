"""Many users from a channel model of one link."""

import copy
from collections.abc import Sequence

import numpy as np
import tensorflow as tf
from sionna.phy.channel import ChannelModel
from sionna.phy.channel.tr38901 import CDL, TDL

from .. import checks
from .source import BatchSize


class IndependentUsers(ChannelModel):
    r"""A Sionna channel model of many users, made from a CDL or TDL model of one link.

    Each user has its own draw of the model, and its own fixed direction φ_k from the relay. For
    CDL, the relay's array is turned by that angle. TDL has no geometry, so the relay is taken as a
    line of antennas half a wavelength apart, and the path gains at its antenna n become

    .. math::
        a_n \leftarrow a_n \, e^{j \pi n \sin \phi_k}.

    That steers TDL's line of sight and any spatial correlation toward the user.

    Args:
        model: A ``CDL`` of either direction, or a ``TDL`` with ``num_rx_ant`` = N_R and
            ``num_tx_ant`` = N_U. It sets the precision.
        num_users: The number of users, 2K.
        azimuths: Each user's direction φ_k from the relay's broadside, in radians. By default they
            are spread evenly over 120°.

    Input:
        batch_size: The number of draws.
        num_time_steps: The number of times at which each draw is sampled.
        sampling_frequency: The rate of those samples, in Hz.

    Output:
        a: [batch_size, 1, N_R, 2K, N_U, num_paths, num_time_steps], complex. The path gains, always
            of an uplink, with the users as transmitters.
        tau: [batch_size, 1, 2K, num_paths]. The path delays, in seconds.
    """

    def __init__(
        self, model: CDL | TDL, num_users: int, azimuths: Sequence[float] | None = None
    ) -> None:
        if not isinstance(model, CDL | TDL):
            raise ValueError(f"model is a {type(model).__name__}: give a CDL or a TDL.")
        super().__init__(precision=model.precision)
        checks.integer("num_users", num_users)
        even = np.radians(120) * ((np.arange(num_users) + 0.5) / num_users - 0.5)
        self.azimuths = even if azimuths is None else np.asarray(azimuths, float)
        if self.azimuths.shape != (num_users,):
            raise ValueError(f"azimuths={azimuths!r} is not valid: give {num_users} angles.")
        self.model = model

    def __call__(
        self, batch_size: BatchSize, num_time_steps: int, sampling_frequency: float
    ) -> tuple[tf.Tensor, tf.Tensor]:
        draw = self._cdl if isinstance(self.model, CDL) else self._tdl
        users = [
            draw(angle, batch_size, num_time_steps, sampling_frequency) for angle in self.azimuths
        ]
        return tf.concat([a for a, _ in users], 3), tf.concat([tau for _, tau in users], 2)

    def _cdl(self, azimuth: float, *arguments: float | tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        # CDL takes an orientation only when it is constructed, so a copy's is set directly.
        model = copy.copy(self.model)
        uplink = model._direction == "uplink"
        turn = tf.constant([azimuth, 0, 0], self.rdtype)
        if uplink:
            model._rx_orientation = model._rx_orientation - turn
        else:
            model._tx_orientation = model._tx_orientation - turn
        a, tau = model(*arguments)
        return (a if uplink else tf.transpose(a, [0, 3, 4, 1, 2, 5, 6])), tau

    def _tdl(self, azimuth: float, *arguments: float | tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        a, tau = self.model(*arguments)
        steering = np.exp(1j * np.pi * np.sin(azimuth) * np.arange(a.shape[2]))
        return a * tf.constant(steering.reshape(-1, 1, 1, 1, 1), a.dtype), tau
