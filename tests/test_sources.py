"""Where a link's channels come from: how many draws, and how they move."""

import warnings

import numpy as np
import pytest
import tensorflow as tf
from helpers import rayleigh, relay_of
from sionna.phy import config
from sionna.phy.channel import (
    CIRDataset,
    FlatFadingChannel,
    GenerateFlatFadingChannel,
    GenerateOFDMChannel,
    OFDMChannel,
    RayleighBlockFading,
    cir_to_ofdm_channel,
    subcarrier_frequencies,
)
from sionna.phy.channel.tr38901 import UMi
from sionna.phy.ofdm import ResourceGrid
from sionna.phy.utils import sim_ber
from sionna_channels import CARRIER, arrays, tdl, umi

import sionna_hbd_relay as hbd

RELAY = relay_of("aligned", num_streams=1)
A, TAU = rayleigh(1, 16, 4, 2, 3, 1), np.broadcast_to([0, 1e-6, 3e-6], (1, 4, 3))
REFUSED = ValueError, tf.errors.InvalidArgumentError


def grid(symbols=4, prefix=2):
    return ResourceGrid(symbols, 2, 30e3, num_tx=4, cyclic_prefix_length=prefix)


def flat(channel):
    return hbd.RelayLink(RELAY, 2, 16, channel=channel)


def band(channel, **options):
    return hbd.OFDMRelayLink(RELAY, grid(), channel, **options)


def dataset():
    return CIRDataset(lambda: [(A, TAU)], 1, 1, 16, 4, 2, 3, 1)


@pytest.mark.parametrize(
    ("make", "mode"),
    [
        (lambda: band(umi(1), normalize_channel=True), None),
        (lambda: band(dataset()), "graph"),
        (lambda: flat(lambda _: GenerateFlatFadingChannel(8, 16)(1)), "graph"),
        (lambda: flat(lambda _: rayleigh(5, 16, 8)), None),
        (lambda: flat(lambda _: rayleigh(5, 16, 8)), "graph"),
        (lambda: flat(lambda _: rayleigh(5, 16, 8)), "xla"),
    ],
)
def test_too_few_draws_are_refused(make, mode):
    with pytest.raises(REFUSED, match="batch_size"):
        sim_ber(make(), [0.0], 50, 1, graph_mode=mode, verbose=False)


def test_draws_that_a_graph_would_freeze_are_announced():
    link = flat(lambda _: np.random.default_rng().normal(size=(2, 16, 8)))
    with pytest.warns(UserWarning, match="repeats its first batch"):
        tf.function(link).get_concrete_function(2, 0.0)


def test_a_fixed_channel_is_repeated_in_any_of_its_forms():
    h_freq = cir_to_ofdm_channel(
        subcarrier_frequencies(2, 30e3), A[None].astype("complex64"), TAU[None].astype("float32")
    ).numpy()
    h = hbd.ofdm_to_relay_channel(h_freq)
    expected = np.mean(hbd.spectral_efficiency(h, RELAY.design_wideband(h, 10.0, 10.0)), (1, 2))
    parts = h_freq[0].real, h_freq[0].imag
    for channel in (h_freq, lambda _: parts, (A, TAU), lambda _: ((A.real, A.imag), TAU)):
        se = band(channel).simulate(3, snr_db=10.0).se
        np.testing.assert_allclose(se, np.tile(expected, (3, 1)), rtol=1e-3)
    assert flat(rayleigh(16, 8))(3, 0.0)[0].shape[0] == 3


def test_sionnas_channel_blocks_stand_for_their_generators():
    def se(link):
        config.seed = 2
        return link.simulate(3, snr_db=10.0).se

    for channel in (FlatFadingChannel(8, 16), RayleighBlockFading(1, 16, 4, 2)):
        np.testing.assert_array_equal(se(flat(channel)), se(flat(None)))
    model = RayleighBlockFading(1, 16, 4, 2)
    np.testing.assert_array_equal(se(band(OFDMChannel(model, grid()))), se(band(model)))


