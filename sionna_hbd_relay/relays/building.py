"""The named schemes, each a choice of stages."""

from typing import Any

from .. import checks
from ..layers.anomax import ANOMAXAmplifier
from ..layers.egc import EGCBeamformer
from ..layers.full_rank import FullRankAmplifier
from ..layers.full_rf import FullRFBeamformer
from ..layers.limiter import SoftLimiter
from ..layers.mmse import MMSEPrecoder
from ..layers.mr import MRPrecoder
from ..layers.subarray import SubarrayBeamformer
from ..layers.subspace import SubspaceBeamformer
from ..layers.swap import SwapAmplifier
from ..layers.zf import ZFPrecoder
from ..names import BEAMFORMERS, SCHEMES
from ..search.optimizer import RelayOptimizer

_ALIGNED = {"amplifier": FullRankAmplifier, "whiten": True, "balance_pairs": True}

# What each scheme changes in the published design.
_CHANGES: dict[str, dict[str, Any]] = {
    "hpr": {},
    "frr": {"beamformer": FullRFBeamformer},
    "aligned": {"beamformer": SubspaceBeamformer, **_ALIGNED},
    "aligned-frr": {"beamformer": FullRFBeamformer, **_ALIGNED},
    "optimized": {"beamformer": SubspaceBeamformer, **_ALIGNED, "optimizer": RelayOptimizer},
    "zf": {"precoder": ZFPrecoder, "amplifier": SwapAmplifier},
    "mmse": {"precoder": MMSEPrecoder, "amplifier": SwapAmplifier, "whiten": True},
    "mr": {"precoder": MRPrecoder, "amplifier": SwapAmplifier},
    "one-way": {"beamformer": SubspaceBeamformer, "amplifier": None},
    "df": {"beamformer": SubspaceBeamformer, "amplifier": None, "optimizer": RelayOptimizer},
}

_BEAMFORMERS = dict(
    zip(BEAMFORMERS, (EGCBeamformer, SubspaceBeamformer, SubarrayBeamformer), strict=True)
)
_CONFIGURABLE = (*_BEAMFORMERS.values(), ANOMAXAmplifier, RelayOptimizer, SoftLimiter)
_STAGE_OPTIONS = {
    "beamformer": ("num_rf_chains", "phase_bits"),
    "amplifier": ("beta",),
    "optimizer": ("num_steps", "objective", "weights"),
    "power_amplifier": ("backoff_db",),
}
STAGE_SETTINGS = {
    "power_allocation",
    "adc_bits",
    *(x for names in _STAGE_OPTIONS.values() for x in names),
}


def scheme_arguments(scheme: str, num_user_ant: int, options: dict[str, Any]) -> dict[str, Any]:
    """The arguments of ``TwoWayRelay`` for a scheme; ``options`` add to them or replace them."""
    checks.choice("scheme", scheme, SCHEMES)
    arguments = {"beamformer": EGCBeamformer, "amplifier": ANOMAXAmplifier, **_CHANGES[scheme]}
    options = dict(options)
    if isinstance(options.get("beamformer"), str):
        name = checks.choice("beamformer", options.pop("beamformer"), _BEAMFORMERS)
        arguments["beamformer"] = _BEAMFORMERS[name]
    if options.get("backoff_db") is not None:
        arguments["power_amplifier"] = SoftLimiter
    arguments.update(options)
    if "precoder" in _CHANGES[scheme] and "precoder" not in options:
        arguments["precoder"] = arguments["precoder"](num_user_ant)
    for role, names in _STAGE_OPTIONS.items():
        own = {name: arguments.pop(name) for name in names if name in arguments}
        own = {name: value for name, value in own.items() if value is not None}
        stage = arguments.get(role)
        if own and (role in options or stage not in _CONFIGURABLE):
            name, value = own.popitem()
            cause = f"set it on the {role} that you pass" if role in options else "leave it out"
            raise ValueError(f"{name}={value!r} does not apply to scheme {scheme!r} here: {cause}.")
        if stage is not None and role not in options:
            arguments[role] = stage(**own)
    return arguments


def relay_class(scheme: str, asked: type) -> Any:
    """The class that was ``asked`` for the scheme, unless the scheme is another protocol."""
    from .decode_forward import DecodeForwardRelay  # all three are built on this module
    from .one_way import OneWayRelay
    from .two_way import TwoWayRelay

    kind = {"df": DecodeForwardRelay, "one-way": OneWayRelay}.get(scheme, TwoWayRelay)
    if asked is TwoWayRelay:
        return kind
    if next(filter(checks.is_ours, asked.__mro__)) is kind:
        return asked
    raise ValueError(
        f"scheme={scheme!r} is not the protocol of {asked.__name__}: call TwoWayRelay.from_scheme, "
        f"or derive your class from {kind.__name__}."
    )
