"""The relay seen from its RF chains, where nothing has size N_R.

A channel is F_r·H, held as its adjoint: with a row for each user antenna, a user's part is a band
of rows and needs no copy.
"""

from typing import NamedTuple

import numpy as np
import tensorflow as tf

from . import linalg
from .blocks import blocks, merge_rows, other_pairs, partners, split_rows
from .elementwise import abs2, as_complex, double, one_if_zero, scale, scale_matrices


def beams(channel: tf.Tensor, precoders: tf.Tensor) -> tf.Tensor:
    """Apply the users' precoders to a channel. Each stream gets a row: [..., 2K·M_D, M_R]."""
    by_user = split_rows(channel, precoders.shape[-2])
    return merge_rows(tf.matmul(tf.cast(precoders, channel.dtype), by_user, adjoint_a=True))


class Reception(NamedTuple):
    """What comes out of each user's decoder, all [..., 2K, M_D, M_D] and complex128."""

    wanted: tf.Tensor  # the gain from the partner's symbols
    disturbance: tf.Tensor  # the covariance of noise, leakage and leftover echo
    noise: tf.Tensor  # that of the noise alone

    def with_distortion(self, cov: tf.Tensor | None, q: tf.Tensor | None) -> "Reception":
        """Add distortion, whose covariance ``cov`` is given in front of the decoder ``q``."""
        if cov is None:
            return self
        cov = cov if q is None else tf.matmul(q @ cov, q, adjoint_b=True)
        cov = linalg.add_diagonal(cov, 1e-9 * linalg.diagonal(cov))  # rounding keeps it definite
        return self._replace(disturbance=self.disturbance + cov)

    def with_interference(self, sources: tf.Tensor | None, q: tf.Tensor | None) -> "Reception":
        """Add the Gaussian signals of ``sources`` [..., 2·K·N_U, J] at the users' antennas."""
        if sources is None:
            return self
        cov = interference_at_users(sources, self.wanted.shape[-3], q)
        return Reception(self.wanted, self.disturbance + cov, self.noise + cov)

    def times(self, factors: tf.Tensor) -> "Reception":
        """Multiply each of the decoder's outputs by its complex factor, [..., 2K, M_D]."""
        both = factors[..., :, None] * tf.math.conj(factors[..., None, :])
        return Reception(
            self.wanted * factors[..., None], self.disturbance * both, self.noise * both
        )

    def whitened(self) -> tuple[tf.Tensor, tf.Tensor]:
        """L with disturbance = L·Lᴴ, and L⁻¹·wanted."""
        lower = linalg.cholesky(self.disturbance)
        return lower, linalg.solve(lower, self.wanted)

    def lmmse(self, q: tf.Tensor) -> tf.Tensor:
        """The decoder ``q`` that gave this reception, followed by the LMMSE filter."""
        lower, white = self.whitened()
        matched = tf.matmul(white, linalg.solve(lower, q), adjoint_a=True)
        return linalg.divide(linalg.add_diagonal(linalg.gram(white), 1.0), matched)

    def rates(self) -> tf.Tensor:
        """Compute each user's SE, ½·log2 det(I + R⁻¹·wanted·wantedᴴ) of (8): [..., 2K]."""
        _, white = self.whitened()
        return linalg.log_det_plus_identity(linalg.gram(white)) / (2 * np.log(2))

    def stream_noise(self) -> tf.Tensor:
        """The power of all but its own symbol on each stream, [..., 2K, M_D]."""
        others = abs2(self.wanted) * (1 - np.eye(self.wanted.shape[-1]))
        return linalg.diagonal(self.disturbance) + tf.reduce_sum(others, -1)

    def sinr(self) -> tf.Tensor:
        """Compute each stream's SINR [..., 2K, M_D], with the user's other streams as noise."""
        noise = self.stream_noise()
        return abs2(tf.linalg.diag_part(self.wanted)) / one_if_zero(noise)


