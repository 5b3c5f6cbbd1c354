"""The description of a point, from which a folder makes its ID. See docs/files.md."""

from ...settings import Point
from ..plan.grid import defining_settings
from ..plan.sweep_plan import SweepPlan


def describe(
    plan: SweepPlan, point: Point, relay_digest: str | None, seeks_energy: bool = False
) -> Point:
    """List all that tells a point from others, short of code. A built-in scheme has no digest."""
    # Equal SNRs give equal results, unless the watts that they cost have a say.
    in_watts = {"noise_dbm": point["noise_dbm"]} if seeks_energy else {}
    return {
        **defining_settings(point),
        **in_watts,
        "seed": plan.seed,
        "precision": plan.precision,
        "channels": (channels := plan.own_channels_for(point)) and channels.identity(),
        "relay": relay_digest,
    }
