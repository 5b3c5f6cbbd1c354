"""Checking a design against the physical limits of the relay that runs it.

A design is judged on the channel and the levels that it was asked for, whoever made it. Only a
guarantee spares it that. Algorithm 1 gives one for its task, which lasts while nobody edits the
result, and the layers promise ``keeps_limits`` for their own code. So a built-in relay costs no
check, and its graphs never call back into Python.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import tensorflow as tf
from sionna.phy import config

from .. import checks
from ..designs.base import BY_CHECK, BY_CONSTRUCTION, BaseDesign
from ..designs.conditions import Conditions
from ..designs.reading import AnyDesign, align_with_design
from ..kernels import linalg
from ..kernels.elementwise import abs2, double
from ..kernels.runtime import warn_of
from ..metrics.limits import ROUNDING, predicted_shares, share_of, warn_of_excess
from ..metrics.measuring import ROUND, gaussian_symbols
from ..promises import promises
from .air import StepAdapter
from .hardware import front_end_of, hardware_of
from .own_code import SENDING_STEPS, own_design_steps, own_steps
from .saving import lacks_weights

_SIGNAL_STEPS = (*SENDING_STEPS, "hop")
_TRIAL_SYMBOLS = 128  # for each draw and subcarrier
_LEAST_SAMPLES = 2**14  # of a whole trial, which then sees an excess of 5 %

Marks = dict[str, tf.Tensor | bool]  # by its column's name, whether each limit is broken


def judged(
    relay: Any, design: AnyDesign, h: tf.Tensor, limits: Conditions, is_by_construction: bool
) -> AnyDesign:
    """A new design with its guarantee, or else after a warning of each limit that it breaks.

    This goes by formulas alone, so that a design sends no signals and draws no random numbers.
    """
    analog_stages = _analog_stages(relay).values()
    if is_by_construction and not _needs_trial(relay) and all(map(_keeps_limits, analog_stages)):
        return design.guaranteed(BY_CONSTRUCTION)
    aligned, (h,) = align_with_design(design, h=h)
    _check_amplitudes(relay, aligned)
    if own_steps(relay, _SIGNAL_STEPS) or any(
        lacks_weights(x) for _, x in design.hardware.blocks()
    ):
        return design  # no formula tells its powers, or none does yet
    is_broken = warn_of_excess(type(relay).__name__, *predicted_shares(aligned, h, limits))
    return design.guaranteed(None if tf.get_static_value(is_broken) else BY_CHECK)


def check_limits(
    relay: Any, design: BaseDesign, h: tf.Tensor, limits: Conditions, is_guaranteed: bool = False
) -> Marks:
    """Mark, after a warning, each limit that a design breaks on ``h``."""
    is_broken, needs_trial = False, _needs_trial(relay)
    if needs_trial:
        is_broken = warn_of_excess(
            type(relay).__name__, *_measured_shares(relay, design, h, limits)
        )
    if (needs_trial or not is_guaranteed) and not own_steps(relay, _SIGNAL_STEPS):
        is_broken |= warn_of_excess(type(relay).__name__, *predicted_shares(design, h, limits))
    return {"needs_amplitudes": _check_amplitudes(relay, design), "breaks_limits": is_broken}


def _keeps_limits(part: object) -> bool:
    return promises(part, "keeps_limits")


def _needs_trial(relay: Any) -> bool:
    """Whether signals pass a step or a block that makes no promise, and may raise their power."""
    blocks = [block for _, block in hardware_of(relay).blocks()]
    return bool(own_steps(relay, _SIGNAL_STEPS)) or not all(map(_keeps_limits, blocks))


def _analog_stages(relay: Any) -> dict[str, object]:
    stages = {"beamformer": relay.is_hybrid, "user_beams": relay.has_analog_users}
    return {role: getattr(relay, role) for role, is_analog in stages.items() if is_analog}


def _check_amplitudes(relay: Any, design: BaseDesign) -> tf.Tensor | bool:
    """Whether an analog stage needs amplitudes without declaring so, which also warns."""
    beams = None if design.user_beams is None else linalg.transpose(design.user_beams)
    weights = {"beamformer": design.f_r, "user_beams": beams}
    conditions = {
        f"The {role} needs amplitudes, which phase shifters and switches cannot set, yet it is "
        "counted as those. Give all weights of an RF chain one modulus or zero. Or declare it on "
        "the layer: needs_amplitudes = True for analog attenuators, or is_analog = False for an "
        "RF chain on each antenna.": _has_amplitudes(weights[role])
        for role, stage in _analog_stages(relay).items()
        if weights[role] is not None and not getattr(stage, "needs_amplitudes", False)
    }
    return warn_of(conditions) if conditions else False


def _has_amplitudes(rows: tf.Tensor) -> tf.Tensor:
    """Whether the weights of any RF chain differ in size. A row's own scale is a digital gain."""
    power = abs2(double(rows))
    largest = tf.reduce_max(power, -1, keepdims=True)
    return tf.reduce_any((power > 1e-8 * largest) & (power < (1 - ROUNDING) * largest))


