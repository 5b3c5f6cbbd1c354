"""The relay seen in an orthonormal basis of F_r's rows, where nothing has size N_R.

Noise is white there and power is a plain norm. A channel is held as its adjoint, with a row for
each user antenna, so that a user's part is a band of rows and needs no copy.
"""

from typing import NamedTuple

import numpy as np
import tensorflow as tf

from ..kernels import linalg
from ..kernels.blocks import blocks, merge_rows, other_pairs, partners, split_rows
from ..kernels.elementwise import abs2, double, scale


def beams(channel: tf.Tensor, precoders: tf.Tensor) -> tf.Tensor:
    """The channel of each stream, in the same form: [..., 2K·M_D, M_R]."""
    by_user = split_rows(channel, precoders.shape[-2])
    return merge_rows(tf.matmul(tf.cast(precoders, channel.dtype), by_user, adjoint_a=True))


class Reception(NamedTuple):
    """What comes out of each user's decoder, both [..., 2K, M_D, M_D] and complex128."""

    wanted: tf.Tensor  # the gain from the partner's symbols
    disturbance: tf.Tensor  # the covariance of noise, leakage and leftover echo

    def rates(self) -> tf.Tensor:
        """½·log2 det(I + R⁻¹·wanted·wantedᴴ), [..., 2K]."""
        white = linalg.solve(linalg.cholesky(self.disturbance), self.wanted)
        return linalg.log_det_plus_identity(linalg.gram(white)) / (2 * np.log(2))

    def stream_noise(self) -> tf.Tensor:
        """The power of all but its own symbol on each stream, [..., 2K, M_D]."""
        others = abs2(self.wanted) * (1 - np.eye(self.wanted.shape[-1]))
        return linalg.diagonal(self.disturbance) + tf.reduce_sum(others, -1)


class Baseband(NamedTuple):
    """The relay's matrix in that basis."""

    w: tf.Tensor

    def rows(self, channel: tf.Tensor, size: int) -> tf.Tensor:
        """H_kᵀ·W, from the relay's input to each user: [..., 2K, size, M_R]."""
        return split_rows(linalg.matmul(tf.math.conj(channel), self.w), size)

    def outputs(self, channel: tf.Tensor) -> tf.Tensor:
        """(W·H)ᴴ, what the relay sends for each row of a channel or of its beams."""
        return linalg.matmul(channel, self.w, adjoint_b=True)

    def squared_norm(self) -> tf.Tensor:
        """‖W‖², [...]."""
        return double(linalg.squared_norm(self.w))

    def power(self, arriving: tf.Tensor, no_relay: tf.Tensor) -> tf.Tensor:
        """What the relay sends for the ``arriving`` beams, [...]."""
        return double(linalg.squared_norm(self.outputs(arriving))) + no_relay * self.squared_norm()

    def echo(self, channel: tf.Tensor, precoders: tf.Tensor) -> tf.Tensor:
        """From a user's symbols back to its own antennas, [..., 2K, N_U, M_D]."""
        n = precoders.shape[-2]
        back = tf.matmul(self.rows(channel, n), split_rows(channel, n), adjoint_b=True)
        return double(back) @ precoders

    def receive(
        self,
        arriving: tf.Tensor,
        downlink: tf.Tensor,
        no_relay: tf.Tensor,
        no_user: tf.Tensor,
        q: tf.Tensor | None = None,
        expected_echo: tf.Tensor | None = None,
    ) -> Reception:
        """Follow the ``arriving`` beams through the relay to each user.

        Without ``q`` this stops at the antennas. Without ``expected_echo``, the echo is
        cancelled exactly.
        """
        num_users = no_user.shape[-1]
        rows = self.rows(downlink, downlink.shape[-2] // num_users)
        if q is None:
            own_noise = tf.eye(rows.shape[-2], dtype=tf.complex128)
        else:
            rows, own_noise = tf.cast(q, rows.dtype) @ rows, linalg.outer(q)
        paths = linalg.matmul(merge_rows(rows), arriving, adjoint_b=True)
        paths = split_rows(paths, rows.shape[-2])
        disturbance = (
            scale(covariance(rows), no_relay[..., None, None, None])
            + scale(own_noise, no_user[..., None, None])
            + covariance(paths * other_pairs(num_users, paths.shape[-1] // num_users))
        )
        if expected_echo is not None:
            expected = expected_echo if q is None else q @ expected_echo
            disturbance += linalg.outer(double(blocks(paths, np.arange(num_users))) - expected)
        return Reception(double(blocks(paths, partners(num_users))), disturbance)


def covariance(rows: tf.Tensor) -> tf.Tensor:
    """rows·rowsᴴ as complex128, loaded so that rounding cannot have made it indefinite."""
    product = double(linalg.outer(rows))
    return linalg.add_diagonal(product, linalg.rounding(rows, 4) * linalg.diagonal(product))
