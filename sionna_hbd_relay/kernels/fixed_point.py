"""Fixed points of many maps on the positive numbers at once."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import tensorflow as tf

from .runtime import Tensors
from .selection import update_where

Operands = TypeVar("Operands")

_MAX_ITERATIONS = 24
_LEAST_STEP = 1e-7  # as a share of x; what a smaller step leaves of the error is rounding


class _Secant(NamedTuple):
    """The point to try next, and the last one with its error f(x) − x."""

    x: tf.Tensor
    last_x: tf.Tensor
    last_error: tf.Tensor

    def after(self, image: tf.Tensor) -> "_Secant":
        """The next state, given f(x). Its slopes are constants to the gradient."""
        error = image - self.x
        gain = tf.stop_gradient((self.x - self.last_x) / (self.last_error - error))
        gain = tf.where(gain > 0, tf.clip_by_value(gain, 0.2, 10.0), 1.0)  # not if 0 or NaN
        new = _Secant(tf.maximum(self.x + gain * error, image / 4), self.x, error)
        return _Secant(*(tf.ensure_shape(x, self.x.shape) for x in new))


def fixed_point(
    function: Callable[[tf.Tensor, Operands], tuple[tf.Tensor, Tensors]],
    operands: Operands,
    start: tf.Tensor,
    blank: Tensors,
    tolerance: float,
    takes_any_batch: bool,
    shortcut: Callable[[tf.Tensor], tf.Tensor] | None = None,
) -> Tensors:
    """What ``function`` finds at the x that solves x = f(x), by a safeguarded secant method.

    Two steps solve it where f is linear. The entries that are not yet within the tolerance go on.

    Args:
        function: From x [...] and the ``operands`` to f(x) and other results.
        operands: Tensors that lead with the axes of x.
        start: [...].
        blank: Tensors that are shaped like those other results.
        tolerance: The largest |f(x)/x − 1|.
        takes_any_batch: As for :func:`update_where`.
        shortcut: A quicker way to f(x), if there is one. It serves only the first steps.
    """

    def step(done: tf.Tensor, state: _Secant, results: Tensors, is_running: tf.Tensor) -> list[Any]:
        image, results = update_where(
            is_running,
            (state.x, results),
            function,
            state.x,
            operands,
            takes_any_batch=takes_any_batch,
        )
        is_off = tf.abs(image - state.x) > tolerance * state.x
        has_stalled = (tf.abs(state.last_x - state.x) < _LEAST_STEP * state.x) & (done > 0)
        goes_on = is_off & ~has_stalled
        return [done + 1, state.after(image), results, tf.ensure_shape(goes_on, start.shape)]

    image_of, count = (shortcut, 3) if shortcut else (lambda x: function(x, operands)[0], 2)
    _, state = tf.while_loop(
        lambda i, _: i < count,
        lambda i, state: (i + 1, state.after(image_of(state.x))),
        (0, _Secant(start, start, tf.zeros_like(start))),
        maximum_iterations=count,
    )
    return tf.while_loop(
        lambda *loop: tf.reduce_any(loop[-1]),
        step,
        [0, state, blank, tf.ones_like(start, tf.bool)],
        maximum_iterations=_MAX_ITERATIONS,
    )[2]
