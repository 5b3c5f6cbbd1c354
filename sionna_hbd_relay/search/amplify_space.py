"""The coordinates in which the optimizer moves an amplifying relay."""

import math

import tensorflow as tf

from ..designs.amplifying import Design
from ..designs.reception import Reception
from ..kernels import analog, linalg
from ..kernels.blocks import of_partner
from ..kernels.elementwise import double, rsqrt
from ..kernels.user_filters import singular_modes
from .coordinates import (
    Coordinates,
    Leg,
    at_full_power,
    baseband_of,
    by_antenna,
    mmse_rows,
    whitened,
)

# How far a unit step moves X and the phases, so that the objective bends alike along each.
_X_UNIT, _PHASE_UNIT = 0.3, 3.0


class AmplifySpace(Coordinates[Design]):
    """The relay's matrix is Zᵀ·X·Z, where Z is the MMSE combiner for the current phases.

    So turning the phases does not undo the nulling, and the entries of X weigh alike whatever the
    channel's conditioning. Z spans the channel's subspace, outside which a relay only wastes power.
    An entry of F_r that is zero stays zero. Outside sources count as more senders in Z, so that the
    search can null them.
    """

    def __init__(self, design: Design, free_phases: bool, phase_bits: int | None = None) -> None:
        super().__init__(design)
        self._phase_bits, band = phase_bits, design.band
        lower, senders = self._fixed = whitened(design.f_r, self._senders)
        z = self._combiner(senders)
        dual = linalg.divide(linalg.outer(z), z)
        w = band.middles(tf.matmul(lower, double(design.core) @ lower, transpose_a=True))
        x = linalg.normalize(tf.matmul(tf.math.conj(dual) @ w, dual, adjoint_b=True))
        parts = [
            (part(x), _X_UNIT / math.sqrt(x.shape[-1])) for part in (tf.math.real, tf.math.imag)
        ]
        if free_phases:
            unit = _PHASE_UNIT * math.sqrt(design.f_r.shape[-1] / band.num_subcarriers)
            parts.append((tf.zeros_like(design.f_r, tf.float64), unit))
        self._set_start(parts)

    @classmethod
    def plan(cls, is_hybrid: bool, phase_bits: int | None) -> list[Leg]:
        """List the legs of a search. With ``phase_bits`` there are two.

        The phases move freely in the first leg and are then rounded. In the second, the digital
        part makes up for the rounding.
        """
        if is_hybrid and phase_bits is not None:
            return [Leg(cls, (True, phase_bits)), Leg(cls, (False,))]
        return [Leg(cls, (is_hybrid,))]

    def rates(self, point: tf.Tensor) -> tf.Tensor:
        return self._evaluate(*self._matrices(point))[-1].rates()

    def design(self, point: tf.Tensor) -> Design:
        """Make the design at ``point``, with each user's streams turned so that they do not mix."""
        x, d, f_r = self._matrices(point)
        cdtype = self._design.h.dtype
        if f_r is not None:
            f_r = tf.cast(analog.quantize(f_r, self._phase_bits), cdtype)
        whitener, w, reception = self._evaluate(x, d, f_r)
        whitener = linalg.invert(whitener)
        core = tf.matmul(whitener, w @ whitener, transpose_a=True)
        _, v, q = singular_modes(reception.wanted, reception.disturbance, d.shape[-1])
        d, q = tf.cast(d @ of_partner(v, -3), cdtype), tf.cast(q, cdtype)
        f_r = self._design.f_r if f_r is None else f_r
        return self._design.replace(f_r=f_r, core=core, d=d, q=q)

    def _matrices(self, point: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor | None]:
        """Read X, the users' D and F_r from ``point``. F_r is None if its phases are fixed."""
        d, x_re, x_im, *turn = self._unpack(point)
        f_r = None
        if turn:
            f_r = double(self._design.f_r) * tf.complex(tf.cos(turn[0]), tf.sin(turn[0]))
        return tf.complex(x_re, x_im), d, f_r

    def _combiner(self, senders: tf.Tensor) -> tf.Tensor:
        """Compute the MMSE combiner Z, for the noise at the relay and at the users together."""
        levels = self._levels
        share = levels.p_relay[..., None] / levels.p_user.shape[-1]
        noise = levels.no_relay[..., None] * tf.square(rsqrt(levels.p_user))
        noise = by_antenna(
            noise + levels.no_user * tf.square(rsqrt(share)), self._design.d.shape[-2]
        )
        if num_sources := senders.shape[-2] - noise.shape[-1]:
            noise = tf.concat([noise, *[levels.no_relay[..., None]] * num_sources], -1)
        return mmse_rows(senders, noise, self._band)

    def _evaluate(
        self, x: tf.Tensor, d: tf.Tensor, f_r: tf.Tensor | None
    ) -> tuple[tf.Tensor, tf.Tensor, Reception]:
        """Return the Cholesky factor of F_r·F_rᴴ, the core at full power, and the reception."""
        lower, senders = self._fixed if f_r is None else whitened(f_r, self._senders)
        z, baseband = self._combiner(senders), baseband_of(senders, self._h.shape[-1])
        core = self._band.spread(tf.matmul(z, x @ z, transpose_a=True))
        (core,), reception = at_full_power(baseband, [core], d, self._levels, self._design.slots)
        return lower, core, reception
