"""The narrowband link, imperfect CSI and link adaptation."""

import warnings

import numpy as np
import pytest
import tensorflow as tf
from helpers import AMPLIFYING, rayleigh, relay_of, se_of
from scipy.special import erfc, expit
from sionna.phy import config
from sionna.phy.channel import KroneckerModel, exp_corr_mat
from sionna.phy.utils import PlotBER, sim_ber

import sionna_hbd_relay as hbd

pytestmark = pytest.mark.filterwarnings("ignore::sionna_hbd_relay.ErrorFloorWarning")

H = rayleigh(30, 16, 8)


@pytest.mark.parametrize(
    ("scheme", "num_streams", "bits"),
    [("hpr", 1, 2), ("hpr", 2, 2), ("aligned", 2, 2), ("zf", 1, 1)],
)
def test_uncoded_ber_equals_the_closed_form(scheme, num_streams, bits):
    relay = relay_of(scheme, num_streams=num_streams)
    link = hbd.RelayLink(
        relay, 2, 16, bits, num_symbols=2000, channel=lambda _: H, relay_power_db=3
    )
    ber, _ = sim_ber(link, [0.0], 30, 2, verbose=False)
    p = float(bits * num_streams)
    sinr = hbd.stream_sinr(H, relay.design(H, p, p * 10**0.3)).numpy()
    np.testing.assert_allclose(ber, np.mean(erfc(np.sqrt(sinr / bits)) / 2), rtol=0.03)


def test_se_comes_from_the_draws_of_the_bits():
    relay, drawn = hbd.TwoWayRelay(2, 1), []

    def channel(batch_size):
        drawn.append(rayleigh(batch_size, 16, 8, seed=len(drawn)))
        return drawn[-1]

    result = hbd.RelayLink(relay, 2, 16, 4, 0.5, channel=channel).simulate(3, ebno_db=20.0)
    assert len(drawn) == 1
    np.testing.assert_allclose(result.se, se_of(relay, drawn[0], 200.0, 200.0), rtol=1e-5)
    np.testing.assert_array_equal(result.b_hat, result.b)
    np.testing.assert_allclose(result.goodput, 1.0)


def test_a_code_helps_and_correlation_hurts_in_plot_ber():
    def ber(**options):
        link = hbd.RelayLink(relay_of("aligned", num_streams=1), 2, 16, **options)
        return PlotBER().simulate(link, [4.0], 100, 1, show_fig=False, verbose=False)[0][0]

    correlated = KroneckerModel(r_rx=exp_corr_mat(0.95, 16))
    assert 3 * ber(coderate=0.5) < ber() < ber(spatial_corr=correlated) / 3


@pytest.mark.parametrize(
    ("scheme", "csi"),
    [(scheme, None) for scheme in [*AMPLIFYING, "one-way"]]
    + [
        ("aligned", hbd.ImperfectCSI(error_variance=0.1)),
        ("aligned", hbd.ImperfectCSI(pilot_repetitions=1)),
        ("aligned", hbd.ImperfectCSI(error_variance=0.02, correlation=0.9)),
    ],
)
def test_llrs_predict_their_own_error_rate(scheme, csi):
    link = hbd.RelayLink(relay_of(scheme), 2, 24, csi=csi, hard_out=False, num_symbols=50)
    b, llr = (x.numpy() for x in link(400, -3.0))
    live = np.abs(llr) > 1e-4
    errors, expected = (llr > 0) != b, expit(-np.abs(llr))
    np.testing.assert_allclose(errors[live].mean(), expected[live].mean(), rtol=0.05)


def test_an_error_floor_is_announced_with_its_fix():
    with pytest.warns(hbd.ErrorFloorWarning, match="num_streams=1") as caught:
        hbd.RelayLink(hbd.TwoWayRelay(2), 2, 16)
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error", hbd.ErrorFloorWarning)
        hbd.RelayLink(hbd.TwoWayRelay(2, 1), 2, 16)
        hbd.RelayLink(relay_of("optimized", num_streams=1, objective="proportional"), 2, 16)
        hbd.RelayLink(relay_of("aligned", power_allocation="equal"), 2, 16)


