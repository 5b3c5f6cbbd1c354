"""The warning that a fixed modulation may meet streams with no power."""

import re

from .. import checks
from ..relays.base import Relay


class ErrorFloorWarning(UserWarning):
    """A fixed modulation may put bits on streams that have no power."""


def warn_of_error_floor(relay: Relay, other_fix: str) -> None:
    cause = relay.error_floor
    if cause is not None:
        quoted = re.sub(r"=([a-z]+)", r'="\1"', cause)
        checks.warn(f"{quoted} {other_fix}", ErrorFloorWarning)