def warn_of_extra_chains(relay: Any, design: BaseDesign) -> None:
    """In a comparison, an analog stage must not win by RF chains that it has not declared."""
    (num_chains, num_ant), num_pairs = design.f_r.shape[-2:], design.d.shape[-3] // 2
    if relay.is_hybrid and not own_design_steps(relay):
        usual = relay.count_rf_chains(num_ant, num_pairs)
        if num_chains > usual:
            checks.warn(
                f"The beamformer uses {num_chains} RF chains where a built-in scheme has {usual}, "
                f"which no column shows: set num_rf_chains = {num_chains} on the layer, and give "
                "the sweep as many."
            )


def _measured_shares(
    relay: Any, design: BaseDesign, h: tf.Tensor, limits: Conditions
) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
    """Send Gaussian symbols through ``h``, and give the shares of the limits as batch means.

    The third result is how far the means may exceed 1 by chance.
    """
    design = design.map(tf.stop_gradient).with_relay_error()
    design, h = design.replace(hardware=design.hardware.within_limits()), tf.stop_gradient(h)
    batch_axes = list(range(1, h.shape.rank - 1))

    def trial(count: int) -> list[tf.Tensor]:
        tried = design
        if front_end_of(relay).without_formula():  # which may have a memory, and drift far
            count -= count % ROUND
            tried = design.replace(hardware=design.hardware.slot_by_slot(count // ROUND))
        powers = sent_powers(relay, tried, gaussian_symbols(design.q[..., 0], count), h)
        return [
            tf.reduce_mean(share_of(tf.stack(sent or [0 * limit]), limit), batch_axes)
            for sent, limit in zip(powers, (limits.p_user, limits.p_relay), strict=True)
        ]

    shares, count = trial(_TRIAL_SYMBOLS), _TRIAL_SYMBOLS
    if (longer := _LEAST_SAMPLES // (h.shape[:-2].num_elements() or 16)) > count:
        with _random_numbers_unused():  # so that a stored study meets the same noise
            shares, count = trial(longer), longer
    num_samples = count * tf.cast(tf.size(limits.p_relay), tf.float64)
    deviations = 5 if design.h_loop is None else 15  # a loop correlates the samples
    return shares[0], shares[1], ROUNDING + deviations * tf.math.rsqrt(num_samples)


def sent_powers(
    relay: Any, design: BaseDesign, s: tf.Tensor, h: tf.Tensor
) -> tuple[list[tf.Tensor], list[tf.Tensor]]:
    """Send the symbols ``s``, and list the users' and the relay's power in each of their slots."""
    air = StepAdapter(relay, h, h)
    for index in range(2 if relay.decodes else 1):
        relay.hop(index, s, air, design)

    def power(x: tf.Tensor) -> tf.Tensor:
        return linalg.squared_norm(double(x)) / s.shape[-1]

    by_users = [air.leaving_users(*sent) for sent in air.sent_by_users]
    return list(map(power, by_users)), list(map(power, air.sent_by_relay))


@contextlib.contextmanager
def _random_numbers_unused() -> Iterator[None]:
    """Afterwards, Sionna's generator gives again the numbers that were drawn inside."""
    state = tf.identity(config.tf_rng.state)
    yield
    config.tf_rng.state.assign(state)
