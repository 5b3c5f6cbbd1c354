"""Release 0.3 needs this: which of the points that it and earlier releases stored are corrected.

Their descriptions have one more entry, and so they have other IDs. See docs/files.md.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..settings import Point
from ..studies.plan.sweep_plan import SweepPlan
from ..studies.store.description import describe

if TYPE_CHECKING:
    from ..relays.base import Relay

ENTRY = "corrected"


def released_descriptions(plan: SweepPlan, point: Point) -> list[Point]:
    """Describe a point as release 0.3 did, and then in each way that 0.4 may have.

    The former put no hardware on a user's own relay, and kept the options that do not reach it.
    The latter kept those that a function read, whether it used them or not.
    """
    if (fit := plan.own_relays.fit_of(point)) is None:
        return [describe(plan, point, None)]
    from .old_digest import old_digest  # which loads TensorFlow

    offered = fit.offered
    if not plan.own_relays.has_function(point):
        offered = {**offered, "adc_bits": None, "backoff_db": None, "phase_bits": None}
    bare, equipped = old_digest(fit.relay, {}), old_digest(fit.relay, fit.reach.hardware)
    ways = (offered, bare), (point, equipped), (fit.offered, equipped)
    return [describe(plan, *way) for way in ways]


def corrections(p: Point, relay: "Relay | None", is_equipped: bool) -> list[str]:
    """What those releases got wrong at a point, in words for a warning.

    Args:
        relay: A user's own, or None for a built-in scheme.
        is_equipped: Whether the sweep has put hardware on that relay.
    """
    objective = p["objective"] if p["num_steps"] else "sum"
    selects, ignored_weights = p["stream_selection"] is not None, False
    if relay is not None:
        from ..relays.selection import selection_goal

        objective, weights = selection_goal(relay)
        selects = relay.stream_selection is not None
        ignored_weights = relay.selection_weights is None and weights != 1.0
    has_path_loss = p["channel_model"].endswith(("file", "pathloss"))
    users_differ = has_path_loss or p["user_gain_db"] or p["user_power_db"]
    faults = {
        "the estimate from pilots": p["pilot_repetitions"],
        "stream selection for a search": selects and (objective != "sum" or ignored_weights),
        "a max-min search with unequal users": objective == "max-min" and users_differ,
        "the sweep's hardware, which your relay lacked": is_equipped,
    }
    found = [fault for fault, applies in faults.items() if applies]
    return found if relay is None else [*found, *_of_own_code(p, relay)]


def _of_own_code(p: Point, relay: "Relay") -> Iterator[str]:
    """Yield the corrections that concern the code of a user's own relay."""
    from ..layers.whitening_svd import WhiteningSVD
    from ..relays.own_code import own_design_steps, own_steps

    user_filter = getattr(relay, "user_filter", None)
    if user_filter is not None and type(user_filter) is not WhiteningSVD:
        yield "the power of your user filter"
    if own_steps(relay) or "finish" in own_design_steps(relay):
        yield "a step that your relay overrides"
    if p.get("ber_method") == "predicted" and not relay.is_predictable:
        yield "the predicted BER of your relay"
