"""Full duplex in the links and the drop-in blocks."""

from unittest import mock

import numpy as np
import pytest
import tensorflow as tf
from helpers import qpsk, rayleigh, relay_of
from sionna.phy.channel import GenerateFlatFadingChannel
from sionna.phy.channel.tr38901 import TDL
from sionna.phy.ofdm import ResourceGrid
from support.blocks import noise_in

import sionna_hbd_relay as hbd

pytestmark = pytest.mark.filterwarnings("ignore::sionna_hbd_relay.ErrorFloorWarning")

H = (rayleigh(3, 12, 8) + 0.4) * np.repeat([1, 0.5, 0.3, 0.8], 2)
G, E = 0.5 * rayleigh(3, 12, 12, seed=1), 0.1 * rayleigh(3, 8, 8, seed=2)
LEAKS = {"h_loop": G, "h_users": E}
GRID = ResourceGrid(30, 12, 30e3, 4, 2, 2, (1, 1))


def full(scheme="aligned", **options):
    return relay_of(scheme, duplex="full", **options)


def tdl(speed=0.0):
    return hbd.IndependentUsers(
        TDL("A", 1e-7, 3.5e9, min_speed=speed, num_rx_ant=12, num_tx_ant=2), 4
    )


@pytest.mark.parametrize("scheme", ["hpr", "one-way", "df"])
@pytest.mark.filterwarnings("ignore:.*[Ii]nterference")
def test_a_links_ber_se_and_goodput_follow_the_formulas(scheme):
    relay = full(scheme, num_streams=1, **({"num_steps": 0} if scheme == "df" else {}))
    link = hbd.RelayLink(relay, 2, 12, num_symbols=4000, channel=H, **LEAKS)
    result, design = link.simulate(3, snr_db=5.0), relay.design(H, 10**0.5, 10**0.5, **LEAKS)
    np.testing.assert_allclose(result.se, hbd.spectral_efficiency(H, design), 1e-3)
    predicted = np.mean(hbd.bit_error_rate(H, design, 2))
    assert np.mean(result.b != result.b_hat) == pytest.approx(predicted, rel=0.1)
    clean = hbd.RelayLink(relay, 2, 12, channel=H).simulate(3, snr_db=50.0)
    np.testing.assert_allclose(clean.goodput, 1 if scheme == "one-way" else 2)


def test_a_link_draws_its_loop_in_a_graph_on_the_gpu_paths_and_under_xla(monkeypatch):
    monkeypatch.setenv("HBD_RELAY_AS_GPU", "1")
    relay = relay_of("zf", 1, duplex="full", adc_bits=4)
    link = hbd.RelayLink(relay, 1, 4, num_symbols=20, h_loop=GenerateFlatFadingChannel(4, 4))
    graph = tf.function(lambda: link.simulate(400, snr_db=10.0), jit_compile=True)
    found = [
        (np.mean(x.se), np.mean(x.b != x.b_hat)) for x in (graph(), link.simulate(400, snr_db=10.0))
    ]
    np.testing.assert_allclose(*found, rtol=0.12)


@pytest.mark.parametrize(
    ("options", "csi", "speed"),
    [
        ({"adc_bits": 3, "backoff_db": 2}, None, 0.0),
        ({}, hbd.ImperfectCSI(pilot_repetitions=1, correlation=0.98), 0.0),
        ({}, None, 3.0),
    ],
)
def test_a_block_on_a_band_reports_its_true_noise_and_keeps_its_power(options, csi, speed):
    relay, x = full(power_allocation="equal", **options), rayleigh(3, 4, 2, 30, 12)
    x /= np.sqrt(np.mean(abs(x) ** 2))
    block = hbd.ApplyOFDMRelay(relay, resource_grid=GRID, csi=csi, **LEAKS)
    out = block.simulate(x, tdl(speed), 0.05)
    by_user = [np.mean(y[..., 1:-1], (0, 2, 3, 4)) for y in (noise_in(out, x), out.no.numpy())]
    np.testing.assert_allclose(*by_user, rtol=0.07)
    np.testing.assert_allclose(np.mean(out.no), 0.05, rtol=0.12)
    np.testing.assert_allclose(out.relay_power, 0.8 if options else 1, rtol=0.12)


