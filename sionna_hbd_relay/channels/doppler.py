"""What a real system knows of how its users move.

At each OFDM symbol t, user k's channel is split into what is left of the sounded one and a new
part:

    H_k(t) = ρ_k(t)·H_k(0) + Δ_k(t),    ρ_k(t) = ⟨H_k(0), H_k(t)⟩ / ‖H_k(0)‖²,

with sums over all antennas and subcarriers of one draw. The correlation ρ_k(t) is taken as known,
and so is the power that Δ_k brings from each direction. The phases of Δ_k are not.
"""

from collections.abc import Sequence

import tensorflow as tf

from ..kernels import linalg
from ..kernels.blocks import reshape_last
from ..kernels.elementwise import abs2, one_if_zero, scale, sqrt
from ..kernels.memory import in_pieces
from .ageing import random_phases


def another_course(
    sounded: tf.Tensor, phases: Sequence[tf.Tensor], num_user_ant: int
) -> list[tf.Tensor]:
    """Draw another way in which the channel could have moved, given what is known of it.

    Args:
        sounded: H(0), [batch, 1, subcarriers, N_R, 2·K·N_U].
        phases: H(t) in each phase, [batch, time steps, subcarriers, N_R, 2·K·N_U].
    """

    def by_user(h: tf.Tensor) -> tf.Tensor:
        users = [h.shape[-1] // num_user_ant, num_user_ant]
        return reshape_last(linalg.transpose(h), 2, [*users, h.shape[-2]])

    start = by_user(sounded)
    matched = scale(tf.math.conj(start), 1 / one_if_zero(_mean_by_user(abs2(start))))
    by_direction = random_phases(start[:, :1, :1, :, :1])

    def with_other_phases(later: tf.Tensor) -> tf.Tensor:
        course = by_user(later)
        kept = start * _mean_by_user(matched * course)
        new = course - kept
        other = tf.signal.ifft(tf.signal.fft(new) * by_direction)
        other -= start * _mean_by_user(matched * other)
        power = _mean_by_user(abs2(other))
        other = scale(other, sqrt(_mean_by_user(abs2(new)) / one_if_zero(power)))
        return linalg.transpose(reshape_last(kept + other, 3, [later.shape[-1], later.shape[-2]]))

    return [in_pieces(with_other_phases, h, 1) for h in phases]


def _mean_by_user(x: tf.Tensor) -> tf.Tensor:
    """The mean of [batch, time, subcarriers, 2K, N_U, N_R] for each draw, time step and user."""
    return tf.reduce_mean(x, [2, 4, 5], keepdims=True)
