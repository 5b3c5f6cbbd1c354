"""The channel models that a sweep can name."""

import contextlib
import math
from typing import NamedTuple

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray
from sionna.phy.channel import (
    ChannelModel,
    GenerateFlatFadingChannel,
    KroneckerModel,
    exp_corr_mat,
    gen_single_sector_topology,
)
from sionna.phy.channel.tr38901 import CDL, TDL, AntennaArray, RMa, UMa, UMi
from sionna.phy.ofdm import ResourceGrid

from ..kernels.devices import without_tf32
from ..settings import Feeds, Point, has_imperfect_csi, values_for
from .clustered import SalehValenzuela
from .csi import ImperfectCSI
from .flat_source import FlatSource
from .ofdm_source import OFDMSource
from .rician import draw_rician
from .source import Channels, Source

_CARRIER = 3.5e9
_SCENARIOS = {"umi": UMi, "uma": UMa, "rma": RMa}


class _ChannelSettings(NamedTuple):
    """The settings that feed the channel. One that does not apply to the model is None."""

    channel_model: str
    num_relay_ant: int
    num_pairs: int
    num_user_ant: int
    num_subcarriers: int
    antenna_correlation: float
    rician_k_db: float | None
    delay_spread_ns: float
    subcarrier_spacing_khz: float


def csi_of(point: Point) -> ImperfectCSI | None:
    """How a point's knowledge of the channel falls short, or None if it is perfect."""
    if not has_imperfect_csi(point):
        return None
    options = values_for(Feeds.CSI, point)
    return ImperfectCSI(correlation=options.pop("time_correlation"), **options)


def draw_channels(
    point: Point,
    size: int,
    precision: str,
    ageing: bool = False,
    stored: NDArray[np.complex128] | None = None,
) -> Channels:
    """Draw a point's channels, or wrap the ``stored`` ones.

    They are [size, N_R, 2·K·N_U], or [size, 1, num_subcarriers, N_R, 2·K·N_U] for a band. Rays are
    drawn on the CPU, since their long phases would magnify another device's rounding.
    """
    settings = _ChannelSettings(**values_for(Feeds.CHANNEL, point))
    has_rays = stored is None and settings.channel_model != "rayleigh"
    with without_tf32(), tf.device("/CPU:0") if has_rays else contextlib.nullcontext():
        source = _source(settings, size, precision, stored)
        source.examine = False  # a sweep has notes of its own, and takes the prefix as long enough
        if (k_db := settings.rician_k_db) is not None:
            return draw_rician(lambda: source(size).sounded, k_db, settings.num_user_ant, ageing)
        channels = source(size, ageing=ageing)
    if channels.sounded.shape.rank == 3 or point["num_subcarriers"] > 1:
        return channels
    h, *others = (x[:, 0, 0] for x in (channels.sounded, *channels.others))
    return Channels(h, h, h, tuple(others))


def _source(
    settings: _ChannelSettings, size: int, precision: str, stored: NDArray[np.complex128] | None
) -> Source:
    num_ant, n, name = settings.num_relay_ant, settings.num_user_ant, settings.channel_model
    width = 2 * settings.num_pairs * n
    if name == "rayleigh":
        correlation = None
        if settings.antenna_correlation:
            matrix = exp_corr_mat(settings.antenna_correlation, num_ant, precision)
            correlation = KroneckerModel(r_rx=matrix, precision=precision)
        fading = GenerateFlatFadingChannel(width, num_ant, correlation, precision=precision)
        return FlatSource(fading, [num_ant, width], n, precision)
    if stored is not None and settings.num_subcarriers > 1:  # to Sionna's order
        h_freq = np.moveaxis(stored, 1, -1).reshape(size, 1, num_ant, width // n, n, 1, -1)
        return OFDMSource(
            h_freq, resource_grid(settings._asdict(), 1, precision), n, None, False, precision
        )
    if stored is not None:
        return FlatSource(stored.reshape(size, num_ant, width), [num_ant, width], n, precision)
    # The antenna pattern would set these users' gains apart. TDL has none, and a mean gain of 1.
    normalize = name in _SCENARIOS or name.startswith("cdl")
    grid = resource_grid(settings._asdict(), 1, precision)
    return OFDMSource(_model(settings, size, precision), grid, n, None, normalize, precision)


def resource_grid(point: Point, num_ofdm_symbols: int, precision: str) -> ResourceGrid:
    """Make a grid without pilots, guards or prefix, so that results compare with flat fading."""
    return ResourceGrid(
        num_ofdm_symbols,
        point["num_subcarriers"],
        1e3 * (point["subcarrier_spacing_khz"] or 30),
        num_tx=2 * point["num_pairs"],
        num_streams_per_tx=point.get("num_streams", 1),
        precision=precision,
    )


def _model(settings: _ChannelSettings, size: int, precision: str) -> ChannelModel:
    """Build the Sionna model that the settings name, with ``size`` drops of users if it has any."""
    num_ant, n, num_users = settings.num_relay_ant, settings.num_user_ant, 2 * settings.num_pairs
    family, _, variant = settings.channel_model.partition("-")
    common = {"precision": precision}
    spread = 1e-9 * (settings.delay_spread_ns or 0)
    if family == "sv":
        relay, user = (x if variant == "ula" else _most_square(x) for x in (num_ant, n))
        return SalehValenzuela(relay, user, num_users, delay_spread=spread, precision=precision)
    if family == "tdl":
        return TDL(variant.upper(), spread, _CARRIER, num_rx_ant=num_ant, num_tx_ant=n, **common)
    arrays = _array(n, "omni", precision), _array(num_ant, "38.901", precision)
    if family in _SCENARIOS:
        indoor_loss = () if family == "rma" else ("low",)
        losses = dict.fromkeys(["enable_pathloss", "enable_shadow_fading"], bool(variant))
        model = _SCENARIOS[family](_CARRIER, *indoor_loss, *arrays, "uplink", **losses, **common)
        model.set_topology(*gen_single_sector_topology(size, num_users, family, **common))
        return model
    return CDL(variant.upper(), spread, _CARRIER, *arrays, "uplink", **common)


def _array(num_ant: int, pattern: str, precision: str) -> AntennaArray:
    """A line of cross-polarized pairs, or of vertical antennas if their number is odd."""
    layout = (num_ant, "single", "V") if num_ant % 2 else (num_ant // 2, "dual", "cross")
    return AntennaArray(1, *layout, pattern, _CARRIER, precision=precision)


def _most_square(num_ant: int) -> tuple[int, int]:
    """Choose the rows and columns of a planar array that is as near to square as it can be."""
    rows = max(size for size in range(1, math.isqrt(num_ant) + 1) if num_ant % size == 0)
    return rows, num_ant // rows
