"""The named schemes, each a choice of stages."""

from typing import Any

from .. import checks
from ..layers.anomax import ANOMAXAmplifier
from ..layers.egc import EGCBeamformer
from ..layers.full_rank import FullRankAmplifier
from ..layers.full_rf import FullRFBeamformer
from ..layers.mmse import MMSEPrecoder
from ..layers.mr import MRPrecoder
from ..layers.subspace import SubspaceBeamformer
from ..layers.swap import SwapAmplifier
from ..layers.zf import ZFPrecoder
from ..names import SCHEMES
from .optimizer import RelayOptimizer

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
}

_CONFIGURABLE = (EGCBeamformer, SubspaceBeamformer, ANOMAXAmplifier, RelayOptimizer)
_STAGE_OPTIONS = {
    "beamformer": ("num_rf_chains", "phase_bits"),
    "amplifier": ("beta",),
    "optimizer": ("num_steps", "objective", "weights"),
}
STAGE_SETTINGS = {"power_allocation", *(x for names in _STAGE_OPTIONS.values() for x in names)}


def scheme_arguments(scheme: str, num_user_ant: int, options: dict[str, Any]) -> dict[str, Any]:
    """The arguments of ``TwoWayRelay`` for a scheme; ``options`` add to them or replace them."""
    checks.choice("scheme", scheme, SCHEMES)
    arguments = {"beamformer": EGCBeamformer, "amplifier": ANOMAXAmplifier, **_CHANGES[scheme]}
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
