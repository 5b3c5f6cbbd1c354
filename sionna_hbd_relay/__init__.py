"""A multi-pair two-way hybrid massive-MIMO relay for Sionna.

The names below are the public interface. The modules behind them are not.
"""

# ruff: noqa: F403, F405
import importlib as _importlib
import typing as _typing

from . import loading as _loading

if _typing.TYPE_CHECKING:
    from .public import *

__version__ = "0.5.0"

__all__ = [
    "SCHEMES",
    "ANOMAXAmplifier",
    "AmplifyingRelay",
    "ApplyFlatFadingRelay",
    "ApplyOFDMRelay",
    "BDPrecoder",
    "DecodeForwardRelay",
    "Design",
    "DesignTask",
    "Distortion",
    "Downlink",
    "EGCBeamformer",
    "ErrorFloorWarning",
    "FrontEnd",
    "FullRFBeamformer",
    "FullRankAmplifier",
    "ImperfectCSI",
    "IndependentUsers",
    "Interference",
    "LinkAdaptation",
    "LinkResult",
    "MMSEPrecoder",
    "MRPrecoder",
    "NoiseWhitener",
    "OFDMRelayLink",
    "OneWayRelay",
    "PairBalancer",
    "PowerModel",
    "Quantizer",
    "RefinedBeamformer",
    "Relay",
    "RelayLink",
    "RelayOptimizer",
    "RelayOutput",
    "SalehValenzuela",
    "SoftLimiter",
    "SpectralEfficiency",
    "SubarrayBeamformer",
    "SubspaceBeamformer",
    "SwapAmplifier",
    "Sweep",
    "TimeDomain",
    "TwoWayRelay",
    "Uplink",
    "UserBeams",
    "WhiteningSVD",
    "ZFPrecoder",
    "bit_error_rate",
    "cut_set_bound",
    "direct_spectral_efficiency",
    "energy_efficiency",
    "load_channels",
    "load_draws",
    "load_results",
    "ofdm_to_relay_channel",
    "pair_channels",
    "plot_results",
    "relay_power",
    "required_snr",
    "ris_spectral_efficiency",
    "spectral_efficiency",
    "stream_sinr",
]

# These need no TensorFlow, so reading and plotting a study starts at once.
_WITHOUT_TENSORFLOW = {
    "load_draws": ".studies.draws",
    "load_results": ".results.table",
    "plot_results": ".studies.plotting",
    "required_snr": ".results.required",
}


def __getattr__(name: str) -> _typing.Any:
    """Loading TensorFlow takes seconds, so it waits for the first use of a public name."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = _WITHOUT_TENSORFLOW.get(name, ".public")
    return getattr(_importlib.import_module(module, __name__), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]


_loading.check_requirements()
_loading.announce_to_keras([*__all__, "PairChannels"])
