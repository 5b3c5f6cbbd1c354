"""What a real system knows of how its users move.

At each OFDM symbol t, user k's channel is split into what is left of the sounded one and a new
part:

    H_k(t) = ρ_k(t)·H_k(0) + Δ_k(t),    ρ_k(t) = ⟨H_k(0), H_k(t)⟩ / ‖H_k(0)‖²,

with sums over all antennas and subcarriers of one draw. The correlation ρ_k(t) is taken as known,
and so is the power that Δ_k brings from each direction. The phases of Δ_k are not.
"""

import tensorflow as tf

from ..kernels import linalg
from ..kernels.blocks import reshape_last
from ..kernels.elementwise import abs2, one_if_zero, scale, sqrt
from .ageing import random_phases


def another_course(sounded: tf.Tensor, later: tf.Tensor, num_user_ant: int) -> tf.Tensor:
    """Draw another way in which the channel could have moved, given what is known of it.

    Args:
        sounded: H(0), [batch, 1, subcarriers, N_R, 2·K·N_U].
        later: H(t), [batch, time steps, subcarriers, N_R, 2·K·N_U].
    """
    users = [sounded.shape[-1] // num_user_ant, num_user_ant]
    start, course = (
        reshape_last(linalg.transpose(h), 2, [*users, h.shape[-2]]) for h in (sounded, later)
    )

    def along_start(x: tf.Tensor) -> tf.Tensor:
        power = _mean_by_user(abs2(start))
        return start * scale(_mean_by_user(tf.math.conj(start) * x), 1 / one_if_zero(power))

    kept = along_start(course)
    new = course - kept
    by_direction = tf.signal.fft(new)
    other = tf.signal.ifft(by_direction * random_phases(new[:, :1, :1, :, :1]))
    other -= along_start(other)
    power = _mean_by_user(abs2(other))
    other = scale(other, sqrt(_mean_by_user(abs2(new)) / one_if_zero(power)))
    return linalg.transpose(reshape_last(kept + other, 3, [later.shape[-1], later.shape[-2]]))


def _mean_by_user(x: tf.Tensor) -> tf.Tensor:
    """The mean of [batch, time, subcarriers, 2K, N_U, N_R] for each draw, time step and user."""
    return tf.reduce_mean(x, [2, 4, 5], keepdims=True)
