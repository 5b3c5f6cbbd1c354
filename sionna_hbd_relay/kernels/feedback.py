"""The steady state of a loop, z[n] = α·(A·z[n−1] + u[n]), and the gain α that gives it a power.

With U for the covariance of u, that of z is the sum over all rounds,

    Z = α²·Σ_j α^(2j)·A^j·U·(A^j)ᴴ.

Each step of S ← S + A·S·Aᴴ, A ← A² doubles the number of rounds in S. All is complex128.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import tensorflow as tf

from . import linalg
from .elementwise import as_complex, is_zero, one_if_zero, scale_matrices

_MOST_DOUBLINGS, _MOST_STEPS, _MOST_PASSES = 48, 40, 300
_DIED_OUT = 1e-16  # ‖A^j‖², from which further rounds add nothing


class Loop(NamedTuple):
    """The linear model of one round at α = 1."""

    fresh: tf.Tensor  # U, [..., n, n]
    feedback: tf.Tensor  # A

    def covariance(self) -> tf.Tensor:
        """Z at α = 1. It is not finite if the loop is unstable."""

        def double_rounds(total: tf.Tensor, a: tf.Tensor) -> list[tf.Tensor]:
            return [total + tf.matmul(a @ total, a, adjoint_b=True), a @ a]

        return _repeat(double_rounds, self._broadcast(), _is_alive, _MOST_DOUBLINGS)[0]

    def gain(self, gram: tf.Tensor, power: tf.Tensor) -> tf.Tensor:
        """α² [...] at which tr(Z·``gram``) is ``power``, with its gradient. That loop is stable."""
        log_gain, slope, _ = self._solve(gram, power)
        scaled = self._replace(feedback=scale_matrices(self.feedback, tf.exp(log_gain / 2)))
        sent = linalg.inner(scaled.covariance(), gram)
        excess = log_gain + tf.math.log(one_if_zero(sent) / one_if_zero(power))
        return tf.exp(log_gain - excess / slope) * (1 - is_zero(power))

    def _solve(self, gram: tf.Tensor, power: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
        """ln α², the slope of the power's logarithm over it, and Z. No gradient passes.

        For any number of rounds, that logarithm is finite, convex and too low. So Newton's method
        descends to the root while the rounds grow, and needs no bound on the stable gains.
        """
        fresh, feedback, gram, power = map(tf.stop_gradient, (*self._broadcast(), gram, power))
        first = linalg.inner(fresh, gram)
        wanted = tf.math.log(one_if_zero(power))

        def double_rounds(count: Any, moment: Any, total: Any, a: Any) -> list[tf.Tensor]:
            later = tf.stack([moment + count * total, total])
            later = tf.matmul(a @ later, a, adjoint_b=True)
            return [2 * count, moment + later[0], total + later[1], a @ a]

        def newton(doublings: Any, log_gain: Any, *_: Any) -> list[tf.Tensor]:
            a = scale_matrices(feedback, tf.exp(log_gain / 2))
            start = [tf.constant(1, tf.complex128), 0 * fresh, fresh, a]
            _, moment, total, a = _repeat(
                double_rounds, start, _is_alive, _MOST_DOUBLINGS, doublings
            )
            sent = one_if_zero(linalg.inner(total, gram))
            excess = (log_gain + tf.math.log(sent) - wanted) * (1 - is_zero(first))
            slope = 1 + linalg.inner(moment, gram) / sent
            is_open = tf.reduce_any(excess > 1e-9) | _is_alive(a)
            z = scale_matrices(total, power / sent)
            return [doublings + 2, log_gain - excess / slope, slope, z, is_open]

        log_gain = wanted - tf.math.log(one_if_zero(first))
        start = [tf.constant(2), log_gain, log_gain, fresh, tf.constant(True)]
        _, log_gain, slope, z, _ = _repeat(newton, start, lambda *x: x[-1], _MOST_STEPS)
        return tf.stop_gradient(log_gain), tf.stop_gradient(slope), tf.stop_gradient(z)

    def _broadcast(self) -> list[tf.Tensor]:
        return [self.fresh + 0 * self.feedback, self.feedback + 0 * self.fresh]


def settle(
    linearize: Callable[[tf.Tensor], Loop], guess: tf.Tensor, gram: tf.Tensor, holds_power: bool
) -> tf.Tensor:
    """Z for a loop whose linear model depends on Z, as with hardware. No gradient passes.

    Each pass solves the present model for the gain that keeps Z's power, which is always stable,
    and takes its Z. With ``holds_power`` that is all, as under a gain control. Otherwise the power
    then moves by the secant method until that gain is 1. Z is NaN where it never is.
    """
    gram = tf.stop_gradient(gram)

    def one_pass(z: Any, earlier: Any, last: Any, slope: Any, _: Any) -> list[tf.Tensor]:
        power, model = linalg.inner(z, gram), linearize(z)
        log_gain, steepness, new = model._solve(gram, power)
        change = linalg.squared_norm(new - z) / one_if_zero(linalg.squared_norm(z))
        if holds_power:
            return [new, earlier, last, slope, change]
        log_gain *= 1 - is_zero(linalg.inner(new, gram))
        # The power moves once the shape of Z has no more than a small effect on the gain.
        moves = (tf.abs(log_gain - earlier) < 0.1 * tf.abs(log_gain)) | (change < 1e-16)
        here = tf.stack([tf.math.log(one_if_zero(power)), log_gain])
        secant = (here[1] - last[1]) / (here[0] - last[0])
        is_sound = moves & (secant > 0.01 / steepness) & (secant < 2)
        slope = tf.where(is_sound, secant, tf.where(slope > 0, slope, 1 / steepness))
        step = tf.clip_by_value(-log_gain / slope, -1, 1)
        new = scale_matrices(new, tf.exp(step * tf.cast(moves, step.dtype)))
        return [new, log_gain, tf.where(moves, here, last), slope, change + tf.square(step)]

    guess = tf.stop_gradient(guess)
    guess += 0 * tf.stop_gradient(linearize(guess).fresh)  # also fills its caches, outside the loop
    zeros = tf.zeros_like(guess[..., 0, 0], tf.float64)
    start = [guess, zeros, tf.stack([zeros, zeros]) * float("nan"), zeros, zeros + 1]
    z, *_, error = _repeat(one_pass, start, lambda *x: tf.reduce_any(x[-1] > 1e-11), _MOST_PASSES)
    is_settled = (error < 1e-4)[..., None, None]
    return tf.stop_gradient(
        tf.where(is_settled, z, as_complex(tf.constant(float("nan"), tf.float64)))
    )


def run(feedback: tf.Tensor, u: tf.Tensor) -> tf.Tensor:
    """The samples z[n] = A·z[n−1] + u[n] for ``u`` [..., n, samples], from silence."""
    delay = 1
    while delay < u.shape[-1]:
        later = feedback @ u[..., :-delay]
        u += tf.concat([tf.zeros_like(later[..., :1]) + tf.zeros([delay], u.dtype), later], -1)
        feedback, delay = feedback @ feedback, 2 * delay
    return u


def _is_alive(*state: tf.Tensor) -> tf.Tensor:
    """Whether A^j, the last of the ``state``, still carries anything in any entry of the batch."""
    return tf.reduce_any(linalg.squared_norm(state[-1]) > _DIED_OUT)


def _repeat(
    step: Callable[..., list[tf.Tensor]],
    start: list[tf.Tensor],
    goes_on: Callable[..., tf.Tensor],
    most: int,
    limit: tf.Tensor | None = None,
) -> list[tf.Tensor]:
    """A loop of at ``most`` so many steps, and of no more than a ``limit`` known at run time."""

    def body(index: tf.Tensor, *state: tf.Tensor) -> list[tf.Tensor]:
        new = (tf.ensure_shape(x, y.shape) for x, y in zip(step(*state), start, strict=True))
        return [index + 1, *new]

    def condition(index: tf.Tensor, *state: tf.Tensor) -> tf.Tensor:
        return goes_on(*state) if limit is None else goes_on(*state) & (index < limit)

    return list(
        tf.while_loop(condition, body, [tf.constant(0), *start], maximum_iterations=most)[1:]
    )
