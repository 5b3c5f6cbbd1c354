"""Evaluating a frame for what each symbol of a block's input really holds."""

from collections.abc import Callable
from dataclasses import replace

import tensorflow as tf
from sionna.phy.utils import expand_to_rank

from ...kernels.elementwise import scale
from ..frame import Frame
from .sent_symbols import SentSymbols

_ALIKE = 1e-3  # by how much the amplitudes of two symbols may differ, and share their results


def by_symbol(
    function: Callable[[Frame], tf.Tensor],
    like: tf.TensorSpec,
    frame: Frame,
    sent: SentSymbols,
    unmix: tf.Tensor,
) -> tf.Tensor:
    """``function`` of the frame as each symbol drives it, [batch, symbols, subcarriers, 2K, ...].

    A channel that stands still is evaluated once for each kind of symbol, so an even grid costs no
    more than one of its symbols. Flat fading has one subcarrier.

    Args:
        like: The axes and the type of the function's result for each user.
        unmix: From x to the symbols that the frame takes for white.
    """
    amplitudes, is_flat = sent.amplitude, not frame.system.band.is_wide
    num_symbols = amplitudes.shape[1]

    def evaluate(amplitude: tf.Tensor) -> tf.Tensor:
        root = scale(sent.root, amplitude[..., None])
        found = function(replace(frame, drive=unmix @ (root[:, 0, 0] if is_flat else root)))
        return found[:, None, None] if is_flat else found

    if num_symbols == 1 or frame.draws.channels.moves:
        return evaluate(amplitudes)

    def next_kind(is_open: tf.Tensor, found: tf.Tensor) -> list[tf.Tensor]:
        is_first = is_open & (tf.cumsum(tf.cast(is_open, tf.float32), 1) == 1)
        picked = amplitudes * tf.cast(is_first, tf.float64)[..., None, None, None]
        first = tf.reduce_sum(picked, 1, keepdims=True)
        differs = tf.reduce_any(tf.abs(amplitudes - first) > _ALIKE * first, [2, 3, 4])
        is_new = expand_to_rank(is_open & ~differs, found.shape.rank, -1)
        found = tf.ensure_shape(tf.where(is_new, evaluate(first), found), found.shape)
        return [tf.ensure_shape(is_open & differs, is_open.shape), found]

    nothing = tf.zeros_like(amplitudes[..., 0], like.dtype)
    nothing = expand_to_rank(nothing, 4 + like.shape.rank, -1) + tf.zeros(like.shape, like.dtype)
    return tf.while_loop(
        lambda is_open, _: tf.reduce_any(is_open),
        next_kind,
        [tf.ones_like(amplitudes[:, :, 0, 0, 0], tf.bool), nothing],
        maximum_iterations=num_symbols,
    )[1]
