"""What a reader of a sweep's results should know."""

from .. import checks
from ..channels.stored import StoredChannels
from ..schemes import TABLE
from ..settings import Point


def notes_on(points: list[Point], own: StoredChannels | None, num_channels: int) -> list[str]:
    """This reads the user's own channels once, so that damage shows before any work."""
    notes: list[str | None] = []
    if own is not None:
        notes.append(own.describe())
        gain_db = own.for_pairs(max(p["num_pairs"] for p in points)).scan(num_channels)
        if abs(gain_db) > 30 and points[0]["p_user_dbm"] is None:
            notes.append(
                f"The channels' mean gain is {gain_db:.0f} dB, and an SNR is the transmit power "
                "over the noise. For physical units, give p_user_dbm and noise_dbm."
            )
    for p in points:
        if "num_symbols" in p and p["scheme"] in TABLE:
            settings = (
                p["num_streams"],
                p["power_allocation"],
                p["objective"] if p["num_steps"] else None,
            )
            anomax = TABLE[p["scheme"]].amplifier == "ANOMAXAmplifier"
            notes.append(checks.error_floor(*settings, anomax))
            if p["stream_selection"] is not None:
                notes.append(checks.SELECTION_FLOOR)
    return [note for note in dict.fromkeys(notes) if note]
