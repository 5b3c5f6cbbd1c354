"""The relay as a channel in Sionna's own chains."""

import numpy as np
import pytest
import tensorflow as tf
from helpers import qpsk, rayleigh, relay_of, singular_draws
from sionna.phy import ofdm
from sionna.phy.channel import GenerateOFDMChannel
from sionna.phy.mapping import Constellation
from sionna.phy.mimo import lmmse_equalizer
from sionna_channels import tdl

import sionna_hbd_relay as hbd

pytestmark = pytest.mark.filterwarnings("ignore::sionna_hbd_relay.ErrorFloorWarning")

EQUAL = relay_of("aligned", power_allocation="equal")


def grid(streams=2, symbols=4):
    return ofdm.ResourceGrid(symbols, 20, 30e3, 4, streams, 4, (2, 1), True, "kronecker", [1])


def response(batch_size=2, profile="A", subcarriers=20, **options):
    users = hbd.IndependentUsers(tdl(profile, spread=3e-7, **options), 4)
    steps = 8 if "speed" in options else 1
    return GenerateOFDMChannel(users, ofdm.ResourceGrid(steps, subcarriers, 30e3))(batch_size)


def rest(x, y, h_eff):
    return y - np.einsum("brntmsf,btmsf->brnsf", h_eff, x)


@pytest.mark.parametrize(
    ("scheme", "options"),
    [
        ("aligned", {"pairs": [(3, 0), (1, 2)]}),
        ("mr", {}),
        ("hpr", {"resource_grid": grid(2, 300)}),
    ],
)
def test_each_user_gets_its_partner_in_white_noise_of_the_stated_power(scheme, options):
    apply = hbd.ApplyOFDMRelay(relay_of(scheme), [1, 2, 3, 4], 5, return_channel=True, **options)
    x, no = qpsk(2, 4, 2, 300, 20), np.array([0.01, 0.1])
    y, h_eff = apply(x, response(), no)
    noise = rest(x, y, h_eff).numpy().reshape(2, 4, 2, -1) / np.sqrt(no)[:, None, None, None]
    covariance = noise @ noise.conj().swapaxes(-1, -2) / noise.shape[-1]
    np.testing.assert_allclose(covariance, np.broadcast_to(np.eye(2), (2, 4, 2, 2)), atol=0.06)
    heard = np.abs(h_eff).sum((0, 2, 4, 5, 6)) > 0
    np.testing.assert_array_equal(heard, apply.stream_management(4).rx_tx_association)
    assert heard[0, 3 if "pairs" in options else 1]


def test_sionnas_equalizer_gets_the_predicted_se():
    relay, h_freq, rg = relay_of("hpr", num_streams=1), response(), grid(1)
    apply = hbd.ApplyOFDMRelay(relay, resource_grid=rg, return_channel=True)
    y, h_eff = apply(qpsk(2, 4, 1, 4, 20), h_freq, 0.05)
    h_eff = ofdm.RemoveNulledSubcarriers(rg)(h_eff)
    _, no_eff = ofdm.LMMSEEqualizer(rg, apply.stream_management())(y, h_eff, 0.0, 0.05)
    h = hbd.ofdm_to_relay_channel(h_freq).numpy()[:, 0, rg.effective_subcarrier_ind]
    se = hbd.spectral_efficiency(h, relay.design_wideband(h, 1.0, 1.0, 0.05, smooth=True))
    found = np.mean(np.log2(1 + 1 / no_eff), (2, 3))[:, [1, 0, 3, 2]] / 2
    np.testing.assert_allclose(found, np.mean(se, 1), rtol=1e-3)


