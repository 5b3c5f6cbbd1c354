"""A decoding relay's closed form, and the coordinates in which the optimizer moves it."""

import copy
import math

import numpy as np
import tensorflow as tf

from ..designs.band import Band
from ..designs.base import scaled_precoders
from ..designs.conditions import Conditions
from ..designs.decoding import DecodeForwardDesign, side_by_side
from ..designs.reception import Baseband, Reception, receive
from ..kernels import linalg, precoding, spectral
from ..kernels.blocks import merge_rows, of_partner, split_rows
from ..kernels.elementwise import as_complex, double, is_zero, rsqrt, scale_matrices, sqrt
from ..kernels.signals import Signal, Term, beams
from ..kernels.user_beams import keep_streams
from .coordinates import Coordinates, by_antenna, mmse_rows, whitened

HOP_SHARPNESS = 100.0  # of the smooth minimum over the two hops that a search climbs
_X_UNIT = 0.4  # how far a unit step moves the relay's precoders
_LEAST_NOISE = 1e-13  # times the signal; it stands in for none
_RATE_FLOOR = 1e-9


class Hops:
    """Both hops behind the orthonormal rows L⁻¹·F_r, for the users' D and the relay's beams.

    The relay's precoders are rows, [..., K·M_D, M_R], so that user k hears conj(H_kᴴ)·rowsᵀ.
    """

    def __init__(self, f_r: tf.Tensor, h: tf.Tensor, conditions: Conditions, band: Band) -> None:
        self._f_r, self._h, self._given, self._band = f_r, h, conditions, band
        self.levels = conditions.with_error_as_noise()
        self.lower, self.channel = whitened(f_r, h)
        self.num_users = conditions.p_user.shape[-1]
        self.n = h.shape[-1] // self.num_users
        share = self.levels.p_relay[..., None] / self.num_users
        gain = tf.stop_gradient(linalg.squared_norm(split_rows(self.channel, self.n)))
        least = is_zero(self.levels.no_user) * _LEAST_NOISE * tf.stop_gradient(share) * gain
        self._at_users = self.levels._replace(no_user=self.levels.no_user + least)
        # Regularized zero-forcing beams, one for each antenna of each user.
        noise = by_antenna(self.levels.no_user * tf.square(rsqrt(share)), self.n)
        self.z = mmse_rows(self.channel, noise, band)
        # On the uplink, outside sources are whitened together with the noise.
        self._uplink_whitener, self._uplink = None, self.channel
        if conditions.interference_at_relay is not None:
            sources = precoding.over_noise(conditions.interference_at_relay, self.levels.no_relay)
            heard = linalg.solve(self.lower, double(f_r) @ sources)
            self._uplink_whitener = precoding.interference_whitener(heard)
            self._uplink = tf.matmul(self.channel, self._uplink_whitener, adjoint_b=True)

    def closed_form(self, m: int, served: tf.Tensor | None) -> DecodeForwardDesign:
        """Design without a search, for ``m`` streams of each user.

        A user puts equal powers on its strongest modes. The relay sends each pair the sum of the
        beams toward its two users.
        """
        users = split_rows(self.channel, self.n)
        modes = spectral.fix_phases(spectral.eigh(linalg.outer(users))[1][..., :m])
        toward_users = tf.matmul(
            self._band.middles(modes, -4), split_rows(self.z, self.n), adjoint_a=True
        )
        toward_users = linalg.transpose(linalg.normalize_columns(linalg.transpose(toward_users)))
        first, second = toward_users[..., ::2, :, :], toward_users[..., 1::2, :, :]
        # Turned so that the two beams cancel where they overlap, which saves power.
        overlap = tf.matmul(first, second, adjoint_b=True)
        # Stored studies and saved relays rest on a turn that has only the diagonal's real part.
        overlap = linalg.with_diagonal(overlap, as_complex(linalg.diagonal(overlap)))
        turn = spectral.polar(linalg.add_diagonal(-overlap, 1e-4))
        d = modes * math.sqrt(self.n / m)
        return self.design(
            d if served is None else keep_streams(d, served), merge_rows(first + turn @ second)
        )

    def _at_full_power(self, rows: tf.Tensor) -> tf.Tensor:
        """Scale the relay's precoders to its power limit, and give each subcarrier its group's."""
        return scale_matrices(self._band.spread(linalg.normalize(rows)), sqrt(self.levels.p_relay))

    def _mmse_factors(self, d: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Return the streams' channels over the relay's noise, and a factor of the MMSE error.

        The Gram matrix of that factor is the error's covariance over all users' streams.
        """
        arriving = beams(self._uplink, scaled_precoders(d, self.levels.p_user))
        noise = self.levels.no_relay
        noise += is_zero(noise) * _LEAST_NOISE * tf.stop_gradient(linalg.squared_norm(arriving))
        arriving = scale_matrices(arriving, rsqrt(noise))
        lower = linalg.cholesky(linalg.add_diagonal(linalg.outer(arriving), 1.0))
        return arriving, linalg.invert(lower)

    def _error_covariances(self, d: tf.Tensor) -> tf.Tensor:
        """Compute each user's error covariance behind the MMSE combiner, [..., 2K, M_D, M_D]."""
        return linalg.outer(split_rows(linalg.adjoint(self._mmse_factors(d)[1]), d.shape[-1]))

    def _downlink(self, sent: tf.Tensor) -> Reception:
        """Compute what each user's antennas receive of the relay's scaled precoders."""
        arriving = Baseband(self.channel).broadcast(Signal((Term(tf.math.conj(sent)),)))
        return receive(arriving, np.arange(self.num_users) // 2, at_users=self._at_users)

    def rates(self, d: tf.Tensor, rows: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Compute half of each hop's rate with MMSE receivers, by receiving user."""
        error = self._error_covariances(d)
        up = -tf.reduce_sum(tf.math.log(linalg.diagonal(linalg.cholesky(error))), -1) / np.log(2)
        return of_partner(tf.nn.relu(up), -1), self._downlink(self._at_full_power(rows)).rates()

    def design(self, d: tf.Tensor, rows: tf.Tensor) -> DecodeForwardDesign:
        """Complete a design with MMSE receivers, and turn the streams so that the first is best.

        That keeps the rates. A user's streams then do not mix at the relay, and a pair's common
        streams mix little at its users.
        """
        m = d.shape[-1]
        error = self._error_covariances(d)
        d = d @ spectral.fix_phases(tf.reverse(spectral.eigh(error)[1], [-1]))
        arriving, factor = self._mmse_factors(d)
        whitener = linalg.invert(self.lower)
        u = tf.matmul(factor, factor @ arriving, adjoint_a=True)
        u = (u if self._uplink_whitener is None else u @ self._uplink_whitener) @ whitener

        information = linalg.normalize(
            linalg.gram(self._downlink(self._at_full_power(rows)).whitened()[1])
        )
        both = information[..., ::2, :, :] + information[..., 1::2, :, :]
        turn = spectral.fix_phases(spectral.eigh(self._band.middles(both, -4))[1])
        sent = self._at_full_power(
            merge_rows(tf.matmul(turn, split_rows(rows, m), transpose_a=True))
        )
        q = self._downlink(sent).lmmse(tf.eye(self.n, dtype=tf.complex128))

        v = linalg.transpose(split_rows(sent @ whitener, m))
        u, q = linalg.normalize(split_rows(u, m)), linalg.normalize(q)
        cdtype = self._h.dtype
        d, q, fields = tf.cast(d, cdtype), tf.cast(q, cdtype), self._given.fields(cdtype.real_dtype)
        return DecodeForwardDesign(self._f_r, u, v, d, q, self._h, **fields, band=self._band)


class DecodeSpace(Coordinates[DecodeForwardDesign]):
    """The relay's precoders are X·Z: any mix of the regularized zero-forcing beams Z.

    The weaker hop's rate is climbed as the smooth mean (up^−p + down^−p)^(−1/p). A codeword
    spans the band, so each hop is averaged over it first, and the rates have one subcarrier.
    """

    def __init__(self, design: DecodeForwardDesign, exponent: float) -> None:
        super().__init__(design)
        band, self._exponent = design.band, exponent
        self._hops = Hops(design.f_r, design.h, design.conditions, band)
        self._begin(band.middles(linalg.transpose(side_by_side(design.v)) @ self._hops.lower))

    def under(self, conditions: Conditions) -> "DecodeSpace":
        space = copy.copy(self)
        space._hops = Hops(self._design.f_r, self._design.h, conditions, self._band)
        return space

    def _begin(self, rows: tf.Tensor) -> None:
        """Set ``start`` for the relay's precoders ``rows``."""
        z = self._hops.z
        x = tf.matmul(rows, linalg.divide(linalg.outer(z), z), adjoint_b=True)
        x, unit = linalg.normalize(x), _X_UNIT / math.sqrt(x.shape[-2])
        self._set_start([(tf.math.real(x), unit), (tf.math.imag(x), unit)])

    def _matrices(self, point: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        d, x_re, x_im = self._unpack(point)
        return d, tf.complex(x_re, x_im) @ self._hops.z

    def rates(self, point: tf.Tensor) -> tf.Tensor:
        hops = tf.stack(self._hops.rates(*self._matrices(point)))
        logs = tf.math.log(tf.reduce_mean(hops, -2, keepdims=True) + _RATE_FLOOR)
        return tf.exp(-tf.reduce_logsumexp(-self._exponent * logs, 0) / self._exponent)

    def design(self, point: tf.Tensor) -> DecodeForwardDesign:
        return self._hops.design(*self._matrices(point))
