"""From a checked channel to a whole design: all that surrounds a protocol's ``make_design``."""

import functools
from typing import Any

import tensorflow as tf

from .. import checks
from ..arguments.batch_axes import spread_level
from ..arguments.inputs import TensorLike
from ..designs.band import Band
from ..designs.conditions import Conditions
from ..designs.leakage import Leakage
from ..designs.slots import check_slots
from ..kernels.elementwise import scale_matrices, sqrt
from ..kernels.rf_chains import RFChains
from ..kernels.runtime import warn_of
from ..search.goal import Goal
from ..search.optimizer import trim
from ..search.total_powers import shares_in_use
from .duplex import heard_by, on_true_channels, with_best_decoders
from .goals import goal_of
from .limits import judged
from .model_stages import ModelStages
from .own_code import check_takes
from .ports import Ports
from .power_control import power_search_of, search_powers, shares_of_limits
from .schedule import read_schedule
from .selection import (
    better_of,
    candidate_ports,
    check_has_use_for_weights,
    search_of,
    selection_goal,
)
from .stages import Stages
from .task import DesignTask

# The attribute in which a sweep's copy of a relay holds the resolution of its phase shifters.
IMPOSED_PHASE_BITS = "_imposed_phase_bits"

_ROOM = 2.0  # by which a second search may raise the powers that the first has found


def design_on_band(relay: Any, h: tf.Tensor, given: Conditions, band: Band, **options: Any) -> Any:
    """Call the relay's ``design`` for flat channels, or its ``design_wideband`` for a band.

    Arguments at their defaults are left out, since a user's override may not take them.
    """
    is_plain = given.has_unit_noise and given.err_var is None
    options = {"err_var": given.err_var, **options, "interference": given.interference}
    options |= {"h_loop": given.h_loop, "h_users": given.h_users}
    options = {name: x for name, x in options.items() if _is_given(x)}
    arguments = h, *given[: 2 if is_plain else 4]
    if not band.is_wide:
        check_takes(relay, "design", options)
        return relay.design(*arguments, **options)
    check_takes(relay, "design_wideband", options)
    smooth = {"smooth": True} if band.smooth else {}
    return relay.design_wideband(*arguments, **options, group_size=band.group_size, **smooth)


def _is_given(option: object) -> bool:
    """An :class:`Interference` without any sources is as good as None."""
    return any(x is not None for x in tf.nest.flatten(option))


