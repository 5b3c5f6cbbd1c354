"""The warning that a fixed modulation may meet streams with no power."""

import re

from .. import checks
from ..relays.base import Relay


class ErrorFloorWarning(UserWarning):
    """Warns that a fixed modulation may put bits on streams with little or no power.

    Those bits are lost at any SNR, so the BER levels off. Water-filling, ANOMAX, a search and the
    selection of streams can all leave such streams. A drop-in block, or a link without link
    adaptation, gives this warning when it is set up with such a relay. The message names the cause
    and a fix.
    """


def warn_of_error_floor(relay: Relay, other_fix: str) -> None:
    cause = relay.error_floor
    if cause is not None:
        quoted = re.sub(r"=([a-z]+)", r'="\1"', cause)
        checks.warn(f"{quoted} {other_fix}", ErrorFloorWarning)
