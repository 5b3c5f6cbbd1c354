"""Two more variables for any search: one share of their limits for all users, and the relay's.

Full power is best for a half-duplex relay's SE, but not against a loop, and not for energy.
"""

from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy.utils import expand_to_rank

from ..designs.base import scaled_precoders
from ..designs.reading import AnyDesign
from ..designs.slots import count_downlinks
from ..kernels import linalg
from ..kernels.elementwise import double, one_if_zero, scale, scale_matrices
from .coordinates import NEAR_LIMIT, Coordinates
from .goal import Goal

# The users' and the relay's powers, as steps in the logarithms of their amplitudes.
_DIRECTIONS = 0.25 * np.array([[0.0, 1.0], [1.0, 0.0], [1.0, 1.0]])
_NUM_TRIALS = 8 * len(_DIRECTIONS)


class WithTotalPowers:
    """A search space whose points end in u and v, for the shares exp(−2u²) and exp(−2v²)."""

    def __init__(self, space: Coordinates[Any], start: Any, goal: Goal) -> None:
        self._space, self._start, self._leakage = space, start, goal.leakage
        self.start = tf.concat([space.start, 0 * space.start[..., :1] + [NEAR_LIMIT] * 2], -1)

    def evaluate(self, point: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """The rates, and the power that is radiated in a frame."""
        levels, sent = self._levels(point)
        radiated = tf.reduce_sum(sent, -1) + count_downlinks(self._start.slots) * levels.p_relay
        return self._space.under(levels).rates(point[..., :-2]), radiated

    def design(self, point: tf.Tensor) -> Any:
        """The design, with the start's limits, and with the noise that its own powers cause."""
        (levels, _), start = self._levels(point), self._start
        design = self._space.under(levels).design(point[..., :-2])
        design = design.with_powers([levels.p_relay] * count_downlinks(start.slots))
        d = scale(design.d, tf.exp(-tf.square(point[..., -2, None, None, None, None])))
        noise = {
            n: tf.cast(getattr(levels, n), start.p_user.dtype) for n in ("no_relay", "no_user")
        }
        moved = {n: x for n, x in design.tensors().items() if n not in levels._fields}
        return start.replace(**moved | noise | {"d": d})

    def _levels(self, point: tf.Tensor) -> tuple[Any, tf.Tensor]:
        """The conditions with the reduced limits, and the power that each user sends."""
        shares, limits = tf.exp(-2 * tf.square(point[..., None, -2:])), self._start.conditions
        levels = limits._replace(
            p_user=limits.p_user * shares[..., :1], p_relay=limits.p_relay * shares[..., 1]
        )
        d = self._space.precoders(point[..., :-2])
        sent = linalg.squared_norm(scaled_precoders(d, levels.p_user))
        return levels if self._leakage is None else self._leakage.as_noise(levels, sent), sent


def shares_in_use(design: Any) -> list[tf.Tensor]:
    """The largest share of its limit that any user sends, and the relay's, over the whole band."""
    users = tf.reduce_max(linalg.squared_norm(double(design.d)), -1) / design.d.shape[-2]
    relay = tf.reduce_max(design.core_powers(), 0) / one_if_zero(double(design.p_relay))
    band = [-1] if design.band.is_wide else []
    return [tf.stop_gradient(one_if_zero(tf.reduce_max(x, band, True))) for x in (users, relay)]


def trimmed(design: AnyDesign, goal: Goal) -> AnyDesign:
    """The design with the two shares that are best on its true loop and hardware.

    The searches know neither, so they end near these shares. This one needs no gradient. It tries a
    step in each direction in turn, which doubles if it helps, and else is halved and reversed.
    """
    design, goal = design.map(tf.stop_gradient), goal.constant()
    powers, room = design.core_powers(), -tf.math.log(tf.stack(shares_in_use(design), -1)) / 2

    def at(logs: tf.Tensor) -> AnyDesign:
        users, relay = tf.unstack(tf.exp(logs), axis=-1)
        changed = design.replace(d=scale_matrices(design.d, users[..., None]))
        return changed.with_powers([x * tf.square(relay) for x in powers])

    def attempt(index: tf.Tensor, best: tf.Tensor, value: tf.Tensor, steps: tf.Tensor) -> list[Any]:
        turn = tf.one_hot(index % len(_DIRECTIONS), len(_DIRECTIONS), dtype=tf.float64)
        turn *= tf.cast(index >= 0, tf.float64)  # the first attempt is the design itself
        move = tf.reduce_sum((steps * turn)[..., None] * _DIRECTIONS, -2)
        tried = tf.minimum(best + move, tf.nn.relu(room))
        new_value = goal.of_design(at(tried))
        is_better = new_value > value + 1e-9
        factor = expand_to_rank(2.5 * tf.cast(is_better, tf.float64) - 0.5, steps.shape.rank, -1)
        new = [
            tf.where(is_better[..., None], tried, best),
            tf.where(is_better, new_value, value),
            steps * (1 + turn * (factor - 1)),
        ]
        return [index + 1, *(tf.ensure_shape(x, y.shape) for x, y in zip(new, start, strict=True))]

    start = [0 * room, 0 * room[..., 0] - np.inf, 0 * room[..., :1] - np.ones(len(_DIRECTIONS))]
    found = tf.while_loop(lambda index, *_: index < _NUM_TRIALS, attempt, [tf.constant(-1), *start])
    return at(found[1]).map(tf.stop_gradient)