def test_a_block_takes_the_channels_in_sionnas_layout_and_the_order_of_its_pairs():
    x, order = qpsk(3, 4, 2, 400), np.ravel(2 * np.array([[0], [3], [2], [1]]) + np.arange(2))
    block = hbd.ApplyFlatFadingRelay(full(), pairs=[(0, 3), (2, 1)])
    layouts = G.reshape(3, 1, 12, 1, 12, 1, 1), E.reshape(3, 4, 2, 4, 2, 1, 1)
    out = block.simulate(x, H, 0.1, **dict(zip(LEAKS, layouts, strict=True)))
    h, e = H[..., order], E[:, order][..., order]
    se = hbd.spectral_efficiency(h, full().design(h, 1.0, 1.0, 0.1, h_loop=G, h_users=e))
    np.testing.assert_allclose(out.se.numpy()[:, [0, 3, 2, 1]], se, 1e-3)


def test_a_held_designs_gain_follows_a_new_loop():
    block, x = hbd.ApplyFlatFadingRelay(full()), qpsk(3, 4, 2, 400)
    first = block.simulate(x, H, 0.1, h_loop=G)
    later = block.simulate(x, H, 0.1, h_loop=20 * G[::-1], design=first.design)
    np.testing.assert_allclose(later.relay_power, 1, 1e-3)
    assert 0 < np.sum(later.se) < 0.5 * np.sum(first.se)
    with pytest.raises(ValueError, match="made for duplex full"):
        hbd.ApplyFlatFadingRelay(relay_of("aligned")).simulate(x, H, 0.1, design=first.design)


def test_a_users_own_step_stands_in_the_loop():
    class Halved(hbd.TwoWayRelay):
        def amplify(self, y_relay, design):
            return 0.5 * super().amplify(y_relay, design)

    relay, plain = Halved(2, duplex="full"), hbd.TwoWayRelay(2, duplex="full")
    h, loop = np.tile(H, (20, 1, 1)), np.tile(3 * G, (20, 1, 1))
    with pytest.warns(UserWarning, match="overrides amplify"):
        out = hbd.ApplyFlatFadingRelay(relay, h_loop=loop).simulate(qpsk(60, 4, 2, 40), h, 0.1)
    design = plain.design(H, 1.0, 1.0, 0.1, h_loop=3 * G)
    expected = hbd.relay_power(H, design.replace(core=design.core / 2))
    assert np.mean(out.relay_power) == pytest.approx(np.mean(expected), rel=0.02)
    assert np.mean(expected) < 0.22  # and not a quarter, since the loop returns less too
    design, s = relay.design(H, 1.0, 1.0, 0.1, h_loop=3 * G), qpsk(3, 1000, 4, 2, 1)
    with mock.patch.object(relay, "broadcast", wraps=relay.broadcast) as broadcast:
        relay(s, H[:, None], design)  # a single symbol meets the same steady state
    sent = np.sum(np.abs(broadcast.call_args.args[0]) ** 2) / 3000
    assert sent == pytest.approx(np.mean(expected), rel=0.04)


def test_what_a_link_cannot_do_with_a_loop_is_said():
    with pytest.warns(UserWarning, match="h_loop is not used"):
        hbd.RelayLink(relay_of("zf"), 2, 12, h_loop=G)(3, 0.0)
    with pytest.raises(ValueError, match='domain="time" has no model of the loop'):
        hbd.OFDMRelayLink(full(), GRID, tdl(), domain="time")
    with pytest.raises(ValueError, match="h_loop changes with time"):
        hbd.OFDMRelayLink(full(), GRID, tdl(), h_loop=rayleigh(1, 1, 12, 1, 12, 30, 1))(1, 0.0)
