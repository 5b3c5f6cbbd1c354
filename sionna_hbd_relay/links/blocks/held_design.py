"""A design from an earlier slot, which the relay and the users keep."""

import numpy as np
import tensorflow as tf

from ... import checks
from ...arguments.batch_axes import insert_axes, missing_axes
from ...designs.amplifying import Design
from ...designs.base import BaseDesign
from ...designs.conditions import Conditions
from ...designs.reading import read_design
from ...kernels import analog
from ...kernels.elementwise import abs2
from ...kernels.runtime import warn_of
from ...layers.analog import AnalogBeamformer
from ...layers.subarray import SubarrayBeamformer
from ...metrics.limits import ROUNDING
from ...relays.base import Relay
from ...relays.own_code import own_design_steps
from ..frame import System
from .axes import Axes, Pairs, partners_in, user_order


class Wrapped:
    """Hides a design from Sionna's ``Block``, which would round its core to single precision."""

    def __init__(self, design: object) -> None:
        self.design = design


def _unwrapped(given: object) -> Design:
    design = given.design if isinstance(given, Wrapped) else given
    if not isinstance(design, Design):
        raise ValueError(
            f"design is a {type(design).__name__}: give the design of an earlier simulate, as "
            "design=out.design."
        )
    return design


def pairs_of_held(given: object, axes: Axes) -> Pairs:
    """The block's pairs as the design lists them, or None if it lists them as the block does."""
    held, own = _unwrapped(given).pairs, axes.pairs
    if held == own or len(held) != len(own):  # it names none, or its size will be refused
        return None
    users, order = sorted(np.ravel(own)), user_order(held, len(axes.order))
    if not np.array_equal(partners_in(order), partners_in(axes.order)):
        raise ValueError(
            f"design was made for pairs={list(held)}, but this block has {list(own)}: make a new "
            "design when partners change."
        )
    if sorted(np.ravel(held)) != users:
        checks.warn(
            f"design was made for pairs={list(held)}, but this block has {list(own)}. Its matrices "
            "serve these users in their place: make a new design, unless they are the same users."
        )
    return np.take(users, order).reshape(-1, 2).tolist()


def warn_of_held_powers(design: BaseDesign, given: Conditions, power_of_x: tf.Tensor) -> None:
    """Warn if the design's powers exceed the block's, which a strong ``x`` raises.

    A power that is measured in ``x`` scatters from call to call, so it gets a margin.
    """
    is_unit = tf.reduce_all((power_of_x == 1) | (power_of_x == 0), -1)
    raised = 2 * tf.maximum(tf.reduce_max(power_of_x, -1), 1)
    limits = {
        "p_user": tf.where(is_unit, tf.ones_like(raised), raised) * given.p_user,
        "p_relay": given.p_relay,
    }
    band, conditions = list(range(1, design.h.shape.rank - 2)), {}
    for name, limit in limits.items():
        held = tf.reduce_max(getattr(design.conditions, name), band)
        message = (
            f"The held design keeps its own {name}, which exceeds the block's: give the block the "
            f"{name} that the design was made for, in the unit of no."
        )
        conditions[message] = tf.reduce_any(held > (1 + ROUNDING) * limit)
    warn_of(conditions)


def read_held_design(given: object, system: System, h: tf.Tensor) -> Design:
    """The caller's design, checked against the block and on the batch axes of ``h``."""
    design, relay = read_design(_unwrapped(given)), system.relay
    sizes = {
        "channels [N_R, 2·K·N_U]": (design.h.shape[-2:], h.shape[-2:]),
        "precoders [N_U, M_D]": (design.d.shape[-2:], (relay.num_user_ant, relay.num_streams)),
        "a number of subcarriers": (design.band.num_subcarriers, system.band.num_subcarriers),
        "the slots": (tuple(design.slots), tuple(relay.slots)),
        "duplex": (design.duplex, "full" if relay.is_full_duplex else "half"),
        "channels of type": (design.h.dtype.name, h.dtype.name),
    }
    for what, (found, expected) in sizes.items():
        if found != expected:
            raise ValueError(
                f"design was made for {what} {found}, but this call has {expected}: give the "
                "design of an earlier simulate of this block, or one like it."
            )
    _warn_of_other_analog_stage(design, relay)
    shapes = {"the channel": list(h.shape[:-2]), "the design": list(design.h.shape[:-2])}
    missing = missing_axes(shapes)
    if missing["the channel"] or (shapes["the channel"][0] == 1 != (design.h.shape[0] or 1)):
        raise ValueError(
            f"design was made for batch shape {shapes['the design']}, but this call has "
            f"{shapes['the channel']}: give x an entry for each of the design's."
        )
    # A single design has no batch axes, and one for the whole batch has a length of 1 there.
    axes = missing["the design"] if shapes["the design"] else range(h.shape.rank - 2)
    each_draw = tf.zeros(tf.shape(h)[:1], tf.int32)

    def on_batch(x: tf.Tensor) -> tf.Tensor:
        x = insert_axes(x, axes)
        x = tf.gather(x, each_draw) if x.shape[0] == 1 else x
        return tf.ensure_shape(x, [h.shape[0], *x.shape[1:]])

    return design.map(on_batch)


def _warn_of_other_analog_stage(design: Design, relay: Relay) -> None:
    """Warn if the design needs more RF chains or phase shifters, or finer ones, than there are."""
    stage, f_r = relay.beamformer, design.f_r
    if not (relay.is_hybrid and isinstance(stage, AnalogBeamformer)) or own_design_steps(relay):
        return
    num_chains, num_ant = f_r.shape[-2:]
    usual = relay.count_rf_chains(num_ant, design.d.shape[-3] // 2)
    needs = {f"{num_chains} RF chains, where the block's relay has {usual}": num_chains > usual}
    if stage.phase_bits is not None:
        is_off = abs2(analog.quantize(f_r, stage.phase_bits) - f_r) > 1e-8 * abs2(f_r)
        needs[f"finer phases than the block's phase_bits={stage.phase_bits}"] = is_off
    if isinstance(stage, SubarrayBeamformer):
        chains_by_antenna = tf.reduce_sum(tf.sign(abs2(f_r)), -2)
        needs["more phase shifters than the block's sub-arrays have"] = chains_by_antenna > 1
    fix = "Its results are for hardware that this relay lacks: make the design with this block."
    warn_of({f"The held design needs {x}. {fix}": tf.reduce_any(y) for x, y in needs.items()})
