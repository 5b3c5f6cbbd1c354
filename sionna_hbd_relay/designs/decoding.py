"""The design of a relay that decodes, and what it delivers on each hop."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, NoReturn

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from ..kernels import linalg
from ..kernels.blocks import merge_rows, of_partner
from ..kernels.elementwise import double, one_if_zero, scale, sqrt
from ..kernels.linalg import identity_like
from ..kernels.rf_chains import RFChains
from ..kernels.signals import Signal, Term
from .base import BaseDesign
from .conditions import times
from .downlink_slot import DownlinkSlot
from .path import UplinkPath
from .reception import Reception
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
    slots: Slots = NETWORK_CODED

    forwards_signals: ClassVar[bool] = False
    b_r = t = alpha = None  # it has none of the paper's factors

    def relay_matrix(self) -> NoReturn:
        raise ValueError(NOT_LINEAR)

    def downlink_slots(self, drive: tf.Tensor | None = None) -> list[DownlinkSlot]:
        everybody = np.ones(self.d.shape[-3], bool)
        return [DownlinkSlot([self], everybody, RFChains(double(self.f_r), self.h))]

    def forward(self, uplink: UplinkPath, dtype: tf.DType) -> Signal:
        """The pairs' common symbols, whatever the relay has heard."""
        return Signal((Term(linalg.adjoint(side_by_side(self.v))),))

    def wanted_and_own(self) -> tuple[NDArray[np.int_], None]:
        return np.arange(self.d.shape[-3]) // 2, None

    def hops(self, h: tf.Tensor, h_down: tf.Tensor | None = None) -> list[Reception]:
        (slot,) = self.downlink_slots()
        return [_of_partner(slot.reception_at_relay(h, self.u)), slot.reception(h, h_down, True)]

    def expected_hops(self) -> list[Reception]:
        if self.err_var is None:
            return self.hops(self.h)
        return self.with_error_as_noise(self.expected_power()).hops(self.h)

    def decisions(self, hops: list[Reception]) -> list[Reception]:
        """The relay's errors in a user's own message reach it too, through the XOR."""
        up, down = hops
        is_silent = (self.p_user == 0)[..., None, None]  # then the relay knows that message
        certain = tf.eye(up.wanted.shape[-1], dtype=tf.complex128)
        parts = zip((1e6, 1, 1), _of_partner(up), strict=True)
        return [up, Reception(*(tf.where(is_silent, a * certain, x) for a, x in parts)), down]

    def sent_power(self, h: tf.Tensor, drive: tf.Tensor | None = None) -> tf.Tensor:
        return self.expected_power() + tf.zeros_like(h[..., 0, 0], tf.float64)

    def on_antennas(self) -> "DecodeForwardDesign":
        f_r = double(self.f_r)[..., None, :, :]
        v = tf.matmul(f_r, self.v, transpose_a=True)
        return self.replace(f_r=identity_like(self.h), u=self.u @ f_r, v=v)

    def with_gain(self, factor: tf.Tensor) -> "DecodeForwardDesign":
        return self.replace(v=scale(self.v, factor[..., None, None, None]))

    def with_powers(self, powers: list[tf.Tensor]) -> "DecodeForwardDesign":
        return self.with_gain(sqrt(powers[0] / one_if_zero(self.core_powers()[0])))

    def in_other_unit(self, factor: tf.Tensor) -> "DecodeForwardDesign":
        return super().in_other_unit(factor).restated(v=times(self.v, tf.sqrt(factor)))

    def with_power_of(self, other: "DecodeForwardDesign") -> "DecodeForwardDesign":
        sent = self.expected_power()
        return self.with_gain(sqrt(other.expected_power() / one_if_zero(sent)))

    def smoothed(self) -> "DecodeForwardDesign":
        raise ValueError(
            "smooth=True is for an end-to-end channel, and a relay that decodes has none: leave it "
            "out."
        )


def side_by_side(v: tf.Tensor) -> tf.Tensor:
    """All pairs' precoders as one matrix, [..., M_R, K·M_D]."""
    return linalg.transpose(merge_rows(linalg.transpose(v)))


def _of_partner(found: Reception) -> Reception:
    return Reception(*(of_partner(x, -3) for x in found))
