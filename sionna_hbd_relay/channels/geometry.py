"""Where a sweep's users and relay stand, and the mean gains that follow from their distances.

The even users stand in a disc around (0, 0), and the odd users in one around (distance, 0).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..names import PATH_LOSS_MODELS


class Geometry(NamedTuple):
    """A sweep's settings of these names. Those of a channel that a point lacks are None."""

    distance_m: float
    relay_position: float
    relay_offset_m: float
    group_radius_m: float
    carrier_ghz: float
    shadowing_db: float
    path_loss_model: str
    direct_path_loss_model: str

    def gains_to_relay(self, rng: np.random.Generator, num_users: int) -> NDArray[np.float64]:
        """Draw each user's gain, [2K]."""
        places, shadowing = self._drop(rng, num_users)
        relay = complex(self.relay_position * self.distance_m, self.relay_offset_m)
        return self._gains(self.path_loss_model, np.abs(places - relay), np.diagonal(shadowing))

    def gains_between_users(self, rng: np.random.Generator, num_users: int) -> NDArray[np.float64]:
        """Draw the gains [2K, 2K], on the same drop for the same random numbers."""
        places, shadowing = self._drop(rng, num_users)
        reciprocal = np.triu(shadowing, 1) + np.triu(shadowing, 1).T
        return self._gains(
            self.direct_path_loss_model, np.abs(places[:, None] - places), reciprocal
        )

    def _drop(
        self, rng: np.random.Generator, num_users: int
    ) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
        """The users' places as complex numbers, and a standard normal number for any two users."""
        area, angle = rng.uniform(size=(2, num_users))
        in_disc = self.group_radius_m * np.sqrt(area) * np.exp(2j * np.pi * angle)
        places = self.distance_m * (np.arange(num_users) % 2) + in_disc
        return places, rng.normal(size=(num_users, num_users))

    def _gains(
        self, model: str, distances: NDArray[np.float64], shadowing: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        at_one, by_carrier, by_distance, least = PATH_LOSS_MODELS[model]
        loss_db = at_one + by_carrier * np.log10(self.carrier_ghz)
        loss_db += (
            by_distance * np.log10(np.maximum(distances, least)) + self.shadowing_db * shadowing
        )
        return np.asarray(10 ** (-loss_db / 10))
