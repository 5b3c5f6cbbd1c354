"""From a row of the table of schemes to a relay's class and arguments."""

import importlib
from typing import Any

from .. import checks
from ..schemes import BEAMFORMERS, PART_OPTIONS, TABLE

_ROLE_OPTIONS = {
    "beamformer": PART_OPTIONS["EGCBeamformer"],
    "amplifier": PART_OPTIONS["ANOMAXAmplifier"],
    "optimizer": PART_OPTIONS["RelayOptimizer"],
    "power_amplifier": PART_OPTIONS["SoftLimiter"],
}
STAGE_SETTINGS = {"power_allocation", "adc_bits"}.union(*PART_OPTIONS.values())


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

    settings: dict[str, dict[str, Any]] = {"precoder": {"num_user_ant": num_user_ant}}
    for role, names in _ROLE_OPTIONS.items():
        values = {name: given.pop(name, None) for name in names}
        settings[role] = {name: value for name, value in values.items() if value is not None}
        for name, value in settings[role].items():
            if name not in PART_OPTIONS.get(parts.get(role, ""), ()):
                fix = f"set it on the {role} that you pass" if role in given else "leave it out"
                raise ValueError(
                    f"{name}={value!r} does not apply to scheme {scheme!r} here: {fix}."
                )
    built = {role: public_class(part)(**settings[role]) for role, part in parts.items()}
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
