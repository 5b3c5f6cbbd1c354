"""The channels that a sweep draws beside ``h``: the relay's loop, and those between the users.

They are Rayleigh fading, and flat over a band. Each draw has seeds of its own, so it is the same in
whichever chunk it is, and for every gain.
"""

import numpy as np
from numpy.typing import NDArray

from ..settings import Feeds, Point, values_for

Matrices = NDArray[np.complex128]


def draw_leakage(point: Point, seed: int, draws: range) -> dict[str, Matrices]:
    """``h_loop`` and ``h_users`` for these ``draws``, as far as the point has them.

    A sweep takes the path loss from the powers, but it weakens ``h`` alone. So these are raised by
    as much.
    """
    amplitudes = {
        name: 0.0 if gain is None else 10 ** ((gain + (point["path_loss_db"] or 0)) / 20)
        for name, gain in values_for(Feeds.LEAKAGE, point).items()
    }
    found, n, num_users = {}, point["num_user_ant"], 2 * point["num_pairs"]
    if amplitudes["loop_gain_db"]:
        fading = _rayleigh([seed, 0], draws, point["num_relay_ant"])
        found["h_loop"] = amplitudes["loop_gain_db"] * fading
    if amplitudes["user_loop_gain_db"] or amplitudes["direct_gain_db"]:
        fading, user = _rayleigh([seed, 1], draws, num_users * n), np.arange(num_users * n) // n
        one_way = fading * (user[:, None] < user)
        reciprocal, own = one_way + one_way.transpose(0, 2, 1), fading * (user[:, None] == user)
        found["h_users"] = (
            amplitudes["direct_gain_db"] * reciprocal + amplitudes["user_loop_gain_db"] * own
        )
    return found


def _rayleigh(seeds: list[int], draws: range, size: int) -> Matrices:
    parts = [np.random.default_rng([*seeds, draw]).normal(size=(size, size, 2)) for draw in draws]
    return np.stack(parts).view(np.complex128)[..., 0] / np.sqrt(2)
