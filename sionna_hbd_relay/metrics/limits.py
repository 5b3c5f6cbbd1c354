"""Whether a design keeps the power limits, as far as its formulas tell."""

import tensorflow as tf

from .. import checks
from ..designs.amplifying import Design
from ..designs.base import BaseDesign
from ..designs.front_end import Predictable, blocks_without_formula
from ..designs.levels import Levels
from ..kernels import linalg
from ..kernels.elementwise import is_zero
from ..kernels.runtime import warn_of

ROUNDING = 0.01  # by how much a power, or the modulus of a phase shifter, may be off


def check_for_metric(design: BaseDesign, metric: str) -> None:
    """Warn of what a metric's formula leaves out, and of a design that breaks its own limits."""
    if (reason := what_formulas_miss(design)) is not None:
        checks.warn(
            f"{reason}, which {metric} leaves out. Links and sweeps measure SE and BER on signals "
            "that pass through your code."
        )
    elif not design.guarantee:
        warn_of_excess("design", *predicted_shares(design, design.h, design.levels))


def what_formulas_miss(design: BaseDesign) -> str | None:
    """Name the code in the signal path that the design's formulas claim to describe, and do not.

    A block that has no formula at all was pointed out when the relay was built.
    """
    if design.own_steps:
        return f"The design's relay overrides {' and '.join(design.own_steps)}"
    for role in blocks_without_formula(design.hardware):
        if isinstance(block := getattr(design.hardware, role), Predictable):
            return f"The {role}, a {type(block).__name__}, replaces call but not bussgang"
    return None


def predicted_shares(
    design: BaseDesign, h: tf.Tensor, limits: Levels
) -> tuple[tf.Tensor, tf.Tensor]:
    """What each user, and the relay in each downlink slot, sends on ``h`` over its limit.

    If a block has no formula, the relay's share is unknown, and is given as 0.
    """
    users = share_of(linalg.squared_norm(design.precoders), limits.p_user)
    if blocks_without_formula(design.hardware):
        return users, tf.zeros([], tf.float64)
    turns = design.downlink_slots() if isinstance(design, Design) else [design]
    sent, limit = tf.stack([x.with_relay_error().sent_power(h) for x in turns]), limits.p_relay
    if design.band.is_wide and design.hardware.power_amplifier is not None:
        sent, limit = (tf.reduce_mean(x, -1) for x in (sent, limit))  # it spreads over the band
    return users, share_of(sent, limit)


def warn_of_excess(
    name: str, users: tf.Tensor, relay: tf.Tensor, tolerance: tf.Tensor | float = ROUNDING
) -> tf.Tensor:
    """Warn if any of these shares of a limit exceeds 1, and tell whether one does."""
    unfair = "so its results cannot be compared with other relays' or with the bound"
    shares = {
        f"With this {name} a user sends more than its power limit p_user, {unfair}: keep "
        "tr(D·Dᴴ) ≤ N_U, and let no step raise the power.": users,
        f"This {name} sends more than its power limit p_relay, {unfair}: end make_design with "
        "finish on the channel that it is given, and let no step or amplifier raise the "
        "power.": relay,
    }
    return warn_of({text: tf.reduce_any(x > 1 + tolerance) for text, x in shares.items()})


def share_of(power: tf.Tensor, limit: tf.Tensor) -> tf.Tensor:
    return tf.stop_gradient(power / (limit + 1e-100 * is_zero(limit)))
