"""Every setting that a sweep can vary. The command's flags and the CSV's columns come from here."""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

from .arguments.ranges import DECIBELS, ByUser, OneOf, Range, Real, Whole
from .names import (
    DUPLEX_MODES,
    OBJECTIVES,
    PATH_LOSS_MODELS,
    POWER_ALLOCATIONS,
    POWER_CONTROLS,
    SENDERS,
)
from .schemes import (
    BEAMFORMERS,
    SCHEMES,
    SELECTIONS,
    TABLE,
    USER_BEAMS,
    WITHOUT_RELAY,
    has_no_relay,
)

BOUND = "bound"
SCENARIOS = ("umi", "uma", "rma")
CHANNEL_MODELS = (
    "rayleigh",
    *SCENARIOS,
    *(f"{name}-pathloss" for name in SCENARIOS),
    *(f"{family}-{letter}" for family in ("cdl", "tdl") for letter in "abcde"),
    "sv-ula",
    "sv-upa",
)
_EVM = Real(0, 1, "[]")

Value = int | float | str | None
Point = dict[str, Any]  # a value for each setting, whose type depends on the name
Grid = dict[str, list[Any]]  # a list of them for each setting


class Feeds(enum.Enum):
    """The part of a sweep that a setting is handed to.

    A part takes its settings as keywords, from :func:`values_for`, so it refuses a row for which
    it has no argument.
    """

    DESIGN = enum.auto()  # which relay it is, and the sizes of its design
    RELAY = enum.auto()  # an option of ``from_scheme``, for the schemes whose row takes it
    CHANNEL = enum.auto()  # channels/models.py
    LEVEL = enum.auto()  # ``levels_of`` in studies/plan/grid.py
    SCALING = enum.auto()  # ``effective_snrs_db`` in studies/plan/grid.py
    USERS = enum.auto()  # links/users.py
    LEAKAGE = enum.auto()  # channels/surroundings.py
    GEOMETRY = enum.auto()  # channels/geometry.py
    CSI = enum.auto()  # ``csi_of`` in channels/models.py
    LINK = enum.auto()  # the modem, and the layout of its symbols
    ENERGY = enum.auto()  # ``power_model_of`` in results/columns.py


def _always(p: Point) -> bool:
    return True


class Setting(NamedTuple):
    """All that a sweep knows of one setting.

    Attributes:
        label: For plots.
        optional: Whether None may be among its values.
        only: The kind of sweep, "se" or "ber", if it is not for both.
        applies: Whether a point has it. Elsewhere it is None, and a sweep in which it applies
            to no point is refused.
        matters: Whether it changes the numbers of a point that has it. A sweep in which it
            matters nowhere gets a warning. This is for what releases 0.1 and 0.2 accepted and
            stored; a new row says it all with ``applies``.
        seed_place: Its place in the seed of the channels. Stored studies depend on these, so a
            new row has none.
    """

    feeds: Feeds
    values: Range
    default: Value
    label: str
    help: str
    optional: bool = False
    only: str = ""
    applies: Callable[[Point], bool] = _always
    matters: Callable[[Point], bool] = _always
    seed_place: int | None = None

    @property
    def kind(self) -> type:
        return self.values.kind

    @property
    def choices(self) -> tuple[str, ...]:
        return self.values.choices if isinstance(self.values, OneOf) else ()


def has_imperfect_csi(p: Point) -> bool:
    return bool(p["error_variance"] or p["pilot_repetitions"] or (p["time_correlation"] or 1) < 1)


def sends_bits(p: Point) -> bool:
    return p.get("ber_method") == "simulated" and _has_relay(p)


def _has_relay(p: Point) -> bool:
    return not has_no_relay(p["scheme"])


def is_baseline(p: Point) -> bool:
    """Whether the users talk without a relay: directly, or by way of a surface."""
    return has_no_relay(p["scheme"]) and p["scheme"] != BOUND


def uses_h(p: Point) -> bool:
    return not (is_baseline(p) and p["scheme"] == "direct")


def _users_hear_each_other(p: Point) -> bool:
    return is_baseline(p) or _is_full_duplex(p)


def _has_geometry(p: Point) -> bool:
    return p["distance_m"] is not None


def _places_relay(p: Point) -> bool:
    return _has_geometry(p) and uses_h(p)


def _is_full_duplex(p: Point) -> bool:
    return _has_relay(p) and p["duplex"] == "full"


def seeks_energy(p: Point) -> bool:
    """Whether a built-in scheme's powers follow from the watts that they cost."""
    return p["power_control"] == "energy" or (p["objective"] == "energy" and bool(p["num_steps"]))


