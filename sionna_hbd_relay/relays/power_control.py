"""Power control around any protocol: the users' shares before its design, or a search after it."""

from typing import Any

import tensorflow as tf

from .. import checks
from ..designs.amplifying import Design
from ..designs.decoding import DecodeForwardDesign
from ..designs.reading import read_design
from ..kernels import linalg
from ..kernels.elementwise import double, is_zero
from ..kernels.objectives import is_sending
from ..kernels.user_beams import by_user
from ..names import OBJECTIVES, POWER_CONTROLS
from ..search.coordinates import Leg
from ..search.decode_space import HOP_SHARPNESS
from ..search.goal import Goal
from ..search.optimizer import RelayOptimizer, search
from ..search.power_spaces import DecodePowerSpace, PowerSpace
from .calling import Layer, check_stage
from .stages import Stages

PowerControl = str | RelayOptimizer | Layer

NUM_STEPS = 60
# Max-min climbs a blunt minimum first, which finds its way, and then a sharp one.
_SHARPNESS = (8.0, 200.0)


def check_power_control(control: PowerControl) -> PowerControl:
    if isinstance(control, str):
        checks.choice("power_control", control, (None, *POWER_CONTROLS))
        power_search_of(control)  # which refuses "energy" without its power model
    elif not isinstance(control, RelayOptimizer):
        check_stage("power_control", control)
    return control


def power_search_of(control: PowerControl | None) -> RelayOptimizer | None:
    """The settings of the search that this power control is, if it is one."""
    if isinstance(control, str) and control in OBJECTIVES:
        return RelayOptimizer(NUM_STEPS, control)
    return control if isinstance(control, RelayOptimizer) and control.num_steps else None


def shares_of_limits(
    control: PowerControl | None, h: tf.Tensor, stages: Stages
) -> tf.Tensor | None:
    """The share [..., 2K] of its limit that each user sends, if that is known before a design."""
    if isinstance(control, str):
        return _channel_inversion(h, stages) if control == "inversion" else None
    is_layer = control is not None and not isinstance(control, RelayOptimizer)
    return stages.power_control(control, h) if is_layer else None  # type: ignore[arg-type]


def _channel_inversion(h: tf.Tensor, stages: Stages) -> tf.Tensor:
    """Every user arrives at the relay as strongly as the weakest one does at its limit."""
    gain = linalg.squared_norm(by_user(double(h), stages.num_user_ant))
    if stages.band.is_wide:  # the mean over the subcarriers on which the user is served
        total, count = (tf.reduce_sum(x, -2, keepdims=True) for x in (gain, 1 - is_zero(gain)))
        gain = total / tf.maximum(count, 1)
    arriving = gain * stages.conditions.p_user * is_sending(stages.conditions.p_user)
    is_silent = is_zero(arriving)
    strongest = tf.reduce_max(arriving, -1, keepdims=True)
    weakest = tf.reduce_min(arriving + is_silent * strongest, -1, keepdims=True)
    return weakest / (arriving + is_silent) * (1 - is_silent)


def search_powers(relay: Any, design: Any, settings: RelayOptimizer, goal: Goal) -> Any:
    """A protocol's design with the users' powers and the pairs' gains that a search has found."""
    if isinstance(design, Design):
        by_stream = getattr(relay, "power_allocation_in_use", None) == "water-filling"
        leg = Leg(PowerSpace, (by_stream,))
    else:
        assert isinstance(design, DecodeForwardDesign)
        leg = Leg(DecodePowerSpace, (HOP_SHARPNESS,))
    if settings.objective == "max-min":
        leg = leg._replace(sharpness=_SHARPNESS)
    return search(settings, read_design(design), [leg], goal)
