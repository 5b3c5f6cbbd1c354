"""Numerical refinement of a design."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy.utils import expand_to_rank

from .. import checks
from ..designs.band import Band
from ..designs.base import BaseDesign
from ..designs.conditions import Conditions
from ..designs.reading import AnyDesign
from ..kernels import lbfgs
from ..kernels.devices import graph_by_device
from ..kernels.objectives import without_silent
from ..kernels.runtime import warn_of_gradient
from ..layers.stage import serializable
from ..names import OBJECTIVES
from ..power_model import PowerModel
from .coordinates import Leg
from .goal import Goal
from .total_powers import WithTotalPowers, trimmed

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
        \min_k \frac{\mathrm{SE}_k}{w_k}, \qquad
        \frac{\sum_k w_k \, \mathrm{SE}_k}{P_\mathrm{drawn}}.

    The result keeps every power limit, though a user may send less than its own. For energy, and in
    full duplex, so may the relay. By the objective the result is never worse than its start, but it
    need not be the global optimum. No gradient passes through the search, and one that should have
    warns.

    Args:
        num_steps: The most steps of L-BFGS, each with one evaluation of the objective. A channel
            stops earlier once further steps could gain little. With 0 there is no search.
        objective: "sum", "proportional", "max-min" or "energy", for the four above in that order.
            On a band, SE_k is the user's mean over the subcarriers.
        weights: The 2K weights w_k, by receiving user; all 1 by default. The ``weights`` of a
            design, a link or a drop-in block replace them.
        power_model: For "energy", the :class:`PowerModel` that gives the drawn power. The design's
            powers and noise must then be in watts.
    """

    power_model: PowerModel | None = None

    def __init__(
        self,
        num_steps: int = 200,
        objective: str = "sum",
        weights: Sequence[float] | None = None,
        power_model: PowerModel | None = None,
    ) -> None:
        self.num_steps = checks.integer("num_steps", num_steps, 0)
        self.objective = checks.choice("objective", objective, OBJECTIVES)
        ends = "()" if objective == "max-min" else "[)"
        self.weights = None if weights is None else checks.weights(np.atleast_1d(weights), ends)
        checks.instance("power_model", power_model, PowerModel, optional=True)
        if (objective == "energy") != (power_model is not None):
            raise ValueError(
                f"objective={objective!r} and power_model={power_model} do not go together: "
                'give RelayOptimizer(objective="energy", power_model=PowerModel(...)), or neither.'
            )
        self.power_model = power_model

    def get_config(self) -> dict[str, Any]:
        config = {"num_steps": self.num_steps, "objective": self.objective, "weights": self.weights}
        return config | ({"power_model": asdict(self.power_model)} if self.power_model else {})

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "RelayOptimizer":
        if "power_model" in config:
            config = {**config, "power_model": PowerModel(**config["power_model"])}
        return cls(**config)


def refine(optimizer: RelayOptimizer, design: AnyDesign, legs: list[Leg], goal: Goal) -> AnyDesign:
    """:func:`search` from ``design``, and keep the better of the two for each draw."""
    return search(optimizer, design, legs, goal, keep_better=True)


def weights_of(optimizer: RelayOptimizer, p_user: tf.Tensor) -> tf.Tensor:
    """The optimizer's own weights, shaped like ``p_user``."""
    weights, num_users = optimizer.weights, p_user.shape[-1]
    if weights is not None and len(weights) != num_users:
        raise ValueError(
            f"weights={weights} does not fit h, which has {num_users} users: give one weight per "
            "user."
        )
    return tf.ones_like(p_user) * tf.constant(weights or 1.0, tf.float64)


