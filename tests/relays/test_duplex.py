"""Full duplex, against the literal loop and against its own samples."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from helpers import power, qpsk, rayleigh, relay_of, se_of
from hypothesis import given
from hypothesis import strategies as st
from reference import full_duplex as literal
from scipy.linalg import block_diag, solve_discrete_lyapunov
from sionna.phy import config

import sionna_hbd_relay as hbd
from sionna_hbd_relay.kernels.feedback import Loop

H = (rayleigh(3, 12, 8) + 0.4) * np.repeat([1, 0.5, 0.3, 0.8], 2)
G, E = rayleigh(3, 12, 12, seed=1) + 0.3, 0.15 * rayleigh(3, 8, 8, seed=2)
LEAKS = {"h_loop": G, "h_users": E}
P_USER = np.array([10.0, 5.0, 20.0, 10.0])


def full(scheme="aligned", n=2, **options):
    return relay_of(scheme, n, duplex="full", **options)


def literal_results(design, h=H):
    """SE behind the design's own Q and behind the best filter, and the relay's power, by draw."""
    found = []
    for i, w in enumerate(design.relay_matrix().numpy().astype(complex)):
        precoders, g, e = design.precoders[i].numpy(), design.h_loop[i].numpy(), design.h_users[i]
        best = literal.sinr_matrices(h[i], w, list(precoders), g, e.numpy(), 1.0)
        qs = design.q[i].numpy().astype(complex)
        behind = [(q @ x, q @ c @ q.conj().T) for q, (x, c) in zip(qs, best, strict=True)]
        heard = literal.outer(h[i] @ block_diag(*precoders)) + np.eye(len(w))
        sent = np.trace(literal.sent_covariance(w, heard, g)).real
        found.append((*map(literal.spectral_efficiency, (behind, best)), sent))
    return map(np.array, zip(*found, strict=True))


@pytest.mark.parametrize(
    ("scheme", "options", "loop_db"),
    [
        ("hpr", {}, 0),
        ("frr", {"num_streams": 1}, 30),
        ("aligned", {"precision": "double"}, 10),
        ("mmse", {"power_control": "inversion"}, -10),
        ("zf", {"stream_selection": "greedy", "num_rf_chains": 6}, 0),
    ],
)
def test_se_and_power_are_those_of_the_literal_loop(scheme, options, loop_db):
    loop = G * 10 ** (loop_db / 20)
    design = full(scheme, **options).design(H, P_USER, 8.0, h_loop=loop, h_users=E)
    expected, best, sent = literal_results(design)
    np.testing.assert_allclose(hbd.spectral_efficiency(H, design), expected, 1e-4, 1e-5)
    np.testing.assert_allclose(expected, best, 1e-3, 1e-5)  # the users whiten their true noise
    np.testing.assert_allclose([sent, hbd.relay_power(H, design)], 8.0, rtol=2e-3)


def test_one_way_has_two_slots_and_hears_only_the_other_side():
    design = full("one-way").design(H, P_USER, 8.0, **LEAKS)
    results = [list(literal_results(turn)) for turn in design.turns()]
    se = (results[0][0] + results[1][0]) / 2
    np.testing.assert_allclose(hbd.spectral_efficiency(H, design), se, 1e-4)
    np.testing.assert_allclose([x[2] for x in results], 8.0, 1e-4)


def test_the_known_figures_for_the_loop_gains():
    h, g = rayleigh(60, 32, 8), rayleigh(60, 32, 32, seed=1)
    for loop_db, expected in {-10: 34.7, 0: 25.7, 10: 10.3, 20: 3.1}.items():
        se = se_of(full(), h, 10.0, 10.0, h_loop=g * 10 ** (loop_db / 20))
        assert se.sum(-1).mean() == pytest.approx(expected, abs=0.4)


@pytest.mark.parametrize("scheme", ["hpr", "aligned", "one-way", "df"])
def test_without_either_channel_se_is_twice_that_of_half_duplex(scheme):
    options = {"num_steps": 0} if scheme == "df" else {}
    half, both = (se_of(make(scheme, **options), H, P_USER, 8.0) for make in (relay_of, full))
    np.testing.assert_array_equal(both, 2 * half)


@pytest.mark.parametrize("scheme", ["aligned", "df"])
def test_the_design_knows_only_the_mean_gains(scheme):
    turn = np.linalg.qr(rayleigh(12, 12, seed=5))[0]
    relay = full(scheme, **({"num_steps": 0} if scheme == "df" else {}))
    first = relay.design(H, P_USER, 8.0, **LEAKS)
    second = relay.design(H, P_USER, 8.0, h_loop=turn @ G, h_users=abs(E))
    for name in "f_r", "d", *(["u", "v"] if scheme == "df" else ["b_r", "t"]):
        np.testing.assert_allclose(getattr(first, name), getattr(second, name), atol=2e-3)


@given(st.integers(0, 99), st.floats(-40, 70), st.integers(1, 5), st.integers(1, 5))
def test_the_gain_meets_its_power_on_any_loop(seed, loop_db, size, rank):
    root, a = rayleigh(size, rank, seed=seed), rayleigh(size, size, seed=seed + 1)
    a = 10 ** (loop_db / 20) * (np.triu(a, 1) if seed % 3 == 0 else a)
    loop = Loop(tf.constant(literal.outer(root)), tf.constant(a))
    gain = float(loop.gain(tf.eye(size, dtype=tf.complex128), tf.constant(3.0, tf.float64)))
    found = solve_discrete_lyapunov(gain**0.5 * a, gain * literal.outer(root), "direct")
    assert np.trace(found).real == pytest.approx(3.0, rel=1e-4)


def test_a_symbol_really_goes_round_the_loop_and_to_the_other_users():
    relay, s = full(precision="double"), qpsk(3, 4, 2, 12)
    design, changed = relay.design(H, P_USER, 8.0, **LEAKS), s.copy()
    changed[:, 0, :, 3] *= -1

    def heard(s):
        config.seed = 1
        x = relay.precode(s, design)
        x_relay = relay.amplify(relay.multiple_access(x, H, design), design)
        return relay.broadcast(x_relay, H, design, x).numpy().reshape(3, 8, 12)

    w, down = design.relay_matrix().numpy(), H.transpose(0, 2, 1)
    x = relay.precode(changed - s, design).numpy().reshape(3, 8, 12)[..., 3:4]
    rounds = [down @ np.linalg.matrix_power(w @ G, j) @ w @ H @ x for j in range(9)]
    expected = np.concatenate([0 * x, 0 * x, E @ x, *rounds], -1)
    np.testing.assert_allclose(heard(changed) - heard(s), expected, atol=1e-9)


HARDWARE = {"adc_bits": 2, "backoff_db": 0, "relay_evm": 0.1, "user_evm": 0.1}


@pytest.mark.parametrize(
    ("scheme", "options", "count"),
    [
        ("aligned", {}, 1),
        ("hpr", {}, 50),
        ("one-way", {"adc_bits": 1}, 4),
        ("aligned-frr", HARDWARE, 50),
        ("mmse", {"user_beams": "phases", "num_streams": 1, "adc_bits": 5}, 1),
    ],
)
def test_no_eff_is_the_measured_error_even_for_one_symbol(scheme, options, count):
    relay, jammer = full(scheme, **options), hbd.Interference(rayleigh(12, 1), rayleigh(8, 1))
    design = relay.design(H[1], P_USER, 8.0, h_loop=G[1], h_users=E[1], interference=jammer)
    s = rayleigh(5000 // count, 4, relay.num_streams, count)
    s_hat, no_eff = relay(s, H[1], design)
    is_on = no_eff.numpy()[0, ..., 0] < 1e3
    ratio = np.mean(abs(s_hat - s) ** 2 / no_eff, (0, 3))
    np.testing.assert_allclose(ratio[is_on], 1, atol=0.07)


@pytest.mark.parametrize("options", [{}, {"adc_bits": 4, "backoff_db": 1, "user_evm": 0.1}])
def test_the_relays_power_on_another_channel_is_that_of_its_samples(options):
    relay, h = full(**options), 1.3 * H + 0.2 * rayleigh(3, 12, 8, seed=7)
    design = relay.design(H, P_USER, 8.0, h_loop=2 * G)
    y = relay.multiple_access(relay.precode(rayleigh(3, 4, 2, 4000), design), h, design)
    sent = np.zeros((3, 12, 4000), complex)
    open_loop = design.replace(duplex="in the loop")
    amplify = tf.function(lambda y: relay.amplify(y, open_loop))
    for _ in range(60):  # the literal loop, for many generations at once
        sent = np.roll(amplify(y + 2 * G @ sent).numpy(), 1, -1)
    np.testing.assert_allclose(hbd.relay_power(h, design), power(sent) / 4000, rtol=0.04)


@pytest.mark.parametrize("options", [{}, {"adc_bits": 3}])
def test_a_relay_that_decodes_hears_its_own_downlink(options):
    relay, s = full("df", num_steps=0, **options), rayleigh(3, 4, 2, 3000)
    design = relay.design(H, P_USER, 8.0, **LEAKS)
    s_hat, no_eff = relay.uplink(s, H, design)
    np.testing.assert_allclose(np.mean(abs(s_hat - s) ** 2 / no_eff, -1), 1, atol=0.08)
    c_hat, no_eff = relay.downlink(s[:, :2], H, design)
    error = abs(c_hat - np.repeat(s[:, :2], 2, 1)) ** 2
    np.testing.assert_allclose(np.mean(error / no_eff, -1), 1, atol=0.08)
    assert np.sum(hbd.spectral_efficiency(H, design)) < 0.9 * se_of(relay, H, P_USER, 8.0).sum()


def test_a_graph_under_xla_gives_the_same_se_and_its_true_gradient():
    relay = full("zf", 1, precision="double")
    h, g, e = tf.constant(H[..., :4]), tf.constant(G), E[:, :4, :4]

    def se(size):
        loop = g * tf.complex(size, 0 * size)
        design = relay.design(h * tf.complex(size, size), 10.0, 8.0, h_loop=loop, h_users=e)
        return tf.reduce_sum(hbd.spectral_efficiency(design.h, design))

    @tf.function(jit_compile=True)
    def with_slope(size):
        with tf.GradientTape() as tape:
            tape.watch(size)
            value = se(size)
        return value, tape.gradient(value, size)

    one = tf.constant(1.0, tf.float64)
    expected = se(one), (se(one + 1e-5) - se(one - 1e-5)) / 2e-5
    np.testing.assert_allclose(with_slope(one), expected, rtol=1e-4)


def test_a_half_duplex_relay_says_that_it_uses_no_loop():
    relay = relay_of("zf")
    with pytest.warns(UserWarning, match='h_loop is not used.*duplex="full"'):
        design = relay.design(H, 10.0, 8.0, **LEAKS)
    with pytest.warns(UserWarning, match="h_users is not used"):
        se = hbd.spectral_efficiency(H, design.replace(h_users=E))
    np.testing.assert_array_equal(se, se_of(relay, H, 10.0, 8.0))


def test_a_loop_that_the_gain_was_not_set_for_is_not_passed_off():
    design = full("zf").design(H, 10.0, 8.0, h_loop=G).replace(h_loop=30 * G)
    with pytest.warns(UserWarning, match="more than its power limit"):
        assert np.isnan(hbd.spectral_efficiency(H, design)).all()


def test_what_cannot_be_full_duplex_is_named():
    class ThreeSlots(hbd.AmplifyingRelay):
        slots = hbd.Uplink("even"), hbd.Uplink("odd"), hbd.Downlink("all")
        make_design = None

    with pytest.raises(ValueError, match="several uplink slots"):
        ThreeSlots(2, duplex="full")
    with pytest.raises(ValueError, match="duplex='both'"):
        hbd.TwoWayRelay(2, duplex="both")
    with pytest.raises(ValueError, match=r"h_loop has shape \(3, 8, 8\), but \[..., N_R=12"):
        full().design(H, 1.0, 1.0, h_loop=E)


def test_a_subclass_keeps_an_attribute_of_its_own_by_that_name():
    class Mine(hbd.TwoWayRelay):
        def __init__(self, duplex):
            super().__init__(2)
            self.duplex = duplex

    np.testing.assert_array_equal(*(se_of(x, H, 9.0, 9.0) for x in (Mine("full"), relay_of("hpr"))))


def test_a_file_keeps_the_duplex_and_the_power_model(tmp_path):
    model = hbd.PowerModel(0.25, 0.01, 0.3, adc_fj_per_step=500, sample_rate=2e7)
    relay = full("zf", power_control="energy", power_model=model)
    keras.saving.save_model(relay, tmp_path / "relay.keras")
    loaded = keras.saving.load_model(tmp_path / "relay.keras")
    assert (loaded.duplex, loaded.power_control.power_model) == ("full", model)
