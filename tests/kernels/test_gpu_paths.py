"""The paths that a GPU takes, run on any device by HBD_RELAY_AS_GPU=1."""

import numpy as np
import pytest
import tensorflow as tf
from helpers import SEARCHED, audit, literal_se, rayleigh, relay_of, se_of, singular_draws
from sionna.phy import config
from sionna.phy.channel.tr38901 import TDL
from sionna.phy.ofdm import ResourceGrid
from support.gpu import as_gpu, unfit_ops
from support.hard_channels import conditioned, correlated

import sionna_hbd_relay as hbd
from sionna_hbd_relay.kernels import linalg, spectral

pytestmark = [
    pytest.mark.usefixtures("graph_optimizer"),
    pytest.mark.usefixtures("cpu_paths_by_default"),
]


def assert_paths_agree(run, tolerance):
    config.seed = 1
    expected = run()
    config.seed = 1
    with as_gpu():
        found = run()
    for x, y in zip(found, expected, strict=True):
        np.testing.assert_allclose(x, y, atol=tolerance * np.abs(y).max(), equal_nan=False)


@pytest.mark.parametrize("wrap", [lambda f: f, tf.function], ids=["eager", "graph"])
def test_the_watch_finds_the_loops_of_the_cpu_paths(wrap):
    a = linalg.gram(tf.constant(rayleigh(2, 3, 3)))
    with unfit_ops() as found:
        wrap(lambda: (spectral.eigh(a), linalg.invert(a)))()
    assert found == {"SelfAdjointEigV2", "broadcast solve"}


def se_and_gradient(relay, h, p=100.0):
    with tf.GradientTape() as tape:
        tape.watch(h)
        se = hbd.spectral_efficiency(h, relay.design(h, p, p))
    return se, tape.gradient(se, h)


CASES = [(scheme, {"num_steps": 2} if scheme in SEARCHED else {}) for scheme in hbd.SCHEMES] + [
    ("aligned", {"num_rf_chains": 15, "adc_bits": 4}),
    ("hpr", {"num_streams": 2, "user_beams": "eigen"}),
    ("zf", {"num_streams": 2, "user_beams": "dft", "stream_selection": "greedy"}),
]


@pytest.mark.parametrize(("scheme", "options"), CASES)
def test_rates_and_gradients_agree(scheme, options):
    relay, h = relay_of(scheme, 3, **options), tf.constant(rayleigh(2, 16, 12), tf.complex64)
    assert_paths_agree(lambda: se_and_gradient(relay, h), 1e-3)


@pytest.mark.parametrize("options", [{"num_rf_chains": 11}, {"stream_selection": "greedy"}])
def test_rates_and_gradients_agree_on_a_band(options):
    relay, taps = relay_of("aligned", 2, **options), rayleigh(2, 3, 16, 8)
    h = tf.constant(np.fft.fft(taps * [[[1]], [[0.5]], [[0.2]]], 6, axis=1), tf.complex64)

    def run():
        with tf.GradientTape() as tape:
            tape.watch(h)
            se = hbd.spectral_efficiency(h, relay.design_wideband(h, 100.0, 100.0))
        return se, tape.gradient(se, h)

    assert_paths_agree(run, 1e-3)


def test_powers_with_batch_axes_of_their_own():
    stage, h_e, p = hbd.MMSEPrecoder(2), tf.constant(rayleigh(8, 8)), tf.constant([1.0, 10.0])
    levels = {"p_user": tf.ones(4), "p_relay": p, "no_relay": p, "no_user": tf.ones(4)}
    assert_paths_agree(lambda: [stage(h_e, **levels)], 1e-10)


def test_the_bound_and_its_gradient_agree():
    def run():
        h = tf.constant(rayleigh(2, 16, 6))
        with tf.GradientTape() as tape:
            tape.watch(h)
            bound = hbd.cut_set_bound(h, 3, 100.0, 10.0)
        return bound, tape.gradient(bound, h)

    assert_paths_agree(run, 1e-4)


