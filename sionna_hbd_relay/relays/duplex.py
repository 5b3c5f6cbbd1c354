"""Full duplex around any protocol: which may have it, and a design's step to the true channels."""

from typing import Any

import numpy as np
import tensorflow as tf

from .. import checks
from ..designs.conditions import Conditions
from ..designs.reading import AnyDesign
from ..designs.slots import participants_of
from ..kernels import linalg
from ..kernels.elementwise import double
from .hardware import with_hardware
from .ports import Ports


def obstacle_to_full_duplex(relay: Any) -> str | None:
    """Why a relay cannot send while it listens, or None if it can."""
    if any(len(x.senders) > 1 for x in participants_of(relay.slots, 2)):
        return f"its slots={relay.slots} have several uplink slots for one downlink slot"
    if not getattr(relay.hop, "__module__", "").startswith(f"{__package__}."):
        return "its own hop would send no signal round the loop"
    return None


def check_full_duplex(relay: Any) -> None:
    if (obstacle := obstacle_to_full_duplex(relay)) is not None:
        raise ValueError(
            f'duplex="full" does not go with this {type(relay).__name__}, since {obstacle}: leave '
            "it out."
        )


def heard_by(relay: Any, given: Conditions) -> Conditions:
    """The conditions without the channels that a half-duplex relay has no use for."""
    if relay.is_full_duplex or not given.has_leakage:
        return given
    checks.warn(checks.unused_in_half_duplex(given.h_loop is not None))
    return given._replace(h_loop=None, h_users=None)


def on_true_channels(relay: Any, design: AnyDesign, true: Conditions) -> AnyDesign:
    """Put a design for white noise and ideal hardware on what it will really meet.

    The gain control keeps the power that the design meant to send, now with the true loop. The
    users measure their true noise, and decode by LMMSE.
    """
    design = design.replace(duplex="full" if relay.is_full_duplex else "half", **true.channels)
    if not true.has_leakage:
        return with_hardware(relay, design)
    meant, levels = design.replace(h_loop=None, h_users=None), true.levels(relay.rdtype)
    design = design.replace(no_relay=levels["no_relay"], no_user=levels["no_user"])
    return with_best_decoders(with_hardware(relay, design, meant))


def with_best_decoders(design: AnyDesign) -> AnyDesign:
    """With each user's LMMSE decoder for all that it expects, behind its beams if it has any."""
    ports = tf.constant(np.eye(design.d.shape[-2], dtype=complex))
    if design.user_beams is not None:
        ports = linalg.transpose(Ports.behind(design.h, design.user_beams, False).beams)
    ports += tf.zeros_like(design.q[..., :1, :1], ports.dtype)
    found = design.replace(q=ports).for_listeners(lambda slot: slot.expected_reception(True))
    return design.replace(q=tf.cast(found.unit_lmmse(ports, double(design.q)), design.q.dtype))
