"""The clustered channel of hybrid beamforming papers."""

import math
from collections.abc import Sequence

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray
from sionna.phy import config
from sionna.phy.channel import ChannelModel
from sionna.phy.utils import complex_normal

from .. import checks
from ..kernels.blocks import reshape_last
from .source import BatchSize

_RELAY_SECTOR, _USER_SECTOR = (120.0, 60.0), (360.0, 180.0)  # azimuth and elevation, in degrees


class SalehValenzuela(ChannelModel):
    r"""The clustered millimetre-wave channel of hybrid beamforming papers, as a Sionna model.

    Each user's channel is a sum over N_c clusters of N_p rays:

    .. math::
        H_k = \frac{1}{\sqrt{N_c N_p}} \sum_{c=1}^{N_c} \sum_{p=1}^{N_p} g_{cp} \,
        a_R(\phi_{cp}, \theta_{cp}) \, a_U(\phi'_{cp}, \theta'_{cp})^H.

    The gains g are i.i.d. CN(0, 1), and the array responses a have entries of modulus 1, so each
    entry of H has a mean power of 1. A cluster's direction is uniform, within ±60° of azimuth and
    ±30° of elevation at the relay and anywhere at a user, and its rays are Laplacian around it.
    Antennas are half a wavelength apart. Users stand still.

    Args:
        relay_array, user_array: A number of antennas in a line, or a plane's (rows, columns).
        num_users: The number of users, 2K.
        num_clusters: The number of clusters of each user, N_c.
        num_rays: The number of rays in each cluster, N_p.
        angle_spread_deg: The rays' standard deviation in degrees, in azimuth and in elevation.
        delay_spread: In seconds. The clusters' delays are exponential with this mean.
        precision: "single" or "double"; Sionna's ``config.precision`` by default.

    Input:
        batch_size: The number of draws.
        num_time_steps: Leave it out for flat channels, or give it for path gains and delays.
        sampling_frequency: In Hz, as for any Sionna model. It has no effect, since nothing moves.

    Output:
        h: [batch_size, N_R, 2·K·N_U], complex, without ``num_time_steps``.
        a, tau: Otherwise, an uplink with one path for each cluster. The gains are
            [batch_size, 1, N_R, 2K, N_U, N_c, num_time_steps], and the delays in seconds
            [batch_size, 1, 2K, N_c].

    >>> SalehValenzuela((8, 8), 2, num_users=8)(10).shape
    TensorShape([10, 64, 16])
    """

    def __init__(
        self,
        relay_array: int | Sequence[int],
        user_array: int | Sequence[int],
        num_users: int,
        num_clusters: int = 5,
        num_rays: int = 10,
        angle_spread_deg: float = 7.5,
        delay_spread: float = 0.0,
        precision: str | None = None,
    ) -> None:
        super().__init__(precision=precision)
        self._relay = _positions("relay_array", relay_array)
        self._user = _positions("user_array", user_array)
        sizes = {"num_users": num_users, "num_clusters": num_clusters, "num_rays": num_rays}
        self._sizes = [checks.integer(name, size) for name, size in sizes.items()]
        self._spread = math.radians(checks.number("angle_spread_deg", angle_spread_deg, 0, 180))
        self._delay_spread = checks.number("delay_spread", delay_spread, 0, 1e-3)

    def __call__(
        self,
        batch_size: BatchSize,
        num_time_steps: int | None = None,
        sampling_frequency: float | None = None,
    ) -> tf.Tensor | tuple[tf.Tensor, tf.Tensor]:
        shape = [batch_size, *self._sizes]
        gains = complex_normal([*shape, 1], 1 / math.prod(self._sizes[1:]), self.precision)
        at_relay = gains * self._steering(shape, self._relay, _RELAY_SECTOR)
        at_user = tf.math.conj(self._steering(shape, self._user, _USER_SECTOR))
        a = tf.transpose(tf.matmul(at_relay, at_user, transpose_a=True), [0, 3, 1, 4, 2])
        users, clusters, _ = self._sizes
        a = tf.ensure_shape(a, [None, len(self._relay), users, len(self._user), clusters])
        if num_time_steps is None:
            return reshape_last(tf.reduce_sum(a, -1), 2, [users * len(self._user)])
        tau = self._delay_spread * self._exponential([batch_size, 1, users, clusters])
        return tf.repeat(a[:, None, ..., None], num_time_steps, 6), tau

    def _steering(
        self,
        shape: list[int | tf.Tensor],
        positions: NDArray[np.float64],
        sector: tuple[float, float],
    ) -> tf.Tensor:
        """Each ray's array response, [batch, users, clusters, rays, antennas]."""
        centres = config.tf_rng.uniform([*shape[:-1], 1, 2], -0.5, 0.5, self.rdtype)
        laplacian = self._exponential([*shape, 2]) - self._exponential([*shape, 2])
        angles = centres * tf.constant(np.radians(sector), self.rdtype)
        angles += laplacian * (self._spread / math.sqrt(2))
        azimuth, elevation = angles[..., :1], angles[..., 1:]
        up, across = (tf.constant(x, self.rdtype) for x in positions.T)
        angle = math.pi * (tf.sin(elevation) * up + tf.cos(elevation) * tf.sin(azimuth) * across)
        return tf.complex(tf.cos(angle), tf.sin(angle))

    def _exponential(self, shape: list[int | tf.Tensor]) -> tf.Tensor:
        return -tf.math.log1p(-config.tf_rng.uniform(shape, dtype=self.rdtype))


def _positions(name: str, array: int | Sequence[int]) -> NDArray[np.float64]:
    """Each antenna's row and column, row after row."""
    sizes = list(array) if isinstance(array, list | tuple) else [1, array]
    if len(sizes) != 2:
        raise ValueError(f"{name}={array!r} is not valid: give a number, or (rows, columns).")
    return np.indices([checks.integer(name, size) for size in sizes], float).reshape(2, -1).T
