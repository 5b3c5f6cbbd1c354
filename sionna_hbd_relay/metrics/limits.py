"""Whether a design keeps the power limits, as far as its formulas tell."""

import math

import tensorflow as tf

from .. import checks
from ..designs.base import BaseDesign
from ..designs.conditions import Conditions
from ..designs.front_end import Predictable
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
        warn_of_excess("design", *predicted_shares(design, design.h, design.conditions))


def what_formulas_miss(design: BaseDesign) -> str | None:
    """Name the code in the signal path that the design's formulas claim to describe, and do not.

    A block that has no formula at all was pointed out when the relay was built.
    """
    if design.own_steps:
        return f"The design's relay overrides {' and '.join(design.own_steps)}"
    for block in design.hardware.without_formula():
        if isinstance(block, Predictable):
            return f"A block, a {type(block).__name__}, replaces call but not bussgang"
    return None


def predicted_shares(
    design: BaseDesign, h: tf.Tensor, limits: Conditions
) -> tuple[tf.Tensor, tf.Tensor]:
    """What each user, and the relay in each downlink slot, sends on ``h`` over its limit.

    A share that a block without a formula leaves unknown is given as 0. A sender's blocks
    spread its power over a band, so behind them only the band's mean counts.
    """
    design = design.replace(hardware=design.hardware.within_limits())
    hardware, unknown = design.hardware, tf.zeros([], tf.float64)
    sent_by_users, allowed = design.user_power(), limits.p_user
    if design.band.is_wide and hardware.user_tx:
        sent_by_users, allowed = (tf.reduce_mean(x, -2) for x in (sent_by_users, allowed))
    users = share_of(sent_by_users, allowed)
    if hardware.without_formula():
        return unknown if hardware.user_tx else users, unknown
    slots = [slot.with_relay_error() for slot in design.downlink_slots()]
    sent, limit = tf.stack([slot.sent_power(h) for slot in slots]), limits.p_relay
    if design.h_loop is not None:  # which gives NaN if it is unstable
        sent = tf.where(tf.math.is_nan(sent), math.inf * tf.ones_like(sent), sent)
    if design.band.is_wide and (hardware.tx_chains or hardware.tx_antennas):
        sent, limit = (tf.reduce_mean(x, -1) for x in (sent, limit))
    return users, share_of(sent, limit)


def warn_of_excess(
    name: str, users: tf.Tensor, relay: tf.Tensor, tolerance: tf.Tensor | float = ROUNDING
) -> tf.Tensor:
    """Warn if any of these shares of a limit exceeds 1, and tell whether one does."""
    unfair = "so its results cannot be compared with other relays' or with the bound"
    shares = {
        f"With this {name} a user sends more than its power limit p_user, {unfair}: keep "
        "tr(D·Dᴴ) ≤ N_U, and let no step raise the power.": users,
        f"This {name} sends more than its power limit p_relay, {unfair}: let no block or "
        "step raise the power, and end a make_design of your own with finish on the channel that "
        "it is given.": relay,
    }
    return warn_of({text: tf.reduce_any(x > 1 + tolerance) for text, x in shares.items()})


def share_of(power: tf.Tensor, limit: tf.Tensor) -> tf.Tensor:
    return tf.stop_gradient(power / (limit + 1e-100 * is_zero(limit)))