def test_a_long_stream_becomes_several_codewords():
    link = hbd.RelayLink(hbd.TwoWayRelay(1), 1, 4, 4, 0.25, num_symbols=4001)
    b, b_hat = link(1, 20.0)
    assert b.shape == (1, 2, 1, 4000)
    np.testing.assert_array_equal(b_hat, b)


@pytest.mark.parametrize(
    ("csi", "variance"),
    [
        (hbd.ImperfectCSI(error_variance=0.2), 0.2),
        (hbd.ImperfectCSI(pilot_repetitions=2), 1 / (1 + 16 * 0.5 / 2)),  # the MMSE closed form
    ],
)
def test_estimates_have_the_error_that_they_state(csi, variance):
    h = tf.constant(rayleigh(300, 64, 8) * 1e-3, tf.complex64)
    h_hat, err_var = csi.estimate(h, 2, 0.5e6)
    error = (h - h_hat).numpy()
    np.testing.assert_allclose(np.mean(np.abs(error) ** 2), variance * 1e-6, rtol=0.02)
    np.testing.assert_allclose(np.mean(err_var), variance * 1e-6, rtol=0.02)
    assert abs(np.mean(error * np.conj(h_hat))) < 0.02 * variance * 1e-6


def test_csi_impairments_vanish_in_the_limit_and_cost_se_otherwise():
    def se(**csi):
        link = hbd.RelayLink(
            relay_of("aligned"), 2, 16, channel=lambda _: H, csi=hbd.ImperfectCSI(**csi)
        )
        return link.simulate(30, snr_db=20.0).se.numpy().mean()

    perfect = se()
    np.testing.assert_allclose(se(error_variance=1e-8, correlation=1 - 1e-8), perfect, rtol=1e-4)
    assert se(pilot_repetitions=1) < se(pilot_repetitions=16) < perfect


def test_ageing_equals_an_explicit_gauss_markov_channel():
    rho, relay, count = 0.9, relay_of("zf", 1), 3000
    h = rayleigh(count, 32, 4)
    up = rho * h + np.sqrt(1 - rho**2) * rayleigh(count, 32, 4, seed=1)
    down = rho * up + np.sqrt(1 - rho**2) * rayleigh(count, 32, 4, seed=2)
    design = relay.design(rho * h, 10.0, 10.0, err_var=1 - rho**2)
    # Users who expect the fade of phase 2 are users who divide by it.
    design = design._replace(no_user=design.no_user / rho**2)
    expected = np.mean(hbd.spectral_efficiency(up, design, down / rho))
    link = hbd.RelayLink(relay, 2, 32, num_symbols=1, csi=hbd.ImperfectCSI(correlation=rho))
    np.testing.assert_allclose(np.mean(link.simulate(count, snr_db=10.0).se), expected, rtol=0.02)


def test_link_adaptation_sends_real_codewords_and_none_on_dead_streams():
    relay, adaptation = hbd.TwoWayRelay(2), hbd.LinkAdaptation(mcs_indices=[2, 8, 14])
    link = hbd.RelayLink(
        relay, 2, 16, num_symbols=200, channel=lambda _: H, link_adaptation=adaptation
    )
    config.seed = 2
    result = tf.function(link.simulate)(30, snr_db=10.0)
    sinr = hbd.stream_sinr(H, relay.design(H, 10.0, 10.0)).numpy()[:, [1, 0, 3, 2]]
    num_bits, wrong = result.num_bits.numpy(), np.any(result.b != result.b_hat, -1)
    assert (sinr == 0).any()
    assert (num_bits[sinr == 0] == 0).all()
    assert len(np.unique(num_bits)) >= 3
    assert (np.diff(num_bits.ravel()[np.argsort(sinr.ravel())]) >= 0).all()
    assert wrong[num_bits > 0].mean() < 0.1
    delivered = (num_bits * ~wrong).sum(-1)[:, [1, 0, 3, 2]] / (2 * 200)
    np.testing.assert_allclose(result.goodput, delivered, rtol=1e-6)
    assert 0.5 * np.mean(result.se) < np.mean(result.goodput) < np.mean(result.se)
    with pytest.raises(ValueError, match="snr_db"):
        link(30, 3.0)
