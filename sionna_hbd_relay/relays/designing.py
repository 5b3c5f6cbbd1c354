"""From a checked channel to a whole design: all that surrounds a protocol's ``make_design``."""

from typing import Any

import tensorflow as tf

from .. import checks
from ..arguments.batch_axes import spread_level
from ..arguments.inputs import TensorLike
from ..designs.band import Band
from ..designs.conditions import Conditions
from ..designs.slots import check_slots
from ..kernels.elementwise import scale_matrices, sqrt
from ..kernels.rf_chains import RFChains
from ..kernels.runtime import warn_of
from ..search.optimizer import weights_of
from .hardware import with_hardware
from .limits import judged
from .model_stages import ModelStages
from .own_code import check_takes
from .ports import Ports
from .power_control import power_search_of, search_powers, shares_of_limits
from .schedule import read_schedule
from .selection import better_of, candidate_ports, check_has_use_for_weights, selection_goal
from .stages import Stages
from .task import DesignTask

# The attribute in which a sweep's copy of a relay holds the resolution of its phase shifters.
IMPOSED_PHASE_BITS = "_imposed_phase_bits"


def design_on_band(relay: Any, h: tf.Tensor, given: Conditions, band: Band, **options: Any) -> Any:
    """Call the relay's ``design`` for flat channels, or its ``design_wideband`` for a band.

    Arguments at their defaults are left out, since a user's override may not take them.
    """
    is_plain = given.has_unit_noise and given.err_var is None
    options = {"err_var": given.err_var, **options, "interference": given.interference}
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
    beams = form_user_beams(relay, h, stages)
    candidates = [Ports.behind(h, beams, stages.band.smooth)]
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
    design, is_kept = _design_for(relay, candidates[0], stages, beams, width)
    for ports in candidates[1:]:
        other, is_kept_too = _design_for(relay, ports, stages, beams, width)
        design, is_kept = better_of(other, design, weights, objective), is_kept and is_kept_too
    return judged(relay, design, h, stages.conditions, is_kept)


def _design_for(
    relay: Any, ports: Ports, given: Stages, beams: tf.Tensor | None, width: int
) -> tuple[Any, bool]:
    """The whole design for one choice of the streams, with the relay's power control.

    The second result says whether it keeps the limits by construction.
    """
    stages, h, control = given.behind(ports), ports.channel(), relay.power_control_in_use
    shares = shares_of_limits(control, h, stages)
    if shares is not None:
        reduced = stages.conditions._replace(p_user=stages.conditions.p_user * shares)
        stages = stages._replace(conditions=reduced)
    if isinstance(relay.beamformer, ModelStages):
        f_r, digital = relay.beamformer.matrices(h, stages)
    else:
        f_r, digital = stages.beamformer(relay.beamformer, h, relay.is_hybrid, width), ()
    task = DesignTask(RFChains(f_r, h), stages, digital)
    design = relay.make_design(task)
    is_kept = design.guarantee is task

    def complete(design: Any) -> Any:
        """On the users' antennas, with their limits as its powers, and with the hardware."""
        design = ports.on_antennas(design)
        if shares is not None:
            design = design.replace(d=scale_matrices(design.d, sqrt(shares)))
        limits = tf.cast(given.conditions.p_user, relay.rdtype)
        design = design.replace(user_beams=beams, p_user=limits, **given.conditions.channels)
        return with_hardware(relay, design)

    if (settings := power_search_of(control)) is None:
        return complete(design), is_kept
    design = design.replace(**stages.conditions.channels)
    weights = weights_of(settings, design) if given.weights is None else given.weights
    controlled = search_powers(relay, design, settings, weights)
    return better_of(complete(design), complete(controlled), weights, settings.objective), is_kept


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
    return Stages(
        relay.num_ports,
        relay.num_streams,
        relay.precision,
        conditions,
        band,
        training,
        phase_bits=getattr(relay, IMPOSED_PHASE_BITS, None),
        weights=weights,
    )


def form_user_beams(relay: Any, h: tf.Tensor, stages: Stages) -> tf.Tensor | None:
    """V [..., 2K, N_U, L] from the relay's ``user_beams``, or None if its users form no beams."""
    if relay.user_beams is None:
        return None
    return tf.cast(stages.user_beams(relay.user_beams, h, relay.has_analog_users), relay.cdtype)
