"""Many independent maximizations at once, by limited-memory BFGS."""

from collections.abc import Callable
from typing import Any, NamedTuple

import tensorflow as tf

from .elementwise import one_if_zero, rsqrt
from .runtime import Tensors
from .selection import update_where

_MEMORY, _MEMORY_DTYPE = 8, tf.float32  # it only steers the steps, and is most of the data
_FIRST_STEP = 0.05
_ROUND = 10  # steps between two looks at an entry's progress


class _State(NamedTuple):
    x: tf.Tensor  # [..., n], the best point so far
    value: tf.Tensor  # [..., 1]
    slope: tf.Tensor  # [..., n]
    length: tf.Tensor  # [..., 1], the share of the quasi-Newton step to try
    curvature: tf.Tensor  # [..., 1], the scalar guess of the inverse Hessian
    moves: list[tf.Tensor]  # the last changes of x, newest first, scaled to move·change = 1
    changes: list[tf.Tensor]  # the falls of the slope that went with them


def _dot(a: tf.Tensor, b: tf.Tensor) -> tf.Tensor:
    return tf.reduce_sum(a * b, -1, keepdims=True)


def _step_direction(state: _State) -> tf.Tensor:
    """Multiply the slope by the estimate of the inverse Hessian, by the two-loop recursion."""
    direction, weights = tf.cast(state.slope, _MEMORY_DTYPE), []
    for move, change in zip(state.moves, state.changes, strict=True):
        weights.append(_dot(move, direction))
        direction -= weights[-1] * change
    direction *= tf.cast(state.curvature, _MEMORY_DTYPE)
    for move, change, weight in reversed(
        list(zip(state.moves, state.changes, weights, strict=True))
    ):
        direction += (weight - _dot(change, direction)) * move
    return tf.cast(direction, state.x.dtype)


Objective = Callable[[tf.Tensor], tf.Tensor]


def maximize(
    objective_of: Callable[[Tensors], Objective],
    data: Tensors,
    start: tf.Tensor,
    num_steps: int,
    negligible: tf.Tensor,
) -> tf.Tensor:
    """The best point found for each entry's objective, whose variables are of order 1.

    A step is one evaluation. An entry stops early once its last pace, kept up for twice as many
    steps again, would gain less than ``negligible``; the others then go on without it.

    Args:
        objective_of: From any selection of ``data``'s entries to their objective, [..., n] → [...].
        data: Tensors that lead with the batch axes.
        start: [..., n].
        num_steps: The most steps.
        negligible: [...].
    """

    def one_round(
        steps_done: tf.Tensor, state: _State, earlier: tf.Tensor, is_running: tf.Tensor
    ) -> list[Any]:
        stop = tf.minimum(steps_done + _ROUND, num_steps + 1)  # step 0 evaluates the start
        new = update_where(
            is_running,
            state,
            lambda d, s: _climb(objective_of(d), s, steps_done, stop),
            data,
            state,
        )
        pace = (new.value - earlier)[..., 0] / (2 * _ROUND)  # one round alone may have stalled
        outlook = pace * tf.cast(tf.minimum(num_steps + 1 - stop, 2 * stop), tf.float64)
        return [
            stop,
            new,
            state.value,
            tf.ensure_shape(is_running & (outlook > negligible), is_running.shape),
        ]

    zeros, one = tf.zeros_like(start), tf.ones_like(start[..., :1])
    empty = [tf.cast(zeros, _MEMORY_DTYPE)] * _MEMORY
    state = _State(start, -float("inf") * one, zeros, one, one, empty, empty)
    return tf.while_loop(
        lambda steps_done, _, __, is_running: (steps_done <= num_steps) & tf.reduce_any(is_running),
        one_round,
        [tf.constant(0), state, state.value, tf.ones_like(start[..., 0], tf.bool)],
    )[1].x


def _climb(objective: Objective, state: _State, first: tf.Tensor, stop: tf.Tensor) -> _State:
    """Take the steps from ``first`` up to ``stop``.

    There is no line search, for which the whole batch would wait. An entry whose step fails stays
    put, and tries a shorter one next.
    """

    def step(i: tf.Tensor, state: _State) -> tuple[tf.Tensor, _State]:
        move = state.length * _step_direction(state)
        x = state.x + move
        with tf.GradientTape(watch_accessed_variables=False) as tape:
            tape.watch(x)
            value = objective(x)[..., None]
        slope = tape.gradient(value, x)
        better = (value > state.value) & tf.math.is_finite(_dot(slope, slope))

        change = state.slope - slope
        bend, size = _dot(move, change), _dot(change, change)
        learn = better & (bend > 1e-8 * tf.sqrt(size * _dot(move, move))) & (i > 0)
        curvature = tf.where(learn, bend / one_if_zero(size), state.curvature)
        first = _FIRST_STEP * rsqrt(tf.reduce_max(tf.square(slope), -1, keepdims=True))

        def push(newest: tf.Tensor, older: list[tf.Tensor]) -> list[tf.Tensor]:
            shifted = [tf.cast(newest * rsqrt(tf.abs(bend)), _MEMORY_DTYPE), *older[:-1]]
            return [tf.where(learn, new, old) for new, old in zip(shifted, older, strict=True)]

        # Where the objective curves upwards, nothing is learnt and the step grows instead.
        longer = tf.where(learn | (i == 0), tf.minimum(4 * state.length, 1.0), 2 * state.length)
        new = _State(
            tf.where(better, x, state.x),
            tf.where(better, value, state.value),
            tf.where(better, slope, state.slope),
            tf.where(better, longer, state.length / 4),
            tf.where(i == 0, first, curvature),
            push(move, state.moves),
            push(change, state.changes),
        )
        return i + 1, tf.nest.map_structure(lambda a, b: tf.ensure_shape(a, b.shape), new, state)

    return tf.while_loop(lambda i, _: i < stop, step, (first, state))[1]
