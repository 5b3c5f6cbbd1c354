"""What a design achieves on a channel."""

import functools
from collections.abc import Sequence

import tensorflow as tf

from ..arguments.inputs import TensorLike
from ..designs.base import BaseDesign
from ..designs.reading import meet
from ..kernels.baseband import Reception
from ..kernels.runtime import no_autograph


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

    return functools.reduce(weaker, [x.rates() for x in receptions]) * 2 / len(design.slots)


@no_autograph
def spectral_efficiency(
    h: TensorLike, design: BaseDesign, h_down: TensorLike | None = None
) -> tf.Tensor:
    """SE in bit/s/Hz, ½·log2 det(I + R_k⁻¹·G_k·G_kᴴ), for any design: the paper's (8).

    G_k = √(p_k'/N_U)·Q_k·H_kᵀ·W·H_k'·D_k' carries the symbols of the partner k'. R_k holds the
    relay's and the user's noise, other pairs' leakage, and what is left of the user's echo after
    it subtracts the echo that ``design.h`` predicts. Distortion counts as noise too. A protocol
    of S slots has 1/S for ½, and a relay that decodes has the rate of the weaker hop. For a design
    from ``design_wideband``, that is the hop with the lower mean over the band.

    Args:
        h: [..., N_R, 2·K·N_U], the true channel.
        design: From :meth:`TwoWayRelay.design`.
        h_down: The true channel during the broadcast, in the same layout, if it is not ``h``.

    Returns:
        [..., 2K], by receiving user.
    """
    design, (h, h_down) = meet(design, h=h, h_down=h_down)
    return tf.cast(rates(design, design.hops(h, h_down)), design.h.dtype.real_dtype)


@no_autograph
def stream_sinr(h: TensorLike, design: BaseDesign, h_down: TensorLike | None = None) -> tf.Tensor:
    """Linear SINR of each stream, [..., 2K, M_D] by receiving user.

    The user's other streams count as noise. Arguments are as for :func:`spectral_efficiency`.
    """
    design, (h, h_down) = meet(design, h=h, h_down=h_down)
    sinr = functools.reduce(tf.minimum, [x.sinr() for x in design.hops(h, h_down)])
    return tf.cast(sinr, design.h.dtype.real_dtype)


@no_autograph
def relay_power(h: TensorLike, design: BaseDesign) -> tf.Tensor:
    """The mean power [...] that the relay sends on the true channel ``h``."""
    design, (h,) = meet(design, h=h)
    return tf.cast(design.sent_power(h), design.h.dtype.real_dtype)
