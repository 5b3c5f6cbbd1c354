"""Which of a sweep's relay options reach a user's relay, and a warning about those that do not."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from ... import checks
from ...schemes import BEAMFORMERS
from ...settings import RELAY_OPTIONS, Grid, Point

if TYPE_CHECKING:
    from ...relays.base import Relay


class OptionReach(NamedTuple):
    """What becomes of one point's relay options.

    An option that is named in no field has no value, or is used by the relay's function.
    """

    hardware: Point  # that the sweep puts on the relay
    built_in: Point  # not handed to the relay, whose own parts have the sweep's only value
    lacking: dict[str, str]  # with the reason and the fix for each
    relay_values: Point  # that the relay's parts show

    @classmethod
    def of(cls, relay: "Relay", point: Point, grid: Grid, used: set[str]) -> "OptionReach":
        """Sort a point's options. ``used`` names those that the relay's function depends on."""
        from ...relays.equipping import EQUIPMENT, phase_bits_of

        found = cls({}, {}, {}, _values_of_parts(relay, point, grid))
        if not (relay.is_hybrid or any(phase_bits_of(relay))):
            used = used - {"phase_bits"}
        for name in RELAY_OPTIONS:
            why = "only a function that builds it with that setting gets it: give such a function"
            if name in EQUIPMENT:
                if point[name] is None:
                    continue
                obstacle = EQUIPMENT[name].obstacle(relay, point)
                if obstacle is None:
                    if EQUIPMENT[name].attributes(relay, point[name]):  # or it is so already
                        found.hardware[name] = point[name]
                    continue
                why = f"{obstacle}: build the relay with the hardware that you mean to compare"
            # Over several values a function may map each to another, so only one can tell.
            own = found.relay_values.get(name)
            if name in found.relay_values and grid[name] == [own]:
                found.built_in[name] = own
            elif own is not None and grid[name] == [point[name]] != [None]:
                why = f"you have built it with {name}={own}: pass the setting on there"
                found.lacking[name] = why
            elif name not in used:
                found.lacking[name] = why
        return found


def _values_of_parts(relay: "Relay", point: Point, grid: Grid) -> Point:
    """The options whose values the relay's parts show. None means that it lacks the part."""
    from ...relays.equipping import phase_bits_of
    from ...relays.own_code import own_design_steps

    sources = {
        "adc_bits": ("adc", "bits"),
        "backoff_db": ("power_amplifier", "backoff_db"),
        "user_beams": ("user_beams", "kind"),
        "num_rf_chains": ("beamformer", "num_rf_chains"),
        "power_allocation": ("user_filter", "power_allocation"),
        "objective": ("optimizer", "objective"),
        "num_steps": ("optimizer", "num_steps"),
        "beta": ("amplifier", "beta"),
    }
    found: Point = {name: getattr(relay, name) for name in ("num_user_beams", "stream_selection")}
    if (control := relay.power_control_in_use) is None or isinstance(control, str):
        found["power_control"] = control
    for name, (role, attribute) in sources.items():
        part: Any = getattr(relay, role, None)
        if part is None or hasattr(part, attribute):
            found[name] = getattr(part, attribute, None)
    if len(bits := phase_bits_of(relay)) == 1:
        (found["phase_bits"],) = bits
    if own_design_steps(relay):  # which need not use the stages that every relay has by default
        found.pop("beta", None)
        return found
    for name, kind in BEAMFORMERS.items():
        if type(relay.beamformer).__name__ != kind:
            continue
        if name == "full":
            # A sweep that compares only analog stages has nothing to say of a full-RF relay.
            if name in grid["beamformer"]:
                found["beamformer"] = name
        else:
            found["beamformer"] = name
            found["num_rf_chains"] = relay.count_rf_chains(
                point["num_relay_ant"], point["num_pairs"]
            )
    return found


def warn_of_lacking(
    relays: Iterable[tuple[str, "Relay", OptionReach]], given: Grid, precision: str
) -> None:
    """One warning for all the ``given`` settings that some of these named relays do not get."""
    sentences = []
    for scheme, relay, reach in relays:
        for name, why in reach.lacking.items():
            if values := [x for x in given.get(name, ()) if x is not None]:
                sentences.append(
                    f"{name}={values[-1]} does not reach the relay {scheme!r}, since {why}, or "
                    "leave the setting out."
                )
        if precision == "double" and relay.precision != "double":
            sentences.append(
                f"precision=double does not reach the relay {scheme!r}, since it keeps its own: "
                "build it in double precision."
            )
    if sentences:
        checks.warn(" ".join(dict.fromkeys(sentences)))
