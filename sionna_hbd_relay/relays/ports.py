"""A design for users who send through beams, made as for users with fewer antennas.

With V_k an N_U × L matrix of orthonormal columns, the protocol designs for the channels H_k·V_k.
Its precoders and decoders then become √(N_U/L)·V_k·D_k and Q_k·V_kᵀ.
"""

from typing import NamedTuple

import tensorflow as tf

from ..designs.conditions import Conditions
from ..designs.reading import AnyDesign
from ..kernels import linalg, user_beams
from ..kernels.elementwise import double, scale, scale_columns
from ..kernels.transport import parallel_transport


class Ports(NamedTuple):
    """The users' antennas as a protocol sees them."""

    h: tf.Tensor  # [..., N_R, 2·K·N_U]
    beams: tf.Tensor | None = None  # V, [..., 2K, N_U, L]; None for the antennas themselves
    served: tf.Tensor | None = None  # [..., 2K, L], 1 for a beam with a stream; None for all

    @classmethod
    def behind(cls, h: tf.Tensor, beams: tf.Tensor | None, smooth: bool) -> "Ports":
        """For the beams as a stage gives them."""
        if beams is None:
            return cls(h)
        beams = user_beams.orthonormal(beams)
        return cls(h, beams @ parallel_transport(beams) if smooth else beams)

    def channel(self) -> tf.Tensor:
        """[..., N_R, 2·K·L], with zeros for the beams that are not served."""
        return self.h if self.beams is None else user_beams.behind_beams(self.h, self._in_use())

    def conditions(self, given: Conditions) -> Conditions:
        """A user who is not served is silent, and all hear outside sources through their beams."""
        if self.served is not None:
            given = given._replace(p_user=given.p_user * self.served[..., 0])
        if self.beams is None or given.interference_at_users is None:
            return given
        heard = user_beams.behind_beams(linalg.transpose(given.interference_at_users), self.beams)
        return given._replace(interference_at_users=linalg.transpose(heard))

    def by_strength(self, size: int) -> "Ports":
        """With each user's ``size`` beams turned into its channel's modes, strongest first."""
        modes = user_beams.strongest_modes(user_beams.by_user(self.channel(), size), size)
        return Ports(self.h, modes if self.beams is None else self.beams @ modes)

    def serving(self, served: tf.Tensor, smooth: bool) -> "Ports":
        ports = self._replace(served=served)
        if not smooth:
            return ports
        return ports._replace(beams=self.beams @ parallel_transport(ports._in_use()))

    def only_for(self, scheduled: tf.Tensor, size: int) -> "Ports":
        """With each user's ``size`` ports off wherever ``scheduled`` [..., 2K] has a 0 for it."""
        beams = tf.eye(size, dtype=tf.complex128) if self.beams is None else self.beams
        beams += tf.zeros_like(scheduled[..., None, None], beams.dtype)
        served = tf.ones([size], tf.float64) if self.served is None else self.served
        return Ports(self.h, beams, served * scheduled[..., None])

    def on_antennas(self, design: AnyDesign) -> AnyDesign:
        """The design for :meth:`channel` as one for ``h``."""
        if self.beams is None:
            return design
        num_ant, size = self.beams.shape[-2:]
        d = self._in_use() @ double(design.d) * (num_ant / size) ** 0.5
        if self.served is not None:  # Q keeps all its rows, as under water-filling
            d = scale(d, self.served[..., None, : d.shape[-1]])
        q = tf.matmul(double(design.q), self.beams, transpose_b=True)
        return design.replace(h=self.h, d=tf.cast(d, self.h.dtype), q=tf.cast(q, self.h.dtype))

    def _in_use(self) -> tf.Tensor:
        return self.beams if self.served is None else scale_columns(self.beams, self.served)
