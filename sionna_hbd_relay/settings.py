"""Every setting that a sweep can vary. The command's flags and the CSV's columns come from here."""

from typing import Any, NamedTuple

from .names import BEAMFORMERS, OBJECTIVES, POWER_ALLOCATIONS, SCHEMES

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

Point = dict[str, Any]  # a value, or None, for each setting


class Setting(NamedTuple):
    kind: type
    default: Any
    label: str  # for plots
    help: str
    choices: tuple[str, ...] = ()
    only: str = ""  # the kind of sweep, "se" or "ber", if it is not for both


SETTINGS = {
    "scheme": Setting(
        str,
        "hpr",
        "",
        "the relay, a saved one (FILE.keras), or the cut-set bound",
        (*SCHEMES, BOUND),
    ),
    "ebno_db": Setting(
        float, None, "Eb/N0 [dB]", "the sender's Eb/N0 (ber's default: -10:2.5:5)", only="ber"
    ),
    "snr_db": Setting(
        float, None, "SNR [dB]", "each user's power over the noise (se's default: 20)"
    ),
    "p_user_dbm": Setting(
        float, None, "user power [dBm]", "each user's power, for channels in physical units"
    ),
    "p_relay_dbm": Setting(
        float, None, "relay power [dBm]", "the relay's power (default: a user's)"
    ),
    "noise_dbm": Setting(float, None, "noise [dBm]", "the noise power at every antenna"),
    "relay_power_db": Setting(
        float, None, "$P_R/p_k$ [dB]", "the relay's power over a user's (default: 0)"
    ),
    "num_relay_ant": Setting(int, 64, "$N_R$", "relay antennas"),
    "num_pairs": Setting(int, 4, "$K$", "pairs of users"),
    "num_user_ant": Setting(int, 2, "$N_U$", "antennas per user"),
    "num_streams": Setting(int, None, "$M_D$", "streams per user (default: its antennas)"),
    "beamformer": Setting(
        str, None, "", "a hybrid relay's analog stage, in place of its scheme's", BEAMFORMERS
    ),
    "num_rf_chains": Setting(int, None, "$M_R$", "RF chains of a hybrid relay (none: 2*K*N_U)"),
    "phase_bits": Setting(
        int, None, "phase bits", "resolution of the phase shifters (none: ideal)"
    ),
    "adc_bits": Setting(int, None, "ADC bits", "of the relay's converters (none: ideal)"),
    "backoff_db": Setting(
        float, None, "back-off [dB]", "of the relay's soft-limiting amplifiers (none: linear)"
    ),
    "beta": Setting(float, 0.5, r"$\beta$", "ANOMAX's weight, for hpr and frr"),
    "power_allocation": Setting(
        str, "water-filling", "", "over a user's streams", POWER_ALLOCATIONS
    ),
    "objective": Setting(str, "sum", "objective", "of the search in optimized and df", OBJECTIVES),
    "num_steps": Setting(int, 200, "steps", "of the search in optimized and df"),
    "error_variance": Setting(
        float, 0.0, "CSI error variance", "of the channel estimate, as a share of the gain"
    ),
    "pilot_repetitions": Setting(
        int, 0, "pilot repetitions", "estimate the channel from pilots sent so many times"
    ),
    "time_correlation": Setting(
        float, 1.0, "time correlation", "of the channel, from estimate to phase 1 to phase 2"
    ),
    "channel_model": Setting(
        str, "rayleigh", "", "3GPP users have unit mean gain unless -pathloss", CHANNEL_MODELS
    ),
    "antenna_correlation": Setting(
        float, 0.0, "antenna correlation", "of neighbouring relay antennas, for rayleigh"
    ),
    "delay_spread_ns": Setting(
        float, 100.0, "delay spread [ns]", "of the cdl and tdl models, and of sv on a band"
    ),
    "num_subcarriers": Setting(int, 1, "subcarriers", "that share one analog matrix"),
    "subcarrier_spacing_khz": Setting(float, 30.0, "spacing [kHz]", "of the subcarriers"),
    "group_size": Setting(int, 1, "group size", "subcarriers that share their digital stages"),
    "num_bits_per_symbol": Setting(
        int, 2, "bits per symbol", "1 for BPSK; 2, 4, ... 10 for QAM", only="ber"
    ),
    "ber_method": Setting(
        str,
        "simulated",
        "",
        "send bits, or predict an uncoded BER from the SINR",
        ("simulated", "predicted"),
        only="ber",
    ),
    "coderate": Setting(
        float, None, "code rate", "of the 5G LDPC code (none: uncoded)", only="ber"
    ),
    "num_symbols": Setting(int, 100, "symbols", "of each stream on one channel draw", only="ber"),
    "p_rf_chain_mw": Setting(
        float, None, "RF chain [mW]", "what each RF chain draws, for energy efficiency", only="se"
    ),
    "p_phase_shifter_mw": Setting(
        float, None, "phase shifter [mW]", "the same for each phase shifter", only="se"
    ),
    "amplifier_efficiency": Setting(
        float, None, "amplifier efficiency", "of all power amplifiers, up to 1", only="se"
    ),
    "bandwidth_mhz": Setting(float, None, "bandwidth [MHz]", "of all subcarriers", only="se"),
}

ENERGY = ("p_rf_chain_mw", "p_phase_shifter_mw", "amplifier_efficiency", "bandwidth_mhz")
# Points that differ only in these share F_r, B_r and T.
LEVELS = ("ebno_db", "snr_db", "p_user_dbm", "p_relay_dbm", "noise_dbm", "relay_power_db")

# Points that agree in these draw their channels from the same random numbers.
CHANNEL = ("channel_model", "num_relay_ant", "num_pairs", "num_user_ant", "num_subcarriers")

# And if they agree in these too, they have the same channels.
CHANNEL_DETAILS = ("antenna_correlation", "delay_spread_ns", "subcarrier_spacing_khz")

# What ``TwoWayRelay.from_scheme`` takes, beside the sizes.
RELAY_OPTIONS = (
    "power_allocation",
    "beamformer",
    "adc_bits",
    "backoff_db",
    "num_rf_chains",
    "phase_bits",
    "beta",
    "objective",
    "num_steps",
)


def system_of(point: Point) -> Point:
    """A point without its powers."""
    return {name: value for name, value in point.items() if name not in LEVELS}


def settings_of(kind: str) -> dict[str, Setting]:
    """The settings of an "se" or a "ber" sweep."""
    return {name: s for name, s in SETTINGS.items() if s.only in ("", kind)}


def has_imperfect_csi(p: Point) -> bool:
    return bool(p["error_variance"] or p["pilot_repetitions"] or (p["time_correlation"] or 1) < 1)


def sends_bits(p: Point) -> bool:
    return p.get("ber_method") == "simulated" and p["scheme"] != BOUND
