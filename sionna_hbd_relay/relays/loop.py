"""Samples that go round a full-duplex relay's loop, and from user to user.

    x_R[n+1] = relay(y_R[n] + G·x_R[n]),    y_k[n+1] = H_kᵀ·x_R[n+1] + (E·x[n+1])_k + n_k

Signals that have passed the relay are shifted back by one symbol, so that y_k[n+1] stands at n.
The symbols before the first and after the last are Gaussian, so the loop is in its steady state.
"""

from collections.abc import Callable

import tensorflow as tf

from ..designs.amplifying import Design
from ..designs.base import BaseDesign
from ..kernels import feedback, linalg
from ..kernels.elementwise import double, is_zero, scale
from ..metrics.measuring import gaussian_symbols

Step = Callable[[tf.Tensor, Design], tf.Tensor]

# Through hardware a signal goes round so many times. What is older is Gaussian, at its true power.
_ROUNDS = 8


def round_the_loop(
    y: tf.Tensor, design: Design, h: tf.Tensor, amplify: Step, radiate: Step
) -> tf.Tensor:
    """What the relay sends if it hears ``y`` [..., N_R, symbols] from its users, and its loop.

    Args:
        h: The channel that ``y`` has passed, as far as it is known.
        amplify, radiate: The steps from the antennas, and from the core's output, to the antennas.
    """
    loop, count = double(design.h_loop), count_symbols(y)
    state = design.downlink_slots()[0].steady_state(h)
    root = scale(linalg.cholesky(state, 1e-7), 1 - is_zero(linalg.diagonal(state))[..., None])
    chains = root[..., 0] + tf.zeros_like(y[..., :1, 0], root.dtype)
    design = design.replace(duplex="in the loop")  # so that its steps do not go round it again
    if not (design.hardware or design.own_steps):
        f_r = double(design.f_r)
        a = design.core @ (f_r @ tf.matmul(loop, f_r, transpose_b=True))
        start = root @ gaussian_symbols(chains, 1)
        fresh = design.core @ (f_r @ double(y)) + tf.zeros_like(start)
        return radiate(feedback.run(a, tf.concat([start, fresh], -1))[..., 1:], design)

    # Blocks and a user's steps may have a memory, so each pass takes all samples at once.
    before = double(radiate(root @ gaussian_symbols(chains, count), design))

    def settle(sent: tf.Tensor) -> list[tf.Tensor]:
        turned = double(y) * tf.sign(double(gaussian_symbols(chains[..., :1], count)))
        return [tf.ensure_shape(double(amplify(turned + loop @ sent, design)), sent.shape)]

    if design.own_steps:  # whose steady state the formula does not know
        (before,) = tf.while_loop(lambda _: True, settle, [before], maximum_iterations=_ROUNDS)

    def one_round(sent: tf.Tensor) -> list[tf.Tensor]:
        earlier = tf.concat([before[..., :1], sent[..., :-1]], -1)
        return [tf.ensure_shape(double(amplify(double(y) + loop @ earlier, design)), sent.shape)]

    start, rounds = [tf.roll(before, -1, -1)], min(count, _ROUNDS)
    (sent,) = tf.while_loop(lambda _: True, one_round, start, maximum_iterations=rounds)
    return tf.cast(sent, y.dtype)


def next_symbols(y: tf.Tensor, design: BaseDesign, sent: tf.Tensor | None) -> tf.Tensor:
    """What the users send while they get ``y``: the next of what they have ``sent``, if known."""
    streams = design.q[..., 0] + tf.zeros_like(y[..., :1, :1], design.q.dtype)
    count = count_symbols(y) if sent is None else 1
    others = design.precoders @ gaussian_symbols(streams, count)
    return others if sent is None else tf.concat([double(sent[..., 1:]) + 0 * others, others], -1)


def count_symbols(x: tf.Tensor) -> int:
    if x.shape[-1] is None:
        raise ValueError(
            f"The signals have shape {x.shape}, but a full-duplex relay must know the number of "
            "symbols when its graph is traced: give that axis a size."
        )
    return int(x.shape[-1])
