"""Where each public name lives. Importing this loads TensorFlow."""

# ruff: noqa: F401
from .channels.clustered import SalehValenzuela
from .channels.csi import ImperfectCSI
from .channels.files.draws import load_channels
from .channels.independent_users import IndependentUsers
from .channels.layout import ofdm_to_relay_channel
from .channels.time_source import TimeDomain
from .designs.amplifying import Design
from .designs.evm import Distortion
from .designs.front_end import FrontEnd
from .designs.interference import Interference
from .designs.slots import Downlink, Uplink
from .layers.anomax import ANOMAXAmplifier
from .layers.balancer import PairBalancer
from .layers.bd import BDPrecoder
from .layers.egc import EGCBeamformer
from .layers.full_rank import FullRankAmplifier
from .layers.full_rf import FullRFBeamformer
from .layers.limiter import SoftLimiter
from .layers.mmse import MMSEPrecoder
from .layers.mr import MRPrecoder
from .layers.pairs import PairChannels, pair_channels
from .layers.quantizer import Quantizer
from .layers.refined import RefinedBeamformer
from .layers.subarray import SubarrayBeamformer
from .layers.subspace import SubspaceBeamformer
from .layers.swap import SwapAmplifier
from .layers.user_beams import UserBeams
from .layers.whitener import NoiseWhitener
from .layers.whitening_svd import WhiteningSVD
from .layers.zf import ZFPrecoder
from .links.blocks.flat import ApplyFlatFadingRelay
from .links.blocks.ofdm import ApplyOFDMRelay
from .links.blocks.result import RelayOutput
from .links.ofdm_link import OFDMRelayLink
from .links.relay_checks import ErrorFloorWarning
from .links.relay_link import RelayLink
from .links.transceivers.adaptation import LinkAdaptation
from .links.transceivers.result import LinkResult
from .metrics.bound import cut_set_bound
from .metrics.energy import energy_efficiency
from .metrics.error_rate import bit_error_rate
from .metrics.rates import relay_power, spectral_efficiency, stream_sinr
from .power_model import PowerModel
from .relays.amplifying import AmplifyingRelay
from .relays.base import Relay
from .relays.decode_forward import DecodeForwardRelay
from .relays.one_way import OneWayRelay
from .relays.se_layer import SpectralEfficiency
from .relays.task import DesignTask
from .relays.two_way import TwoWayRelay
from .results.required import required_snr
from .results.table import load_results
from .schemes import SCHEMES
from .search.no_relay import direct_spectral_efficiency, ris_spectral_efficiency
from .search.optimizer import RelayOptimizer
from .studies.draws import load_draws
from .studies.plotting import plot_results
from .studies.sweep import Sweep
