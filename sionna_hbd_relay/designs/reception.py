"""The reception formula, which the metrics, Algorithm 1 and the searches all use.

It follows a :class:`Signal` from the users through the relay to their decoders, (2)–(7):

    heard = hear(…)                           on the RF chains, F_r·(H·x + n_R)
    sent = heard.through(core)
    receive(sent.through(Hᵀ·F_rᵀ), …)         behind each user's decoder

A slot that carries several uplink slots is the sum of their signals. :mod:`.path` puts the blocks
of a front end between these steps.
"""

from typing import NamedTuple

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from ..kernels import linalg
from ..kernels.blocks import blocks
from ..kernels.elementwise import abs2, as_complex, double, one_if_zero, rsqrt, scale
from ..kernels.rf_chains import Products
from ..kernels.signals import Noise, Signal, Term, beams, covariance, total
from .conditions import Conditions


class Reception(NamedTuple):
    """What comes out of each user's decoder, all [..., 2K, M_D, M_D] and complex128."""

    wanted: tf.Tensor  # the gain from the partner's symbols
    disturbance: tf.Tensor  # the covariance of noise, leakage, distortion and leftover echo
    noise: tf.Tensor  # that of the noise alone

    def with_distortion(self, cov: tf.Tensor | None) -> "Reception":
        """With more distortion of this covariance."""
        if cov is None:
            return self
        cov = linalg.add_diagonal(cov, 1e-9 * linalg.diagonal(cov))  # rounding keeps it definite
        return self._replace(disturbance=self.disturbance + cov)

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

    def unit_lmmse(self, q: tf.Tensor, old: tf.Tensor) -> tf.Tensor:
        """The same with unit rows. A stream that is off keeps its ``old`` row, and Q its rank."""
        rows = self.lmmse(q)
        factors = rsqrt(tf.reduce_sum(abs2(rows), -1, keepdims=True))
        return tf.where(factors > 0, scale(rows, factors), old)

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
    """The uplink as the RF chains see it, or the antennas if F_r = I."""

    channel: tf.Tensor  # the adjoint of F_r·H, [..., 2·K·N_U, M_R]
    lower: tf.Tensor | None = None  # L, with F_r·F_rᴴ = L·Lᴴ; None if that is I
    sources: tf.Tensor | None = None  # F_r·G, the channel from outside sources

    @classmethod
    def of(cls, products: Products, h: tf.Tensor, sources: tf.Tensor | None) -> "Baseband":
        """For the channels ``h`` and ``sources`` to the relay's antennas."""
        behind = None if sources is None else products.behind(sources)
        return cls(products.adjoint_behind(h), products.lower, behind)

    def hear(self, precoders: tf.Tensor | None, no_relay: tf.Tensor) -> Signal:
        """What the chains get. Without ``precoders``, each user antenna is a stream."""
        noises = [Noise(self.lower, no_relay)]
        if self.sources is not None:
            noises.append(Noise(self.sources))
        streams = self.channel if precoders is None else beams(self.channel, precoders)
        return Signal((Term(streams, tuple(noises)),))

    def radiate(self, sent: Signal) -> Signal:
        """F_rᵀ times what the chains send, in an orthonormal basis, which has the same power."""
        return sent.through(None if self.lower is None else linalg.transpose(self.lower))

    def broadcast(self, sent: Signal) -> Signal:
        """Hᵀ·F_rᵀ times what the chains send, if the downlink is this channel."""
        return sent.through(tf.math.conj(self.channel))


def receive(
    signal: Signal,
    wanted: NDArray[np.int_],
    q: tf.Tensor | None = None,
    *,
    at_users: Conditions | None,
    own: NDArray[np.int_] | None = None,
    expected_echo: tf.Tensor | None = None,
) -> Reception:
    """What each receiver makes of its branches of a signal, behind its decoder ``q`` if it has one.

    Args:
        wanted: The block of the signal's streams that each receiver is after.
        at_users: The conditions, whose noise is added if the receivers are the users.
        own: The block that each receiver has sent itself, and subtracts.
        expected_echo: The gain behind ``q`` that it takes that block to have; the true one by
            default.
    """
    size = signal.num_branches // len(wanted)
    if q is not None:  # the row for a stream that is off can be so small that its squares underflow
        row_sizes = as_complex(tf.sqrt(one_if_zero(tf.stop_gradient(tf.reduce_sum(abs2(q), -1)))))
        q = q / row_sizes[..., None]
    paths, noise, distortion = signal.arrival(size, q)
    if at_users is not None:
        noise = total([noise, at_users.noise_at_users(size, q)])

    block_of_stream = np.repeat(np.arange(wanted.max() + 1), paths.shape[-1] // (wanted.max() + 1))
    leaks = block_of_stream != wanted[:, None, None]
    if own is not None:
        leaks &= block_of_stream != own[:, None, None]
    disturbance = noise + covariance(paths * tf.constant(leaks.astype(float), paths.dtype))
    if expected_echo is not None and own is not None:
        expected_echo = expected_echo if q is None else expected_echo / row_sizes[..., None]
        disturbance += linalg.outer(double(blocks(paths, own)) - expected_echo)
    found = Reception(double(blocks(paths, wanted)), disturbance, noise).with_distortion(distortion)
    return found if q is None else found.times(row_sizes)
