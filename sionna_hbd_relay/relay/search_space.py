"""The coordinates in which the optimizer moves: every point keeps the hardware and power limits."""

import math

import tensorflow as tf

from ..kernels import analog, linalg
from ..kernels.baseband import Baseband, Reception, beams
from ..kernels.blocks import of_partner, reshape_last
from ..kernels.elementwise import abs2, double, rsqrt, scale, sqrt
from ..kernels.precoding import noise_factor
from ..kernels.user_filters import singular_modes
from .band import Band
from .design import Design, scaled_precoders
from .levels import Levels

# The start keeps back this much of each user's amplitude, and lends this much to every stream:
# at a limit, and at zero, the slope vanishes and the search could not leave.
_SLACK = 0.1
_SEED = 0.1

# How far a unit step moves X, D and the phases, so that the objective bends alike along each.
_X_UNIT, _D_UNIT, _PHASE_UNIT = 0.3, 2.0, 3.0


class SearchSpace:
    """Real vectors [..., n] around a design that has a subcarrier axis.

    The relay's matrix is Zᵀ·X·Z, where Z is the MMSE combiner, with unit rows, for the current
    phases. So turning the phases does not undo the nulling, and the entries of X weigh alike
    whatever the channel's conditioning. Z spans the channel's subspace, outside which a relay
    only wastes power.
    """

    def __init__(self, design: Design, band: Band, free_phases: bool) -> None:
        self._design, self._band, self._free_phases = design, band, free_phases
        self._levels = Levels.of(design).with_error_as_noise()
        self._h = double(design.h)
        n, m = design.d.shape[-2:]

        lower, channel = self._fixed = self._whiten(design.f_r)
        z = self._combiner(channel)
        dual = linalg.divide(linalg.outer(z), z)
        w = band.middles(tf.matmul(lower, double(design.core) @ lower, transpose_a=True))
        x = linalg.normalize(tf.matmul(tf.math.conj(dual) @ w, dual, adjoint_b=True))
        d = double(design.d) / math.sqrt(n)
        spare = 1 - linalg.squared_norm(d)
        d += _SEED * linalg.generic([n, m]) / math.sqrt(n * m)

        parts = [
            tf.math.real(x), tf.math.imag(x), tf.math.real(d), tf.math.imag(d),
            sqrt(tf.nn.relu(spare) + _SLACK**2),
        ]  # fmt: skip
        self._units = [_X_UNIT / math.sqrt(x.shape[-1])] * 2 + [_D_UNIT] * 3
        if free_phases:
            parts.append(tf.zeros_like(design.f_r, tf.float64))
            self._units.append(_PHASE_UNIT * math.sqrt(design.f_r.shape[-1] / band.num_subcarriers))
        batch_rank = design.h.shape.rank - 3
        self._shapes = [part.shape[batch_rank:].as_list() for part in parts]
        flat = [
            reshape_last(part / unit, len(shape), [math.prod(shape)])
            for part, unit, shape in zip(parts, self._units, self._shapes, strict=True)
        ]
        self.start = tf.concat(flat, -1)

    def rates(self, point: tf.Tensor) -> tf.Tensor:
        """Each user's SE with the best receiver, [..., num_subcarriers, 2K]."""
        x, d, f_r = self._unpack(point)
        return self._evaluate(x, d, f_r)[-1].rates()

    def design(self, point: tf.Tensor, phase_bits: int | None = None) -> Design:
        """The design at ``point``, with each user's streams turned so that they do not mix."""
        x, d, f_r = self._unpack(point)
        cdtype = self._design.h.dtype
        if f_r is not None:
            f_r = tf.cast(analog.quantize(f_r, phase_bits), cdtype)
        whitener, w, reception = self._evaluate(x, d, f_r)
        whitener = linalg.invert(whitener)
        core = tf.matmul(whitener, w @ whitener, transpose_a=True)
        _, v, q = singular_modes(reception.wanted, reception.disturbance, d.shape[-1])
        d, q = tf.cast(d @ of_partner(v, -3), cdtype), tf.cast(q, cdtype)
        f_r = self._design.f_r if f_r is None else f_r
        return self._design._replace(f_r=f_r, core=core, d=d, q=q)

    def _unpack(self, point: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor | None]:
        pieces = tf.split(point, [math.prod(shape) for shape in self._shapes], -1)
        x_re, x_im, d_re, d_im, slack, *turn = (
            reshape_last(piece * unit, 1, shape)
            for piece, unit, shape in zip(pieces, self._units, self._shapes, strict=True)
        )
        d = tf.complex(d_re, d_im)
        norm = (linalg.squared_norm(d) + tf.square(slack)) / d.shape[-2]
        f_r = None
        if self._free_phases:
            f_r = double(self._design.f_r) * tf.complex(tf.cos(turn[0]), tf.sin(turn[0]))
        return tf.complex(x_re, x_im), scale(d, rsqrt(norm)[..., None, None]), f_r

    def _whiten(self, f_r: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """L with F_r·F_rᴴ = L·Lᴴ, and the channel behind the orthonormal rows L⁻¹·F_r."""
        lower = noise_factor(f_r)
        return lower, linalg.adjoint(linalg.solve(lower, linalg.matmul(double(f_r), self._h)))

    def _combiner(self, channel: tf.Tensor) -> tf.Tensor:
        """Z, [..., num_groups, 2·K·N_U, M_R]."""
        levels, n = self._levels, self._design.d.shape[-2]
        # The noise over the signal at the relay and at the users, which both spoil the link.
        share = levels.p_relay[..., None] / levels.p_user.shape[-1]
        noise = levels.no_relay[..., None] * tf.square(rsqrt(levels.p_user))
        noise += levels.no_user * tf.square(rsqrt(share))
        noise = self._band.middles(tf.repeat(noise * n, n, -1), -2)
        rows = self._band.middles(channel)
        z = linalg.divide(linalg.add_diagonal(linalg.outer(rows), noise), rows)
        return scale(z, rsqrt(tf.reduce_sum(abs2(z), -1, keepdims=True)))

    def _evaluate(
        self, x: tf.Tensor, d: tf.Tensor, f_r: tf.Tensor | None
    ) -> tuple[tf.Tensor, tf.Tensor, Reception]:
        lower, channel = self._fixed if f_r is None else self._whiten(f_r)
        levels, z = self._levels, self._combiner(channel)
        w = self._band.spread(tf.matmul(z, x @ z, transpose_a=True))
        arriving = beams(channel, scaled_precoders(d, levels.p_user))
        alpha = sqrt(levels.p_relay) * rsqrt(Baseband(w).power(arriving, levels.no_relay))
        w = scale(w, alpha[..., None, None])
        return lower, w, Baseband(w).receive(arriving, channel, levels.no_relay, levels.no_user)
