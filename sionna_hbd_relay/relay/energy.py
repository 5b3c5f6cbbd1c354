"""Energy efficiency."""

import math
from dataclasses import dataclass, fields
from typing import Any

import tensorflow as tf

from .. import checks
from ..kernels import linalg
from ..kernels.elementwise import double
from ..layers.batch_axes import align
from ..layers.inputs import as_tensor
from .design import Design, WidebandDesign, meet, read_design, scaled_precoders
from .metrics import relay_power, spectral_efficiency
from .two_way_relay import TwoWayRelay


@dataclass(frozen=True)
class PowerModel:
    """What the hardware draws, in watts. No figure is built in: take yours from your hardware.

    Attributes:
        p_rf_chain: Each of the relay's RF chains, with its converters.
        p_phase_shifter: Each phase shifter. A hybrid relay has M_R·N_R, used in both phases.
        amplifier_efficiency: Of every power amplifier, in (0, 1].
        p_user_chain: Each user antenna's RF chain.
        p_static: All else.
    """

    p_rf_chain: float
    p_phase_shifter: float
    amplifier_efficiency: float
    p_user_chain: float = 0.0
    p_static: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            checks.number(field.name, getattr(self, field.name), 0, math.inf, "[)")
        checks.number("amplifier_efficiency", self.amplifier_efficiency, 0, 1, "(]")


def energy_efficiency(
    h: Any,
    design: Design,
    relay: TwoWayRelay,
    power_model: PowerModel,
    bandwidth: Any,
    wideband: bool = False,
) -> tf.Tensor:
    """Bit/J of the whole system: bandwidth·Σ SE / (radiated power/(2·efficiency) + circuits).

    The users and the relay each send half of the time, while the circuits are always on.

    Args:
        h: The true channel.
        design: From ``relay``, with powers and noise in watts.
        relay: Says whether there are M_R chains and M_R·N_R phase shifters, or N_R chains.
        power_model: The hardware's figures.
        bandwidth: In Hz; of one subcarrier if ``wideband``.
        wideband: The last batch axis holds subcarriers, whose rates and powers add up. A design
            from ``design_wideband`` needs it, to confirm what ``bandwidth`` means.

    Returns:
        [...], without the subcarrier axis.
    """
    checks.instance("relay", relay, TwoWayRelay)
    checks.instance("power_model", power_model, PowerModel)
    _check_band(read_design(design), relay, wideband)
    design, h = meet(design, h=h)
    num_chains, num_ant = design.f_r.shape[-2:]
    circuits = power_model.p_static + power_model.p_user_chain * design.h.shape[-1]
    hybrid = num_chains * (power_model.p_rf_chain + num_ant * power_model.p_phase_shifter)
    full_rf = tf.constant(num_ant * power_model.p_rf_chain, tf.float64)
    circuits += tf.where(_has_phase_shifters(design, relay), hybrid, full_rf)
    if not tf.is_tensor(bandwidth):
        checks.number("bandwidth", bandwidth, 0, math.inf, "()")
    se = tf.reduce_sum(double(spectral_efficiency(h, design)), -1)
    users = tf.reduce_sum(linalg.squared_norm(scaled_precoders(design.d, design.p_user)), -1)
    radiated = users + double(relay_power(h, design))
    if wideband:
        se, radiated = tf.reduce_sum(se, -1), tf.reduce_sum(radiated, -1)
    drawn = radiated / (2 * power_model.amplifier_efficiency) + circuits
    bandwidth, se = align(bandwidth=(as_tensor("bandwidth", bandwidth, tf.float64), 0), h=(se, 0))
    return tf.cast(bandwidth * se / drawn, relay.rdtype)


def _has_phase_shifters(design: Design, relay: TwoWayRelay) -> tf.Tensor | bool:
    """A design from a user's own matrix has none, whatever the relay's analog stage is."""
    num_chains, num_ant = design.f_r.shape[-2:]
    if num_chains < num_ant or not relay.is_hybrid:
        return relay.is_hybrid
    return tf.reduce_any(design.f_r != tf.eye(num_ant, dtype=design.f_r.dtype))


def _check_band(design: Design, relay: TwoWayRelay, wideband: bool) -> None:
    """Circuits count once for a band, but once for each entry of a batch."""
    last = design.core.shape[-3] if design.core.shape.rank > 2 else 1
    shared = design.f_r.shape.rank == 2 or design.f_r.shape[-3] == 1
    is_band = isinstance(design, WidebandDesign) or shared
    if last == 1 or wideband == is_band:
        return
    if is_band:
        raise ValueError(
            f"design is for a band of {last} subcarriers: pass wideband=True, with the bandwidth "
            "of one subcarrier."
        )
    message = f"wideband=True takes the design's last {last} entries for the subcarriers of a band"
    if tf.get_static_value(_has_phase_shifters(design, relay)):
        raise ValueError(
            f"{message}, but each has its own analog matrix: use design_wideband for a band, or "
            "leave wideband out for a batch."
        )
    checks.warn(f"{message}, but it is not from design_wideband: leave it out for a batch.")
