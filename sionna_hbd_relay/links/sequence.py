"""The one path from a channel to what the users receive. Links, blocks and sweeps all take it."""

from typing import Any

from ..kernels.runtime import no_autograph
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
    estimate = estimate_channel(system, draws)
    frame = design_frame(system, draws, estimate)
    frame = calibrate(frame, transceiver)  # does nothing with perfect CSI and users who stand still
    sent = transceiver.send(frame)
    return frame, transceiver.receive(frame, sent)
