"""Uncoded BER from the SINR, without sending bits."""

import functools
import math

import numpy as np
import tensorflow as tf

from .. import checks
from ..arguments.inputs import TensorLike
from ..designs.base import BaseDesign
from ..designs.reading import align_with_design
from ..designs.reception import Reception
from ..kernels import linalg
from ..kernels.elementwise import is_zero, one_if_zero, sqrt
from ..kernels.runtime import no_autograph
from ..names import MOST_INTERFERENCE, QAM_ORDERS
from .limits import check_for_metric


@no_autograph
def bit_error_rate(
    h: TensorLike, design: BaseDesign, num_bits_per_symbol: int, h_down: TensorLike | None = None
) -> tf.Tensor:
    r"""Predict each stream's BER for uncoded Gray QAM from its SINR, without sending bits.

    It evaluates the exact BER of the constellation in Gaussian noise at the SINR of
    :func:`stream_sinr`. For QPSK that is

    .. math::
        \mathrm{BER} = \tfrac12 \, \mathrm{erfc} \sqrt{\mathrm{SINR} / 2}.

    The prediction is exact if the receiver knows the stream's gain, and all that disturbs the
    stream is Gaussian. Leakage, leftover echo, distortion and a user's other streams are not. An
    eager call warns if they cause a notable share of the errors; check such a result with a
    :class:`RelayLink`. For a relay that decodes, the errors of both hops are combined.

    Args:
        h, design, h_down: As for :func:`spectral_efficiency`.
        num_bits_per_symbol: 1 for BPSK; 2, 4, ... 10 for QAM.

    Returns:
        [..., 2K, M_D], by receiving user. A stream that has no power has a BER of 0.5.
    """
    checks.choice("num_bits_per_symbol", num_bits_per_symbol, QAM_ORDERS)
    design, (h, h_down) = align_with_design(design, h=h, h_down=h_down)
    check_for_metric(design, "bit_error_rate")
    ber, share = ber_and_interference(design, design.hops(h, h_down), num_bits_per_symbol)
    if tf.executing_eagerly() and np.sum(ber * share) > MOST_INTERFERENCE * np.sum(ber):
        checks.warn(
            f"Interference or distortion is {np.sum(ber * share) / np.sum(ber):.0%} of what causes "
            "these errors, and is not Gaussian, so this BER is approximate: check it with a link."
        )
    return tf.cast(ber, design.h.dtype.real_dtype)


def ber_and_interference(
    design: BaseDesign, hops: list[Reception], num_bits_per_symbol: int
) -> tuple[tf.Tensor, tf.Tensor]:
    """The BER as float64, and the share of each stream's disturbance that is not noise."""
    bers, shares = [], []
    for reception in design.decisions(hops):
        disturbance, sinr = reception.stream_noise(), reception.sinr()
        share = (disturbance - linalg.diagonal(reception.noise)) / one_if_zero(disturbance)
        bers.append(gray_qam_ber(sinr, num_bits_per_symbol))
        shares.append(share * (1 - is_zero(sinr)))
    ber = functools.reduce(lambda a, b: a + b - 2 * a * b, bers)  # two errors on one bit cancel
    return ber, functools.reduce(tf.maximum, shares)


def gray_qam_ber(sinr: tf.Tensor, num_bits_per_symbol: int) -> tf.Tensor:
    """The exact BER of minimum-distance decisions in Gaussian noise. Each axis is a Gray PAM."""
    bits = max(num_bits_per_symbol // 2, 1)
    gray = [level ^ (level >> 1) for level in range(2**bits)]
    # weights[j]: the mean bit errors that are added by noise beyond 2j + 1 half distances.
    weights = np.zeros(len(gray) - 1)
    for sent, label in enumerate(gray):
        for j in range(len(gray) - 1 - sent):
            before, after = (bin(label ^ gray[sent + j + i]).count("1") for i in (0, 1))
            weights[j] += (after - before) / (len(gray) * bits)
    half_distance = 1.0 if num_bits_per_symbol == 1 else math.sqrt(1.5 / (4**bits - 1))
    distances = half_distance * (2 * np.arange(len(weights)) + 1)
    return tf.reduce_sum(weights * tf.math.erfc(sqrt(sinr)[..., None] * distances), -1)
