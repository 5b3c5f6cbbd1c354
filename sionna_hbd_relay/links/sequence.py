"""The one path from a channel to what the users receive. Links, blocks and sweeps all take it."""

from typing import Any

from ..designs.front_end import Predictable
from ..kernels.memory import check_fits
from ..kernels.runtime import no_autograph
from ..relays.duplex import heard_by
from ..relays.hardware import hardware_of
from .calibration.earlier_frames import calibrate
from .designing import design_frame
from .estimation import estimate_channel
from .frame import Draws, Frame, System
from .transceivers.base import Transceiver


@no_autograph
def run_frame(system: System, draws: Draws, transceiver: Transceiver) -> tuple[Frame, Any]:
    """Run all of the protocol's slots once for each of the ``draws``.

    Returns:
        The frame, whose :class:`Performance` gives the metrics, and what the ``transceiver`` has
        made of it: bits for a link, or symbols for a drop-in block.
    """
    _check_sizes(system, draws)
    draws = draws._replace(conditions=heard_by(system.relay, draws.conditions))
    estimate = estimate_channel(system, draws)
    frame = design_frame(system, draws, estimate)
    frame = calibrate(frame, transceiver)  # does nothing with perfect CSI and users who stand still
    sent = transceiver.send(frame)
    return frame, transceiver.receive(frame, sent)


def _check_sizes(system: System, draws: Draws) -> None:
    """Refuse a frame whose largest tensors alone would not fit into the memory."""
    h, hardware = draws.channels.up, hardware_of(system.relay)
    (num_ant, width), size = h.shape[-2:], h.dtype.size
    cases = {"draws": h.shape[1 if system.shares_stages else 0]}
    if system.band.is_wide:
        cases["subcarriers"] = h.shape[-3]
    steps = {**cases, "time steps": h.shape[1] if draws.channels.moves else 1}
    check_fits("The design", 4 * size, {**steps, "relay antennas": num_ant, "user antennas": width})
    symbols = {"symbols": system.num_symbols, "relay antennas": num_ant}
    check_fits("The relay's signals", 4 * size, {**cases, **symbols})
    if any(isinstance(x, Predictable) for x in (*hardware.rx_antennas, *hardware.tx_antennas)):
        check_fits("The distortion", 4 * 16, {**steps, "pairs of relay antennas": num_ant**2})