class Baseband(NamedTuple):
    """W = F_rᵀ·core·F_r. Without ``gram`` and ``lower``, F_r's rows are orthonormal.

    Outside ``sources`` are forwarded as the relay's noise is, and count as noise in all results.
    """

    core: tf.Tensor
    gram: tf.Tensor | None = None  # F_r·F_rᴴ
    lower: tf.Tensor | None = None  # its Cholesky factor
    sources: tf.Tensor | None = None  # the adjoint of F_r·G, [..., J, M_R]

    def transposed(self) -> "Baseband":
        """Wᵀ, whose rows are the columns of W·H."""
        return self._replace(core=linalg.transpose(self.core))

    def rows(self, channel: tf.Tensor, size: int) -> tf.Tensor:
        """H_kᵀ·F_rᵀ·core, from the RF chains' outputs to each user: [..., 2K, size, M_R]."""
        return split_rows(linalg.matmul(tf.math.conj(channel), self.core), size)

    def white(self, rows: tf.Tensor) -> tf.Tensor:
        """``rows``·F_r, in an orthonormal basis: noise is white there, and power a plain norm."""
        if self.lower is None:
            return rows
        return split_rows(linalg.matmul(merge_rows(rows), self.lower), rows.shape[-2])

    def inner_transposed(self, other: "Baseband") -> tf.Tensor:
        """Re tr(W·conj(V)) for the ``other`` relay V behind the same F_r, [...]."""
        a, b = (x.core if x.gram is None else linalg.matmul(x.core, x.gram) for x in (self, other))
        return double(linalg.inner(a, linalg.transpose(b)))

    def squared_norm(self) -> tf.Tensor:
        """‖W‖², [...]."""
        if self.gram is None:
            return double(linalg.squared_norm(self.core))
        return self.inner_transposed(self.transposed())

    def power(self, arriving: tf.Tensor, no_relay: tf.Tensor) -> tf.Tensor:
        """Compute the relay's transmit power [...] for the ``arriving`` beams and its noise."""
        power = self.power_spent_on(arriving) + no_relay * self.squared_norm()
        return power if self.sources is None else power + self.power_spent_on(self.sources)

    def power_spent_on(self, arriving: tf.Tensor) -> tf.Tensor:
        """Compute the part of the transmit power [...] that forwards the ``arriving`` beams."""
        sent = merge_rows(self.white(self.transposed().rows(arriving, 1)))
        return double(linalg.squared_norm(sent))

    def forwarded_interference(self, rows: tf.Tensor) -> tf.Tensor:
        """The covariance [..., 2K, size, size] of the ``sources`` behind each user's ``rows``."""
        paths = tf.matmul(merge_rows(rows), self.sources, adjoint_b=True)
        return covariance(double(split_rows(paths, rows.shape[-2])))

    def echo(self, uplink: tf.Tensor, downlink: tf.Tensor, precoders: tf.Tensor) -> tf.Tensor:
        """Compute the gain from a user's symbols back to its own antennas, [..., 2K, N_U, M_D]."""
        n = precoders.shape[-2]
        back = tf.matmul(self.rows(downlink, n), split_rows(uplink, n), adjoint_b=True)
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
        """Follow the ``arriving`` beams through the relay to each user, (4)–(7).

        Without ``q`` this stops at the antennas. Without ``expected_echo``, the echo is
        cancelled exactly.
        """
        num_users = no_user.shape[-1]
        rows = self.rows(downlink, downlink.shape[-2] // num_users)
        if q is None:
            user_noise = tf.eye(rows.shape[-2], dtype=tf.complex128)
        else:
            # The row for a stream that is off can be so small that its squares would underflow.
            q, row_sizes = _with_unit_rows(q)
            rows, user_noise = tf.cast(q, rows.dtype) @ rows, linalg.outer(q)
        paths = linalg.matmul(merge_rows(rows), arriving, adjoint_b=True)
        leakage = split_rows(paths * other_pairs(num_users, *paths.shape[-2:]), rows.shape[-2])
        paths = split_rows(paths, rows.shape[-2])
        noise = scale(covariance(self.white(rows)), no_relay[..., None, None, None])
        noise += scale_matrices(user_noise, no_user)
        if self.sources is not None:
            noise += self.forwarded_interference(rows)
        disturbance = noise + covariance(leakage)
        if expected_echo is not None:
            expected = expected_echo if q is None else q @ expected_echo
            disturbance += linalg.outer(double(blocks(paths, np.arange(num_users))) - expected)
        reception = Reception(double(blocks(paths, partners(num_users))), disturbance, noise)
        return reception if q is None else reception.times(row_sizes)


def interference_at_users(
    sources: tf.Tensor, num_users: int, q: tf.Tensor | None = None
) -> tf.Tensor:
    """The covariance of ``sources`` [..., 2·K·N_U, J] at each user's antennas, or behind ``q``."""
    by_user = split_rows(double(sources), sources.shape[-2] // num_users)
    return covariance(by_user if q is None else q @ by_user)


def _with_unit_rows(q: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """``q`` with each row divided by its norm, and those norms as complex numbers [..., rows]."""
    power = tf.stop_gradient(tf.reduce_sum(abs2(q), -1))
    norms = as_complex(tf.sqrt(one_if_zero(power)))
    return q / norms[..., None], norms


def covariance(rows: tf.Tensor) -> tf.Tensor:
    """rows·rowsᴴ as complex128, loaded so that rounding cannot have made it indefinite."""
    product = double(linalg.outer(rows))
    return linalg.add_diagonal(product, linalg.rounding(rows, 4) * linalg.diagonal(product))
