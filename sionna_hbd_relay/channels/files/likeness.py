"""Whether what is read as users looks like one user's subcarriers or time steps."""

import numpy as np
from numpy.typing import NDArray

# Distances between two users, as 1 - |a^H b|² of their unit vectors.
_COPIES, _CLOSE = 1e-3, 0.1
_MOST_USERS = _MOST_DRAWS = 64


def are_nearly_identical(h: NDArray[np.complex128]) -> bool:
    """For [draws, N_R, users]: whether each user is a copy of the last, or a small step from it.

    Users that share a line of sight are close too, but no closer to their neighbours in the array
    than to the others. Every neighbour must be close, so a user's own antennas do not count.
    """
    h = h[..., :_MOST_USERS]
    h = h[np.all(h.any(1), axis=-1)][:_MOST_DRAWS]
    if len(h) == 0 or min(h.shape[1:]) < 2:
        return False
    unit = h / np.linalg.norm(h, axis=1, keepdims=True)
    distances = np.median(1 - np.abs(unit.conj().transpose(0, 2, 1) @ unit) ** 2, 0)
    largest_step = np.diagonal(distances, 1).max()
    typical = np.median(distances[np.triu_indices_from(distances, 1)])
    return bool(largest_step < _COPIES or largest_step < min(_CLOSE, typical / 2))