def _has_pilots(p: Point) -> bool:
    return _has_relay(p) and bool(p["pilot_repetitions"])


def _has_beams(p: Point) -> bool:
    return p["user_beams"] is not None


def _is_rayleigh(p: Point) -> bool:
    return p["channel_model"] == "rayleigh" and uses_h(p)


def _has_band(p: Point) -> bool:
    return bool(p["num_subcarriers"] > 1)


def _has_ebno(p: Point) -> bool:
    """Whether the SNR follows from the data bits that a user sends."""
    return p.get("ebno_db") is not None


def _takes_delay_spread(p: Point) -> bool:
    family = p["channel_model"].partition("-")[0]
    return family in ("cdl", "tdl") or (family == "sv" and _has_band(p))


_NEEDS: dict[Callable[[Point], bool], str] = {
    _is_full_duplex: "a relay with duplex=full",
    _users_hear_each_other: "a relay with duplex=full, or the scheme direct or ris",
    _has_geometry: "distance_m",
    _places_relay: "distance_m and a relay or a surface",
    _has_pilots: "a relay with pilot_repetitions",
    _has_beams: "user_beams",
}

# The order is that of the columns in results.csv.
SETTINGS = {
    "scheme": Setting(
        Feeds.DESIGN,
        OneOf((*SCHEMES, *WITHOUT_RELAY)),
        "hpr",
        "",
        "the relay, a saved one (FILE.keras), the cut-set bound, no relay, or a reflecting surface",
    ),
    "ebno_db": Setting(
        Feeds.LEVEL,
        DECIBELS,
        None,
        "Eb/N0 [dB]",
        "the sender's Eb/N0 (ber's default: -10:2.5:5)",
        only="ber",
    ),
    "snr_db": Setting(
        Feeds.LEVEL,
        DECIBELS,
        None,
        "SNR [dB]",
        "each user's power over the noise (se's default: 20)",
    ),
    "p_user_dbm": Setting(
        Feeds.LEVEL,
        DECIBELS,
        None,
        "user power [dBm]",
        "each user's power, for channels in physical units",
    ),
    "p_relay_dbm": Setting(
        Feeds.LEVEL, DECIBELS, None, "relay power [dBm]", "the relay's power (default: a user's)"
    ),
    "noise_dbm": Setting(
        Feeds.LEVEL, DECIBELS, None, "noise [dBm]", "the noise power at every antenna"
    ),
    "relay_power_db": Setting(
        Feeds.LEVEL,
        DECIBELS,
        None,
        "$P_R/p_k$ [dB]",
        "the relay's power over a user's (default: 0)",
    ),
    "power_scaling": Setting(
        Feeds.SCALING,
        Real(0, 4, "[]"),
        0.0,
        "power scaling",
        "the exponent a: all powers, the pilots' too, are divided by N_R^a",
    ),
    "path_loss_db": Setting(
        Feeds.SCALING,
        DECIBELS,
        None,
        "path loss [dB]",
        "between the relay and every user, on top of the channel's own",
        optional=True,
        applies=uses_h,
    ),
    "distance_m": Setting(
        Feeds.GEOMETRY,
        Real(0, 1e6, "(]"),
        None,
        "distance [m]",
        "from the even users to the odd ones, for a geometry with path loss",
    ),
    "relay_position": Setting(
        Feeds.GEOMETRY,
        Real(-10, 10, "[]"),
        0.5,
        "relay position",
        "as a share of that distance",
        applies=_places_relay,
    ),
    "relay_offset_m": Setting(
        Feeds.GEOMETRY,
        Real(-1e6, 1e6, "[]"),
        0.0,
        "relay offset [m]",
        "to the side of the line between the users",
        applies=_places_relay,
    ),
    "group_radius_m": Setting(
        Feeds.GEOMETRY,
        Real(0, 1e6, "[]"),
        0.0,
        "group radius [m]",
        "of the disc in which each side's users are drawn",
        applies=_has_geometry,
    ),
    "carrier_ghz": Setting(
        Feeds.GEOMETRY,
        Real(0, 1000, "(]"),
        3.5,
        "carrier [GHz]",
        "for the geometry's path loss",
        applies=_has_geometry,
    ),
    "shadowing_db": Setting(
        Feeds.GEOMETRY,
        Real(0, 30, "[]"),
        0.0,
        "shadowing [dB]",
        "its standard deviation on each link of the geometry",
        applies=_has_geometry,
    ),
    "path_loss_model": Setting(
        Feeds.GEOMETRY,
        OneOf(tuple(PATH_LOSS_MODELS)),
        "umi-los",
        "path loss",
        "from a user to the relay",
        applies=_places_relay,
    ),
    "direct_path_loss_model": Setting(
        Feeds.GEOMETRY,
        OneOf(tuple(PATH_LOSS_MODELS)),
        "umi-nlos",
        "direct path loss",
        "from user to user",
        applies=lambda p: _has_geometry(p) and _users_hear_each_other(p),
    ),
    "senders": Setting(
        Feeds.DESIGN, OneOf(SENDERS), "all", "senders", "even is from source to destination only"
    ),
    "user_gain_db": Setting(
        Feeds.USERS,
        ByUser(),
        None,
        "channel gains [dB]",
        "on each user's channel to the relay, as one value such as 0,0,-10,-10",
        optional=True,
        applies=uses_h,
    ),
    "user_power_db": Setting(
        Feeds.USERS,
        ByUser(),
        None,
        "powers [dB]",
        "each user's power above the one given, written likewise",
        optional=True,
    ),
    "num_relay_ant": Setting(Feeds.CHANNEL, Whole(), 64, "$N_R$", "relay antennas", seed_place=1),
    "num_pairs": Setting(Feeds.CHANNEL, Whole(), 4, "$K$", "pairs of users", seed_place=2),
    "num_user_ant": Setting(Feeds.CHANNEL, Whole(), 2, "$N_U$", "antennas per user", seed_place=3),
    "num_streams": Setting(
        Feeds.DESIGN,
        Whole(),
        None,
        "$M_D$",
        "streams per user (default: its antennas)",
        optional=True,
        applies=lambda p: not is_baseline(p),
        matters=lambda p: _has_relay(p) or _has_ebno(p),
    ),
    "duplex": Setting(
        Feeds.RELAY, OneOf(DUPLEX_MODES), "half", "duplex", "full lets all send while they listen"
    ),
    "loop_gain_db": Setting(
        Feeds.LEAKAGE,
        DECIBELS,
        None,
        "loop gain [dB]",
        "what is left between two of a full-duplex relay's antennas",
        optional=True,
        applies=_is_full_duplex,
    ),
    "user_loop_gain_db": Setting(
        Feeds.LEAKAGE,
        DECIBELS,
        None,
        "users' loop gain [dB]",
        "the same between two antennas of one user",
        optional=True,
        applies=_is_full_duplex,
    ),
    "direct_gain_db": Setting(
        Feeds.LEAKAGE,
        DECIBELS,
        None,
        "direct gain [dB]",
        "between the antennas of two different users, on top of a geometry's",
        optional=True,
        applies=_users_hear_each_other,
    ),
    "user_beams": Setting(
        Feeds.RELAY,
        OneOf(USER_BEAMS),
        None,
        "",
        "beams that each user forms first, so that the relay needs fewer RF chains",
        optional=True,
    ),
    "num_user_beams": Setting(
        Feeds.RELAY,
        Whole(),
        None,
        "$L$",
        "beams per user (default: its streams)",
        optional=True,
        applies=_has_beams,
    ),
    "stream_selection": Setting(
        Feeds.RELAY,
        OneOf(SELECTIONS),
        None,
        "",
        "pick the pairs and streams that the RF chains serve",
        optional=True,
    ),
    "beamformer": Setting(
        Feeds.RELAY,
        OneOf(tuple(BEAMFORMERS)),
        None,
        "",
        "a hybrid scheme's analog stage (full is an RF chain for each antenna)",
        optional=True,
    ),
    "num_rf_chains": Setting(
        Feeds.RELAY,
        Whole(),
        None,
        "$M_R$",
        "RF chains of a hybrid relay (none: one for each user antenna or beam)",
        optional=True,
    ),
    "phase_bits": Setting(
        Feeds.RELAY,
        Whole(1, 16),
        None,
        "phase bits",
        "resolution of the phase shifters (none: ideal)",
        optional=True,
    ),
    "adc_bits": Setting(
        Feeds.RELAY,
        Whole(1, 12),
        None,
        "ADC bits",
        "of the relay's converters (none: ideal)",
        optional=True,
    ),
    "backoff_db": Setting(
        Feeds.RELAY,
        Real(-10, 100, "[]"),
        None,
        "back-off [dB]",
        "of the relay's soft-limiting amplifiers (none: linear)",
        optional=True,
    ),
    "relay_evm": Setting(
        Feeds.RELAY, _EVM, None, "relay EVM", "of the relay's RF chains, as a ratio", optional=True
    ),
    "user_evm": Setting(
        Feeds.RELAY, _EVM, None, "user EVM", "of the users' antennas, as a ratio", optional=True
    ),
    "beta": Setting(
        Feeds.RELAY, Real(0, 1, "[]"), 0.5, r"$\beta$", "ANOMAX's weight, for hpr and frr"
    ),
    "power_allocation": Setting(
        Feeds.RELAY,
        OneOf(POWER_ALLOCATIONS),
        "water-filling",
        "",
        "over a user's streams",
        matters=lambda p: p["num_streams"] > 1,
    ),
    "power_control": Setting(
        Feeds.RELAY,
        OneOf(POWER_CONTROLS),
        None,
        "power control",
        "of the users' powers and the relay's gains by pair (none: full power)",
        optional=True,
    ),
    "objective": Setting(
        Feeds.RELAY,
        OneOf(OBJECTIVES),
        "sum",
        "objective",
        "of the search in optimized and df, and in direct and ris, which lack energy",
        matters=lambda p: p["num_steps"] != 0,
    ),
    "num_steps": Setting(
        Feeds.RELAY, Whole(0), 200, "steps", "of the search in optimized, df, direct and ris"
    ),
    "error_variance": Setting(
        Feeds.CSI,
        Real(0, 1, "[)"),
        0.0,
        "CSI error variance",
        "of the channel estimate, as a share of the gain",
        applies=_has_relay,
    ),
    "pilot_repetitions": Setting(
        Feeds.CSI,
        Whole(0, 64),
        0,
        "pilot repetitions",
        "estimate the channel from pilots sent so many times",
        applies=_has_relay,
    ),
    "pilot_power_db": Setting(
        Feeds.CSI,
        DECIBELS,
        None,
        "pilot power [dB]",
        "of all users' pilots, over the strongest user's data (none: each at its data's power)",
        optional=True,
        applies=_has_pilots,
    ),
    "coherence_symbols": Setting(
        Feeds.CSI,
        Whole(),
        None,
        "coherence block [symbols]",
        "charge SE and goodput for the pilots of a block this long",
        optional=True,
        applies=_has_pilots,
    ),
    "time_correlation": Setting(
        Feeds.CSI,
        Real(0, 1, "(]"),
        1.0,
        "time correlation",
        "of the channel, from estimate to phase 1 to phase 2",
        applies=_has_relay,
    ),
    "channel_model": Setting(
        Feeds.CHANNEL,
        OneOf(CHANNEL_MODELS),
        "rayleigh",
        "",
        "3GPP users have unit mean gain unless -pathloss",
        seed_place=0,
    ),
    "antenna_correlation": Setting(
        Feeds.CHANNEL,
        Real(0, 1, "[)"),
        0.0,
        "antenna correlation",
        "of neighbouring relay antennas, for rayleigh",
        applies=_is_rayleigh,
    ),
    "rician_k_db": Setting(
        Feeds.CHANNEL,
        DECIBELS,
        None,
        "Rician factor [dB]",
        "add a line of sight to rayleigh, this far above the scattered paths",
        optional=True,
        applies=_is_rayleigh,
    ),
    "delay_spread_ns": Setting(
        Feeds.CHANNEL,
        Real(),
        100.0,
        "delay spread [ns]",
        "of the cdl and tdl models, and of sv on a band",
        applies=_takes_delay_spread,
        matters=_has_band,
    ),
    "num_subcarriers": Setting(
        Feeds.CHANNEL, Whole(), 1, "subcarriers", "that share one analog matrix", seed_place=4
    ),
    "subcarrier_spacing_khz": Setting(
        Feeds.CHANNEL,
        Real(0, 1e6, "(]"),
        30.0,
        "spacing [kHz]",
        "of the subcarriers",
        applies=lambda p: _has_band(p) and p["channel_model"] != "file",
    ),
    "group_size": Setting(
        Feeds.DESIGN,
        Whole(),
        1,
        "group size",
        "subcarriers that share their digital stages",
        applies=lambda p: _has_band(p) and _has_relay(p),
    ),
    "num_bits_per_symbol": Setting(
        Feeds.LINK,
        Whole(1, 10),
        2,
        "bits per symbol",
        "1 for BPSK; 2, 4, ... 10 for QAM",
        only="ber",
        matters=lambda p: _has_relay(p) or _has_ebno(p),
    ),
    "ber_method": Setting(
        Feeds.LINK,
        OneOf(("simulated", "predicted")),
        "simulated",
        "",
        "send bits, or predict an uncoded BER from the SINR",
        only="ber",
        matters=_has_relay,
    ),
    "coderate": Setting(
        Feeds.LINK,
        Real(0.2, 1, "[]"),
        None,
        "code rate",
        "of the 5G LDPC code (none: uncoded)",
        only="ber",
        optional=True,
        matters=lambda p: _has_relay(p) or _has_ebno(p),
    ),
    "num_symbols": Setting(
        Feeds.LINK,
        Whole(),
        100,
        "symbols",
        "of each stream on one channel draw",
        only="ber",
        matters=lambda p: sends_bits(p) or (_has_ebno(p) and p["coderate"] is not None),
    ),
    "p_rf_chain_mw": Setting(
        Feeds.ENERGY,
        Real(),
        None,
        "RF chain [mW]",
        "what each RF chain draws, for energy efficiency",
        only="se",
        applies=_has_relay,
    ),
    "p_phase_shifter_mw": Setting(
        Feeds.ENERGY,
        Real(),
        None,
        "phase shifter [mW]",
        "the same for each phase shifter",
        only="se",
        applies=_has_relay,
    ),
    "amplifier_efficiency": Setting(
        Feeds.ENERGY,
        Real(0, 1, "(]"),
        None,
        "amplifier efficiency",
        "of all power amplifiers, up to 1",
        only="se",
        applies=_has_relay,
    ),
    "bandwidth_mhz": Setting(
        Feeds.ENERGY,
        Real(),
        None,
        "bandwidth [MHz]",
        "of all subcarriers",
        only="se",
        applies=_has_relay,
    ),
    "adc_fj_per_step": Setting(
        Feeds.ENERGY,
        Real(),
        None,
        "ADC figure of merit [fJ/step]",
        "what the relay's converters draw, sampling at the bandwidth (none: nothing)",
        optional=True,
        only="se",
        applies=_has_relay,
    ),
}


