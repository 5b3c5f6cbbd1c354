"""Full duplex and the objective energy in sweeps."""

from unittest import mock

import numpy as np
import pytest
from helpers import rayleigh, relay_of

import sionna_hbd_relay as hbd
from sionna_hbd_relay.channels.surroundings import draw_surroundings
from sionna_hbd_relay.studies.execute import evaluate
from sionna_hbd_relay.studies.plan import sizes

SMALL = {"num_relay_ant": 8, "num_pairs": 1, "num_channels": 6}
GAINS = {"loop_gain_db": 0, "user_loop_gain_db": -20, "direct_gain_db": -10}
FIGURES = {"p_rf_chain_mw": 50, "p_phase_shifter_mw": 1, "amplifier_efficiency": 0.3}
ENERGY = {**FIGURES, "bandwidth_mhz": 20, "path_loss_db": 100, "scheme": "zf"}


def run(kind="se", out=None, **settings):
    return hbd.Sweep(kind, **{**SMALL, **settings}).run(out, progress=False)


def test_half_duplex_has_one_row_and_the_slots_count_everywhere():
    powers = {"p_user_dbm": 20, "noise_dbm": -94, **ENERGY, "scheme": ["zf", "bound"]}
    half, ideal, looped, *bounds = run(duplex=["half", "full"], loop_gain_db=[None, -100], **powers)
    assert half == {**run(**powers)[0]} and ideal["se"] == pytest.approx(2 * half["se"])
    assert looped["se"] < ideal["se"] < bounds[1]["se"] == pytest.approx(2 * bounds[0]["se"])
    assert ideal["power_drawn_w"] - half["power_drawn_w"] == pytest.approx(0.15 / 0.3, rel=1e-3)
    half, full = run("ber", scheme="zf", num_streams=1, duplex=["half", "full"], ebno_db=20)
    assert (full["snr_db"], full["goodput"]) == (half["snr_db"], 2 * half["goodput"])
    with pytest.raises(ValueError, match="loop_gain_db=0.0 has no effect.* duplex=full"):
        run(loop_gain_db=0)


def test_the_gains_are_absolute_and_each_draw_keeps_its_channels(monkeypatch):
    (row,) = run(duplex="full", snr_db=10, **GAINS)
    monkeypatch.setattr(sizes, "chunk_size", lambda point: 4)
    lower = {name: gain - 90 for name, gain in GAINS.items()}
    (lossy,) = run(duplex="full", snr_db=100, path_loss_db=90, **lower)
    assert lossy["se"] == pytest.approx(row["se"], rel=1e-4)
    drawn = draw_surroundings(row, 0, range(2000))
    gains = np.mean(abs(drawn["h_users"]) ** 2, 0)
    np.testing.assert_allclose(gains, np.kron([[0.01, 0.1], [0.1, 0.01]], np.ones((2, 2))), 0.1)
    np.testing.assert_array_equal(drawn["h_users"][:, 0, 2], drawn["h_users"][:, 2, 0])
    assert np.mean(abs(drawn["h_loop"]) ** 2) == pytest.approx(1, rel=0.02)


def test_a_users_relay_meets_the_same_loop_on_a_band():
    band = {"channel_model": "tdl-a", "num_subcarriers": 3, "error_variance": 0.05, **GAINS}
    relays = {"mine": relay_of("zf"), "saved": relay_of("zf", duplex="full")}
    rows = run(scheme=["zf", "mine"], relays={"mine": relays["mine"]}, duplex="full", **band)
    rows += run(relays={"saved": relays["saved"]}, **band)
    assert [(row["duplex"], row["se"]) for row in rows] == [
        ("full", pytest.approx(rows[0]["se"]))
    ] * 3


def test_energy_counts_watts_before_the_path_loss_and_equal_snrs_differ(tmp_path, no_plots):
    h, settings = rayleigh(6, 8, 4), {**ENERGY, "power_control": "energy", "adc_fj_per_step": 500}
    rows = [
        run(out=tmp_path, channels=h, adc_bits=8, p_user_dbm=40 + x, noise_dbm=x - 94, **settings)[
            0
        ]
        for x in (0, 20)
    ]
    assert rows[0]["se"] > 1.2 * rows[1]["se"]
    model = hbd.PowerModel(0.05, 0.001, 0.3, 0.05, adc_fj_per_step=500, sample_rate=2e7)
    relay = relay_of("zf", adc_bits=8, power_control="energy", power_model=model)
    design = relay.design(1e-5 * h, 10.0, 10.0, 10**-12.4)
    expected = np.mean(hbd.energy_efficiency(1e-5 * h, design, relay, model, 2e7))
    assert rows[0]["energy_efficiency"] == pytest.approx(expected, rel=0.01)


def test_what_energy_lacks_is_named():
    powers = {"p_user_dbm": 20, "noise_dbm": -94, **ENERGY}
    with pytest.raises(ValueError, match="has the objective energy: give an se sweep all of"):
        hbd.Sweep(power_control="energy")
    with pytest.raises(ValueError, match="ideal converters of 'zf'"):
        hbd.Sweep(**powers, adc_bits=[4, None], adc_fj_per_step=500)
    with pytest.warns(UserWarning, match="shows no trade-off"):
        hbd.Sweep(**powers, adc_bits=[4, 8])


def test_a_spot_check_finds_its_draws_loops_again_in_one_batch(tmp_path, no_plots):
    settings = {"relays": {"mine": relay_of("zf", duplex="full")}, "num_channels": 60, **GAINS}
    rows = run(out=tmp_path, **settings)
    with mock.patch.object(evaluate, "_run", wraps=evaluate._run) as computed:
        assert run(out=tmp_path, **settings) == rows
    assert [call.args[0].num_draws for call in computed.call_args_list] == [16]
