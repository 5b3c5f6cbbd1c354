"""From a row of the table of schemes to a relay's class and arguments."""

import importlib
import inspect
from typing import Any

from .. import checks
from ..layers.user_beams import UserBeams
from ..names import OBJECTIVES
from ..schemes import BEAMFORMERS, PART_OPTIONS, TABLE
from ..search.optimizer import RelayOptimizer
from .power_control import NUM_STEPS

_PART_SETTINGS = set[str]().union(*PART_OPTIONS.values())
STAGE_SETTINGS = {"power_allocation", "adc_bits", "relay_evm", "user_evm", *_PART_SETTINGS}


def public_class(name: str) -> Any:
    """The table gives classes by name, so that the command can read it without TensorFlow."""
    return getattr(importlib.import_module("..", __package__), name)


def scheme_arguments(scheme: str, num_user_ant: int, options: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a scheme's relay; ``options`` add to them or replace them."""
    row, given = TABLE[checks.choice("scheme", scheme, TABLE)], dict(options)
    parts = row.parts
    if isinstance(given.get("beamformer"), str):
        name = checks.choice("beamformer", given.pop("beamformer"), BEAMFORMERS)
        parts["beamformer"] = BEAMFORMERS[name]
    if given.get("backoff_db") is not None:
        parts["power_amplifier"] = "SoftLimiter"
    parts = {role: part for role, part in parts.items() if role not in given}

    settings = {
        name: given.pop(name) for name in options if name in _PART_SETTINGS - {*row.arguments}
    }
    settings = {name: value for name, value in settings.items() if value is not None}
    built, used = _for_users(num_user_ant, given, settings)
    for role, part in parts.items():
        own = {name: settings[name] for name in PART_OPTIONS.get(part, ()) if name in settings}
        if own.get("objective") != "energy":  # it may be meant for the power control
            own.pop("power_model", None)
        sizes = [built["num_user_beams"] or num_user_ant] if role == "precoder" else []
        built[role] = public_class(part)(*sizes, **own)
        used.update(own)
    for name in settings.keys() - used:
        raise ValueError(
            f"{name}={settings[name]!r} does not apply to scheme {scheme!r} here: leave it out, "
            "or set it on the stage that you pass."
        )
    return {**dict.fromkeys(row.switches, True), **given, **built}


def _for_users(
    num_user_ant: int, given: dict[str, Any], settings: dict[str, Any]
) -> tuple[dict[str, Any], set[str]]:
    """The arguments for the users' beams, selection and powers, and the settings they use."""
    beams, num_beams = given.get("user_beams"), given.get("num_user_beams")
    if num_beams is None and isinstance(beams, UserBeams):
        num_beams = beams.num_beams
    sizes = given.get("num_streams"), num_beams, num_user_ant, beams is not None
    num_beams = checks.streams_and_beams(*sizes)[1]
    built: dict[str, Any] = {"num_user_beams": num_beams}
    used = set()
    if beams == "phases" and "phase_bits" in settings:
        built["user_beams"] = UserBeams(built["num_user_beams"], beams, settings["phase_bits"])
        used.add("phase_bits")
    if given.get("stream_selection") is not None and "weights" in settings:
        built["selection_weights"] = settings["weights"]
        used.add("weights")
    control = given.get("power_control")
    goal = {name: settings[name] for name in ("weights", "power_model") if name in settings}
    if isinstance(control, str) and control != "energy":
        goal.pop("power_model", None)
    if isinstance(control, str) and control in OBJECTIVES and goal:
        built["power_control"] = RelayOptimizer(NUM_STEPS, control, **goal)
        used.update(goal)
    return built, used


def relay_class(scheme: str, asked: type) -> Any:
    """The class for ``asked.from_scheme(scheme)``: its own, if it is of the scheme's protocol."""
    kind = public_class(TABLE[scheme].relay)
    if kind in asked.__mro__:
        return asked
    if asked in kind.__mro__ or asked is public_class("TwoWayRelay"):
        return kind
    raise ValueError(
        f"scheme={scheme!r} is not the protocol of {asked.__name__}: call TwoWayRelay.from_scheme, "
        f"or derive your class from {kind.__name__}."
    )


def spell_out_arguments(kind: Any, base: Any) -> None:
    """Show the ``base`` class's arguments in the signature of a constructor that passes them on."""
    own, others = (inspect.signature(x.__init__).parameters for x in (kind, base))
    first = [x for name, x in own.items() if name != "kwargs"]
    rest = [x for name, x in others.items() if name == "kwargs" or name not in own]
    kind.__init__.__signature__ = inspect.Signature([*first, *rest])
