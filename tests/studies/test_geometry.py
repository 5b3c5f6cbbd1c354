"""The baselines, a geometry, and one direction alone, in sweeps."""

import numpy as np
import pytest
from helpers import rayleigh, relay_of

import sionna_hbd_relay as hbd
from sionna_hbd_relay.channels.surroundings import draw_surroundings
from sionna_hbd_relay.results import plot
from sionna_hbd_relay.studies.plan.seeds import seed_of

SMALL = {"num_relay_ant": 8, "num_pairs": 1, "num_user_ant": 1, "num_channels": 6}
PLACED = {"p_user_dbm": 23, "noise_dbm": -94, "distance_m": 200}
P, NO = 10**-0.7, 10**-12.4


def run(kind="se", out=None, **settings):
    return hbd.Sweep(kind, **{**SMALL, **settings}).run(out, progress=False)


def drawn(count=1, **settings):
    (point,) = hbd.Sweep(**{**SMALL, **PLACED, "scheme": "ris", **settings})._points
    return draw_surroundings(point, seed_of(0, "other channels"), range(count))


def test_the_gains_follow_the_path_loss_models():
    def loss_db(**settings):
        return -20 * np.log10(drawn(**settings)["amplitudes"][0])

    at_100_m = 28 + 20 * np.log10(3.5) + 44
    np.testing.assert_allclose(loss_db(), at_100_m)
    np.testing.assert_allclose(loss_db(relay_position=0), at_100_m + 22 * np.log10([0.1, 2]))
    free = loss_db(
        path_loss_model="free-space", carrier_ghz=28, relay_position=0.15, relay_offset_m=40
    )
    assert free[0] == pytest.approx(20 * np.log10(4 * np.pi * 50 * 28e9 / 299792458), abs=0.01)
    gains = np.mean(abs(drawn(3000, num_pairs=2, direct_gain_db=-3)["h_users"]) ** 2, 0)
    expected = 25.7 + 26 * np.log10(3.5) + 36.7 * np.log10([200, 10, 200])
    np.testing.assert_allclose(-10 * np.log10(gains[0, 1:]), expected, atol=0.3)


def test_users_fill_their_disc_and_shadowing_has_its_deviation():
    free = {"path_loss_model": "free-space", "relay_position": 0}
    at_1_m = drawn(**free)["amplitudes"][0, 0]
    distances = at_1_m / drawn(3000, group_radius_m=60, **free)["amplitudes"]
    assert np.mean(distances[:, 0] < 30) == pytest.approx(0.25, abs=0.03)
    assert distances[:, 0].max() < 60 and 140 < distances[:, 1].min() < 150
    found = drawn(3000, shadowing_db=8)
    np.testing.assert_allclose(np.std(20 * np.log10(found["amplitudes"]), 0), 8, 0.05)
    np.testing.assert_array_equal(found["h_users"], found["h_users"].transpose(0, 2, 1))


def test_each_scheme_meets_the_physical_channels(tmp_path, no_plots):
    """A wall weakens h once for the relay, twice for the surface, and never between the users."""
    h, walls = rayleigh(6, 8, 2), {"path_loss_db": -20, "direct_gain_db": -5, "shadowing_db": 4}
    schemes = {"scheme": ["zf", "ris", "direct", "bound"], "baseline": "direct", "outage_rate": 0.5}
    rows = run(out=tmp_path, channels=h, relay_position=[0.2, 0.5], **PLACED, **walls, **schemes)
    assert [row["relay_position"] for row in rows] == [0.2, 0.5, 0.2, 0.5, None, 0.2, 0.5]
    found = drawn(6, relay_position=0.2, **walls | {"path_loss_db": None})
    h, e = 10 * h * found["amplitudes"][:, None], found["h_users"]
    expected = [
        hbd.spectral_efficiency(h, relay_of("zf", 1).design(h, P, P, NO)),
        hbd.ris_spectral_efficiency(h, e, 1, P, NO),
        hbd.direct_spectral_efficiency(e, 1, P, NO),
    ]
    for row, se in zip(rows[:5:2], expected, strict=True):
        assert (row["se_user_1"], row["se_user_2"]) == pytest.approx(np.mean(se, 0), rel=2e-3)
        assert row["se_gain"] == pytest.approx(row["se"] - rows[4]["se"], abs=1e-6)
        assert row["outage"] == pytest.approx(np.mean(se < 0.5))
    assert [rows[4][name] for name in ("num_streams", "duplex", "path_loss_db")] == [None] * 3
    assert hbd.load_draws(tmp_path, scheme="direct")["se_user"].shape == (6, 2)


