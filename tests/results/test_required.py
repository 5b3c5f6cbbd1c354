"""The SNR at which a curve meets a target, against closed forms."""

import numpy as np
import pytest
from scipy import special
from support.tables import curve

import sionna_hbd_relay as hbd
from sionna_hbd_relay.cli.main import main
from sionna_hbd_relay.results.statistics import Tally
from sionna_hbd_relay.results.table import write_results


def bpsk(snr_db):
    return special.erfc(10 ** (np.asarray(snr_db) / 20)) / 2


def solve(folder, rows, **target):
    write_results(folder, rows)
    (row,) = hbd.required_snr(folder, **target)
    return row["snr_db_low"], row["snr_db"], row["snr_db_high"], row["reason"]


@pytest.mark.parametrize(("step", "widest"), [(0.5, 0.02), (2.5, 0.4), (5, 1.6), (15, 15)])
@pytest.mark.parametrize("target", [1e-2, 1e-3, 1e-6])
def test_the_interval_holds_the_error_of_a_coarse_grid(step, widest, target, tmp_path):
    snrs = np.arange(0, 15.1, step)
    low, found, high, reason = solve(tmp_path, curve(snrs, bpsk(snrs)), ber=target)
    assert low <= 20 * np.log10(special.erfcinv(2 * target)) <= high <= low + 2 * widest
    assert low <= found <= high
    assert reason is None


def test_the_snr_for_an_se_is_shannons(tmp_path):
    snrs = np.arange(20, -11, -2.0)
    rows = curve(snrs, np.log2(1 + 10 ** (snrs / 10)), "se", 1.1)
    expected = 10 * np.log10(2 ** np.array([3 / 1.1, 3, 3 * 1.1]) - 1)
    np.testing.assert_allclose(solve(tmp_path, rows, se=3)[:3], expected, atol=0.08)


def test_the_interval_covers_the_snr_of_a_simulated_rayleigh_link(tmp_path):
    truth = 10 * np.log10(0.98**2 / (1 - 0.98**2))  # BER = (1 - sqrt(snr / (1 + snr))) / 2
    rng, covered = np.random.default_rng(0), []
    for gains in rng.exponential(size=(100, 500, 1)):
        rows = []
        for snr in range(0, 25, 4):
            errors, tally = rng.binomial(200, bpsk(snr + 10 * np.log10(gains))), Tally()
            tally.add({"se": gains[:, 0], "stream_errors": errors, "num_bits": np.full(500, 200)})
            rows.append({"scheme": "hpr", "snr_db": snr, **tally.columns()})
        low, _, high, _ = solve(tmp_path, rows, ber=1e-2)
        covered.append(low < truth < high < low + 6)
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize(
    ("values", "known", "reason"),
    [
        ([1e-4, 1e-5, 1e-6], [False, False, False], "meets the target at its lowest SNR"),
        ([1e-1, 5e-3, 4e-3], [False, False, False], "misses the target up to its highest"),
        ([1e-1, 2e-3, 9e-4], [True, True, False], "high end is not enclosed"),
        ([1.1e-3, 1e-4, 1e-5], [False, True, True], "low end is not enclosed"),
        ([1e-1, 1e-2, 0], [True, False, False], "no errors at an SNR of 10 dB"),
        ([1e-1, 1e-4, 1e-2], [True, True, True], "misses the target again at an SNR of 10 dB"),
    ],
)
def test_what_the_points_do_not_enclose_is_none(values, known, reason, tmp_path):
    *snrs, text = solve(tmp_path, curve([0, 5, 10], values, spread=1.5), ber=1e-3)
    assert [snr is not None for snr in snrs] == known
    assert reason in text


def test_a_point_without_errors_bounds_the_snr_but_gives_no_slope(tmp_path):
    assert solve(tmp_path, curve([0, 5], [0.5, 0], "bler"), bler=0.1)[:3] == (0, None, 5)


def test_a_point_that_needs_draws_is_not_taken_to_meet_the_target(tmp_path):
    rows = curve([0, 5, 10], [1e-2, 1e-4, 1e-8], ber_method="predicted", ber_needs_draws=0)
    rows[2]["ber_needs_draws"] = 1
    assert solve(tmp_path, rows, ber=1e-3)[1] == pytest.approx(2.5)
    *snrs, reason = solve(tmp_path, rows, ber=1e-6)
    assert snrs == [5, None, None]
    assert "10 dB needs more draws" in reason


def test_a_sweep_in_physical_units_meets_the_target_at_the_power_found(tmp_path):
    settings = {"num_relay_ant": 8, "num_pairs": 1, "num_user_ant": 1, "num_channels": 20}
    settings |= {"noise_dbm": -10, "p_relay_dbm": 20}
    hbd.Sweep(**settings, p_user_dbm=range(-10, 11, 2)).run(tmp_path, progress=False)
    (row,) = hbd.required_snr(tmp_path, se=5)
    assert row["snr_db_high"] == pytest.approx(row["p_user_dbm_high"] + 10)
    (check,) = hbd.Sweep(**settings, p_user_dbm=row["p_user_dbm"]).run(progress=False)
    assert check["se"] == pytest.approx(5, abs=0.01)


def test_a_wrong_target_is_refused(tmp_path, capsys):
    write_results(tmp_path, curve([0, 5], [1, 2], "se"))
    for targets, message in [({}, "give one"), ({"ber": 0.1, "se": 1}, "give one")]:
        with pytest.raises(ValueError, match=message):
            hbd.required_snr(tmp_path, **targets)
    for target, message in [("0", "ber=0.0 is not valid"), ("0.1", "needs a BER sweep")]:
        assert main(["required-snr", str(tmp_path), "--ber", target]) == 2
        assert message in capsys.readouterr().err


def test_a_curve_carries_the_marks_of_its_points(tmp_path, capsys):
    unmarked = {"needs_amplitudes": None, "breaks_limits": None}
    rows = [*curve([0, 5, 10], [1, 2, 3], "se", **unmarked)]
    rows += curve([0, 5, 10], [2, 3, 4], "se", **unmarked, scheme="mine")
    rows[-2]["breaks_limits"] = 1
    write_results(tmp_path, rows)
    hpr, mine = hbd.required_snr(tmp_path, se=2.5)
    assert (hpr["breaks_limits"], hpr["reason"]) == (None, None)
    assert (mine["snr_db"], mine["breaks_limits"], mine["needs_amplitudes"]) == (2.5, 1, None)
    main(["required-snr", str(tmp_path), "--se", "2.5"])
    lines = capsys.readouterr().out.splitlines()
    assert ["exceeds a power limit" in line for line in lines] == [False, False, True]
