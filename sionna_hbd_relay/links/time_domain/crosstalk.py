"""What the time domain adds to the model of one channel matrix on each subcarrier.

That crosstalk is interference between symbols and subcarriers, and the effect of a user's own
blocks. It is measured: a few frames of Gaussian symbols s pass both models, without noise and with
ideal hardware. On each subcarrier, the difference e at a decoder is split into a part along the
wanted signal and the rest,

    e = A·G·s + r.

The true gain is (I + A)·G, and r is more noise. A receiver that does not learn A suffers all of e.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import tensorflow as tf
from sionna.phy.utils import complex_normal

from ...designs.amplifying import Design
from ...designs.base import BaseDesign, Hardware
from ...designs.reading import AnyDesign
from ...kernels import linalg
from ...kernels.baseband import Reception
from ...kernels.blocks import merge_rows, split_rows
from ...kernels.elementwise import double
from ...relays.air import Air, transmit
from ...relays.base import Relay
from .air import TimeAir

_LEAST_SAMPLES = 48  # on each subcarrier


class Crosstalk(NamedTuple):
    """On one hop, by the user that a message is meant for."""

    gain_error: tf.Tensor  # A, [batch, 1, subcarriers, 2K, M_D, M_D]
    rest: tf.Tensor  # the covariance of r, likewise
    power: tf.Tensor  # of e on each stream, [batch, 1, subcarriers, 2K, M_D]

    def added_to(self, found: Reception) -> Reception:
        wanted = found.wanted + self.gain_error @ found.wanted
        return found._replace(wanted=wanted).with_distortion(self.rest, None)


def measure_crosstalk(
    relay: Relay,
    air: TimeAir,
    design: BaseDesign,
    h: tf.Tensor,
    h_down: tf.Tensor,
    drive: tf.Tensor | None,
) -> list[Crosstalk]:
    """For each hop of a frame whose channel matrices are ``h`` and ``h_down``."""
    ideal, model, m = _quiet(design), _LinearAir(h, h_down), design.d.shape[-1]

    def on_hop(index: int, gain: tf.Tensor) -> Crosstalk:
        def signal_and_error(s: tf.Tensor) -> tf.Tensor:
            decoded, wanted = relay.hop(index, s, air, ideal)
            return tf.concat([gain @ wanted, decoded - relay.hop(index, s, model, ideal)[0]], -2)

        total, count = _sum_of_products(signal_and_error, 2 * m, ideal, h, air, drive)
        gain_error = linalg.adjoint(linalg.divide(total[..., :m, :m], total[..., :m, m:]))
        rest = (total[..., m:, m:] - gain_error @ total[..., :m, m:]) / (count - m)
        return Crosstalk(gain_error, rest, linalg.diagonal(total[..., m:, m:]) / count)

    return [on_hop(i, hop.wanted) for i, hop in enumerate(ideal.hops(h, h_down))]


def crosstalk_at_antennas(
    relay: Relay,
    air: TimeAir,
    design: Design,
    h: tf.Tensor,
    h_down: tf.Tensor,
    drive: tf.Tensor | None,
) -> tf.Tensor:
    """The covariance of e in front of the decoders, [batch, 1, subcarriers, 2K, N_U, N_U]."""
    ideal, model = _quiet(design), _LinearAir(h, h_down)

    def error(s: tf.Tensor) -> tf.Tensor:
        return double(transmit(relay, s, air, ideal)) - transmit(relay, s, model, ideal)

    total, count = _sum_of_products(error, design.d.shape[-2], ideal, h, air, drive)
    return total / count


def _quiet(design: AnyDesign) -> AnyDesign:
    """The same matrices without noise, interference or distortion."""
    silence = {"no_relay": 0 * design.no_relay, "no_user": 0 * design.no_user, "err_var": None}
    return design.map(tf.stop_gradient).replace(**silence, interference=None, hardware=Hardware())


def _sum_of_products(
    signal_of: Callable[[tf.Tensor], tf.Tensor],
    num_rows: int,
    design: BaseDesign,
    h: tf.Tensor,
    air: TimeAir,
    drive: tf.Tensor | None,
) -> tuple[tf.Tensor, int]:
    """Σ z·zᴴ by subcarrier and user, for z = ``signal_of`` Gaussian symbols, and their number."""
    (num_users, _, m), num_symbols = design.d.shape[-3:], air.num_symbols
    sizes = [*h.shape[1:3], num_users, m, num_symbols // h.shape[1]]
    rounds = math.ceil(_LEAST_SAMPLES / num_symbols)

    def add_frame(total: tf.Tensor) -> list[tf.Tensor]:
        s = complex_normal([tf.shape(h)[0], *sizes], precision="double")
        s = tf.ensure_shape(s, [h.shape[0], *sizes])
        products = linalg.outer(signal_of(s if drive is None else drive @ s))
        return [tf.ensure_shape(total + tf.reduce_sum(products, 1, keepdims=True), total.shape)]

    shape = [1, h.shape[2], num_users, num_rows, num_rows]
    zero = tf.ensure_shape(tf.zeros([tf.shape(h)[0], *shape], tf.complex128), [h.shape[0], *shape])
    (total,) = tf.while_loop(lambda _: True, add_frame, [zero], maximum_iterations=rounds)
    return tf.stop_gradient(total), rounds * num_symbols


class _LinearAir(Air):
    """Channel matrices alone."""

    def __init__(self, h: tf.Tensor, h_down: tf.Tensor) -> None:
        self._h, self._h_down = double(h), double(h_down)

    def to_relay(self, x: tf.Tensor, design: BaseDesign) -> tf.Tensor:
        return double(design.f_r) @ (self._h @ merge_rows(double(x)))

    def to_users(self, z: tf.Tensor, design: BaseDesign) -> tf.Tensor:
        sent = tf.matmul(double(design.f_r), z, transpose_a=True)
        return split_rows(tf.matmul(self._h_down, sent, transpose_a=True), design.d.shape[-2])
