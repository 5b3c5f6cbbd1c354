"""Putting a sweep's hardware on a relay that a user has built."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import keras
import tensorflow as tf
from sionna.phy.utils import complex_normal

from ..designs.evm import evm_front_end
from ..designs.front_end import FrontEnd
from ..kernels import analog
from ..kernels.elementwise import abs2
from ..layers.limiter import SoftLimiter
from ..layers.quantizer import Quantizer
from ..metrics.energy import has_phase_shifters
from ..seeding import seeded
from ..settings import Point
from .air import StepAdapter
from .base import Relay
from .designing import IMPOSED_PHASE_BITS
from .duplex import obstacle_to_full_duplex
from .model_stages import ModelStages
from .own_code import RECEIVING_STEPS, own_design_steps, own_steps
from .stages import beams_take_rounding


class Equipment(NamedTuple):
    """How a sweep puts one of its settings on a user's relay."""

    attributes: Callable[[Relay, Any], dict[str, object]]  # that a value gives the relay's copy
    obstacle: Callable[[Relay, Point], str | None]  # why it cannot go on this relay, or None


def equipped(relay: Relay, **settings: object) -> Relay:
    """Return a copy of ``relay`` with these settings, which shares its stages and their weights."""
    for name, value in settings.items():
        relay = _copy_with(relay, EQUIPMENT[name].attributes(relay, value))
    return relay


def phase_bits_of(relay: Relay) -> set[int | None]:
    """Return the resolutions of the relay's and the users' phase shifters; None for ideal ones."""
    has_beams = getattr(relay.user_beams, "kind", None) == "phases"
    found: set[int | None] = set()
    for stage, has_shifters in (relay.beamformer, relay.is_hybrid), (relay.user_beams, has_beams):
        layers = stage._flatten_layers() if isinstance(stage, keras.layers.Layer) else [stage]
        bits = {getattr(layer, "phase_bits", None) for layer in layers} - {None}
        found |= bits or ({None} if has_shifters else set())
    return found


def _copy_with(relay: Relay, parts: dict[str, object]) -> Relay:
    copy = object.__new__(type(relay))
    vars(copy).update(vars(relay), **parts)  # Keras's setter would list them in the original too
    return copy


def _block(role: str, make: Callable[[Any], object]) -> Equipment:
    """Return the row of a setting from whose value ``make`` builds the relay's part ``role``."""

    def obstacle(relay: Relay, point: Point) -> str | None:
        if getattr(relay, role) is not None:
            return f"it has its own {role}"
        return _bypass(relay, point, role, lambda block: {role: block})

    return Equipment(lambda relay, value: {role: make(value)}, obstacle)


def _blocks(make: Callable[[Any], FrontEnd], example: object) -> Equipment:
    """Return the row of a setting from whose value ``make`` builds more of the front end.

    ``example`` is any value that is not ideal, and so shows which blocks go where.
    """

    def obstacle(relay: Relay, point: Point) -> str | None:
        if not isinstance(relay.front_end, FrontEnd):
            return "its front_end is no FrontEnd"
        for place, block in make(example).blocks():
            if any(isinstance(x, type(block)) for x in getattr(relay.front_end, place)):
                return f"it has its own {type(block).__name__} at {place}"
            if why := _bypass(relay, point, f"blocks at {place}", partial(_at, place)):
                return why
        return None

    return Equipment(lambda relay, x: {"front_end": relay.front_end.then(make(x))}, obstacle)


def _at(place: str, block: Any) -> dict[str, object]:
    return {"front_end": FrontEnd(**{place: [block]})}


def _with_duplex(relay: Relay, duplex: str) -> dict[str, object]:
    is_as_it_is = relay.is_full_duplex == (duplex == "full")
    return {} if is_as_it_is else {"duplex": duplex, "_was_given_duplex": True}


def _obstacle_to_duplex(relay: Relay, point: Point) -> str | None:
    return obstacle_to_full_duplex(relay) if point["duplex"] == "full" else None


def _obstacle_to_rounding(relay: Relay, point: Point) -> str | None:
    if any(phase_bits_of(relay)):
        return "it has its own phase_bits"
    if isinstance(relay.beamformer, ModelStages):
        return "its model computes the digital matrices for the phases that it has chosen"
    if relay.has_analog_users and beams_take_rounding(relay.user_beams):
        return None
    if not relay.is_hybrid:
        return "it has no phase shifters"
    if own_design_steps(relay) and not _keeps_rounded_phases(relay, point):
        return "its own design does not use the phase shifters of its beamformer"
    return None


EQUIPMENT = {
    "adc_bits": _block("adc", Quantizer),
    "backoff_db": _block("power_amplifier", SoftLimiter),
    "relay_evm": _blocks(lambda evm: evm_front_end(relay_evm=evm), example=0.1),
    "user_evm": _blocks(lambda evm: evm_front_end(user_evm=evm), example=0.1),
    "duplex": Equipment(_with_duplex, _obstacle_to_duplex),
    "phase_bits": Equipment(lambda relay, bits: {IMPOSED_PHASE_BITS: bits}, _obstacle_to_rounding),
}


def _keeps_rounded_phases(relay: Relay, point: Point) -> bool:
    """Design on a random channel, and tell whether F_r's phases are rounded."""
    bits = 3
    with seeded(0):
        design = equipped(relay, phase_bits=bits).design(_trial_channel(relay, point), 1.0, 1.0)
    f_r = tf.convert_to_tensor(design.f_r)
    error = tf.reduce_sum(abs2(analog.quantize(f_r, bits) - f_r)) / tf.reduce_sum(abs2(f_r))
    return bool(has_phase_shifters(f_r, relay)) and bool(error < 1e-8)


def _bypass(
    relay: Relay, point: Point, part: str, place: Callable[[object], dict[str, object]]
) -> str | None:
    """Say which of a user's steps send no signal through a block that ``place`` puts on the relay.

    It takes a trial, since an override may or may not call the built-in step.
    """
    if not (steps := own_steps(relay)):
        return None
    calls = []

    def block(x: tf.Tensor) -> tf.Tensor:
        calls.append(x)
        return x

    with seeded(0):
        h, trial = _trial_channel(relay, point), _copy_with(relay, place(block))
        design = trial.design(h, 1.0, 1.0)
        shape = [1, 2 * point["num_pairs"], relay.num_streams, 4]
        s = complex_normal(shape, precision=relay.precision)
        if not own_steps(relay, RECEIVING_STEPS):
            for index in range(2 if relay.decodes else 1):
                trial.hop(index, s, StepAdapter(trial, h, h), design)
        elif relay.decodes:
            trial.uplink(s, h, design)
            trial.downlink(s[:, ::2], h, design)
        else:
            trial(s, h, design)
    return None if calls else f"its own {' and '.join(steps)} sends no signal through the {part}"


def _trial_channel(relay: Relay, point: Point) -> tf.Tensor:
    shape = [1, point["num_relay_ant"], 2 * point["num_pairs"] * relay.num_user_ant]
    return complex_normal(shape, precision=relay.precision)