def test_the_baselines_run_on_a_band_and_a_geometry_serves_bits_in_full_duplex():
    band = {"channel_model": "tdl-a", "num_subcarriers": 3, "num_steps": 0, "direct_gain_db": -10}
    direct, *surfaces = run(
        scheme=["direct", "ris"], phase_bits=[1, None], snr_db=10, path_loss_db=10, **band
    )
    assert direct["se"] == pytest.approx(
        run(scheme="direct", snr_db=0, direct_gain_db=0, num_steps=0)[0]["se"]
    )
    assert direct["se"] < surfaces[0]["se"] < surfaces[1]["se"]
    near, far = run(
        "ber", duplex="full", error_variance=0.01, **PLACED | {"distance_m": [200, 20_000]}
    )
    assert near["ber"] < 0.5 * far["ber"]


@pytest.mark.parametrize("scheme", ["one-way", "df", "zf"])
def test_one_direction_alone_has_no_floor_and_counts_only_itself(scheme):
    settings = {"scheme": scheme, "senders": "even", "num_pairs": 2, "num_channels": 40}
    settings |= {"pilot_repetitions": 4, **({"num_steps": 0} if scheme == "df" else {})}
    simulated, predicted = run("ber", snr_db=0, ber_method=["simulated", "predicted"], **settings)
    assert simulated["ber"] == pytest.approx(predicted["ber"], rel=0.2) and simulated["ber"] < 0.23
    (row,) = run("ber", snr_db=30, outage_rate=0.1, **settings)
    assert (row["ber"], row["outage"], row["goodput"], row["se_user_1"]) == (0, 0, 2, None)
    assert row["num_bits"] == 40 * 2 * 200 and row["se_user_p5"] > 1 < row["se_min_user"]


def test_a_source_to_destination_relay_has_the_textbook_se():
    h = rayleigh(6, 2, 2) * [[1], [0]]
    first, second = 10 * abs(h[:, 0].T) ** 2
    expected = np.log2(1 + first * second / (first + second + 1)) / 2
    relay = relay_of("one-way", 1, beamformer="full")
    result = hbd.RelayLink(relay, 1, 2, channel=h, senders="even").simulate(6, snr_db=10.0)
    np.testing.assert_allclose(result.se, np.stack([0 * expected, expected], 1), 1e-4)
    assert result.b.shape == result.b_hat.shape == (6, 1, 1, 200)
    both, even = run(scheme="direct", direct_gain_db=0, senders=["all", "even"], num_steps=0)
    assert even["se"] == pytest.approx(both["se"]) == pytest.approx(even["se_user_2"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "ber", "scheme": "ris", "direct_gain_db": 0}, "scheme=ris has no relay"),
        ({"scheme": "direct"}, "give direct_gain_db, or a geometry"),
        ({"distance_m": 100}, "needs powers in dBm"),
        ({"relay_position": 0.3}, "relay_position=0.3 has no effect.* add distance_m"),
        ({**PLACED, "channel_model": "umi-pathloss"}, "a path loss of its own"),
        ({**PLACED, "channels": 1e-5 * rayleigh(6, 8, 2)}, "a path loss of their own"),
    ],
)
def test_what_does_not_go_together_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        hbd.Sweep(**{**SMALL, **settings})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scheme": "ris", "direct_gain_db": -100}, "reflects more power than the users send"),
        ({"p_user_dbm": 23, "noise_dbm": -94, "path_loss_db": -104}, "an SNR of 221 dB"),
    ],
)
def test_a_path_loss_that_is_missing_or_a_gain_warns(settings, message):
    with pytest.warns(UserWarning, match=message):
        hbd.Sweep(**{**SMALL, **settings})


def test_a_users_relay_may_still_be_called_direct():
    with pytest.warns(UserWarning, match="takes the place of the baseline"):
        theirs, built_in = run(
            scheme=["direct", "zf"], relays={"direct": relay_of("zf", 1)}, adc_bits=3
        )
    assert theirs["se"] == pytest.approx(built_in["se"]) and "direct" not in hbd.SCHEMES


def test_the_cdf_of_many_positions_says_which_one_it_shows(tmp_path, monkeypatch):
    titles = []
    monkeypatch.setattr(
        plot, "save_figure", lambda figure, files: titles.append(figure.get_suptitle())
    )
    positions = np.arange(1, 14) / 14
    run(out=tmp_path, scheme=["zf", "direct"], relay_position=positions, num_steps=0, **PLACED)
    assert "relay position = 0.5" in titles[-1].replace("\n", " ")
