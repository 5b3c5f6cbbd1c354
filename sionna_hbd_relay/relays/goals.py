"""From the settings of a relay's search to its goal within one design."""

from typing import Any

import tensorflow as tf

from ..designs.slots import count_time_slots
from ..metrics.energy import circuits, converter_bits
from ..search.goal import Goal
from ..search.optimizer import RelayOptimizer, weights_of
from .hardware import hardware_of
from .power_control import power_search_of
from .stages import Stages


def goal_of(relay: Any, settings: RelayOptimizer, stages: Stages, f_r: tf.Tensor) -> Goal:
    """What a search with these ``settings`` is after, for a relay with this analog stage."""
    levels, idle = stages.conditions, None
    weights = weights_of(settings, levels.p_user) if stages.weights is None else stages.weights
    if (model := settings.power_model) is not None:
        chains, shifters, at_users = circuits(
            relay, f_r, stages.beams, levels.p_user.shape[-1] * relay.num_user_ant
        )
        drawn = model.drawn(0.0, chains, shifters, at_users, converter_bits(hardware_of(relay)))
        num_slots = count_time_slots(relay.slots, "full" if relay.is_full_duplex else "half")
        factor = model.amplifier_efficiency * num_slots / max(stages.band.num_subcarriers, 1)
        idle = factor * drawn + tf.zeros_like(levels.p_relay)
    return Goal(settings.objective, weights, idle, stages.leakage)


def seeks_energy(relay: Any) -> bool:
    """Whether the relay's design needs its powers in watts."""
    searches = power_search_of(relay.power_control_in_use), getattr(relay, "optimizer", None)
    return any(isinstance(x, RelayOptimizer) and x.power_model and x.num_steps for x in searches)