def test_a_graph_for_any_batch_agrees_and_keeps_nan_in_its_entry():
    relay, h = relay_of("zf", 3, power_allocation="equal"), rayleigh(3, 16, 12).astype("complex64")
    expected = se_of(relay, h, 100.0, 100.0)
    h[0, 3, 2] = np.nan

    @tf.function(input_signature=[tf.TensorSpec([None, 16, 12], tf.complex64)], autograph=False)
    def rates(h):
        return hbd.spectral_efficiency(h, relay.design(h, 100.0, 100.0))

    with as_gpu():
        found = rates(h)
    assert np.isnan(found[0]).all()
    np.testing.assert_allclose(found[1:], expected[1:], rtol=1e-3)


def flat_link():
    csi = hbd.ImperfectCSI(pilot_repetitions=1, correlation=0.9)
    return hbd.RelayLink(relay_of("aligned", 3), 2, 16, csi=csi)


def ofdm_link():
    grid = ResourceGrid(
        6,
        12,
        30e3,
        4,
        cyclic_prefix_length=1,
        pilot_pattern="kronecker",
        pilot_ofdm_symbol_indices=[1],
    )
    channel = TDL("A", 1e-7, 3.5e9, min_speed=10.0, num_rx_ant=16, num_tx_ant=2)
    return hbd.OFDMRelayLink(relay_of("hpr", num_streams=1), grid, channel)


@pytest.mark.parametrize("make", [flat_link, ofdm_link])
@pytest.mark.filterwarnings("ignore::sionna_hbd_relay.ErrorFloorWarning")
def test_links_agree(make):
    def run():
        result = make().simulate(2, 5.0)
        return result.se, np.mean(result.b != result.b_hat)

    assert_paths_agree(run, 1e-2)


@pytest.mark.parametrize(
    ("h", "n", "tolerance"),
    [
        (conditioned(1e4, 3), 2, 2e-3),
        (correlated(3), 4, 2e-3),
        (rayleigh(3, 64, 16) * np.repeat([1, 1e-3, 1e-3, 0.03], 4), 4, 1e-2),
    ],
    ids=["conditioned", "correlated", "60 dB apart"],
)
def test_hard_channels_follow_the_literal_model(h, n, tolerance):
    h = h.astype(np.complex64)
    with as_gpu():
        se = se_of(hbd.TwoWayRelay(n), h, 1e5, 1e5)
    np.testing.assert_allclose(se, literal_se(h, n, n, 1e5, 1e5), rtol=tolerance, atol=1e-5)


@pytest.mark.parametrize("scheme", ["hpr", "aligned-frr", "one-way"])
def test_singular_draws_are_finite_and_honest(scheme):
    h = singular_draws(n=3)
    with as_gpu():
        design = relay_of(scheme, 3).design(h, 100.0, 100.0)
        se = hbd.spectral_efficiency(h, design)
    expected, relay_power, user_power = audit(h, design)
    np.testing.assert_allclose(se, expected, rtol=2e-3, atol=2e-3, equal_nan=False)
    assert max(relay_power.max(), user_power.max()) < 100.1


@pytest.mark.parametrize("factor", [1e-9, 1e6])
def test_units_do_not_matter(factor):
    h, relay = rayleigh(3, 16, 12), relay_of("aligned", 3)
    with as_gpu():
        scaled = se_of(relay, h * factor, 100.0, 100.0, factor**2)
    np.testing.assert_allclose(scaled, se_of(relay, h, 100.0, 100.0), rtol=1e-3)


@pytest.mark.parametrize("scheme", ["hpr", "mmse", "bound"])
def test_nan_stays_nan_where_a_failed_factor_is_zero_as_on_a_gpu(monkeypatch, scheme):
    def cholesky(a, exact=tf.linalg.cholesky):
        lower = exact(a)
        works = tf.reduce_all(tf.math.is_finite(tf.abs(lower)), [-2, -1], keepdims=True)
        return tf.where(works, lower, tf.zeros_like(lower))

    def se(h):
        if scheme == "bound":
            return hbd.cut_set_bound(h, 2, 10.0, 10.0)
        return hbd.spectral_efficiency(h, relay_of(scheme).design(h, 10.0, 10.0))

    h = rayleigh(2, 8, 4).astype(np.complex64)
    expected, h[1, 0, 0] = se(h)[0], np.nan
    monkeypatch.setattr(tf.linalg, "cholesky", cholesky)
    tf.config.optimizer.set_experimental_options({"disable_meta_optimizer": True})
    with as_gpu():
        found = tf.function(se, autograph=False)(h)
    np.testing.assert_allclose(found[0], expected, rtol=2e-3)
    assert np.isnan(found[1]).all()
