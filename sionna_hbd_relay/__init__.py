"""A multi-pair two-way hybrid massive-MIMO relay for Sionna.

The names below are the public interface. The modules behind them are not.
"""

import sys as _sys
from pathlib import Path as _Path

__version__ = "0.2.0"

# Importing the layers registers them with Keras, which loading a saved model needs. But it takes
# seconds, so the command line puts it off until it has read its arguments.
_program = _Path((_sys.argv or [""])[0])
if not (
    _program.stem == "hbd-relay"
    or (_program.name == "-m" and _sys.orig_argv[-len(_sys.argv)].endswith(__name__))
    or _program == _Path(__file__).with_name("__main__.py")  # as its Dask workers see it
):
    from .requirements import check as _check

    _check()

    from .channels.csi import ImperfectCSI
    from .channels.independent_users import IndependentUsers
    from .channels.layout import ofdm_to_relay_channel
    from .layers.anomax import ANOMAXAmplifier
    from .layers.bd import BDPrecoder
    from .layers.egc import EGCBeamformer
    from .layers.full_rank import FullRankAmplifier
    from .layers.full_rf import FullRFBeamformer
    from .layers.mr import MRPrecoder
    from .layers.pairs import pair_channels
    from .layers.subspace import SubspaceBeamformer
    from .layers.swap import SwapAmplifier
    from .layers.whitening_svd import WhiteningSVD
    from .layers.zf import ZFPrecoder
    from .links.adaptation import LinkAdaptation
    from .links.link import ErrorFloorWarning, LinkResult
    from .links.ofdm_link import OFDMRelayLink
    from .links.relay_link import RelayLink
    from .names import SCHEMES
    from .relay.bound import cut_set_bound
    from .relay.design import Design
    from .relay.energy import PowerModel, energy_efficiency
    from .relay.metrics import relay_power, spectral_efficiency, stream_sinr
    from .relay.optimizer import RelayOptimizer
    from .relay.two_way_relay import TwoWayRelay
    from .studies.channel_file import load_channels
    from .studies.plot import plot_results
    from .studies.sweep import Sweep
    from .studies.table import load_results

__all__ = [
    "SCHEMES",
    "ANOMAXAmplifier",
    "BDPrecoder",
    "Design",
    "EGCBeamformer",
    "ErrorFloorWarning",
    "FullRFBeamformer",
    "FullRankAmplifier",
    "ImperfectCSI",
    "IndependentUsers",
    "LinkAdaptation",
    "LinkResult",
    "MRPrecoder",
    "OFDMRelayLink",
    "PowerModel",
    "RelayLink",
    "RelayOptimizer",
    "SubspaceBeamformer",
    "SwapAmplifier",
    "Sweep",
    "TwoWayRelay",
    "WhiteningSVD",
    "ZFPrecoder",
    "cut_set_bound",
    "energy_efficiency",
    "load_channels",
    "load_results",
    "ofdm_to_relay_channel",
    "pair_channels",
    "plot_results",
    "relay_power",
    "spectral_efficiency",
    "stream_sinr",
]
