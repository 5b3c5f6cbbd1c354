"""What a sweep draws beside the fading of ``h``: the users' gains, the loop, and ``h_users``.

The last two are Rayleigh fading, and flat over a band. Each draw has seeds of its own, so it is the
same in whichever chunk it is, and for all gains and positions.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..settings import Feeds, Point, values_for
from .geometry import Geometry

_LOOP, _BETWEEN_USERS, _DROP = range(3)  # what a seed is for


def draw_surroundings(point: Point, seed: int, draws: Sequence[int]) -> dict[str, NDArray[Any]]:
    """``amplitudes`` [draws, 2·K·N_U] on ``h``, ``h_loop`` and ``h_users``, if the point has them.

    A sweep takes ``path_loss_db`` from the powers, but it weakens ``h`` alone. So the other two
    channels are raised by as much.
    """
    n, num_users = point["num_user_ant"], 2 * point["num_pairs"]
    geometry, user = Geometry(**values_for(Feeds.GEOMETRY, point)), np.arange(num_users * n) // n

    def each(purpose: int, draw: Callable[..., NDArray[Any]], size: int) -> NDArray[Any]:
        return np.stack([draw(np.random.default_rng([seed, purpose, i]), size) for i in draws])

    def amplitude(gain_db: float | None) -> float:
        return 0.0 if gain_db is None else 10 ** ((gain_db + (point["path_loss_db"] or 0)) / 20)

    def leakage(
        *, loop_gain_db: Any, user_loop_gain_db: Any, direct_gain_db: Any
    ) -> dict[str, Any]:
        found, direct = {}, np.array(amplitude(direct_gain_db))
        if loop_gain_db is not None:
            found["h_loop"] = amplitude(loop_gain_db) * each(
                _LOOP, _rayleigh, point["num_relay_ant"]
            )
        if geometry.direct_path_loss_model is not None:
            gains = each(_DROP, geometry.gains_between_users, num_users)[:, user][:, :, user]
            direct = amplitude(direct_gain_db or 0.0) * np.sqrt(gains)
        if user_loop_gain_db is not None or direct.any():
            fading = each(_BETWEEN_USERS, _rayleigh, len(user))
            one_way, own = (
                direct * fading * (user[:, None] < user),
                fading * (user[:, None] == user),
            )
            found["h_users"] = (
                one_way + one_way.transpose(0, 2, 1) + amplitude(user_loop_gain_db) * own
            )
        return found

    found = leakage(**values_for(Feeds.LEAKAGE, point))
    if geometry.path_loss_model is not None:
        found["amplitudes"] = np.sqrt(each(_DROP, geometry.gains_to_relay, num_users))[:, user]
    return found


def _rayleigh(rng: np.random.Generator, size: int) -> NDArray[np.complex128]:
    return rng.normal(size=(size, size, 2)).view(np.complex128)[..., 0] / np.sqrt(2)
