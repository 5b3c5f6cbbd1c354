"""The warning that a fixed modulation may meet streams with no power."""

import re

from .. import checks
from ..layers.anomax import ANOMAXAmplifier
from ..relays.two_way import TwoWayRelay


class ErrorFloorWarning(UserWarning):
    """A fixed modulation may put bits on streams that have no power."""


def warn_of_error_floor(relay: TwoWayRelay, other_fix: str) -> None:
    cause = checks.error_floor(
        relay.num_streams,
        getattr(relay.user_filter, "power_allocation", None),
        relay.optimizer.objective if relay.optimizer and relay.optimizer.num_steps else None,
        isinstance(relay.amplifier, ANOMAXAmplifier),
    )
    if cause is not None:
        quoted = re.sub(r"=([a-z]+)", r'="\1"', cause)
        checks.warn(f"{quoted} {other_fix}", ErrorFloorWarning)
