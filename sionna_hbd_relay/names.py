"""Names that Python and the command line share. Importing this loads no TensorFlow."""

RATE_OBJECTIVES = ("sum", "proportional", "max-min")
OBJECTIVES = (*RATE_OBJECTIVES, "energy")
SENDERS = ("all", "even")
DUPLEX_MODES = ("half", "full")
POWER_ALLOCATIONS = ("water-filling", "equal")
QAM_ORDERS = (1, 2, 4, 6, 8, 10)  # bits per symbol

# Where interference is a larger share of a stream's noise, a predicted BER is only approximate.
MOST_INTERFERENCE = 0.1
POWER_CONTROLS = (*OBJECTIVES, "inversion")

# Path loss in dB is a + b·log10(carrier in GHz) + c·log10(distance in m), from the least distance
# on. Each row is (a, b, c, least). The last two are from 3GPP TR 36.814.
PATH_LOSS_MODELS = {
    "free-space": (32.45, 20.0, 20.0, 1.0),
    "umi-los": (28.0, 20.0, 22.0, 10.0),
    "umi-nlos": (22.7, 26.0, 36.7, 10.0),
}


def receivers(senders: str | None) -> slice:
    """The users that get anything from these ``senders``, along an axis of all users."""
    return slice(1, None, 2) if senders == "even" else slice(None)