def _names_of(part: Feeds) -> tuple[str, ...]:
    return tuple(name for name, setting in SETTINGS.items() if setting.feeds is part)


# What energy efficiency needs.
ENERGY = tuple(name for name in _names_of(Feeds.ENERGY) if not SETTINGS[name].optional)

# Points that differ only in these share F_r, B_r and T.
LEVELS = _names_of(Feeds.LEVEL)

# Points that agree in these draw their channels from the same random numbers.
_SEEDING = {s.seed_place: name for name, s in SETTINGS.items() if s.seed_place is not None}
CHANNEL = tuple(_SEEDING[place] for place in sorted(_SEEDING))

# And if they agree in these too, they have the same channels.
CHANNEL_DETAILS = tuple(name for name in _names_of(Feeds.CHANNEL) if name not in CHANNEL)

# What ``TwoWayRelay.from_scheme`` takes, beside the sizes.
RELAY_OPTIONS = _names_of(Feeds.RELAY)


def values_for(part: Feeds, point: Point) -> Point:
    """The settings that feed a part, as its keywords. Those that the point lacks are None."""
    return {name: point.get(name) for name in _names_of(part)}


def applies_to(name: str, point: Point) -> bool:
    """Whether a point has a setting. A user's own function may read any option of a relay."""
    setting, scheme = SETTINGS[name], point["scheme"]
    if setting.feeds is Feeds.RELAY and has_no_relay(scheme):
        return name in WITHOUT_RELAY[scheme]
    if setting.feeds is Feeds.RELAY:
        has_shifters = name == "phase_bits" and point["user_beams"] == "phases"
        taken = scheme not in TABLE or name in _options_of(point) or has_shifters
        return taken and setting.applies(point)
    return setting.applies(point)


