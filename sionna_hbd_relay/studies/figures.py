"""The sweeps of ``hbd-relay reproduce``."""

from typing import Any

from ..settings import BOUND

_PUBLISHED = {"scheme": ["hpr", "frr"], "num_channels": 1000}
_SNRS = range(-10, 31, 5)

# The optimizer is slow, so the comparison of all schemes uses fewer draws and steps.
_AMPLIFYING = ["hpr", "frr", "aligned", "aligned-frr", "optimized", "zf", "mr", "mmse"]
_ALL = {"scheme": [*_AMPLIFYING, BOUND], "num_channels": 100, "num_steps": 60}

SCALING_LAWS = "fig11-scaling-laws"  # which scaling_laws.py draws beside its limits

FIGURES: dict[str, dict[str, Any]] = {
    "fig1-snr": {**_PUBLISHED, "snr_db": _SNRS, "num_relay_ant": [32, 64, 128]},
    "fig2-relay-antennas": {
        **_PUBLISHED,
        "snr_db": 20,
        "num_relay_ant": [64, 96, 128, 192, 256],
        "num_user_ant": [2, 4, 8],
    },
    "fig3-pairs": {**_PUBLISHED, "snr_db": [10, 20], "num_pairs": [1, 2, 4, 8, 12, 16]},
    "fig4-streams": {
        **_PUBLISHED,
        "snr_db": range(0, 31, 5),
        "num_user_ant": 4,
        "num_streams": [1, 2, 3, 4],
    },
    "fig5-ber": {
        **_PUBLISHED,
        "kind": "ber",
        "ebno_db": [-12, -9, -6, -3, 0, 3],
        "num_streams": [1, 2],
        "num_symbols": 50,
        "target_errors": 100_000,
    },
    "fig6-schemes": {**_ALL, "snr_db": range(-10, 31, 10)},
    "fig7-schemes-coded": {
        **_ALL,
        "kind": "ber",
        "ebno_db": [-11, -9, -7, -6, -5, -4, -3, -2, -1],
        "num_streams": 1,
        "objective": "proportional",
        "num_bits_per_symbol": 4,
        "coderate": 0.5,
        "num_symbols": 40,
    },
    "fig8-protocols": {
        **_ALL,
        "scheme": ["hpr", "aligned", "one-way", "df", BOUND],
        "snr_db": range(-10, 31, 5),
    },
    "fig9-energy": {
        "scheme": ["aligned-frr", "aligned"],
        "beamformer": ["subspace", "subarray"],
        "num_channels": 100,
        "p_user_dbm": range(0, 45, 2),
        "noise_dbm": -94,
        "path_loss_db": 104,
        "p_rf_chain_mw": 250,
        "p_phase_shifter_mw": 10,
        "amplifier_efficiency": 0.3,
        "bandwidth_mhz": 20,
    },
    "fig10-user-antennas": {
        "scheme": ["hpr", "aligned"],
        "user_beams": ["eigen", "phases", "dft"],
        "num_user_ant": [2, 4, 8, 16],
        "num_streams": 2,
        "num_rf_chains": 16,
        "channel_model": "sv-ula",
        "num_channels": 100,
    },
    SCALING_LAWS: {
        "scheme": ["zf", "mr"],
        "beamformer": ["full", "egc"],
        "phase_bits": [None, 2],
        "snr_db": 0,
        "power_scaling": [0.5, 1],
        "pilot_repetitions": [0, 1],
        "num_relay_ant": [16, 64, 256, 1024],
        "num_pairs": 2,
        "num_user_ant": 1,
        "num_channels": 100,
    },
    "fig12-full-duplex": {
        "scheme": "aligned",
        "duplex": ["half", "full"],
        "loop_gain_db": [-10, -5, 0, 5, 10, 15, 20, 30],
        "power_control": [None, "sum"],
        "snr_db": 10,
        "num_relay_ant": 32,
        "num_pairs": 2,
        "num_channels": 100,
    },
    "fig13-relay-or-surface": {
        "scheme": ["aligned", "df", "ris", "direct"],
        "duplex": ["half", "full"],
        "loop_gain_db": -100,
        "user_loop_gain_db": -110,
        "distance_m": 100,
        "relay_position": [0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9],
        "p_user_dbm": 23,
        "noise_dbm": -94,
        "num_relay_ant": 256,
        "num_pairs": 1,
        "num_user_ant": 1,
        "num_steps": 30,
        "num_channels": 100,
    },
}
