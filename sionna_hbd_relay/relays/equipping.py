"""Putting a sweep's converters, amplifiers and phase shifters on a relay that a user has built."""

import keras
import tensorflow as tf
from sionna.phy.utils import complex_normal

from ..kernels import analog
from ..kernels.elementwise import abs2
from ..layers.limiter import SoftLimiter
from ..layers.quantizer import Quantizer
from ..metrics.energy import has_phase_shifters
from ..seeding import seeded
from .air import StepAdapter
from .base import Relay
from .designing import IMPOSED_PHASE_BITS
from .model_stages import ModelStages
from .own_code import RECEIVING_STEPS, own_design_steps, own_steps
from .stages import beams_take_rounding


def equipped(
    relay: Relay,
    adc_bits: int | None = None,
    backoff_db: float | None = None,
    phase_bits: int | None = None,
) -> Relay:
    """A copy of ``relay`` with these parts, which shares its stages and their weights."""
    parts: dict[str, object] = {}
    if adc_bits is not None:
        parts["adc"] = Quantizer(adc_bits)
    if backoff_db is not None:
        parts["power_amplifier"] = SoftLimiter(backoff_db)
    if phase_bits is not None:
        parts[IMPOSED_PHASE_BITS] = phase_bits
    return _copy_with(relay, parts) if parts else relay


def _copy_with(relay: Relay, parts: dict[str, object]) -> Relay:
    copy = object.__new__(type(relay))
    vars(copy).update(vars(relay), **parts)  # Keras's setter would list them in the original too
    return copy


def why_not_equipped(relay: Relay, name: str, num_relay_ant: int, num_pairs: int) -> str | None:
    """Why the part that the setting ``name`` stands for cannot go on the relay, or None."""
    if name != "phase_bits":
        role = {"adc_bits": "adc", "backoff_db": "power_amplifier"}[name]
        if getattr(relay, role) is not None:
            return f"it has its own {role}"
        steps = own_steps(relay)
        if steps and not _passes_signals_through(relay, role, num_relay_ant, num_pairs):
            return f"its own {' and '.join(steps)} sends no signal through the {role}"
        return None
    if _rounds_phases(relay.beamformer) or _rounds_phases(relay.user_beams):
        return "it has its own phase_bits"
    if isinstance(relay.beamformer, ModelStages):
        return "its model computes the digital matrices for the phases that it has chosen"
    if relay.has_analog_users and beams_take_rounding(relay.user_beams):
        return None
    if not relay.is_hybrid:
        return "it has no phase shifters"
    if own_design_steps(relay) and not _keeps_rounded_phases(relay, num_relay_ant, num_pairs):
        return "its own design does not use the phase shifters of its beamformer"
    return None


def _rounds_phases(stage: object) -> bool:
    layers = stage._flatten_layers() if isinstance(stage, keras.layers.Layer) else [stage]
    return any(getattr(layer, "phase_bits", None) is not None for layer in layers)


def _keeps_rounded_phases(relay: Relay, num_relay_ant: int, num_pairs: int) -> bool:
    """Only a trial tells, since a user's code may put any F_r into its design."""
    bits = 3
    with seeded(0):
        h = _trial_channel(relay, num_relay_ant, num_pairs)
        design = equipped(relay, phase_bits=bits).design(h, 1.0, 1.0)
    f_r = tf.convert_to_tensor(design.f_r)
    error = tf.reduce_sum(abs2(analog.quantize(f_r, bits) - f_r)) / tf.reduce_sum(abs2(f_r))
    return bool(has_phase_shifters(design, relay)) and bool(error < 1e-8)


def _passes_signals_through(relay: Relay, role: str, num_relay_ant: int, num_pairs: int) -> bool:
    """Only a trial tells, since an overridden step may leave out the built-in one's hardware."""
    calls = []

    def block(x: tf.Tensor) -> tf.Tensor:
        calls.append(x)
        return x

    with seeded(0):
        h, trial = _trial_channel(relay, num_relay_ant, num_pairs), _copy_with(relay, {role: block})
        design = trial.design(h, 1.0, 1.0)
        s = complex_normal([1, 2 * num_pairs, relay.num_streams, 4], precision=relay.precision)
        if not own_steps(relay, RECEIVING_STEPS):
            for index in range(2 if relay.decodes else 1):
                trial.hop(index, s, StepAdapter(trial, h, h), design)
        elif relay.decodes:
            trial.uplink(s, h, design)
            trial.downlink(s[:, ::2], h, design)
        else:
            trial(s, h, design)
    return bool(calls)


def _trial_channel(relay: Relay, num_relay_ant: int, num_pairs: int) -> tf.Tensor:
    shape = [1, num_relay_ant, 2 * num_pairs * relay.num_user_ant]
    return complex_normal(shape, precision=relay.precision)