def search(
    optimizer: RelayOptimizer,
    design: AnyDesign,
    legs: list[Leg],
    goal: Goal,
    keep_better: bool = False,
) -> AnyDesign:
    """The design at which a search from ``design`` ends. The ``legs`` share the steps."""
    if optimizer.num_steps == 0:
        return design
    if not design.band.is_wide:  # a band of one subcarrier
        axis = design.h.shape.rank - 2
        wide = design.map(lambda x: tf.expand_dims(x, axis)).restated(band=Band(1))
        narrow = search(optimizer, wide, legs, goal.with_band_axis(axis), keep_better)
        return narrow.map(lambda x: tf.squeeze(x, axis)).restated(h=design.h, band=design.band)

    searched = start = design.map(tf.stop_gradient)
    weights = without_silent(goal.weights, design.p_user, goal.objective, is_band=True)
    goal = goal._replace(weights=weights).constant()
    for leg, num_steps in zip(legs, _equal_parts(optimizer.num_steps, len(legs)), strict=True):
        traced = tf.executing_eagerly() and num_steps >= _STEPS_WORTH_A_GRAPH
        searched = (_search_graph if traced else _search)(searched, leg, num_steps, goal)
    given = {*_GIVEN} - ({"no_relay", "no_user"} if goal.leakage else set())
    moved = {name: x for name, x in searched.tensors().items() if name not in given}
    if keep_better:
        better = _score_of_design(searched, goal) > _score_of_design(start, goal)
        for name, new in moved.items():
            old = getattr(start, name)
            moved[name] = tf.where(expand_to_rank(better, old.shape.rank, -1), new, old)
    return _having_moved(design, moved, weights)


def trim(design: AnyDesign, goal: Goal) -> AnyDesign:
    """A complete design with the total powers that are best on its true loop and hardware."""
    found = (_trim_graph if tf.executing_eagerly() else trimmed)(design, goal)
    moved = {name: x for name, x in found.tensors().items() if name not in _GIVEN}
    return _having_moved(design, moved, goal.weights)


def _having_moved(design: AnyDesign, moved: dict[str, tf.Tensor], weights: tf.Tensor) -> AnyDesign:
    moved = {name: tf.stop_gradient(x) for name, x in moved.items()}
    return design.restated(**warn_of_gradient(_MISSES_SEARCH, moved, [design.tensors(), weights]))


def _equal_parts(total: int, count: int) -> list[int]:
    return [total * (i + 1) // count - total * i // count for i in range(count)]


def _score_of_design(design: BaseDesign, goal: Goal) -> tf.Tensor:
    """Compute the exact objective of a design, with the error of its CSI counted as noise."""
    levels = design.conditions.with_error_as_noise()
    expected = design.replace(no_relay=levels.no_relay, no_user=levels.no_user, err_var=None)
    return goal.of_design(expected)


def _search(start: AnyDesign, leg: Leg, num_steps: int, goal: Goal) -> AnyDesign:
    """Run one leg of the search from ``start``, and return the best design that it meets."""

    def space_of(design: AnyDesign, goal: Goal) -> Any:
        space = leg.kind(design, *leg.options)
        return WithTotalPowers(space, design, goal) if goal.moves_relay_power else space

    def objective_of(sharpness: float, entries: tuple[Any, Any]) -> lbfgs.Objective:
        own_goal = goal._replace(**entries[1])
        space = space_of(start.replace(**entries[0]), own_goal)
        return lambda x: own_goal.score(*space.evaluate(x), sharpness=sharpness)

    space, entries = space_of(start, goal), (start.tensors(), goal.tensors())
    best, (rates, radiated), first = space.start, space.evaluate(space.start), leg.sharpness[0]
    # The pace falls and rises again on the long way down from full power.
    more = (1 + _NEGLIGIBLE / (10 if goal.moves_relay_power else 1)) * rates
    negligible = goal.score(more, radiated, sharpness=first) - goal.score(
        rates, radiated, sharpness=first
    )
    parts = _equal_parts(num_steps, len(leg.sharpness))
    for sharpness, steps in zip(leg.sharpness, parts, strict=True):
        best = lbfgs.maximize(partial(objective_of, sharpness), entries, best, steps, negligible)
    return space.design(best)


_search_graph, _trim_graph = graph_by_device(_search), graph_by_device(trimmed)
