"""``simulate`` tells what its own signals have met, and what a link would report."""

import numpy as np
import pytest
import tensorflow as tf
from helpers import qpsk, rayleigh, relay_of, slope_and_difference
from sionna.phy import config
from sionna.phy.ofdm import LMMSEPostEqualizationSINR, RemoveNulledSubcarriers, ResourceGrid
from support.blocks import EQUAL, noise_in, symbols_on
from support.links import H_FLAT, H_FREQ, SLOT, guarded_grid, moving, response
from support.time_domain import CIR, EXACT, grid_with_prefix

import sionna_hbd_relay as hbd

GRID = ResourceGrid(4, 4, 30e3, 4, 2)
NOISY = hbd.ImperfectCSI(error_variance=0.05)


def equal(scheme, **options):
    return relay_of(scheme, power_allocation="equal", **options)


CASES = {
    "perfect": lambda: (EQUAL, GRID, H_FREQ, {}),
    "one-way": lambda: (equal("one-way"), GRID, H_FREQ, {"csi": NOISY}),
    "pilots": lambda: (EQUAL, GRID, H_FREQ, {"csi": hbd.ImperfectCSI(pilot_repetitions=1)}),
    "ageing": lambda: (EQUAL, GRID, H_FREQ, {"csi": hbd.ImperfectCSI(correlation=0.98)}),
    "doppler": lambda: (EQUAL, SLOT, moving("cdl", 3.0, 2), {}),
    "hardware": lambda: (equal("zf", adc_bits=3, backoff_db=2), GRID, H_FREQ, {"csi": NOISY}),
    "pairs": lambda: (EQUAL, GRID, H_FREQ, {"pairs": [(2, 0), (1, 3)]}),
    "time": lambda: (EQUAL, grid_with_prefix(2), CIR, {"domain": EXACT}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_se_is_a_links_on_the_same_channels(case):
    relay, grid, h, options = CASES[case]()
    batch_size = len(h[0] if case == "time" else h)
    block = hbd.ApplyOFDMRelay(relay, resource_grid=grid, smooth=False, **options)
    config.seed = 2
    se = block.simulate(symbols_on(grid, batch_size), h, 0.1).se.numpy()
    config.seed = 2
    expected = hbd.OFDMRelayLink(relay, grid, h, **options).simulate(batch_size, snr_db=10).se
    order = [2, 0, 1, 3] if case == "pairs" else [0, 1, 2, 3]
    np.testing.assert_allclose(se[:, order], expected, rtol=0.04 if case == "time" else 2e-3)


def test_the_flat_blocks_se_is_a_links_with_an_estimate():
    config.seed = 2
    out = hbd.ApplyFlatFadingRelay(EQUAL, csi=NOISY).simulate(qpsk(3, 8), H_FLAT, 0.1)
    config.seed = 2
    expected = hbd.RelayLink(EQUAL, 2, 16, channel=H_FLAT, csi=NOISY).simulate(3, snr_db=10).se
    np.testing.assert_allclose(out.se, expected, rtol=2e-3)
    assert (out.y.shape, out.no.shape, out.sinr.shape) == ([3, 8], [3, 8], [3, 4, 2])


def test_the_signals_are_those_of_a_plain_call():
    block, x = hbd.ApplyOFDMRelay(EQUAL, csi=NOISY, return_channel=True), symbols_on(GRID, 3)
    config.seed = 2
    out = block.simulate(x, H_FREQ, 0.1)
    config.seed = 2
    for found, expected in zip(out[:2], block(x, H_FREQ, 0.1), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-5)


def test_the_design_is_in_the_callers_unit_and_gives_the_same_metrics():
    h, no, p_user = H_FLAT * 1e-6, [[4e-13, 8e-13, 2e-13, 4e-13]], [0.2, 0.1, 0.4, 0.2]
    block = hbd.ApplyFlatFadingRelay(EQUAL, p_user, 0.5, no_relay=3e-13)
    out, direct = block.simulate(qpsk(3, 8), h, no), EQUAL.design(h, p_user, 0.5, 3e-13, no)
    for name in ("p_user", "p_relay", "no_relay", "no_user", "q"):
        np.testing.assert_allclose(getattr(out.design, name), getattr(direct, name), rtol=5e-3)
    np.testing.assert_allclose(out.se, hbd.spectral_efficiency(h, out.design), rtol=1e-4)
    np.testing.assert_allclose(out.sinr, hbd.stream_sinr(h, direct), rtol=2e-3)
    np.testing.assert_allclose(out.relay_power, 0.5, rtol=1e-3)
    np.testing.assert_allclose(out.no[0], np.repeat(no, 2), rtol=1e-3)


def test_the_sinr_is_that_of_sionnas_lmmse_receiver_with_guards_and_other_pairs():
    grid, h = guarded_grid(2), response(subcarriers=12)
    block = hbd.ApplyOFDMRelay(EQUAL, resource_grid=grid, pairs=[(0, 3), (2, 1)])
    x = symbols_on(grid, 2)
    out = block.simulate(x, h, 0.05)
    h_eff = RemoveNulledSubcarriers(grid)(out.h_eff)
    expected = LMMSEPostEqualizationSINR(grid, block.stream_management())(h_eff, 0.05)
    np.testing.assert_allclose(out.sinr, expected, rtol=5e-3)


def test_the_noise_of_each_ofdm_symbol_is_the_one_in_the_signals():
    h = np.repeat(moving("cdl", 3.0, 1), 40, 0)
    x = symbols_on(SLOT, 40)
    out = hbd.ApplyOFDMRelay(EQUAL).simulate(x, h, 0.003)
    told, found = (z.mean((0, 1, 2, 4)) for z in (out.no.numpy(), noise_in(out, x)))
    assert told[-1] > 1.5 * told[0]
    np.testing.assert_allclose(found, told, rtol=0.08)


def test_the_noise_holds_the_interference_of_a_short_prefix():
    grid = grid_with_prefix(1, symbols=24)
    x = symbols_on(grid, 2)
    out = hbd.ApplyOFDMRelay(EQUAL, resource_grid=grid, domain=EXACT).simulate(x, CIR, 0.003)
    told, found = (z.mean((0, 2, 3, 4)) for z in (out.no.numpy(), noise_in(out, x)))
    assert np.all(told > 3 * 0.003)
    np.testing.assert_allclose(found, told, rtol=0.15)


def test_an_own_step_shows_in_the_power_the_noise_and_the_se():
    class Weak(hbd.TwoWayRelay):
        def radiate(self, z, design):
            return super().radiate(z, design) / 2

    with pytest.warns(UserWarning, match="Weak overrides radiate"):
        block = hbd.ApplyFlatFadingRelay(Weak.from_scheme("aligned", 2, power_allocation="equal"))
    x = qpsk(3, 4, 2, 2000)
    out, usual = (b.simulate(x, H_FLAT, 0.1) for b in (block, hbd.ApplyFlatFadingRelay(EQUAL)))
    np.testing.assert_allclose(out.relay_power, 0.25, rtol=0.1)
    np.testing.assert_allclose(noise_in(out, x).mean(-1), out.no[..., 0], rtol=0.25)
    assert np.all(out.se < usual.se)


def test_the_se_passes_gradients_to_the_channel():
    block = hbd.ApplyOFDMRelay(equal("aligned", precision="double"))

    def se(h):
        return tf.reduce_sum(block.simulate(symbols_on(GRID, 3), h, 0.1).se)

    slope, difference = slope_and_difference(se, H_FREQ, 1e-5)
    assert slope == pytest.approx(float(difference), rel=1e-3)


@pytest.mark.parametrize("jit_compile", [False, True])
def test_a_graph_is_traced_once_for_all_values_of_the_new_arguments(jit_compile):
    block = hbd.ApplyOFDMRelay(relay_of("aligned", 1, num_rf_chains=5), p_user=2.0)
    h, x = rayleigh(2, 1, 8, 4, 1, 1, 2).astype(np.complex64), tf.ones([2, 4, 1, 2, 2])

    def two_slots(p_user, mask, g):
        known = {"h_hat": 0.9 * h, "err_var": 0.01, "interference": hbd.Interference(g)}
        first = block.simulate(x, h, 0.1, p_user=p_user, scheduled=mask, **known)
        return first, block.simulate(x, h, 0.2, design=first.design, h_down=0.8 * h).se

    graph = tf.function(two_slots, jit_compile=jit_compile)
    for seed in (1, 2):
        mask = tf.constant(np.broadcast_to([[True, seed == 1], [False, True]], (2, 2, 2)))
        g = tf.constant(rayleigh(2, 8, 1, seed=seed), tf.complex64)
        arguments = tf.constant([1.0, 2.0, 0.5, seed]), mask, g
        (first, held), (eager, eager_held) = graph(*arguments), two_slots(*arguments)
        np.testing.assert_allclose([first.se, held], [eager.se, eager_held], rtol=5e-3, atol=1e-4)
        assert isinstance(first.design, hbd.Design)
    assert graph.experimental_get_tracing_count() == 1
