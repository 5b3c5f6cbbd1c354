"""The design of a relay that decodes, and what it delivers on each hop."""

from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from ..kernels import linalg
from ..kernels.baseband import Reception, beams
from ..kernels.blocks import merge_rows, of_partner, split_rows
from ..kernels.elementwise import double, scale
from ..metrics import error_rate
from . import receiver, reception
from .design import identity_like, scaled_precoders
from .front_end import Radiated, chain_covariance, converters, has_known_distortion


class _Fields(NamedTuple):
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


class DecodeForwardDesign(_Fields):
    """Like :class:`Design`, with two complex128 fields in place of ``core``.

    Attributes:
        u: [..., 2K, M_D, M_R]. The relay decodes user k from U_k·F_r·y_R.
        v: [..., K, M_R, M_D]. It sends F_rᵀ·Σ V_m·c_m, where c_m are pair m's common symbols.
    """

    __slots__ = ()
    matrices = {"h": 2, "f_r": 2, "u": 3, "v": 3, "d": 3, "q": 3}
    b_r = t = alpha = None

    def relay_matrix(self) -> tf.Tensor:
        raise _not_linear()

    def _with_gain(self, factor: tf.Tensor) -> "DecodeForwardDesign":
        return self  # what it sends does not depend on what it hears

    def _on_antennas(self) -> "DecodeForwardDesign":
        f_r = double(self.f_r)[..., None, :, :]
        v = tf.matmul(f_r, self.v, transpose_a=True)
        return self._replace(f_r=identity_like(self.h), u=self.u @ f_r, v=v)


_KIND: Any = DecodeForwardDesign  # the metrics take it for a Design


def _not_linear() -> ValueError:
    return ValueError(
        "A relay that decodes has no matrix W and no end-to-end channel, and needs bits: use the "
        "metrics, or RelayLink or OFDMRelayLink without a channel_estimator."
    )


def side_by_side(v: tf.Tensor) -> tf.Tensor:
    """All pairs' precoders as one matrix, [..., M_R, K·M_D]."""
    return linalg.transpose(merge_rows(linalg.transpose(v)))


def split_paths(paths: tf.Tensor, wanted: Any, noise: tf.Tensor) -> Reception:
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


def uplink(design: Any, h: tf.Tensor) -> Reception:
    """What the relay's combiners give, by sending user."""
    f_r, u, distortion = double(design.f_r), design.u, None
    if has_known_distortion(design):
        gain, distortion = converters(design).bussgang(chain_covariance(design, h))
        u, distortion = scale(u, gain[..., None, None, :]), distortion[..., None, :, :]
    arriving = beams(linalg.adjoint(f_r @ double(h)), scaled_precoders(design.d, design.p_user))
    rows, m = merge_rows(u), u.shape[-2]
    noise = scale(linalg.outer(split_rows(rows @ f_r, m)), design.no_relay[..., None, None, None])
    paths = split_rows(tf.matmul(rows, arriving, adjoint_b=True), m)
    return split_paths(paths, np.arange(u.shape[-3]), noise).with_distortion(distortion, design.u)


def downlink(design: Any, h: tf.Tensor) -> Reception:
    """What each user's decoder gives of its pair's common symbols."""
    v, q, distortion = side_by_side(design.v), double(design.q), None
    if has_known_distortion(design):
        sent = Radiated.of(design, linalg.outer(v))
        h, distortion = sent.channel(h), sent.at_users(h, q.shape[-1])
    paths = tf.matmul(double(design.f_r) @ double(h), v, transpose_a=True)
    noise = scale(linalg.outer(q), design.no_user[..., None, None])
    pairs = np.arange(q.shape[-3]) // 2
    return split_paths(q @ split_rows(paths, q.shape[-1]), pairs, noise).with_distortion(
        distortion, q
    )


@reception.hops.register(_KIND)
def _hops(design: Any, h: tf.Tensor, h_down: tf.Tensor | None = None) -> list[Reception]:
    return [_of_partner(uplink(design, h)), downlink(design, h if h_down is None else h_down)]


@receiver.expected_hops.register(_KIND)
def _expected_hops(design: Any) -> list[Reception]:
    return _hops(reception.with_error_as_noise(design), design.h)


@error_rate.decisions.register(_KIND)
def _decisions(design: Any, h: tf.Tensor, h_down: tf.Tensor | None) -> list[Reception]:
    """The relay's errors in a user's own message reach it too, through the XOR."""
    up, down = _hops(design, h, h_down)
    return [up, _of_partner(up), down]


def _of_partner(found: Reception) -> Reception:
    return Reception(*(of_partner(x, -3) for x in found))


@reception.sent_power.register(_KIND)
def _sent_power(design: Any, h: tf.Tensor) -> tf.Tensor:
    v = side_by_side(design.v)
    if has_known_distortion(design):
        power = Radiated.of(design, linalg.outer(v)).power
    else:
        power = linalg.squared_norm(tf.matmul(double(design.f_r), v, transpose_a=True))
    return power + tf.zeros_like(h[..., 0, 0], tf.float64)


@reception.reception.register(_KIND)
@reception.expected_echo.register(_KIND)
def _refuse(*arguments: Any) -> Any:
    raise _not_linear()
