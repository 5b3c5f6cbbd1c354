"""The second step: the relay's design for the estimate, and a check that it keeps the limits.

What a design has assumed shapes its matrices and the users' receivers, but never a result. Those
come from the frame's ``actual`` design: the same matrices on this relay's hardware, in the true
noise.
"""

from typing import Any

import numpy as np
import tensorflow as tf

from .. import checks
from ..arguments.batch_axes import spread_level
from ..designs.amplifying import MultiSlotDesign
from ..designs.base import BY_CHECK, BY_CONSTRUCTION, BaseDesign
from ..designs.conditions import Conditions, read_conditions
from ..designs.front_end import PLACES
from ..designs.reading import align_with_design, read_design
from ..kernels import linalg
from ..kernels.elementwise import double, one_if_zero, scale_matrices
from ..kernels.runtime import warn_of
from ..metrics.limits import ROUNDING
from ..relays.base import Relay
from ..relays.designing import design_on_band, design_relay, stages_of
from ..relays.goals import seeks_energy
from ..relays.hardware import hardware_of, on_grid, with_hardware
from ..relays.limits import Marks, check_limits
from .estimation import Estimate
from .frame import Draws, Frame, System

_ASKING_METHODS = {"design": Relay.design, "design_wideband": Relay.design_wideband}
_LESS_NOISE = (
    "The design states less noise power than it was given. Its signals get the true noise, so the "
    "receivers' no_eff is too low: keep no_relay and no_user as they are."
)


def design_frame(system: System, draws: Draws, estimate: Estimate, judge: bool = True) -> Frame:
    """Design for what is known of the channel, or take the held design, and ``judge`` it."""
    relay, band, h, assumed = system.relay, system.band, estimate.h, estimate.assumed
    if draws.design is not None:
        design, truth, marks = _take_held(system, draws.design, assumed)
    else:
        given = {"weights": draws.weights, "scheduled": draws.scheduled}
        if system.shares_stages:
            design = design_relay(relay, h, stages_of(relay, h, assumed, band))
        elif draws.watts is not None and seeks_energy(relay):
            in_watts = read_conditions(h, h.shape[-1] // relay.num_user_ant, *assumed[:5])
            in_watts = in_watts._replace(**assumed.channels).in_other_unit(draws.watts)
            design = design_on_band(relay, h, in_watts, band, **given, training=system.training)
            design = design.in_other_unit(1 / draws.watts)
        else:
            design = design_on_band(relay, h, assumed, band, **given, training=system.training)
        design, truth, marks = _take_new(system, design, h, assumed, judge)
    if system.senders == "even" and isinstance(design, MultiSlotDesign):
        design = design.without_idle_slots(np.arange(design.d.shape[-3]) % 2 == 0)
    if draws.stream_mixing is not None:
        white = read_design(design)
        design = _with_mixed_streams(white, draws.stream_mixing)
        design = design.with_power_of(white) if draws.design is None else design
    is_broken = tf.get_static_value(marks.get("breaks_limits", False))
    design = design.guaranteed(None if is_broken else BY_CHECK)

    truth |= estimate.true.channels
    if estimate.true.no_user is not assumed.no_user:
        truth["no_user"] = spread_level("no_user", estimate.true.no_user, h, design.d.shape[-3])
    actual = design.replace(**truth) if truth else design
    return Frame(system, draws, design, actual, estimate.up, estimate.down, marks=marks)


def _take_new(
    system: System, design: BaseDesign, h: tf.Tensor, assumed: Conditions, judge: bool
) -> tuple[BaseDesign, dict[str, Any], Marks]:
    """The relay's design as it will run, the true noise if it may state another, and its marks."""
    relay = system.relay
    # A guarantee holds for what the built-in method was given, and an override may have changed it.
    is_as_asked = design.guarantee is BY_CONSTRUCTION and all(
        getattr(getattr(relay, name), "__func__", None) is method
        for name, method in _ASKING_METHODS.items()
    )
    duplex = "full" if relay.is_full_duplex else "half"
    design = _in_place(system, design.replace(duplex=duplex, **assumed.channels))
    if is_as_asked:
        return design, {}, {}

    design, (h,) = align_with_design(design, h=h)
    limits = read_conditions(h, design.d.shape[-3], *assumed[:4])
    noise = _noise_of(limits, design)
    if not judge:
        return design, noise, {}
    is_less = [tf.reduce_any(getattr(design, n) < (1 - ROUNDING) * x) for n, x in noise.items()]
    warn_of({_LESS_NOISE: tf.reduce_any(is_less)})
    return design, noise, check_limits(relay, design, h, limits)


def _take_held(
    system: System, held: BaseDesign, given: Conditions
) -> tuple[BaseDesign, dict[str, Any], Marks]:
    """A held design keeps its matrices and powers, but the noise and sources are today's.

    It is judged on the channel that it was made for, since it cannot answer for ageing. Its
    gain control follows a new loop.
    """
    relay, design = system.relay, _in_place(system, held)
    marks = check_limits(relay, design, design.h, design.conditions, bool(design.guarantee))
    present = read_conditions(held.h, held.d.shape[-3], *given[:4])
    found = design.replace(**_noise_of(present, design), **given.channels)
    return found if given.h_loop is None else found.with_power_of(design), {}, marks


def _in_place(system: System, design: BaseDesign) -> BaseDesign:
    """The design on the hardware and the grid that will run it."""
    if design.hardware != (hardware := hardware_of(system.relay)):
        for place in PLACES:
            if (blocks := getattr(design.hardware, place)) and not getattr(hardware, place):
                checks.warn(
                    f"The design was made with a {type(blocks[0]).__name__} in {place}, but the "
                    "relay that runs it has none, so the results are for ideal hardware there: "
                    "give that relay the block too."
                )
        design = with_hardware(system.relay, read_design(design))
    return on_grid(design, system.band)


def _noise_of(conditions: Conditions, design: BaseDesign) -> dict[str, tf.Tensor]:
    levels = conditions.levels(design.p_user.dtype)
    return {name: levels[name] for name in ("no_relay", "no_user")}


def _with_mixed_streams(design: BaseDesign, root: tf.Tensor) -> BaseDesign:
    """The same matrices for streams of covariance root·rootᴴ.

    A user whose strong streams meet the strong columns of D is turned down to keep its power.
    """
    white = double(design.d)
    mixed = white @ root
    excess = linalg.squared_norm(mixed) / one_if_zero(linalg.squared_norm(white))
    d = scale_matrices(mixed, tf.math.rsqrt(tf.maximum(excess, 1.0)))
    return design.replace(d=tf.ensure_shape(tf.cast(d, design.d.dtype), design.d.shape))
