"""Fixed points of many scalar maps at once."""

from collections.abc import Callable

import tensorflow as tf

_MAX_ITERATIONS = 24


def fixed_point(
    function: Callable[[tf.Tensor], tf.Tensor], start: tf.Tensor, tolerance: float
) -> tf.Tensor:
    """Solve x = function(x) entry by entry, by a safeguarded secant method.

    The error after a secant step is about the product of the last two steps. An entry stops when
    that is below ``tolerance``, whatever the rest of the batch does.
    The slopes are constants to the gradient, which then converges as fast as the value.
    """

    def step(
        x: tf.Tensor, last_x: tf.Tensor, last_error: tf.Tensor, moving: tf.Tensor
    ) -> list[tf.Tensor]:
        error = function(x) - x
        moved, gained = tf.stop_gradient(x - last_x), tf.stop_gradient(last_error - error)
        secant = (moved * gained > 0) & tf.not_equal(last_error, 0)  # 0 before the first step
        gain = tf.where(secant, tf.clip_by_value(moved / gained, 0.2, 10.0), 1.0)
        move = tf.where(moving, gain * error, 0.0)
        state = [x + move, x, error, tf.abs(move * moved) > tolerance]
        return [tf.ensure_shape(value, start.shape) for value in state]

    return tf.while_loop(
        lambda *state: tf.reduce_any(state[-1]),
        step,
        [start, start - 1, tf.zeros_like(start), tf.ones_like(start, tf.bool)],
        maximum_iterations=_MAX_ITERATIONS,
    )[0]
