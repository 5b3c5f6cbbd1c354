"""Which pairs the relay serves on each draw, and with how many streams."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy.utils import expand_to_rank

from ..designs.band import Band
from ..designs.conditions import Conditions
from ..designs.reading import AnyDesign
from ..kernels.blocks import take
from ..kernels.elementwise import is_zero
from ..kernels.greedy import Budget, greedy_ranks
from ..kernels.objectives import without_silent
from ..search.goal import Goal
from ..search.optimizer import RelayOptimizer
from .calling import asks_for
from .own_code import own_design_steps
from .ports import Ports
from .power_control import power_search_of
from .stages import Stages

_MOST_SUBCARRIERS = 4  # that stand for a band in the search


def selection_goal(relay: Any) -> tuple[str, Sequence[float] | float]:
    """The objective and the weights of a relay's selection. They follow its search, if any."""
    if (search := search_of(relay)) is None:
        return "sum", relay.selection_weights or 1.0
    objective = "sum" if search.objective == "energy" else search.objective
    return objective, relay.selection_weights or search.weights or 1.0


def check_has_use_for_weights(relay: Any) -> None:
    """Refuse weights that would change nothing. A user's own design may read them."""
    control = relay.power_control_in_use
    has_own_use = own_design_steps(relay) or (callable(control) and "weights" in asks_for(control))
    if not (relay.stream_selection or search_of(relay) or has_own_use):
        raise ValueError(
            "weights are for a search or a choice of streams, and this relay has neither: give it "
            'power_control="sum", an optimizer, or stream_selection="greedy".'
        )


def search_of(relay: Any) -> RelayOptimizer | None:
    """The last search in the relay's design, which has the last word on its objective."""
    search = power_search_of(relay.power_control_in_use) or getattr(relay, "optimizer", None)
    return search if isinstance(search, RelayOptimizer) and search.num_steps else None


def candidate_ports(
    ports: Ports, stages: Stages, weights: tf.Tensor, objective: str, num_chains: int
) -> list[Ports]:
    """What to design for: the streams that the greedy rule picks, and all streams if they fit."""
    size, m, band = stages.num_user_ant, stages.num_streams, stages.band
    weights = without_silent(weights, stages.conditions.p_user, objective, band.is_wide)
    modes, num_users = ports.by_strength(size), weights.shape[-1]
    served = _served_beams(
        modes.channel(), stages.conditions, weights, objective, band, m, num_chains
    )
    selected = modes.serving(served, band.smooth)
    if num_chains < num_users * m:
        return [selected]
    if num_chains < num_users * size:  # all streams fit, but not all ports
        all_streams = tf.zeros_like(served) + (np.arange(size) < m).astype(float)
        return [selected, modes.serving(all_streams, band.smooth)]
    return [selected, ports]


def _served_beams(
    h: tf.Tensor,
    levels: Conditions,
    weights: tf.Tensor,
    objective: str,
    band: Band,
    most_rank: int,
    num_chains: int,
) -> tf.Tensor:
    """1 for each beam that carries a stream, else 0: [..., 2K, L], the same over a band.

    Args:
        h: [..., N_R, 2·K·L], behind each user's beams, of which the strongest comes first.
        weights: [..., 2K], by receiving user.
    """
    h, weights, levels = tf.nest.map_structure(
        lambda x: x if x is None else tf.stop_gradient(x),
        (h, weights, levels.with_error_as_noise()),
    )
    at_relay = levels.no_relay[..., None]
    least = 1e-12 * (at_relay + levels.no_user)  # stands in for no noise
    up = levels.p_user / (at_relay + least * is_zero(at_relay))
    down = levels.p_relay[..., None] / (levels.no_user + least * is_zero(levels.no_user))
    if band.is_wide:
        count = min(band.num_subcarriers, _MOST_SUBCARRIERS)
        some = (2 * np.arange(count) + 1) * band.num_subcarriers // (2 * count)
        weights = tf.reduce_mean(weights, -2)
        budget = Budget(take(up, some, -2), take(down, some, -2), weights, objective)
        ranks = greedy_ranks(take(h, some, -3), budget, most_rank, num_chains)[..., None, :]
    else:
        budget = Budget(up[..., None, :], down[..., None, :], weights, objective)
        ranks = greedy_ranks(h[..., None, :, :], budget, most_rank, num_chains)
    by_user = tf.repeat(ranks, 2, ranks.shape.rank - 1)[..., None]
    return tf.cast(by_user > tf.range(h.shape[-1] // weights.shape[-1]), tf.float64)


def better_of(first: AnyDesign, second: AnyDesign, goal: Goal) -> AnyDesign:
    """For each draw, the design that expects more by the ``goal``."""
    weights = without_silent(goal.weights, first.p_user, goal.objective, first.band.is_wide)
    merit = goal._replace(weights=weights).of_design
    keep_first, others = merit(first) >= merit(second), second.tensors()
    chosen = {
        name: tf.where(expand_to_rank(keep_first, x.shape.rank, -1), x, others[name])
        for name, x in first.tensors().items()
        if x is not others.get(name, x)
    }
    return first.replace(**chosen)
