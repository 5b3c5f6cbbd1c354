"""What a link reports of a batch."""

from typing import NamedTuple

import tensorflow as tf

from ...kernels.blocks import of_partner
from ...kernels.elementwise import abs2
from ...kernels.runtime import require, under_xla
from ..frame import Frame
from .layout import SymbolLayout
from .modem import Detection


class LinkResult(NamedTuple):
    """The outcome of one batch, from a link's ``simulate``. Read its fields by name.

    Attributes:
        b, b_hat: [batch, 2K, M_D, k], by sending user. The k information bits of each stream, and
            the partner's decisions on them, or its LLRs with ``hard_out=False``. With
            ``senders="even"`` these and ``num_bits`` have only the K senders.
        num_bits: [batch, 2K, M_D], how many of the k are data. With link adaptation the rest
            are zeros in both ``b`` and ``b_hat``.
        se: [batch, 2K], in bit/s/Hz, by receiving user. The SE on the same channel draws. If the
            signal path has a block or a step of your own that no formula describes, it is measured
            on 512 Gaussian symbols.
        goodput: [batch, 2K], in bit/s/Hz, by receiving user. The bits of error-free codewords,
            divided by the channel uses of all slots, with all overhead of the resource grid.
    """

    b: tf.Tensor
    b_hat: tf.Tensor
    num_bits: tf.Tensor
    se: tf.Tensor
    goodput: tf.Tensor


def count_bits(
    frame: Frame, layout: SymbolLayout, b: tf.Tensor, detection: Detection, s_hat: tf.Tensor
) -> LinkResult:
    """The result for the bits ``b``, as yet without its SE. ``s_hat`` is checked for NaN."""
    uses = frame.design.num_time_slots * layout.num_channel_uses
    good_bits, by_sender = tf.reduce_sum(detection.good_bits, -1), [b, *detection[:2]]
    if frame.system.senders == "even":
        good_bits *= tf.constant([1, 0] * (b.shape[1] // 2), good_bits.dtype)
        by_sender = [x[:, ::2] for x in by_sender]
    goodput = frame.data_share * of_partner(good_bits, -1) / uses
    return _without_nan(LinkResult._make([*by_sender, None, goodput]), s_hat)


def _without_nan(result: LinkResult, s_hat: tf.Tensor) -> LinkResult:
    """NaN would be decoded to guesses, and read as an error floor."""
    finite = tf.reduce_all(tf.math.is_finite(abs2(s_hat)), [1, 2, 3])
    message = "A channel draw, the SNR or a stage's output holds NaN or Inf: drop or repair it."
    if not under_xla():
        return result._replace(b_hat=require(tf.reduce_all(finite), message, result.b_hat))
    # XLA cannot raise, so the bits of other draws stand in, which leaves the error rate unbiased.
    entries, count = tf.range(tf.size(finite)), tf.reduce_sum(tf.cast(finite, tf.int32))
    usable = tf.argsort(tf.cast(~finite, tf.float32), stable=True)
    index = tf.where(finite, entries, tf.gather(usable, entries % tf.maximum(count, 1)))
    b, b_hat, num_bits, goodput = (
        tf.ensure_shape(tf.gather(x, index), x.shape) for x in (*result[:3], result.goodput)
    )
    return LinkResult(b, require(count > 0, message, b_hat), num_bits, result.se, goodput)
