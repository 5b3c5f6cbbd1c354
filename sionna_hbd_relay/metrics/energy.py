"""Energy efficiency."""

import math
from typing import Protocol, runtime_checkable

import tensorflow as tf

from .. import checks
from ..arguments.batch_axes import align
from ..arguments.inputs import TensorLike, as_tensor
from ..designs.base import BaseDesign
from ..designs.front_end import FrontEnd
from ..designs.reading import align_with_design, read_design
from ..designs.slots import count_downlinks
from ..kernels.elementwise import double
from ..power_model import PowerModel
from .rates import spectral_efficiency


@runtime_checkable
class Relay(Protocol):
    """What this module needs to know of a relay."""

    @property
    def is_hybrid(self) -> bool: ...

    @property
    def has_analog_users(self) -> bool: ...


def energy_efficiency(
    h: TensorLike,
    design: BaseDesign,
    relay: Relay,
    power_model: PowerModel,
    bandwidth: TensorLike,
    wideband: bool = False,
) -> tf.Tensor:
    r"""The bits that the whole system delivers for each joule that it draws.

    .. math::
        \mathrm{EE} = \frac{B \sum_k \mathrm{SE}_k}{P_\mathrm{drawn}}.

    :class:`PowerModel` gives the drawn power from the radiated one, which is averaged over the
    protocol's slots: a user sends in one slot, and the relay in each downlink slot. The circuits
    are always on.

    Args:
        h: [..., N_R, 2·K·N_U], complex. The true channel.
        design: A design of ``relay``, made with powers and noise in watts.
        relay: The :class:`Relay`. It says which hardware to count: M_R chains and the phase
            shifters of F_r for a hybrid relay, or N_R chains for a full-RF one.
        power_model: The :class:`PowerModel` with the hardware's figures.
        bandwidth: B in Hz, a scalar or [...]. With ``wideband`` it is that of one subcarrier.
        wideband: If True, the last batch axis holds subcarriers. Their rates and radiated powers
            add up, while the circuits count once. It must be True for a design from
            ``design_wideband``, so that the meaning of ``bandwidth`` is never guessed.

    Returns:
        [...], in bit/J. With ``wideband`` it has no subcarrier axis.
    """
    checks.instance("relay", relay, Relay)
    checks.instance("power_model", power_model, PowerModel)
    _check_band(read_design(design), relay, wideband)
    design, (h,) = align_with_design(design, h=h)
    if not tf.is_tensor(bandwidth):
        checks.number("bandwidth", bandwidth, 0, math.inf, "()")
    se = tf.reduce_sum(double(spectral_efficiency(h, design)), -1)
    radiated, *counts = consumption(h, design, relay)
    if wideband:
        se, radiated = tf.reduce_sum(se, -1), tf.reduce_sum(radiated, -1)
        counts = [tf.reduce_max(x, -1) for x in counts]
    drawn = power_model.drawn(
        radiated, counts[0], counts[1], counts[2], converter_bits(design.hardware)
    )
    bandwidth, se = align(bandwidth=(as_tensor("bandwidth", bandwidth, tf.float64), 0), h=(se, 0))
    return tf.cast(bandwidth * se / drawn, design.h.dtype.real_dtype)


def consumption(h: tf.Tensor, design: BaseDesign, relay: Relay) -> list[tf.Tensor]:
    """List what draws power, for :meth:`PowerModel.drawn`.

    These are the radiated power as a mean over all slots, and the :func:`circuits`.
    """
    users = tf.reduce_sum(design.user_power(), -1)
    in_frame = users + count_downlinks(design.slots) * design.sent_power(h)
    counts = circuits(relay, design.f_r, design.user_beams, design.h.shape[-1])
    return [in_frame / design.num_time_slots, *(x + 0 * in_frame for x in counts)]


def circuits(relay: Relay, f_r: tf.Tensor, beams: tf.Tensor | None, width: int) -> list[tf.Tensor]:
    """The numbers of the relay's RF chains, of all phase shifters, and of the users' RF chains.

    Each entry of F_r, and of phase-only ``beams``, that is not zero is a phase shifter. ``width``
    is the number of the users' antennas.
    """
    hybrid = tf.cast(has_phase_shifters(f_r, relay), tf.float64)
    (num_chains, num_ant), user_chains = f_r.shape[-2:], width
    num_shifters = hybrid * tf.reduce_sum(tf.cast(f_r != 0, tf.float64), [-2, -1])
    if beams is not None and relay.has_analog_users:
        user_chains = beams.shape[-3] * beams.shape[-1]
        num_shifters += tf.reduce_sum(tf.cast(beams != 0, tf.float64), [-3, -2, -1])
    return [hybrid * num_chains + (1 - hybrid) * num_ant, num_shifters, user_chains + 0 * hybrid]


def converter_bits(hardware: FrontEnd) -> int | None:
    """The resolution of the relay's converters, which is the ``bits`` of a block on its chains."""
    return next((x.bits for x in reversed(hardware.rx_chains) if hasattr(x, "bits")), None)


def has_phase_shifters(f_r: tf.Tensor, relay: Relay) -> tf.Tensor | bool:
    """Whether F_r stands for phase shifters. That of a user's own matrix never does."""
    num_chains, num_ant = f_r.shape[-2:]
    if num_chains < num_ant or not relay.is_hybrid:
        return relay.is_hybrid
    return tf.reduce_any(f_r != tf.eye(num_ant, dtype=f_r.dtype))


def _check_band(design: BaseDesign, relay: Relay, wideband: bool) -> None:
    """Check that ``wideband`` agrees with the design.

    It matters because circuits count once for a band, but once for each entry of a batch.
    """
    last = design.h.shape[-3] if design.h.shape.rank > 2 else 1
    shared = design.f_r.shape.rank == 2 or design.f_r.shape[-3] == 1
    is_band = design.band.is_wide or shared
    if last == 1 or wideband == is_band:
        return
    if is_band:
        raise ValueError(
            f"design is for a band of {last} subcarriers: pass wideband=True, with the bandwidth "
            "of one subcarrier."
        )
    message = f"wideband=True takes the design's last {last} entries for the subcarriers of a band"
    if tf.get_static_value(has_phase_shifters(design.f_r, relay)):
        raise ValueError(
            f"{message}, but each has its own analog matrix: use design_wideband for a band, or "
            "leave wideband out for a batch."
        )
    checks.warn(f"{message}, but it is not from design_wideband: leave it out for a batch.")
