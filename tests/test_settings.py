"""Every setting of a sweep has an effect, or the sweep says that it has none."""

import functools
import json

import pytest

from sionna_hbd_relay import Sweep, settings
from sionna_hbd_relay.arguments.ranges import Real
from sionna_hbd_relay.settings import SETTINGS, Feeds, Setting

SMALL = {"num_relay_ant": 6, "num_pairs": 1, "num_channels": 2}
BER = {"kind": "ber", "snr_db": 0}
PHYSICAL = {"p_user_dbm": 10, "noise_dbm": 0}
ENERGY = {**PHYSICAL, **dict.fromkeys(settings.ENERGY, 0.5)}
PLACED = {"p_user_dbm": 23, "noise_dbm": -94, "distance_m": 100}
BAND = {"channel_model": "tdl-a", "num_subcarriers": 2, "subcarrier_spacing_khz": 1000}
SEARCH = {"scheme": "optimized", "num_steps": 2}

# For each setting, a sweep and another value, which must change that sweep's results.
CHANGES = {
    "scheme": ({}, "frr"),
    "ebno_db": ({"kind": "ber", "ebno_db": 0, "ber_method": "predicted"}, 3),
    "snr_db": ({}, 10),
    "p_user_dbm": (PHYSICAL, 20),
    "p_relay_dbm": (PHYSICAL, 20),
    "noise_dbm": (PHYSICAL, 5),
    "relay_power_db": ({}, 5),
    "power_scaling": ({}, 0.5),
    "path_loss_db": ({}, 10),
    "user_gain_db": ({}, "0,-10"),
    "user_power_db": ({}, "-10,0"),
    "num_relay_ant": ({}, 8),
    "num_pairs": ({"num_user_ant": 1}, 2),
    "num_user_ant": ({}, 1),
    "num_streams": ({"scheme": "aligned"}, 1),
    "distance_m": (PLACED, 50),
    "relay_position": (PLACED, 0.2),
    "relay_offset_m": (PLACED, 30),
    "group_radius_m": (PLACED, 30),
    "carrier_ghz": (PLACED, 28),
    "shadowing_db": (PLACED, 8),
    "path_loss_model": (PLACED, "free-space"),
    "direct_path_loss_model": ({**PLACED, "scheme": "direct", "num_steps": 0}, "umi-los"),
    "senders": ({}, "even"),
    "duplex": ({}, "full"),
    **dict.fromkeys(
        ["loop_gain_db", "user_loop_gain_db", "direct_gain_db"], ({"duplex": "full"}, 0)
    ),
    "adc_fj_per_step": ({**ENERGY, "adc_bits": 12}, 500),
    "user_beams": ({"num_streams": 1}, "dft"),
    "num_user_beams": ({"user_beams": "eigen", "num_streams": 1}, 2),
    "stream_selection": ({"scheme": "zf", "snr_db": -5}, "greedy"),
    "beamformer": ({}, "subspace"),
    "num_rf_chains": ({}, 5),
    "phase_bits": ({}, 2),
    "adc_bits": ({}, 2),
    "backoff_db": ({}, 0),
    "relay_evm": ({}, 0.1),
    "user_evm": ({}, 0.1),
    "beta": ({}, 0.1),
    "power_allocation": ({}, "equal"),
    "power_control": ({"user_gain_db": "0,-10"}, "inversion"),
    "objective": (SEARCH, "max-min"),
    "num_steps": (SEARCH, 0),
    "error_variance": ({}, 0.1),
    "pilot_repetitions": ({}, 1),
    "pilot_power_db": ({"pilot_repetitions": 1}, -10),
    "coherence_symbols": ({"pilot_repetitions": 1}, 50),
    "time_correlation": ({}, 0.9),
    "channel_model": ({}, "sv-ula"),
    "antenna_correlation": ({}, 0.5),
    "rician_k_db": ({}, 10),
    "delay_spread_ns": (BAND, 300),
    "num_subcarriers": (BAND, 3),
    "subcarrier_spacing_khz": (BAND, 300),
    "group_size": (BAND, 2),
    "num_bits_per_symbol": (BER, 4),
    "ber_method": (BER, "predicted"),
    "coderate": (BER, 0.5),
    "num_symbols": (BER, 12),
    **dict.fromkeys(settings.ENERGY, (ENERGY, 0.25)),
}


@functools.cache
def _results(arguments):
    (row,) = Sweep(**json.loads(arguments)).run(progress=False)
    return [row.get(name) or 0 for name in ("se", "ber", "energy_efficiency")]


def results(**arguments):
    return _results(json.dumps({**SMALL, **arguments}, sort_keys=True))


@pytest.mark.filterwarnings("error:.*changes no result")
@pytest.mark.parametrize("name", SETTINGS)
def test_a_setting_changes_the_results(name):
    assert name in CHANGES, f"Add a sweep in which {name} has an effect to CHANGES."
    sweep, value = CHANGES[name]
    assert results(**{**sweep, name: value}) != pytest.approx(results(**sweep), rel=1e-4)


@pytest.mark.parametrize(
    ("sweep", "name", "value"),
    [
        ({"kind": "ber", "snr_db": 0, "ber_method": "predicted"}, "num_symbols", 7),
        ({"kind": "ber", "snr_db": 0, "scheme": "bound"}, "num_bits_per_symbol", 4),
        ({"kind": "ber", "snr_db": 0, "scheme": "bound"}, "coderate", 0.5),
        ({"kind": "ber", "snr_db": 0, "scheme": "bound"}, "ber_method", "predicted"),
        ({"scheme": "bound"}, "num_streams", 1),
        ({"scheme": "optimized", "num_steps": 0}, "objective", "max-min"),
        ({"scheme": "df", "num_steps": 0}, "objective", "max-min"),
        ({"num_streams": 1}, "power_allocation", "equal"),
        ({"channel_model": "tdl-a"}, "delay_spread_ns", 300.0),
    ],
)
def test_a_setting_that_changes_nothing_runs_with_a_warning(sweep, name, value):
    with pytest.warns(UserWarning, match=f"{name}={value} changes no result"):
        changed = results(**sweep, **{name: value})
    assert changed == pytest.approx(results(**sweep), rel=1e-4)


@pytest.mark.parametrize(
    "part", [Feeds.RELAY, Feeds.CHANNEL, Feeds.LEVEL, Feeds.SCALING, Feeds.USERS, Feeds.ENERGY]
)
def test_a_row_that_its_part_does_not_take_is_refused(part, monkeypatch):
    monkeypatch.setitem(SETTINGS, "unread", Setting(part, Real(), None, "", ""))
    with pytest.raises((TypeError, ValueError), match="unread"):
        Sweep(**SMALL, **ENERGY, seed=7, unread=1).run(progress=False)


def test_the_seed_of_the_channels_keeps_its_order():
    stored = "channel_model", "num_relay_ant", "num_pairs", "num_user_ant", "num_subcarriers"
    assert stored == settings.CHANNEL
