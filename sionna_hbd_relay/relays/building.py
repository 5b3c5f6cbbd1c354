"""From a row of the table of schemes to a relay's class and arguments."""

import importlib
from typing import Any

from .. import checks
from ..schemes import BEAMFORMERS, PART_OPTIONS, TABLE

_PART_SETTINGS = set[str]().union(*PART_OPTIONS.values())
STAGE_SETTINGS = {"power_allocation", "adc_bits", *_PART_SETTINGS}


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

    settings = {name: given.pop(name) for name in options if name in _PART_SETTINGS}
    settings = {name: value for name, value in settings.items() if value is not None}
    built = {}
    for role, part in parts.items():
        own = {name: settings.pop(name) for name in PART_OPTIONS.get(part, ()) if name in settings}
        sizes = [num_user_ant] if role == "precoder" else []
        built[role] = public_class(part)(*sizes, **own)
    for name, value in settings.items():
        raise ValueError(
            f"{name}={value!r} does not apply to scheme {scheme!r} here: leave it out, or set it "
            "on the stage that you pass."
        )
    return {**dict.fromkeys(row.switches, True), **built, **given}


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
