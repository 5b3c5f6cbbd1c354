"""The named schemes, one row each. Importing this loads no TensorFlow."""

from typing import NamedTuple

# What ``from_scheme`` and sweeps hand on to each built-in part.
_ANALOG = ("num_rf_chains", "phase_bits")
PART_OPTIONS = {
    "EGCBeamformer": _ANALOG,
    "SubspaceBeamformer": _ANALOG,
    "SubarrayBeamformer": _ANALOG,
    "RefinedBeamformer": _ANALOG,
    "ANOMAXAmplifier": ("beta",),
    "RelayOptimizer": ("num_steps", "objective", "weights", "power_model"),
    "SoftLimiter": ("backoff_db",),
}
USER_BEAMS = ("eigen", "phases", "dft")
SELECTIONS = ("greedy",)
BEAMFORMERS = {
    "egc": "EGCBeamformer",
    "subspace": "SubspaceBeamformer",
    "subarray": "SubarrayBeamformer",
    "refined": "RefinedBeamformer",
    "full": "FullRFBeamformer",
}


class Scheme(NamedTuple):
    """A relay's class and its parts, all by their public names."""

    relay: str
    beamformer: str
    precoder: str | None = None
    amplifier: str | None = None
    optimizer: str | None = None
    switches: tuple[str, ...] = ()  # the arguments that are True
    has_user_filter: bool = True
    arguments: tuple[str, ...] = ()  # of the relay's own class, that a sweep may set

    @property
    def parts(self) -> dict[str, str]:
        """The class name of each part, by the relay's argument that takes it."""
        roles = "beamformer", "precoder", "amplifier", "optimizer"
        return {role: getattr(self, role) for role in roles if getattr(self, role) is not None}

    @property
    def options(self) -> set[str]:
        """The options of ``from_scheme`` that have an effect on this scheme."""
        names = {"adc_bits", "backoff_db", "user_beams", "num_user_beams", "stream_selection"}
        names.update(("power_control", "relay_evm", "user_evm", "duplex"))
        names.update(self.arguments)
        for part in self.parts.values():
            names.update(PART_OPTIONS.get(part, ()))
        if self.beamformer != _FULL_RF:
            names.add("beamformer")
        if self.has_user_filter:
            names.add("power_allocation")
        return names


_EGC, _SUBSPACE, _FULL_RF = "EGCBeamformer", "SubspaceBeamformer", "FullRFBeamformer"
_PUBLISHED, _FULL_RANK = ("BDPrecoder", "ANOMAXAmplifier"), ("BDPrecoder", "FullRankAmplifier")
_ALIGNED = ("whiten", "balance_pairs")

TABLE = {
    "hpr": Scheme("TwoWayRelay", _EGC, *_PUBLISHED),
    "frr": Scheme("TwoWayRelay", _FULL_RF, *_PUBLISHED),
    "aligned": Scheme("TwoWayRelay", _SUBSPACE, *_FULL_RANK, switches=_ALIGNED),
    "aligned-frr": Scheme("TwoWayRelay", _FULL_RF, *_FULL_RANK, switches=_ALIGNED),
    "optimized": Scheme("TwoWayRelay", _SUBSPACE, *_FULL_RANK, "RelayOptimizer", _ALIGNED),
    "zf": Scheme("TwoWayRelay", _EGC, "ZFPrecoder", "SwapAmplifier"),
    "mr": Scheme("TwoWayRelay", _EGC, "MRPrecoder", "SwapAmplifier"),
    "mmse": Scheme("TwoWayRelay", _EGC, "MMSEPrecoder", "SwapAmplifier", switches=("whiten",)),
    "one-way": Scheme("OneWayRelay", _SUBSPACE),
    "df": Scheme(
        "DecodeForwardRelay", _SUBSPACE, optimizer="RelayOptimizer", has_user_filter=False
    ),
}
SCHEMES = tuple(TABLE)

# What a sweep may name beside the relays, each with the options of a relay that it takes too.
WITHOUT_RELAY = {
    "bound": ("duplex",),
    "direct": ("objective", "num_steps"),
    "ris": ("objective", "num_steps", "phase_bits"),
}


class OwnName(str):
    """The name of a user's relay. Programs from before the baselines may have taken theirs."""


def has_no_relay(scheme: str) -> bool:
    return scheme in WITHOUT_RELAY and not isinstance(scheme, OwnName)