@pytest.mark.parametrize("make", [lambda: tdl(speed=30.0), lambda: umi(3, speed=30.0)])
def test_time_runs_on_from_symbol_to_symbol_and_into_phase_two(make):
    model = make()
    users = model if isinstance(model, UMi) else hbd.IndependentUsers(model, 4)
    config.seed = 3
    h = hbd.ofdm_to_relay_channel(GenerateOFDMChannel(users, grid(8))(3))
    p = 100 / np.mean(np.abs(h) ** 2)
    design = RELAY.design_wideband(h[:, :1], p, p)
    sent = np.mean(hbd.relay_power(h[:, :4], design), (1, 2)) / p  # a link sets this right
    design = design._replace(core=design.core / np.sqrt(sent)[:, None, None, None, None])
    expected = np.mean(hbd.spectral_efficiency(h[:, :4], design, h[:, 4:]), (1, 2))
    assert expected.mean() < 0.9 * np.mean(hbd.spectral_efficiency(h[:, :1], design))
    for channel in (model, GenerateOFDMChannel(users, grid()), OFDMChannel(users, grid())):
        config.seed = 3
        se = band(channel).simulate(3, snr_db=10 * np.log10(p)).se
        np.testing.assert_allclose(se, expected, rtol=0.02, atol=1e-3)


def test_a_response_that_moves_for_one_phase_only_is_not_replayed():
    generate = GenerateOFDMChannel(hbd.IndependentUsers(tdl(speed=10.0), 4), grid())
    with pytest.raises(ValueError, match="give 8 steps"):
        band(lambda batch_size: generate(batch_size))(2, 0.0)


def test_users_who_stand_still_are_sampled_once_even_if_a_graph_places_them(monkeypatch):
    model, steps = umi(2), tf.Variable(0)
    link, original = band(model, normalize_channel=True), UMi.__call__
    link.relay = relay_of("zf", num_streams=1)

    def counting(self, batch_size, num_time_steps, rate):
        steps.assign(num_time_steps)
        return original(self, batch_size, num_time_steps, rate)

    @tf.function
    def run(velocity):
        model.set_topology(ut_velocities=velocity * tf.ones([2, 4, 3]))
        return link(2, 0.0)

    monkeypatch.setattr(UMi, "__call__", counting)
    for velocity, expected in ((0.0, 1), (3.0, 8)):
        run(tf.constant(velocity))
        assert steps == expected


def test_long_delays_and_path_loss_are_announced():
    short = hbd.OFDMRelayLink(RELAY, grid(prefix=1), tdl(spread=3e-6))
    with pytest.warns(UserWarning, match="cyclic prefix only 16667 ns") as caught:
        tf.function(short).get_concrete_function(2, 0.0)
    with pytest.warns(UserWarning, match="mean gain is -100 dB") as caught:
        flat(1e-5 * np.ones((16, 8)))(2, 0.0)
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        band((1e-5 * A, TAU + 1e-3))(2, 100.0)


@pytest.mark.parametrize("mode", ["graph", "xla"])
def test_a_nan_draw_is_no_error_floor(mode):
    h = rayleigh(20, 4, 2)
    h[3, 0, 0] = np.nan
    link = hbd.RelayLink(relay_of("zf", 1), 1, 4, channel=lambda _: tf.constant(h) + 0)
    if mode == "xla":
        assert sim_ber(link, [40.0], 20, 1, graph_mode=mode, verbose=False)[0] == 0
        return
    with pytest.raises(REFUSED, match="NaN"):
        sim_ber(link, [40.0], 20, 1, graph_mode=mode, verbose=False)


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("set_topology", lambda: band(UMi(CARRIER, "low", *arrays(), "uplink"))(2, 0.0)),
        ("swapped", lambda: hbd.OFDMRelayLink(RELAY, tdl(), grid())),
        ("use RelayLink", lambda: band(FlatFadingChannel(8, 16))),
        ("use OFDMRelayLink", lambda: flat(tdl())),
        ("path gains and delays", lambda: hbd.ofdm_to_relay_channel((A, TAU))),
        ("cir_to_ofdm_channel", lambda: RELAY.design((A, TAU), 1.0, 1.0)),
        ("real and imaginary", lambda: RELAY.design((np.eye(4), np.eye(4)), 1.0, 1.0)),
        ("KroneckerModel", lambda: hbd.RelayLink(RELAY, 2, 16, spatial_corr=np.eye(16))),
    ],
)
def test_natural_mistakes_are_named(message, call):
    with pytest.raises(ValueError, match=message):
        call()
