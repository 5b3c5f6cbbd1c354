"""Decode-and-forward and one-way relaying. Other files hold them to the demands on all schemes."""

import numpy as np
import pytest
import tensorflow as tf
from helpers import audit, rayleigh, relay_of, se_of
from scipy.special import expit
from sionna.phy.channel import KroneckerModel, exp_corr_mat
from sionna.phy.mapping import Demapper, Mapper
from sionna.phy.ofdm import ResourceGrid
from sionna_channels import spy, tdl

import sionna_hbd_relay as hbd

pytestmark = pytest.mark.filterwarnings("ignore::sionna_hbd_relay.ErrorFloorWarning")

H = rayleigh(4, 20, 8) * np.repeat([1.0, 0.5, 0.1, 0.2], 2)


def test_df_reaches_the_prototypes_se():
    h, p = rayleigh(32, 64, 16), np.repeat([1.0, 100.0], 16)
    start, searched = (
        se_of(relay_of("df", num_steps=steps), h, p[:, None], p).sum(-1).reshape(2, 16).mean(1)
        for steps in (0, 200)
    )
    assert all(start > [15.9, 63.2])
    assert all((searched > start) & (searched > 0.98 * np.array([17.7, 67.2])))


def test_df_takes_the_fair_objectives():
    by_sum, fair = (
        se_of(relay_of("df", num_steps=30, objective=x), H, 30.0, 30.0) for x in ("sum", "max-min")
    )
    assert all(by_sum.sum(-1) > fair.sum(-1))
    assert all(fair.min(-1) > by_sum.min(-1))


@pytest.mark.parametrize("scheme", ["df", "one-way"])
def test_a_band_has_one_analog_matrix_and_works_in_a_link_and_a_sweep(scheme):
    relay, grid = relay_of(scheme, num_streams=1), ResourceGrid(4, 6, 120e3, 4, 1, 6)
    h = hbd.ofdm_to_relay_channel(h_freq := rayleigh(2, 1, 16, 4, 2, 1, 6))[:, 0]
    design = relay.design_wideband(h, 1e3, 1e3, group_size=1)
    assert design.f_r.shape == (2, 1, 8, 16)
    np.testing.assert_allclose(hbd.relay_power(h, design), 1e3, rtol=1e-4)
    se = np.mean(hbd.spectral_efficiency(h, design), 1)
    result = hbd.OFDMRelayLink(relay, grid, h_freq, coderate=0.5).simulate(2, snr_db=30.0)
    np.testing.assert_allclose(result.se, se, rtol=1e-3)
    np.testing.assert_allclose(result.goodput, 0.25 if scheme == "df" else 0.125)
    settings = {"num_relay_ant": 8, "num_pairs": 1, "num_channels": 2, "num_subcarriers": 4}
    steps = {"num_steps": 2} if scheme == "df" else {}
    rows = hbd.Sweep(
        "ber",
        scheme=[scheme, "bound"],
        channel_model="sv-upa",
        group_size=2,
        snr_db=40,
        **settings,
        **steps,
    ).run(progress=False)
    assert rows[0]["ber"] < 0.05 < rows[0]["se"] < rows[1]["se"]


@pytest.mark.filterwarnings("ignore:Interference or")
def test_the_relays_errors_reach_the_users_as_predicted():
    relay, h = relay_of("df", num_steps=0), rayleigh(10, 16, 8)
    for relay_power_db in (0.0, 40.0):  # in the second, only the relay errs
        link = hbd.RelayLink(
            relay, 2, 16, num_symbols=2000, channel=h, relay_power_db=relay_power_db
        )
        result = link.simulate(10, snr_db=0.0)
        design = relay.design(h, 1.0, 10 ** (relay_power_db / 10))
        predicted = np.mean(hbd.bit_error_rate(h, design, 2), 0)[[1, 0, 3, 2]]
        assert predicted.min() > 0.005
        np.testing.assert_allclose(np.mean(result.b != result.b_hat, (0, 3)), predicted, rtol=0.1)