def design_relay(
    relay: Any, h: tf.Tensor, stages: Stages, scheduled: TensorLike | None = None
) -> Any:
    """The users' beams, the choice of streams, the analog stage, the protocol, and the hardware.

    Unless the relay ``reads_levels``, the levels may vary along a batch axis on which ``h`` has
    length 1.
    """
    num_users = stages.conditions.p_user.shape[-1]
    check_slots(relay.slots, num_users)
    num_chains = relay.count_rf_chains(h.shape[-2], num_users // 2)
    stages = stages._replace(beams=form_user_beams(relay, h, stages))
    candidates = [Ports.behind(h, stages.beams, stages.band.smooth)]
    is_scheduled = None if scheduled is None else read_schedule(scheduled, h, stages)
    if relay.stream_selection is not None:
        (objective, usual_weights), weights = selection_goal(relay), stages.weights
        if weights is None:
            weights = spread_level("weights", usual_weights, h, num_users)
        wanted = weights if is_scheduled is None else weights * is_scheduled
        candidates = candidate_ports(candidates[0], stages, wanted, objective, num_chains)
    if is_scheduled is not None:
        candidates = [ports.only_for(is_scheduled, relay.num_ports) for ports in candidates]

    width = min(num_chains, num_users * relay.num_ports)
    design, is_kept = _design_for(relay, candidates[0], stages, width)
    for ports in candidates[1:]:
        other, is_kept_too = _design_for(relay, ports, stages, width)
        goal = Goal(objective, weights)
        if (settings := search_of(relay)) is not None and settings.power_model is not None:
            goal = goal_of(relay, settings, stages, design.f_r)._replace(weights=weights)
        design, is_kept = better_of(other, design, goal), is_kept and is_kept_too
    return judged(relay, design, h, stages.true, is_kept)


def _design_for(relay: Any, ports: Ports, given: Stages, width: int) -> tuple[Any, bool]:
    """The whole design for one choice of the streams, with the relay's power control.

    The second result says whether it keeps the limits by construction.
    """
    stages, h = given.behind(ports), ports.channel()
    shares = shares_of_limits(relay.power_control_in_use, h, stages)

    def completed(design: Any, shares: tf.Tensor | None) -> Any:
        """On the users' antennas, with the true limits, channels and hardware."""
        design, limits = ports.on_antennas(design), given.conditions.levels(relay.rdtype)
        if shares is not None:
            design = design.replace(d=scale_matrices(design.d, sqrt(shares)))
        design = design.replace(p_user=limits["p_user"], p_relay=limits["p_relay"])
        return on_true_channels(relay, design.replace(user_beams=given.beams), given.true)

    task = _task(relay, h, _lowered(stages, shares), width)
    candidates, goal, is_kept = _candidates(relay, relay.make_design(task), task)
    designs = [completed(x, shares) for x in candidates]
    if goal is None:
        return designs[0], is_kept
    if goal.moves_relay_power:  # far below the limits a scheme picks other directions: start again
        users, by_relay = (tf.minimum(_ROOM * x, 1) for x in shares_in_use(candidates[-1]))
        shares = users[..., None] * (1 if shares is None else shares)
        task = _task(relay, h, _lowered(stages, shares, by_relay), width)
        candidates, _, is_kept_too = _candidates(relay, relay.make_design(task), task)
        designs, is_kept = [*designs, completed(candidates[-1], shares)], is_kept and is_kept_too
    design = functools.reduce(functools.partial(better_of, goal=goal), designs)
    if goal.leakage is not None or (goal.idle is not None and design.hardware.has_formulas):
        design = with_best_decoders(trim(design, goal))
    return design, is_kept


def _task(relay: Any, h: tf.Tensor, stages: Stages, width: int) -> DesignTask:
    """Run the analog stage, or a user's model, for the protocol to design behind."""
    if isinstance(relay.beamformer, ModelStages):
        f_r, digital = relay.beamformer.matrices(h, stages)
    else:
        f_r, digital = stages.beamformer(relay.beamformer, h, relay.is_hybrid, width), ()
    return DesignTask(RFChains(f_r, h), stages, digital)


def _candidates(relay: Any, design: Any, task: DesignTask) -> tuple[list[Any], Goal | None, bool]:
    """The protocol's design, and after it that of a power control that searches.

    Returns:
        Those, the goal of the relay's last search, and whether they keep the stages' limits.
    """
    stages = task.stages
    is_kept, found = design.guarantee is task, [design.replace(**stages.conditions.channels)]
    if (settings := search_of(relay)) is None:
        return found, None, is_kept
    goal = goal_of(relay, settings, stages, design.f_r)
    if power_search_of(relay.power_control_in_use) is not None:
        found.append(search_powers(relay, found[0], settings, goal))
    return found, goal, is_kept


def _lowered(stages: Stages, users: tf.Tensor | None, by_relay: tf.Tensor | None = None) -> Stages:
    """With these shares of the users' limits, [..., 2K or 1], and of the relay's."""
    if users is None:
        return stages
    levels = stages.conditions._replace(p_user=stages.conditions.p_user * users)
    return stages.under(
        levels if by_relay is None else levels._replace(p_relay=levels.p_relay * by_relay)
    )


def stages_of(
    relay: Any,
    h: tf.Tensor,
    conditions: Conditions,
    band: Band,
    training: bool | None = None,
    weights: TensorLike | None = None,
) -> Stages:
    """What calls the relay's layers within one design for ``h``, with the checked arguments."""
    if weights is not None:
        check_has_use_for_weights(relay)
        weights = spread_level("weights", weights, h, conditions.p_user.shape[-1])
        largest = tf.reduce_max(weights, [-2, -1] if band.is_wide else -1)
        warn_of({checks.NO_WEIGHTS: tf.reduce_any(largest == 0)})
    conditions = heard_by(relay, conditions)
    stages = Stages(
        relay.num_ports,
        relay.num_streams,
        relay.precision,
        conditions,
        conditions,
        band,
        training,
        phase_bits=getattr(relay, IMPOSED_PHASE_BITS, None),
        weights=weights,
        leakage=Leakage.of(conditions, relay.slots, band) if conditions.has_leakage else None,
    )
    return stages.under(conditions)


def form_user_beams(relay: Any, h: tf.Tensor, stages: Stages) -> tf.Tensor | None:
    """V [..., 2K, N_U, L] from the relay's ``user_beams``, or None if its users form no beams."""
    if relay.user_beams is None:
        return None
    return tf.cast(stages.user_beams(relay.user_beams, h, relay.has_analog_users), relay.cdtype)
