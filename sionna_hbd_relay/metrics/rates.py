"""What a design achieves on a channel."""

import functools
from collections.abc import Sequence

import tensorflow as tf

from ..arguments.inputs import TensorLike
from ..designs.base import BaseDesign
from ..designs.reading import align_with_design
from ..designs.reception import Reception
from ..kernels.runtime import no_autograph
from .limits import check_for_metric


def rates(
    design: BaseDesign, receptions: list[Reception], codeword_axes: Sequence[int] | None = None
) -> tf.Tensor:
    """Each user's SE [..., 2K] on its weakest hop, as float64.

    A codeword spans the ``codeword_axes`` of the result, so the weakest hop is the one with the
    least mean over them. By default they are a wideband design's subcarriers, or else none.
    """
    if codeword_axes is None:
        codeword_axes = [-2] if design.band.is_wide else []

    def weaker(first: tf.Tensor, second: tf.Tensor) -> tf.Tensor:
        lead = tf.reduce_mean(first - second, list(codeword_axes), keepdims=True)
        return tf.where(lead > 0, second, first) + 0 * lead  # which passes on either's NaN

    return functools.reduce(weaker, [x.rates() for x in receptions]) * 2 / design.num_time_slots


@no_autograph
def spectral_efficiency(
    h: TensorLike, design: BaseDesign, h_down: TensorLike | None = None
) -> tf.Tensor:
    r"""Each user's spectral efficiency (SE) under a design, on the true channel.

    For a two-way relay that amplifies, it is the paper's (8), where k' is user k's partner:

    .. math::
        \mathrm{SE}_k = \frac12 \log_2 \det\left(I + R_k^{-1} G_k G_k^H\right), \qquad
        G_k = \sqrt{p_{k'} / N_U} \; Q_k H_k^T W H_{k'} D_{k'}.

    R_k is the covariance of all else behind the decoder Q_k: the relay's and the user's noise,
    other pairs' leakage, the hardware's distortion, and what is left of the user's own signal after
    it subtracts the echo that ``design.h`` predicts.

    A protocol of S slots has 1/S in place of ½, so a full-duplex relay has 1. Its R_k also holds
    all that the loop and the other users bring. A relay that decodes has the rate of the weaker
    hop; for a design from ``design_wideband``, that is the hop with the lower mean over the band.

    Args:
        h: [..., N_R, 2·K·N_U], complex. The true channel, which may differ from the design's.
        design: From :meth:`Relay.design` or :meth:`Relay.design_wideband`. It holds the powers and
            the noise levels.
        h_down: The true channel while the relay sends, shaped like ``h`` and not transposed. By
            default the channel is reciprocal, and ``h`` holds for both hops.

    Returns:
        [..., 2K], in bit/s/Hz, by receiving user. On a band the subcarrier axis is kept.
    """
    design, (h, h_down) = align_with_design(design, h=h, h_down=h_down)
    check_for_metric(design, "spectral_efficiency")
    return tf.cast(rates(design, design.hops(h, h_down)), design.h.dtype.real_dtype)


@no_autograph
def stream_sinr(h: TensorLike, design: BaseDesign, h_down: TensorLike | None = None) -> tf.Tensor:
    r"""Each stream's signal-to-interference-plus-noise ratio behind the receiver's decoder.

    With G_k and R_k as in :func:`spectral_efficiency`, stream i of user k has

    .. math::
        \mathrm{SINR}_{k,i} = \frac{\lvert [G_k]_{ii} \rvert^2}
        {[R_k]_{ii} + \sum_{j \ne i} \lvert [G_k]_{ij} \rvert^2}.

    So the user's other streams count as noise here, while the SE assumes that they are decoded
    jointly. For a relay that decodes, it is the lower SINR of the two hops.

    Args:
        h, design, h_down: As for :func:`spectral_efficiency`.

    Returns:
        [..., 2K, M_D], linear, by receiving user.
    """
    design, (h, h_down) = align_with_design(design, h=h, h_down=h_down)
    check_for_metric(design, "stream_sinr")
    sinr = functools.reduce(tf.minimum, [x.sinr() for x in design.hops(h, h_down)])
    return tf.cast(sinr, design.h.dtype.real_dtype)


@no_autograph
def relay_power(h: TensorLike, design: BaseDesign) -> tf.Tensor:
    r"""The mean power that the relay radiates while it sends, summed over its antennas.

    .. math::
        P = \mathbb{E} \lVert x_R \rVert^2.

    The mean is over symbols, noise and the downlink slots. The result can differ from the design's
    ``p_relay`` if ``h`` is not the channel that it was made for, or if power amplifiers saturate.

    Args:
        h, design: As for :func:`spectral_efficiency`.

    Returns:
        [...], linear, in the unit of ``p_relay``. On a band it is the power on each subcarrier.
    """
    design, (h,) = align_with_design(design, h=h)
    check_for_metric(design, "relay_power")
    return tf.cast(design.sent_power(h), design.h.dtype.real_dtype)