def test_the_relay_corrects_errors_before_it_forwards():
    def ber(coderate):
        link = hbd.RelayLink(relay_of("df", num_steps=0), 2, 32, 2, coderate, relay_power_db=40.0)
        result = link.simulate(10, snr_db=-3.0)
        return np.mean(result.b != result.b_hat)

    assert ber(0.3) < 0.1 * ber(None)


def test_a_weak_user_decodes_its_short_message_inside_a_long_codeword():
    # The relay is weak, so each message is limited by its own downlink.
    h = rayleigh(100, 16, 4) * [1, 0.6, 0.6, 1]
    adaptation = hbd.LinkAdaptation(0.1, [2, 4, 6, 8])
    options = {"channel": h, "link_adaptation": adaptation, "relay_power_db": -20.0}
    link = hbd.RelayLink(relay_of("df", 1, num_steps=0), 2, 16, num_symbols=200, **options)
    result = link.simulate(100, snr_db=23.0)
    bits = result.num_bits.numpy()[..., 0]
    shorter = (bits > 0) & (bits < bits[:, [1, 0, 3, 2]])
    assert shorter.sum() > 10
    assert np.any(result.b != result.b_hat, (-2, -1))[shorter].mean() < 0.2
    assert np.any(result.b != result.b_hat, -1)[bits > 0].mean() < 0.15
    assert 0.4 < np.sum(result.goodput) / np.sum(result.se) < 1


@pytest.mark.parametrize("scheme", ["df", "one-way"])
@pytest.mark.parametrize("correlation", [0.0, 0.9])
def test_soft_outputs_hold_with_imperfect_csi(scheme, correlation):
    options = {"num_steps": 0} if scheme == "df" else {"power_allocation": "equal"}
    model = KroneckerModel(r_rx=exp_corr_mat(correlation, 16)) if correlation else None
    csi, spies = hbd.ImperfectCSI(0.05), [spy(Mapper, "call"), spy(Demapper, "call")]
    link = hbd.RelayLink(
        relay_of(scheme, **options), 2, 16, num_symbols=16, spatial_corr=model, csi=csi
    )
    with spies[0][0], spies[1][0]:
        link.simulate(200, snr_db=20.0)
    for (_, s), ((s_hat, no_eff), _) in zip(spies[0][1], spies[1][1], strict=True):  # each hop
        s, s_hat, no_eff = np.reshape(s, s_hat.shape), s_hat.numpy(), no_eff.numpy()
        gain = np.average((s_hat * s.conj()).real, weights=1 / (1 + no_eff))
        assert gain == pytest.approx(1, abs=0.03)
        assert np.mean(np.abs(s_hat - s) ** 2 / no_eff) == pytest.approx(1, abs=0.1)


def test_df_refuses_what_needs_a_linear_relay():
    relay = relay_of("df", num_steps=0)
    design = relay.design(H, 1.0, 1.0)
    for call in (
        design.relay_matrix,
        lambda: relay(np.ones((4, 4, 2, 3)), H, design),
        lambda: hbd.ApplyFlatFadingRelay(relay)(np.ones((4, 8)), H, 0.1),
    ):
        with pytest.raises(ValueError, match="needs bits"):
            call()


def test_one_way_grows_half_as_fast_and_meets_the_limits_in_each_slot():
    def slope(scheme):
        low, high = (se_of(relay_of(scheme), H, p, p).sum(-1) for p in (1e5, 1e6))
        return high - low

    np.testing.assert_allclose(slope("one-way"), 8 / 4 * np.log2(10), rtol=0.01)
    np.testing.assert_allclose(slope("one-way") / slope("aligned"), 0.5, rtol=0.02)
    for side, turn in enumerate(relay_of("one-way").design(H, 10.0, 30.0).turns()):
        _, relay, users = audit(H, turn)
        np.testing.assert_allclose(relay, 30.0, rtol=1e-4)
        np.testing.assert_allclose(users, [np.roll([10, 0, 10, 0], side)] * 4, rtol=1e-4)


