"""Numerical refinement of a design."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from .. import checks
from ..designs.band import Band
from ..designs.design import Design, map_fields, with_traits
from ..designs.levels import Levels
from ..kernels import lbfgs
from ..kernels.elementwise import double
from ..layers.stage import serializable
from ..metrics.rates import spectral_efficiency
from ..names import OBJECTIVES

# bit/s/Hz; keeps the logarithm of a blocked user's rate finite.
_RATE_FLOOR = 1e-6

# The search for max-min climbs a power mean with this exponent, which is smooth.
_MIN_EXPONENT = -32.0

# A search stops once it could gain at most this share at its present pace, which keeps falling.
_NEGLIGIBLE = 0.004

# From this many steps on, tracing a search takes less time than running it eagerly.
_STEPS_WORTH_A_GRAPH = 40


@serializable
class RelayOptimizer:
    """Improves the phases, the whole digital core and the users' precoders, channel by channel.

    The result keeps every power limit, and is never worse than its start by the objective. A user
    may send less than its limit. No gradient passes through the search.

    Args:
        num_steps: The most steps of L-BFGS, one evaluation each. A channel stops earlier once
            the rest could gain little.
        objective: "sum" for Σ w_k·SE_k, "proportional" for Σ w_k·ln SE_k, or "max-min" for
            min SE_k/w_k. Over a band, SE_k is the user's mean.
        weights: [2K] by receiving user; all 1 by default.
    """

    def __init__(
        self, num_steps: int = 200, objective: str = "sum", weights: Sequence[float] | None = None
    ) -> None:
        self.num_steps = checks.integer("num_steps", num_steps, 0)
        self.objective = checks.choice("objective", objective, OBJECTIVES)
        ends = "()" if objective == "max-min" else "[)"
        self.weights = (
            None
            if weights is None
            else [checks.number("weights", w, 0, np.inf, ends) for w in np.atleast_1d(weights)]
        )

    def get_config(self) -> dict[str, Any]:
        return {"num_steps": self.num_steps, "objective": self.objective, "weights": self.weights}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "RelayOptimizer":
        return cls(**config)

    def _refine(self, design: Design, band: Band, rounds: list[tuple[Any, ...]]) -> Design:
        """The ``rounds`` share the steps. Each is a kind of ``Coordinates``, and its options."""
        num_users = design.d.shape[-3]
        if self.weights is not None and len(self.weights) != num_users:
            raise ValueError(
                f"weights={self.weights} does not fit h, which has {num_users} users: give one "
                "weight per user."
            )
        if self.num_steps == 0:
            return design
        design = design._replace(**dict.fromkeys({"b_r", "t", "alpha"} & set(design._fields)))
        if not band.is_wide:  # a band of one subcarrier
            axis = design.h.shape.rank - 2
            wide = map_fields(lambda x: tf.expand_dims(x, axis), design)
            wide = self._refine(wide, Band(1), rounds)
            return map_fields(lambda x: tf.squeeze(x, axis), wide)._replace(h=design.h)

        found = start = map_fields(tf.stop_gradient, design)
        goal = self.objective, None if self.weights is None else tuple(self.weights)
        ends = [self.num_steps * i // len(rounds) for i in range(len(rounds) + 1)]
        for space, num_steps in zip(rounds, np.diff(ends).tolist(), strict=True):
            traced = tf.executing_eagerly() and num_steps >= _STEPS_WORTH_A_GRAPH
            found = (_search_graph if traced else _search)(found, band, space, num_steps, goal)
        better = self._merit(found) > self._merit(start)

        def choose(name: str) -> tf.Tensor:
            new, old = getattr(found, name), getattr(start, name)
            mask = better[(..., *[None] * (old.shape.rank - better.shape.rank))]
            return tf.stop_gradient(tf.where(mask, new, old))

        fixed = ("h", *Levels._fields)
        moved = [name for name, x in start._asdict().items() if x is not None and name not in fixed]
        return design._replace(**{name: choose(name) for name in moved})

    def _merit(self, design: Design) -> tf.Tensor:
        levels = Levels.of(design).with_error_as_noise()
        expected = design._replace(no_relay=levels.no_relay, no_user=levels.no_user)
        rates = double(spectral_efficiency(design.h, with_traits(expected, wide=True)))
        return _score(rates, (self.objective, self.weights), smooth=False)


def _search(
    start: Design, band: Band, coordinates: tuple[Any, ...], num_steps: int, goal: Any
) -> Design:
    kind, *options = coordinates

    def objective_of(fields: dict[str, tf.Tensor]) -> lbfgs.Objective:
        space = kind(type(start)(**fields), band, *options)
        return lambda x: _score(space.rates(x), goal)

    space = kind(start, band, *options)
    rates = space.rates(space.start)
    negligible = _score((1 + _NEGLIGIBLE) * rates, goal) - _score(rates, goal)
    fields = {name: x for name, x in start._asdict().items() if x is not None}
    return space.design(lbfgs.maximize(objective_of, fields, space.start, num_steps, negligible))


_search_graph = tf.function(_search, autograph=False)


def _score(rates: tf.Tensor, goal: Any, smooth: bool = True) -> tf.Tensor:
    """[..., num_subcarriers, 2K] → [...], for a ``goal`` of objective and weights."""
    objective, weights = goal
    rates, weights = tf.reduce_mean(rates, -2), tf.constant(weights or 1.0, tf.float64)
    if objective == "sum":
        return tf.reduce_sum(weights * rates, -1)
    if objective == "proportional":
        return tf.reduce_sum(weights * tf.math.log(rates + _RATE_FLOOR), -1)
    logs = tf.math.log(rates / weights + _RATE_FLOOR)
    if smooth:
        return tf.reduce_logsumexp(_MIN_EXPONENT * logs, -1) / _MIN_EXPONENT
    return tf.reduce_min(logs, -1)