def what_it_needs(name: str) -> str:
    """Say what a sweep must hold for this setting to apply."""
    if SETTINGS[name].applies in _NEEDS:
        return _NEEDS[SETTINGS[name].applies]
    options = {**{scheme: row.options for scheme, row in TABLE.items()}, **WITHOUT_RELAY}
    schemes = ", ".join(scheme for scheme in options if name in options[scheme])
    if not schemes:
        return "a scheme or channel that it applies to"
    instead = "; the others take it as power_control" if name == "objective" else ""
    return f"a scheme that takes it ({schemes}{instead})"


def _options_of(point: Point) -> set[str]:
    """The options that a built-in scheme takes, with the analog stage that the point gives it."""
    row = TABLE[point["scheme"]]
    if "beamformer" not in row.options or point["beamformer"] not in BEAMFORMERS:
        return row.options
    return {"beamformer", *row._replace(beamformer=BEAMFORMERS[point["beamformer"]]).options}


def system_of(point: Point) -> Point:
    """A point without its powers."""
    return {name: value for name, value in point.items() if name not in LEVELS}


def settings_of(kind: str) -> dict[str, Setting]:
    """The settings of an "se" or a "ber" sweep."""
    return {name: s for name, s in SETTINGS.items() if s.only in ("", kind)}