def test_one_way_for_one_pair_has_the_textbook_snr():
    h, relay = rayleigh(5, 8, 2), relay_of("one-way", 1, beamformer=hbd.FullRFBeamformer())
    gains = np.sum(np.abs(h) ** 2, 1)
    up, down = 3.0 * gains[:, ::-1], 7.0 * gains
    expected = np.log2(1 + up * down / (up + down + 1)) / 4
    np.testing.assert_allclose(se_of(relay, h, 3.0, 7.0), expected, rtol=1e-4)


def test_one_way_is_a_smooth_drop_in_channel_in_a_graph():
    grid = ResourceGrid(1, 24, 30e3, 4, 2, 24)
    relay, cir = (
        relay_of("one-way", power_allocation="equal"),
        hbd.IndependentUsers(tdl(), 4)(2, 1, 1.0),
    )
    apply = hbd.ApplyOFDMRelay(relay, resource_grid=grid, return_channel=True)
    h_eff = tf.function(apply)(tf.ones([2, 4, 2, 1, 24]), cir, 0.01)[1].numpy()
    assert np.abs(np.diff(h_eff)).max() < 0.1 * np.abs(h_eff).max()


@pytest.mark.parametrize("scheme", ["aligned-frr", "one-way"])
def test_a_column_of_zeros_is_an_antenna_that_a_user_lacks(scheme):
    h, options = rayleigh(4, 16, 8) * np.tile([1, 0], 4), {"beamformer": hbd.FullRFBeamformer()}
    padded = se_of(relay_of(scheme, 2, **options), h, 100.0, 100.0)
    plain = se_of(relay_of(scheme, 1, **options), h[..., ::2], 100.0, 100.0)
    np.testing.assert_allclose(padded, plain, rtol=0.01)


@pytest.mark.parametrize("scheme", ["aligned", "df"])
def test_link_adaptation_allows_for_doppler(scheme):
    relay = relay_of(
        scheme, **({"num_steps": 0} if scheme == "df" else {"power_allocation": "equal"})
    )
    grid, adaptation = ResourceGrid(14, 12, 30e3, 4, 2, 2), hbd.LinkAdaptation(0.1, [2, 6, 12, 20])
    link = hbd.OFDMRelayLink(relay, grid, tdl(speed=6.0), link_adaptation=adaptation)
    result = link.simulate(12, snr_db=20.0)
    assert np.any(result.b != result.b_hat, -1)[result.num_bits > 0].mean() < 0.15
    assert np.sum(result.goodput) > 0.15 * np.sum(result.se)


@pytest.mark.parametrize(("coderate", "snr_db", "rel"), [(None, -12.0, 0.1), (0.5, -16.5, 0.4)])
def test_llrs_behind_a_decoding_relay_allow_for_its_errors(coderate, snr_db, rel):
    relay = relay_of("df", num_streams=1, num_steps=0)
    link = hbd.RelayLink(relay, 4, 64, 2, coderate, hard_out=False, relay_power_db=10.0)
    b, llr = (np.asarray(x, float) for x in link.simulate(30, snr_db=snr_db)[:2])
    assert np.mean((llr > 0) != b) == pytest.approx(np.mean(expit(-abs(llr))), rel=rel)


def test_dfs_two_hops_give_unbiased_symbols_with_the_stated_noise():
    relay, s = relay_of("df", num_steps=0, adc_bits=4), rayleigh(4, 4, 2, 4000, seed=2)
    design = relay.design(H, 300.0, 300.0)
    up, down = relay.uplink(s, H, design), relay.downlink(s[:, :2], H, design)
    for (found, no_eff), sent in ((up, s), (down, np.repeat(s[:, :2], 2, 1))):
        np.testing.assert_allclose(np.mean(np.abs(found - sent) ** 2 / no_eff, -1), 1, atol=0.08)
    with pytest.raises(ValueError, match="for each pair"):
        relay.downlink(s, H, design)
