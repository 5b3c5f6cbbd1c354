"""The coordinates of power control: a share of its limit for each user, and a gain for each pair.

Both hold on the whole band. F_r, the directions of the users' streams and the shape of each pair's
part of the relay's matrix stay as the scheme has made them.
"""

import numpy as np
import tensorflow as tf

from ..designs.amplifying import Design
from ..designs.reception import Reception
from ..kernels import linalg
from ..kernels.blocks import reshape_last, split_rows
from ..kernels.elementwise import as_complex, double, scale, scale_matrices, sqrt
from ..kernels.precoding import digital_core
from .coordinates import NEAR_LIMIT, Coordinates, at_full_power, baseband_of, whitened
from .decode_space import DecodeSpace

_LEAST_EIGENVALUE = 1e-10  # of the channel with unit columns, below which pairs are not told apart


class PowerSpace(Coordinates[Design]):
    """For a relay that amplifies. Each uplink slot's core is a sum of one term for each pair."""

    def __init__(self, design: Design, by_stream: bool) -> None:
        """With ``by_stream``, each user's power may also shift between its streams."""
        super().__init__(design)
        self._lower, senders = whitened(design.f_r, self._senders)
        self._by_stream, self._baseband = by_stream, baseband_of(senders, self._h.shape[-1])
        self._terms = [self._terms_by_pair(core, senders) for core in design.cores]

        num_users, _, m = design.d.shape[-3:]
        self._sizes = [num_users, by_stream * num_users * m, len(self._terms) * num_users // 2]
        start = np.repeat([NEAR_LIMIT, 0.0, 0.0], self._sizes)
        self.start = tf.zeros_like(self._h[..., 0, 0, :1], tf.float64) + start

    def rates(self, point: tf.Tensor) -> tf.Tensor:
        return self._reception(*self._read(point)).rates()

    def precoders(self, point: tf.Tensor) -> tf.Tensor:
        return self._read(point)[0]

    def design(self, point: tf.Tensor) -> Design:
        """The design at ``point``, with the start's transmit power and with LMMSE decoders."""
        (d, gains), start = self._read(point), self._design
        if start.t is None or start.alpha is None:
            whitener = linalg.invert(self._lower)
            cores = [
                tf.matmul(whitener, x @ whitener, transpose_a=True) for x in self._cores(gains)
            ]
            design = start.with_cores(cores)
        else:
            t = scale_matrices(start.t, gains[0])
            core = scale_matrices(digital_core(start.b_r, t), start.alpha)
            design = start.replace(t=t, core=core)
        design = design.replace(d=tf.cast(d, start.d.dtype)).with_power_of(start)

        antennas = tf.eye(d.shape[-2], dtype=tf.complex128)
        q = self._reception(d, gains).unit_lmmse(antennas, double(start.q))
        return design.replace(q=tf.cast(q, start.q.dtype))

    def _terms_by_pair(self, core: tf.Tensor, senders: tf.Tensor) -> tf.Tensor:
        """[..., K, M_R, M_R] behind the orthonormal L⁻¹·F_r, with ``core`` as their sum.

        They are the paper's B_mᵀ·T_m·B_m if the design has those. Any other core is split by the
        pair whose signal it takes in, and what it takes from no pair is shared out evenly.
        """
        design, lower = self._design, self._lower
        if design.t is not None:
            rows = design.b_r @ lower[..., None, :, :]
            return tf.matmul(rows, design.t @ rows, transpose_a=True)
        num_pairs, width = design.d.shape[-3] // 2, self._h.shape[-1]
        senders = linalg.adjoint(linalg.normalize_columns(linalg.adjoint(senders)))
        whole = linalg.add_diagonal(linalg.gram(senders), _LEAST_EIGENVALUE)
        pairs = linalg.gram(split_rows(senders[..., :width, :], width // num_pairs))
        pairs += (whole - tf.reduce_sum(pairs, -3))[..., None, :, :] / num_pairs
        projectors = linalg.adjoint(linalg.divide(whole[..., None, :, :], pairs))
        return tf.matmul(lower, core @ lower, transpose_a=True)[..., None, :, :] @ projectors

    def _read(self, point: tf.Tensor) -> tuple[tf.Tensor, list[tf.Tensor]]:
        """The users' D, and for each uplink slot the pairs' gains [..., 1, K]."""
        users, streams, gains = tf.split(point[..., None, :], self._sizes, -1)
        d = double(self._design.d)
        if self._by_stream:
            tilted = scale(d, tf.exp(reshape_last(streams, 1, [d.shape[-3], 1, d.shape[-1]])))
            d = scale_matrices(linalg.normalize(tilted), sqrt(linalg.squared_norm(d)))
        return _with_shares(d, users), tf.split(tf.exp(gains), len(self._terms), -1)

    def _cores(self, gains: list[tf.Tensor]) -> list[tf.Tensor]:
        def weighted_sum(terms: tf.Tensor, factors: tf.Tensor) -> tf.Tensor:
            size = terms.shape[-1]
            total = as_complex(factors)[..., None, :] @ reshape_last(terms, 2, [size * size])
            return reshape_last(total, 2, [size, size])

        return list(map(weighted_sum, self._terms, gains))

    def _reception(self, d: tf.Tensor, gains: list[tf.Tensor]) -> Reception:
        """At the users' antennas, with each downlink slot at the relay's full power."""
        design, cores = self._design, self._cores(gains)
        return at_full_power(self._baseband, cores, d, design.conditions, design.slots)[1]


class DecodePowerSpace(DecodeSpace):
    """For a relay that decodes, whose gain for a pair scales that pair's precoder."""

    def _begin(self, rows: tf.Tensor) -> None:
        self._rows, num_users = rows, self._design.d.shape[-3]
        start = np.repeat([NEAR_LIMIT, 0.0], [num_users, num_users // 2])
        self.start = tf.zeros_like(self._h[..., 0, 0, :1], tf.float64) + start

    def precoders(self, point: tf.Tensor) -> tf.Tensor:
        return self._matrices(point)[0]

    def _matrices(self, point: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        d = double(self._design.d)
        users, gains = tf.split(point[..., None, :], [d.shape[-3], -1], -1)
        gains = tf.repeat(tf.exp(gains), d.shape[-1], gains.shape.rank - 1)
        return _with_shares(d, users), scale(self._rows, gains[..., None])


def _with_shares(d: tf.Tensor, users: tf.Tensor) -> tf.Tensor:
    return scale_matrices(d, tf.exp(-tf.square(users)))
