"""Imperfect CSI where the error is not white."""

import numpy as np
import pytest
import tensorflow as tf
from helpers import rayleigh, relay_of
from sionna.phy.channel import GenerateFlatFadingChannel, KroneckerModel, exp_corr_mat
from sionna.phy.ofdm import ResourceGrid
from sionna_channels import correlated_link, gain_error_and_power, spy, tdl

import sionna_hbd_relay as hbd

pytestmark = pytest.mark.filterwarnings("ignore:The channel's delays")

STATED = hbd.ImperfectCSI(error_variance=0.05), 20.0
PILOTS = hbd.ImperfectCSI(pilot_repetitions=1), 0.0
AGEING = hbd.ImperfectCSI(correlation=0.97), 20.0


@pytest.mark.parametrize(
    ("name", "case"),
    [("kronecker", case) for case in (STATED, PILOTS, AGEING)]
    + [("tdl-d", STATED), ("tdl-d", AGEING), ("cdl-c", PILOTS), ("umi", STATED), ("umi", AGEING)],
)
def test_gain_noise_and_power_are_as_the_link_expects(name, case):
    link = correlated_link(name, 150, 16, symbols=4, subcarriers=4, csi=case[0])
    gain, error, power = gain_error_and_power(link, 150, case[1])
    np.testing.assert_allclose([gain, power], 1, atol=0.03)
    np.testing.assert_allclose(error, 1, atol=0.1)


def test_link_adaptation_meets_its_target():
    adaptation = hbd.LinkAdaptation(0.1, [2, 4, 6, 8])
    link = correlated_link("kronecker", 0, symbols=20, csi=STATED[0], link_adaptation=adaptation)
    result = link.simulate(60, snr_db=20.0)
    assert np.any(result.b != result.b_hat, -1)[result.num_bits > 0].mean() < 0.15
    assert np.sum(result.goodput) > 0.42 * np.sum(result.se)  # so the margin is not needlessly wide


def test_ageing_equals_an_explicit_gauss_markov_step_between_draws_of_the_model():
    rho, relay = 0.95, relay_of("aligned")
    draw = GenerateFlatFadingChannel(8, 32, KroneckerModel(r_rx=exp_corr_mat(0.7, 32)))
    h = draw(250)
    up = rho * h + np.sqrt(1 - rho**2) * draw(250)
    down = rho * up + np.sqrt(1 - rho**2) * draw(250)
    design = relay.design(rho * h, 100.0, 100.0, err_var=1 - rho**2)
    expected = np.mean(hbd.spectral_efficiency(up, design, down / rho))
    for channel in (draw, h.numpy()):
        with pytest.warns(hbd.ErrorFloorWarning):
            link = hbd.RelayLink(relay, 2, 32, channel=channel, csi=hbd.ImperfectCSI(0, 0, rho))
        np.testing.assert_allclose(np.mean(link.simulate(250, snr_db=20.0).se), expected, rtol=0.04)


@pytest.mark.parametrize("fixed", [False, True])
def test_an_aged_channel_keeps_its_correlation_over_antennas_and_subcarriers(fixed):
    def correlations(h):
        pairs = (h[:, :, 1:], h[:, :, :-1]), (h[..., 1:, :], h[..., :-1, :])
        sums = [np.abs(np.sum(a * b.conj(), (0, 1, 2, 3))).sum() for a, b in pairs]
        return np.array(sums) / np.sum(np.abs(h) ** 2)

    channel = hbd.IndependentUsers(tdl("D"), 4)(1, 1, 1.0) if fixed else tdl("D")
    grid, relay = ResourceGrid(1, 8, 120e3, 4), relay_of("zf", num_streams=1)
    patch, calls = spy(hbd.TwoWayRelay, "multiple_access")
    with patch:
        for rho in (1.0, 0.5):
            hbd.OFDMRelayLink(relay, grid, channel, csi=hbd.ImperfectCSI(0, 0, rho))(60, 0.0)
    fresh, aged = (correlations(arguments[1].numpy()) for arguments, _ in calls)
    assert fresh.min() > 0.7
    np.testing.assert_allclose(aged, fresh, atol=0.05)


def test_the_history_runs_in_a_graph_for_a_small_batch():
    link = correlated_link("kronecker", 0, 16, csi=hbd.ImperfectCSI(0.02, 0, 0.99))
    link.relay = relay_of("zf", power_allocation="equal")
    b, b_hat = tf.function(link)(tf.constant(2), 10.0)
    assert b.shape == (2, 4, 2, 24)
    assert np.mean(b != b_hat) < 0.3


def test_a_bare_estimate_of_a_correlated_channel_comes_with_a_warning():
    with pytest.warns(UserWarning, match="not white"):
        STATED[0].estimate(rayleigh(20, 1, 8) + 0.3 * rayleigh(20, 16, 8), 2, 1.0)