@pytest.mark.parametrize(
    ("scheme", "streams"),
    [("aligned", 2), ("aligned-frr", 2), ("zf", 2), ("mmse", 2), ("hpr", 1), ("frr", 1)],
)
def test_the_effective_channel_and_the_filters_are_smooth_at_little_cost(scheme, streams):
    relay = relay_of(scheme, num_streams=streams, power_allocation="equal")
    h_freq = response(4, "C", 96, num_ant=32)

    def jump(x):
        x = np.reshape(x, (4, 4, -1, 96))
        size = np.linalg.norm(x, axis=2).max(-1, keepdims=True)
        return np.max(np.linalg.norm(np.diff(x), axis=2) / size)

    _, h_eff = hbd.ApplyOFDMRelay(relay, return_channel=True)(
        qpsk(4, 4, streams, 1, 96), h_freq, 0.01
    )
    h = hbd.ofdm_to_relay_channel(h_freq)[:, 0]
    plain, smooth = (relay.design_wideband(h, 100.0, 100.0, smooth=x) for x in (False, True))
    limit = 0.2 if streams == 2 else 0.6
    jumps = jump(h_eff), jump(np.moveaxis(smooth.d, 1, -1))
    assert max(jumps) < limit
    se = [np.mean(hbd.spectral_efficiency(h, x)) for x in (smooth, plain)]
    np.testing.assert_allclose(*se, rtol=0.02)
    np.testing.assert_allclose(hbd.relay_power(h, smooth), 100.0, rtol=1e-3)


@pytest.mark.parametrize("scheme", ["aligned", "hpr"])
def test_smoothing_changes_nothing_on_a_flat_band_and_survives_singular_draws(scheme):
    h = np.repeat(np.concatenate([rayleigh(2, 16, 8), singular_draws()])[:, None], 3, 1)
    designs = [relay_of(scheme).design_wideband(h, 3.0, 3.0, smooth=x) for x in (True, False)]
    smooth, plain = (hbd.spectral_efficiency(h, x).numpy() for x in designs)
    np.testing.assert_allclose(smooth[:2], plain[:2], rtol=1e-3)
    assert np.isfinite(smooth).all()


def test_a_moving_channel_shows_in_the_returned_one_and_its_echo_is_part_of_the_noise():
    apply, x = hbd.ApplyOFDMRelay(EQUAL, return_channel=True), qpsk(8, 4, 2, 4, 20)
    h_freq = response(8, speed=20.0)
    y, h_eff = apply(x, h_freq, 1e-4)
    assert np.abs(np.diff(h_eff, axis=-2)).max() > 0.01 * np.abs(h_eff).max()
    assert np.mean(np.abs(rest(x, y, h_eff)) ** 2) == pytest.approx(1e-4, rel=0.25)
    with pytest.raises(ValueError, match="give 8 steps"):
        apply(x, h_freq[..., :4, :], 1e-4)


def test_the_noise_has_its_stated_power_with_imperfect_csi():
    apply = hbd.ApplyOFDMRelay(EQUAL, csi=hbd.ImperfectCSI(0.02, 0, 0.99), return_channel=True)
    x = qpsk(60, 4, 2, 4, 4)
    noise = rest(x, *apply(x, response(60, "D", 4), 0.01))
    np.testing.assert_allclose(np.mean(np.abs(noise) ** 2), 0.01, rtol=0.1)


def test_the_flat_twin_feeds_sionnas_equalizer():
    apply = hbd.ApplyFlatFadingRelay(EQUAL, pairs=[(0, 2), (4, 1)], return_channel=True)
    x, h = qpsk(500, 8), rayleigh(16, 10)
    y, h_eff = apply(x, h, 0.01)
    x_hat, no_eff = lmmse_equalizer(y, h_eff, 0.01 * tf.eye(8, dtype=tf.complex64))
    np.testing.assert_allclose(np.mean(np.abs(x_hat - x) ** 2 / no_eff), 1, rtol=0.07)
    ordered = h[:, [0, 1, 4, 5, 8, 9, 2, 3]]
    sinr = hbd.stream_sinr(ordered, EQUAL.design(ordered, 1.0, 1.0, 0.01)).numpy()
    np.testing.assert_allclose(1 / no_eff[0], sinr[[1, 2, 0, 3]].ravel(), rtol=1e-3)
    cir = h.reshape(1, 16, 5, 2, 1, 1), np.zeros((1, 5, 1))
    y, same = apply(x.reshape(125, 4, 2, 4), cir, 0.01)
    assert y.shape == (125, 4, 2, 4)
    np.testing.assert_allclose(same[0], h_eff[0], atol=1e-5)


