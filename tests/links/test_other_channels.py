"""Outside sources reach the signals of links and blocks, in each layout."""

import numpy as np
import pytest
import tensorflow as tf
from helpers import qpsk, rayleigh, relay_of, se_of
from sionna.phy.ofdm import ResourceGrid
from sionna_channels import gain_error_and_power
from support.blocks import EQUAL, noise_in, symbols_on
from support.links import H_FLAT, H_FREQ, ONE_STREAM
from support.time_domain import CIR, EXACT, grid_with_prefix

import sionna_hbd_relay as hbd

JAMMER = hbd.Interference(5 * rayleigh(3, 16, 1, seed=1), 2 * rayleigh(3, 8, 2, seed=2))
AT_RELAY = 0.5 * rayleigh(3, 1, 16, 2, 1, 1, 4, seed=3)
AT_USERS = 0.3 * rayleigh(3, 4, 2, 1, 3, 1, 4, seed=4)
X_GRID = qpsk(3, 4, 2, 300, 4)


@pytest.mark.parametrize("scheme", ["aligned", "one-way", "df"])
def test_a_link_reports_the_se_of_a_design_for_the_sources(scheme):
    relay = relay_of(scheme, num_streams=1, **({"num_steps": 0} if scheme == "df" else {}))
    link = hbd.RelayLink(relay, 2, 16, channel=H_FLAT, interference=JAMMER)
    expected = se_of(relay, H_FLAT, 10.0, 10.0, interference=JAMMER)
    np.testing.assert_allclose(link.simulate(3, snr_db=10.0).se, expected, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:Interference or distortion is")
@pytest.mark.parametrize("scheme", ["aligned", "df"])
def test_a_links_bits_suffer_the_predicted_errors(scheme):
    relay = relay_of(scheme, num_streams=1, **({"num_steps": 0} if scheme == "df" else {}))
    link = hbd.RelayLink(relay, 2, 16, num_symbols=4000, channel=H_FLAT)
    result = link.simulate(3, snr_db=3.0, interference=lambda batch_size: JAMMER)
    design = relay.design(H_FLAT, 2.0, 2.0, interference=JAMMER)
    sinr = hbd.stream_sinr(H_FLAT, design).numpy()
    expected = np.mean(hbd.bit_error_rate(H_FLAT, design, 2))
    assert sinr.min() < 3
    assert np.mean(result.b != result.b_hat) == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize("csi", [hbd.ImperfectCSI(0.05), hbd.ImperfectCSI(correlation=0.9)])
def test_calibrated_receivers_know_their_error_and_the_relay_keeps_its_power(csi):
    def sources(batch_size):
        return hbd.Interference(3 * rayleigh(batch_size, 16, 1), 4 * rayleigh(batch_size, 8, 1))

    h = rayleigh(60, 16, 8, seed=5)
    link = hbd.RelayLink(ONE_STREAM, 2, 16, channel=h, csi=csi, interference=sources)
    for ratio in gain_error_and_power(link, 60, 10.0):
        np.testing.assert_allclose(ratio, 1, atol=0.1)


def test_a_block_whitens_sources_in_watts_to_its_noise():
    sources, x = hbd.Interference(*(g * 4e-13**0.5 for g in JAMMER)), qpsk(3, 4, 2, 2000)
    block = hbd.ApplyFlatFadingRelay(EQUAL, 0.4, 0.4, interference=sources)
    out = block.simulate(x, H_FLAT * 1e-11**0.5, 4e-13)
    np.testing.assert_allclose(out.se, se_of(EQUAL, H_FLAT, 10, 10, interference=JAMMER), 2e-3)
    np.testing.assert_allclose(noise_in(out, x).mean(-1), 4e-13, rtol=0.1)
    np.testing.assert_allclose(out.design.interference.at_users, sources.at_users, rtol=1e-5)


@pytest.mark.parametrize("is_reversed", [False, True])
def test_sionnas_layout_is_read_with_the_users_of_the_pairs(is_reversed):
    pairs, order = [(3, 0), (1, 2)], [3, 0, 1, 2]
    given = AT_RELAY, AT_USERS
    if is_reversed:  # the relay, or the users, are the transmitters
        given = tuple(x.transpose(0, 3, 4, 1, 2, 5, 6) for x in given)
    block = hbd.ApplyOFDMRelay(EQUAL, pairs=pairs, smooth=False)
    out = block.simulate(X_GRID, H_FREQ, 0.1, interference=hbd.Interference(*given))
    g = AT_RELAY[:, 0, :, :, 0, 0].transpose(0, 3, 1, 2)
    a = AT_USERS[:, order].reshape(3, 8, 3, 4).transpose(0, 3, 1, 2)
    h = hbd.ofdm_to_relay_channel(H_FREQ, pairs)[:, 0]
    design = EQUAL.design_wideband(h, 1.0, 1.0, 0.1, interference=hbd.Interference(g, a))
    expected = np.mean(hbd.spectral_efficiency(h, design), 1)
    np.testing.assert_allclose(out.se.numpy()[:, order], expected, rtol=2e-3)
    np.testing.assert_allclose(noise_in(out, X_GRID).mean((2, 3, 4)), 0.1, rtol=0.1)


def test_a_source_that_moves_is_met_symbol_by_symbol():
    grid = ResourceGrid(2, 4, 30e3, 4, 2)
    course = np.concatenate([AT_RELAY, 4 * rayleigh(*AT_RELAY.shape, seed=8)], -2)
    block, x = hbd.ApplyOFDMRelay(EQUAL, smooth=False), symbols_on(grid, 3)
    moving, still = (
        block.simulate(x, H_FREQ, 0.1, interference=hbd.Interference(g)) for g in (course, AT_RELAY)
    )
    np.testing.assert_allclose(moving.relay_power, 1, rtol=1e-3)
    assert np.mean(moving.no[..., 1, :]) > 3 * np.mean(moving.no[..., 0, :])
    assert np.all(moving.se < 0.8 * still.se)


def test_the_time_domain_sends_the_sources_too():
    grid = grid_with_prefix(5, symbols=24)
    sources = hbd.Interference(JAMMER.at_relay[:2, :12], JAMMER.at_users[:2])
    x, relay = symbols_on(grid, 2), relay_of("aligned", power_allocation="equal", adc_bits=4)
    time, freq = (
        hbd.ApplyOFDMRelay(relay, resource_grid=grid, domain=domain).simulate(
            x, CIR, 0.1, interference=sources
        )
        for domain in (EXACT, "freq")
    )
    np.testing.assert_allclose(time.se, freq.se, rtol=5e-3)
    np.testing.assert_allclose(noise_in(time, x).mean((2, 3, 4)), 0.1, rtol=0.12)


def test_a_held_design_keeps_its_sources_until_a_call_names_others():
    block, x = hbd.ApplyFlatFadingRelay(EQUAL), qpsk(3, 8)
    first = block.simulate(x, H_FLAT, 0.1, interference=JAMMER)
    kept, gone = (
        block.simulate(x, H_FLAT, 0.1, design=first.design, interference=sources)
        for sources in (None, hbd.Interference())
    )
    np.testing.assert_allclose(kept.se, first.se, rtol=1e-4)
    assert np.all(gone.se > first.se)
    assert np.all(gone.relay_power < 1)


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        (hbd.Interference(AT_RELAY[:, :, :8]), r"interference.at_relay has shape \(3, 1, 8"),
        (hbd.Interference(at_users=AT_USERS[:, :2]), "interference.at_users is for 4 user ant"),
        (hbd.Interference(rayleigh(3, 1, 16, 1, 1, 3, 4)), "has 3 time steps: give 1, or 2"),
        (AT_RELAY, "interference is a"),
    ],
)
def test_a_wrong_layout_is_named(sources, message):
    with pytest.raises(ValueError, match=message):
        hbd.ApplyOFDMRelay(EQUAL)(X_GRID[..., :2, :], H_FREQ, 0.1, interference=sources)


def test_an_interferer_that_a_graph_would_freeze_is_named():
    rng = np.random.default_rng(1)

    def jammer(batch_size):
        return hbd.Interference(rng.normal(size=(3, 16, 1)), tf.random.normal([3, 8, 1]))

    link = hbd.RelayLink(EQUAL, 2, 16, num_symbols=4, channel=H_FLAT, interference=jammer)
    with pytest.warns(UserWarning, match="interference draws outside TensorFlow"):
        tf.function(link).get_concrete_function(3, 10.0)
