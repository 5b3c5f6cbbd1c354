"""The design of a relay that decodes, and what it delivers on each hop."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, NoReturn

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from ..kernels import linalg
from ..kernels.baseband import Reception, beams, covariance
from ..kernels.blocks import merge_rows, of_partner, split_rows
from ..kernels.elementwise import double, one_if_zero, scale, scale_matrices, sqrt
from ..kernels.linalg import identity_like
from .band import Band
from .base import BaseDesign, Hardware
from .front_end import Radiated, chain_covariance, converters, decompose, has_known_distortion
from .slots import NETWORK_CODED, Slots

NOT_LINEAR = (
    "A relay that decodes has no matrix W and no end-to-end channel, and needs bits: use its "
    "uplink and downlink, the metrics, or a link."
)


@dataclass(frozen=True, eq=False)
class DecodeForwardDesign(BaseDesign):
    """Like :class:`Design`, with two complex128 fields in place of ``core``.

    Attributes:
        u: [..., 2K, M_D, M_R]. The relay decodes user k from U_k·F_r·y_R.
        v: [..., K, M_R, M_D]. It sends F_rᵀ·Σ V_m·c_m, where c_m are pair m's common symbols.
    """

    MATRICES: ClassVar[dict[str, int]] = {"h": 2, "f_r": 2, "u": 3, "v": 3, "d": 3, "q": 3}

    f_r: tf.Tensor
    u: tf.Tensor
    v: tf.Tensor
    d: tf.Tensor
    q: tf.Tensor
    h: tf.Tensor
    p_user: tf.Tensor
    p_relay: tf.Tensor
    no_relay: tf.Tensor
    no_user: tf.Tensor
    err_var: tf.Tensor | None = None
    _: KW_ONLY
    user_beams: tf.Tensor | None = None
    interference_at_relay: tf.Tensor | None = None
    interference_at_users: tf.Tensor | None = None
    band: Band = Band()
    hardware: Hardware = Hardware()
    slots: Slots = NETWORK_CODED
    own_steps: tuple[str, ...] = ()
    pairs: tuple[tuple[int, int], ...] = ()

    b_r = t = alpha = None  # it has none of the paper's factors

    def relay_matrix(self) -> NoReturn:
        raise ValueError(NOT_LINEAR)

    def hops(self, h: tf.Tensor, h_down: tf.Tensor | None = None) -> list[Reception]:
        return [_of_partner(self._uplink(h)), self._downlink(h if h_down is None else h_down)]

    def expected_hops(self) -> list[Reception]:
        if self.err_var is None:
            return self.hops(self.h)
        return self.with_error_as_noise(self.expected_power()).hops(self.h)

    def decisions(self, hops: list[Reception]) -> list[Reception]:
        """The relay's errors in a user's own message reach it too, through the XOR."""
        up, down = hops
        return [up, _of_partner(up), down]

    def sent_power(self, h: tf.Tensor) -> tf.Tensor:
        return self.expected_power() + tf.zeros_like(h[..., 0, 0], tf.float64)

    def expected_power(self) -> tf.Tensor:
        v = side_by_side(self.v)
        if has_known_distortion(self):
            return Radiated.of(self, linalg.outer(v)).power
        return linalg.squared_norm(tf.matmul(double(self.f_r), v, transpose_a=True))

    def on_antennas(self) -> "DecodeForwardDesign":
        f_r = double(self.f_r)[..., None, :, :]
        v = tf.matmul(f_r, self.v, transpose_a=True)
        return self.replace(f_r=identity_like(self.h), u=self.u @ f_r, v=v)

    def with_gain(self, factor: tf.Tensor) -> "DecodeForwardDesign":
        return self.replace(v=scale(self.v, factor[..., None, None, None]))

    def with_power_of(self, other: "DecodeForwardDesign") -> "DecodeForwardDesign":
        sent = self.expected_power()
        return self.with_gain(sqrt(other.expected_power() / one_if_zero(sent)))

    def smoothed(self) -> "DecodeForwardDesign":
        raise ValueError(
            "smooth=True is for an end-to-end channel, and a relay that decodes has none: leave it "
            "out."
        )

    def _uplink(self, h: tf.Tensor) -> Reception:
        """What the relay's combiners give, by sending user."""
        f_r, u, distortion = double(self.f_r), self.u, None
        if has_known_distortion(self):
            gain, distortion = decompose(converters(self), chain_covariance(self, h))
            u, distortion = scale(u, gain[..., None, None, :]), distortion[..., None, :, :]
        arriving = beams(linalg.adjoint(f_r @ double(h)), self.precoders)
        rows, m = merge_rows(u), u.shape[-2]
        noise = scale(linalg.outer(split_rows(rows @ f_r, m)), self.no_relay[..., None, None, None])
        if self.interference_at_relay is not None:
            noise += covariance(split_rows(rows @ f_r @ double(self.interference_at_relay), m))
        paths = split_rows(tf.matmul(rows, arriving, adjoint_b=True), m)
        return split_paths(paths, np.arange(u.shape[-3]), noise).with_distortion(distortion, self.u)

    def _downlink(self, h: tf.Tensor) -> Reception:
        """What each user's decoder gives of its pair's common symbols."""
        v, q, distortion = side_by_side(self.v), double(self.q), None
        if has_known_distortion(self):
            sent = Radiated.of(self, linalg.outer(v))
            h, distortion = sent.channel(h), sent.at_users(h, q.shape[-1])
        paths = tf.matmul(double(self.f_r) @ double(h), v, transpose_a=True)
        noise = scale_matrices(linalg.outer(q), self.no_user)
        pairs = np.arange(q.shape[-3]) // 2
        found = split_paths(q @ split_rows(paths, q.shape[-1]), pairs, noise)
        return found.with_interference(self.interference_at_users, q).with_distortion(distortion, q)


def side_by_side(v: tf.Tensor) -> tf.Tensor:
    """All pairs' precoders as one matrix, [..., M_R, K·M_D]."""
    return linalg.transpose(merge_rows(linalg.transpose(v)))


def split_paths(paths: tf.Tensor, wanted: NDArray[np.int_], noise: tf.Tensor) -> Reception:
    """From all streams to each decoder, [..., 2K, rows, streams]; it wants block ``wanted[k]``."""
    num_blocks = wanted.max() + 1
    others = (
        np.repeat(np.arange(num_blocks), paths.shape[-1] // num_blocks) != wanted[:, None, None]
    )
    by_block = split_rows(linalg.transpose(paths), paths.shape[-1] // num_blocks)
    chosen = tf.reduce_sum(by_block * np.eye(num_blocks)[wanted][..., None, None], -3)
    return Reception(
        linalg.transpose(chosen), noise + linalg.outer(paths * others.astype(float)), noise
    )


def _of_partner(found: Reception) -> Reception:
    return Reception(*(of_partner(x, -3) for x in found))