def test_both_blocks_pass_gradients_and_run_under_xla():
    relay, x = relay_of("aligned", 1, precision="double"), qpsk(1, 2, 1, 1, 3)
    apply, h = hbd.ApplyOFDMRelay(relay, return_channel=True), rayleigh(1, 1, 4, 2, 1, 1, 3)
    flat = hbd.ApplyFlatFadingRelay(relay, return_channel=True)

    def loss(h):
        h_eff = apply(x, h, 0.1)[1], flat(x[..., 0], h[:, 0, :, :, 0, 0, 0], 0.1)[1]
        return sum(tf.reduce_sum(tf.math.real(z)) for z in h_eff)

    h, step = tf.constant(h), 1e-6 * rayleigh(*h.shape, seed=1)
    with tf.GradientTape() as tape:
        tape.watch(h)
        value = loss(h)
    change = (loss(h + step) - loss(h - step)) / 2
    np.testing.assert_allclose(np.vdot(tape.gradient(value, h), step).real, change, rtol=1e-4)
    np.testing.assert_allclose(tf.function(loss, jit_compile=True)(h), value, rtol=1e-6)


def test_a_link_that_estimates_from_pilots_loses_a_few_db():
    def ber(ebno_db, estimator=None, graph=False):
        link = hbd.OFDMRelayLink(EQUAL, grid(), tdl(), channel_estimator=estimator)
        b, b_hat = (tf.function(link) if graph else link)(tf.constant(40), ebno_db)
        return np.mean(b != b_hat)

    assert ber(3.0) < ber(3.0, "lin", graph=True) < ber(-1.0)
    assert ber(20.0, ofdm.LSChannelEstimator(grid())) < 3e-3


def test_a_link_trains_a_constellation():
    points = tf.Variable(np.exp(2j * np.pi * np.arange(8) / 8), dtype=tf.complex64)
    psk = Constellation("custom", 3, points, normalize=True)
    link = hbd.RelayLink(EQUAL, 2, 16, coderate=0.5, constellation=psk, hard_out=False)
    b, llr = link(2, 20.0)
    np.testing.assert_array_equal(llr > 0, b > 0)
    assert b.shape[-1] == 150
    link.coderate = None
    with tf.GradientTape() as tape:
        loss = tf.nn.sigmoid_cross_entropy_with_logits(*link(2, 0.0))
    assert 0 < np.abs(tape.gradient(loss, link.trainable_weights)).max() < np.inf
    with pytest.raises(ValueError, match="normalize=True"):
        link.constellation = Constellation("custom", 3, 2 * points)


@pytest.mark.parametrize(
    ("message", "inputs"),
    [
        ("M_D=2", (qpsk(2, 4, 1, 4, 20), rayleigh(2, 1, 16, 4, 2, 1, 20), 0.1)),
        (
            "resource_grid",
            (qpsk(2, 4, 2, 4, 20), (rayleigh(1, 16, 4, 2, 3, 1), np.ones((1, 4, 3))), 1),
        ),
        ("time samples", (qpsk(2, 4, 2, 96), rayleigh(2, 1, 16, 4, 2, 1, 20), 0.1)),
        ("give no_relay", (qpsk(1, 4, 2, 4, 20), rayleigh(1, 16, 4, 2, 1, 20), [[1, 2, 1, 1]])),
        (r"no\[None\]", (qpsk(1, 4, 2, 4, 20), rayleigh(1, 16, 4, 2, 1, 20), [1, 2, 1, 1])),
        ("no=None", (qpsk(2, 4, 2, 4, 20), rayleigh(2, 1, 16, 4, 2, 1, 20))),
        ("batch_size=2", (qpsk(2, 4, 2, 4, 20), rayleigh(3, 1, 16, 4, 2, 1, 20), 0.1)),
    ],
)
def test_mistakes_are_named(message, inputs):
    with pytest.raises(ValueError, match=message):
        hbd.ApplyOFDMRelay(EQUAL)(*inputs)
