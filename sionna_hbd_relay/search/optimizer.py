"""Numerical refinement of a design."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf
from sionna.phy.utils import expand_to_rank

from .. import checks
from ..designs.band import Band
from ..designs.base import BY_CHECK, BaseDesign
from ..designs.conditions import Conditions
from ..designs.reading import AnyDesign
from ..kernels import lbfgs
from ..kernels.devices import graph_by_device
from ..kernels.elementwise import double
from ..kernels.objectives import score, without_silent
from ..kernels.runtime import warn_of_gradient
from ..layers.stage import serializable
from ..metrics.rates import spectral_efficiency
from ..names import OBJECTIVES
from .coordinates import Leg

# A search stops once it could gain at most this share at its present pace, which keeps falling.
_NEGLIGIBLE = 0.004

# From this many steps on, tracing a search takes less time than running it eagerly.
_STEPS_WORTH_A_GRAPH = 40

# The tensors of a design that no search moves.
_GIVEN = ("h", *Conditions._fields)

_MISSES_SEARCH = (
    "No gradient passes through a relay's search, so this gradient misses all that the search "
    "moves, and may be far from the true slope: train with a relay that does not search, such as "
    'scheme "aligned" without a searching power_control.'
)


@serializable
class RelayOptimizer:
    r"""The settings of a numerical search that improves a design, channel by channel.

    Give it to a relay as ``optimizer``. In a :class:`TwoWayRelay` the search moves the analog
    phases, the whole digital core and the users' precoders. In a :class:`DecodeForwardRelay` it
    moves the users' and the relay's digital precoders. It maximizes one of

    .. math::
        \sum_k w_k \, \mathrm{SE}_k, \qquad \sum_k w_k \ln \mathrm{SE}_k, \qquad
        \min_k \frac{\mathrm{SE}_k}{w_k}.

    The result keeps every power limit, though a user may send less than its own. By the objective
    it is never worse than its start, but it need not be the global optimum. No gradient passes
    through the search, and one that should have warns.

    Args:
        num_steps: The most steps of L-BFGS, each with one evaluation of the objective. A channel
            stops earlier once further steps could gain little. With 0 there is no search.
        objective: "sum", "proportional" or "max-min", for the three above in that order. On a
            band, SE_k is the user's mean over the subcarriers.
        weights: The 2K weights w_k, by receiving user; all 1 by default. The ``weights`` of a
            design, a link or a drop-in block replace them.
    """

    def __init__(
        self, num_steps: int = 200, objective: str = "sum", weights: Sequence[float] | None = None
    ) -> None:
        self.num_steps = checks.integer("num_steps", num_steps, 0)
        self.objective = checks.choice("objective", objective, OBJECTIVES)
        ends = "()" if objective == "max-min" else "[)"
        self.weights = None if weights is None else checks.weights(np.atleast_1d(weights), ends)

    def get_config(self) -> dict[str, Any]:
        return {"num_steps": self.num_steps, "objective": self.objective, "weights": self.weights}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "RelayOptimizer":
        return cls(**config)


class _Goal(NamedTuple):
    objective: str
    weights: tf.Tensor  # [..., 2K]

    def score(self, rates: tf.Tensor, sharpness: float | None = None) -> tf.Tensor:
        """Average rates [..., num_subcarriers, 2K] over the band, and compute their objective."""
        return score(tf.reduce_mean(rates, -2), self.weights, self.objective, sharpness)


def refine(
    optimizer: RelayOptimizer, design: AnyDesign, legs: list[Leg], weights: tf.Tensor | None = None
) -> AnyDesign:
    """:func:`search` from ``design``, and keep the better of the two for each draw."""
    return search(optimizer, design, legs, weights, keep_better=True)


def weights_of(optimizer: RelayOptimizer, design: BaseDesign) -> tf.Tensor:
    """The optimizer's own weights on the design's batch axes, [..., 2K]."""
    weights, num_users = optimizer.weights, design.d.shape[-3]
    if weights is not None and len(weights) != num_users:
        raise ValueError(
            f"weights={weights} does not fit h, which has {num_users} users: give one weight per "
            "user."
        )
    return tf.ones_like(design.conditions.p_user) * tf.constant(weights or 1.0, tf.float64)


def search(
    optimizer: RelayOptimizer,
    design: AnyDesign,
    legs: list[Leg],
    weights: tf.Tensor | None = None,
    keep_better: bool = False,
) -> AnyDesign:
    """The design at which a search from ``design`` ends. The ``legs`` share the steps.

    ``weights`` [..., 2K], on the design's batch axes, replace those of the ``optimizer``.
    """
    weights = weights_of(optimizer, design) if weights is None else weights
    if optimizer.num_steps == 0:
        return design
    if not design.band.is_wide:  # a band of one subcarrier
        axis = design.h.shape.rank - 2
        wide = design.map(lambda x: tf.expand_dims(x, axis)).restated(band=Band(1))
        narrow = search(optimizer, wide, legs, weights[..., None, :], keep_better)
        return narrow.map(lambda x: tf.squeeze(x, axis)).restated(h=design.h, band=design.band)

    searched = start = design.map(tf.stop_gradient)
    weights = without_silent(weights, design.p_user, optimizer.objective, is_band=True)
    goal = _Goal(optimizer.objective, tf.stop_gradient(tf.reduce_mean(weights, -2)))
    for leg, num_steps in zip(legs, _equal_parts(optimizer.num_steps, len(legs)), strict=True):
        traced = tf.executing_eagerly() and num_steps >= _STEPS_WORTH_A_GRAPH
        searched = (_search_graph if traced else _search)(searched, leg, num_steps, goal)
    moved = {name: x for name, x in searched.tensors().items() if name not in _GIVEN}
    if keep_better:
        better = _score_of_design(searched, goal) > _score_of_design(start, goal)
        for name, new in moved.items():
            old = getattr(start, name)
            moved[name] = tf.where(expand_to_rank(better, old.shape.rank, -1), new, old)
    moved = {name: tf.stop_gradient(x) for name, x in moved.items()}
    return design.restated(**warn_of_gradient(_MISSES_SEARCH, moved, [design.tensors(), weights]))


def _equal_parts(total: int, count: int) -> list[int]:
    return [total * (i + 1) // count - total * i // count for i in range(count)]


def _score_of_design(design: BaseDesign, goal: _Goal) -> tf.Tensor:
    """Compute the exact objective of a design, with the error of its CSI counted as noise."""
    levels = design.conditions.with_error_as_noise()
    expected = design.replace(no_relay=levels.no_relay, no_user=levels.no_user)
    return goal.score(double(spectral_efficiency(design.h, expected.guaranteed(BY_CHECK))))


def _search(start: AnyDesign, leg: Leg, num_steps: int, goal: _Goal) -> AnyDesign:
    """Run one leg of the search from ``start``, and return the best design that it meets."""

    def objective_of(sharpness: float, entries: tuple[Any, tf.Tensor]) -> lbfgs.Objective:
        fields, weights = entries
        space = leg.kind(start.replace(**fields), *leg.options)
        return lambda x: goal._replace(weights=weights).score(space.rates(x), sharpness)

    space, entries = leg.kind(start, *leg.options), (start.tensors(), goal.weights)
    best, rates, first = space.start, space.rates(space.start), leg.sharpness[0]
    negligible = goal.score((1 + _NEGLIGIBLE) * rates, first) - goal.score(rates, first)
    parts = _equal_parts(num_steps, len(leg.sharpness))
    for sharpness, steps in zip(leg.sharpness, parts, strict=True):
        best = lbfgs.maximize(partial(objective_of, sharpness), entries, best, steps, negligible)
    return space.design(best)


_search_graph = graph_by_device(_search)
